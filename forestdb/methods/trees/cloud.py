"""What every tree segmentation takes and returns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forestdb.methods.arrays import Floats, Ints, Mask
from forestdb.methods.compiled import kernel, read_only
from forestdb.methods.grid import Grid

NO_TREE = -1
CELL_M = 0.5
# Empty cells around the echoes, so that small windows need no bounds checks.
MARGIN_M = 6.0


@dataclass(frozen=True)
class Cloud:
    """At least one echo, ground included, each with a known height, and the grid they lie on.

    Tops are sought in `z`, since subtracting a slope bends crowns and moves their tops downhill.
    """

    x: Floats
    y: Floats
    z: Floats
    height_m: Floats

    def __post_init__(self) -> None:
        for name, dtype in ("x", "f8"), ("y", "f8"), ("z", "f8"), ("height_m", "f4"):
            object.__setattr__(self, name, read_only(getattr(self, name), dtype))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, chosen: Ints | Mask) -> "Cloud":
        return Cloud(self.x[chosen], self.y[chosen], self.z[chosen], self.height_m[chosen])

    @cached_property
    def grid(self) -> Grid:
        return Grid.around(self.x, self.y, CELL_M, MARGIN_M)

    @cached_property
    def _binned(self) -> tuple[Ints, Ints]:
        grid = self.grid
        cell = np.empty(len(self), np.int32)
        highest = np.full(grid.rows * grid.columns, -1, np.int32)
        north = grid.south + grid.rows - 1
        _bin(self.x, self.y, self.z, grid.west, north, grid.columns, cell, highest)
        return cell, highest.reshape(grid.shape)

    @property
    def cell(self) -> Ints:
        """The flat index of each echo's cell."""
        return self._binned[0]

    @property
    def highest(self) -> Ints:
        """The highest echo of each cell, or -1."""
        return self._binned[1]

    @cached_property
    def surfaces(self) -> tuple[Floats, Floats]:
        """Rasters of the elevation and the height of each cell's highest echo; NaN without one."""
        both = np.full((2, self.highest.size), np.nan, np.float32)
        _gather(self.highest.ravel(), self.z, self.height_m, both)
        return both[0].reshape(self.grid.shape), both[1].reshape(self.grid.shape)


@dataclass(frozen=True)
class Segments:
    """Trees as sets of echoes. Each tree holds at least its top."""

    # For each echo, the number of its tree or NO_TREE.
    tree: Ints
    # For each tree, its highest echo.
    top: Ints
    # For each cell of the cloud's grid, the tree seen from above. Trees without a cell there,
    # and all trees without this raster, are outlined by the hull of their echoes.
    crowns: Ints | None = None
    # For each tree, x and y of its stem at the ground; NaN where none was found.
    stem: Floats | None = None
    confidence: Floats | None = None

    def keeping(self, kept: Mask, heir: Ints | None = None) -> "Segments":
        """Without the other trees, whose echoes go to their `heir` or else to no tree."""
        if kept.all():
            return self
        number = np.append(np.where(kept, np.cumsum(kept) - 1, NO_TREE), NO_TREE).astype(np.int32)
        if heir is not None:
            number[:-1] = number[heir]
        return replace(
            self,
            tree=number[self.tree],
            top=self.top[kept],
            crowns=None if self.crowns is None else number[self.crowns],
            stem=None if self.stem is None else self.stem[kept],
            confidence=None if self.confidence is None else self.confidence[kept],
        )


def label_echoes(cloud: Cloud, crowns: Ints, top: Ints, min_height_m: float) -> Ints:
    """Give each echo the tree of its cell.

    An echo above that tree's top is a taller neighbour's branch: it goes to an adjoining crown
    that is high enough, or to none.
    """
    tree = np.empty(len(cloud), np.int32)
    flat, width, floor = crowns.ravel(), crowns.shape[1], float(min_height_m)
    _label(cloud.cell, cloud.z, cloud.height_m, flat, width, cloud.z[top], floor, tree)
    return tree


@kernel
def _bin(
    x: Floats,
    y: Floats,
    z: Floats,
    west: int,
    north: int,
    columns: int,
    cell: Ints,
    highest: Ints,
) -> None:
    for i in range(len(x)):
        row = north - int(np.floor(y[i] / CELL_M + 1e-7))
        k = row * columns + int(np.floor(x[i] / CELL_M + 1e-7)) - west
        cell[i] = k
        if highest[k] < 0 or z[i] > z[highest[k]]:
            highest[k] = i


@kernel
def _gather(highest: Ints, z: Floats, height: Floats, both: Floats) -> None:
    for k in range(len(highest)):
        if highest[k] >= 0:
            both[0, k], both[1, k] = z[highest[k]], height[highest[k]]


@kernel
def _label(
    cell: Ints,
    z: Floats,
    height: Floats,
    crowns: Ints,
    columns: int,
    top_z: Floats,
    min_height: float,
    tree: Ints,
) -> None:
    for i in range(len(cell)):
        found = crowns[cell[i]] if height[i] >= min_height else NO_TREE
        if found >= 0 and z[i] > top_z[found]:
            found = NO_TREE
            for row in range(-1, 2):
                for column in range(-1, 2):
                    other = crowns[cell[i] + row * columns + column]
                    if other >= 0 and z[i] <= top_z[other]:
                        found = other
        tree[i] = found

"""Boxes, grids and rasters. Every grid is anchored at the origin of the CRS, so all agree."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from forestdb.methods.arrays import Array, Floats, Ints, Mask

# Keeps a coordinate on a cell's border in that cell where the cell size has no exact binary form.
NUDGE = 1e-7
# Fewer points do not repay importing the compiler.
_MANY_POINTS = 50_000


class Box(NamedTuple):
    """A rectangle that holds its west and south borders, but not the other two."""

    xmin: float
    ymin: float
    xmax: float
    ymax: float

    def grown(self, by_m: float) -> "Box":
        return Box(self.xmin - by_m, self.ymin - by_m, self.xmax + by_m, self.ymax + by_m)

    def holds(self, x: Floats, y: Floats) -> Mask:
        return (x >= self.xmin) & (x < self.xmax) & (y >= self.ymin) & (y < self.ymax)


@dataclass(frozen=True)
class Grid:
    """Square cells, with row 0 in the north. `west` and `south` count cells from the origin."""

    cell_m: float
    west: int
    south: int
    columns: int
    rows: int

    @classmethod
    def covering(cls, box: Box, cell_m: float) -> "Grid":
        """The smallest grid that covers the box."""
        west, south = (math.floor(v / cell_m + NUDGE) for v in box[:2])
        east, north = (math.ceil(v / cell_m - NUDGE) for v in box[2:])
        return cls(cell_m, west, south, max(1, east - west), max(1, north - south))

    @classmethod
    def within(cls, box: Box, cell_m: float) -> "Grid":
        """The cells whose centres the box holds, so that adjoining boxes share none."""
        west, south, east, north = (math.ceil(v / cell_m - 0.5 - NUDGE) for v in box)
        return cls(cell_m, west, south, east - west, north - south)

    @classmethod
    def around(cls, x: Floats, y: Floats, cell_m: float, margin_m: float = 0.0) -> "Grid":
        """The smallest grid that holds the points and a margin."""
        west, south = (math.floor((v.min() - margin_m) / cell_m + NUDGE) for v in (x, y))
        east, north = (math.floor((v.max() + margin_m) / cell_m + NUDGE) for v in (x, y))
        return cls(cell_m, west, south, east - west + 1, north - south + 1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def box(self) -> Box:
        edges = self.west, self.south, self.west + self.columns, self.south + self.rows
        return Box(*(edge * self.cell_m for edge in edges))

    @property
    def x(self) -> Floats:
        """The centre of each column."""
        return (self.west + np.arange(self.columns) + 0.5) * self.cell_m

    @property
    def y(self) -> Floats:
        """The centre of each row."""
        return (self.south + self.rows - np.arange(self.rows) - 0.5) * self.cell_m

    @property
    def transform(self) -> tuple[float, float, float, float, float, float]:
        """The arguments of rasterio's `Affine`."""
        return self.cell_m, 0.0, self.box.xmin, 0.0, -self.cell_m, self.box.ymax

    def cells(self, x: Floats, y: Floats) -> tuple[Ints, Ints]:
        """Row and column of each point, which may lie outside the grid."""
        row = self.south + self.rows - 1 - np.floor(y / self.cell_m + NUDGE).astype(np.int64)
        return row, np.floor(x / self.cell_m + NUDGE).astype(np.int64) - self.west

    def index(self, x: Floats, y: Floats) -> Ints:
        """The flat cell index of each point, all of which must lie in the grid."""
        if np.size(x) > _MANY_POINTS and x.shape == y.shape == (x.size,):
            from forestdb.methods.binning import cell_index

            return cell_index(self, x, y)
        row, column = self.cells(x, y)
        return row * self.columns + column


def no_data(dtype: np.dtype[Any]) -> float:
    """What stands for unknown: NaN in floats, and the largest value in integers."""
    return math.nan if dtype.kind == "f" else int(np.iinfo(dtype).max)


@dataclass(frozen=True)
class Raster:
    """Values on a grid, with `no_data` where they are unknown."""

    grid: Grid
    values: Array

    @classmethod
    def unknown(cls, grid: Grid, dtype: Any = np.float32) -> "Raster":
        return cls(grid, np.full(grid.shape, no_data(np.dtype(dtype)), dtype))

    @property
    def known(self) -> Mask:
        values = self.values
        known: Mask = (
            ~np.isnan(values) if values.dtype.kind == "f" else values != no_data(values.dtype)
        )
        return known

    def at(self, x: Floats, y: Floats) -> Array:
        """The value of the cell that holds each point; unknown outside the grid."""
        if np.size(x) > _MANY_POINTS and x.shape == y.shape == (x.size,):
            box = self.grid.box.grown(-1e-6)
            if box.holds(np.array([x.min(), x.max()]), np.array([y.min(), y.max()])).all():
                return self.values.take(self.grid.index(x, y))
        row, column = self.grid.cells(x, y)
        inside = (row >= 0) & (row < self.grid.rows) & (column >= 0) & (column < self.grid.columns)
        found = np.full(row.shape, no_data(self.values.dtype), self.values.dtype)
        found[inside] = self.values[row[inside], column[inside]]
        return found

    def on(self, grid: Grid) -> "Raster":
        """Cut, padded or resampled to another grid, by the value under each cell's centre."""
        result = Raster.unknown(grid, self.values.dtype)
        result.paste(self)
        return result

    def paste(self, other: "Raster") -> None:
        """Take over the other's values wherever it reaches."""
        row, column = other.grid.cells(self.grid.x, self.grid.y)
        rows = np.flatnonzero((row >= 0) & (row < other.grid.rows))
        columns = np.flatnonzero((column >= 0) & (column < other.grid.columns))
        if rows.size and columns.size:
            window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
            self.values[window] = other.values[row[rows]][:, column[columns]]

"""Echoes gathered into cubes, and the bodies that touching cubes form."""

import numpy as np

from forestdb.methods.arrays import Floats, Ints, Mask
from forestdb.methods.compiled import kernel, read_only
from forestdb.methods.grid import Grid

# Wild heights share the outermost layers, so that they cannot exhaust the memory.
_MAX_LAYERS = 600


class Voxels:
    """The cubes that hold an echo, ordered by column and, within it, from the bottom up."""

    def __init__(self, x: Floats, y: Floats, z: Floats, size_m: float) -> None:
        self.grid = grid = Grid.around(x, y, size_m, margin_m=size_m)
        middle = np.median(z[:: z.size // 100 + 1]) // size_m
        lowest = int(max(z.min() // size_m, middle - _MAX_LAYERS / 2))
        highest = int(min(z.max() // size_m, middle + _MAX_LAYERS / 2))
        self._layers = highest - lowest + 3
        self._numbers = np.zeros(grid.rows * grid.columns * self._layers, np.int32)
        x, y, z = map(read_only, (x, y, z))
        corner = grid.west, grid.south + grid.rows - 1, lowest
        keys = _keys(x, y, z, 1 / size_m, corner, grid.columns, self._layers, self._numbers)
        self._keys = np.flatnonzero(self._numbers)
        self.echo_count: Ints = self._numbers[self._keys]
        self.size = self._keys.size
        self._numbers[self._keys] = np.arange(1, self.size + 1)
        # The cube of each echo.
        self.of_echo: Ints = np.subtract(self._numbers.take(keys), 1, out=keys)
        self.column, layer = np.divmod(self._keys, self._layers)
        self.middle_z: Floats = (layer + lowest - 0.5) * size_m

    @property
    def air_below_m(self) -> Floats:
        """The empty stretch down to the next cube of its column; NaN for the lowest."""
        is_lowest = np.diff(self.column, prepend=-1) > 0
        return np.where(is_lowest, np.nan, np.diff(self.middle_z, prepend=0) - self.grid.cell_m)

    def count(self, echoes: Mask) -> Floats:
        """How many of these echoes each cube holds."""
        counts = np.zeros(self.size, np.int32)
        _count(self.of_echo, read_only(echoes, bool), counts)
        return counts.astype(float)

    def column_sums(self, values: Floats) -> Floats:
        size = self.grid.rows * self.grid.columns
        return np.asarray(np.bincount(self.column, values, size), float).reshape(self.grid.shape)

    def column_maxima(self, values: Floats, chosen: Mask, empty: float = 0.0) -> Floats:
        maxima = np.full(self.grid.rows * self.grid.columns, empty)
        np.maximum.at(maxima, self.column[chosen], values[chosen].astype(np.float64))
        return maxima.reshape(self.grid.shape)

    def sums_below(self, values: Floats) -> Floats:
        """For each cube, the sum over those under it."""
        totals = self.column_sums(values).ravel()
        below: Floats = np.cumsum(values) - values - (np.cumsum(totals) - totals)[self.column]
        return below

    def around(self, cubes: Ints) -> Ints:
        """The 27 cubes at and around each of these, with -1 for an empty one."""
        row, column, layer = np.mgrid[-1:2, -1:2, -1:2].reshape(3, -1)
        steps = (row * self.grid.columns + column) * self._layers + layer
        found: Ints = self._numbers[self._keys[cubes, None] + steps] - 1
        return found

    def bodies(self, chosen: Mask) -> Ints:
        """A number from 0 on for each body of the chosen cubes, and -1 for the other cubes."""
        cubes = np.flatnonzero(chosen)
        body = np.full(self.size + 1, -1)
        body[cubes] = np.arange(cubes.size)
        body[cubes] = linked_groups(body[self.around(cubes)[:, :13]])
        return body[:-1]


def linked_groups(links: Ints) -> Ints:
    """The connected groups, numbered from 0. Row i lists what i is linked to, padded with -1."""
    roots = _roots(np.ascontiguousarray(links, np.int64))
    return np.unique(roots, return_inverse=True)[1]


@kernel
def _keys(
    x: Floats,
    y: Floats,
    z: Floats,
    per_m: float,
    corner: tuple[int, int, int],
    columns: int,
    layers: int,
    counts: Ints,
) -> Ints:
    """Each echo's place in `counts`, which it fills. The outermost cubes stay empty."""
    keys = np.empty(x.size, np.int64)
    for i in range(x.size):
        # The nudge is that of `Grid`.
        row = corner[1] - int(np.floor(y[i] * per_m + 1e-7))
        column = int(np.floor(x[i] * per_m + 1e-7)) - corner[0]
        layer = int(min(max(np.floor(z[i] * per_m) - corner[2] + 1, 1.0), layers - 2.0))
        keys[i] = (row * columns + column) * layers + layer
        counts[keys[i]] += 1
    return keys


@kernel
def _count(cube: Ints, echoes: Mask, counts: Ints) -> None:
    for i in range(len(cube)):
        counts[np.uint64(cube[i])] += echoes[i]


@kernel
def _roots(links: Ints) -> Ints:
    parent = np.empty(len(links), np.int64)
    for i in range(len(links)):
        parent[i] = i
    for i in range(len(links)):
        for k in range(links.shape[1]):
            a, b = i, links[i, k]
            if b >= 0:
                while parent[a] != a:
                    parent[a] = parent[parent[a]]
                    a = parent[a]
                while parent[b] != b:
                    parent[b] = parent[parent[b]]
                    b = parent[b]
                parent[max(a, b)] = min(a, b)
    for i in range(len(links)):
        parent[i] = parent[parent[i]]
    return parent

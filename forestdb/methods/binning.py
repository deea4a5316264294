"""Compiled loops that put a block's echoes into cells. Nearly every step begins with them."""

import numpy as np

from forestdb.methods.arrays import Floats, Ints
from forestdb.methods.compiled import kernel, read_only
from forestdb.methods.grid import NUDGE, Grid


def cell_index(grid: Grid, x: Floats, y: Floats) -> Ints:
    """What `Grid.index` does with many points."""
    index, north = np.empty(x.size, np.int64), grid.south + grid.rows - 1
    _index(read_only(x), read_only(y), float(grid.cell_m), grid.west, north, grid.columns, index)
    return index


def by_cell(cell: Ints, size: int) -> tuple[Ints, Ints]:
    """The stable order of the points by their cell, and where in it each cell begins and ends."""
    order, starts = np.empty(cell.size, np.int64), np.zeros(size + 2, np.int64)
    if cell.size and not 0 <= cell.min() <= cell.max() < size:
        raise ValueError("a point lies outside the grid")
    _count_and_place(read_only(cell, np.int64), starts, order)
    return order, starts[:-1]


@kernel
def _index(
    x: Floats, y: Floats, cell_m: float, west: int, north: int, columns: int, index: Ints
) -> None:
    for i in range(len(x)):
        row, column = north - np.floor(y[i] / cell_m + NUDGE), np.floor(x[i] / cell_m + NUDGE)
        index[i] = row * columns + (column - west)


@kernel
def _count_and_place(cell: Ints, starts: Ints, order: Ints) -> None:
    """`starts` runs one cell ahead while it is used up, and so ends where it should."""
    for i in range(len(cell)):
        starts[np.uint64(cell[i] + 2)] += 1
    for k in range(1, len(starts)):
        starts[k] += starts[k - 1]
    for i in range(len(cell)):
        at = np.uint64(cell[i] + 1)
        order[np.uint64(starts[at])] = i
        starts[at] += 1

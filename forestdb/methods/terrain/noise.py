"""Echoes from birds, clouds and multiple reflections, which the provider left unlabelled."""

import numpy as np

from forestdb.methods.arrays import Floats, Ints, Mask
from forestdb.methods.compiled import kernel, read_only
from forestdb.methods.grid import Grid

_CELL_M = 5.0
# A group is few if it has at most this share of the echoes around it, within these limits. At
# any density, that is less than a small crown returns.
_FEW_SHARE, _FEW_MIN, _FEW_MAX = 0.005, 3, 15


def isolated_above(x: Floats, y: Floats, z: Floats, gap_m: float) -> Mask:
    """Echoes that, alone or with a few others, lie `gap_m` above all else within 5 to 10 m."""
    grid = Grid.around(x, y, _CELL_M, margin_m=_CELL_M)
    index = grid.index(x, y)
    ceilings = _ceilings(index, read_only(z), grid.rows, grid.columns, float(gap_m))
    isolated: Mask = z > ceilings[index]
    return isolated


def off_the_terrain(
    x: Floats,
    y: Floats,
    height_m: Floats,
    *,
    min_depth_m: float = 2.0,
    max_depth_m: float = 30.0,
    max_height_m: float = 120.0,
) -> Mask:
    """Echoes higher than any tree, far underground, or a little underground and isolated.

    Many echoes together a little under the terrain are a ditch or a river that it misses.
    """
    noise: Mask = (height_m > max_height_m) | (height_m < -max_depth_m)
    low = height_m < -min_depth_m
    if low.any():
        noise |= low & isolated_above(x, y, -height_m, min_depth_m / 2)
    return noise


@kernel
def _ceilings(index: Ints, z: Floats, rows: int, columns: int, gap_m: float) -> Floats:
    """For each cell, the z above which its echoes are isolated. The outermost cells are empty."""
    tops = np.empty((rows * columns, _FEW_MAX + 1))
    tops[:] = -np.inf
    counts = np.zeros(rows * columns)
    for i in range(z.size):
        counts[index[i]] += 1
        if z[i] > tops[index[i], _FEW_MAX]:
            _insert(tops, index[i], z[i])

    ceilings, merged = np.zeros(rows * columns), np.empty((1, _FEW_MAX + 1))
    for cell in range(rows * columns):
        if counts[cell] == 0:
            continue
        merged[:] = -np.inf
        count = 0.0
        for neighbour in range(9):
            other = cell + (neighbour // 3 - 1) * columns + neighbour % 3 - 1
            count += counts[other]
            for rank in range(_FEW_MAX + 1):
                if tops[other, rank] > merged[0, _FEW_MAX]:
                    _insert(merged, np.int64(0), tops[other, rank])
        ceilings[cell] = np.inf
        few = min(max(_FEW_MIN, count * _FEW_SHARE), _FEW_MAX, (count - 1) / 2)
        for rank in range(1, int(few) + 1):
            if gap_m < merged[0, rank - 1] - merged[0, rank] < np.inf:
                ceilings[cell] = merged[0, rank]
    return ceilings


@kernel
def _insert(tops: Floats, row: np.int64, value: float) -> None:
    """Into a falling row, whose last value drops out."""
    rank = _FEW_MAX
    while rank > 0 and tops[row, rank - 1] < value:
        tops[row, rank] = tops[row, rank - 1]
        rank -= 1
    tops[row, rank] = value

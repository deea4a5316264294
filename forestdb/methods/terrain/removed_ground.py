"""Stands in for the ground of a normalised cloud from which it was removed."""

import math

import numpy as np
from scipy import ndimage

from forestdb.methods.arrays import Floats, Ints, Mask
from forestdb.methods.cells import dilated
from forestdb.methods.grid import Grid, Raster

# A cell that should hold this many pulses is seldom empty by chance.
_PULSES_A_CELL = 4.0
# The density changes over about this distance, as strips begin to overlap.
_LOCAL_M = 6.0
# Steps along the two axes that spread any number of points evenly over a square.
_STEPS = 0.7548776662, 0.5698402910


def pulses_in_gaps(x: Floats, y: Floats, dtm: Raster) -> tuple[Floats, Floats]:
    """Where the pulses fell that met the ground first, from the first echoes that are left.

    Gaps in the canopy would otherwise be filled from the crowns around them. Empty cells, and the
    rims of wider gaps, are topped up to the density of the closed canopy nearby, as far as the
    terrain reaches.
    """
    if not x.size:
        return x, y
    count = _counts(x, y, Grid.around(x, y, 2.0))
    # The fuller cells lie wholly in crowns, and are fuller by chance too.
    full = np.percentile(count[count > 0], 75)
    density_m2 = max(full - 0.67 * math.sqrt(full), 1) / 4
    grid = Grid.covering(dtm.grid.box, max(math.sqrt(_PULSES_A_CELL / density_m2), 0.25))
    inside = grid.box.grown(-1e-6).holds(x, y)
    count = _counts(x[inside], y[inside], grid)
    is_gap = (count == 0) & dtm.on(grid).known
    # A single empty cell may lie between two scan lines, so its neighbours are left alone.
    is_gap |= dilated(ndimage.binary_opening(is_gap, np.ones((2, 2))), 1)
    lacking = np.where(is_gap, _in_closed_canopy(count, grid.cell_m) - count, 0).clip(0)
    added = np.diff(np.rint(lacking.cumsum()), prepend=0).astype(int)
    row, column = np.divmod(np.repeat(np.arange(added.size), added), grid.columns)
    east, north = (grid.cell_m * (np.arange(row.size) * step % 1 - 0.5) for step in _STEPS)
    x, y = grid.x[column] + east, grid.y[row] + north
    is_flown = ~np.isnan(dtm.at(x, y))
    return x[is_flown], y[is_flown]


def _in_closed_canopy(count: Ints, cell_m: float) -> Floats:
    """The mean count of the cells nearby that have no empty neighbour, whatever they hold."""
    ring = np.ones((3, 3), bool)
    ring[1, 1] = False
    is_inner: Mask = ndimage.binary_erosion(count > 0, ring)
    overall = count[is_inner].mean() if is_inner.any() else _PULSES_A_CELL
    total, weight = (
        ndimage.gaussian_filter(is_inner * values, _LOCAL_M / cell_m)
        for values in (1.0 * count, 1.0)
    )
    return np.asarray((total + 0.02 * overall) / (weight + 0.02))


def _counts(x: Floats, y: Floats, grid: Grid) -> Ints:
    return np.bincount(grid.index(x, y), minlength=grid.rows * grid.columns).reshape(grid.shape)

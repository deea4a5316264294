"""A canopy model whose statistics do not depend on the density of the scan.

The highest echo of a cell rises with the number of pulses in it, and so do top height, cover and
volume. Here every cell takes the highest of the same number of pulses, drawn by lot from the same
area around it, so a denser scan only has more to draw from. A single cell is noisier than one of
`ndsm`: this model is for sums and percentiles over plots and stands, not for single crowns.
"""

import math

import numpy as np

from forestdb.methods.arrays import Floats
from forestdb.methods.compiled import kernel, read_only
from forestdb.methods.grid import NUDGE, Grid

# With four, the figures are those of the highest echoes of a scan of about 9 pulses/m².
PULSES = 4
# A scan of 1 pulse/m² has just that many in this circle.
RADIUS_M = math.sqrt(PULSES / math.pi)
# Where the circle holds too few, the nearest pulses up to here join. Reaching further would widen
# the crowns of a thin scan by more than its missing pulses lower them.
REACH_M = 1.5


def standard_canopy(x: Floats, y: Floats, height_m: Floats, grid: Grid) -> Floats:
    """From first echoes, on a grid of 1 m. NaN where no pulse is within reach."""
    x, y, height_m = map(read_only, (x, y, height_m))
    drawn_m = _drawn_heights(x, y, height_m, grid.x, grid.y)
    return np.asarray(np.fmax.reduce(np.moveaxis(drawn_m, 2, 0).copy()))


@kernel
def _drawn_heights(x: Floats, y: Floats, height_m: Floats, east: Floats, north: Floats) -> Floats:
    """By row and column, the heights of the pulses with the lowest lots."""
    lots = np.full((len(north), len(east), PULSES), np.inf)
    drawn_m = np.full(lots.shape, np.nan)
    for i in range(len(x)):
        row = int(north[0] - 0.5 - np.floor(y[i] + NUDGE))
        column = int(np.floor(x[i] + NUDGE) - (east[0] - 0.5))
        # Lots follow from positions alone, so that blocks and the order of echoes change nothing.
        seed = np.uint64(
            np.int64(np.rint(x[i] * 1000)) * 1_000_003 + np.int64(np.rint(y[i] * 1000))
        )
        for r in range(np.uint64(max(row - 1, 0)), np.uint64(max(min(row + 2, len(north)), 0))):
            for c in range(
                np.uint64(max(column - 1, 0)), np.uint64(max(min(column + 2, len(east)), 0))
            ):
                squared_m2 = (x[i] - east[c]) ** 2 + (y[i] - north[r]) ** 2
                lot = _lot(seed, 3 * (np.int64(r) - row + 1) + np.int64(c) - column + 1)
                # Chosen without branches, which would be guessed wrongly.
                lot = 1 + squared_m2 + 1e-6 * lot if squared_m2 > RADIUS_M**2 else lot
                at = PULSES - 1
                if (lot < lots[r, c, at]) & (squared_m2 < REACH_M**2):
                    while at and lot < lots[r, c, at - 1]:
                        lots[r, c, at], drawn_m[r, c, at] = (
                            lots[r, c, at - 1],
                            drawn_m[r, c, at - 1],
                        )
                        at -= 1
                    lots[r, c, at], drawn_m[r, c, at] = lot, height_m[i]
    return drawn_m


@kernel
def _lot(seed: np.uint64, draw: np.int64) -> float:
    """Evenly spread from 0 to 1, by multiplying and folding the bits."""
    bits = (seed * np.uint64(9) + np.uint64(draw)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xFF51AFD7ED558CCD)
    return float(np.int64(bits >> np.uint64(11))) / 2.0**53

"""The canopy at several scales: where an apex lies on it, and the grain of the stand around it.

Narrow crowns give peaks at the fine scales only; the boughs of a broad one merge at a coarse scale.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from forestdb.methods.arrays import Array, Floats, Ints
from forestdb.methods.compiled import kernel
from forestdb.methods.trees.canopy import over_3_by_3
from forestdb.methods.trees.cloud import CELL_M, Cloud

# The standard deviations by which the canopy is smoothed.
SCALES_M = 0.35, 0.65, 1.1, 1.8
_PIT_DEPTH_M = 1.5
_LONGEST_WALK = 10
# The stand is a square of this many tiles each way, each of that many cells.
_STAND_TILES, _TILE_CELLS = 9, 4
# The upper canopy reaches this share of the greatest height within three tiles each way.
_UPPER_SHARE = 0.6


class Scales(NamedTuple):
    # By name, a value for each apex.
    inputs: dict[str, Floats]
    # For each apex and scale, the cell of the peak that it lies under.
    peak: Ints


def canopy_scales(cloud: Cloud, echo: Ints) -> Scales:
    """Of the echoes with the given indices."""
    highest, height_m = cloud.surfaces
    seen = ~np.isnan(highest)
    crest = over_3_by_3(np.fmax, highest)
    pit_m = np.where(seen, over_3_by_3(np.fmin, crest) - highest, 0)
    lift_m = np.where(pit_m > _PIT_DEPTH_M, pit_m, 0)
    levels = _smoothed(np.where(seen, highest + lift_m, 0), seen.astype(np.float32))

    stand = _Stand(cloud, echo)
    height_m = np.where(seen, height_m + lift_m, 0)
    upper = (height_m > 2) & (height_m > _UPPER_SHARE * stand.tallest_near(height_m))
    upper_cells = stand.total(upper) + 1
    mean_m = stand.total(height_m * upper) / upper_cells
    spread_m = np.sqrt(np.maximum(stand.total(height_m**2 * upper) / upper_cells - mean_m**2, 0))
    inputs = {
        "stand_cover": upper_cells / (stand.total(seen) + 1),
        "stand_cells_hit": stand.total(seen) / stand.total(over_3_by_3(np.logical_or, seen)),
        "stand_height": np.log(np.clip(mean_m, 5, 35)),
        "stand_height_spread": np.minimum(spread_m / (mean_m + 1), 0.6),
        "stand_roughness": stand.total(np.minimum(pit_m, _PIT_DEPTH_M) * upper) / upper_cells,
        "stand_pits": stand.total((lift_m > 0) & upper) / upper_cells,
        "share_of_stand_height": np.minimum(cloud.height_m[echo] / (mean_m + 1), 2),
    }

    cell, z, width = cloud.cell[echo], cloud.z[echo], cloud.grid.columns
    peak = np.empty((echo.size, len(SCALES_M)), np.int32)
    near_upper = over_3_by_3(np.logical_or, upper)
    for k, (scale_m, level) in enumerate(zip(SCALES_M, levels, strict=True)):
        peak[:, k] = top = walk_uphill(level.ravel(), width, cell)
        rows, columns = np.subtract(divmod(top, width), divmod(cell, width))
        peaks = stand.total(near_upper & (level == over_3_by_3(np.maximum, level)))
        inputs |= {
            f"above_canopy_{scale_m}": np.arcsinh(z - level.ravel()[cell]),
            f"to_peak_{scale_m}": np.log1p(np.hypot(rows, columns) * CELL_M),
            f"under_peak_{scale_m}": np.arcsinh(2 * np.nan_to_num(crest.ravel()[top] - z)),
            f"stand_peaks_{scale_m}": np.log((peaks + 1) / (upper_cells + 20)),
        }
        if k:
            relief_m = np.clip(levels[k - 1] - level, -3, 3)
            inputs |= {
                f"relief_{scale_m}": np.arcsinh(3 * relief_m.ravel()[cell]),
                f"peak_relief_{scale_m}": np.arcsinh(3 * relief_m.ravel()[top]),
                f"stand_relief_{scale_m}": np.log(
                    0.02 + stand.total(np.abs(relief_m) * upper) / upper_cells
                ),
            }
    return Scales(inputs, peak)


def _smoothed(surface: Floats, weight: Floats) -> list[Floats]:
    """At each scale. Between sparse echoes the next coarser one stands in; far from any, 0."""
    levels: list[Floats] = []
    for scale_m in reversed(SCALES_M):
        total, share = (
            ndimage.gaussian_filter(v, scale_m / CELL_M, truncate=2.4, mode="constant")
            for v in (surface, weight)
        )
        if levels:
            total, share = total + np.float32(0.01) * levels[0], share + np.float32(0.01)
        levels.insert(0, total / np.maximum(share, np.float32(1e-12)))
    return levels


class _Stand:
    """Sums over the square around each of some echoes. Its tiles are anchored at the origin."""

    def __init__(self, cloud: Cloud, echo: Ints) -> None:
        grid = cloud.grid
        row = (np.arange(grid.rows) - grid.south - grid.rows) // _TILE_CELLS
        column = (np.arange(grid.columns) + grid.west) // _TILE_CELLS
        self._tile = row - row[0], column - column[0]
        # The cells that fill up the first and the last tile.
        before = (-grid.south - grid.rows) % _TILE_CELLS, grid.west % _TILE_CELLS
        self._padding = [
            (n, -(n + size) % _TILE_CELLS) for n, size in zip(before, grid.shape, strict=True)
        ]
        rows, columns = np.divmod(cloud.cell[echo], grid.columns)
        self._at = self._tile[0][rows], self._tile[1][columns]

    def _by_tile(self, combine: np.ufunc, values: Array) -> Floats:
        padded = np.pad(values.astype(np.float32, copy=False), self._padding)
        for _ in range(2):
            first, *others = (padded[k::_TILE_CELLS] for k in range(_TILE_CELLS))
            padded = combine(first, reduce(combine, others)).T
        return padded

    def total(self, values: Array) -> Floats:
        sums = self._by_tile(np.add, values)
        for axis in 0, 1:
            sums = ndimage.correlate1d(sums, np.ones(_STAND_TILES), axis, mode="constant")
        return np.asarray(sums[self._at])

    def tallest_near(self, height_m: Floats) -> Floats:
        """For each cell, in its tile and the eight around."""
        tallest = over_3_by_3(np.maximum, self._by_tile(np.maximum, height_m))
        return np.asarray(tallest[self._tile[0]][:, self._tile[1]])


@kernel
def walk_uphill(level: Floats, columns: int, start: Ints) -> Ints:
    """From each cell to a peak, by at most 5 m. The grid's margin must be the lowest ground."""
    end = start.copy()
    for i in range(len(end)):
        for _ in range(_LONGEST_WALK):
            here = end[i]
            for row in range(-1, 2):
                for column in range(-1, 2):
                    if level[here + row * columns + column] > level[end[i]]:
                        end[i] = here + row * columns + column
            if end[i] == here:
                break
    return end

"""Echoes that may be a tree's top, in any layer, and the shape of the cloud around each."""

from typing import NamedTuple

import numpy as np

from forestdb.methods.arrays import Floats, Ints, Mask
from forestdb.methods.binning import by_cell
from forestdb.methods.compiled import kernel
from forestdb.methods.grid import Box, Grid
from forestdb.methods.trees.canopy import over_3_by_3
from forestdb.methods.trees.cloud import Cloud
from forestdb.methods.trees.scales import SCALES_M, canopy_scales
from forestdb.methods.trees.surroundings import REACH_M, RINGS_M, survey

# An apex has no higher echo in a dome over it. The dome's radius grows between these limits with
# the depth under the canopy, where most echoes are branches. Its height is a multiple of that.
_DOME_RADII_M, _DOME_DEPTHS_M, _DOME_SLENDERNESS = (0.65, 1.0), (1.0, 4.0), 3.0
_DEEPEST_M = 12.0
_MAX_ECHOES_M2 = 30
_BATCH = 2000
# As `_describe` orders them. Rings count outwards, bands upwards, and cylinders by size.
_CLOUD_INPUTS = (
    *(f"echoes_ring{ring}_band{band}" for ring in range(5) for band in range(9)),
    *(
        f"{surface}_ring{ring}_{sectors}"
        for surface in ("surface", "own_surface")
        for ring in range(5)
        for sectors in ("lowest", "low", "high", "highest")
    ),
    *(f"{m}_cylinder{k}" for m in ("echoes", "offset", "width", "depth") for k in range(3)),
    *("to_higher_across", "to_higher_flattened", "to_higher", "to_much_higher"),
    *("nearest_edge", "third_nearest_edge", "dip_to_higher", "height", "density", "dominance"),
)


class Apexes(NamedTuple):
    """Candidates for tops, in an order that does not depend on the window."""

    echo: Ints
    # x, y, z and height, a row each.
    points: Floats
    # What the confidence is computed from, a row each.
    shape: Floats
    # Its height as a share of that of the canopy within `REACH_M`.
    dominance: Floats
    # The distance to the nearest higher echo, up to `REACH_M`; height differences count less.
    isolation_m: Floats
    # How many echoes lie close under it.
    support: Floats
    # Whether the data end so near that the crown may go on rising beyond them.
    at_edge: Mask
    # Whether the canopy stays level with it for 3 m, on one side at least.
    is_flat: Mask
    # The names of the columns of `shape`.
    inputs: tuple[str, ...] = ()
    # For each of `SCALES_M`, the cell of the canopy's peak that it lies under.
    peak: Ints = np.empty((0, len(SCALES_M)), np.int32)

    def input(self, name: str) -> Floats:
        return self.shape[:, self.inputs.index(name)]

    @property
    def depth_m(self) -> Floats:
        """How far under the smoothed canopy it lies."""
        return -np.sinh(self.input(f"above_canopy_{SCALES_M[1]}"))


def find_apexes(cloud: Cloud, min_height_m: float, wanted: Box | None = None) -> Apexes:
    """The echoes with free space above them, all or those in the `wanted` box.

    Only coordinates are used, which every scan has.
    """
    used = _thinned(cloud)
    if wanted:
        used &= wanted.grown(REACH_M + 1).holds(cloud.x, cloud.y)
    grid, echo = Grid.covering(cloud.grid.box, 1.0), np.flatnonzero(used)
    cell = grid.index(cloud.x, cloud.y).take(echo)
    order, first = by_cell(cell, grid.rows * grid.columns)
    echo, cell = echo.take(order), cell.take(order)
    columns = np.empty((4, echo.size))
    for row, values in enumerate((cloud.x, cloud.y, cloud.z, cloud.height_m)):
        columns[row] = values.take(echo)
    x, y, z, height_m = columns
    free = height_m >= min_height_m
    if wanted:
        free &= wanted.holds(x, y)
    canopy = np.full(first.size - 1, -np.inf)
    np.maximum.at(canopy, cell, z)
    depth_m = over_3_by_3(np.maximum, canopy.reshape(grid.shape)).take(cell) - z
    radius_m = np.interp(depth_m, _DOME_DEPTHS_M, _DOME_RADII_M)
    _drop_covered(columns, cell, first, grid.columns, radius_m, free)
    apex, points = np.flatnonzero(free), columns.T
    batches = np.array_split(apex, 1 + apex.size // _BATCH)
    described = [_describe(points, cell, first, grid.columns, batch) for batch in batches]
    shape, *measures = map(np.concatenate, zip(*described, strict=True))
    scales = canopy_scales(cloud, echo[apex])
    shape = np.hstack([shape, np.array(list(scales.inputs.values()), np.float32).T])
    names = *_CLOUD_INPUTS, *scales.inputs
    return Apexes(echo[apex], points[apex], shape, *measures, names, scales.peak)  # type: ignore[arg-type, call-arg]


def _thinned(cloud: Cloud) -> Mask:
    """Leave out echoes, by a hash of their position, where they are denser than was learnt from."""
    grid = Grid.covering(cloud.grid.box, 2.0)
    cell, kept = grid.index(cloud.x, cloud.y), np.ones(len(cloud), bool)
    _keep_by_hash(cloud.x, cloud.y, cloud.z, cell, np.bincount(cell), kept)
    kept[cloud.highest[cloud.highest >= 0]] = True
    return kept


@kernel
def _keep_by_hash(x: Floats, y: Floats, z: Floats, cell: Ints, count: Ints, kept: Mask) -> None:
    for i in range(len(cell)):
        if count[cell[i]] > 4 * _MAX_ECHOES_M2:
            mixed = np.uint64(0)
            for coordinate in x[i], y[i], z[i]:
                mixed += np.uint64(np.int64(np.rint(coordinate * 1000)))
                mixed *= np.uint64(0x9E3779B97F4A7C15)
                mixed ^= mixed >> np.uint64(29)
            kept[i] = mixed / 2.0**64 < 4 * _MAX_ECHOES_M2 / count[cell[i]]


def _describe(
    points: Floats, cell: Ints, first: Ints, columns: int, apex: Ints
) -> tuple[Floats, Floats, Floats, Floats, Mask, Mask]:
    """Measures that do not change when the cloud is turned, and little when it is thinned."""
    counts, surface, sums, nearest, extent = survey(points, cell, first, columns, apex)
    count, rings, bands = counts.shape
    height_m = points[apex, 3]
    scanned_m = np.minimum(RINGS_M, extent[:, :, None] + 0.3)
    area_m2 = np.pi * np.diff(scanned_m**2, axis=2).mean(axis=1)
    density = (counts.sum(axis=(1, 2)) + 1) / area_m2.sum(axis=1)
    filling = np.sqrt(counts / ((area_m2 + 0.3) * density[:, None])[:, :, None])
    floor_m = -np.minimum(height_m, _DEEPEST_M).astype(np.float32)[:, None, None, None]
    sectors = np.sort(np.arcsinh(np.clip(surface, floor_m, _DEEPEST_M)), axis=3)
    a, b, c, d, e, f, g, h = np.moveaxis(sectors, 3, 0)
    profile = np.stack([(a + (b + c)) / 3, (d + e) / 2, (f + g) / 2, h], axis=3)
    dominance = height_m / (height_m + np.maximum(surface[:, 0].max(axis=(1, 2)), 0))
    # In each sector, the lowest ring on the way to a higher one.
    outer = surface[:, 0, 1:]
    passed = np.minimum.accumulate(np.where(np.isinf(outer), 0, outer), axis=1)
    dip_m = np.where(outer > 0, -passed, _DEEPEST_M).min(axis=(1, 2)).clip(0, 5)
    under = sums[:, :, 0] + 1
    extent.sort(axis=1)
    shape = np.column_stack(
        [
            filling.reshape(count, rings * bands),
            profile.reshape(count, 2 * rings * 4),
            np.log(under / density[:, None]),
            np.hypot(sums[:, :, 1], sums[:, :, 2]) / under,
            np.sqrt(sums[:, :, 3] / under),
            sums[:, :, 4] / under,
            np.log(nearest + 0.3),
            np.minimum(extent[:, [0, 2]], 3),
            np.arcsinh(2 * dip_m),
            # Clipped to what was learnt from, so that the network never extrapolates in them.
            np.log(np.clip(height_m, 6, 35)),
            np.log(np.clip(density, 0.7, 25)),
            dominance,
        ]
    ).astype(np.float32)
    at_edge = extent[:, 1] < np.maximum(0.6, 1.2 / np.sqrt(density))
    level_sectors = (np.abs(surface[:, 0, 1:4]) < 0.2).sum(axis=2)
    is_flat = (level_sectors >= [1, 2, 2]).all(axis=1) & (level_sectors.sum(axis=1) >= 8)
    return shape, dominance, nearest[:, 1], sums[:, 2, 0], at_edge, is_flat


@kernel
def _drop_covered(
    echoes: Floats, cell: Ints, first: Ints, columns: int, radius: Floats, free: Mask
) -> None:
    """`echoes` has a row each for x, y and z. A whole row of cells is tried, without a branch."""
    x, y, z = echoes[0], echoes[1], echoes[2]
    for i in range(len(cell)):
        for row in (0, -1, 1):
            if not free[i]:
                break
            middle, covers = cell[i] + row * columns, 0
            for j in range(np.uint64(first[middle - 1]), np.uint64(first[middle + 2])):
                up, apart = z[j] - z[i], (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2
                is_higher = (up > 0) | ((up == 0) & (j > np.uint64(i)))
                covers += is_higher & (apart + (up / _DOME_SLENDERNESS) ** 2 < radius[i] ** 2)
            free[i] = covers == 0

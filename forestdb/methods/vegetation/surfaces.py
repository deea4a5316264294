"""What the echoes of each 1 m cell say about the surface that they hit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from forestdb.methods.arrays import Floats, Ints, Mask
from forestdb.methods.compiled import kernel, read_only
from forestdb.methods.grid import Grid
from forestdb.methods.vegetation import facets, neighbourhoods
from forestdb.methods.vegetation.morphology import window_count

RAISED_M = 1.0
# The smallest of these spheres that holds enough is used, so the scale follows the density.
# Counting cells as well as echoes keeps overlapping strips from shrinking it.
_RADII_M = (1.5, 2.2, 3.2)
_ENOUGH_CELLS, _ENOUGH_ECHOES = 6, 10
_MAX_GROUND_SCATTER_M = 0.15
_FACET_M = 0.06


class Echoes(NamedTuple):
    """Echoes with a known height. `is_last` holds for the only or last echo of a pulse."""

    x: Floats
    y: Floats
    z: Floats
    height_m: Floats
    is_ground: Mask
    is_last: Mask


@dataclass(frozen=True)
class Surfaces:
    """Measures of the `cells` that hold a raised echo; the first three cover the whole grid."""

    grid: Grid
    top_z: Floats
    echo_count: Ints
    raised_count: Ints
    cells: Ints
    # Of the echoes in a sphere around the top: number, radius, scatter about their plane,
    # and scatter across and along their line in plan.
    neighbours: Floats
    radius_m: Floats
    thickness_m: Floats
    across_m: Floats
    along_m: Floats
    # The share of the nearest tops that lie in one plane with this one.
    facet_share: Floats
    # The share of raised echoes after which the pulse went on.
    split_share: Floats
    # No neighbouring cell is bare ground. Only there can echoes lie under a closed surface.
    is_inner: Mask
    is_pierced: Mask
    on_wire: Mask


def measure_surfaces(echoes: Echoes, *, pierced_m: float, wire_radius_m: float) -> Surfaces:
    """Measure each cell from the echoes within 6 cells of it."""
    grid = Grid.around(echoes.x, echoes.y, 1.0, neighbourhoods.WIRE_REACH_M + 1)
    size, cell = grid.rows * grid.columns, grid.index(echoes.x, echoes.y)
    raised = echoes.height_m >= RAISED_M
    echo = np.flatnonzero(raised)
    raised_cell = cell.take(echo)
    echo_count = np.bincount(cell, minlength=size)
    raised_count = np.bincount(raised_cell, minlength=size)
    starts, tops = np.append(0, np.cumsum(raised_count)), np.full(size, -1)
    x, y, z = (axis.take(echo).astype(np.float64, copy=False) for axis in echoes[:3])
    xyz = neighbourhoods.sort_by_cell(raised_cell, x, y, z, starts, tops)
    cells = np.flatnonzero(raised_count)
    top_z = np.full(size, np.nan)
    top_z[cells] = xyz[tops[cells], 2]

    sums, radius_m = np.zeros((cells.size, 11)), np.zeros(cells.size)
    short = np.arange(cells.size)
    for radius in _RADII_M:
        sums[short] = neighbourhoods.moments(xyz, starts, grid.columns, cells[short], tops, radius)
        radius_m[short] = radius
        short = short[(sums[short, 0] < _ENOUGH_CELLS) | (sums[short, 1] < _ENOUGH_ECHOES)]
    n = sums[:, 1]
    sx, sy, sz, xx, xy, xz, yy, yz, zz = sums.T[2:] / n
    xx, xy, xz = xx - sx * sx, xy - sx * sy, xz - sx * sz
    yy, yz, zz = yy - sy * sy, yz - sy * sz, zz - sz * sz
    off_plane = _least_eigenvalue(xx, xy, xz, yy, yz, zz) * n / np.maximum(n - 3, 1)
    ground_variance = _ground_variance(echoes, cell, grid)[cells]
    middle, half = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    across_m, along_m = np.sqrt(np.maximum([middle - half, middle + half], 0))

    closed_z = np.where(echo_count > 0, np.nan_to_num(top_z, nan=-np.inf), np.inf)
    closed_z = ndimage.minimum_filter(closed_z.reshape(grid.shape), 3).ravel()
    pierced, split, close_under = counts = np.zeros((3, size), np.int64)
    goes_on = raised & ~echoes.is_last
    _count_signs(cell, read_only(echoes.z), goes_on, closed_z - pierced_m, top_z, counts)

    # The search for wires is slow, so it is kept to tops that hang free, or that stop few pulses
    # and have open land near them.
    hangs_free = close_under == 0
    is_open = window_count(raised_count.reshape(grid.shape) > 0, 5).ravel() < 20
    airy = (hangs_free | (is_open & (raised_count < 0.6 * echo_count)))[cells]
    tube_m = wire_radius_m + np.sqrt(ground_variance[airy])
    on_wire = np.zeros(cells.size, bool)
    on_wire[airy] = neighbourhoods.on_wire(xyz, starts, grid.columns, cells[airy], tops, tube_m)
    tolerance_m = _FACET_M + np.sqrt(ground_variance) / 2
    return Surfaces(
        grid=grid,
        top_z=top_z,
        echo_count=echo_count,
        raised_count=raised_count,
        cells=cells,
        neighbours=n,
        radius_m=radius_m,
        thickness_m=np.sqrt((off_plane - ground_variance).clip(0)),
        across_m=across_m,
        along_m=along_m,
        facet_share=facets.on_facet(xyz, grid.columns, cells, tops, tolerance_m),
        split_share=split[cells] / raised_count[cells],
        is_inner=np.isfinite(closed_z[cells]),
        is_pierced=pierced[cells] > 0,
        on_wire=on_wire,
    )


@kernel
def _count_signs(
    cell: Ints, z: Floats, goes_on: Mask, pierced_z: Floats, top_z: Floats, counts: Ints
) -> None:
    """For each cell: echoes under a closed surface, of split pulses, and close under the top."""
    for i in range(len(cell)):
        k = np.uint64(cell[i])
        counts[0, k] += z[i] < pierced_z[k]
        counts[1, k] += goes_on[i]
        counts[2, k] += (top_z[k] - z[i] > 0.5) & (top_z[k] - z[i] < 3)


def _least_eigenvalue(
    xx: Floats, xy: Floats, xz: Floats, yy: Floats, yz: Floats, zz: Floats
) -> Floats:
    """By the cosine rule for cubics (Smith 1961), which is ten times as fast as LAPACK here."""
    mean = (xx + yy + zz) / 3
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    spread = np.sqrt((xx * xx + yy * yy + zz * zz + 2 * (xy * xy + xz * xz + yz * yz)) / 6)
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    cosine = np.clip(determinant / np.maximum(2 * spread * spread * spread, 1e-300), -1, 1)
    least: Floats = mean + 2 * spread * np.cos((np.arccos(cosine) + 2 * np.pi) / 3)
    return least


def _ground_variance(echoes: Echoes, cell: Ints, grid: Grid) -> Floats:
    """How thick the ground looks nearby: strips that disagree thicken a roof by as much."""
    size = grid.rows * grid.columns
    cell, height_m = cell[echoes.is_ground], echoes.height_m[echoes.is_ground].astype(np.float64)
    n, total, squares = (np.bincount(cell, height_m**power, size) for power in range(3))
    sums = np.stack([squares - total**2 / np.maximum(n, 1), np.maximum(n - 1, 0)])
    sums = sums.reshape(2, *grid.shape)
    for axis in (1, 2):
        sums = ndimage.correlate1d(sums, np.ones(13), axis, mode="constant")
    variance: Floats = np.minimum(sums[0] / np.maximum(sums[1], 10), _MAX_GROUND_SCATTER_M**2)
    return variance.ravel()

"""The slope-adaptive echo ratio."""

import math

import numpy as np

from forestdb.methods.arrays import Floats, Ints
from forestdb.methods.binning import by_cell
from forestdb.methods.compiled import kernel, summing_kernel
from forestdb.methods.grid import Grid

# Fewer echoes than this would form a plane by chance.
_MIN_ECHOES = 6
# In a sparse scan, the plane is looked for within up to this many radii.
WIDEST_PLANE = 3


def echo_ratio_percent(
    x: Floats,
    y: Floats,
    z: Floats,
    *,
    radius_m: float = 1.0,
    max_roughness_m: float = 0.1,
    max_slope_deg: float = 70.0,
) -> Floats:
    """Of the echoes in a vertical cylinder about each echo, the share that lie in a sphere too.

    Hollaus et al. (2009), after Höfle et al. Where the echoes of the cylinder, or else those of
    the sphere, form a plane, the sphere's radius is divided by the cosine of its slope.
    Departure: it also grows by three times the echoes' scatter about that plane, without which
    ranging noise would keep a steep roof just under 100 %.
    """
    grid = Grid.around(x, y, radius_m, margin_m=(WIDEST_PLANE + 1) * radius_m)
    order, starts = by_cell(grid.index(x, y), grid.rows * grid.columns)
    ratio = np.empty(x.size, np.float32)
    ratio[order] = _ratios(
        x.take(order),
        y.take(order),
        z.take(order),
        starts,
        grid.columns,
        float(radius_m),
        float(max_roughness_m),
        1 / math.cos(math.radians(max_slope_deg)),
    )
    return ratio


@kernel
def _ratios(
    x: Floats,
    y: Floats,
    z: Floats,
    starts: Ints,
    columns: int,
    radius_m: float,
    max_roughness_m: float,
    max_stretch: float,
) -> Floats:
    """The echoes are sorted by cell, and `starts` holds the first of each."""
    ratios, near = np.empty(x.size), np.empty((3, x.size + 1))
    east, north, up = near[0], near[1], near[2]
    for cell in range(starts.size - 1):
        for i in range(starts[cell], starts[cell + 1]):
            x0, y0, z0, count, reach = x[i], y[i], z[i], 0, 0
            while count < _MIN_ECHOES and reach < WIDEST_PLANE:
                count, reach = 0, reach + 1
                limit = (reach * radius_m) ** 2
                for middle in range(cell - reach * columns, cell + reach * columns + 1, columns):
                    # Unsigned indices spare the test for negative ones.
                    first, end = starts[middle - reach], starts[middle + reach + 1]
                    for j in range(np.uint64(first), np.uint64(end)):
                        dx, dy, at = x[j] - x0, y[j] - y0, np.uint64(count)
                        # Written whether or not it counts: a branch would be guessed wrongly.
                        east[at], north[at], up[at] = dx, dy, z[j] - z0
                        count += dx * dx + dy * dy <= limit

            stretch, scatter_m, _ = _plane(east, north, up, count, np.inf)
            if not (scatter_m <= max_roughness_m and stretch <= max_stretch):
                stretch, scatter_m, used = _plane(east, north, up, count, limit)
                if used < _MIN_ECHOES or scatter_m > max_roughness_m or not stretch <= max_stretch:
                    stretch, scatter_m = 1.0, 0.0
            limit = (radius_m * stretch + 3 * scatter_m) ** 2
            in_cylinder = in_sphere = 0
            for j in range(count):
                across = east[j] * east[j] + north[j] * north[j]
                inside = across <= radius_m * radius_m
                in_cylinder += inside
                in_sphere += inside & (across + up[j] * up[j] <= limit)
            ratios[i] = 100 * in_sphere / in_cylinder
    return ratios


@summing_kernel
def _plane(
    x: Floats, y: Floats, z: Floats, count: int, limit_m2: float
) -> tuple[float, float, float]:
    """Of the plane through the points within a squared distance: 1 ÷ cos(slope), the points'
    scatter at right angles to it, and their number."""
    n = sx = sy = sz = xx = xy = yy = xz = yz = zz = 0.0
    for j in range(count):
        weight = 1.0 if x[j] * x[j] + y[j] * y[j] + z[j] * z[j] <= limit_m2 else 0.0
        dx, dy, dz = weight * x[j], weight * y[j], weight * z[j]
        n, sx, sy, sz = n + weight, sx + dx, sy + dy, sz + dz
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
        xz, yz, zz = xz + dx * dz, yz + dy * dz, zz + dz * dz
    # The small addition gives a row of points the slope of that row.
    xx, yy = xx - sx * sx / n + 1e-6, yy - sy * sy / n + 1e-6
    xy, xz, yz, zz = xy - sx * sy / n, xz - sx * sz / n, yz - sy * sz / n, zz - sz * sz / n
    determinant = xx * yy - xy * xy
    east, north = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
    stretch = math.sqrt(1 + east * east + north * north)
    return stretch, math.sqrt(max(zz - east * xz - north * yz, 0.0) / max(n - 3, 1.0)) / stretch, n

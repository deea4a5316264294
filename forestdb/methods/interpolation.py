"""A smooth surface through scattered points, and its value anywhere."""

import math

import numpy as np

from forestdb.methods.arrays import Floats, Ints
from forestdb.methods.compiled import kernel, read_only
from forestdb.methods.grid import Grid, Raster

# A point's weight falls by this factor each time its distance doubles. Steeper, and a gap takes
# the slope of its nearest bank; flatter, and far points blur the relief.
_DECAY = 64.0
# Added to the points' variance in x and y, so that one point, or a row of them, gives a plane.
_MIN_SPREAD_M2 = 0.02
# The weight of the next cell against a cell's own.
_SIDE = 0.4


def moving_planes(
    x: Floats,
    y: Floats,
    z: Floats,
    grid: Grid,
    *,
    weights: Floats | None = None,
    finest_m: float = 0.0,
    coarsest_m: float = 16.0,
) -> Floats:
    """Height, eastward slope and northward slope, in each cell, of a plane through the points.

    The plane is a weighted least-squares fit in which near points count most, so it follows
    dense points closely, spans gaps, and continues a slope past the last point. The sums come
    from a pyramid of cells between `finest_m` and `coarsest_m`, which is anchored like every
    grid. Cells over about twice `coarsest_m` from every point are NaN. The grid must hold all
    the points.
    """
    top = max(0, math.ceil(math.log2(coarsest_m / grid.cell_m) - 1e-9))
    first = min(top, max(0, round(math.log2(max(finest_m, grid.cell_m) / grid.cell_m))))
    span = 2**top
    west, south = (edge // span * span for edge in (grid.west, grid.south))
    columns = -((west - grid.west - grid.columns) // span) * span
    rows = -((south - grid.south - grid.rows) // span) * span
    whole = Grid(grid.cell_m, west, south, columns, rows)
    x0, y0 = whole.box[:2]

    pyramid = [np.zeros((rows, columns, 9))]
    weights = np.ones(x.size) if weights is None else weights.astype(np.float64)
    _add_moments(pyramid[0], *whole.cells(x, y), x - x0, y - y0, z.astype(np.float64), weights)
    for _ in range(top):
        pairs = pyramid[-1][::2] + pyramid[-1][1::2]
        pyramid.append(pairs[:, ::2] + pairs[:, 1::2])
    sums: Floats = np.zeros((1, 1, 9))
    for level in range(top, -1, -1):
        sums = _refine(pyramid.pop(), sums, _DECAY**-level if level >= first else 0.0)

    row, column = south + rows - grid.south - grid.rows, grid.west - west
    planes = np.empty((3, *grid.shape))
    _solve(sums, row, column, grid.x - x0, grid.y - y0, planes)
    return planes


def interpolate(x: Floats, y: Floats, z: Floats, grid: Grid, *, reach_m: float = 20.0) -> Raster:
    """Moving planes, plus those of their residuals, which give ridges and ditches back."""
    coarsest_m = 0.75 * reach_m
    surface = moving_planes(x, y, z, grid, coarsest_m=coarsest_m)[0]
    residuals = z - bilinear(Raster(grid, surface), x, y)
    surface += moving_planes(x, y, residuals, grid, coarsest_m=coarsest_m)[0]
    return Raster(grid, surface.astype(np.float32))


def bilinear(raster: Raster, x: Floats, y: Floats) -> Floats:
    """The value at each point, from the known ones among the four nearest cell centres."""
    grid, found = raster.grid, np.empty(x.size)
    values = np.ascontiguousarray(raster.values, np.float64)
    x, y = read_only(x), read_only(y)
    _bilinear(values, x, y, float(grid.x[0]), float(grid.y[0]), 1 / grid.cell_m, found)
    return found


def resampled(raster: Raster, grid: Grid) -> Raster:
    """A continuous raster on another grid."""
    if raster.grid.cell_m == grid.cell_m:
        return raster.on(grid)
    x, y = (v.ravel() for v in np.meshgrid(grid.x, grid.y))
    return Raster(grid, bilinear(raster, x, y).reshape(grid.shape).astype(np.float32))


@kernel
def _add_moments(
    sums: Floats, row: Ints, column: Ints, x: Floats, y: Floats, z: Floats, weights: Floats
) -> None:
    for i in range(x.size):
        r, c, w = row[i], column[i], weights[i]
        sums[r, c, 0] += w
        sums[r, c, 1] += w * x[i]
        sums[r, c, 2] += w * y[i]
        sums[r, c, 3] += w * z[i]
        sums[r, c, 4] += w * x[i] * x[i]
        sums[r, c, 5] += w * x[i] * y[i]
        sums[r, c, 6] += w * y[i] * y[i]
        sums[r, c, 7] += w * x[i] * z[i]
        sums[r, c, 8] += w * y[i] * z[i]


@kernel
def _refine(own: Floats, coarse: Floats, weight: float) -> Floats:
    """This level's sums, blurred over 3 × 3 cells and weighted, plus the coarser, enlarged."""
    rows, columns, _ = own.shape
    result = np.empty((rows, columns, 9))
    line, wide = np.zeros((columns + 2, 9)), np.empty((coarse.shape[1], 9))
    last_row, last_column = coarse.shape[0] - 1, coarse.shape[1] - 1
    for r in range(rows):
        above, below = (_SIDE if r > 0 else 0.0), (_SIDE if r < rows - 1 else 0.0)
        up, down = max(r - 1, 0), min(r + 1, rows - 1)
        for c in range(columns):
            for k in range(9):
                line[c + 1, k] = own[r, c, k] + above * own[up, c, k] + below * own[down, c, k]
        near, far = min(r // 2, last_row), min(max(r // 2 + 2 * (r % 2) - 1, 0), last_row)
        for c in range(last_column + 1):
            for k in range(9):
                wide[c, k] = 0.75 * coarse[near, c, k] + 0.25 * coarse[far, c, k]
        for c in range(columns):
            near, far = min(c // 2, last_column), min(max(c // 2 + 2 * (c % 2) - 1, 0), last_column)
            for k in range(9):
                blurred = line[c + 1, k] + _SIDE * (line[c, k] + line[c + 2, k])
                result[r, c, k] = weight * blurred + 0.75 * wide[near, k] + 0.25 * wide[far, k]
    return result


@kernel
def _solve(sums: Floats, row: int, column: int, x: Floats, y: Floats, planes: Floats) -> None:
    for r in range(y.size):
        for c in range(x.size):
            s = sums[row + r, column + c]
            scale = 1.0 / s[0] if s[0] > 0 else np.nan
            mx, my, mz = s[1] * scale, s[2] * scale, s[3] * scale
            xx = s[4] * scale - mx * mx + _MIN_SPREAD_M2
            yy = s[6] * scale - my * my + _MIN_SPREAD_M2
            xy, xz, yz = s[5] * scale - mx * my, s[7] * scale - mx * mz, s[8] * scale - my * mz
            determinant = xx * yy - xy * xy
            east, north = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
            planes[0, r, c] = mz + east * (x[c] - mx) + north * (y[r] - my)
            planes[1, r, c], planes[2, r, c] = east, north


@kernel
def _bilinear(
    values: Floats, x: Floats, y: Floats, x0: float, y0: float, per_m: float, found: Floats
) -> None:
    rows, columns = values.shape
    for i in range(x.size):
        u, v = (x[i] - x0) * per_m, (y0 - y[i]) * per_m
        c, r = math.floor(u), math.floor(v)
        u, v = u - c, v - r
        value = np.nan
        if 0 <= r < rows - 1 and 0 <= c < columns - 1:
            upper = values[r, c] + u * (values[r, c + 1] - values[r, c])
            lower = values[r + 1, c] + u * (values[r + 1, c + 1] - values[r + 1, c])
            value = upper + v * (lower - upper)
        if math.isnan(value):
            total = weights = 0.0
            for row in range(max(r, 0), min(r + 2, rows)):
                for column in range(max(c, 0), min(c + 2, columns)):
                    if not math.isnan(values[row, column]):
                        weight = (v if row > r else 1 - v) * (u if column > c else 1 - u)
                        total += weight * values[row, column]
                        weights += weight
            # Under a quarter of the weight, the point lies in an unknown cell.
            value = total / weights if weights >= 0.25 else np.nan
        found[i] = value

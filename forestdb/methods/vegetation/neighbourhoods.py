"""The shape of the echoes around the highest echo of each cell: a sheet, a line or a cloud.

The kernels take raised echoes sorted by 1 m cell, as rows of x, y, z; those of cell i lie from
`starts[i]` to `starts[i + 1]`. `tops` holds the row of each cell's highest, or -1.
"""

import math

import numpy as np

from forestdb.methods.arrays import Floats, Ints, Mask
from forestdb.methods.compiled import kernel
from forestdb.methods.grid import NUDGE

WIRE_REACH_M = 6
_WIRE_SLOPE = 0.35
_WIRE_TRIALS = 8
# More echoes than this around a top are no wire.
_WIRE_ECHOES = 2048
_WIRE_AIR_M = 0.4


@kernel
def sort_by_cell(cell: Ints, x: Floats, y: Floats, z: Floats, starts: Ints, tops: Ints) -> Floats:
    """The echoes in the order of their cells. Fills `tops`."""
    xyz = np.empty((cell.size, 3))
    filled = np.zeros(tops.size, np.int64)
    for echo in range(cell.size):
        here = cell[echo]
        row = starts[here] + filled[here]
        filled[here] += 1
        xyz[row, 0], xyz[row, 1], xyz[row, 2] = x[echo], y[echo], z[echo]
        if tops[here] < 0 or z[echo] > xyz[tops[here], 2]:
            tops[here] = row
    return xyz


@kernel
def moments(
    xyz: Floats, starts: Ints, columns: int, cells: Ints, tops: Ints, radius_m: float
) -> Floats:
    """Sums over the sphere around each cell's top, and relative to that top.

    Columns: cells with an echo in the sphere, echoes, x, y, z, xx, xy, xz, yy, yz, zz.
    """
    sums = np.zeros((cells.size, 11))
    reach = math.ceil(radius_m)
    inside = np.empty(np.diff(starts).max() * (2 * reach + 1) ** 2 + 1, np.uint64)
    for i in range(cells.size):
        top = tops[cells[i]]
        top_x, top_y, top_z = xyz[top, 0], xyz[top, 1], xyz[top, 2]
        east, north = top_x - np.floor(top_x + NUDGE), top_y - np.floor(top_y + NUDGE)
        held, count = 0.0, np.uint64(0)
        for row in range(-reach, reach + 1):
            across = max(abs(north + row - 0.5) - 0.501, 0.0)
            for column in range(-reach, reach + 1):
                if across**2 + max(abs(east - column - 0.5) - 0.501, 0.0) ** 2 > radius_m**2:
                    continue
                other, before = cells[i] + row * columns + column, count
                for echo in range(np.uint64(starts[other]), np.uint64(starts[other + 1])):
                    x, y, z = xyz[echo, 0] - top_x, xyz[echo, 1] - top_y, xyz[echo, 2] - top_z
                    # Written first and kept or not afterwards, which is quicker than a branch.
                    inside[count] = echo
                    count += np.uint64(x * x + y * y + z * z <= radius_m * radius_m)
                held += count > before
        n = sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
        for echo in inside[:count]:
            x, y, z = xyz[echo, 0] - top_x, xyz[echo, 1] - top_y, xyz[echo, 2] - top_z
            n, sx, sy, sz = n + 1, sx + x, sy + y, sz + z
            xx, xy, xz = xx + x * x, xy + x * y, xz + x * z
            yy, yz, zz = yy + y * y, yz + y * z, zz + z * z
        for k, value in enumerate((held, n, sx, sy, sz, xx, xy, xz, yy, yz, zz)):
            sums[i, k] = value
    return sums


@kernel
def _fills_tube(near: Floats, n: int, towards: int, tube_m: float) -> bool:
    """Whether a line from the origin towards one echo, once refitted, is a wire."""
    cx = cy = cz = 0.0
    ux, uy, uz = near[0, towards], near[1, towards], near[2, towards]
    for limit_m2 in (1.5 * tube_m) ** 2, tube_m**2:
        length = math.sqrt(ux * ux + uy * uy + uz * uz)
        ux, uy, uz, inside, nearby = ux / length, uy / length, uz / length, 0, 0
        # Most lines fail at the count, which is several times as fast as the sums.
        for j in range(n):
            x, y, z = near[0, j] - cx, near[1, j] - cy, near[2, j] - cz
            t = x * ux + y * uy + z * uz
            off_m2 = near[3, j] = x * x + y * y + z * z - t * t
            inside += off_m2 < limit_m2
            nearby += off_m2 < (tube_m + _WIRE_AIR_M) ** 2
        if inside < 5:
            return False
        first = last = st = sx = sy = sz = tx = ty = tz = 0.0
        for j in range(n):
            if near[3, j] < limit_m2:
                x, y, z = near[0, j] - cx, near[1, j] - cy, near[2, j] - cz
                t = x * ux + y * uy + z * uz
                first, last = min(first, t), max(last, t)
                st, sx, sy, sz = st + t, sx + x, sy + y, sz + z
                tx, ty, tz = tx + t * x, ty + t * y, tz + t * z
        if last - first <= WIRE_REACH_M:
            return False
        cx, cy, cz = sx / inside, sy / inside, sz / inside
        ux, uy, uz = tx - st * cx, ty - st * cy, tz - st * cz
    return 4 * (nearby - inside) < inside


@kernel
def on_wire(
    xyz: Floats, starts: Ints, columns: int, cells: Ints, tops: Ints, tube_m: Floats
) -> Mask:
    """Whether each cell's top lies in a long, nearly level tube of echoes with air around it."""
    found, levels = np.zeros(cells.size, np.bool_), xyz[:, 2].copy()
    room = _WIRE_ECHOES + np.diff(starts).max() * (2 * WIRE_REACH_M + 1)
    level, near = np.empty(room, np.uint64), np.empty((4, _WIRE_ECHOES))
    aims, aims_m2 = np.empty(_WIRE_ECHOES, np.int64), np.empty(_WIRE_ECHOES)
    for i in range(cells.size):
        top, count, aim_count = tops[cells[i]], np.uint64(0), np.uint64(0)
        top_x, top_y, top_z = xyz[top, 0], xyz[top, 1], xyz[top, 2]
        for row in range(-WIRE_REACH_M, WIRE_REACH_M + 1):
            middle = cells[i] + row * columns
            start, end = starts[middle - WIRE_REACH_M], starts[middle + WIRE_REACH_M + 1]
            for echo in range(np.uint64(start), np.uint64(end if count < _WIRE_ECHOES else start)):
                level[count] = echo
                count += np.uint64(abs(levels[echo] - top_z) < _WIRE_SLOPE * WIRE_REACH_M)
        n = int(np.int64(count)) if count < _WIRE_ECHOES else 0
        for j in range(n):
            x, y, z = xyz[level[j], 0] - top_x, xyz[level[j], 1] - top_y, xyz[level[j], 2] - top_z
            near[0, j], near[1, j], near[2, j], m2 = x, y, z, x * x + y * y + z * z
            aims[aim_count], aims_m2[aim_count] = j, m2
            aim_count += np.uint64((z * z < _WIRE_SLOPE**2 * m2) & (m2 < WIRE_REACH_M**2))
        # The nearest echoes that are far enough to give a direction are tried in turn.
        tried_m2 = 2.0
        for _ in range(_WIRE_TRIALS):
            best, best_m2 = -1, np.inf
            for aim in range(aim_count):
                if (tried_m2 < aims_m2[aim]) & (aims_m2[aim] < best_m2):
                    best, best_m2 = aims[aim], aims_m2[aim]
            found[i] = best >= 0 and _fills_tube(near, n, best, tube_m[i])
            if best < 0 or found[i]:
                break
            tried_m2 = best_m2 * 1.2
    return found


def spread(
    values: Floats, top_z: Floats, columns: int, cells: Ints, step_m: float, rounds: int = 1
) -> Floats:
    """The mean of the values within two cells, by distance and by how near their tops lie.

    A step in height stops it, so that a roof and the crown beside it keep their own evidence.
    `values` may have several rows, each of which is spread.
    """
    rows, weights = np.atleast_2d(values), _weights(top_z, columns, cells, float(step_m))
    for _ in range(rounds):
        rows = _weighted_means(rows, weights, columns, cells)
    return rows.reshape(values.shape)


@kernel
def _weights(top_z: Floats, columns: int, cells: Ints, step_m: float) -> Floats:
    """For each cell, of the 25 around it, and their sum."""
    weights = np.zeros((cells.size, 26))
    for i, cell in enumerate(cells):
        for k in range(25):
            row, column = k // 5 - 2, k % 5 - 2
            step = (top_z[np.uint64(cell + row * columns + column)] - top_z[cell]) / step_m
            weight = 1 / ((1 + (row * row + column * column) / 8) * (1 + step * step)) ** 2
            weights[i, k] = 0.0 if math.isnan(step) else weight
        weights[i, 25] = weights[i, :25].sum()
    return weights


@kernel
def _weighted_means(values: Floats, weights: Floats, columns: int, cells: Ints) -> Floats:
    means = np.zeros(values.shape)
    for i, cell in enumerate(cells):
        for row in range(len(values)):
            total = 0.0
            for k in range(25):
                other = np.uint64(cell + (k // 5 - 2) * columns + k % 5 - 2)
                total += weights[i, k] * values[row, other] if weights[i, k] else 0.0
            means[row, cell] = total / weights[i, 25]
    return means

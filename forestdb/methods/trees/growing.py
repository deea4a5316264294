"""Crowns grown from known tops, in the canopy and under it."""

import numpy as np

from forestdb.methods.arrays import Floats, Ints
from forestdb.methods.binning import by_cell
from forestdb.methods.compiled import kernel
from forestdb.methods.grid import Raster
from forestdb.methods.trees.cloud import CELL_M, NO_TREE, Cloud, Segments, label_echoes
from forestdb.methods.trees.measures import overtopped

# A crown takes in no shrubs: it ends at this share of its height.
_LOWEST_SHARE = 0.45
# Beyond so many of its expected radii and metres, it takes only what lies little under its top.
_CORE_RADII, _CORE_M, _DEPTH_M, _DEPTH_PER_RADIUS = 1.25, 0.35, 2.0, 2.2
# It takes in no unrecognised neighbour: it ends at so many radii and metres, or after this climb.
_REACH_RADII, _REACH_M, _MAX_CLIMB_M = 1.5, 0.6, 4.0
# Pulses that fell through a crown leave gaps in it, which may be this wide.
_MAX_GAP_M = 1.0


def grow_crowns(
    cloud: Cloud,
    top: Ints,
    model: Floats,
    canopy_m: Floats,
    tree_mask: Raster | None,
    *,
    min_height_m: float,
    clearance_m: float,
    max_crown_radius_m: float,
    crown_radius_m: Floats | None = None,
) -> Segments:
    """Share the echoes out among the tops, on the results of `least_squares_canopy`.

    A cell of the canopy goes to the top that reaches it most cheaply along a ray: distance costs
    less for a tree whose `crown_radius_m` is expected to be large, and climbing costs much, so
    borders follow the valleys. Without radii, they follow from the heights. An overtopped tree
    then takes the echoes in a cone under its top. No tree depends on another's growth, so crowns
    are the same from every window. None spreads to where `tree_mask` is 0.
    """
    if tree_mask is not None:
        model = np.where(tree_mask.on(cloud.grid).values == 0, np.float32("inf"), model)
    canopy_m = np.where(canopy_m >= min_height_m, canopy_m, np.float32(0))
    if crown_radius_m is None:
        crown_radius_m = 1 + 0.15 * cloud.height_m[top]
    is_under = overtopped(cloud, top, clearance_m)
    # From the lowest up, so that the higher of two tops in one cell keeps it.
    seen = np.flatnonzero(~is_under)[np.argsort(cloud.z[top[~is_under]], kind="stable")]
    tops = np.column_stack([v[top] for v in (cloud.x, cloud.y, cloud.z, cloud.height_m)])
    tops = np.column_stack([tops, crown_radius_m])
    crowns: Ints = np.full(model.shape, NO_TREE, np.int32)
    cost = np.full(model.size, np.inf)
    (steps, length, before), cell = _rays(max_crown_radius_m), cloud.cell[top]
    surfaces = np.ascontiguousarray(model), np.ascontiguousarray(canopy_m)
    _spread(*surfaces, seen, cell, tops, steps, length, before, cost, crowns.ravel())
    crowns = _rounded(crowns, cell, surfaces[0])
    crowns.ravel()[cell[seen]] = seen
    tree = label_echoes(cloud, crowns, top, min_height_m)

    claim = np.flatnonzero(is_under)
    if claim.size:
        echo = np.flatnonzero(cloud.height_m >= min_height_m)
        order, first = by_cell(cloud.cell.take(echo), model.size)
        echo = echo.take(order)
        share = np.ones(len(cloud), np.float32)
        columns = model.shape[1]
        _claim(cloud.x, cloud.y, cloud.z, echo, first, columns, claim, cell, tops, share, tree)
    tree[top] = np.arange(top.size)
    return Segments(tree, top, crowns)


def _rays(radius_m: float) -> tuple[Ints, Floats, Ints]:
    """Steps in rows and columns, nearest first; their lengths; and each one's step before."""
    reach = int(radius_m / CELL_M)
    steps = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    length = np.hypot(*steps.T)
    order = np.argsort(length, kind="stable")
    longest = np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1)
    before = np.rint(steps * (longest - 1) / longest).astype(int) + reach
    before = np.argsort(order)[before[:, 0] * (2 * reach + 1) + before[:, 1]]
    order = order[length[order] <= reach]
    return np.ascontiguousarray(steps[order]), length[order] * CELL_M, before[order]


@kernel
def _spread(
    model: Floats,
    canopy: Floats,
    seen: Ints,
    cell: Ints,
    tops: Floats,
    steps: Ints,
    length: Floats,
    before: Ints,
    cost: Floats,
    crowns: Ints,
) -> None:
    rows, columns = model.shape
    # Along the ray to each step: the climb so far, the level of the last foliage, the gap since.
    climb, last, gap = np.zeros((3, len(length)))
    is_crown = np.zeros(len(length), np.bool_)
    for tree in seen:
        top_row, top_column = cell[tree] // columns, cell[tree] % columns
        z, height, radius = tops[tree, 2], tops[tree, 3], tops[tree, 4]
        reached, last[0] = np.searchsorted(length, _REACH_RADII * radius + _REACH_M), z
        core, lowest = _CORE_RADII * radius + _CORE_M, _LOWEST_SHARE * height
        for step in range(1, reached):
            if length[step] > core:
                lowest = max(lowest, height - _DEPTH_M - _DEPTH_PER_RADIUS * radius)
            back = before[step]
            climb[step], is_crown[step] = np.inf, False
            row, column = top_row + steps[step, 0], top_column + steps[step, 1]
            if not (0 <= row < rows and 0 <= column < columns and climb[back] < _MAX_CLIMB_M):
                continue
            level = model[row, column]
            if level > z + 1:
                continue
            if canopy[row, column] >= lowest and not np.isnan(level):
                climb[step] = climb[back] + max(0.0, level - last[back])
                last[step], gap[step], is_crown[step] = level, 0, True
            elif gap[back] + CELL_M <= _MAX_GAP_M:
                climb[step], last[step], gap[step] = climb[back], last[back], gap[back] + CELL_M
        # Inwards, so that a gap with foliage beyond it is part of the crown.
        for step in range(reached - 1, 0, -1):
            if is_crown[step]:
                is_crown[before[step]] = True
                k = cell[tree] + steps[step, 0] * columns + steps[step, 1]
                price = (
                    0.8 * length[step] / radius**0.6 + 0.7 * climb[step] + 0.2 * (z - last[step])
                )
                if price < cost[k]:
                    cost[k], crowns[k] = price, tree


@kernel
def _rounded(crowns: Ints, top_cell: Ints, model: Floats) -> Ints:
    """Each cell goes to the crown that holds most of the nine around it, which takes off spikes."""
    rows, columns = crowns.shape
    rounded = crowns.copy()
    for row in range(1, rows - 1):
        for column in range(1, columns - 1):
            own = crowns[row, column]
            best, most = own, 0
            for k in (4, 1, 3, 5, 7):
                tree, count = crowns[row + k // 3 - 1, column + k % 3 - 1], 0
                for j in range(9):
                    count += crowns[row + j // 3 - 1, column + j % 3 - 1] == tree
                if count > most:
                    best, most = tree, count
                if most >= 4:
                    break
            if best != own and model[row, column] != np.inf:
                beside_top = (
                    own != NO_TREE
                    and abs(top_cell[own] // columns - row) <= 1
                    and abs(top_cell[own] % columns - column) <= 1
                )
                rounded[row, column] = own if beside_top else best
    return rounded


@kernel
def _claim(
    x: Floats,
    y: Floats,
    z: Floats,
    echo: Ints,
    first: Ints,
    columns: int,
    claim: Ints,
    cell: Ints,
    tops: Floats,
    share: Floats,
    tree: Ints,
) -> None:
    for own in claim:
        radius = min(1 + 0.1 * tops[own, 3], 4.0)
        reach = int(radius / CELL_M) + 1
        for row in range(-reach, reach + 1):
            middle = cell[own] + row * columns
            for i in echo[first[middle - reach] : first[middle + reach + 1]]:
                depth = tops[own, 2] - z[i]
                apart = np.sqrt((x[i] - tops[own, 0]) ** 2 + (y[i] - tops[own, 1]) ** 2)
                if depth >= 0 and apart < 0.8 + 0.6 * depth and apart / radius < share[i]:
                    share[i], tree[i] = apart / radius, own

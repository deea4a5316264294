"""Which points lie under which crown. Crowns may overlap, so a point may belong to several."""

from dataclasses import dataclass

import numpy as np
import shapely

from forestdb.methods.arrays import Array, Floats, Ints, Mask
from forestdb.methods.binning import by_cell
from forestdb.methods.compiled import kernel, read_only
from forestdb.methods.grid import Grid


@dataclass(frozen=True)
class Members:
    """Pairs of a crown and a point inside it, each given by its index."""

    crown: Ints
    point: Ints
    crown_count: int

    def where(self, keep: Mask) -> "Members":
        return Members(self.crown[keep], self.point[keep], self.crown_count)

    def total(self, values: Array | None = None) -> Floats:
        """For each crown, the sum of a value for each pair; without values, the count."""
        return np.bincount(self.crown, values, self.crown_count).astype(np.float64)

    def mean_and_sd(self, values: Floats) -> tuple[Floats, Floats]:
        """For each crown, of the known among a value for each pair."""
        return group_mean_and_sd(self.crown, values, self.crown_count)


def ratio(part: Array, whole: Array, least: float = 1e-12) -> Floats:
    """Unknown where the whole is less than `least`."""
    quotient: Floats = part / np.where(whole >= least, whole, np.nan)
    return quotient


def group_mean_and_sd(group: Ints, values: Floats, groups: int) -> tuple[Floats, Floats]:
    """The mean needs one known value, the sample standard deviation two."""
    known = ~np.isnan(values)
    if not known.all():
        group, values = group[known], values[known]
    values = values.astype(np.float64)
    count = np.bincount(group, minlength=groups)
    mean = ratio(np.bincount(group, values, groups), count)
    squares = np.bincount(group, values * values, groups) - count * mean**2
    return mean, np.sqrt(ratio(np.maximum(squares, 0), count - 1))


def points_in_crowns(crowns: Array, x: Floats, y: Floats) -> Members:
    """Pair each of the (multi)polygons with the points inside it."""
    if not len(crowns) or not len(x):
        return Members(np.empty(0, np.int64), np.empty(0, np.int64), len(crowns))
    parts, crown_of_part = shapely.get_parts(crowns, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    is_edge = ring[:-1] == ring[1:]
    edges = np.hstack([corners[:-1][is_edge], corners[1:][is_edge]])
    first_edge = np.searchsorted(
        crown_of_part[part_of_ring[ring[:-1][is_edge]]], np.arange(len(crowns) + 1)
    )

    grid = Grid.around(x, y, 1.0)
    order, first_point = by_cell(grid.index(x, y), grid.rows * grid.columns)
    in_cell = np.diff(first_point)
    west, south, east, north = np.nan_to_num(shapely.bounds(crowns)).T
    (top, left), (bottom, right) = grid.cells(west, north), grid.cells(east, south)
    top, bottom = np.clip([top, bottom + 1], 0, grid.rows)
    left, right = np.clip([left, right + 1], 0, grid.columns)
    summed = np.pad(in_cell.reshape(grid.shape).cumsum(0).cumsum(1), ((1, 0), (1, 0)))
    most = summed[bottom, right] - summed[top, right] - summed[bottom, left] + summed[top, left]

    point, count = np.empty(most.sum(), np.int64), np.zeros(len(crowns), np.int64)
    _collect(
        read_only(x),
        read_only(y),
        order,
        first_point,
        np.column_stack([top, bottom, left, right]),
        grid.columns,
        grid.box.ymax,
        edges,
        first_edge,
        np.empty_like(edges),
        point,
        count,
    )
    return Members(np.repeat(np.arange(len(crowns)), count), point[: count.sum()], len(crowns))


@kernel
def _collect(
    x: Floats,
    y: Floats,
    order: Ints,
    first_point: Ints,
    windows: Ints,
    columns: int,
    north: float,
    edges: Floats,
    first_edge: Ints,
    near: Floats,
    point: Ints,
    count: Ints,
) -> None:
    """The even-odd rule, one row of cells at a time, against the few edges that cross the row."""
    found = 0
    for crown in range(len(windows)):
        for row in range(windows[crown, 0], windows[crown, 1]):
            edge_count = 0
            for e in range(first_edge[crown], first_edge[crown + 1]):
                low, high = min(edges[e, 1], edges[e, 3]), max(edges[e, 1], edges[e, 3])
                if low < high and low <= north - row and high >= north - row - 1.001:
                    near[edge_count, 0], near[edge_count, 1] = low, high
                    slope = (edges[e, 2] - edges[e, 0]) / (edges[e, 3] - edges[e, 1])
                    near[edge_count, 2] = edges[e, 0] if low == edges[e, 1] else edges[e, 2]
                    near[edge_count, 3] = slope
                    edge_count += 1
            start = first_point[row * columns + windows[crown, 2]]
            for k in range(start, first_point[row * columns + windows[crown, 3]]):
                i = order[k]
                inside = False
                for e in range(edge_count):
                    crosses = (y[i] >= near[e, 0]) & (y[i] < near[e, 1])
                    inside ^= crosses & (x[i] < near[e, 2] + (y[i] - near[e, 0]) * near[e, 3])
                if inside:
                    point[found] = i
                    found += 1
                    count[crown] += 1

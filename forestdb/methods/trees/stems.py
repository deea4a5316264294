"""Stems under the crowns (Reitberger et al. 2008, section 2.3)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from forestdb.methods.arrays import Floats, Ints, Mask
from forestdb.methods.compiled import kernel
from forestdb.methods.grid import Box
from forestdb.methods.trees.cloud import Cloud, Segments
from forestdb.methods.trees.measures import crown_base

# Lower echoes are herbs and dead wood.
_FLOOR_M = 1.0
_SNAP_M = 0.2
_TRIALS = 60
_MAX_STEMS_A_CLUSTER = 8
# Echoes this near a line, but not on it, show that it runs through foliage.
_FOLIAGE_M = 0.9
# A stem's top is sought this near its axis.
_TOP_RADIUS_M = 1.25
# A line that ends under this share of the crown base may be a part of the understorey.
_REACHES_CROWN = 0.7


class Stems(NamedTuple):
    """Straight lines, in the order of their segments."""

    segment: Ints
    # x and y at the ground.
    foot: Floats
    # x and y at the crown base.
    head: Floats
    reaches_crown: Mask


def find_stems(
    cloud: Cloud,
    segments: Segments,
    *,
    crown_base_percent: float,
    cluster_distance_m: float,
    max_lean_deg: float,
    tolerance_m: float,
    min_echoes: int,
    min_length_m: float,
    wanted: Box | None = None,
) -> Stems:
    """Cluster each segment's echoes under its crown base, and fit lines to them by RANSAC.

    Departures: a cluster may give several lines, since undergrowth chains stems together. Only
    echoes in different metres of height count towards `min_echoes`, and a line must hold more
    echoes than the foliage around it. The random numbers start anew for each cluster. Segments
    whose tops lie outside a `wanted` box get no stems.
    """
    base_m = np.append(crown_base(cloud, segments, crown_base_percent), 0)
    if wanted:
        base_m[:-1] *= wanted.holds(cloud.x[segments.top], cloud.y[segments.top])
    segment = segments.tree
    echo = np.flatnonzero((cloud.height_m > _FLOOR_M) & (cloud.height_m < base_m[segment]))
    cluster = _clusters(cloud.x[echo], cloud.y[echo], segment[echo], cluster_distance_m)
    echo = echo[np.lexsort((cloud.height_m[echo], cluster))]
    first = np.append(0, np.cumsum(np.bincount(cluster)))
    points = np.column_stack([cloud.x[echo], cloud.y[echo], cloud.height_m[echo]])
    member = np.full(echo.size, -1)
    limits = np.tan(np.radians(max_lean_deg)), float(tolerance_m), float(min_length_m)
    _ransac(
        points, first, *limits, min_echoes, np.random.default_rng(0).random((_TRIALS, 2)), member
    )

    on_stem = member >= 0
    _, one, stem = np.unique(member[on_stem], return_index=True, return_inverse=True)
    points, origin = points[on_stem], points[on_stem][one]
    highest_m = np.zeros(one.size)
    np.maximum.at(highest_m, stem, points[:, 2])
    points = points - origin[stem]
    centre = np.column_stack([np.bincount(stem, v) for v in points.T]) / np.bincount(stem)[:, None]
    spread = points - centre[stem]
    moments = np.column_stack([np.bincount(stem, v * spread[:, 2]) for v in spread.T])
    lean, centre = moments[:, :2] / moments[:, 2:], centre + origin
    upright = np.hypot(*lean.T) <= limits[0]
    owner = segment[echo[on_stem][one]]
    order = np.flatnonzero(upright)[np.argsort(owner[upright], kind="stable")]
    foot = centre[:, :2] - lean * centre[:, 2:]
    head = foot + lean * base_m[owner][:, None]
    reaches_crown = highest_m >= _REACHES_CROWN * base_m[owner]
    return Stems(owner[order], foot[order], head[order], reaches_crown[order])


def with_stems(cloud: Cloud, segments: Segments, stems: Stems, max_offset_m: float) -> Segments:
    """Give each tree the stem of its segment that ends nearest to its top, if near enough."""
    nearest = _nearest_to_top(cloud, segments, stems, max_offset_m)
    foot = np.full((segments.top.size, 2), np.nan)
    foot[stems.segment[nearest]] = stems.foot[nearest]
    return replace(segments, stem=foot)


def split_at_stems(cloud: Cloud, segments: Segments, stems: Stems, max_offset_m: float) -> Segments:
    """Make a tree of each further stem that reaches the crown, as tall as the canopy over it.

    Departure: the paper leaves the crown undivided. Here each of its cells goes to the nearest
    stem, since every tree needs a crown and echoes.
    """
    segments = with_stems(cloud, segments, stems, max_offset_m)
    assert segments.stem is not None and segments.crowns is not None
    further = np.setdiff1d(
        np.flatnonzero(stems.reaches_crown), _nearest_to_top(cloud, segments, stems, max_offset_m)
    )
    if not further.size:
        return segments
    count, parent = segments.top.size, stems.segment[further]
    tops = np.column_stack([cloud.x[segments.top], cloud.y[segments.top]])
    # The segment's number as a third coordinate keeps the search inside it.
    apart = 1e3
    axes = KDTree(
        np.column_stack([np.vstack([tops, stems.head[further]]), apart * np.r_[:count, parent]])
    )
    crowns = segments.crowns.copy()
    row, column = np.nonzero(np.isin(crowns, parent))
    cells = np.column_stack([cloud.grid.x[column], cloud.grid.y[row], apart * crowns[row, column]])
    distance_m, nearest = axes.query(cells)
    crowns[row, column] = nearest
    crowns.ravel()[cloud.cell[segments.top]] = np.arange(count)

    echo = cloud.highest[row, column]
    usable = (crowns[row, column] >= count) & (distance_m < _TOP_RADIUS_M) & (echo >= 0)
    usable &= segments.tree[echo] == segments.crowns[row, column]
    echo, nearest = echo[usable], nearest[usable]
    downwards = np.argsort(-cloud.z[echo], kind="stable")
    topped, highest = np.unique(nearest[downwards], return_index=True)
    top = np.append(segments.top, np.full(further.size, -1)).astype(np.int32)
    top[topped] = echo[downwards[highest]]

    heir = np.where(top >= 0, np.arange(top.size), np.r_[:count, parent])
    part = crowns.ravel()[cloud.cell]
    moves = (part >= count) & (segments.tree == segments.crowns.ravel()[cloud.cell])
    tree = np.where(moves & (cloud.z <= cloud.z[top[part]]), part, segments.tree)
    foot = np.vstack([segments.stem, stems.foot[further]])
    return Segments(tree, top, crowns, foot).keeping(top >= 0, heir)


def _nearest_to_top(cloud: Cloud, segments: Segments, stems: Stems, max_offset_m: float) -> Ints:
    top = segments.top[stems.segment]
    offset_m = np.hypot(stems.head[:, 0] - cloud.x[top], stems.head[:, 1] - cloud.y[top])
    order = np.argsort(offset_m, kind="stable")
    nearest = order[np.unique(stems.segment[order], return_index=True)[1]]
    return nearest[offset_m[nearest] <= max_offset_m]


def _clusters(x: Floats, y: Floats, segment: Ints, distance_m: float) -> Ints:
    """Single linkage within each segment, on positions snapped so that thickets stay cheap."""
    if not x.size:
        return np.empty(0, np.int64)
    east, north = (np.floor(v / _SNAP_M).astype(np.int64) for v in (x, y))
    key = (segment.astype(np.int64) << 20 | east - east.min()) << 20 | north - north.min()
    _, one, spot = np.unique(key, return_index=True, return_inverse=True)
    spots = np.column_stack([east[one], north[one], segment[one] * 1e3])
    pairs = KDTree(spots).query_pairs(distance_m / _SNAP_M + 1e-6, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(one.size, one.size))
    cluster: Ints = connected_components(links, directed=False)[1][spot]
    return cluster


@kernel
def _ransac(
    points: Floats,
    first: Ints,
    max_lean: float,
    tolerance: float,
    min_length: float,
    min_echoes: int,
    draws: Floats,
    member: Ints,
) -> None:
    """Number the echoes on each stem. Those of a cluster are adjacent, and sorted by height."""
    stem = 0
    for cluster in range(len(first) - 1):
        start, end = first[cluster], first[cluster + 1]
        for _ in range(_MAX_STEMS_A_CLUSTER if end - start >= min_echoes else 0):
            best, anchor, best_east, best_north = min_echoes - 1, -1, 0.0, 0.0
            for trial in range(len(draws)):
                # The second echo is the next one, from a random place on, that gives a steep line.
                a = start + int(draws[trial, 0] * (end - start))
                east, north, steep = 0.0, 0.0, False
                for step in range(end - start if member[a] == -1 else 0):
                    b = start + (int(draws[trial, 1] * (end - start)) + step) % (end - start)
                    up = points[b, 2] - points[a, 2]
                    if abs(up) >= min_length / 2 and member[b] == -1:
                        east = (points[b, 0] - points[a, 0]) / up
                        north = (points[b, 1] - points[a, 1]) / up
                        steep = east * east + north * north <= max_lean * max_lean
                        if steep:
                            break
                if not steep:
                    continue
                inliers, foliage, metres, low, high = 0, 0, 0, np.inf, -np.inf
                for i in range(start, end):
                    up = points[i, 2] - points[a, 2]
                    off = (points[i, 0] - points[a, 0] - east * up) ** 2
                    off += (points[i, 1] - points[a, 1] - north * up) ** 2
                    if off <= tolerance**2 and member[i] == -1:
                        inliers += 1
                        metres += np.floor(points[i, 2]) > np.floor(high)
                        low, high = min(low, points[i, 2]), points[i, 2]
                    elif off <= _FOLIAGE_M**2:
                        foliage += 1
                if metres > best and high - low >= min_length and inliers > foliage:
                    best, anchor, best_east, best_north = metres, a, east, north
            if anchor < 0:
                break
            for i in range(start, end):
                up = points[i, 2] - points[anchor, 2]
                off = (points[i, 0] - points[anchor, 0] - best_east * up) ** 2
                off += (points[i, 1] - points[anchor, 1] - best_north * up) ** 2
                if member[i] == -1 and off <= max(_FOLIAGE_M, tolerance) ** 2:
                    member[i] = stem if off <= tolerance**2 else -2
            stem += 1

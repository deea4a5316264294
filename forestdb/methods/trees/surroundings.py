"""Tallies of the echoes around each apex, by ring, sector and band of height.

This is most of the default method's time. The loops avoid branches, which echoes in a canopy make
unpredictable, and index with unsigned numbers, which need no test for a negative.
"""

import math
from typing import NamedTuple

import numpy as np

from forestdb.methods.arrays import Floats, Ints
from forestdb.methods.compiled import kernel, read_only, summing_kernel
from forestdb.methods.grid import NUDGE

REACH_M = 5.0
RINGS_M = np.array([0.0, 0.75, 1.5, 2.25, 3.25, REACH_M])
_BANDS_M = np.array([-10.0, -6.0, -3.5, -2.0, -1.0, 0.0, 2.0, 5.0])
_RINGS, _BANDS, _SECTORS = RINGS_M.size - 1, _BANDS_M.size + 1, 8
# Radius and depth of each cylinder under the apex, the largest last.
_CYLINDERS_M = np.array([(1.2 + 0.8 * size, 1.5 * 2**size) for size in range(3)])
# What lies out of reach is tallied in one ring more, which costs less than leaving it out.
_WEDGES = (_RINGS + 1) * _SECTORS

_Echoes = tuple[Floats, Floats, Floats, Floats]


class Surroundings(NamedTuple):
    """A row for each apex."""

    # Echoes by ring and band of height.
    counts: Floats
    # By ring and sector: the highest echo, and the highest that is not part of a crown overhead.
    surface: Floats
    # In three cylinders under the apex: count, and sums of east, north, squared radius and depth.
    sums: Floats
    # The distance to a higher echo, by four measures.
    nearest: Floats
    # The farthest echo of each sector.
    extent: Floats


def survey(points: Floats, cell: Ints, first: Ints, columns: int, apex: Ints) -> Surroundings:
    """`points` hold x, y, z and height, sorted by their 1 m `cell`, whose rows start at `first`."""
    found = Surroundings(
        np.zeros((apex.size, _RINGS, _BANDS), np.float32),
        np.full((apex.size, 2, _RINGS, _SECTORS), -np.inf, np.float32),
        np.zeros((apex.size, len(_CYLINDERS_M), 5), np.float32),
        np.empty((apex.size, 4), np.float32),
        np.zeros((apex.size, _SECTORS), np.float32),
    )
    x, y, z, height_m = map(read_only, points.T)
    _survey((x, y, z, height_m), cell, first, columns, apex, found)
    return found


@kernel
def _survey(
    echoes: _Echoes, cell: Ints, first: Ints, columns: int, apex: Ints, found: Surroundings
) -> None:
    room = int(2 * REACH_M + 1) ** 2 * np.diff(first).max()
    offsets = np.empty((4, room))
    places, lengths = np.empty((2, room), np.uint32), np.empty((6, room), np.float32)
    tallies = np.empty((3, 2 * _WEDGES), np.int32)
    for a, i in enumerate(apex):
        count, own = _gather(echoes, first, cell[i], columns, i, REACH_M, offsets)
        _place(count, offsets, places, lengths)
        _measure(count, own, offsets, lengths)
        _tally(count, places, lengths.view(np.int32), tallies)
        _read(tallies, found.counts[a], found.surface[a], found.extent[a])
        for measure in range(4):
            found.nearest[a, measure] = np.sqrt(_least(lengths[2 + measure, :count], REACH_M**2))
        count, own = _gather(echoes, first, cell[i], columns, i, _CYLINDERS_M[-1, 0], offsets)
        _keep_under(count, own, offsets)
        for size in range(len(_CYLINDERS_M)):
            radius_m, depth_m = _CYLINDERS_M[size]
            found.sums[a, size] = _sum_cylinder(count, offsets, radius_m, depth_m)


@kernel
def _gather(
    echoes: _Echoes, first: Ints, cell: int, columns: int, i: int, reach_m: float, offsets: Floats
) -> tuple[int, int]:
    """Of the echoes in the cells within reach: the way east, north and up, and the height.

    Returns their number, and the place among them of the apex, which is moved out of reach.
    """
    x, y, z, height = echoes
    east, north = x[i] - np.floor(x[i] + NUDGE), y[i] - np.floor(y[i] + NUDGE)
    reach, count, own = math.ceil(reach_m), 0, 0
    for row in range(-reach, reach + 1):
        away = max(abs(north + row - 0.5) - 0.501, 0.0)
        if away >= reach_m:
            continue
        half, middle = math.sqrt(reach_m**2 - away**2) + 0.001, cell + row * columns
        start = first[middle + max(math.floor(east - half), -reach)]
        end = first[middle + min(math.floor(east + half), reach) + 1]
        if row == 0:
            own = count + i - start
        for k, values in enumerate((x, y, z, height)):
            origin, source, target = values[i] * (k < 3), values[start:end], offsets[k, count:]
            for j in range(len(source)):
                target[j] = source[j] - origin
        count += end - start
    offsets[0, own] = 2 * REACH_M
    return count, own


@kernel
def _place(count: int, offsets: Floats, places: Ints, lengths: Floats) -> None:
    """Note each neighbour's band and wedge, its distance, and its way up."""
    for j in range(count):
        east, north, up = offsets[0, j], offsets[1, j], offsets[2, j]
        squared = east * east + north * north
        apart = np.sqrt(squared)
        ring, band = int(squared >= REACH_M**2), 0
        for border in range(1, _RINGS):
            ring += apart >= RINGS_M[border]
        for border in range(_BANDS - 1):
            band += up >= _BANDS_M[border]
        # Ground counts as the lowest band, however small the tree.
        places[0, j] = ring * _BANDS + (band if offsets[3, j] > 1 else 0)
        sector = 4 * (east > 0) + 2 * (north > 0) + (abs(east) > abs(north))
        places[1, j] = ring * _SECTORS + sector + (0 if up < 1 + 0.5 * apart else _WEDGES)
        lengths[0, j], lengths[1, j] = apart, up


@kernel
def _measure(count: int, own: int, offsets: Floats, lengths: Floats) -> None:
    """The four squared distances. Of two echoes at one level, the later counts as the higher."""
    for j in range(count):
        squared, up = offsets[0, j] ** 2 + offsets[1, j] ** 2, offsets[2, j]
        to_higher = squared if (up > 0) | ((up == 0) & (j > own)) else np.inf
        lengths[2, j] = to_higher
        lengths[3, j] = to_higher + 0.16 * up * up
        lengths[4, j] = to_higher + up * up
        lengths[5, j] = squared if up > 2 else np.inf


@kernel
def _tally(count: int, places: Ints, bits: Ints, tallies: Ints) -> None:
    """Counts, and by wedge the bits of the greatest distance and way up: integers are quicker."""
    for j in range(count):
        bits[1, j] = _sortable(bits[1, j])
    tallies[:2], tallies[2] = 0, _sortable(np.float32(-np.inf).view(np.int32))
    counts, farthest, highest = tallies[0], tallies[1], tallies[2]
    for j in range(count):
        counts[places[0, j]] += 1
        wedge = places[1, j]
        farthest[wedge] = max(farthest[wedge], bits[0, j])
        highest[wedge] = max(highest[wedge], bits[1, j])


@kernel
def _sortable(bits: np.int32) -> np.int32:
    """The bits of a float, changed so that negative ones sort too; and back again."""
    return np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))


@kernel
def _read(tallies: Ints, counts: Floats, surface: Floats, extent: Floats) -> None:
    """The second half of the wedges holds the crowns overhead."""
    for ring in range(_RINGS):
        for band in range(_BANDS):
            counts[ring, band] = tallies[0, ring * _BANDS + band]
        for sector in range(_SECTORS):
            own, over = ring * _SECTORS + sector, ring * _SECTORS + sector + _WEDGES
            farthest = np.int32(max(tallies[1, own], tallies[1, over])).view(np.float32)
            extent[sector] = max(extent[sector], farthest)
            for k, bits in enumerate((max(tallies[2, own], tallies[2, over]), tallies[2, own])):
                surface[k, ring, sector] = np.int32(_sortable(bits)).view(np.float32)


@kernel
def _keep_under(count: int, own: int, offsets: Floats) -> None:
    """Replace each height by the distance, or by infinity unless it is foliage under the apex."""
    for j in range(count):
        up, apart = offsets[2, j], np.sqrt(offsets[0, j] ** 2 + offsets[1, j] ** 2)
        is_under = ((up < 0) | ((up == 0) & (j < own))) & (offsets[3, j] > 1)
        offsets[3, j] = apart if is_under else np.inf


@summing_kernel
def _sum_cylinder(
    count: int, offsets: Floats, radius_m: float, depth_m: float
) -> tuple[float, float, float, float, float]:
    echoes = east = north = squared = depth = 0.0
    for j in range(count):
        x, y, up, apart = offsets[0, j], offsets[1, j], offsets[2, j], offsets[3, j]
        inside = (apart < radius_m) & (up > -depth_m)
        echoes += 1.0 if inside else 0.0
        east += x if inside else 0.0
        north += y if inside else 0.0
        squared += apart * apart if inside else 0.0
        depth += -up if inside else 0.0
    return echoes, east, north, squared, depth


@kernel
def _least(values: Floats, at_most: float) -> float:
    """Floats of 0 or more sort as their bits do, and only a minimum of integers is vectorised."""
    bits, least = values.view(np.int32), np.float32(at_most).view(np.int32)
    for j in range(len(bits)):
        least = min(least, bits[j])
    return float(np.int32(least).view(np.float32))

"""What rises above the canopy or hangs over it and is no tree: fog, flocks, wires and towers.

First comes the level of the crowns, from the columns in which foliage stops a good part of the
pulses. Wires are sought above it, by their shape. Whatever else reaches far above it is judged
body by body, and stays unless it shows a sign that no tree has.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from forestdb.methods.arrays import Array, Floats, Ints, Mask
from forestdb.methods.cells import highest
from forestdb.methods.grid import Raster
from forestdb.methods.terrain.crown_level import CrownLevel
from forestdb.methods.terrain.scan import Scan
from forestdb.methods.terrain.voxels import Voxels
from forestdb.methods.terrain.wires import wires

# Above the level of the crowns, echoes are loose from the first height on, and far from the second.
_LOOSE_M, _FAR_M = 2.0, 8.0
_LINK_M = 6.0
# A tip may rise this much above the highest level of crowns.
_SPIRE_M = 6.0
# The legs of a pylon spread by this much for each metre down.
_SPLAY, _STUMP_M = 0.15, 1.5
_LOWEST_WIRE_M = 4.0
# A body is solid if it splits fewer pulses than this share of what the crowns would, and if they
# would split at least so many. The tips of slender conifers split few, hence more if it stands.
_SOLID_SHARE, _HOVERING_SPLITS, _STANDING_SPLITS = 0.05, 5.0, 20.0
# Shape alone condemns nothing lower than the first height. Hardly a tree reaches the second.
_TALL_M, _GIANT_M = 40.0, 70.0
# No spire or snag is so many times as high as every full crown near it.
_TOWERING = 1.5
# More pulses than the first share pass a lattice, and fewer than the second a crown.
_AIRY, _SHADY = 0.3, 0.7
# A single crown or tower covers less than the first area, a mast no more than the second.
_NARROW_M2, _MAST_M2 = 400.0, 40.0
# The upper part of a pole, and how far its echoes lie from its axis.
_POLE_M, _POLE_RADIUS_M = 12.0, 0.9
# A flock has fewer echoes than this.
_FLOCK = 200
# Crowns within this distance tell how high a tree may be.
_NEIGHBOURHOOD_M = 40.0


class Overhead(NamedTuple):
    """Masks over the echoes, and the greatest height of the others in each column."""

    in_air: Mask
    on_wire: Mask
    on_tower: Mask
    tops: Raster


def overhead(scan: Scan, height_m: Floats) -> Overhead:
    """Judge the echoes by their heights above the terrain, which must all be known."""
    voxels = Voxels(*scan.xyz, 2.0)
    canopy = CrownLevel(scan, height_m, voxels)
    if 0 < canopy.pulses < 10:
        voxels = Voxels(*scan.xyz, 3.0 if canopy.pulses >= 4 else 4.0)
        canopy = CrownLevel(scan, height_m, voxels)
    rise_m = canopy.top_m - canopy.at(canopy.level_m)

    on_wire = wires(*scan.xyz, height_m, _hanging(canopy, rise_m)[voxels.of_echo])

    loose = np.flatnonzero((rise_m > _LOOSE_M)[voxels.of_echo] & ~on_wire)
    above_m = height_m[loose] - canopy.at(canopy.level_m)[voxels.of_echo[loose]]
    far, low = loose[above_m > _FAR_M], loose[(above_m > _LOOSE_M) & (above_m <= _FAR_M)]
    in_air, on_tower = np.zeros((2, len(scan)), bool)
    in_flock = _in_flocks(canopy, far) if far.size else np.zeros(0, bool)
    if not in_flock.all():
        in_air, on_tower = _judged(canopy, far[~in_flock], low, on_wire)
    in_air[far[in_flock]] = True
    is_left = np.ones(voxels.size, bool)
    is_left[voxels.of_echo[in_air | on_wire | on_tower]] = False
    tops = Raster(voxels.grid, voxels.column_maxima(canopy.top_m, is_left))
    return Overhead(in_air, on_wire, on_tower, tops)


def _hanging(canopy: CrownLevel, rise_m: Floats) -> Mask:
    """The cubes that may hold a wire: above the crowns, and not the tip of one."""
    voxels = canopy.voxels
    is_clear = canopy.top_m > np.maximum(canopy.at(canopy.surface_m) + _LOOSE_M, _LOWEST_WIRE_M)
    hangs = is_clear & (rise_m > 0)
    cubes = np.flatnonzero(hangs)
    beneath = voxels.around(cubes)[:, ::3]
    for _ in range(2):
        hangs[cubes] &= np.append(hangs, True)[beneath].sum(axis=1) >= 8
        hangs[cubes] &= np.append(hangs, True)[beneath[:, 4]]
    return np.asarray(hangs | (rise_m > _FAR_M))


@dataclass(frozen=True)
class _Bodies:
    """The echoes far above the crowns, in bodies. Each property has a value for each body."""

    canopy: CrownLevel
    echoes: Ints
    body: Ints

    @classmethod
    def linked(cls, canopy: CrownLevel, echoes: Ints, link_m: float) -> "_Bodies":
        links = Voxels(*canopy.scan[echoes].xyz, link_m)
        return cls(canopy, echoes, links.bodies(np.ones(links.size, bool))[links.of_echo])

    @cached_property
    def count(self) -> Ints:
        return np.bincount(self.body)

    def mean(self, values: Floats | Mask) -> Floats:
        return np.bincount(self.body, values) / self.count

    def maximum(self, values: Floats) -> Floats:
        maxima = np.full(self.count.size, -np.inf)
        np.maximum.at(maxima, self.body, values.astype(np.float64))
        return maxima

    def at(self, columns: Array) -> Array:
        """For each echo, the value of its column."""
        voxels = self.canopy.voxels
        found: Array = columns.ravel()[voxels.column[voxels.of_echo[self.echoes]]]
        return found

    @cached_property
    def height_m(self) -> Floats:
        return self.canopy.height_m[self.echoes]

    @cached_property
    def top_m(self) -> Floats:
        return self.maximum(self.height_m)

    @cached_property
    def clearance_m(self) -> Floats:
        """Of its lowest echo, over the level of the crowns."""
        return -self.maximum(self.at(self.canopy.level_m) - self.height_m)

    @cached_property
    def is_pole(self) -> Mask:
        """Its upper part is densely hit, and thinner than any tree's."""
        scan, is_upper = (
            self.canopy.scan[self.echoes],
            self.height_m > self.top_m[self.body] - _POLE_M,
        )
        share = self.mean(is_upper)
        east, north = (v - (self.mean(v * is_upper) / share)[self.body] for v in scan.xyz[:2])
        radius_m2 = self.mean((east**2 + north**2) * is_upper) / share
        return (radius_m2 < _POLE_RADIUS_M**2) & (share * self.count > 2 * _POLE_M)

    @cached_property
    def trees_m(self) -> Floats:
        """The highest crown near it."""
        side = 2 * round(_NEIGHBOURHOOD_M / self.canopy.voxels.grid.cell_m) + 1
        return self.maximum(self.at(ndimage.maximum_filter(self.canopy.crowns_m, side)))

    @cached_property
    def area_m2(self) -> Floats:
        grid = self.canopy.voxels.grid
        size = grid.rows * grid.columns
        columns = np.unique(self.body * size + self.at(np.arange(size))) // size
        return np.bincount(columns) * grid.cell_m**2

    @cached_property
    def passed_share(self) -> Floats:
        """Of the usual number of pulses, those that have their first echo under it."""
        canopy, voxels = self.canopy, self.canopy.voxels
        is_under = np.bincount(voxels.of_echo[self.echoes], minlength=voxels.size) == 0
        passed = voxels.column_sums(canopy.firsts * is_under) / max(canopy.pulses, 1)
        return self.mean(self.at(passed).clip(max=1))

    def is_solid(self, telling_splits: Floats, among: Mask | bool = True) -> Mask:
        """It splits next to no pulses, where foliage would have split at least so many."""
        scan, share = self.canopy.scan[self.echoes], self.canopy.split_share
        splits = np.bincount(self.body, (scan.is_split | ~scan.can_split) & among)
        expected = share * np.bincount(self.body, np.ones(len(scan)) * among)
        return (expected >= telling_splits) & (splits < _SOLID_SHARE * expected)

    def holds_wires(self, on_wire: Mask) -> Mask:
        """Wires meet it, and near its top too, whereas they pass a tree at its side."""
        if not on_wire.any():
            return np.zeros(self.count.size, bool)
        own, strung = (np.column_stack(self.canopy.scan[e].xyz) for e in (self.echoes, on_wire))
        meets = np.isfinite(KDTree(strung).query(own, distance_upper_bound=2.0)[0])
        is_met_high = self.maximum(self.height_m * meets) > 0.85 * self.top_m
        return (self.mean(meets) * self.count > 2.5) & is_met_high & (self.passed_share > _AIRY)


def _in_flocks(canopy: CrownLevel, far: Ints) -> Mask:
    """Small bodies that hover and split no pulse. They go first, lest they link up with a spire."""
    bodies = _Bodies.linked(canopy, far, _LINK_M / 2)
    hovers = (bodies.passed_share > _AIRY) & (bodies.clearance_m > _FAR_M + _LOOSE_M / 2)
    hovers &= (bodies.count < _FLOCK) & (bodies.mean(canopy.scan.is_split[far]) == 0)
    in_flock = (hovers & bodies.is_solid(np.full(hovers.size, _HOVERING_SPLITS)))[bodies.body]
    if in_flock.any():
        points = np.column_stack(canopy.scan[far].xyz)
        is_near = KDTree(points[in_flock]).query(points)[0] < 2 * _LINK_M
        in_flock |= is_near & hovers[bodies.body]
    return np.asarray(in_flock)


def _judged(canopy: CrownLevel, far: Ints, low: Ints, on_wire: Mask) -> tuple[Mask, Mask]:
    """Which echoes are in the air, and which belong to a tower."""
    scan = canopy.scan
    bodies = _Bodies.linked(canopy, far, _LINK_M)
    top_m, trees_m, is_narrow = bodies.top_m, bodies.trees_m, bodies.area_m2 < _NARROW_M2
    is_above_trees = bodies.height_m > trees_m[bodies.body] + _SPIRE_M
    # Most blocks hold only tall trees, and need not pay for the rest.
    least = np.full(top_m.size, _HOVERING_SPLITS)
    may_be_alien = bodies.is_solid(least) | bodies.is_solid(least, is_above_trees)
    may_be_alien |= (top_m > _TALL_M) | (top_m > np.maximum(trees_m + _FAR_M, _TALL_M - 10))
    if not may_be_alien.any() and not on_wire.any():
        return np.zeros(len(scan), bool), np.zeros(len(scan), bool)

    # The echoes between the crowns and a body go with it.
    above, below = (np.column_stack(scan[e].xyz) * [1, 1, 0.5] for e in (far, low))
    distance_m, nearest = KDTree(above).query(below, distance_upper_bound=0.75 * _LINK_M)
    foot = np.where(np.isfinite(distance_m), bodies.body.take(nearest, mode="clip"), -1)
    feet = np.bincount(foot + 1, minlength=bodies.count.size + 1)[1:]
    stands = (feet >= np.maximum(0.02 * bodies.count, 2)) & (bodies.clearance_m < _FAR_M + _LOOSE_M)

    is_highest = top_m > trees_m + _FAR_M
    telling = np.where(stands, _STANDING_SPLITS, _HOVERING_SPLITS)
    is_solid = (
        bodies.is_solid(telling) & ((bodies.passed_share > _AIRY) | is_highest)
    ) | bodies.is_solid(telling, is_above_trees)
    # A wide layer may be a leafless wood that stops few pulses, so it must be higher,
    # unless there is nothing but air under it.
    is_no_wood = is_narrow | (bodies.clearance_m > 1.5 * _FAR_M)
    lowest_m = np.maximum(trees_m + _FAR_M, np.where(is_no_wood, _TALL_M - 10, _TALL_M))
    hovers = ~(stands & is_narrow) & (bodies.mean(bodies.height_m) > lowest_m)
    is_slender = is_narrow | (top_m > _GIANT_M)
    towers = is_slender & (top_m > np.maximum(_TOWERING * trees_m, _TALL_M))
    towers |= (bodies.area_m2 <= _MAST_M2) & (top_m > np.maximum(trees_m + 1.5 * _FAR_M, _TALL_M))
    # In the wide columns of a thin scan, a slender tree looks like a tower.
    towers &= top_m > np.interp(canopy.voxels.grid.cell_m, [2, 4], [_TALL_M, _GIANT_M])
    holds_wires = bodies.holds_wires(on_wire) & is_narrow
    is_giant = (bodies.passed_share < _SHADY) & (top_m < _GIANT_M)
    is_giant &= (bodies.area_m2 > _MAST_M2) & (bodies.area_m2 < 2 * _NARROW_M2) & ~bodies.is_pole
    is_alien = is_solid | holds_wires | ((hovers | towers) & ~is_giant)
    is_tower = (is_alien & stands & is_slender) | holds_wires

    body = np.full(len(scan), -1)
    body[far], body[low] = bodies.body, foot
    found = np.append(is_alien, False)[body]
    # Spires that are linked to a mast may be as high as its lower half.
    for number in np.flatnonzero(is_tower & bodies.is_pole & (top_m < _GIANT_M)):
        own = np.flatnonzero(body == number)
        tip = own[canopy.height_m[own].argmax()]
        aside_m = np.hypot(scan.x[own] - scan.x[tip], scan.y[own] - scan.y[tip])
        found[own] = aside_m < _LINK_M / 2
    # Trees that a body touches are linked to it, and must be given back.
    if (is_alien & is_solid).any():
        found &= ~(np.append(is_solid, False)[body] & _in_foliage(canopy, on_wire))
    is_sure = found & (canopy.height_m > np.append(trees_m, 0)[body] + _SPIRE_M)
    if (is_alien & ~is_solid).any():
        is_airy = np.append(is_alien & ~is_solid, False)[body]
        found &= ~(is_airy & _in_crowns(canopy, is_sure | on_wire))
    for number in np.flatnonzero(is_alien & (is_tower | ~is_solid)):
        sure, rest = (np.flatnonzero((body == number) & e) for e in (is_sure, found & ~is_sure))
        if sure.size:
            width_m = _LINK_M / 2 if is_solid[number] or not is_tower[number] else 1.0
            found[rest] = _lies_under(scan[rest], scan[sure], is_tower[number], width_m)
    on_tower = found & np.append(is_tower, False)[body]
    for number in np.unique(body[on_tower]):
        on_tower[_stump(canopy, on_tower & (body == number), ~found & ~on_wire)] = True
    return found & ~on_tower, on_tower


def _stump(canopy: CrownLevel, on_tower: Mask, is_left: Mask) -> Ints:
    """The echoes under a tower that are still higher than everything close around it."""
    scan, height_m = canopy.scan, canopy.height_m
    top = np.flatnonzero(on_tower)[height_m[on_tower].argmax()]
    is_near = np.hypot(scan.x - scan.x[top], scan.y - scan.y[top]) < _NEIGHBOURHOOD_M * 2
    near = np.flatnonzero(is_left & is_near & (height_m > _LOOSE_M))
    lowest = on_tower & (height_m < np.quantile(height_m[on_tower], 0.05) + _LINK_M)
    plan = KDTree(np.column_stack([scan.x[lowest], scan.y[lowest]]))
    places = np.column_stack([scan.x[near], scan.y[near]])
    aside_m = plan.query(places, distance_upper_bound=_LINK_M)[0]
    around_m = height_m[near[(aside_m > _STUMP_M) & (aside_m < _LINK_M)]].max(initial=0)
    return np.asarray(near[(aside_m <= _STUMP_M) & (height_m[near] > around_m)])


def _in_foliage(canopy: CrownLevel, on_wire: Mask) -> Mask:
    """The echoes that are hardly higher than some split echo nearby."""
    voxels, scan = canopy.voxels, canopy.scan
    column = voxels.column[voxels.of_echo]
    is_split = scan.is_split & ~on_wire
    foliage_m = highest(column[is_split], canopy.height_m[is_split], voxels.grid)
    foliage_m = ndimage.maximum_filter(np.nan_to_num(foliage_m), 3)
    return np.asarray(canopy.height_m <= foliage_m.ravel()[column] + _LOOSE_M / 2)


def _lies_under(echoes: Scan, body: Scan, is_tower: bool, width_m: float) -> Mask:
    lowest_z = body.z.min()
    if is_tower:
        body = body[body.z < lowest_z + _LINK_M]
    plan = KDTree(np.column_stack([body.x, body.y]))
    aside_m: Floats = plan.query(np.column_stack([echoes.x, echoes.y]))[0]
    return np.asarray(aside_m < width_m + is_tower * _SPLAY * (lowest_z - echoes.z).clip(0))


def _in_crowns(canopy: CrownLevel, is_alien: Mask) -> Mask:
    """The trees that fog or a tower touches, seen once what is surely no tree is out of the way."""
    scan = canopy.scan
    counted = replace(scan, is_first=scan.is_first & ~is_alien)
    rest = CrownLevel(counted, canopy.height_m * ~is_alien, canopy.voxels, is_strict=False)
    level_m = ndimage.maximum_filter(rest.crowns_m, 3)
    return ~is_alien & (canopy.height_m <= rest.at(level_m)[canopy.voxels.of_echo] + _LOOSE_M)

"""Smooth, solid surfaces among the echoes, at whatever level they lie: ground and roofs.

A ground filter starts from the lowest echoes, and so believes whatever lies under the ground.
Foliage, fog and noise form no sheets, which makes sheets a witness that is independent of it.
"""

import math
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.spatial import KDTree

from forestdb.methods.arrays import Floats, Ints, Mask
from forestdb.methods.cells import AROUND, closed, dilated, highest, occupied
from forestdb.methods.compiled import kernel
from forestdb.methods.grid import Grid, Raster
from forestdb.methods.interpolation import bilinear, moving_planes
from forestdb.methods.terrain.scan import Scan
from forestdb.methods.terrain.voxels import Voxels, linked_groups

# A floor is the lowest echo of its column, or has this much air under it.
_AIR_M = 1.5
# How far a floor may lie off the plane, for each metre that a column is wide.
_TOLERANCE, _MAX_SLOPE = 0.1, 1.5
# Of the eight columns around a floor, so many must have one in its plane.
_IN_PLANE = 6
# Foliage forms smaller sheets by chance.
_MIN_COLUMNS = 12
_MAX_HOLE_M = 16.0
_MAX_NEAR = 24
_CUBE_M, _MAX_TOUCHING = 1.25, 0.3
# Right over noise, a sheet has at least this share of the density that it has around.
_OVER_M, _AROUND_M, _MIN_COVER = 0.7, 4.0, 0.55
_MIN_CONTRAST, _CROWD = 1.1, 20
_ROUGH_M = 0.25


class Sheets:
    """The sheets that some last echoes form. Each column has one at most: the largest."""

    def __init__(self, x: Floats, y: Floats, z: Floats, cell_m: float = 2.0) -> None:
        self.grid = grid = Grid.around(x, y, cell_m, margin_m=2 * cell_m)
        cell = grid.index(x, y)
        self.scanned = occupied(cell, grid)
        order = np.argsort(cell * (np.ptp(z) + 2 * _AIR_M) + z)
        is_floor = (np.diff(cell[order], prepend=-1) > 0) | (np.diff(z[order], prepend=0) > _AIR_M)
        floors = order[is_floor]
        points, cell = np.column_stack([x[floors], y[floors], z[floors]]), cell[floors]
        starts = np.searchsorted(cell, np.arange(grid.rows * grid.columns + 1))
        steps = np.array([row * grid.columns + column for row, column in AROUND])
        fellows = _plane_fellows(points, cell, starts, steps, cell_m)
        # Chance puts a floor into some plane, but hardly two floors into each other's.
        is_mutual = (fellows[fellows] == np.arange(cell.size)[:, None, None]).any(axis=2)
        sheet = linked_groups(np.where(is_mutual, fellows, -1))
        size = np.append(np.bincount(sheet)[sheet], 0)
        # A floor at the rim has no plane of its own, but lies in those of several others.
        is_large = size[:-1] >= _MIN_COLUMNS
        votes = np.bincount(fellows[is_large].ravel() % size.size, minlength=size.size)
        np.maximum.at(size, np.where(votes[fellows] > 1, fellows, -1), size[:-1, None].copy())
        size = size[:-1]
        # Of floors in equally large sheets, as on and under a bridge, the lowest comes first.
        kept = np.flatnonzero(size >= _MIN_COLUMNS)
        kept = kept[np.lexsort((-size[kept], cell[kept]))]
        is_best = np.diff(cell[kept], prepend=-1) > 0
        # Dense noise may form a small sheet, which shows through the holes of the one over it.
        shown = np.bincount(size[kept], is_best) / np.bincount(size[kept]).clip(1)
        kept = kept[is_best & (shown[size[kept]] >= 0.5)]
        self.echoes, self.points = floors[kept], points[kept]
        self.columns = occupied(cell[kept], grid)

    @property
    def share(self) -> float:
        """Of the scanned columns, those with a sheet."""
        return float(self.columns.sum() / self.scanned.sum())

    def buried(self, x: Floats, y: Floats, z: Floats, min_depth_m: float) -> Mask:
        """The echoes under a sheet that lead nowhere else, and over which it goes on unbroken.

        A ditch reaches up to the sheet, and the ground beside a roof goes on beyond it. The ground
        between two roofs does neither, but it has no echoes above it.
        """
        known = ~np.isnan(self._level.at(x, y))
        depth_m = np.where(known, bilinear(self._level, x, y) - z, np.nan)
        is_low = depth_m > max(min_depth_m / 2, 0.4 * self.grid.cell_m)
        if is_low.any():
            is_low[is_low] = _is_detached(x, y, z, is_low)
        if is_low.any():
            is_low[is_low] = self._covers(x, y, z, is_low, depth_m)
        if np.count_nonzero(is_low) >= _CROWD:
            is_low |= self._past_the_rim(x, y, z, is_low, min_depth_m)
        return is_low

    def _past_the_rim(
        self, x: Floats, y: Floats, z: Floats, is_buried: Mask, depth_m: float
    ) -> Mask:
        """Scattered noise goes on where the sheet ends: nearby, as deep, and as loose."""
        east, north, up = self.points.T
        level = Raster(self.grid, moving_planes(east, north, up, self.grid, finest_m=_AROUND_M)[0])
        is_low = bilinear(level, x, y) - z > 2 * depth_m
        points = np.column_stack([x, y, z])
        rest = np.flatnonzero(is_low & ~is_buried)
        is_low = np.zeros(x.size, bool)
        if rest.size:
            # Ground is never so thin that its echoes lie this far from one another.
            apart_m = KDTree(points).query(points[rest], [4])[0][:, 0]
            to_crowd_m = KDTree(points[is_buried]).query(points[rest], [_CROWD // 4])[0][:, 0]
            is_low[rest] = (apart_m > _CUBE_M) & (to_crowd_m < _MAX_HOLE_M)
        return is_low

    def _covers(self, x: Floats, y: Floats, z: Floats, is_low: Mask, depth_m: Floats) -> Mask:
        """For each low echo, whether the sheet over its group is whole, and is no canopy."""
        places = np.column_stack([x[is_low], y[is_low]])
        cubes = Voxels(x[is_low], y[is_low], z[is_low], 3 * _CUBE_M)
        group = cubes.bodies(np.ones(cubes.size, bool))[cubes.of_echo]
        count, layer = np.bincount(group), np.rint(-depth_m / (2 * _TOLERANCE * self.grid.cell_m))
        low = KDTree(places)
        sheet, above = (KDTree(np.column_stack([x[layer == n], y[layer == n]])) for n in (0, 1))

        def mean(values: Floats | Mask) -> Floats:
            return np.bincount(group, values) / count

        def density(echoes: KDTree, radius_m: float) -> Floats:
            return mean(echoes.query_ball_point(places, radius_m, return_length=True)) / radius_m**2

        whole, scanned = (uniform_filter(cells * 1.0, 3) for cells in (self.columns, self.scanned))
        held = mean((whole / scanned.clip(0.1))[self.grid.cells(*places.T)])
        over, around = density(sheet, _OVER_M), density(sheet, _AROUND_M)
        is_whole = (held >= 0.5) & (over > _MIN_COVER * around)
        next_m = depth_m[is_low].take(low.query(places, 2)[1][:, 1], mode="clip")
        step_m, is_crowd = np.abs(depth_m[is_low] - next_m), count >= _CROWD
        # A layer too rough for ground and too thin for undergrowth needs less of a sheet over it.
        is_rough = is_crowd & (mean(step_m > _ROUGH_M) > 0.5) & (mean(step_m > 2 * _AIR_M) < 0.05)
        is_whole |= is_rough & (held >= 0.3) & (over > 0.75 * _MIN_COVER * around)
        # The underside of an even canopy is smooth too. But it is no denser than the foliage above
        # it, and the ground under it is sparse and smooth.
        is_noise = density(sheet, 2 * _AROUND_M) > _MIN_CONTRAST * density(above, 2 * _AROUND_M)
        is_noise |= is_crowd & (density(low, _AROUND_M) > 0.5 * around)
        is_noise |= is_crowd & (mean(step_m > _AIR_M) > 0.4)
        # A lone echo may lack cover by chance, and goes with a crowd nearby.
        is_covered = is_whole & is_noise
        is_near = KDTree(places[(is_covered & is_crowd)[group]]).query(places)[0] < _MAX_HOLE_M
        covered: Mask = is_covered[group] | (is_near & (count < _CROWD / 4)[group])
        return covered

    @cached_property
    def _level(self) -> Raster:
        grid = self.grid
        if not len(self.points):
            return Raster.unknown(grid)
        x, y, z = self.points.T
        level = Raster(grid, moving_planes(x, y, z, grid, coarsest_m=4 * grid.cell_m)[0])
        is_off = np.abs(z - bilinear(level, x, y)) > 0.35 * grid.cell_m
        at_step = dilated(occupied(grid.index(x, y)[is_off], grid), 1)
        # Sheets have holes where no pulse came through.
        known = dilated(closed(self.columns, _MAX_HOLE_M, grid.cell_m), 2)
        lowest = -dilated(np.nan_to_num(highest(grid.index(x, y), -z, grid), nan=-np.inf), 2)
        values = np.where(at_step, np.minimum(lowest, level.values), level.values)
        return Raster(grid, np.where(known, values, np.nan))


def _is_detached(x: Floats, y: Floats, z: Floats, is_low: Mask) -> Mask:
    """For each low echo, whether its body hardly touches the other echoes."""
    cubes = Voxels(x, y, z, _CUBE_M)
    has_low, has_other = cubes.count(is_low) > 0, np.append(cubes.count(~is_low) > 0, False)
    touches = np.zeros(cubes.size, bool)
    touches[has_low] = has_other[cubes.around(np.flatnonzero(has_low))].any(axis=1)
    cube = cubes.of_echo[is_low]
    body = cubes.bodies(has_low)[cube]
    return (np.bincount(body, touches[cube]) <= _MAX_TOUCHING * np.bincount(body))[body]


def ground_sheets(scan: Scan) -> Sheets:
    """Of the echoes that end a pulse; in wider columns where a canopy hides much of the ground."""
    ends = scan.without(scan.is_split) if not scan.is_split.all() else scan
    sheets = Sheets(*ends.xyz, column_width_m(ends.x, ends.y))
    for cell_m in (1.5 * sheets.grid.cell_m, 2 * sheets.grid.cell_m):
        if sheets.share < 0.75 and (wider := Sheets(*ends.xyz, cell_m)).share > sheets.share + 0.05:
            sheets = wider
    return sheets


def column_width_m(x: Floats, y: Floats) -> float:
    """The width that gives a column about four of these echoes, and 2 m at the least."""
    grid = Grid.around(x, y, 8.0)
    counts = np.bincount(grid.index(x, y))
    return float(np.clip(math.ceil(16 / math.sqrt(np.median(counts[counts > 0]))), 2, 6))


@kernel
def _plane_fellows(points: Floats, cell: Ints, starts: Ints, steps: Ints, cell_m: float) -> Ints:
    """For each floor, those of the columns around that share a plane with it, if enough do."""
    fellows = np.empty((cell.size, 8), np.int64)
    near = np.empty(_MAX_NEAR, np.int64)
    x, y, z = np.empty(_MAX_NEAR), np.empty(_MAX_NEAR), np.empty(_MAX_NEAR)
    for i in range(cell.size):
        n = 0
        for k in range(8):
            fellows[i, k] = -1
            for j in range(starts[cell[i] + steps[k]], starts[cell[i] + steps[k] + 1]):
                if n < _MAX_NEAR:
                    near[n], z[n] = j, points[j, 2] - points[i, 2]
                    x[n], y[n] = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
                    n += abs(z[n]) < _MAX_SLOPE * math.hypot(x[n], y[n])
        most, best_east, best_north = 0, 0.0, 0.0
        for a in range(n if n >= _IN_PLANE else 0):
            for b in range(a + 1, n if most < 8 else 0):
                area = x[a] * y[b] - x[b] * y[a]
                if abs(area) < cell_m * cell_m / 2:
                    continue
                east, north = (z[a] * y[b] - z[b] * y[a]) / area, (x[a] * z[b] - x[b] * z[a]) / area
                held = 0
                for j in range(n):
                    held += abs(z[j] - east * x[j] - north * y[j]) < _TOLERANCE * cell_m
                if held > most:
                    most, best_east, best_north = held, east, north
        k = 0
        for j in range(n if most >= _IN_PLANE else 0):
            if k < 8 and abs(z[j] - best_east * x[j] - best_north * y[j]) < _TOLERANCE * cell_m:
                fellows[i, k] = near[j]
                k += 1
    return fellows

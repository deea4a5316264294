"""Which cells are topped by a tree, and not by a roof, a wall or a wire.

This replaces the intermediate echoes of Straub et al. (2008, section 2.3.1), which need a dense
full-waveform scan. A crown is thick, splits pulses and lets echoes through; a roof is a thin
sheet with nothing under it. No one sign holds on every flight, so each cell sums all of them,
as log odds, and then shares its sum with the surface that it belongs to.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from forestdb.methods.arrays import Array, Floats, Mask
from forestdb.methods.grid import Raster, no_data
from forestdb.methods.vegetation.morphology import SQUARE, grown_within, window_count
from forestdb.methods.vegetation.neighbourhoods import spread
from forestdb.methods.vegetation.surfaces import Echoes, Surfaces, measure_surfaces

_ROUNDS = 4
_SHAPE_ECHOES = 5
_LEAFY_SHARE = 0.14
_WIRE_CELLS = 4


class _Weights(NamedTuple):
    base: float
    thick: float
    split: float
    pierced: float
    sheet: float
    opaque: float
    facet: float


# Rounded from logistic regressions on the providers' classes of towns and forests.
_WEIGHTS = _Weights(-2.5, 30.0, 5.5, 3.3, -5.5, -12.0, -21.0)
# Where the scan tells of no pulse with a second echo, a crown stops each pulse as a roof does.
_UNSPLIT_WEIGHTS = _Weights(-2.8, 28.0, 0.0, 4.0, -10.0, -3.0, -24.0)
# The share of its neighbours that lie in one plane with a tree's cell by chance.
_FACET_BY_CHANCE = 0.35
_OPAQUE_ECHOES = 20
_LINE = -12.0
_SURE = -3.0
_CLUTTER = -4.0
# Eaves and a crown's rim look alike, so both follow their surface's interior.
_RIM_WEIGHT = 0.3


@dataclass(frozen=True)
class MaskLimits:
    """The thresholds; the settings of the step `vegetation_mask` describe them."""

    min_height_m: float
    min_evidence: float
    sheet_thickness_m: float
    wall_thickness_m: float
    wire_radius_m: float
    pierced_m: float
    step_m: float


def tree_mask(echoes: Echoes, ndsm: Raster, limits: MaskLimits) -> Raster:
    """1 for trees and 0 for the rest, where the 1 m canopy model is known.

    A cell depends on the echoes within 25 m, and on whether any pulse at all was split.
    """
    tree = np.zeros(ndsm.grid.shape, bool)
    if echoes.x.size:
        surfaces = measure_surfaces(
            echoes, pierced_m=limits.pierced_m, wire_radius_m=limits.wire_radius_m
        )
        found = _fill_between(_trees(surfaces, limits), _image(surfaces, True))
        tree = Raster(surfaces.grid, found.astype(np.uint8)).on(ndsm.grid).values == 1
    tree &= ndsm.values >= limits.min_height_m
    return Raster(ndsm.grid, np.where(ndsm.known, tree, no_data(np.dtype("u1"))).astype(np.uint8))


def _image(surfaces: Surfaces, values: Array | bool) -> Array:
    image = np.zeros(surfaces.top_z.size, np.asarray(values).dtype)
    image[surfaces.cells] = values
    return image.reshape(surfaces.grid.shape)


def _evidence(s: Surfaces, is_line: Mask, limits: MaskLimits) -> Floats:
    """The log odds of a tree in each cell, shared along surfaces without a step."""
    has_shape = s.neighbours >= _SHAPE_ECHOES
    thick = np.where(has_shape, np.clip(s.thickness_m / s.radius_m, 0.05, 0.25), 0.15)
    near_pierced = window_count(_image(s, s.is_pierced), 3).ravel()[s.cells] > 0
    sheet = has_shape & (s.thickness_m < limits.sheet_thickness_m) & ~near_pierced
    # The more echoes a cell stops without a split or a leak, the less likely it is foliage.
    opaque = s.is_inner & ~s.is_pierced & (s.split_share == 0)
    stopped = opaque * np.minimum(s.echo_count[s.cells] / _OPAQUE_ECHOES, 1)
    facet = np.clip(s.facet_share - _FACET_BY_CHANCE, 0, 0.4)
    w = _WEIGHTS if s.split_share.any() else _UNSPLIT_WEIGHTS
    odds = w.base + w.thick * thick + w.split * s.split_share + w.pierced * s.is_pierced
    odds = np.where(is_line, _LINE, odds + w.sheet * sheet + w.opaque * stopped + w.facet * facet)

    weight = np.where(s.is_inner, 1, _RIM_WEIGHT)
    sums = np.array([_image(s, odds * weight).ravel(), _image(s, weight).ravel()])
    sums = spread(sums, s.top_z, s.grid.columns, s.cells, limits.step_m, _ROUNDS)
    shared = sums[0][s.cells] / sums[1][s.cells]
    shared += _CLUTTER * _among_roofs(s, (odds < _SURE) & ~is_line)
    return _image(s, shared - limits.min_evidence)


def _among_roofs(s: Surfaces, is_roof: Mask) -> Floats:
    """From 0 to 1: roofs are near, no pulse reaches the ground, and few are split.

    Chimneys, dormers and terraces are as rough as a crown, but stand on something solid.
    """
    if not is_roof.any() or not s.split_share.any():
        return np.zeros(s.cells.size)

    def around(values: Array | bool, side: int) -> Array:
        return window_count(_image(s, values), side).ravel()[s.cells]

    roofs = around(is_roof, 13) / np.maximum(around(True, 13), 13**2 / 3)
    inner, sees_ground = around(s.is_inner, 7), (s.echo_count > s.raised_count)[s.cells]
    leaks = np.where(inner > 2, around(s.is_inner & sees_ground, 7) / np.maximum(inner, 1), 1)
    splits = around(np.rint(100 * s.split_share), 3) / around(True, 3) / 100
    signs = (roofs - 0.05) / 0.25, 1 - 8 * leaks, 1 - 3 * splits
    return np.asarray(np.clip(signs, 0, 1).prod(axis=0))


def _trees(s: Surfaces, limits: MaskLimits) -> Mask:
    """The raised cells that are trees."""
    is_wall = (s.across_m < limits.wall_thickness_m) & (s.along_m > 1.0) & ~s.is_inner
    # A few twigs line up by chance; a wire goes on.
    is_wire = s.on_wire & (window_count(_image(s, s.on_wire), 11).ravel()[s.cells] >= _WIRE_CELLS)
    is_line = is_wire | (is_wall & (s.neighbours >= _SHAPE_ECHOES))
    odds, raised = _evidence(s, is_line, limits), _image(s, True)
    empty = (s.echo_count == 0).reshape(s.grid.shape)
    likely = raised & (odds > 0)
    doubtful = raised & ~likely

    # A smooth patch among crowns is a dense tree top, unless it leads to a sure roof.
    sure = odds < _SURE
    built = doubtful & grown_within(sure & (window_count(sure, 7) >= 5), doubtful | empty, 3)
    tree = likely | (doubtful & ~built & (window_count(likely, 9) >= window_count(doubtful, 9)))

    # Gutters, balconies and fronts hang on a roof: level with it, or as a narrow fringe.
    top_z = s.top_z.reshape(s.grid.shape)
    over_roof_m = top_z - ndimage.maximum_filter(np.where(built, top_z, -np.inf), 3)
    fringe = ndimage.binary_dilation(built, SQUARE) & ~ndimage.binary_opening(tree | empty, SQUARE)
    tree &= ~fringe & ~((over_roof_m > -1.0) & (over_roof_m < 0.3))
    tree &= ~_is_missed_wire(top_z, _image(s, is_wire), likely, limits)
    return np.asarray(tree & _has_foliage(s, likely, limits))


def _is_missed_wire(top_z: Floats, wire: Mask, likely: Mask, limits: MaskLimits) -> Mask:
    """Where a wire was not recognised, it still hangs level with the rest of it."""
    over_wire_m = top_z - ndimage.maximum_filter(np.where(wire, top_z, -np.inf), 11)
    is_outnumbered = 2 * window_count(wire, 11) > window_count(likely, 11)
    return np.asarray(is_outnumbered & (abs(over_wire_m) < limits.step_m))


def _has_foliage(s: Surfaces, likely: Mask, limits: MaskLimits) -> Mask:
    """Whether a cell belongs to more than stray echoes: a pole, or a wire that was rarely hit."""
    stopped, echoes = (
        window_count(count.reshape(s.grid.shape), 3) for count in (s.raised_count, s.echo_count)
    )
    leafy = stopped > _LEAFY_SHARE * echoes
    solid = (2 * stopped > _LEAFY_SHARE * echoes) & _image(s, s.neighbours >= 2 * _SHAPE_ECHOES)
    level = spread((leafy | solid).ravel() * 1.0, s.top_z, s.grid.columns, s.cells, limits.step_m)
    is_many = (window_count(likely & leafy, 7) >= 3) | (window_count(likely & solid, 7) > 0)
    return np.asarray(is_many & (level.reshape(s.grid.shape) > 0.02))


def _fill_between(tree: Mask, raised: Mask) -> Mask:
    """Cells without a raised echo side with those nearby, as the canopy model spans them."""
    votes = np.where(tree, 1, -raised.astype(np.int32))
    for axis in (0, 1):
        votes = ndimage.correlate1d(votes, [1, 8, 64, 128, 64, 8, 1], axis, mode="constant")
    return np.where(raised, tree, votes > 0)

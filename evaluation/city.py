"""A drawn city centre: perimeter blocks with cluttered roofs, narrow yards, and street trees.

Oblique pulses meet fronts and balconies, split at every edge, and pass glass and railings.
"""

import numpy as np

from evaluation.clouds import BUILDING, HIGH_VEGETATION, Cloud
from forestdb.methods.arrays import Floats
from forestdb.simulation.scene import EAST, NORTH

_SIDE_M, _CELL_M, _BLOCK_M, _STREET_M = 120.0, 0.1, 60.0, 14.0
_FOOTPRINT_M, _ECHO_GAP_M = 0.12, 1.2
_GROUND = 2


def _buildings(random: np.random.Generator) -> tuple[Floats, Floats]:
    """Rasters of the solid surface, and of the glass and railings above it, by x and y."""
    solid, airy = np.zeros((2, round(_SIDE_M / _CELL_M), round(_SIDE_M / _CELL_M)))

    def part(raster: Floats, x: float, y: float, width_m: float, depth_m: float) -> Floats:
        west, east, south, north = (round(v / _CELL_M) for v in (x, x + width_m, y, y + depth_m))
        return raster[max(west, 0) : east, max(south, 0) : north]

    def house(x: float, y: float, width_m: float, depth_m: float) -> None:
        roof, eaves_m = part(solid, x, y, width_m, depth_m), random.uniform(9, 22)
        inwards_m = [_CELL_M * np.minimum(np.arange(n), np.arange(n)[::-1]) for n in roof.shape]
        kind, across_m = random.integers(4), inwards_m[random.integers(2)]
        across_m = across_m[:, None] if len(across_m) == len(roof) else across_m[None]
        hipped_m = np.minimum.outer(*inwards_m)
        roof[:] = (
            eaves_m
            + (
                across_m * random.uniform(0.7, 1.4),
                np.minimum(2.7 * hipped_m, 3 + 0.3 * hipped_m),
                0.9 * (hipped_m < 0.3),
                2.8 * (hipped_m > 2.5),
            )[kind]
        )
        if kind == 3:  # the railing of a terrace
            part(airy, x, y, width_m, depth_m)[hipped_m < 0.2] = eaves_m + 1.1
        # Chimneys, dormers, machinery and skylights.
        for _ in range(round(width_m * depth_m / 14)):
            size_m = random.uniform(0.5, 2.2, 2)
            at = np.add((x, y), random.random(2) * (np.array([width_m, depth_m]) - size_m))
            box = part(solid, *at, *size_m)
            if random.random() < 0.15:
                part(airy, *at, *size_m)[:] = box
                box -= 2.8
            else:
                box[:] = min(box.mean() + random.uniform(0.4, 1.8), eaves_m + 9)
        for side_y in (y - 1.2, y + depth_m):
            balcony = part(solid, x + random.uniform(0, width_m - 3), side_y, 3, 1.2)
            np.maximum(balcony, eaves_m - 3 * random.integers(1, 3), out=balcony)

    corners = np.arange(_STREET_M / 2, _SIDE_M, _BLOCK_M)
    plot_m = (_BLOCK_M - _STREET_M) / 4
    for west, south in np.stack(np.meshgrid(corners, corners), -1).reshape(-1, 2):
        for column, row in np.ndindex(4, 4):
            if {column, row} & {0, 3}:
                house(west + column * plot_m, south + row * plot_m, plot_m, plot_m - 0.1)
            elif column != row:
                house(west + column * plot_m + 3, south + row * plot_m + 3, 6, 7)
    return solid, airy


def _trees(random: np.random.Generator) -> Floats:
    """The middle and the radius of each crown: in yards, and along a street, up to the fronts."""
    along = np.arange(6, _SIDE_M, 11)
    yards = [(x + k, y + k) for x in (24, 84) for y in (24, 84) for k in (0, 12)]
    places = np.vstack([np.c_[along, np.full(along.size, _BLOCK_M)], yards])
    radius_m = random.uniform(2.5, 6, len(places))
    return np.c_[places, radius_m + random.uniform(3, 11, len(places)), radius_m]


def city(pulses_m2: float, seed: int = 0, strip_error_m: float = 0.08) -> Cloud:
    """From four strips that disagree by about `strip_error_m`, with true classes."""
    random = np.random.default_rng(seed)
    (solid, airy), trees = _buildings(random), _trees(random)
    count = round(pulses_m2 * _SIDE_M**2)
    strip, foot = random.integers(4, size=count), random.random((count, 2)) * _SIDE_M
    lean = np.array([(0.3, 0.05), (-0.2, 0.1), (0.1, -0.3), (-0.05, 0.2)])[strip]
    rim = random.normal(0, _FOOTPRINT_M, (count, 2))
    crown = np.zeros((*solid.shape, 2))
    x, y = np.indices(solid.shape) * _CELL_M
    for east, north, up, radius_m in trees:
        half_m = np.sqrt((radius_m**2 - (x - east) ** 2 - (y - north) ** 2).clip(0))
        crown[half_m > 0] = np.c_[up - half_m[half_m > 0], up + half_m[half_m > 0]]

    def at(raster: Floats, places: Floats) -> Floats:
        return np.asarray(raster[tuple((places / _CELL_M).astype(int).clip(0, len(solid) - 1).T)])

    flying, last_m, found = np.arange(count), np.full(count, np.inf), []
    for height_m in np.arange(36, -0.3, -0.2):
        places = foot[flying] + height_m * lean[flying]
        under_m, chance = at(solid, places), random.random(flying.size)
        stops = under_m >= height_m
        grazes = at(solid, places + rim[flying]) >= height_m
        grazes |= np.abs(at(airy, places) - 0.1 - height_m) < 0.1
        bottom_m, top_m = at(crown, places).T
        in_leaves = (bottom_m < height_m) & (height_m < top_m) & (chance < 0.12) & ~stops
        is_echo = (stops | grazes | in_leaves) & (last_m[flying] - height_m > _ECHO_GAP_M)
        z = np.where(stops & (under_m < height_m + 0.5), under_m, height_m + 0.2 * chance)
        code = np.where(in_leaves, HIGH_VEGETATION, np.where(z > 0.3, BUILDING, _GROUND))
        found.append(np.c_[flying, places, z, code][is_echo])
        last_m[flying[is_echo]] = height_m
        flying = flying[~(stops | (in_leaves & (chance < 0.04)))]

    echoes = np.vstack(found)
    echoes = echoes[np.argsort(echoes[:, 0], kind="stable")]
    pulse = echoes[:, 0].astype(int)
    points = echoes[:, 1:4] + random.normal(0, strip_error_m, (4, 3))[strip[pulse]] * (
        1.5,
        1.5,
        0.5,
    )
    points += random.normal(0, 0.02, points.shape) + np.array([EAST, NORTH, 100])
    return dict(zip("xyz", points.T, strict=True)) | {
        "classification": echoes[:, 4].astype(np.uint8),
        "return_number": np.arange(pulse.size) - np.searchsorted(pulse, pulse) + 1,
        "number_of_returns": np.bincount(pulse)[pulse],
        "pulse": pulse,
    }

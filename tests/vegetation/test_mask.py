"""Trees against roofs, walls and wires, on real and on simulated flights."""

import numpy as np
import pytest

from evaluation import clouds
from evaluation.city import city
from forestdb.methods.cells import highest, highest_echoes
from forestdb.methods.grid import Box, Grid, Raster
from forestdb.methods.vegetation.surfaces import Echoes
from forestdb.methods.vegetation.tree_mask import MaskLimits, tree_mask
from forestdb.simulation.flight import Survey, fly
from forestdb.simulation.hits import Surface
from forestdb.simulation.scene import EAST, NORTH, House, Scene, Tree, Wire, square
from forestdb.steps.vegetation.mask import MaskSettings
from tests.vegetation import stands

LIMITS = MaskLimits(**MaskSettings().model_dump())
VILLAGE = Scene(
    square(70),
    [
        Tree.typical(EAST + 5 + 10 * i, NORTH + 35 + 10 * j, 4 + 2 * i, species)
        for i in range(7)
        for j, species in enumerate(("spruce", "beech"))
    ],
    houses=[
        House(Box(EAST + 5, NORTH + 55, EAST + 25, NORTH + 66)),
        House(Box(EAST + 32, NORTH + 60, EAST + 68, NORTH + 60.4), 4, 4),
    ],
    wires=[Wire((EAST, NORTH + y), (EAST + 70, NORTH + y + 6)) for y in (3, 5.5, 8)]
    + [
        Wire((EAST, NORTH + y), (EAST + 70, NORTH + y), height_m, 1)
        for y, height_m in ((22, 9), (22.8, 9.8), (23.6, 9))
    ],
)


def mask_of(flown, grid):
    is_last = flown.return_number == flown.number_of_returns
    echoes = Echoes(flown.x, flown.y, flown.z, flown.height_m, flown.classification == 2, is_last)
    around = Grid.around(flown.x, flown.y, 1.0)
    ndsm = Raster(around, highest(around.index(flown.x, flown.y), flown.height_m, around))
    return tree_mask(echoes, ndsm.on(grid), LIMITS)


def tree_share(flown):
    """By what tops them, the share of the cells over 3 m that are in the mask."""
    grid = Grid.around(flown.x, flown.y, 1.0)
    tops = flown[highest_echoes(grid.index(flown.x, flown.y), flown.z, grid)]
    tops = tops[tops.height_m > 3]
    is_tree = mask_of(flown, grid).at(tops.x, tops.y) == 1
    return {kind: is_tree[tops.surface == kind].mean() for kind in np.unique(tops.surface)}


@pytest.mark.parametrize(
    "survey",
    [
        Survey(pulses_m2=2, first_and_last_only=True),
        Survey(pulses_m2=6),
        Survey(pulses_m2=12, strips=4, strip_shifts_m=((0.05, 0, 0.05), (-0.05, 0.05, -0.05))),
        Survey(pulses_m2=50, leaf_on=True),
    ],
)
def test_small_trees_are_kept_and_roofs_walls_and_wires_dropped(survey):
    found = tree_share(fly(VILLAGE, survey))
    assert found[Surface.CROWN] > 0.95
    assert found[Surface.HOUSE] < 0.02
    assert found[Surface.WIRE] < 0.04


def test_a_cell_depends_only_on_the_echoes_within_25_m():
    flown = fly(VILLAGE, Survey(pulses_m2=2))
    box = Box(EAST + 30, NORTH + 40, EAST + 70, NORTH + 70)
    near, grid = flown[box.grown(25).holds(flown.x, flown.y)], Grid.covering(box, 1.0)
    whole = mask_of(flown, grid).values
    assert (whole == 1).any()
    assert np.array_equal(mask_of(near, grid).values, whole)


FLIGHTS = {
    "as flown": lambda cloud: cloud,
    "shifted strips": lambda cloud: clouds.in_shifted_strips(cloud, 4),
    "54 echoes, first and last": lambda cloud: clouds.first_and_last(clouds.flown_twice(cloud)),
    "leaf-off": clouds.without_leaves,
    "1 echo": lambda cloud: clouds.thinned(cloud, 1),
}


@pytest.mark.parametrize(
    ("pattern", "flight"), [("fusa.laz", "as flown"), *(("town/*.laz", name) for name in FLIGHTS)]
)
def test_the_providers_trees_are_mapped_and_their_buildings_not(
    db, data, tmp_path, pattern, flight
):
    cloud = FLIGHTS[flight](clouds.read(sorted((data / "landscape").glob(pattern))))
    clouds.load(db, "town", cloud, tmp_path)
    db.process(steps=["vegetation"])
    found = clouds.tree_percent(db, "town", cloud, tmp_path)
    assert found[clouds.HIGH_VEGETATION] >= 92
    assert found[clouds.BUILDING] <= 4
    assert db.one("SELECT bool_and(ST_IsValid(geom)) FROM forest.vegetation")


@pytest.mark.parametrize("pulses_m2", [4, 8])
def test_the_cluttered_roofs_of_a_drawn_city_are_no_trees(db, tmp_path, pulses_m2):
    cloud = city(pulses_m2, seed=7)
    clouds.load(db, "city", cloud, tmp_path)
    db.process(steps=["vegetation_mask"], workers=1)
    found = clouds.tree_percent(db, "city", cloud, tmp_path, "tree_mask")
    assert found[clouds.HIGH_VEGETATION] >= 97
    assert found[clouds.BUILDING] <= 8


def test_crowns_are_kept_where_no_pulse_has_a_second_echo():
    flown = fly(VILLAGE, Survey(pulses_m2=20, leaf_on=True))
    flown = flown[flown.return_number == 1]
    flown.number_of_returns[:] = 1
    found = tree_share(flown)
    assert found[Surface.CROWN] > 0.95
    assert found[Surface.HOUSE] < 0.02


@pytest.mark.parametrize("echoes_m2", [1, 100])
def test_closed_forest_in_plot_clips_is_kept(db, data, tmp_path, echoes_m2):
    paths = [
        *sorted(data.glob("vercors/echoes/*"))[::12],
        *sorted(data.glob("eucal*/plot_e*/*"))[:3],
    ]
    cloud = clouds.thinned(clouds.read(paths, apart_m=60), echoes_m2)
    cloud["classification"][cloud["classification"] != 2] = clouds.HIGH_VEGETATION
    clouds.load(db, "plots", cloud, tmp_path)
    db.process(steps=["vegetation_mask"])
    assert clouds.tree_percent(db, "plots", cloud, tmp_path, "tree_mask")[5] > 99


@pytest.mark.parametrize(
    ("roof_class", "settings"), [(1, {}), (6, {}), (17, {"terrain.cell_m": 2})]
)
def test_a_house_in_a_filled_clearing_is_cut_out(db, tmp_path, roof_class, settings):
    wood, clearing = (stands.placed(stands.square(area), 100, 100) for area in (14_400, 1600))
    cloud = stands.cloud_of(wood - clearing, wood.buffer(5))
    is_roof = (abs(cloud["x"] - wood.centroid.x) < 6) & (abs(cloud["y"] - wood.centroid.y) < 6)
    cloud["z"][is_roof] += 7
    cloud["classification"][is_roof] = roof_class
    clouds.load(db, "lodge", cloud, tmp_path, with_classes=True)
    db.process(steps=["vegetation"], settings=settings)
    assert db.one("SELECT class, area_m2 FROM forest.vegetation") == ("forest", 14_400 - 144)


@pytest.mark.parametrize("method", ["surface_shape", "intermediate_echoes"])
def test_bare_ground_has_no_polygons(db, tmp_path, method):
    field = stands.placed(stands.square(16))
    stands.fly(db, tmp_path, "bare", stands.placed(stands.square(1), 50), field, method=method)
    assert db.rows("SELECT class, area_m2 FROM forest.class_areas WHERE area_m2 > 0") == [
        ("non_tree", 16)
    ]

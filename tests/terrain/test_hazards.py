"""Fog, noise, wires, towers and false classes, on a drawn slope and on real mountain forest."""

import numpy as np
import pytest

from evaluation import clouds, hazards
from evaluation.hazards import HAZARDS
from evaluation.sorting import sort
from forestdb.simulation.flight import Survey, fly
from forestdb.simulation.scene import EAST, NORTH, Scene, Tree, slope, square
from tests.terrain.clouds import raster, scatter, write_cloud

COLUMNS = "x", "y", "z", "classification", "return_number", "number_of_returns"


def figures(found):
    """Top height, what volume grows with, and the tallest tree."""
    canopy_m = found.canopy_m[~np.isnan(found.canopy_m)]
    return np.quantile(canopy_m, 0.9), np.mean(canopy_m**2), canopy_m.max()


def flown(trees, degrees=0, side_m=64, pulses_m2=5):
    echoes = fly(Scene(square(side_m), trees, slope(degrees)), Survey(pulses_m2, leaf_on=True))
    return {name: getattr(echoes, name).copy() for name in COLUMNS}


@pytest.fixture(scope="module")
def stand():
    """Spruce and beech of 22 to 30 m, on a slope of 25°."""
    random = np.random.default_rng(0)
    places = np.mgrid[2:64:5, 2:64:5].reshape(2, -1).T + random.uniform(-1, 1, (169, 2))
    trees = [
        Tree.typical(EAST + x, NORTH + y, random.uniform(22, 30), ("spruce", "beech")[i % 3 == 0])
        for i, (x, y) in enumerate(places)
    ]
    return flown(trees, 25)


@pytest.fixture(scope="module")
def mountain(data):
    return clouds.read([data / "vercors" / "echoes" / "Verc-01-1.laz"])


@pytest.mark.parametrize("hazard", HAZARDS)
@pytest.mark.parametrize("site", ["stand", "mountain"])
def test_a_hazard_leaves_the_figures_of_the_clean_scan(request, site, hazard):
    cloud = request.getfixturevalue(site)
    clean, found = sort(cloud), sort(HAZARDS[hazard](cloud))
    assert clean.seen == {}
    assert found.seen
    assert figures(found) == pytest.approx(figures(clean), rel=0.04)


@pytest.mark.parametrize(
    ("hazard", "plot"),
    [
        ("flock", "07-1"),  # close over a spire
        ("flock", "03-1"),  # with a straggler
        ("fog that splits pulses", "03-2"),  # over young growth
        ("mast", "S2-1"),  # among spires
        ("low noise in class 2", "S4-3"),  # under ground that was hardly seen
        ("shallow low noise, no classes", "C1-3"),
        ("wide low noise, no classes", "C3-2"),
    ],
)
def test_hazards_in_awkward_places_are_masked(data, hazard, plot):
    cloud = clouds.read([data / "vercors" / "echoes" / f"Verc-{plot}.laz"])
    clean, found = figures(sort(cloud)), figures(sort(HAZARDS[hazard](cloud)))
    assert found[:2] == pytest.approx(clean[:2], rel=0.04)
    assert found[2] < 1.04 * clean[2]


@pytest.mark.parametrize(("height_m", "code"), [(300, 1), (300, 2), (90, 1)])
def test_under_an_opaque_cloud_there_is_a_hole(stand, height_m, code):
    cloud = hazards.opaque_cloud(stand, 27, height_m, code)
    found = sort(cloud if code == 2 else hazards.unclassified(cloud))
    assert np.array_equal(found.is_noise, cloud["is_hazard"])
    assert np.isnan(found.dtm.at(np.array([EAST + 32]), np.array([NORTH + 32])))
    assert np.nanmax(found.dtm.values) < 500 + 64 * np.tan(np.radians(25)) + 1


@pytest.mark.parametrize("pulses_m2", [1, 8])
@pytest.mark.parametrize("species", ["spruce", "beech"])
def test_a_giant_over_young_growth_is_a_tree(species, pulses_m2):
    young = [Tree.typical(EAST + x, NORTH + y, 8) for x in range(2, 40, 4) for y in range(2, 40, 4)]
    giant = Tree.typical(EAST + 20, NORTH + 20, 55, species)._replace(crown_base_m=36)
    found = sort(flown([*young, giant], side_m=40, pulses_m2=pulses_m2))
    assert found.seen == {}
    assert np.nanmax(found.canopy_m) > 50


def test_a_plateau_over_a_cliff_without_echoes_is_no_cloud(stand):
    found = sort(hazards.unclassified(stand | {"z": stand["z"] + 150 * (stand["x"] > EAST + 32)}))
    away = np.abs(stand["x"] - EAST - 32) > 10
    assert not found.is_noise[away].any()


@pytest.mark.parametrize("code", [13, 17])
def test_a_class_that_holds_overlapping_strips_is_no_structure(stand, code):
    classes = np.where(np.arange(stand["x"].size) % 5, stand["classification"], code)
    found = sort(stand | {"classification": classes})
    assert not found.is_structure.any()


def test_settings_turn_the_masks_off(stand):
    cloud = hazards.fog(hazards.wires(stand))
    assert sort(cloud).seen.keys() == {"in_the_air", "wire"}
    assert sort(cloud, flag_noise=False).seen.keys() & {"in_the_air", "wire"} == {"wire"}
    assert sort(cloud, mask_structures=False).seen.keys() == {"in_the_air"}


def test_elevations_without_their_ground_are_noticed(stand):
    assert "hidden_ground" in sort(hazards.kept(stand, stand["classification"] != 2)).seen


def test_a_surface_from_image_matching_is_noticed(stand):
    assert "hidden_ground" in sort(hazards.surface_only(stand, 1.0)).seen
    assert sort(clouds.first_only(flown([Tree.typical(EAST + 20, NORTH + 20, 25)]))).seen == {}


def test_a_young_stand_in_feet_is_noticed_though_old_ones_are_as_high():
    places = [(EAST + x, NORTH + y) for x in range(2, 40, 6) for y in range(2, 40, 6)]
    young = flown([Tree.typical(*place, 17) for place in places], side_m=40)
    old = flown([Tree.typical(*place, 50) for place in places[::2]], side_m=40)
    assert sort(young | {"z": young["z"] / 0.3048}).seen["canopy_m"] < 60
    assert sort(old).seen == {}


def test_no_tree_of_the_tallest_real_forests_is_masked(data):
    for path in [*data.glob("sierra/echoes/*"), *data.glob("amazon/echoes_2017/*")]:
        cloud = clouds.read([path])
        cloud = hazards.kept(cloud, cloud["classification"] != 7)
        assert sort(cloud).seen == {}, path.name
        assert "tower" not in sort(clouds.thinned(cloud, 0.7)).seen, path.name


def findings(db, flight):
    query = "SELECT kind, message FROM forest.findings WHERE flight = %s AND subject = 'scan'"
    return dict(db.rows(query, (flight,)))


def test_masked_echoes_stay_stored_are_noted_and_leave_the_trees_under_them(db, tmp_path, stand):
    cloud = hazards.fog(hazards.wires(stand))
    for name, each in ("clean", stand), ("misleading", cloud):
        clouds.load(db, name, each, tmp_path)
    db.process(steps=["trees"], workers=1)
    query = "SELECT count(*), max(height_m) FROM forest.trees WHERE flight = %s"
    assert db.one(query, ("misleading",)) == pytest.approx(db.one(query, ("clean",)), rel=0.01)
    assert db.one(
        "SELECT count(*), count(*) FILTER (WHERE is_noise) FROM forest.echoes('misleading')"
    ) == (cloud["x"].size, cloud["is_hazard"].sum())
    assert findings(db, "clean") == {}
    assert findings(db, "misleading").keys() == {"masked_in_the_air", "masked_wires"}
    assert (
        f"{cloud['is_hazard'].sum() - hazards.wires(stand)['is_hazard'].sum():,} echoes"
        in findings(db, "misleading")["masked_in_the_air"]
    )
    assert db.one("SELECT count(*) FROM forest.rasters WHERE name = 'masked'") == 1


def test_heights_in_feet_raise_a_doubt_that_names_the_flag(db, tmp_path, stand):
    clouds.load(db, "feet", stand | {"z": stand["z"] / 0.3048}, tmp_path)
    db.process(steps=["terrain"], workers=1)
    assert "--crs EPSG:25832+6360" in findings(db, "feet")["implausible_heights"]
    db.process(steps=["terrain"], settings={"terrain.max_canopy_height_m": 120}, workers=1)
    assert "implausible_heights" not in findings(db, "feet")


def test_a_classified_bridge_is_no_tree_however_rough(db, tmp_path):
    x, y = scatter(25, 4)
    on_deck = (np.abs(y) < 4) & (np.abs(x) < 20)
    z = np.where(on_deck, 400 + np.random.default_rng(0).uniform(0, 3, x.size), 375 + np.abs(x))
    db.load_flight("f", write_cloud(tmp_path / "a.las", x, y, z, np.where(on_deck, 17, 2)))
    db.process(steps=["vegetation_mask"], workers=1)
    x, y, is_tree = raster(db, "tree_mask", 18)
    assert (is_tree[np.abs(y) < 3] == 0).all()

"""Top height and volume that hold as a scan thins, and the doubts where it is too thin."""

import numpy as np
import pytest
import shapely
from pytest import approx

from evaluation.thinning import figures, thinned
from forestdb.methods.cells import highest
from forestdb.methods.grid import Box, Grid
from forestdb.methods.terrain.standard_canopy import standard_canopy
from forestdb.steps.catalogue import all_steps
from tests.terrain.clouds import EAST, NORTH, raster, scatter, write_cloud

STEPS = "terrain surface vegetation_mask standard_canopy volume stand_parts stands"
GRID = Grid.within(Box(-48, -48, 48, 48), 1.0)


def first_echoes(density_m2, half_side_m=50, seed=0):
    """Cones of 25 m, 7 m apart, into which pulses sink by chance."""
    x, y = scatter(half_side_m, density_m2, seed)
    from_stem_m = np.hypot(x % 7 - 3.5, y % 7 - 3.5)
    depth_m = np.random.default_rng(seed + 1).exponential(2, x.size)
    return x, y, np.where(from_stem_m < 2.8, 25 - 3 * from_stem_m - depth_m, 0).clip(0)


def top_and_cover(canopy):
    top_m = np.nanpercentile(canopy, 90)
    return top_m, np.mean(canopy[~np.isnan(canopy)] > top_m / 2)


@pytest.mark.parametrize("density_m2", [1, 3, 60])
def test_top_height_and_cover_are_those_of_any_other_density(density_m2):
    top_m, cover = top_and_cover(standard_canopy(*first_echoes(12), GRID))
    found = top_and_cover(standard_canopy(*first_echoes(density_m2, seed=5), GRID))
    assert found[0] == approx(top_m, abs=0.25)
    assert found[1] == approx(cover, rel=0.04)


def test_the_level_is_that_of_the_highest_echoes_of_a_usual_scan():
    x, y, height_m = first_echoes(9, 48)
    usual_m = top_and_cover(highest(GRID.index(x, y), height_m, GRID))[0]
    assert top_and_cover(standard_canopy(x, y, height_m, GRID))[0] == approx(usual_m, abs=0.5)


def test_neither_the_order_of_echoes_nor_the_grid_changes_a_cell():
    echoes, part = first_echoes(5), Grid.within(Box(0, 0, 20, 20), 1.0)
    backwards = standard_canopy(*(column[::-1] for column in echoes), part)
    assert np.array_equal(backwards, standard_canopy(*echoes, GRID)[28:48, 48:68])


def load(db, path, x, y, height_m):
    db.catalogue = {name: all_steps()[name] for name in STEPS.split()}
    db.load_flight("f", write_cloud(path, x, y, 300 + height_m, 1 + (height_m == 0)))
    db.process(workers=1)
    query = "SELECT kind, geom::text FROM forest.findings WHERE kind LIKE 'thin%'"
    return {kind: shapely.from_wkb(geom) for kind, geom in db.rows(query)}


def test_an_overlap_does_not_show_in_the_volume_map_and_a_roof_has_no_height(db, tmp_path):
    single, double = first_echoes(2, 60), first_echoes(10, 60, seed=3)
    x, y, height_m = np.hstack([single, np.array(double)[:, double[0] > 0]])
    height_m[y > 40] = 0
    height_m[(np.abs(y - 52) < 6) & (np.abs(x - 30) < 20)] = 9
    assert not load(db, tmp_path / "a.las", x, y, height_m)
    x, y, volume = raster(db, "volume", 60)
    west, east = (volume[(y < 40) & side].mean() for side in (x < 0, x > 0))
    assert west == approx(east, rel=0.03)
    assert raster(db, "ndsm", 60)[2][y > 44].max() == approx(9, abs=0.1)
    assert raster(db, "standard_canopy", 60)[2][y > 44].max() < 0.1


@pytest.mark.parametrize(
    ("density_m2", "kinds"), [(1, {"thin_for_trees"}), (0.3, {"thin_for_trees", "thin_for_volume"})]
)
def test_a_doubt_lies_where_the_scan_is_thin(db, tmp_path, density_m2, kinds):
    thin, dense = np.array(first_echoes(density_m2, 80)), np.array(first_echoes(2.5, 80))
    echoes = np.hstack([thin[:, thin[0] < -20], dense[:, dense[0] >= -20]])
    doubts = load(db, tmp_path / "a.las", *echoes)
    assert set(doubts) == kinds
    for area in doubts.values():
        assert area.within(shapely.box(EAST - 80, NORTH - 80, EAST - 20, NORTH + 80))
        assert area.area > 0.8 * 60 * 160


def test_real_forest_at_one_pulse_keeps_top_height_and_volume(db, data, tmp_path):
    db.catalogue = {name: all_steps()[name] for name in STEPS.split()}
    files = sorted((data / "vercors" / "echoes").glob("*.laz"))[::4]
    db.load_flight("full", files, crs="EPSG:2154", workers=1)
    db.load_flight("thin", thinned(files, tmp_path / "thin", 1), crs="EPSG:2154", workers=1)
    full, thin = figures(db, "full"), figures(db, "thin")
    assert thin[0] == approx(full[0], abs=0.7)
    assert thin[2] == approx(full[2], rel=0.07)


@pytest.mark.parametrize(
    ("density_m2", "floor_m", "doubts"),
    [(8, 0, ["gaps_guessed"]), (3, 0, ["gaps_guessed"]), (8, 5, [])],
)
def test_gaps_stay_gaps_where_a_normalised_cloud_lacks_its_ground(
    db, tmp_path, density_m2, floor_m, doubts
):
    x, y, height_m = first_echoes(density_m2, 35)
    height_m = np.where(np.hypot(x, y) < 7, 0, height_m.clip(floor_m))
    db.catalogue = {name: all_steps()[name] for name in STEPS.split()}
    db.load_flight("whole", write_cloud(tmp_path / "a.las", x, y, height_m, 1 + (height_m == 0)))
    db.load_flight(
        "f", write_cloud(tmp_path / "b.las", *(v[height_m > 0] for v in (x, y, height_m)))
    )
    db.process("f", steps=["terrain"], settings={"terrain.z_is_height": True}, workers=1)
    found, whole = figures(db, "f"), figures(db, "whole")
    assert found[::2] == approx(whole[::2], rel=0.04)
    assert found[1] == approx(whole[1], rel=0.05)
    assert raster(db, "ndsm", 3)[2] == approx(0)
    assert db.column("SELECT kind FROM forest.findings WHERE kind LIKE 'gaps%'") == doubts

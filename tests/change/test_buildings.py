"""Buildings that stand, come or go between two flights."""

from datetime import date

import pytest
import shapely
from pytest import approx

from forestdb.methods.grid import Box
from forestdb.simulation.delivery import write_las
from forestdb.simulation.flight import Survey, fly
from forestdb.simulation.hits import Surface
from forestdb.simulation.scene import House, Scene
from tests.change.wood import OLD, box

SITE = box(-42, -30, -6, 6)
# The hall is about as high as the crowns that it replaces.
HALL = House(Box(*SITE.buffer(-3).bounds), 21, 24)
STANDING, RAZED, RAISED = (House(Box(*box(28, y, 42, y + 12).bounds)) for y in (-30, -6, 20))


@pytest.mark.parametrize("roof_class", [1, 6])
def test_a_wood_felled_for_a_hall_is_harvested_and_no_house_is_a_change(db, tmp_path, roof_class):
    left = [tree for tree in OLD if not shapely.contains_xy(SITE, tree.x, tree.y)]
    scenes = {2020: (OLD, [STANDING, RAZED]), 2024: (left, [STANDING, RAISED, HALL])}
    for year, (trees, houses) in scenes.items():
        scene = Scene(Box(*box(-48, -36, 48, 48).bounds), trees, houses=houses)
        echoes = fly(scene, Survey(pulses_m2=4, seed=year))
        echoes.classification[echoes.surface == Surface.HOUSE] = roof_class
        path = write_las(echoes, tmp_path / f"{year}.las")
        db.load_flight(str(year), path, flown_on=date(year, 3, 1))
    db.cli("change", "2020", "2024", "--workers", 1)

    [felling] = db.view("harvested_areas").itertuples()
    assert (felling.geom & SITE).area / (felling.geom | SITE).area > 0.85
    assert felling.later_height_m < 2
    query = "SELECT forest.value_at('2024', 'height_change', ST_GeomFromText(%s, 25832))"
    for house in STANDING, RAZED, RAISED:
        assert db.one(query, (shapely.box(*house.box).centroid.wkt,)) == approx(0, abs=0.5)

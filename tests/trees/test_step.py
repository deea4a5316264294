"""The step `trees`, on a simulated stand about a corner where four blocks meet."""

import numpy as np
import pytest
import shapely

from evaluation import tree_stands
from forestdb.methods.grid import Box
from forestdb.methods.trees.cloud import Cloud
from forestdb.simulation.delivery import write_las
from forestdb.simulation.flight import Survey, fly
from forestdb.simulation.scene import EAST, NORTH, House, Scene, Tree, slope, square
from forestdb.steps.catalogue import StandardFlight
from forestdb.steps.trees import finders as tree_methods
from tests.core.clouds import contents

CORNER_X, CORNER_Y = EAST - 50, NORTH - 50
ROOF = Box(CORNER_X + 17, CORNER_Y - 8, CORNER_X + 29, CORNER_Y + 6)
AREA = Box(CORNER_X - 16, CORNER_Y - 16, CORNER_X + 34, CORNER_Y + 16)


@pytest.fixture(scope="module")
def loaded(new_db, tmp_path_factory):
    stand = [t._replace(x=t.x - 65, y=t.y - 65) for t in tree_stands.two_storeys(side_m=30).trees]
    # Its crown touches the eaves.
    stand.append(Tree.typical(ROOF.xmin + 6, ROOF.ymax + 2, 12, "beech"))
    echoes = fly(Scene(AREA, stand, slope(10), [House(ROOF)]), Survey(pulses_m2=6))
    path = write_las(echoes, tmp_path_factory.mktemp("stand") / "a.laz", waveform_attributes=False)
    with new_db() as db:
        db.load_flight("f", path)
        db.process(steps=["trees"])
        yield db


@pytest.fixture
def copy(new_db, loaded):
    with new_db(loaded) as db:
        yield db


def use(db, method, **options):
    db.process(
        steps=["trees"], settings={"trees.method": method, "trees.ncut_option": "CPms"}, **options
    )


@pytest.mark.parametrize("method", ["apexes", "watershed", "edges", "stems", "ncut"])
def test_every_method_fills_the_same_tables_and_shows_no_seam(copy, method):
    use(copy, method)
    by_echoes = copy.rows(
        """SELECT tree_id, count(*) FROM forest.echoes('f') WHERE tree_id IS NOT NULL
           GROUP BY 1 ORDER BY 1"""
    )
    assert by_echoes == copy.rows("SELECT id, echo_count FROM forest.trees ORDER BY 1")
    assert len(by_echoes) >= 12
    assert copy.one(
        """SELECT bool_and(ST_IsValid(geom) AND crown_base_m < height_m AND crown_volume_m3 > 0
               AND ST_Covers(geom, ST_Point(x, y, 25832))
               AND ST_Covers(geom, ST_Point(top_x, top_y, 25832))
               AND abs(ST_Area(geom) - crown_area_m2) < 0.01)
           FROM forest.crowns"""
    )

    flight = StandardFlight(copy.connection, "f")
    echoes, settings = flight.echoes(AREA), flight.settings("trees")
    cloud = Cloud(*(echoes[name] for name in ("x", "y", "z", "height_m")))
    rasters = {"apexes": ["tree_mask"], "edges": ["echo_ratio"]}.get(method, [])
    inputs = [flight.raster(name, AREA.grown(10)) for name in rasters]
    segments = getattr(tree_methods, f"by_{method}")(cloud, settings, *inputs)
    uncut = tree_methods.describe(cloud, segments, settings)
    order = np.lexsort((uncut["top_y"], uncut["top_x"]))
    names = "top_x", "top_y", "echo_count", "crown_area_m2", "crown_base_m"
    stored = copy.rows(f"SELECT {', '.join(names)} FROM forest.trees ORDER BY 1, 2")
    expected = np.column_stack([uncut[name] for name in names])[order]
    np.testing.assert_allclose(stored, expected, rtol=0, atol=1e-3)


def test_tiles_and_workers_change_nothing(copy):
    before = contents(copy, ["crowns"])
    copy.process(steps=["trees"], settings={"pipeline.tile_size_m": 100}, workers=2, force=True)
    assert contents(copy, ["crowns"]) == before


def test_the_default_puts_no_tree_and_no_crown_on_a_roof(copy):
    roof = {"roof": shapely.box(*ROOF.grown(-1.5)).wkt}
    on_roof = "SELECT count(*) FROM forest.crowns WHERE ST_Intersects(geom, %(roof)s::text)"
    on_roof = on_roof.replace("%(roof)s::text", "ST_GeomFromText(%(roof)s, 25832)")
    assert copy.one(on_roof, roof) == 0
    assert copy.one(f"SELECT count(*) FROM forest.trees WHERE x > {ROOF.xmin}") == 1
    use(copy, "watershed")
    assert copy.one(on_roof, roof) > 0


def test_watershed_needs_only_the_surface(db, tmp_path):
    scene = Scene(square(20), [Tree.typical(EAST + 10, NORTH + 10, 20)])
    db.load_flight("one", write_las(fly(scene), tmp_path / "one.laz"))
    db.load_flight("bare", write_las(fly(Scene(square(20))), tmp_path / "bare.laz"))
    use(db, "watershed")
    assert set(db.column("SELECT step FROM store.ledger")) == {"terrain", "surface", "trees"}
    assert db.rows("SELECT flight, confidence FROM forest.trees") == [("one", None)]


def test_ncut_says_which_features_it_has(copy):
    copy.process(steps=["trees"], settings={"trees.method": "ncut", "trees.ncut_option": "CF"})
    assert "intensity alone, since the flight has no echo widths" in copy.cli("status").out


@pytest.mark.parametrize(("view", "index"), [("trees", "geom_idx"), ("crowns", "crown_idx")])
def test_a_map_window_is_served_by_an_index(copy, view, index):
    copy.connection.execute("SET enable_seqscan = off")
    window = f"ST_Expand(ST_Point({CORNER_X}, {CORNER_Y}, 25832), 3)"
    plan = copy.column(f"EXPLAIN SELECT * FROM forest.{view} WHERE geom && {window}")
    assert index in "".join(plan)


def test_watershed_brings_the_canopy_model_but_does_not_depend_on_it(copy):
    use(copy, "watershed")
    [result] = copy.process(steps=["trees"], settings={"surface.cell_m": 2})
    assert set(result.done) == {"surface"}

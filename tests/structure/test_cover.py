import laspy
import numpy as np
import pytest
from pytest import approx

from forestdb.simulation.flight import Survey
from tests.species.stands import load_field, load_flight, stand
from tests.terrain.clouds import raster, scatter, write_cloud


def test_the_corrected_understorey_is_closer_to_the_truth_than_the_papers(db, tmp_path):
    scene = stand(("spruce", "beech"), spacing_m=4.5, saplings=900)
    load_flight(db, tmp_path, scene, survey=Survey(leaf_on=True))
    load_field(db, tmp_path, scene)
    db.process(steps=["plot_metrics"])
    errors = {
        estimate: rest
        for estimate, *rest in db.rows(
            "SELECT estimate, n, bias_points, rmse_points FROM forest.cover_accuracy"
            " WHERE layer = 'lower'"
        )
    }
    assert errors["counted"][0] == errors["corrected"][0] == 9
    assert errors["counted"][1] < -5
    assert errors["corrected"][2] < errors["counted"][2]


def test_a_layered_cloud_across_a_border_has_its_known_cover_and_extent(db, tmp_path):
    """Ground everywhere, a slab at 2–3 m over a quarter, and one at 12–16 m over half of it."""
    x, y = np.mgrid[450_180.25:450_220:0.5, 5_300_100.25:5_300_140:0.5].reshape(2, -1)
    layers = {0: x > 0, 2: x < 450_190, 3: x < 450_190, 12: y < 5_300_120, 16: y < 5_300_120}
    las = laspy.create(point_format=1)
    las.header.offsets, las.header.scales = [450_000, 5_300_000, 0], [0.01] * 3
    las.x, las.y = (np.concatenate([v[at] for at in layers.values()]) for v in (x, y))
    heights = np.repeat(list(layers), [at.sum() for at in layers.values()])
    las.z, las.classification = 300 + heights, np.where(heights == 0, 2, 1)
    las.write(tmp_path / "layers.las")
    db.load_flight("layers", tmp_path / "layers.las", crs="EPSG:25832")
    db.process(steps=["structure"], settings={"trees.method": "watershed"})
    means = dict(
        db.rows(
            "SELECT name, (ST_SummaryStatsAgg(rast, 1, true)).mean FROM forest.rasters GROUP BY 1"
        )
    )
    covers = [means[f"cover_{layer}"] for layer in ("lower", "middle", "upper", "total")]
    assert covers == approx([25, 0, 50, 62.5])
    assert means["vertical_extent"] == approx(0.125 * 1 + 0.125 * 14 + 0.375 * 4)
    at_the_border = (
        "SELECT forest.value_at('layers', 'surface_volume_ratio', ST_Point(%s, 5300110.5, 25832))"
    )
    assert [db.one(at_the_border, (x,)) for x in (450_199.5, 450_200.5)] == [0.5, 0.5]


@pytest.mark.parametrize(
    ("deck_class", "settings"),
    [(17, {}), (6, {}), (1, {}), (1, {"vegetation_mask.min_height_m": 5})],
)
def test_a_deck_is_no_cover_but_the_shrubs_beside_it_are(db, tmp_path, deck_class, settings):
    x, y = scatter(25, 8)
    random = np.random.default_rng(0)
    on_deck = (np.abs(y - 10) < 5) & (np.abs(x) < 15)
    on_shrub = (y < -5) & (random.random(x.size) < 0.7)
    z = 400 + 12 * on_deck + on_shrub * random.uniform(1.4, 3.5, x.size)
    classes = np.select([on_deck, on_shrub], [deck_class, 1], 2)
    db.load_flight("f", write_cloud(tmp_path / "a.las", x, y, z, classes))
    db.process(steps=["structure"], settings={"trees.method": "watershed", **settings})
    x, y, cover = raster(db, "cover_total", 20)
    assert (cover[y > 0] == 0).all()
    assert cover[y < -6].mean() > 95
    assert (raster(db, "vertical_extent", 20)[2][y > 0] == 0).all()

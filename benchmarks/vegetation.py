"""The forest map's accuracy: `python -m benchmarks.vegetation [towns|forests|simulated]...`.

Every flight is loaded with all classes but ground removed, and scored on the exported rasters.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from evaluation import clouds
from evaluation.city import city
from evaluation.clouds import BUILDING, HIGH_VEGETATION, load, read, thinned, tree_percent
from evaluation.scratch import DATA, scratch_database
from forestdb.api.database import Database
from forestdb.simulation.delivery import write_delivery

METHODS = "surface_shape", "intermediate_echoes"


def towns(database: Database, folder: Path) -> Iterator[str]:
    town = read(sorted((DATA / "landscape/town").glob("*.laz")))
    fusa = read([DATA / "landscape/fusa.laz"])
    flights = {
        "town": town,
        "town_2_strips": clouds.in_shifted_strips(town, 2),
        "town_6_strips": clouds.in_shifted_strips(town, 6),
        "town_twice": clouds.flown_twice(town),
        "town_first_last": clouds.first_and_last(town),
        "town_first_only": clouds.first_only(town),
        "town_leaf_off": clouds.without_leaves(town),
        "town_4_m2": thinned(town, 4),
        "town_1_m2": thinned(town, 1),
        "fusa": fusa,
        "fusa_4_strips": clouds.in_shifted_strips(fusa, 4),
        "fusa_leaf_off": clouds.without_leaves(fusa),
        "fusa_1_m2": thinned(fusa, 1),
        # The rule for clutter was chosen on seeds 0 to 2.
        **{f"drawn_city_{pulses}_m2": city(pulses, seed=10 + pulses) for pulses in (4, 10, 25)},
    }
    for name, cloud in flights.items():
        load(database, name, cloud, folder)
        for method in METHODS if name in ("town", "fusa") else METHODS[:1]:
            settings = {"vegetation.method": method}
            database.process(name, steps=["vegetation"], settings=settings, workers=1)
            found = tree_percent(database, name, cloud, folder)
            trees, roofs = found[HIGH_VEGETATION], found[BUILDING]
            yield f"{name}, {method}: {trees:.1f} % of trees, {roofs:.1f} % of roofs"


def forests(database: Database, folder: Path) -> Iterator[str]:
    sites = {
        "bcts": ("bcts/bcts_1.laz", 0),
        "vercors": ("vercors/echoes/*.laz", 55),
        "eucalyptus": ("eucalyptus/plot_echoes/*.laz", 55),
        "florida": ("florida/echoes/*", 45),
    }
    for site, (pattern, apart_m) in sites.items():
        full = read(sorted(DATA.glob(pattern)), apart_m)
        full["classification"][full["classification"] != 2] = HIGH_VEGETATION
        for name, cloud in ((site, full), (f"{site}_1_m2", thinned(full, 1))):
            load(database, name, cloud, folder)
            database.process(name, steps=["vegetation"], workers=1)
            kept = tree_percent(database, name, cloud, folder, "tree_mask")[HIGH_VEGETATION]
            forest = tree_percent(database, name, cloud, folder, values=[1])[HIGH_VEGETATION]
            yield f"{name}: {kept:.1f} % of the canopy is in the mask, {forest:.1f} % in forest"


def simulated(database: Database, folder: Path) -> Iterator[str]:
    database.load_flight("demo", write_delivery(folder, second_flight=False).tiles(), workers=1)
    database.load_reference_map(folder / "reference_map.gpkg")
    database.load_boundary_points(folder / "boundary_points.csv", crs=clouds.CRS)
    for method in METHODS:
        settings = {"vegetation.method": method}
        database.process("demo", steps=["vegetation"], settings=settings, workers=1)
        [(n, percent, kappa, mean_m, max_m)] = database.connection.execute(
            """SELECT a.n, overall_percent, kappa, mean_m, max_m FROM forest.overall_accuracy AS a
               JOIN forest.boundary_deviation USING (flight)
               WHERE flight = 'demo' AND source = 'map'"""
        )
        yield (
            f"simulated, {method}: {percent:.1f} % of {n} points, κ {kappa:.3f};"
            f" edge off by {mean_m:.2f} m, at most {max_m:.2f} m"
        )


def main(names: list[str]) -> None:
    for part in (towns, forests, simulated):
        if part.__name__ in names or not names:
            with scratch_database() as (database, folder):
                for line in part(database, folder):
                    print(line, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

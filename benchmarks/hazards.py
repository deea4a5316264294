"""What drawn hazards do to a real scan's figures: `python -m benchmarks.hazards [HAZARD...]`."""

import sys
from pathlib import Path

import numpy as np

from evaluation import clouds
from evaluation.hazards import HAZARDS, kept
from evaluation.scratch import DATA, scratch_database
from evaluation.sorting import sort
from forestdb.api.database import Database
from forestdb.methods.arrays import Floats


def figures(database: Database, name: str, cloud: clouds.Cloud, folder: Path) -> Floats:
    clouds.load(database, name, cloud, folder, with_classes=True)
    database.process(name, steps=["stands", "trees"], workers=1)
    [row] = database.connection.execute(
        """SELECT top_height_m, volume_m3,
               (SELECT max(height_m) FROM forest.trees WHERE flight = s.flight)
           FROM forest.flight_summary AS s WHERE flight = %s""",
        (name,),
    )
    return np.array(row, float)


def middle_of_bcts(tile: int) -> clouds.Cloud:
    cloud = clouds.read([DATA / "bcts" / f"bcts_{tile}.laz"])
    return kept(cloud, np.maximum(*(np.abs(cloud[a] - cloud[a].mean()) for a in "xy")) < 40)


def on_every_plot(names: list[str]) -> None:
    sites = {path.stem: clouds.read([path]) for path in sorted(DATA.glob("vercors/echoes/*.laz"))}
    sites |= {f"bcts_{tile}": middle_of_bcts(tile) for tile in (1, 2, 3, 4)}
    clean_m = {site: np.nanmax(sort(cloud).canopy_m) for site, cloud in sites.items()}
    for name in names:
        off = []
        for site, cloud in sites.items():
            percent = 100 * (np.nanmax(sort(HAZARDS[name](cloud)).canopy_m) / clean_m[site] - 1)
            off += [f"{site} {percent:+.0f} %"] * int(abs(percent) > 4)
        print(f"{name}: the highest echo is over 4 % off on {len(off)} of {len(sites)}", *off)


def main(names: list[str]) -> None:
    on_every_plot(names)
    sites = {
        "bcts": middle_of_bcts(2),
        "vercors": clouds.read([DATA / "vercors" / "echoes" / "Verc-01-2.laz"]),
    }
    with scratch_database() as (database, folder):
        clean = {site: figures(database, site, cloud, folder) for site, cloud in sites.items()}
        for number, name in enumerate(names):
            for site, cloud in sites.items():
                found = figures(database, f"{site}_{number}", HAZARDS[name](cloud), folder)
                height, volume, tallest = 100 * (found / clean[site] - 1)
                print(
                    f"{site}, {name}: top height {height:+.1f} %, volume {volume:+.1f} %,"
                    f" tallest tree {tallest:+.1f} %",
                    flush=True,
                )


if __name__ == "__main__":
    main(sys.argv[1:] or list(HAZARDS))

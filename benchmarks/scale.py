"""Time and memory at ten times the area and the density, and queries on a large database.

python -m benchmarks.scale [area] [density] [one_file]
"""

import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import large_clouds
from benchmarks.stands import load_round_stands
from benchmarks.timing import DEFAULT_TREES, WATERSHED, Cost, afresh, compile_kernels, job, show
from evaluation.scratch import scratch_database
from forestdb.api.database import Database

_WEST, _SOUTH = 885_030, 629_200


def _query_ms(database: Database, query: str, places: list[tuple[float, float]]) -> float:
    """The median over places, so that no query finds its rows warm from the one before."""
    times = []
    for x, y in places:
        started = time.perf_counter()
        assert database.connection.execute(query.format(x=x, y=y)).fetchall()
        times.append(1000 * (time.perf_counter() - started))
    return median(times)


def _queries(database: Database, copies: int) -> None:
    database.connection.execute("CHECKPOINT")  # so that no query pays for the processing
    random = np.random.default_rng(0)
    east = _WEST + 90 + large_clouds.WIDTH_M * random.integers(0, copies, 21)
    places = list(zip(east, _SOUTH + random.uniform(50, 900, 21), strict=True))
    point = "ST_Point({x}, {y}, 3005)"
    plot = f"SELECT x, y, z, height_m FROM forest.echoes('a', ST_Buffer({point}, 12.6))"
    window = f"SELECT * FROM forest.trees WHERE geom && ST_Expand({point}, 100)"
    show("the echoes of a plot of 500 m²", _query_ms(database, plot, places), "ms", most=100)
    show("the trees in a window of 200 m", _query_ms(database, window, places), "ms", most=100)


def _stands(database: Database, folder: Path) -> None:
    """On a second flight, since every step would take half an hour on the large one."""
    job(database, "load", "flight", "b", large_clouds.wider(1))
    x, y = np.mgrid[10:160:3, 0:1000:5].reshape(2, -1)
    load_round_stands(database, folder, _WEST + x, _SOUTH + y, radius_m=10, crs="EPSG:3005")
    job(database, "process", "b")
    query = "SELECT * FROM forest.stand_summary WHERE flight = 'b'"
    show("stand_summary of 10,000 stands", _query_ms(database, query, [(0, 0)]), "ms", most=1000)


def area() -> None:
    seconds = []
    for copies in (4, 40):
        with scratch_database() as (database, folder):
            load = job(database, "load", "flight", "a", large_clouds.wider(copies))
            trees = job(database, *WATERSHED)
            seconds.append(load.seconds + trees.seconds)
            peak_gb = max(load.peak_gb, trees.peak_gb)
            show(f"memory, load and watershed, {copies} copies of bcts", peak_gb, "GB", most=1)
            if copies == 40:
                show("time at ten times the area", seconds[1] / seconds[0], "times", most=11)
                _queries(database, copies)
                _stands(database, folder)


def density() -> None:
    for name, arguments in ("default trees", DEFAULT_TREES), ("every step", ("process",)):
        usual, dense = (
            sum(afresh(large_clouds.denser(copies), arguments), Cost(0, 0)) for copies in (1, 10)
        )
        show(
            f"time at ten times the density, {name}",
            dense.seconds / usual.seconds,
            "times",
            most=11,
        )
        show(f"memory at ten times the density, {name}", dense.peak_gb, "GB", most=2)


def one_file() -> None:
    with scratch_database() as (database, _):
        cost = job(database, "load", "flight", "a", large_clouds.one_file(36))
        note = f"{cost.seconds:.0f} s"
        show("memory, one file of 102 million echoes", cost.peak_gb, "GB", most=1, note=note)


PARTS = area, density, one_file

if __name__ == "__main__":
    compile_kernels()
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

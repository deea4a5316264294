"""The time of loading and processing 14 million echoes, in decode units.

A shared machine's speed drifts by the minute, so each figure is the median of several rounds, and
each job has its own unit, measured before and after it.

python -m benchmarks.speed [--rounds N] [--flight FOLDER] [--only-table]
"""

import argparse
from collections import defaultdict
from pathlib import Path
from statistics import mean, median

from benchmarks.timing import (
    DEFAULT_TREES,
    WATERSHED,
    Cost,
    Rounds,
    afresh,
    command,
    compile_kernels,
    decode_seconds,
    job,
    parse_options,
    server_seconds,
    show,
    show_in_units,
    span,
)
from evaluation.scratch import DATA, scratch_database
from forestdb.db.connection import scalar

RETUNED = (*WATERSHED, "--set", "trees.min_height_m=4")
_SIZE = "SELECT pg_database_size(current_database())"
# Each job after a load, and its target in units, the load included.
TABLE = {
    "Load, and the default trees": (DEFAULT_TREES, 8),
    "Load, and every step": (("process",), 15),
    "Load, and trees by watershed": (WATERSHED, 4),
}


def table(folder: Path, round_count: int) -> None:
    rounds: dict[str, Rounds] = defaultdict(list)
    loads: Rounds = []
    units_s = [decode_seconds(folder)]
    for _ in range(round_count):
        for what, (arguments, _) in TABLE.items():
            load, work = afresh(folder, arguments)
            units_s.append(decode_seconds(folder))
            rounds[what].append((load + work, mean(units_s[-2:])))
            loads.append((load, mean(units_s[-2:])))
    for what, (_, most) in TABLE.items():
        show_in_units(what, rounds[what], most)
    show_in_units("The load alone", loads, 1.5)
    peak_gb = max(cost.peak_gb for costs in rounds.values() for cost, _ in costs)
    show("The largest process of them all", peak_gb, "GB", most=0.7)
    show("One unit", median(units_s), "s", note=span(units_s))


def where_the_time_goes(folder: Path) -> None:
    before_s = decode_seconds(folder)
    with scratch_database() as (database, _):
        empty_s, empty = server_seconds(database), scalar(database.connection, _SIZE)
        job(database, "load", "flight", "a", folder)
        loaded_s = server_seconds(database)
        job(database, "process")
        server_s = {"load": loaded_s - empty_s, "every step": server_seconds(database) - loaded_s}
        connection = database.connection
        echoes = scalar(connection, "SELECT echo_count FROM forest.flights")
        size = scalar(connection, _SIZE)
        steps = scalar(connection, "SELECT step_seconds FROM store.runs")
    unit_s = mean([before_s, decode_seconds(folder)])
    for step, seconds in sorted(steps.items(), key=lambda item: -item[1]):
        show(f"{step}, added over both workers", seconds / unit_s, "units")
    show(f"the whole database, for each of {echoes:,} echoes", size / echoes, "bytes", most=20)
    show("the same, less what an empty database takes", (size - empty) / echoes, "bytes", most=20)
    for what, seconds in server_s.items():
        show(f"the server's processor time for each echo, {what}", 1e6 * seconds / echoes, "µs")


def workers_and_retuning(folder: Path, round_count: int) -> None:
    gains, again = [], Rounds()
    for _ in range(round_count):
        before_s = decode_seconds(folder)
        load, found, retuned = afresh(folder, WATERSHED, RETUNED)
        again.append((retuned, mean([before_s, decode_seconds(folder)])))
        alone = sum(afresh(folder, WATERSHED, workers=1), Cost(0, 0))
        gains.append(alone.seconds / (load + found).seconds)
    show_in_units("watershed again, with another tree setting", again, 1.5)
    show("two workers against one", median(gains), "times", least=1.7, note=span(gains))


def small_flight(round_count: int) -> None:
    folder = DATA / "bcts"
    for name, arguments in (("default", DEFAULT_TREES), ("watershed", WATERSHED)):
        rounds = []
        for _ in range(round_count):
            before_s, (load, work) = decode_seconds(folder), afresh(folder, arguments)
            rounds.append((load + work, mean([before_s, decode_seconds(folder)])))
        show_in_units(f"bcts alone: load, and {name} trees", rounds, 12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only-table", action="store_true", help="stop after the first table")
    options = parse_options(parser)
    compile_kernels()
    table(options.flight, options.rounds)
    if not options.only_table:
        print()
        where_the_time_goes(options.flight)
        workers_and_retuning(options.flight, options.rounds)
        small_flight(options.rounds)
        help_s = median(command("--help").seconds for _ in range(5))
        show("forestdb --help", help_s, "s", most=0.3)


if __name__ == "__main__":
    main()

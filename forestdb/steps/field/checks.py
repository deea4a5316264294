"""The step `field_checks`: whether the plots describe the forest that the flight saw."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from forestdb.db.findings import Finding
from forestdb.db.rows import read_columns
from forestdb.methods.arrays import Array, Mask
from forestdb.methods.field.agreement import differ_throughout, heights_disagree
from forestdb.steps.base.step import FlightStep, Input, Settings
from forestdb.steps.field.inventory import field_digest

# Materialized, since a new flight has no statistics yet, and the ages would be found for each plot.
_PLOTS = """
    WITH ages AS MATERIALIZED (SELECT * FROM store.plot_ages WHERE flight_id = %s)
    SELECT m.plot, m.is_covered, m.ndsm_p90_m, m.ndsm_max_m, m.field_top_height_m,
        a.years, a.growth, coalesce(a.is_outdated, false) AS is_outdated,
        coalesce(a.are_outdated, false) AS are_outdated, ST_Buffer(m.geom, m.radius_m) AS geom
    FROM forest.plot_metrics m
    LEFT JOIN ages a USING (plot_id)
    WHERE m.flight = %s ORDER BY m.plot"""
_LISTED = 5
# From this share on, wrong plots spoil the models, and so every stand.
_SPOILING_SHARE = 0.1


class FieldChecks(FlightStep[Settings]):
    """It stores nothing but its findings."""

    name = "field_checks"

    def needs(self) -> Sequence[str]:
        return "inventory", "plot_metrics"

    def inputs(self) -> Iterable[Input]:
        return [Input(f"{field_digest(self.flight)} {self.flight.flown_on}")]

    def run(self) -> str:
        return ""

    def findings(self) -> Iterator[Finding]:
        plots = read_columns(self.flight.connection, _PLOTS, (self.flight.id, self.flight.name))
        is_covered = plots["is_covered"].astype(bool)
        if not is_covered.all():
            message = (
                f"{_named(plots, ~is_covered)} only partly scanned, and left out of every model. "
                "forest.plot_metrics has the shares."
            )
            yield Finding("field", "partly_scanned_plots", "note", message)
        plots = {name: column[is_covered] for name, column in plots.items()}
        yield from _of_dates(plots)
        yield from _of_heights(plots)


def _named(plots: dict[str, Array], which: Mask) -> str:
    names = plots["plot"][which]
    listed = ", ".join(names[:_LISTED]) + (", …" if len(names) > _LISTED else "")
    return f"The plot {listed} was" if len(names) == 1 else f"{len(names)} plots ({listed}) were"


def _of_dates(plots: dict[str, Array]) -> Iterator[Finding]:
    is_outdated = plots["is_outdated"].astype(bool)
    if not is_outdated.any():
        return
    years, growth = (np.abs(plots[name][is_outdated]).mean() for name in ("years", "growth"))
    when = "after" if plots["years"][is_outdated].mean() > 0 else "before"
    seen = (
        f"{_named(plots, is_outdated)} measured about {years:.1f} years {when} the flight, in "
        f"which time a forest grows by some {100 * growth:.0f} %. "
    )
    if plots["are_outdated"].all():
        message = (
            f"{seen}Models that are fitted to them are off by as much, so no figure gets a "
            "standard error or an assisted estimate. Use plots of the flight's time, or give its "
            "true date with `load flight --date`."
        )
        yield Finding("field", "outdated_plots", "doubt", message)
    else:
        message = f"{seen}They barely shift the models, and give no assisted estimate."
        yield Finding("field", "outdated_plots", "note", message)


def _of_heights(plots: dict[str, Array]) -> Iterator[Finding]:
    import shapely

    field_m, laser_m = plots["field_top_height_m"], plots["ndsm_p90_m"]
    differs = heights_disagree(field_m, laser_m, plots["ndsm_max_m"])
    if ratio := differ_throughout(field_m, laser_m, plots["ndsm_max_m"]):
        message = (
            f"The plots' top heights are {ratio:.2f} times the laser's, as from a wrong unit, a "
            "wrong CRS or another year. Models that are fitted to them are wrong everywhere. "
            "Compare the two in forest.plot_metrics, load the plots anew, and fit again."
        )
        yield Finding("field", "plot_heights_disagree", "doubt", message)
    elif differs.any():
        message = (
            f"{_named(plots, differs)} measured with a top height far from the laser's, such as "
            f"{field_m[differs][0]:.0f} m against {laser_m[differs][0]:.0f} m: a wrong position, a "
            "harvest or a wrong unit. That spoils the models and the assisted estimate. Mend or "
            "remove them, load the plots anew, and fit again."
        )
        is_local = differs.mean() < _SPOILING_SHARE
        place = shapely.union_all(plots["geom"][differs]) if is_local else None
        yield Finding("field", "plot_heights_disagree", "doubt", message, place)

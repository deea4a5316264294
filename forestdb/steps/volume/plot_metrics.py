"""The step `plot_metrics`: what the flight measures on each field plot."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from forestdb.db.digests import digest
from forestdb.methods.arrays import Floats, Mask
from forestdb.methods.grid import Box, Grid
from forestdb.methods.volume import canopy as canopies
from forestdb.methods.volume.canopy import CANOPY_VOLUMES, Canopy, unit_mean
from forestdb.methods.volume.texture import REACH
from forestdb.methods.volume.yield_table import stocking
from forestdb.steps.base.block import Block
from forestdb.steps.base.flight import as_json
from forestdb.steps.base.step import BlockStep, Input, Results
from forestdb.steps.field.inventory import lack_of_plots
from forestdb.steps.volume import window
from forestdb.steps.volume.settings import VolumeSettings

_PERCENTILES = {"p60": 60, "p70": 70, "p80": 80, "p90": 90, "max": 100}
_FOREST = 1
# A clip cut at the plot's radius may leave the pixels on its rim empty.
_RIM_M = 1.0


class Circle(NamedTuple):
    x: float
    y: float
    radius_m: float

    @property
    def box(self) -> Box:
        return Box(self.x, self.y, self.x, self.y).grown(self.radius_m)

    def holds(self, x: Floats, y: Floats) -> Mask:
        return np.asarray(np.hypot(x - self.x, y - self.y) <= self.radius_m)

    def pixels(self, cell_m: float = 1) -> tuple[Grid, Mask]:
        grid = Grid.covering(self.box, cell_m)
        return grid, self.holds(grid.x, grid.y[:, None])

    def values(self, block: Block, raster: str, cell_m: float = 1) -> Floats:
        """The pixels whose centres it holds; NaN where unknown."""
        grid, inside = self.pixels(cell_m)
        found = block.raster(raster, grid)
        return np.where(found.known, found.values.astype(float), np.nan)[inside]


class Plot(NamedTuple):
    id: int
    surveyed: Circle
    # The same, unless co-registration has moved it.
    in_use: Circle


class PlotMetrics(BlockStep[VolumeSettings]):
    name = "plot_metrics"
    section = "volume"
    settings_type = VolumeSettings
    version = 3
    tables = ("plot_measures",)

    def needs(self) -> Sequence[str]:
        return ("surface", "terrain")

    def uses(self) -> Sequence[str]:
        return (*window.SOURCES, "vegetation", "structure", "coregistration")

    def skip_reason(self) -> str | None:
        return lack_of_plots(self.flight)

    def settings_used(self) -> Mapping[str, Any]:
        radii = {key for key in VolumeSettings.model_fields if key.endswith("_radius_m")}
        others = {"assumed_conifer_percent", "class_limits_m", "min_plot_scanned_percent"}
        return self.settings.model_dump(mode="json", include=radii | others)

    def inputs(self) -> Iterable[Input]:
        plots = [Input(digest(plot), plot.surveyed.box) for plot in self._plots]
        return [*plots, *window.conifer_share_inputs(self.flight)]

    def buffer_m(self) -> float:
        least_m = max(self.settings.canopy_volume_radius_m, self.settings.cover_radius_m)
        reaches_m = (
            max(used.radius_m, least_m) + max(abs(used.x - own.x), abs(used.y - own.y))
            for _, own, used in self._plots
        )
        # In whole patches, so that one more plot seldom changes it.
        return float(25 * np.ceil((max(reaches_m, default=0) + REACH + 1) / 25))

    @cached_property
    def _plots(self) -> list[Plot]:
        rows = self.flight.connection.execute(
            """SELECT p.id, p.x, p.y, q.x, q.y, greatest(coalesce(p.radius_m, %s), 1)
               FROM store.plots p JOIN store.plot_positions q ON q.plot_id = p.id
               WHERE q.flight_id = %s AND q.is_nearest ORDER BY p.id""",
            (self.settings.angle_count_radius_m, self.flight.id),
        )
        return [Plot(id, Circle(x, y, r), Circle(u, v, r)) for id, x, y, u, v, r in rows]

    def run(self, block: Block) -> Results:
        west, south, east, north = block.box
        own = [
            p for p in self._plots if west <= p.surveyed.x < east and south <= p.surveyed.y < north
        ]
        rows = [row for plot in own if (row := self._measure(block, plot))]
        columns = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
        return Results(rows={"plot_measures": columns})

    def _measure(self, block: Block, plot: Plot) -> dict[str, Any] | None:
        enough = self.settings.min_plot_scanned_percent
        circle = plot.in_use
        if _scanned_percent(block, circle) < enough:  # a clip does not move with its plot
            circle = plot.surveyed
        if not (scanned_percent := _scanned_percent(block, circle)):
            return None
        # The canopy volumes have a radius of their own.
        circles = circle, circle._replace(radius_m=self.settings.canopy_volume_radius_m)
        widest = max(circles, key=lambda each: each.radius_m)
        scan = window.read_scan(block, widest.pixels()[0], with_echoes=True)
        standard, by_ndsm = (
            [self._canopy(block, scan, each, raster) for each in circles]
            for raster in ("standard_canopy", "ndsm")
        )
        (canopy, conifer_share), terms = standard[0], self._plot_terms(standard)
        volumes_m = (terms["conifer"] + terms["deciduous"])[CANOPY_VOLUMES]
        vegetation = circle.values(block, "vegetation")
        top_m, cover, layer_share = stocking(canopy)
        metrics = {
            "top_height_m": top_m[0],
            "canopy_cover_percent": 100 * cover[0],
            **self._heights(block, circle),
            **_cover_by_layer(block, circle._replace(radius_m=self.settings.cover_radius_m)),
            **{f"canopy_volume_{i}_m": value for i, value in enumerate(volumes_m, 1)},
            "conifer_percent": 100 * conifer_share[0],
            "forest_percent": 100
            * unit_mean(np.where(vegetation >= 0, vegetation == _FOREST, np.nan)),
        }
        predictors = {
            "class_limits_m": self.settings.class_limits_m,
            "terms": terms,
            "ndsm terms": self._plot_terms(by_ndsm),
            "stocking": np.concatenate([top_m, cover, layer_share]),
            "traits": canopies.traits(canopy)[0],
        }
        return {
            "plot_id": plot.id,
            **circle._asdict(),
            "is_coregistered": circle != plot.surveyed,
            "scanned_percent": scanned_percent,
            "is_covered": scanned_percent >= enough,
            "metrics": as_json(metrics).obj,
            "predictors": as_json(predictors).obj,
        }

    def _canopy(
        self, block: Block, scan: window.Scan, circle: Circle, raster: str
    ) -> tuple[Canopy, Floats]:
        grid, inside = circle.pixels()
        return window.read_canopy(
            block,
            grid,
            lambda r: r[inside][None],
            self.settings,
            raster=raster,
            is_plot=True,
            scan=scan,
        )

    def _plot_terms(self, read: list[tuple[Canopy, Floats]]) -> dict[str, Floats]:
        """By part, from the plot's circle and that of the canopy volumes."""
        terms, inner_terms = (self._terms(canopy) for canopy, _ in read)
        for part, values in terms.items():
            values[CANOPY_VOLUMES] = np.nan_to_num(
                inner_terms.get(part, 0 * values)[CANOPY_VOLUMES]
            )
        return terms

    def _terms(self, canopy: Canopy) -> dict[str, Floats]:
        terms = canopy.terms(self.settings.class_limits_m)
        genera = ["", *(f" {genus}" for genus in canopy.genera)]
        parts = [leaf_type + genus for leaf_type in canopies.LEAF_TYPES for genus in genera]
        return {part: unit_mean(terms * canopy.part(part))[:, 0] for part in parts}

    def _heights(self, block: Block, circle: Circle) -> dict[str, Any]:
        """The variables of Straub et al. (2009), section 5.1."""
        ndsm = circle.values(block, "ndsm", min(self.flight.settings("surface").cell_m, 1))
        echoes = block.echoes
        inside = np.flatnonzero(circle.box.grown(1).holds(echoes["x"], echoes["y"]))
        inside = inside[circle.holds(echoes["x"][inside], echoes["y"][inside])]
        height_m = echoes["height_m"][inside].astype(float)
        first_m = height_m[echoes["return_number"][inside] <= 1]
        metrics: dict[str, Any] = {}
        for source, values in {"ndsm": ndsm, "all": height_m, "first": first_m}.items():
            if not np.isnan(values).all():
                found = np.nanpercentile(values, list(_PERCENTILES.values()))
                metrics |= {f"{source}_{p}_m": v for p, v in zip(_PERCENTILES, found, strict=True)}
        return metrics


def _scanned_percent(block: Block, circle: Circle) -> float:
    core = circle._replace(radius_m=max(circle.radius_m - _RIM_M, 1))
    return float(100 * np.mean(~np.isnan(core.values(block, "ndsm"))))


def _cover_by_layer(block: Block, circle: Circle) -> dict[str, Floats]:
    layers = block.connection.execute("SELECT unnest(store.cover_layers())")
    values = {layer: circle.values(block, layer) for (layer,) in layers.fetchall()}
    known = {layer: np.count_nonzero(~np.isnan(pixels)) for layer, pixels in values.items()}
    return {
        f"{layer}_percent": unit_mean(pixels)
        for layer, pixels in values.items()
        if 2 * known[layer] >= known["cover_total"]
    }

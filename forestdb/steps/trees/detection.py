"""Single trees: their tops, their crowns and each echo's tree."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from forestdb.db.digests import digest
from forestdb.db.echoes.attributes import Attribute
from forestdb.db.findings import Finding
from forestdb.steps.base.step import BlockStep, Results
from forestdb.steps.trees import finders as tree_methods
from forestdb.steps.trees.finders import TreeSettings

if TYPE_CHECKING:
    from forestdb.methods.arrays import Floats, Mask
    from forestdb.methods.trees.cloud import Cloud, Segments
    from forestdb.steps.base.block import Block

# How far from a top an echo can decide whether it is one, by the methods' windows.
_CANOPY_REACH_M = 13.0
_APEX_REACH_M = 30.0
# The top height, and so a tree's layer, rests on echoes this far away.
_LAYER_REACH_M = 20.0
# For the option F of ncut, each feature's attributes, the best first.
_FEATURES = {
    "echo width": ("normalised_width", "echo_width_ns"),
    "intensity": ("normalised_intensity", "intensity"),
}


class _Fit(NamedTuple):
    flight: str
    correction: dict[str, float]
    finder_version: int


class Trees(BlockStep[TreeSettings]):
    name = "trees"
    settings_type = TreeSettings
    version = 2
    tables = ("trees",)
    attributes = (Attribute("tree_id", "id"),)

    @property
    def _has_features(self) -> bool:
        return self.settings.method == "ncut" and "F" in self.settings.ncut_option

    @property
    def _wants_fit(self) -> bool:
        return self.settings.method == "apexes" and self.settings.use_model

    @cached_property
    def _fit(self) -> _Fit | None:
        """The result of `fit trees` that is in use."""
        if not self._wants_fit:
            return None
        row = self.flight.connection.execute(
            """SELECT name, correction, finder_version FROM store.tree_models
               JOIN store.flights ON id = flight_id WHERE name = %s AND is_better""",
            (self.settings.model_from or self.flight.name,),
        ).fetchone()
        return _Fit(*row) if row else None

    def needs(self) -> Sequence[str]:
        by_method = {"apexes": ("surface",), "edges": ("surface", "echo_ratio")}
        return by_method.get(self.settings.method, ("terrain",))

    def brings(self) -> Sequence[str]:
        return ("surface",)

    def uses(self) -> Sequence[str]:
        if self.settings.method == "apexes":
            return ("vegetation_mask",)
        return ("calibration",) if self._has_features else ()

    def choices(self) -> Mapping[str, Any]:
        if fit := self._fit:
            return {"finder": f"fitted to the plots of {fit.flight} ({digest(fit.correction)[:8]})"}
        if not self._has_features:
            return {}
        given = self.flight.attributes
        if given & {"echo_width_ns", "wavepacket_size"}:
            return {"features": "echo width and intensity"}
        if "intensity" in given:
            return {"features": "intensity alone, since the flight has no echo widths"}
        return {"features": "none, since the flight has neither echo widths nor intensities"}

    def findings(self) -> Iterable[Finding]:
        if self._fit and self._fit.finder_version != self.version:
            message = (
                f"The tree finder has changed since it was fitted to {self._fit.flight}, so the "
                "gain of that fit may be gone. Run `fit trees` again."
            )
            yield Finding("model", "outdated_tree_fit", "note", message)
        if self._wants_fit and self.settings.model_from and not self._fit:
            message = (
                f"trees.model_from names {self.settings.model_from!r}, but no flight of that name "
                "has a fit that beat the default finder, so the default was used. Run `fit trees` "
                "on it, or mend the setting."
            )
            yield Finding("model", "no_tree_fit", "note", message)

    def buffer_m(self) -> float:
        """Wide enough that a block and its neighbour agree on every tree that they share."""
        radius_m, method = self.settings.max_crown_radius_m, self.settings.method
        if method == "apexes":
            # A crown's cells are contested by tops up to two radii away.
            return 2 * radius_m + _APEX_REACH_M
        if method in ("stems", "ncut"):
            # Whole segments, or groups of them, decide which trees there are.
            return max(3 * radius_m, 2 * radius_m + 12) + _CANOPY_REACH_M + 1
        return max(radius_m + _CANOPY_REACH_M, _LAYER_REACH_M)

    def run(self, block: Block) -> Results:
        from forestdb.methods.trees.cloud import Cloud
        from forestdb.methods.trees.identity import identify

        echoes = block.echoes
        tree_id = np.zeros(len(echoes), np.int64)
        if not (echoes["height_m"] >= self.settings.min_height_m).any():
            return Results(echoes={"tree_id": tree_id})
        cloud = Cloud(echoes["x"], echoes["y"], echoes["z"], echoes["height_m"])
        known = ~np.isnan(cloud.height_m)
        if not known.all():
            cloud = cloud[known]
        segments, ids = identify(cloud, self._segment(block, cloud, known), self.flight.id)
        tree_id[known] = np.append(ids, 0)[segments.tree]
        own = np.flatnonzero(block.box.holds(cloud.x[segments.top], cloud.y[segments.top]))
        if not own.size:
            return Results(echoes={"tree_id": tree_id})
        rows = {"id": ids[own], **tree_methods.describe(cloud, segments, self.settings, own)}
        return Results(echoes={"tree_id": tree_id}, rows={"trees": rows})

    def _segment(self, block: Block, cloud: Cloud, known: Mask) -> Segments:
        settings = self.settings
        match settings.method:
            case "apexes":
                mask = block.raster("tree_mask", dtype="uint8")
                correction = self._fit.correction if self._fit else None
                return tree_methods.by_apexes(cloud, settings, mask, None, correction, block.box)
            case "watershed":
                return tree_methods.by_watershed(cloud, settings)
            case "edges":
                return tree_methods.by_edges(cloud, settings, block.raster("echo_ratio"))
            case "stems":
                return tree_methods.by_stems(cloud, settings)
            case "ncut":
                features = _features(block)[known] if self._has_features else None
                return tree_methods.by_ncut(cloud, settings, features, block.box)


def _features(block: Block) -> Floats:
    """A column for each feature; NaN where it is unknown, which then has no weight."""
    columns = []
    for calibrated, raw in _FEATURES.values():
        values = block.echoes[calibrated]
        columns.append(np.where(np.isnan(values), block.echoes[raw], values))
    return np.column_stack(columns)

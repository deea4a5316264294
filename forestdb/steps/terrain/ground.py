"""The step `terrain`: ground, noise, the terrain model and each echo's height above it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from forestdb.db.echoes.attributes import Attribute
from forestdb.db.findings import Finding
from forestdb.db.rasters.loaded import TERRAIN, loaded_blocks, raster_files, read_loaded
from forestdb.methods.arrays import Mask
from forestdb.methods.grid import Box, Grid, Raster
from forestdb.steps.base.block import Block
from forestdb.steps.base.step import BlockStep, Input, Results
from forestdb.steps.terrain.findings import lacking_terrain, scan_findings
from forestdb.steps.terrain.ground_settings import GROUND_CLASS, TerrainSettings

if TYPE_CHECKING:
    from forestdb.db.echoes.reading import Echoes

_FILTERS = "morphological", "robust", "active_surface"


class Terrain(BlockStep[TerrainSettings]):
    """The rasters `dtm` and `masked`, and each echo's height and what it is.

    Later steps do not see the echoes with `is_noise`. Those with `is_structure` alone lie on a
    roof or a bridge: they are part of the surface, but not of the canopy.
    """

    name = "terrain"
    settings_type = TerrainSettings
    version = 4
    attributes = (
        Attribute("is_ground", "bool"),
        Attribute("is_noise", "bool"),
        Attribute("is_structure", "bool"),
        Attribute("height_m", "int16", 0.01),
    )

    @cached_property
    def _is_classified(self) -> dict[int, bool]:
        """By file, whether its class 2 is used."""
        settings = self.settings
        rows = self.flight.connection.execute(
            """SELECT id, coalesce((class_counts ->> %s)::bigint, 0), echo_count FROM store.files
               WHERE flight_id = %s""",
            (str(GROUND_CLASS), self.flight.id),
        )
        is_used = not settings.ignore_classes and settings.method not in _FILTERS
        share = 0 if settings.method == "provider" else settings.min_ground_percent / 100
        return {file: is_used and ground > share * count for file, ground, count in rows if count}

    @cached_property
    def _filter(self) -> str | None:
        method = self.settings.method
        if method == "auto" and not all(self._is_classified.values()):
            return _FILTERS[0]
        return method if method in _FILTERS else None

    @cached_property
    def _rasters(self) -> list[tuple[str, Box]]:
        if self.settings.method in _FILTERS:
            return []
        return raster_files(self.flight.connection, self.flight.id, TERRAIN)

    def skip_reason(self) -> str | None:
        if self.choices()["ground"] or self.settings.z_is_height or not self._is_classified:
            return None
        return "there is neither class 2 nor a terrain raster; use --set terrain.method=auto"

    def choices(self) -> Mapping[str, Any]:
        sources = self._rasters and "raster", any(self._is_classified.values()) and "class 2"
        return {"ground": ", else ".join(source for source in (*sources, self._filter) if source)}

    def inputs(self) -> Iterable[Input]:
        return [Input(*file) for file in self._rasters]

    def findings(self) -> Iterable[Finding]:
        if self._rasters:
            covered = loaded_blocks(self.flight.connection, self.flight.id, TERRAIN)
            if lacking := sorted(set(self.flight.blocks()) - covered):
                yield lacking_terrain(lacking)
        yield from scan_findings(self.flight, self.name)

    def buffer_m(self) -> float:
        reach_m = self.settings.max_distance_m + 5
        # The coarsest planes of `robust` reach further than an object is wide.
        objects_m = self.settings.max_object_m * (2 if self._filter == "robust" else 1)
        return max(reach_m, objects_m + 2) if self._filter else reach_m

    def run(self, block: Block) -> Results:
        from forestdb.steps.terrain.sorting import Sorting

        if not len(block.echoes):
            return Results()
        sorting = Sorting(block.echoes, block.box, self.settings)
        sorting.mask_birds_and_clouds()
        sorting.find_terrain(self._unclassified(block.echoes), self._loaded(block, sorting.grid))
        sorting.mask_by_height(self.flight.class_counts)
        return sorting.results()

    def _unclassified(self, echoes: Echoes) -> Mask:
        """The echoes whose class says nothing about the ground."""
        without = {p.file_id for p in echoes.patches if not self._is_classified.get(p.file_id)}
        return np.isin(echoes["file_id"], list(without)) if without else np.zeros(len(echoes), bool)

    def _loaded(self, block: Block, grid: Grid) -> Raster | None:
        from forestdb.methods.interpolation import resampled

        if not self._rasters:
            return None
        loaded = read_loaded(block.connection, self.flight.id, TERRAIN, block.area)
        return resampled(loaded, grid) if loaded else None

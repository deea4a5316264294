"""The step `change_map`: what has changed in each block."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from forestdb.methods.grid import Raster
from forestdb.steps.base.block import Block
from forestdb.steps.base.step import BlockStep, Input, Results
from forestdb.steps.change.offset import height_offset_m
from forestdb.steps.change.pair import PairStep, has_result
from forestdb.steps.change.scene import Scene
from forestdb.steps.change.settings import ChangeSettings
from forestdb.steps.change.sums import area_pieces, stand_parts
from forestdb.steps.change.trees import tree_links
from forestdb.steps.change.volume import volume_change
from forestdb.steps.stands.totals import stand_inputs
from forestdb.steps.volume.mapping import Volume

_OPTIONAL = "vegetation_mask", "vegetation", "trees", "species", "volume"
# The steps of either flight whose results are read.
SOURCES = ["terrain", "surface", *_OPTIONAL]


class ChangeMap(PairStep, BlockStep[ChangeSettings]):
    """The rasters `height_change` and `volume_change`, changed areas, and the links of trees."""

    name = "change_map"
    version = 3
    tables = ("change_pieces", "stand_parts", "tree_links")

    def needs(self) -> Sequence[str]:
        return "change_offset", "surface"

    def uses(self) -> Sequence[str]:
        return _OPTIONAL

    def settings_used(self) -> Mapping[str, Any]:
        return self.settings.model_dump(mode="json", exclude={"min_compared_percent"})

    @cached_property
    def _volume(self) -> Volume | None:
        """The later flight's step `volume`, unless only the earlier has a model from plots."""
        steps = [
            cast(Volume, flight.catalogue["volume"](flight.settings("volume"), flight))
            for flight in (self.flight, self.earlier)
        ]
        usable = [step for step in steps if not step.skip_reason()]
        return min(
            usable,
            key=lambda step: step.choices()["method"].startswith("yield_table"),
            default=None,
        )

    def choices(self) -> Mapping[str, Any]:
        if not (volume := self._volume):
            return {"volume": None}
        chosen = volume.choices()
        label = f"{chosen['method']} of {volume.flight.name}"
        return {"volume": label, "models": {"volume": chosen["models"]["volume"]}}

    def inputs(self) -> Iterable[Input]:
        if volume := self._volume:
            yield Input(f"{volume.choices()} {volume.settings_used()}")
        yield from stand_inputs(self.flight)
        for key, text in self.earlier_blocks(SOURCES).items():
            yield Input(text, key.box.grown(-0.001))

    def buffer_m(self) -> float:
        """Holds the filters' reach, and enough of any patch to tell that it is not too small."""
        settings = self.settings
        width_m = max(settings.min_forest_width_m, 3)
        length_m = max(settings.min_harvested_area_m2 / 3, settings.min_forest_area_m2 / width_m)
        return math.ceil(25 + width_m + min(length_m, 100))

    def run(self, block: Block) -> Results:
        if not has_result(self.earlier, "surface", block.key):
            return Results()
        earlier = Block(self.earlier, block.key, self.buffer_m())
        scene = Scene(earlier, block, height_offset_m(self.flight), self.settings)
        if not scene.inner(scene.compared).any():
            return Results()

        # In whole sixty-fourths, which compress well.
        change_m = np.round(scene.height_change_m * 64) / 64
        results = Results(rasters={"height_change": Raster(scene.grid, change_m)})
        volume = change = links = None
        if self._volume:
            change = volume_change(scene, self._volume)
            volume = change.m3_ha
            results.rasters["volume_change"] = Raster(scene.inner_grid, volume)
        if scene.both_have("trees"):
            results.rows["tree_links"] = links = tree_links(scene)
        results.rows["change_pieces"] = area_pieces(scene, volume)
        results.rows["stand_parts"] = stand_parts(scene, volume, links, change)
        return results

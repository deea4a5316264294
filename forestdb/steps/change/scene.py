"""One block and its buffer, as both flights saw it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from forestdb.methods.arrays import Floats, Mask
from forestdb.methods.cells import dilated
from forestdb.methods.change.canopies import Drop, Pulses, is_first, matched
from forestdb.methods.grid import Grid, Raster
from forestdb.methods.vegetation.definition import FOREST
from forestdb.steps.base.block import Block
from forestdb.steps.change.pair import has_result
from forestdb.steps.change.settings import ChangeSettings
from forestdb.steps.vegetation.mask import built_echoes

_MIN_CANOPY_M = 2.0
# Two scans of one roof differ along its edges, but not in most of a square of this side.
_SITE_M = 7


class Epoch:
    """One flight's side of the scene."""

    # As many of its pulses as the other flight has.
    matched: Pulses

    def __init__(self, block: Block, offset_m: float, grid: Grid, scanned: Mask) -> None:
        self.block, self.offset_m = block, offset_m
        self.is_tree = block.raster("tree_mask", grid, "uint8").values != 0
        echoes = block.echoes
        first = is_first(echoes["return_number"], echoes["gps_time"])
        # Which of the block's echoes stand for a pulse.
        self.is_pulse = first & ~np.isnan(echoes["height_m"])
        x, y, height_m = (echoes[name][self.is_pulse] for name in ("x", "y", "height_m"))
        self.pulses = Pulses(x, y, height_m - offset_m, grid, scanned)

    def level_buildings(self, cells: Mask) -> None:
        """In those cells, pulses on roofs and bridges count as having reached the ground."""
        echoes, pulses = self.block.echoes, self.pulses
        cell = pulses.grid.index(echoes["x"], echoes["y"])
        is_built = built_echoes(self.block, pulses.grid, cell)[self.is_pulse]
        is_built &= cells.ravel()[pulses.cell]
        if is_built.any():
            self.pulses = replace(pulses, height_m=np.where(is_built, 0, pulses.height_m))

    @property
    def canopy_m(self) -> Floats:
        return self.matched.top_m

    @property
    def is_canopy(self) -> Mask:
        return np.asarray(self.is_tree & (self.canopy_m > _MIN_CANOPY_M))


class Scene:
    """Its arrays lie on `grid`, and are NaN or false where either flight has not scanned."""

    def __init__(
        self, earlier: Block, later: Block, offset_m: float, settings: ChangeSettings
    ) -> None:
        self.settings = settings
        self.grid = grid = Grid.covering(later.area, 1.0)
        self.inner_grid = Grid.within(later.box, 1.0)
        scanned = earlier.raster("ndsm", grid).known & later.raster("ndsm", grid).known
        self.earlier = Epoch(earlier, 0.0, grid, scanned)
        self.later = Epoch(later, offset_m, grid, scanned)
        self._level_new_and_razed_buildings()
        self.earlier.matched, self.later.matched = matched(self.earlier.pulses, self.later.pulses)
        self.height_change_m = self.later.canopy_m - self.earlier.canopy_m
        self.compared = ~np.isnan(self.height_change_m)
        self.drop = Drop(settings.min_drop_m, settings.min_drop_percent / 100)

    def _level_new_and_razed_buildings(self) -> None:
        """Those that stand are left, lest a roof that one flight takes for a tree seem felled."""
        from forestdb.methods.vegetation.morphology import window_count

        change_m = self.later.pulses.top_m - self.earlier.pulses.top_m
        differing = window_count(np.abs(change_m) >= self.settings.min_drop_m, _SITE_M)
        if (is_site := dilated(2 * differing > _SITE_M**2, _SITE_M // 2 + 1)).any():
            for epoch in self.earlier, self.later:
                epoch.level_buildings(is_site)

    def both_have(self, step: str) -> bool:
        blocks = self.earlier.block, self.later.block
        return all(has_result(block.flight, step, block.key) for block in blocks)

    def inner(self, values: Floats | Mask) -> Floats:
        """Without the buffer."""
        return Raster(self.grid, values.astype(float)).on(self.inner_grid).values

    def _vanished(self, own: Epoch, other: Epoch, drop: Drop, min_height_m: float) -> Mask:
        from forestdb.methods.change.areas import vanished_canopy

        return self.compared & vanished_canopy(
            own.pulses,
            other.pulses,
            own.is_tree & (own.pulses.top_m >= min_height_m),
            drop,
            min_missing_echoes=self.settings.min_missing_echoes,
        )

    @cached_property
    def vanished(self) -> Mask:
        return self._vanished(self.earlier, self.later, self.drop, self.settings.min_height_m)

    @cached_property
    def harvested(self) -> Mask:
        from forestdb.methods.change.areas import harvested

        is_open = self.compared & (self.later.pulses.top_m < self.settings.min_height_m)
        return harvested(self.vanished, is_open, self.settings.min_harvested_area_m2)

    @cached_property
    def is_kept(self) -> Mask:
        """Where nothing was removed."""
        return self.compared & ~dilated(self.vanished, 1) & ~self.harvested

    @cached_property
    def is_steady(self) -> Mask:
        """Where one canopy stands in both flights: it has neither sunk nor risen by the drop."""
        heights_m = self.earlier.canopy_m, self.later.canopy_m
        is_alike = np.minimum(*heights_m) >= self.drop.level_m(np.maximum(*heights_m))
        return self.is_kept & is_alike & self.earlier.is_canopy & self.later.is_canopy

    @cached_property
    def changed_areas(self) -> dict[str, Mask]:
        """By kind. Forest is compared only if both flights have a map by one definition."""
        from forestdb.methods.change.areas import forest_change

        found = {"harvested": self.harvested}
        blocks = self.earlier.block, self.later.block
        if not self.both_have("vegetation"):
            return found
        before, after = (block.flight.settings("vegetation").forest for block in blocks)
        if before != after:
            return found
        maps = [block.raster("vegetation", self.grid, "uint8") for block in blocks]
        known = self.compared & maps[0].known & maps[1].known
        was_forest, is_forest = (classes.values == FOREST for classes in maps)
        # A young wood becomes forest by growing past a height, which may take little.
        slight, lowest_m = Drop(1.0, 0.15), after.min_height_m
        for kind, differs, own, other in (
            ("lost", was_forest & ~is_forest, self.earlier, self.later),
            ("gained", is_forest & ~was_forest, self.later, self.earlier),
        ):
            found[kind] = forest_change(
                differs & known,
                self._vanished(own, other, slight, lowest_m),
                min_width_m=self.settings.min_forest_width_m,
                min_area_m2=self.settings.min_forest_area_m2,
            )
        return found

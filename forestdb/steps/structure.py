"""Compactness, layering and cover by layer (Hollaus et al. 2012)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, model_validator

from forestdb.methods.grid import Grid, Raster
from forestdb.steps.base.step import BlockStep, Results, Settings
from forestdb.steps.trees.crowns import Crowns, crown_reach_m
from forestdb.steps.vegetation.mask import EAVES_M, built_echoes

if TYPE_CHECKING:
    from forestdb.methods.arrays import Floats, Ints, Mask
    from forestdb.steps.base.block import Block


class StructureSettings(Settings):
    min_height_m: float = Field(
        0.5, ge=0, description="Lower echoes are ground, whether or not they are classed as such."
    )
    dominant_percent: float = Field(
        80,
        ge=50,
        lt=100,
        description="One or two thirds dominate a crown with more echoes than this.",
    )
    lower_layer_from_m: float = Field(1.3, gt=0, description="Where the lower layer begins.")
    middle_layer_from_m: float = Field(4.0, description="Where the middle layer begins.")
    upper_layer_from_m: float = Field(10.0, description="Where the upper layer begins.")
    correction_square_m: int = Field(
        10, ge=5, le=20, description="The corrected cover is estimated in squares of this size."
    )
    min_pulses_m2: float = Field(
        0.2,
        gt=0,
        description="A square has no corrected cover if fewer pulses reach the layer.",
    )

    @model_validator(mode="after")
    def _layers_rise(self) -> Self:
        if not self.lower_layer_from_m < self.middle_layer_from_m < self.upper_layer_from_m:
            raise ValueError("the lower, middle and upper layers must begin at rising heights")
        return self


class Structure(BlockStep[StructureSettings]):
    name = "structure"
    settings_type = StructureSettings
    version = 2
    tables = ("tree_structure",)

    def needs(self) -> Sequence[str]:
        return "terrain", "trees"

    def uses(self) -> Sequence[str]:
        return ("vegetation_mask",)

    def buffer_m(self) -> float:
        return max(crown_reach_m(self.flight) + 1, self.settings.correction_square_m) + EAVES_M

    def run(self, block: Block) -> Results:
        from forestdb.methods.structure import compactness as structure
        from forestdb.methods.trees.crown_members import points_in_crowns, ratio

        echoes, settings = block.echoes, self.settings
        if not echoes.has("height_m"):
            return Results()
        grid = Grid.around(echoes["x"], echoes["y"], 1.0)
        cell = grid.index(echoes["x"], echoes["y"])
        height_m = np.where(built_echoes(block, grid, cell), 0, echoes["height_m"])
        is_known = ~np.isnan(height_m)
        is_last = is_known & (echoes["return_number"] >= echoes["number_of_returns"])
        rasters = self._cover(grid, cell, height_m, is_known, is_last)

        is_vegetation = (height_m >= settings.min_height_m) & ~echoes["is_ground"].astype(bool)
        columns = structure.vegetation_columns(grid, cell[is_vegetation], height_m[is_vegetation])
        extent_m = np.where(rasters["cover_total"].known, columns.extent_m.round(1), np.nan)
        rasters["vertical_extent"] = Raster(grid, extent_m)
        compactness = ratio(columns.surface_m2, columns.volume_m3).round(2)
        rasters["surface_volume_ratio"] = Raster(grid, compactness)

        crowns = Crowns.of(block)
        if not len(crowns):
            return Results(rasters=rasters)
        members = crowns.echoes_under(echoes)
        members = members.where(is_vegetation[members.point])
        shares = structure.shares_by_third(members, height_m, crowns.height_m)
        x, y = np.meshgrid(grid.x, grid.y)
        cells = points_in_crowns(crowns.outline, x.ravel(), y.ravel())
        # An overtopped crown's columns are mostly the tree above it.
        is_measured = (cells.total() > 0) & ~crowns.is_overtopped
        rows = {
            "tree_id": crowns.id,
            **{
                name: np.where(is_measured, cells.total(values.ravel()[cells.point]), np.nan)
                for name, values in [
                    ("surface_m2", columns.surface_m2),
                    ("volume_m3", columns.volume_m3),
                ]
            },
            "lower_third_percent": shares[:, 0],
            "middle_third_percent": shares[:, 1],
            "upper_third_percent": shares[:, 2],
            "structure_type": structure.structure_types(shares, settings.dominant_percent),
        }
        return Results(rasters=rasters, rows={"tree_structure": rows})

    def _cover(
        self, grid: Grid, cell: Ints, height_m: Floats, is_known: Mask, is_last: Mask
    ) -> dict[str, Raster]:
        from forestdb.methods.structure.layer_cover import corrected_cover, count_by_layer

        s = self.settings
        borders_m = s.lower_layer_from_m, s.middle_layer_from_m, s.upper_layer_from_m
        echoes = count_by_layer(grid, cell[is_known], height_m[is_known], borders_m)
        pulses = count_by_layer(grid, cell[is_last], height_m[is_last], borders_m).cumsum(0)
        seen = np.asarray(echoes.any(0))
        shares = {"total": echoes[1:].any(0), "upper": echoes[3] > 0}
        for layer, name in (1, "lower"), (2, "middle"):
            shares[name] = echoes[layer] > 0
            shares[f"{name}_corrected"] = corrected_cover(
                grid,
                echoes[layer],
                pulses[layer],
                square_m=s.correction_square_m,
                min_pulses_m2=s.min_pulses_m2,
                seen=seen,
            )
        return {
            f"cover_{name}": Raster(
                grid,
                np.where(seen & ~np.isnan(share), np.round(100.0 * share), 255).astype(np.uint8),
            )
            for name, share in shares.items()
        }

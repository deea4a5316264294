"""The step `surface`: the surface model and the canopy model."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from forestdb.methods.arrays import Floats
from forestdb.methods.cells import closed, filled, highest, occupied
from forestdb.methods.grid import Grid, Raster
from forestdb.methods.terrain.surfaces import draped_surface, land_cover_surface, without_pits
from forestdb.steps.base.block import Block
from forestdb.steps.base.step import BlockStep, Results, Settings


class SurfaceSettings(Settings):
    method: Literal["highest", "land_cover", "active_surface"] = Field(
        "highest",
        description="The highest echo of each cell; a plane instead where the surface is smooth;"
        " or a membrane laid on from above.",
    )
    cell_m: float = Field(1.0, ge=0.1, le=50, description="Cell size of `dsm` and `ndsm`.")
    max_gap_m: float = Field(
        4.0, ge=0, le=20, description="Wider gaps between echoes are unscanned, and stay unknown."
    )
    fill_pits: bool = Field(True, description="Remove the pits from the canopy model.")
    pit_depth_m: float = Field(
        2.0, gt=0, description="A pit lies at least this far below the cells around it."
    )
    pit_width_m: float = Field(1.0, gt=0, le=4, description="A wider pit is a gap in the canopy.")
    max_roughness_m: float = Field(
        0.5, gt=0, description="`land_cover`: the scatter about a plane up to which it is smooth."
    )
    curvature_per_m: float = Field(
        4.0, gt=0, description="`active_surface`: how sharply the membrane sags between echoes."
    )


class Surface(BlockStep[SurfaceSettings]):
    """The rasters `dsm` and `ndsm`. The provider's roofs and bridges are in the first only."""

    name = "surface"
    settings_type = SurfaceSettings
    version = 3

    def needs(self) -> Sequence[str]:
        return ("terrain",)

    def buffer_m(self) -> float:
        settings = self.settings
        cells = {"highest": 2, "land_cover": 5, "active_surface": 8}[settings.method]
        return settings.max_gap_m + 4 * settings.pit_width_m + cells * settings.cell_m

    def run(self, block: Block) -> Results:
        settings, echoes = self.settings, block.echoes
        if not len(echoes):
            return Results()
        x, y, z, is_structure = (echoes[name] for name in ("x", "y", "z", "is_structure"))
        is_later = echoes["return_number"] > 1
        if gaps := removed_ground(block):
            x, y, added = np.append(x, gaps[0]), np.append(y, gaps[1]), (0, len(gaps[0]))
            z, is_structure, is_later = (np.pad(v, added) for v in (z, is_structure, is_later))
        grid = Grid.around(x, y, settings.cell_m)
        cell = grid.index(x, y)
        top = highest(cell, z, grid)
        scanned = closed(~np.isnan(top), settings.max_gap_m, grid.cell_m)
        # A cell with later echoes alone lies under whatever their pulses met first.
        hidden = ~np.isnan(top) & ~occupied(cell[~is_later], grid)
        if settings.method == "land_cover":
            top = land_cover_surface(x, y, z, top, grid, max_roughness_m=settings.max_roughness_m)
        elif settings.method == "active_surface":
            draped = draped_surface(top, grid, curvature_per_m=settings.curvature_per_m)
            top = np.where(scanned, draped, np.nan)

        def whole(values: Floats) -> Floats:
            return filled(values, scanned, math.ceil(settings.max_gap_m / grid.cell_m))

        dtm = _terrain(block, grid)
        # Gaps are filled in heights above ground, which keeps a slope from turning into stairs.
        ndsm = whole(top - dtm)
        dsm = whole(np.where(np.isnan(top), dtm + ndsm, top))
        if is_structure.any():
            others = np.fmax(highest(cell[~is_structure], z[~is_structure], grid), dtm)
            is_built = highest(cell[is_structure], z[is_structure], grid) > others
            top = np.where(is_built, others, top)
            ndsm = whole(top - dtm)
        if settings.fill_pits:
            ndsm = without_pits(
                np.fmax(ndsm, whole(np.where(hidden, np.nan, top - dtm))),
                grid.cell_m,
                min_depth_m=settings.pit_depth_m,
                max_width_m=settings.pit_width_m,
            )
        return Results(rasters={"dsm": Raster(grid, dsm), "ndsm": Raster(grid, ndsm.clip(0))})


def removed_ground(block: Block) -> tuple[Floats, Floats] | None:
    """The x and y of stand-ins for the ground, if the cloud is normalised and has none."""
    echoes = block.echoes
    if np.nan_to_num((dtm := block.raster("dtm")).values).any():
        return None
    # A filter may take the lowest twigs for ground.
    if np.count_nonzero(echoes["is_ground"] & (echoes["z"] < 0.15)) > len(echoes) / 2000:
        return None
    from forestdb.methods.terrain.removed_ground import pulses_in_gaps

    is_first = echoes["return_number"] <= 1
    return pulses_in_gaps(echoes["x"][is_first], echoes["y"][is_first], dtm)


def height_with_structures(block: Block) -> Raster:
    """`dsm` above the terrain. Unlike `ndsm`, it has the provider's roofs and bridges."""
    dsm = block.raster("dsm")
    return Raster(dsm.grid, dsm.values - _terrain(block, dsm.grid))


def _terrain(block: Block, grid: Grid) -> Floats:
    dtm = block.raster("dtm")
    if dtm.grid.cell_m == grid.cell_m:
        return dtm.on(grid).values
    from forestdb.methods.interpolation import resampled

    return resampled(dtm, grid).values

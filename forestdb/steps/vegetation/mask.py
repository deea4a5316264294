"""The step `vegetation_mask`: where trees stand, as opposed to roofs, walls and wires."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from forestdb.methods.arrays import Ints, Mask
from forestdb.methods.cells import dilated, highest_echoes, occupied
from forestdb.methods.grid import Grid, Raster
from forestdb.steps.base.block import Block
from forestdb.steps.base.step import BlockStep, Results, Settings

# The mask misses some lower shrubs and saplings, and hardly a roof is that low.
_SHRUB_M = 2.0
# Pulses reach the ground this far under a roof.
EAVES_M = 2


class MaskSettings(Settings):
    min_height_m: float = Field(1.3, ge=1, le=20, description="Lower cells are not trees.")
    min_evidence: float = Field(
        0.0,
        ge=-10,
        le=10,
        description="The log odds that a tree needs. Raise it if roofs are taken for trees.",
    )
    sheet_thickness_m: float = Field(
        0.07, ge=0, le=1, description="Echoes that scatter less about a plane speak for a roof."
    )
    wall_thickness_m: float = Field(
        0.2, ge=0, le=1, description="Echoes that scatter less about a line in plan are a wall."
    )
    wire_radius_m: float = Field(
        0.2, ge=0, le=1, description="How far the echoes of a wire may lie from a straight line."
    )
    pierced_m: float = Field(
        1.0, gt=0, le=10, description="An echo this far under a closed surface speaks for a tree."
    )
    step_m: float = Field(
        1.5, gt=0, le=10, description="The step in height that parts two surfaces."
    )


class VegetationMask(BlockStep[MaskSettings]):
    """Fills the raster `tree_mask`: 1 where the canopy model is topped by a tree, else 0."""

    name = "vegetation_mask"
    settings_type = MaskSettings
    version = 3

    def needs(self) -> Sequence[str]:
        return "terrain", "surface"

    def buffer_m(self) -> float:
        return 25.0

    def run(self, block: Block) -> Results:
        from forestdb.methods.vegetation.surfaces import Echoes
        from forestdb.methods.vegetation.tree_mask import MaskLimits, tree_mask

        found = block.echoes
        has_height = ~np.isnan(found["height_m"])
        is_last = found["return_number"] >= found["number_of_returns"]
        columns = [found[name] for name in ("x", "y", "z", "height_m")]
        columns += [found["is_ground"] == 1, is_last]
        echoes = Echoes(*(columns if has_height.all() else (c[has_height] for c in columns)))
        ndsm = block.raster("ndsm", Grid.covering(block.box, 1.0))
        limits = MaskLimits(**self.settings.model_dump())
        mask = tree_mask(echoes, ndsm, limits)
        if (is_structure := found["is_structure"]).any():
            grid = Grid.covering(block.area, 1.0)
            cell = grid.index(found["x"], found["y"])
            tops = cell[(top := highest_echoes(cell, found["z"], grid))][is_structure[top]]
            is_built = Raster(grid, occupied(tops, grid).astype(np.uint8)).on(mask.grid).values == 1
            mask.values[is_built & mask.known] = 0
        return Results(rasters={"tree_mask": mask})


def built_echoes(block: Block, grid: Grid, cell: Ints) -> Mask:
    """Those on a classed structure, or on something that is no tree and hides the ground.

    `cell` is the index of each of the block's echoes in `grid`, whose cells are of 1 m.
    """
    echoes = block.echoes
    low_m = max(_SHRUB_M, block.flight.settings(VegetationMask.name).min_height_m)
    is_treeless = block.raster("tree_mask", grid, "uint8").values == 0
    is_suspect = (echoes["height_m"] > low_m) & is_treeless.ravel()[cell]
    sees_ground = occupied(cell[echoes["is_ground"] == 1], grid)
    is_solid = dilated(occupied(cell[is_suspect], grid) & ~sees_ground, EAVES_M)
    return np.asarray((echoes["is_structure"] == 1) | (is_suspect & is_solid.ravel()[cell]))

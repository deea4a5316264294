"""The first step of the forest map: the rules that each block can apply by itself."""

import zlib
from collections.abc import Sequence

import numpy as np

from forestdb.db.blocks import BLOCK_M
from forestdb.db.digests import digest
from forestdb.methods.arrays import Array, Mask
from forestdb.methods.grid import Grid
from forestdb.steps.base.block import Block
from forestdb.steps.base.step import BlockStep, Results
from forestdb.steps.terrain.surface import height_with_structures
from forestdb.steps.vegetation.settings import VegetationSettings


def unpacked(zones: bytes) -> Array:
    """A block's cells, from their row of `store.vegetation_zones`."""
    return np.frombuffer(zlib.decompress(zones), np.uint8).reshape(BLOCK_M, BLOCK_M)


class VegetationZones(BlockStep[VegetationSettings]):
    """Finds the land that may be forest by its height and cover."""

    name = "vegetation_zones"
    section = "vegetation"
    settings_type = VegetationSettings
    version = 2
    tables = ("vegetation_zones",)

    def needs(self) -> Sequence[str]:
        return "surface", "terrain" if self.settings.is_as_published else "vegetation_mask"

    def buffer_m(self) -> float:
        settings = self.settings
        if settings.is_as_published:
            mask_m = settings.median_cells + 2 * settings.closing_radius_m
            return float(np.ceil(mask_m)) + settings.forest.reach_m(None)
        return settings.forest.reach_m(settings.hedge_width_m)

    def run(self, block: Block) -> Results:
        from forestdb.methods.vegetation.parts import describe_parts
        from forestdb.methods.vegetation.zones import zones_as_published, zones_without_hedges

        settings, grid = self.settings, Grid.covering(block.area, 1.0)
        ndsm = block.raster("ndsm", grid)
        if not ndsm.known.any():
            return Results()
        row, column = np.nonzero(ndsm.known)
        ndsm = ndsm.on(Grid.around(grid.x[column], grid.y[row], 1.0, 1.0))
        if settings.is_as_published:
            zones = zones_as_published(
                self._published_mask(block, ndsm.grid), ndsm, settings.forest
            )
        else:
            trees = block.raster("tree_mask", ndsm.grid, "uint8").values == 1
            built_m = height_with_structures(block).on(ndsm.grid).values
            np.copyto(ndsm.values, built_m, where=~trees & (built_m > ndsm.values))
            zones = zones_without_hedges(
                trees, ndsm, settings.forest, hedge_width_m=settings.hedge_width_m
            )
        cells = zones.on(Grid.covering(block.box, 1.0)).values
        packed = zlib.compress(cells.tobytes())
        return Results(
            rows={"vegetation_zones": {"zones": [packed]}},
            summary={"digest": digest(packed.hex()), **describe_parts(cells)},
        )

    def _published_mask(self, block: Block, grid: Grid) -> Mask:
        from forestdb.methods.vegetation import intermediate_echoes as paper

        settings, inside = self.settings, block.echoes.within(grid.box)
        x, y, z, height_m = (block.echoes[name][inside] for name in ("x", "y", "z", "height_m"))
        dsm = block.raster("dsm", grid)
        return paper.vegetation_regions(
            paper.intermediate_share(x, y, z, height_m, dsm, clearance_m=settings.clearance_m),
            median_cells=settings.median_cells,
            min_share=settings.min_intermediate_share,
            closing_radius_m=settings.closing_radius_m,
        )

"""The step `standard_canopy`: the canopy that top height, cover and volume are read from."""

from collections.abc import Iterable, Sequence

import numpy as np

from forestdb.db.findings import Finding
from forestdb.methods.arrays import Ints, Mask
from forestdb.methods.grid import Grid, Raster
from forestdb.methods.volume.canopy import CELL_M, to_cells
from forestdb.steps.base.block import Block
from forestdb.steps.base.step import BlockStep, Results, Settings
from forestdb.steps.terrain.surface import removed_ground

# What is lower is kept even where it is no tree, so that seedlings have a top height.
_LOW_M = 1.3
# A 20 m cell with less canopy tells no density: open water and roofs swallow pulses.
_MIN_CANOPY_M2 = 50
# Smaller thin patches are the rims of strips, unless they are most of the scan.
_MIN_THIN_M2 = 5000
# Where more of the pulses stand in for removed ground, volume was off by 6 % and far more.
_MOST_GUESSED = 0.2
_GUESSED = (
    "The cloud's ground echoes were removed, and the stands there are open, so their gaps are"
    " guessed. Cover and volume may be off by a tenth or more. Load the scan with its ground."
)
# By kind, the pulses/m² under which it is raised, and what follows.
_THIN = {
    "thin_for_trees": (
        1.5,
        "That is too thin for single trees: their number, crowns, species and heights are"
        " unreliable there. Go by the figures of stands, or fly at 4 pulses/m² or more.",
    ),
    "thin_for_volume": (
        0.45,
        "Top height, cover and volume come out too low there. Fit the volume model to plots in"
        " this very scan, with `forestdb fit volume`.",
    ),
}


class StandardCanopy(BlockStep[Settings]):
    """The raster `standard_canopy`, of 1 m: known where `ndsm` is, and 0 on roofs."""

    name = "standard_canopy"
    version = 2

    def needs(self) -> Sequence[str]:
        return "terrain", "surface"

    def uses(self) -> Sequence[str]:
        return ("vegetation_mask",)

    def buffer_m(self) -> float:
        return 5.0

    def run(self, block: Block) -> Results:
        from forestdb.methods.terrain.standard_canopy import standard_canopy

        echoes, grid = block.echoes, Grid.within(block.box, 1.0)
        pulse = np.flatnonzero((echoes["return_number"] <= 1) & ~np.isnan(echoes["height_m"]))
        x, y, height_m = (echoes[name].take(pulse) for name in ("x", "y", "height_m"))
        height_m[echoes["is_structure"].take(pulse)] = 0
        if gaps := removed_ground(block):
            x, y = np.append(x, gaps[0]), np.append(y, gaps[1])
            height_m = np.pad(height_m, (0, len(gaps[0])))
        mask = block.raster("tree_mask", Grid.covering(block.area.grown(1), 1.0), "uint8")
        height_m = np.where((mask.at(x, y) == 0) & (height_m > _LOW_M), 0, height_m.clip(0))
        ndsm = block.raster("ndsm", grid).values
        ndsm = np.where((mask.on(grid).values == 0) & (ndsm > _LOW_M), 0, ndsm)
        drawn = standard_canopy(x, y, height_m, grid)
        canopy = Raster(grid, np.where(np.isnan(drawn + ndsm), ndsm, drawn))
        inside = block.box.holds(x, y)
        cell = grid.index(x[inside], y[inside]).clip(0, ndsm.size - 1)
        pulses = np.bincount(cell, minlength=ndsm.size).reshape(grid.shape)
        summary = _thin_cells(pulses, ndsm > _LOW_M)
        if gaps and block.box.holds(*gaps).sum() > _MOST_GUESSED * inside.sum():
            summary["is_guessed"] = True
        return Results(rasters={self.name: canopy}, summary=summary)

    def findings(self) -> Iterable[Finding]:
        import shapely

        wooded, thin, guessed = 0, [np.empty((0, 3))], []
        for key, summary in self.flight.summaries(self.name):
            if summary.get("is_guessed") and summary["wooded"]:
                guessed.append(shapely.box(*key.box))
            cells = Grid.within(key.box, CELL_M)
            row, column = np.divmod(np.array(summary["thin"], int), cells.columns)
            thin.append(np.column_stack([cells.x[column], cells.y[row], summary["pulses_m2"]]))
            wooded += summary["wooded"]
        if guessed:
            yield Finding("scan", "gaps_guessed", "doubt", _GUESSED, shapely.union_all(guessed))
        x, y, pulses_m2 = np.vstack(thin).T
        for kind, (limit, consequence) in _THIN.items():
            own, half_m = pulses_m2 < limit, CELL_M / 2
            west, south = x[own] - half_m, y[own] - half_m
            squares = shapely.box(west, south, west + CELL_M, south + CELL_M)
            patches = shapely.get_parts(shapely.coverage_union_all(squares))
            if 2 * own.sum() <= wooded:
                patches = patches[shapely.area(patches) >= _MIN_THIN_M2]
            if len(patches):
                area = shapely.MultiPolygon(patches).simplify(0)
                within = own & shapely.contains_xy(area, x, y)
                seen = (
                    f"{100 * within.sum() / wooded:.0f} % of the wooded land has only about"
                    f" {np.median(pulses_m2[within]):.1f} pulses/m²."
                )
                yield Finding("scan", kind, "doubt", f"{seen} {consequence}", area)


def _thin_cells(pulses: Ints, is_canopy: Mask) -> dict[str, object]:
    """How many 20 m cells of the block are wooded, and the places and densities of the thin."""
    canopy_m2 = to_cells(is_canopy).sum(axis=1)
    wooded = np.flatnonzero(canopy_m2 >= _MIN_CANOPY_M2)
    pulses_m2 = to_cells(pulses * is_canopy).sum(axis=1)[wooded] / canopy_m2[wooded]
    is_thin = pulses_m2 < max(limit for limit, _ in _THIN.values())
    return {
        "wooded": len(wooded),
        "thin": wooded[is_thin].tolist(),
        "pulses_m2": pulses_m2[is_thin].round(2).tolist(),
    }

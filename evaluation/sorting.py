"""The step `terrain` on a cloud of one file, without a database."""

from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from evaluation.clouds import Cloud
from forestdb.db.echoes.reading import Echoes
from forestdb.methods.arrays import Array
from forestdb.methods.cells import highest
from forestdb.methods.grid import Box, Grid
from forestdb.steps.terrain.ground_settings import TerrainSettings
from forestdb.steps.terrain.sorting import Sorting


class _OneFile(dict[str, Array]):
    patches = (SimpleNamespace(file_id=1),)

    def __len__(self) -> int:
        return len(self["x"])


def sort(cloud: Cloud, **settings: Any) -> SimpleNamespace:
    """The step's results, and the canopy model that they leave."""
    x, y, classes = cloud["x"], cloud["y"], cloud["classification"]
    box = Box(x.min(), y.min(), x.max(), y.max()).grown(1)
    sorting = Sorting(cast(Echoes, _OneFile(cloud)), box, TerrainSettings(**settings))
    sorting.mask_birds_and_clouds()
    sorting.find_terrain(np.full(x.size, 2 not in classes), None)
    sorting.mask_by_height(set(classes.tolist()))
    results = sorting.results()
    height_m = np.where(results.echoes["is_noise"], -np.inf, results.echoes["height_m"])
    grid = Grid.covering(box, 1.0)
    canopy_m = highest(grid.index(x, y), np.nan_to_num(height_m, nan=-np.inf, neginf=-np.inf), grid)
    return SimpleNamespace(
        **results.echoes, **results.rasters, seen=results.summary or {}, canopy_m=canopy_m
    )

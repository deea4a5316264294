"""The echoes of a box as arrays, and the way back for what steps compute of them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from forestdb.db.blocks import PATCH_M
from forestdb.db.echoes.attributes import Attribute
from forestdb.db.echoes.order import echo_order
from forestdb.db.echoes.patches import Patch, PatchStore
from forestdb.errors import unknown
from forestdb.methods.arrays import Array, Ints, Mask
from forestdb.methods.grid import Box

NOISE_CLASSES = 7, 18
NOISE_FLAG = "is_noise"
DELIVERED = (
    *("x", "y", "z", "intensity", "return_number", "number_of_returns", "classification"),
    *("gps_time", "point_source_id", "scan_angle_deg", "amplitude", "linear_amplitude"),
    *("echo_width_ns", "file_id", "user_data", "withheld", "overlap", "scanner_channel"),
    *("scan_direction_flag", "edge_of_flight_line", "red", "green", "blue", "nir"),
    *("wavepacket_index", "wavepacket_offset", "wavepacket_size", "return_point_wave_location"),
    *("x_t", "y_t", "z_t"),
)


class _Cell(NamedTuple):
    """The patches of one cell, and which of their echoes are used, in order; None for all."""

    patches: slice
    kept: Ints | None
    size: int

    def used(self, parts: Sequence[Array]) -> Array:
        values = _joined(parts[self.patches])
        return values if self.kept is None else values.take(self.kept)


class Echoes:
    """`echoes["z"]` decodes that attribute on first use. The arrays are read-only.

    Classes 7 and 18, withheld echoes and repeats are left out; if `denoised`, so are the echoes
    that a step has flagged `is_noise`. The order depends on the echoes alone.
    """

    def __init__(self, store: PatchStore, box: Box, denoised: bool = True) -> None:
        self._denoised = denoised and NOISE_FLAG in store.attributes
        self.box = box
        self._store = store
        self.patches = store.touching(box)
        self._starts = np.cumsum([0, *(patch.count for patch in self.patches)])
        self._columns: dict[str, Array] = {}
        self._twins: list[tuple[Ints, Ints]] = []

    def __len__(self) -> int:
        return sum(cell.size for cell in self._cells)

    def __getitem__(self, name: str) -> Array:
        if name not in self._columns:
            parts = self._all_parts(name)
            column = np.concatenate([cell.used(parts) for cell in self._cells] or parts)
            column.flags.writeable = False
            self._columns[name] = column
        return self._columns[name]

    def has(self, name: str) -> bool:
        """Whether any of these echoes has a known value."""
        return not np.isnan(self[name]).all()

    def within(self, box: Box) -> Mask:
        return box.holds(self["x"], self["y"])

    def of_patches(self, name: str) -> Array:
        """The values of every echo of `patches`, masked ones too, one patch after another."""
        return np.concatenate(self._all_parts(name))

    def _all_parts(self, name: str) -> list[Array]:
        if name not in DELIVERED and name not in self._store.attributes:
            raise unknown("attribute of echoes", name, [*DELIVERED, *self._store.attributes])
        return self._parts(name, self.patches)

    def _parts(self, name: str, patches: Sequence[Patch]) -> list[Array]:
        if not patches:
            if name in self._store.attributes:
                return [self._store.attributes[name][1].unknown(0)]
            return [np.empty(0, np.float64 if name in ("x", "y", "z", "gps_time") else np.uint8)]
        if name == "file_id":
            return [np.full(patch.count, patch.file_id, np.int32) for patch in patches]
        if name == "linear_amplitude":
            pairs = zip(patches, self._parts("amplitude", patches), strict=True)
            return [10 ** (values / 10) if p.has_decibels else values for p, values in pairs]
        given = [patch.delivered(name) if name in DELIVERED else None for patch in patches]
        lacking = [patch for patch, values in zip(patches, given, strict=True) if values is None]
        others = iter(
            self._store.computed(lacking, name)
            if name in self._store.attributes
            else [np.full(patch.count, np.nan, np.float32) for patch in lacking]
        )
        return [next(others) if values is None else values for values in given]

    @cached_property
    def _cells(self) -> list[_Cell]:
        classes, withheld = map(self._all_parts, ("classification", "withheld"))
        noise = self._all_parts(NOISE_FLAG) if self._denoised else None
        cells, first = [], 0
        for (cell_x, cell_y), group in groupby(self.patches, lambda p: (p.cell_x, p.cell_y)):
            patches = list(group)
            start, own = self._starts[first], slice(first, first + len(patches))
            first += len(patches)
            keep, codes = _joined(withheld[own]) == 0, _joined(classes[own])
            for code in NOISE_CLASSES:
                keep &= codes != code
            cell = Box(*(PATCH_M * v for v in (cell_x, cell_y, cell_x + 1, cell_y + 1)))
            if not _contains(self.box, cell):
                keep &= self.box.holds(*(_joined(self._parts(name, patches)) for name in "xy"))
            kept: Ints | None = None if keep.all() else np.flatnonzero(keep)
            if len(patches) > 1 or patches[0].has_repeats:
                kept = self._without_repeats(patches, np.flatnonzero(keep), start)
            # After the repeats are gone, since only the first of them carries the flag.
            if noise and (is_noise := _joined(noise[own])).any():
                kept = np.flatnonzero(~is_noise) if kept is None else kept[~is_noise[kept]]
            cells.append(_Cell(own, kept, len(keep if kept is None else kept)))
        return cells

    def _without_repeats(self, patches: Sequence[Patch], kept: Ints, start: int) -> Ints:
        def column(name: str) -> Array:
            return _joined(self._parts(name, patches)).take(kept)

        order, repeats = echo_order(column, len(kept))
        ordered = kept[order]
        if repeats.any():
            original = np.flatnonzero(~repeats)[np.cumsum(~repeats) - 1]
            files = column("file_id")[order]
            twins = repeats & (files == files[original])
            self._twins.append((ordered[twins] + start, ordered[original[twins]] + start))
        return ordered[~repeats]

    def split(
        self, attributes: Sequence[Attribute], values: Mapping[str, Array], box: Box
    ) -> Iterator[tuple[Patch, list[Array], list[int] | None]]:
        """For each patch in the box: the numbers to store of each attribute, and its ids.

        An echo that its own file repeats shares the first one's values, but no id, so that it is
        not counted twice. Other masked echoes get none.
        """
        spread = [self._spread(attribute, values[attribute.name]) for attribute in attributes]
        for patch, start in zip(self.patches, self._starts, strict=False):
            if not box.holds(np.array(patch.cell_x * PATCH_M), np.array(patch.cell_y * PATCH_M)):
                continue
            columns, ids = [column[start : start + patch.count] for column in spread], None
            for at, attribute in enumerate(attributes):
                if attribute.dtype == "id":
                    columns[at], ids = _indexed(columns[at])
            yield patch, columns, ids

    def _spread(self, attribute: Attribute, values: Array) -> Array:
        stored = attribute.encode(values)
        blank = 0 if attribute.dtype == "id" else attribute.dimension.no_data
        column = np.full(self._starts[-1], blank, stored.dtype)
        done = 0
        for own, kept, count in self._cells:
            of_cell = column[self._starts[own.start] : self._starts[own.stop]]
            of_cell[slice(None) if kept is None else kept] = stored[done : done + count]
            done += count
        if done != len(stored):
            raise ValueError(f"{len(stored)} values of {attribute.name} for {done} echoes")
        if attribute.dtype != "id":
            for repeats, originals in self._twins:
                column[repeats] = column[originals]
        return column


def _joined(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _contains(box: Box, cell: Box) -> bool:
    return (
        box.xmin <= cell.xmin
        and box.ymin <= cell.ymin
        and box.xmax >= cell.xmax
        and box.ymax >= cell.ymax
    )


def _indexed(values: Array) -> tuple[Array, list[int]]:
    """Each id's place among the distinct ones, counted from 1; 0 stays 0."""
    ordered = np.sort(values)
    ids = ordered[np.diff(ordered, prepend=0) > 0]
    return np.searchsorted(ids, values, side="right").astype(np.uint16), ids.tolist()

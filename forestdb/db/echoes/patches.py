"""Reads patches, and keeps what it has decoded for the next block of the tile."""

import binascii
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forestdb.db.blocks import PATCH_M
from forestdb.db.connection import Connection
from forestdb.db.echoes.attributes import Attribute
from forestdb.db.echoes.formats import Format, coordinates, read_format
from forestdb.db.echoes.patch_codec import PatchReader, patch_pcid
from forestdb.methods.arrays import Array
from forestdb.methods.grid import Box

# What a text cloud may lack, and methods count on.
_DEFAULTS = {
    "classification": 0,
    "withheld": 0,
    "point_source_id": 0,
    "return_number": 1,
    "number_of_returns": 1,
}
_SCAN_ANGLE_STEP_DEG = 0.006  # of point formats 6 to 10
_MOST_ECHOES_KEPT_DECODED = 2_500_000


@dataclass
class Patch:
    """The echoes of one file in one cell, or a part of them."""

    file_id: int
    number: int
    cell_x: int
    cell_y: int
    has_repeats: bool
    format: Format
    reader: PatchReader
    # By step: its patch, that patch's format and its ids.
    computed: dict[str, tuple[PatchReader, Format, list[int] | None] | None] = field(
        default_factory=dict
    )
    # x, y, z and height, decoded once for a tile's steps and blocks; None if memory is short.
    coordinates: dict[str, Array] | None = field(default_factory=dict)

    @property
    def count(self) -> int:
        return int(self.reader.count)

    def delivered(self, name: str) -> Array | None:
        """The file's values in their units, with NaN for no-data; None if it has no such."""
        if name in ("x", "y", "z"):
            kept = {} if self.coordinates is None else self.coordinates
            if name not in kept:
                at = "xyz".index(name)
                kept[name] = coordinates(self.reader.column(at), self.format.dimensions[at])
            return kept[name]
        if name == "scan_angle_deg":
            return self._scan_angle()
        if (position := self.format.position(name)) is None:
            return np.full(self.count, _DEFAULTS[name], np.uint8) if name in _DEFAULTS else None
        dimension, stored = self.format.dimensions[position], self.reader.column(position)
        if not (dimension.role or dimension.no_data is not None or dimension.scale != 1):
            return stored
        values = (stored * dimension.scale + dimension.offset) * dimension.role_factor
        if dimension.no_data is not None:
            values[stored == dimension.no_data] = np.nan
        return values.astype(np.float32) if dimension.role else values

    def written(self, step: str, attribute: Attribute) -> Array:
        """What the step wrote, once `PatchStore.computed` has fetched it."""
        found = self.computed[step]
        position = found[1].position(attribute.name) if found else None
        if found is None or position is None:
            return attribute.unknown(self.count)
        kept = {} if self.coordinates is None or attribute.name != "height_m" else self.coordinates
        if attribute.name not in kept:
            kept[attribute.name] = attribute.decode(found[0].column(position), found[2])
        return kept[attribute.name]

    def _scan_angle(self) -> Array | None:
        if (angle := self.delivered("scan_angle_rank")) is not None:
            return angle.astype(np.float32)
        if (angle := self.delivered("scan_angle")) is not None:
            is_in_steps = angle.dtype.kind == "i"
            return (angle * (_SCAN_ANGLE_STEP_DEG if is_in_steps else 1)).astype(np.float32)
        return None

    @property
    def has_decibels(self) -> bool:
        return any(dimension.role == "amplitude_db" for dimension in self.format.dimensions)


class PatchStore:
    """A flight's patches. `attributes` names, for each computed one, the step that writes it."""

    def __init__(
        self,
        connection: Connection,
        flight_id: int,
        attributes: Mapping[str, tuple[str, Attribute]],
        file_ids: Sequence[int] | None = None,
    ) -> None:
        self.connection = connection
        self.flight_id = flight_id
        self.attributes = attributes
        self._file_ids = None if file_ids is None else list(file_ids)
        self._formats: dict[int, Format] = {}
        self._patches: dict[tuple[int, int], Patch] = {}

    def touching(self, box: Box) -> list[Patch]:
        """Row by row from the south-west, in an order that loading cannot sway."""
        rows = self.connection.execute(
            f"""SELECT p.file_id, p.number, p.cell_x, p.cell_y, p.has_repeats
               FROM store.patches p JOIN store.files f ON f.id = p.file_id
               WHERE p.flight_id = %s AND p.envelope && ST_MakeEnvelope(%s, %s, %s, %s)
                   AND p.cell_x * {PATCH_M} < %s AND p.cell_y * {PATCH_M} < %s
                   AND (p.cell_x + 1) * {PATCH_M} > %s AND (p.cell_y + 1) * {PATCH_M} > %s
                   AND coalesce(p.file_id = ANY(%s::int[]), true)
               ORDER BY p.cell_y, p.cell_x, f.sha256, p.number""",
            (self.flight_id, *map(float, (*box, *box[2:], *box[:2])), self._file_ids),
        ).fetchall()
        missing = {row[:2]: row[2:] for row in rows if row[:2] not in self._patches}
        for file_id, number, text in self._fetch("patches", "", list(missing)):
            reader, layout = self._open(text)
            x, y, has_repeats = missing[file_id, number]
            patch = Patch(file_id, number, x, y, has_repeats, layout, reader)
            self._patches[file_id, number] = patch
        # A file that was replaced between the two queries has no patches any more.
        found = [self._patches[row[:2]] for row in rows if row[:2] in self._patches]
        self._keep_decoded(found)
        return found

    def _keep_decoded(self, wanted: Sequence[Patch]) -> None:
        """The next block is a neighbour, so those that were asked for last are worth the most."""
        for patch in wanted:
            key = patch.file_id, patch.number
            self._patches[key] = self._patches.pop(key)
        room = _MOST_ECHOES_KEPT_DECODED
        for patch in reversed(self._patches.values()):
            room -= patch.count
            patch.coordinates = (patch.coordinates or {}) if room >= 0 else None

    def computed(self, patches: Sequence[Patch], name: str) -> list[Array]:
        """An attribute that a step wrote, patch by patch; unknown where it wrote none."""
        step, attribute = self.attributes[name]
        missing = {(p.file_id, p.number): p for p in patches if step not in p.computed}
        for patch in missing.values():
            patch.computed[step] = None
        for file_id, number, text, ids in self._fetch("echo_attributes", step, list(missing)):
            missing[file_id, number].computed[step] = *self._open(text), ids
        return [patch.written(step, attribute) for patch in patches]

    def _fetch(self, table: str, step: str, keys: list[tuple[int, int]]) -> list[tuple[Any, ...]]:
        if not keys:
            return []
        columns, condition = (", ids", "AND step = %(step)s") if step else ("", "")
        files, numbers = map(list, zip(*keys, strict=True))
        return self.connection.execute(
            f"""SELECT file_id, number, patch {columns}
                FROM unnest(%(files)s::int[], %(numbers)s::int[]) wanted (file_id, number)
                JOIN store.{table} USING (file_id, number)
                WHERE flight_id = %(flight)s {condition}""",
            {"files": files, "numbers": numbers, "flight": self.flight_id, "step": step},
        ).fetchall()

    def _open(self, text: str) -> tuple[PatchReader, Format]:
        data = binascii.a2b_hex(text)
        pcid = patch_pcid(data)
        if pcid not in self._formats:
            self._formats[pcid] = read_format(self.connection, pcid)
        return PatchReader(data, self._formats[pcid].dtypes), self._formats[pcid]

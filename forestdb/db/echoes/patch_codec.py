"""pgpointcloud's patches as they travel: a header, then each dimension compressed by itself."""

import struct
from collections.abc import Sequence
from typing import Any, Literal

import deflate
import numpy as np

from forestdb.errors import DatabaseError
from forestdb.methods.arrays import Array, Mask

_UNCOMPRESSED, _DIMENSIONAL = 0, 1
_RAW, _RUN_LENGTH, _SIGNIFICANT_BITS, _ZLIB = range(4)
# zlib hardly beats this on coordinates.
_SURELY_PACKED_BITS = 15


def encode_patch(pcid: int, columns: Sequence[Array]) -> bytes:
    """Compressed here, since the server keeps it as sent and would be far slower at it."""
    parts = [struct.pack("<BIII", 1, pcid, _DIMENSIONAL, len(columns[0]))]
    for column in columns:
        encoding, data = _encode(np.ascontiguousarray(column, column.dtype.newbyteorder("<")))
        parts += [struct.pack("<BI", encoding, len(data)), data]
    return b"".join(parts)


def _encode(column: Array) -> tuple[int, bytes]:
    """zlib is the last resort: writer, server and every reader spend most of their time on it."""
    first = column[:1].tobytes()
    if len(column) > 16 and column.tobytes() == first * len(column):  # as most flags are
        whole, rest = divmod(len(column) - 1, 255)
        return _RUN_LENGTH, (b"\xff" + first) * whole + bytes([rest + 1]) + first
    words = column.view(f"<u{column.itemsize}")
    changes = words[1:] != words[:-1]
    if (np.count_nonzero(changes) + 1) * (1 + words.itemsize) <= len(words) / 16:
        return _RUN_LENGTH, _pack_runs(words, changes)
    # The bits from the highest that varies on. `PC_PointN` misreads them in narrower words.
    width = (int(words.min()) ^ int(words.max())).bit_length() if words.itemsize == 4 else 0
    if 0 < width <= _SURELY_PACKED_BITS:
        return _SIGNIFICANT_BITS, _pack_bits(words, width)
    packed = deflate.zlib_compress(words.data, 1)
    if 0 < width < min(32, 8 * len(packed) / len(words)):
        return _SIGNIFICANT_BITS, _pack_bits(words, width)
    return (_ZLIB, packed) if len(packed) < words.nbytes else (_RAW, words.tobytes())


def _pack_runs(words: Array, changes: Mask) -> bytes:
    """A run's length takes one byte, so one ends at least every 255 echoes."""
    changes[254::255] = True
    ends = np.append(np.flatnonzero(changes), len(words) - 1)
    runs = np.empty(len(ends), _runs_type(words.dtype))
    runs["length"], runs["value"] = ends + 1, words[ends]
    runs["length"][1:] -= runs["length"][:-1]  # right modulo 256
    return runs.tobytes()


def _runs_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype([("length", "u1"), ("value", dtype)])


def _pack_bits(words: Array, width: int) -> bytes:
    bits = np.unpackbits(words.astype(">u4").view(np.uint8))
    varying: Array = np.ndarray(len(words), f"V{width}", bits, 32 - width, (32,))
    stream = np.packbits(varying.copy().view(np.uint8)).tobytes()
    # The server may read one word past the last bit.
    stream = stream.ljust((len(words) * width // 32 + 1) * 4, b"\0")
    head = struct.pack("<II", width, int(words[0]) >> width << width)
    return head + np.frombuffer(stream, ">u4").astype("<u4").tobytes()


def patch_pcid(data: bytes) -> int:
    return int.from_bytes(data[1:5], "little" if data[0] else "big")


class PatchReader:
    """Decodes only the dimensions that are asked for."""

    def __init__(self, data: bytes, dtypes: Sequence[str]) -> None:
        order: Literal["<", ">"] = "<" if data[0] else ">"
        self._order = order
        self._dtypes = dtypes
        compression, self.count = struct.unpack_from(f"{order}II", data, 5)
        view = memoryview(data)
        self._points = view[13:] if compression == _UNCOMPRESSED else None
        self._parts: list[tuple[int, memoryview]] = []
        if compression == _DIMENSIONAL:
            start = 13
            for _ in dtypes:
                encoding, size = struct.unpack_from(f"{order}BI", data, start)
                self._parts.append((encoding, view[start + 5 : start + 5 + size]))
                start += 5 + size
        elif compression != _UNCOMPRESSED:
            raise DatabaseError(
                "a patch is compressed with LAZ, which forestdb cannot read. Rewrite it with "
                "PC_Compress(patch, 'dimensional')."
            )

    def column(self, index: int) -> Array:
        dtype = np.dtype(self._dtypes[index]).newbyteorder(self._order)
        if self._points is not None:
            fields = [("", np.dtype(d).newbyteorder(self._order)) for d in self._dtypes]
            return np.frombuffer(self._points, fields)[f"f{index}"]
        encoding, data = self._parts[index]
        if encoding == _ZLIB:
            return np.frombuffer(deflate.zlib_decompress(data, self.count * dtype.itemsize), dtype)
        if encoding == _RUN_LENGTH:
            runs = np.frombuffer(data, _runs_type(dtype))
            return np.repeat(runs["value"], runs["length"])
        if encoding == _SIGNIFICANT_BITS:
            from forestdb.db.echoes.bit_fields import unpack_bits

            words = np.frombuffer(data, f"{self._order}u{dtype.itemsize}")
            return unpack_bits(words, self.count).astype(words.dtype).view(dtype)
        return np.frombuffer(data, dtype)

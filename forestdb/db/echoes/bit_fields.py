"""Unpacks numbers that lie end to end in a stream of bits. Loading never imports it, nor numba."""

import numpy as np

from forestdb.methods.arrays import Array
from forestdb.methods.compiled import kernel


def unpack_bits(words: Array, count: int) -> Array:
    """`words`: how many bits vary, the bits that do not, then the former, highest first."""
    width, values = int(words[0]), np.full(count, words[1], np.uint64)
    stream = words[2:].astype(words.dtype.newbyteorder(">")).tobytes()
    # Padded, since the kernel reads two words at a time and checks no bounds.
    stream = stream[: count * width // 8 + 1].ljust(count * width // 32 * 4 + 8, b"\0")
    quads = np.frombuffer(stream, ">u4").astype(np.uint32)
    for done in range(0, width, 32):
        taken = min(32, width - done)
        _add_field(quads, done, width, taken, width - done - taken, values)
    return values


@kernel
def _add_field(quads: Array, start: int, step: int, width: int, shift: int, values: Array) -> None:
    for i in range(len(values)):
        bit = np.uint64(start + i * step)
        at = bit >> np.uint64(5)
        both = np.uint64(quads[at]) << np.uint64(32) | np.uint64(quads[at + np.uint64(1)])
        values[i] |= both << (bit & np.uint64(31)) >> np.uint64(64 - width) << np.uint64(shift)

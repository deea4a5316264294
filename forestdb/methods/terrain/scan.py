"""The echoes of a block, as the checks for misleading ones take them."""

from dataclasses import dataclass

import numpy as np

from forestdb.methods.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Scan:
    x: Floats
    y: Floats
    z: Floats
    is_first: Mask
    # The pulse went on after this echo, as it does in foliage and not on a solid.
    is_split: Mask
    # Its file records several echoes of a pulse, so that `is_split` means something.
    can_split: Mask

    def __len__(self) -> int:
        return self.x.size

    def __getitem__(self, chosen: Mask | Ints) -> "Scan":
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Scan(*(values.take(chosen) for values in vars(self).values()))

    def without(self, echoes: Mask) -> "Scan":
        return self[~echoes] if echoes.any() else self

    @property
    def xyz(self) -> tuple[Floats, Floats, Floats]:
        return self.x, self.y, self.z

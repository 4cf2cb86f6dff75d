"""What a simulator's far-field file holds."""

import math
from typing import NamedTuple

import numpy as np

from qbeam.files.readers.lines import Lines
from qbeam.support.arrays import Complexes, Floats

_IMPEDANCE = 376.730313  # ohms, of free space
_STRONGEST = 1e30  # volts


class FarField(NamedTuple):
    """r·E in volts for 1 W. `fields` has the shape (2, F, T, P), with Eθ before Eφ."""

    theta: Floats
    phi: Floats
    fields: Complexes
    frequencies: Floats | None

    def gain(self) -> Floats:
        """The gain as a plain ratio, in the shape (F, T, P)."""
        return 2 * math.pi / _IMPEDANCE * (np.abs(self.fields) ** 2).sum(axis=0)


def polarisations(lines: Lines, start: int, parts: Floats) -> Complexes:
    """Eθ and Eφ, in the shape (2, rows), from the rows of their real and imaginary parts."""
    if len(huge := np.flatnonzero(np.abs(parts).max(axis=1) > _STRONGEST)):
        raise lines.error("this field is too strong to be real; export it again", start + huge[0])
    return (parts[:, 0::2] + 1j * parts[:, 1::2]).T


def rising(lines: Lines, frequencies: list[float], indices: list[int]) -> list[int]:
    """The order that sorts `frequencies`, which stand on the lines at `indices`."""
    seen = set()
    for frequency, index in zip(frequencies, indices, strict=True):
        if frequency <= 0 or frequency in seen:
            raise lines.error("each frequency must be above 0, and come once; correct it", index)
        seen.add(frequency)
    return np.argsort(frequencies).tolist()

"""The power pattern of one element."""

import math
from dataclasses import dataclass

import numpy as np

from qbeam.support.arrays import Floats
from qbeam.support.checks import finite
from qbeam.support.errors import InputError

MAX_EXPONENT = 100


def checked_exponent(name: str, value: float | str) -> float:
    """The Q of a cos^Q power pattern."""
    exponent = finite(name, value)
    if not 0 <= exponent <= MAX_EXPONENT:
        raise InputError(f"{name} must be from 0 to {MAX_EXPONENT}, not {exponent:g}")
    return exponent


@dataclass(frozen=True)
class Element:
    """cos^exponent θ over z ≥ 0 if `half_space`, and else the same in all directions."""

    half_space: bool
    exponent: float = 0.0

    @classmethod
    def named(cls, name: str) -> "Element":
        if name in ("backplane", "isotropic"):
            return cls(half_space=name == "backplane")
        if isinstance(name, str) and name.startswith("cos:"):
            return cls(True, checked_exponent("the element's exponent Q", name[4:]))
        raise InputError(f"unknown element {name!r}; choose from backplane, isotropic, cos:Q")

    @property
    def solid_angle(self) -> float:
        """The pattern's integral over the sphere."""
        return 2 * math.pi / (self.exponent + 1) if self.half_space else 4 * math.pi

    def density(self, directions: Floats) -> Floats:
        """The share of the element's power per steradian toward each unit vector."""
        z = directions[..., 2]
        if not self.half_space:
            return np.full(z.shape, 1 / self.solid_angle)
        return (z > -1e-12) * np.abs(z) ** self.exponent / self.solid_angle

"""Directions, and caps of the sphere around them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qbeam.support.arrays import Floats
from qbeam.support.checks import finite, positive
from qbeam.support.errors import InputError

OPEN_AVOID_WEIGHT = 20_000.0
MAX_AVOID_WEIGHT = 1e9
MIN_HALF_ANGLE = 1e-6


def unit_vector(theta: ArrayLike, phi: ArrayLike) -> Floats:
    """The direction (θ, φ), in degrees, as x, y, z along a new last axis."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)


def angles_of(direction: Floats) -> tuple[float, float]:
    """θ and φ of a unit vector, in degrees."""
    x, y, z = direction
    return float(np.degrees(np.arctan2(np.hypot(x, y), z))), float(
        np.degrees(np.arctan2(y, x)) % 360
    )


def angle_between(directions: Floats, axis: Floats) -> Floats:
    """The angle in degrees from `axis` to each unit vector, precise also when it is tiny."""
    chord = np.linalg.norm(directions - axis, axis=-1)
    return np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))


def around(theta: float, phi: float, offset: ArrayLike, turn: ArrayLike) -> Floats:
    """Unit vectors `offset` radians away from (θ, φ), at `turn` radians around it."""
    axis, down = unit_vector(theta, phi), unit_vector(theta + 90, phi)
    away, by = (part[..., None] for part in np.broadcast_arrays(offset, turn))
    sideways = np.cos(by) * down + np.sin(by) * np.cross(axis, down)
    return np.cos(away) * axis + np.sin(away) * sideways


@dataclass(frozen=True)
class Direction:
    """θ from +z and φ from +x toward +y, in degrees. φ is stored from 0 up to 360."""

    theta: float
    phi: float

    def __post_init__(self) -> None:
        theta = finite("theta", self.theta)
        if not 0 <= theta <= 180:
            raise InputError(
                f"theta must be from 0 to 180 degrees, not {theta:g}; it is the angle from the "
                "array's normal, so for the other side add 180 to phi"
            )
        object.__setattr__(self, "theta", theta + 0.0)
        # Twice, as a tiny negative angle rounds up to 360 the first time.
        object.__setattr__(self, "phi", finite("phi", self.phi) % 360 % 360)

    @property
    def axis(self) -> Floats:
        """The unit vector."""
        return unit_vector(self.theta, self.phi)


def _half_angle(name: str, value: float) -> float:
    angle = positive(name, value)
    if not MIN_HALF_ANGLE <= angle <= 180:
        raise InputError(f"{name} must be from {MIN_HALF_ANGLE:g} to 180 degrees, not {angle:g}")
    return angle


@dataclass(frozen=True)
class Cap(Direction):
    """The target: all directions within `half_angle` degrees of (θ, φ).

    Without a half-angle, a `Problem` takes the angle from the aperture's peak to its first null.
    """

    half_angle: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.half_angle is not None:
            angle = _half_angle("the cap's half-angle", self.half_angle)
            object.__setattr__(self, "half_angle", angle)


@dataclass(frozen=True)
class Avoid(Direction):
    """A cap to keep power out of. Its power, times `weight`, is added to the denominator.

    The driver raises the weight in steps, and stops before the main beam has lost 1 dB. Without
    a weight, it goes as far as it can for under 0.3 dB.
    """

    half_angle: float
    weight: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        angle = _half_angle("an avoided region's half-angle", self.half_angle)
        object.__setattr__(self, "half_angle", angle)
        if self.weight is not None:
            object.__setattr__(self, "weight", positive("an avoided region's weight", self.weight))
        if self.full_weight > MAX_AVOID_WEIGHT:
            raise InputError(f"an avoided region's weight must be at most {MAX_AVOID_WEIGHT:g}")

    @property
    def full_weight(self) -> float:
        """The weight at which the rise ends."""
        return self.weight or OPEN_AVOID_WEIGHT

    def holds(self, theta: float, phi: float) -> bool:
        """Whether (θ, φ) is inside the region."""
        return bool(angle_between(unit_vector(theta, phi), self.axis) <= self.half_angle)

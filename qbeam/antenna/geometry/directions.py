"""Directions, the angles between them, and the plane waves along them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qbeam.support.arrays import Complexes, Floats
from qbeam.support.checks import finite
from qbeam.support.errors import InputError


def unit_vector(theta: ArrayLike, phi: ArrayLike) -> Floats:
    """The direction (θ, φ), in degrees, as x, y, z along a new last axis."""
    t, p = np.radians(theta), np.radians(phi)
    x = np.sin(t) * np.cos(p)
    vectors = np.empty((*x.shape, 3), x.dtype)
    vectors[..., 0], vectors[..., 1], vectors[..., 2] = x, np.sin(t) * np.sin(p), np.cos(t)
    return vectors


def angles_of(direction: Floats) -> tuple[float, float]:
    """θ and φ of a unit vector, in degrees."""
    x, y, z = direction
    theta, phi = np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))
    return float(theta), float(phi % 360)


def angle_between(directions: Floats, axis: Floats) -> Floats:
    """The angle in degrees from `axis` to each unit vector, precise also when it is tiny."""
    chord = np.linalg.norm(directions - axis, axis=-1)
    return np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))


def around(theta: float, phi: float, offset: ArrayLike, turn: ArrayLike) -> Floats:
    """Unit vectors at an angle of `offset` radians from the direction (θ, φ), given in degrees.

    `turn` is the bearing around that direction in radians, from rising θ toward rising φ.
    """
    axis, down = unit_vector(theta, phi), unit_vector(theta + 90, phi)
    away, by = np.asarray(offset)[..., None], np.asarray(turn)[..., None]
    sideways = np.cos(by) * down + np.sin(by) * unit_vector(90, phi + 90)
    return np.cos(away) * axis + np.sin(away) * sideways


def plane_waves(points: Floats, directions: Floats) -> Complexes:
    """exp(j 2π r·u), with a row for each direction and a column for each point."""
    return np.exp(2j * np.pi * (directions @ points.T))


def single_waves(points: Floats, directions: Floats) -> Complexes:
    """`plane_waves` in single precision, where NumPy's sine and cosine are much faster."""
    turns = directions @ points.T
    if turns.dtype != np.float32:  # Drop the whole turns while that loses no precision.
        turns = (turns - np.rint(turns)).astype(np.float32)
    angles = turns * np.float32(2 * np.pi)
    waves = np.empty(angles.shape, np.complex64)
    waves.real, waves.imag = np.cos(angles), np.sin(angles)
    return waves


@dataclass(frozen=True)
class Direction:
    """θ from +z and φ from +x toward +y, in degrees.

    φ is stored from 0 up to 360, and a negative θ as its size at φ + 180.
    """

    theta: float
    phi: float

    def __post_init__(self) -> None:
        theta, phi = finite("theta", self.theta), finite("phi", self.phi)
        if abs(theta) > 180:
            raise InputError(
                f"theta must be from -180 to 180 degrees, not {theta:g}; it is the angle from the "
                "array's normal"
            )
        object.__setattr__(self, "theta", abs(theta))
        # Twice, as a tiny negative angle rounds up to 360 the first time.
        object.__setattr__(self, "phi", (phi + 180 * (theta < 0)) % 360 % 360)

    @property
    def axis(self) -> Floats:
        """The unit vector."""
        return unit_vector(self.theta, self.phi)

"""Grids of θ and φ, on which simulators and ranges sample a pattern."""

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.directions import unit_vector
from qbeam.support.arrays import Floats, frozen
from qbeam.support.errors import InputError

_ROUNDING = 1e-3  # degrees
_DARK = 1e-9  # of the peak power
_WIDEST_GAP = 1.5  # times the widest step, between the last φ and the first


class SphereGrid:
    """A grid of directions in degrees: θ from 0 to 90 or beyond, and φ once around.

    If the last φ given repeats the first, as 360 does 0, it is dropped. `given_shape` is the shape
    of a pattern's values as given, of which the first `len(phi)` columns belong to the grid.
    """

    def __init__(self, theta: ArrayLike, phi: ArrayLike) -> None:
        self.theta, given = _ascending("theta", theta, 2), _ascending("phi", phi, 1)
        self.given_shape = (len(self.theta), len(given))
        first, last = self.theta[[0, -1]]
        if abs(first) > _ROUNDING or not 90 - _ROUNDING <= last <= 180 + _ROUNDING:
            raise InputError(
                f"the pattern covers theta from {first:g} to {last:g} degrees; "
                "export it from 0 to 90 or to 180, as all its power must be counted"
            )
        self.phi = given[given < given[0] + 360 - _ROUNDING]
        gap = self.phi[0] + 360 - self.phi[-1]
        if len(given) > 1 and gap > _WIDEST_GAP * np.diff(given).max():
            raise InputError(
                f"the pattern covers phi only from {given[0]:g} to {given[-1]:g} degrees; "
                "export a full turn"
            )

    @property
    def front_rows(self) -> int:
        """How many values of θ are at most 90°."""
        return int(np.count_nonzero(self.theta <= 90 + _ROUNDING))

    def is_dark_behind(self, power: Floats, peak: float) -> bool:
        """Whether a pattern shaped (θ, φ) radiates nothing behind z = 0."""
        return bool((power[self.front_rows :] <= _DARK * peak).all())

    @property
    def three_turns(self) -> Floats:
        """φ with a turn before and after it, for interpolating across its ends."""
        return np.concatenate([self.phi - 360, self.phi, self.phi + 360])

    @property
    def closed_phi(self) -> Floats:
        """φ with the first value plus 360 at the end, which closes the turn."""
        return np.append(self.phi, self.phi[0] + 360)

    @property
    def directions(self) -> Floats:
        """Unit vectors, shaped (θ, φ, 3)."""
        return unit_vector(self.theta[:, None], self.phi)

    @property
    def areas(self) -> Floats:
        """Each sample's solid angle, shaped (θ, φ), for integrals over the sphere.

        This is the trapezoidal rule, with its leading error removed at the poles.
        """
        theta = np.radians(self.theta)
        steps = np.diff(theta)
        bands = np.sin(theta) * (np.append(steps, 0) + np.append(0, steps)) / 2
        bands[0] = steps[0] ** 2 / 12
        if self.theta[-1] > 180 - _ROUNDING:
            bands[-1] = steps[-1] ** 2 / 12
        turns = np.radians(np.diff(self.closed_phi))
        return np.outer(bands, (turns + np.roll(turns, 1)) / 2)

    def angles_of(self, directions: Floats) -> tuple[Floats, Floats]:
        """θ and φ of unit vectors, with φ from the grid's first value to 360 more."""
        x, y, z = np.moveaxis(directions, -1, 0)
        phi = (np.degrees(np.arctan2(y, x)) - self.phi[0]) % 360 + self.phi[0]
        return np.degrees(np.arctan2(np.hypot(x, y), z)), phi


def _ascending(name: str, angles: ArrayLike, fewest: int) -> Floats:
    try:
        values = np.array(angles, float)
    except (TypeError, ValueError):
        raise InputError(f"a pattern's {name} must be numbers, in degrees") from None
    if values.ndim != 1 or len(values) < fewest or not np.isfinite(values).all():
        raise InputError(f"a pattern's {name} must be a list of {fewest} or more finite angles")
    if (np.diff(values) <= 0).any():
        raise InputError(f"a pattern's {name} must ascend, with no angle twice; sort it")
    return frozen(values)

"""The wave that falls on a surface: from the front if it reflects, from behind if it transmits."""

from dataclasses import dataclass

import numpy as np

from qbeam.antenna.geometry.directions import Direction
from qbeam.antenna.patterns.element import checked_exponent
from qbeam.support.arrays import Complexes, Floats
from qbeam.support.checks import finite
from qbeam.support.errors import InputError

DEFAULT_FEED_EXPONENT = 6.0
_NEAREST_FEED, _FARTHEST_FEED = 1e-3, 1e7


@dataclass(frozen=True)
class PlaneWave(Direction):
    """A plane wave arriving from (θ, φ): exp(+j 2π r·u). Equal states reflect it specularly."""

    def field(self, positions: Floats) -> Complexes:
        """The wave at each position."""
        return np.exp(2j * np.pi * (positions @ self.axis))

    def paths(self, positions: Floats) -> Floats:
        """How far the wave has come at each position, give or take a constant."""
        return -positions @ self.axis

    def rays(self, positions: Floats) -> Floats:
        """The unit vector from each position toward the source."""
        return np.tile(self.axis, (len(positions), 1))

    def is_behind(self, positions: Floats) -> bool:
        """Whether it comes from the side that the elements do not face."""
        return self.theta > 90


@dataclass(frozen=True)
class Feed:
    """A horn at (x, y, z) wavelengths, aimed at the mean of the elements' positions.

    Its power pattern is cos^exponent of the angle off its axis, and at a distance d it gives
    sqrt(pattern) · exp(−j 2π d) / d.
    """

    x: float
    y: float
    z: float
    exponent: float = DEFAULT_FEED_EXPONENT

    def __post_init__(self) -> None:
        for name in "xyz":
            object.__setattr__(self, name, finite(f"the feed's {name}", getattr(self, name)))
        object.__setattr__(self, "exponent", checked_exponent("the feed's exponent", self.exponent))

    def field(self, positions: Floats) -> Complexes:
        """The wave at each position."""
        rays = positions - (self.x, self.y, self.z)
        if np.abs(rays).max() > _FARTHEST_FEED:
            raise InputError(
                f"the feed is over {_FARTHEST_FEED:g} wavelengths away; check its units"
            )
        aim, distances = rays.mean(axis=0), np.linalg.norm(rays, axis=1)
        if min(distances.min(), np.linalg.norm(aim)) < _NEAREST_FEED:
            raise InputError("the feed is on the array; move it in front, to a larger z")
        cosines = rays @ aim / (distances * np.linalg.norm(aim))
        amplitudes = (cosines > 0) * np.abs(cosines) ** (self.exponent / 2) / distances
        return amplitudes * np.exp(-2j * np.pi * distances)

    def paths(self, positions: Floats) -> Floats:
        """How far the wave has come at each position."""
        return np.linalg.norm(positions - (self.x, self.y, self.z), axis=1)

    def rays(self, positions: Floats) -> Floats:
        """The unit vector from each position toward the source."""
        return ((self.x, self.y, self.z) - positions) / self.paths(positions)[:, None]

    def is_behind(self, positions: Floats) -> bool:
        """Whether it is on the side that the elements do not face."""
        return bool(self.z < positions[:, 2].mean())

    @property
    def power(self) -> float:
        """All that it sends, where |`field`|² is the power on a square wavelength."""
        return 2 * np.pi / (self.exponent + 1)

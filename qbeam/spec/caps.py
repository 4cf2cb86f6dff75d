"""The two ways of aiming at a cap other than the plain one."""

import math
from dataclasses import dataclass

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.extent import first_null
from qbeam.spec.areas import Area, Disc, cone
from qbeam.spec.region import SKIRT
from qbeam.spec.targets import Cap
from qbeam.support.arrays import Floats

_STEEPEST = 60.0  # degrees


@dataclass(frozen=True)
class Pencil(Cap):
    """A cap whose half-angle the user left open, so that a ceiling holds for every sidelobe."""

    def spared_angle(self, antenna: Antenna) -> float | None:
        return None


@dataclass(frozen=True)
class Cover(Cap):
    """A cap whose weakest direction is raised."""

    @property
    def area(self) -> Area:
        return Disc(self, self.reach)

    def check(self, antenna: Antenna) -> None:
        super().check(antenna)
        antenna.check_in_front(f"the edge of the cover at {self}", self.theta + self.reach)

    def vicinity(self, antenna: Antenna, squints: Floats, reach: float) -> Area:
        """The cap itself: a peak outside it is a sidelobe."""
        return cone(antenna.array, self, self.reach)

    def spared_angle(self, antenna: Antenna) -> float:
        widening = math.cos(math.radians(min(_STEEPEST, self.theta + self.reach)))
        return self.reach + SKIRT * first_null(antenna.array) / widening

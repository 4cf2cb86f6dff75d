"""A target that is a box in azimuth and elevation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.directions import Direction
from qbeam.spec.boxes import Boxes
from qbeam.spec.region import SkyTarget, checked_level
from qbeam.support.checks import finite
from qbeam.support.errors import InputError


@dataclass(frozen=True)
class Sector(SkyTarget):
    """A target whose weakest direction is raised: a range of azimuths by one of elevations.

    Both are in degrees from the array's normal, with u = cos el · sin az and v = sin el. Among
    several targets, `level_db` asks for this one to be so much stronger.
    """

    az: tuple[float, float]
    el: tuple[float, float] = (0.0, 0.0)
    level_db: float = 0.0

    stored_by = "az"

    def __post_init__(self) -> None:
        object.__setattr__(self, "az", _checked_range("azimuths", self.az, 180))
        object.__setattr__(self, "el", _checked_range("elevations", self.el, 90))
        object.__setattr__(self, "level_db", checked_level(self.level_db))

    def __str__(self) -> str:
        return "sector az {:g}:{:g}, el {:g}:{:g}".format(*self.az, *self.el)

    @cached_property
    def area(self) -> Boxes:
        return Boxes(np.array([[*self.az, *self.el, 0.0, 0.0]]))

    @property
    def centre(self) -> Direction:
        return self.area.centre

    def check(self, antenna: Antenna) -> None:
        if antenna.radiator.half_space and max(map(abs, self.az)) > 90:
            raise InputError(
                f"the {self} reaches behind the backplane; azimuth counts from the array's normal, "
                "so keep it from -90 to 90 degrees"
            )


def _checked_range(name: str, ends: Any, most: float) -> tuple[float, float]:
    if isinstance(ends, str) or np.ndim(ends) != 1 or len(ends) != 2:
        raise InputError(f"a sector's {name} are two angles, such as (-45, 45), not {ends!r}")
    first, last = (finite(f"each of a sector's {name}", end) for end in ends)
    if first > last:
        raise InputError(f"a sector's {name} run from {first:g} to {last:g}; give the lower first")
    if first < -most or last > most:
        raise InputError(
            f"a sector's {name} must be from -{most} to {most} degrees, not {first:g} to {last:g}; "
            "they count from the array's normal"
        )
    return first, last

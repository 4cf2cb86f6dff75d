"""What a user asks of an antenna, checked against it."""

import math
from collections.abc import Iterable
from dataclasses import replace

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.array import Array
from qbeam.goals.targets import Avoid, Cap
from qbeam.support.checks import instance, one_of
from qbeam.support.errors import InputError

OBJECTIVES = ("efficiency", "gain")


class Request:
    """The wishes of a `Problem`, which documents the arguments."""

    def __init__(
        self, antenna: Antenna, target: Cap, *, objective: str, avoid: Iterable[Avoid]
    ) -> None:
        self.half_angle = instance("target", target, Cap).half_angle or first_null(antenna.array)
        self.target = replace(target, half_angle=self.half_angle)
        self.objective = one_of("objective", objective, OBJECTIVES)
        regions = [avoid] if isinstance(avoid, Avoid) else avoid
        self.avoid = tuple(instance("each of avoid", region, Avoid) for region in regions)
        for region in self.avoid:
            if region.holds(target.theta, target.phi):
                raise InputError(
                    f"the avoided region at theta {region.theta:g}, phi {region.phi:g} holds the "
                    "target; move it, or make it narrower"
                )
        antenna.check_in_front("the target", target.theta)
        for region in self.avoid:
            antenna.check_in_front("an avoided region", region.theta)


def first_null(array: Array) -> float:
    """The angle from a uniform aperture's peak to its first null, to four digits."""
    return float(f"{math.degrees(math.asin(1 / max(1, array.aperture))):.4g}")

"""The main lobes, and the upper bounds that hold down all the sky outside them."""

import math
from collections.abc import Sequence

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import lengths_of, line_of
from qbeam.spec.areas import Area, Outside, cone
from qbeam.spec.bounded import UpperProbes
from qbeam.spec.bounds import UpperBound
from qbeam.spec.region import SKIRT, SkyTarget, Target
from qbeam.spec.targets import Cap
from qbeam.support.arrays import Floats
from qbeam.support.errors import InputError

LOWEST = "lowest"
MOST_LOSS_DB = 3.0
"""What the lowest sidelobes, or a ceiling out of reach, may cost the targets."""

OWN_PEAK, MAIN_LOBE_END = 0.7, 1.6
"""First-null distances: within one a peak is the beam's own, and at the other a ceiling starts."""

_EARLIEST_START = 1.25  # first-null distances; a uniform beam has its first sidelobe at 1.43
_MOST_LISTED = 8


class MainLobes:
    """Where the beams of an antenna's `targets` lie, at any frequency of a `band` in hertz."""

    def __init__(
        self, antenna: Antenna, targets: Sequence[SkyTarget], band: tuple[float, float] | None
    ) -> None:
        self._antenna, self._targets, self._band = antenna, targets, band

    def squints(self, scale: float) -> Floats:
        """The band's frequencies over `scale` times the array's own, a first null apart at most."""
        array = self._antenna.array
        if not (self._band and array.frequency):
            return np.ones(1)
        low, high = np.array(self._band) / (array.frequency * scale)
        return np.linspace(low, high, 2 + math.ceil(4 * array.aperture * (high - low)))

    @property
    def spared_angles(self) -> list[float | None]:
        """For each target, the degrees from it at which a ceiling starts, if they are fixed."""
        return [target.spared_angle(self._antenna) for target in self._targets]

    @property
    def start_text(self) -> str:
        """Such as " beyond 8 deg"; nothing if a ceiling holds for every sidelobe."""
        angles = dict.fromkeys(f"{angle:.3g}" for angle in self.spared_angles if angle)
        return f" beyond {', '.join(list(angles)[:_MOST_LISTED])} deg" if angles else ""

    def areas(self, antenna: Antenna, scale: float, reach: float) -> list[Area]:
        """Each main lobe of `antenna`, which is at `scale` times its own frequency.

        A pencil beam's main lobe ends `reach` first-null distances from it.
        """
        return [
            cone(antenna.array, each.centre, angle)
            if angle
            else each.vicinity(antenna, self.squints(scale), SKIRT if each.area else reach)
            for each, angle in zip(self._targets, self.spared_angles, strict=True)
        ]

    def outside(self, antenna: Antenna, scale: float, reach: float = MAIN_LOBE_END) -> Area:
        """All but those `areas`."""
        # Where the back only mirrors the front, the side of the first target stands for both.
        behind = bool(self._targets) and self._targets[0].centre.theta > 90
        side = 0 if antenna.radiator.two_sided else -1 if behind else 1
        return Outside(self.areas(antenna, scale, reach), side)


class LowestPeak(UpperBound):
    """With no beam, the highest peak is as low as it goes."""

    name, wish, measure, caption = "peak", "the lowest peak", "highest peak", "peak {:z.1f} dB"
    is_open = whole_sky = True

    def area(self, antenna: Antenna, scale: float) -> Area:
        return MainLobes(antenna, (), None).outside(antenna, scale)


class Ceiling(UpperBound):
    """No sidelobe is over `level` dB, relative to the faintest wanted direction; or `LOWEST`."""

    name, figure, over_level = "ceiling", "sidelobe_db", False
    measure, caption = "highest sidelobe", "sidelobes {:.1f} dB"
    whole_sky, most_loss_db = True, MOST_LOSS_DB

    def __init__(self, main_lobes: MainLobes, level: float | str) -> None:
        self._main_lobes, self.start = main_lobes, main_lobes.start_text
        self.is_open = level == LOWEST
        self.limit_db = self.lowest_db = 0.0 if self.is_open else float(level)
        wish = "the lowest sidelobes" if self.is_open else f"sidelobes under {level:g} dB"
        self.wish = wish + self.start

    def __str__(self) -> str:
        return f"ceiling of {self.limit_db:g} dB{self.start}"

    def area(self, antenna: Antenna, scale: float, reach: float = MAIN_LOBE_END) -> Area:
        return self._main_lobes.outside(antenna, scale, reach).at_level(self.limit_db)

    def search_probes(self, antenna: Antenna, scale: float, per_lobe: float) -> UpperProbes:
        """They start at Chebyshev's first sidelobe, which leaves no room for a lobe before it."""
        # For the lowest, take what four phases reach from 64 elements to 10,000.
        level_db = -5 - 6 * math.log10(len(antenna.array)) if self.is_open else self.limit_db
        first = math.hypot(1, _chebyshev_width(level_db))
        reach = min(max(first, _EARLIEST_START), 0.99 * MAIN_LOBE_END)
        return UpperProbes(antenna, self.area(antenna, scale, reach), per_lobe)

    def check(self, antenna: Antenna, wanted: Sequence[Target]) -> None:
        """No beam falls to it sooner than Chebyshev's, or to a null sooner than a uniform one."""
        # A Pencil's or a Cover's half-angle is not where the ceiling starts.
        if self.is_open or not (given := [each.reach for each in wanted if type(each) is Cap]):
            return
        array = antenna.array
        breadth = np.linalg.norm(lengths_of(array), axis=0)[1 if line_of(array) is None else 2]
        sine = min(1, _chebyshev_width(self.limit_db)) / max(breadth, 1e-9)
        if min(given) < 0.85 * math.degrees(math.asin(min(1, sine))):
            raise InputError(
                f"no beam of this array falls by {-self.limit_db:g} dB within a cap of "
                f"{min(given):g} degrees; leave out the cap's half-angle, and the ceiling starts "
                "at the first sidelobe"
            )

    def missed(self, figure_db: float) -> str:
        return (
            f"the sidelobe ceiling of {self.limit_db:g} dB is not met{self.start}: "
            f"the highest is {figure_db:.1f} dB"
        )


def _chebyshev_width(sidelobe_db: float) -> float:
    """The first-null distances in which a Chebyshev beam falls to the level of its sidelobes."""
    return math.acosh(10 ** (-sidelobe_db / 20)) / math.pi

"""The main lobes, and the upper bounds that hold down all the sky outside them."""

import math
from collections.abc import Sequence

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import lengths_of, line_of
from qbeam.spec.areas import Area, Outside, cone
from qbeam.spec.bounds import UpperBound
from qbeam.spec.region import SKIRT, SkyTarget, Target
from qbeam.spec.sampling import UpperProbes
from qbeam.spec.targets import Cap
from qbeam.support.arrays import Floats
from qbeam.support.errors import InputError

LOWEST = "lowest"
MOST_LOSS_DB = 3.0
"""What the lowest sidelobes, or a ceiling out of reach, may cost the targets."""

OWN_PEAK, MAIN_LOBE_END = 0.7, 1.6
"""In first-null distances: how far out a peak is the beam's own, and where a ceiling starts."""

_EARLIEST_START = 1.25  # first-null distances; a uniform beam has its first sidelobe at 1.43
_MOST_LISTED = 8


class MainLobes:
    """Where the beams of an antenna's `targets` lie, at any frequency of a `band` in hertz.

    `spared_angles` has for each the degrees from it at which a ceiling starts, if they are fixed.
    """

    def __init__(
        self, antenna: Antenna, targets: Sequence[SkyTarget], band: tuple[float, float] | None
    ) -> None:
        self._antenna, self._targets, self._band = antenna, targets, band
        self.spared_angles = [target.spared_angle(antenna) for target in targets]

    def squints(self, scale: float) -> Floats:
        """The band's frequencies over `scale` times the array's own, a first null apart at most."""
        array = self._antenna.array
        if not (self._band and array.frequency):
            return np.ones(1)
        low, high = np.array(self._band) / (array.frequency * scale)
        return np.linspace(low, high, 2 + math.ceil(4 * array.aperture * (high - low)))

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

    name, asked = "peak", "the lowest peak"
    is_open = whole_sky = True

    def area(self, antenna: Antenna, scale: float) -> Area:
        return MainLobes(antenna, (), None).outside(antenna, scale)


class Ceiling(UpperBound):
    """No sidelobe is over `level` dB, relative to the faintest wanted direction; or `LOWEST`."""

    name, figure, over_level = "ceiling", "sidelobe_db", False
    whole_sky, most_loss_db = True, MOST_LOSS_DB

    def __init__(self, main_lobes: MainLobes, level: float | str) -> None:
        angles = dict.fromkeys(f"{angle:.3g}" for angle in main_lobes.spared_angles if angle)
        self.beyond = f" beyond {', '.join(list(angles)[:_MOST_LISTED])} deg" if angles else ""
        self._main_lobes, self.every_sidelobe = main_lobes, not angles
        self.is_open = level == LOWEST
        self.limit_db = self.lowest_db = 0.0 if self.is_open else float(level)
        asked = "the lowest sidelobes" if self.is_open else f"sidelobes under {level:g} dB"
        self.asked = asked + self.beyond

    def __str__(self) -> str:
        return f"ceiling of {self.limit_db:g} dB{self.beyond}"

    def area(self, antenna: Antenna, scale: float, reach: float = MAIN_LOBE_END) -> Area:
        return self._main_lobes.outside(antenna, scale, reach).at_level(self.limit_db)

    def search_probes(self, antenna: Antenna, scale: float, per_lobe: float) -> UpperProbes:
        """They start at a Chebyshev beam's first sidelobe, so no lobe can form before them."""
        # For `LOWEST`, this is a fit to what four phases reach with 64 to 10,000 elements.
        level_db = -5 - 6 * math.log10(len(antenna.array)) if self.is_open else self.limit_db
        first = math.hypot(1, _chebyshev_width(level_db))
        reach = min(max(first, _EARLIEST_START), 0.99 * MAIN_LOBE_END)
        return UpperProbes(antenna, self.area(antenna, scale, reach), per_lobe)

    def check(self, antenna: Antenna, wanted: Sequence[Target]) -> None:
        """Refuse a cap in which no beam can fall to the ceiling: not Chebyshev's, nor to a null."""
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

    @property
    def legend(self) -> str:
        return super().legend if self.is_open else self.name

    def verdict(self, met: bool, figure_db: float) -> str:
        return f"ceiling {'met' if met else 'NOT met'}{self.beyond}"

    def missed(self, figure_db: float) -> str:
        return (
            f"the sidelobe ceiling of {self.limit_db:g} dB is not met{self.beyond}: "
            f"the highest is {figure_db:.1f} dB"
        )


def _chebyshev_width(sidelobe_db: float) -> float:
    """The first-null distances in which a Chebyshev beam falls to the level of its sidelobes."""
    return math.acosh(10 ** (-sidelobe_db / 20)) / math.pi

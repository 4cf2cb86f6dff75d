"""The sky outside the main lobes, which a sidelobe ceiling holds down."""

import math
from collections.abc import Sequence

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.directions import Direction
from qbeam.spec.areas import Area, cone
from qbeam.spec.region import SKIRT, SkyTarget
from qbeam.support.arrays import Floats, Numbers

LOWEST = "lowest"
MOST_LOSS_DB = 3.0
"""What the lowest sidelobes, or a ceiling out of reach, may cost the targets."""

OWN_PEAK, MAIN_LOBE_END = 0.7, 1.6
"""First-null distances: within the one a peak is the beam's own, and past the other all counts."""

_EARLIEST_START = 1.25  # first-null distances; a uniform beam has its first sidelobe at 1.43
_MOST_LISTED = 8


def ceiling_start(ceiling_db: float | str, elements: int) -> float:
    """The first-null distances from a pencil beam at which a search starts the ceiling.

    It is where Chebyshev's pattern has its first sidelobe, so no lobe fits in before it, and the
    main lobe has all the room that it can use.
    """
    if isinstance(ceiling_db, str):  # What four phases reach, from 64 elements to 10,000.
        ceiling_db = -5 - 6 * math.log10(elements)
    first = math.hypot(1, math.acosh(10 ** (-ceiling_db / 20)) / math.pi)
    return min(max(first, _EARLIEST_START), 0.99 * MAIN_LOBE_END)


class SidelobeRegion(Area):
    """The sky but for `main_lobes`, under one `ceiling`, a ratio of powers.

    `side` is the sign of z of the one hemisphere that counts, or 0 for both.
    """

    def __init__(self, main_lobes: Sequence[Area], side: int, ceiling: float = 1.0) -> None:
        self._main_lobes, self._side, self._ceiling = main_lobes, side, ceiling
        self.enclosure = Direction(180 * (side < 0), 0), 90.0 if side else 180.0

    def _outside(self, directions: Floats, but: Area | None = None) -> Numbers:
        outside = directions[..., 2] * self._side >= -1e-12
        for lobe in self._main_lobes:
            if lobe is not but:
                outside &= ~lobe.holds(directions)
        return outside

    def holds(self, directions: Floats) -> Numbers:
        return self._outside(directions)

    def bound(self, directions: Floats) -> Floats:
        return self._ceiling * super().bound(directions)

    def edges(self, step: float) -> list[Floats]:
        runs = ((lobe, run) for lobe in self._main_lobes for run in lobe.edges(step))
        return [run[self._outside(run, but=lobe)] for lobe, run in runs]

    def edge_bound(self, directions: Floats) -> Floats:
        return np.full(len(directions), self._ceiling)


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

    def outside(
        self, antenna: Antenna, scale: float, reach: float, ceiling_db: float = 0.0
    ) -> SidelobeRegion:
        """All but those `areas`, under one ceiling."""
        # Where the back only mirrors the front, the side of the first target stands for both.
        behind = bool(self._targets) and self._targets[0].centre.theta > 90
        side = 0 if antenna.radiator.two_sided else -1 if behind else 1
        return SidelobeRegion(self.areas(antenna, scale, reach), side, 10 ** (ceiling_db / 10))

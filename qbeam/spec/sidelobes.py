"""The sky outside the main lobes, which a sidelobe ceiling holds down."""

import math
from collections.abc import Sequence

import numpy as np

from qbeam.antenna.geometry.directions import Direction
from qbeam.spec.areas import Area
from qbeam.support.arrays import Floats, Numbers

LOWEST = "lowest"
MOST_LOSS_DB = 3.0
"""What the lowest sidelobes, or a ceiling out of reach, may cost the targets."""

OWN_PEAK, MAIN_LOBE_END = 0.7, 1.6
"""First-null distances: within the one a peak is the beam's own, and past the other all counts."""

_EARLIEST_START = 1.25  # first-null distances; a uniform beam has its first sidelobe at 1.43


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

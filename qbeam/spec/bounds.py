"""Upper bounds on the pattern: what each kind tells the search, the figures and the plots."""

import math

from qbeam.antenna.antenna import Antenna
from qbeam.spec.areas import Area
from qbeam.spec.bounded import UpperProbes
from qbeam.spec.boxes import Boxes
from qbeam.spec.sidelobes import LOWEST, MAIN_LOBE_END, MOST_LOSS_DB, MainLobes, ceiling_start


class UpperBound:
    """Places where |E|² is held down. Each `antenna` is at `scale` times its own frequency.

    Attributes
    ----------
    over_level
        Whether it is relative to the goal's level, or else to the faintest wanted |E|².
    is_open
        Whether it is pushed as low as it goes, and so is neither met nor missed.
    most_loss_db
        What the level may lose for it, if it is out of reach.
    whole_sky
        Whether it spans the sky, so that with the same weights a band's ends show every lobe.
    """

    over_level = True
    is_open = False
    most_loss_db = math.inf
    whole_sky = False

    def area(self, antenna: Antenna, scale: float, reach: float = MAIN_LOBE_END) -> Area | None:
        """Where it holds in the sky, if main lobes end `reach` first-null distances out."""
        return None

    def search_probes(self, antenna: Antenna, scale: float, per_lobe: float) -> UpperProbes:
        """The probes that a search holds down, `per_lobe` from a peak to its null."""
        area = self.area(antenna, scale, self._search_reach(len(antenna.array)))
        assert area is not None
        return UpperProbes(antenna, area, per_lobe)

    def _search_reach(self, elements: int) -> float:
        return MAIN_LOBE_END


class MaskTop(UpperBound):
    """A mask's upper bounds."""

    def __init__(self, boxes: Boxes) -> None:
        self._boxes = boxes

    def area(self, antenna: Antenna, scale: float, reach: float = MAIN_LOBE_END) -> Area:
        return self._boxes


class _OutsideMainLobes(UpperBound):
    whole_sky = True

    def __init__(self, main_lobes: MainLobes, limit_db: float = 0.0) -> None:
        self._main_lobes, self.limit_db = main_lobes, limit_db

    def area(self, antenna: Antenna, scale: float, reach: float = MAIN_LOBE_END) -> Area:
        return self._main_lobes.outside(antenna, scale, reach, self.limit_db)


class Ceiling(_OutsideMainLobes):
    """Every sidelobe stays `limit_db` under the faintest wanted direction."""

    over_level, most_loss_db = False, MOST_LOSS_DB

    def _search_reach(self, elements: int) -> float:
        return ceiling_start(LOWEST if self.is_open else self.limit_db, elements)


class LowestSidelobes(Ceiling):
    """The highest sidelobe is as low as it goes."""

    is_open = True


class LowestPeak(_OutsideMainLobes):
    """With no beam, the highest peak is as low as it goes."""

    is_open = True

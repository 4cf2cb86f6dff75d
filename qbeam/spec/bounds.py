"""Upper bounds on the pattern: what each kind tells the search, the figures and the plots.

A new kind gives its words, and either its `area` in the sky or its own `probes`.
"""

import math
from collections.abc import Sequence

from qbeam.antenna.antenna import Antenna
from qbeam.spec.areas import Area
from qbeam.spec.bounded import UpperProbes
from qbeam.spec.boxes import Boxes
from qbeam.spec.mask import Mask
from qbeam.spec.region import Target
from qbeam.spec.sidelobes import LOWEST, MAIN_LOBE_END, MOST_LOSS_DB, MainLobes, ceiling_start


class UpperBound:
    """Places where |E|² is held down. Each `antenna` is at `scale` times its own frequency.

    Attributes
    ----------
    over_level
        Whether it is relative to the goal's level, or else to the faintest wanted |E|².
    is_open
        Whether it has no set level, but is pushed as low as it goes. It is never met or missed.
    most_loss_db
        What the level may lose for it, if it is out of reach.
    whole_sky
        Whether it spans the sky, so that with the same weights a band's ends show every lobe.
    figure, limit_db
        The attribute of a beam that it counts toward, and what its own figure is on the bound.
    lowest_db
        The deepest that it asks for, which a plot must show.
    highest_db
        The most that it allows over the level, if a user could take that for dBi.
    in_sky, in_az_el
        Whether it is in the far field, and whether the user gave it in azimuth and elevation.
    name, wish
        Its noun, and what was asked, such as "ceiling" and "sidelobes under -20 dB".
    measure, caption
        Its figure as a noun, and as a template for the fewest words.
    start
        Such as " beyond 8 deg", if it spares a part of the sky.
    nowhere
        The warning if it has no probe.
    points
        The foci and channels that it holds down.
    """

    over_level, is_open, whole_sky, in_az_el = True, False, False, False
    in_sky, most_loss_db = True, math.inf
    figure, limit_db, lowest_db, highest_db = "excess_db", 0.0, 0.0, -math.inf
    name: str
    wish: str
    measure, caption = "excess", "excess {:z.1f} dB"
    start = nowhere = ""
    points: Sequence[Target] = ()

    def __str__(self) -> str:
        return self.name

    def check(self, antenna: Antenna, wanted: Sequence[Target], *, banded: bool) -> None:
        """Refuse a place that the antenna cannot reach, or that is wanted too."""

    def area(self, antenna: Antenna, scale: float, reach: float = MAIN_LOBE_END) -> Area | None:
        """Where it holds in the sky, if main lobes end `reach` first-null distances out."""
        return None

    def probes(self, antenna: Antenna, scale: float, per_lobe: float) -> UpperProbes:
        """The probes that a beam is judged at, `per_lobe` from a peak to its null."""
        area = self.area(antenna, scale)
        assert area is not None
        return UpperProbes(antenna, area, per_lobe)

    def search_probes(self, antenna: Antenna, scale: float, per_lobe: float) -> UpperProbes:
        """The probes that a search holds down."""
        return self.probes(antenna, scale, per_lobe)

    def verdict(self, figure_db: float, *, met: bool) -> str:
        """Whether it is met, for a title."""
        return f"{self.name} {'met' if met else f'NOT met, by {figure_db:.1f} dB'}"

    def missed(self, figure_db: float) -> str:
        """How a warning that it is not met begins."""
        return f"the {self.name} is not met: the pattern is {figure_db:.1f} dB over it"

    def remedy(self, freedom: str) -> str:
        """How that warning ends. `freedom` is what would let the search do better."""
        return f"that is the least excess found; raise that bound, or use {freedom}"


class MaskTop(UpperBound):
    """The `boxes` of a mask's upper bounds."""

    name, in_az_el = "mask", True

    def __init__(self, boxes: Boxes, mask: Mask) -> None:
        self._boxes, self.wish, self.lowest_db = boxes, mask.wish, boxes.lowest_db
        self.highest_db = boxes.highest_db

    def area(self, antenna: Antenna, scale: float, reach: float = MAIN_LOBE_END) -> Area:
        return self._boxes


class _OutsideMainLobes(UpperBound):
    whole_sky = True

    def __init__(self, main_lobes: MainLobes, limit_db: float = 0.0) -> None:
        self._main_lobes, self.start = main_lobes, main_lobes.start_text
        self.limit_db = self.lowest_db = limit_db

    def area(self, antenna: Antenna, scale: float, reach: float = MAIN_LOBE_END) -> Area:
        return self._main_lobes.outside(antenna, scale, reach, self.limit_db)


class Ceiling(_OutsideMainLobes):
    """No sidelobe is over `limit_db`, relative to the faintest wanted direction."""

    over_level, most_loss_db, figure = False, MOST_LOSS_DB, "sidelobe_db"
    name, measure, caption = "ceiling", "highest sidelobe", "sidelobes {:.1f} dB"
    nowhere = (
        "the sidelobe ceiling holds nowhere, as the main lobes and their skirts fill the sky; "
        "use a narrower target or a larger array"
    )

    def __init__(self, main_lobes: MainLobes, limit_db: float) -> None:
        super().__init__(main_lobes, limit_db)
        self.wish = f"sidelobes under {limit_db:g} dB{self.start}"

    def __str__(self) -> str:
        return f"ceiling of {self.limit_db:g} dB{self.start}"

    def search_probes(self, antenna: Antenna, scale: float, per_lobe: float) -> UpperProbes:
        reach = ceiling_start(LOWEST if self.is_open else self.limit_db, len(antenna.array))
        return UpperProbes(antenna, self.area(antenna, scale, reach), per_lobe)

    def verdict(self, figure_db: float, *, met: bool) -> str:
        return f"ceiling {'met' if met else 'NOT met'}{self.start}"

    def missed(self, figure_db: float) -> str:
        return (
            f"the sidelobe ceiling of {self.limit_db:g} dB is not met{self.start}: "
            f"the highest is {figure_db:.1f} dB"
        )

    def remedy(self, freedom: str) -> str:
        return (
            f"it is the lowest found within {self.most_loss_db:g} dB of the plain level; "
            f"use {'a wider cap, ' * bool(self.start)}{freedom}"
        )


class LowestSidelobes(Ceiling):
    """The highest sidelobe is as low as it goes."""

    is_open = True

    def __init__(self, main_lobes: MainLobes) -> None:
        super().__init__(main_lobes, 0.0)
        self.wish = f"the lowest sidelobes{self.start}"


class LowestPeak(_OutsideMainLobes):
    """With no beam, the highest peak is as low as it goes."""

    is_open = True
    name, wish, measure, caption = "peak", "the lowest peak", "highest peak", "peak {:z.1f} dB"

"""What every kind of upper bound tells the search, the figures and the plots."""

import math
from collections.abc import Sequence

from qbeam.antenna.antenna import Antenna
from qbeam.spec.areas import Area
from qbeam.spec.region import Target
from qbeam.spec.sampling import UpperProbes


class UpperBound:
    """Places where |E|² is held down. Each `antenna` is at `scale` times its own frequency.

    A kind of bound gives its `name` and `asked`, and either its `area` or its own `probes`.

    Attributes
    ----------
    name, asked
        Its noun, and what was asked, such as "ceiling" and "sidelobes under -20 dB".
    figure, limit_db
        The attribute of a beam that it counts toward, and that figure's value at the bound.
    every_sidelobe
        Whether it is judged by the highest sidelobe, even one that lies outside its area.
    over_level
        Whether it is relative to the goal's level, or else to the faintest wanted |E|².
    is_open
        Whether it has no set level, but is pushed as low as it goes. It is never met or missed.
    most_loss_db
        What the level may lose for it, if it is out of reach.
    whole_sky
        Whether it covers all the sky but the main lobes, and so has no place of its own.
    lowest_db
        The deepest that it asks for, which a plot must show.
    highest_db
        The most that it allows over the level, if a user could take that for dBi.
    in_az_el
        Whether the user gave it in azimuth and elevation.
    beyond
        Such as " beyond 8 deg", if it spares the targets' caps.
    points
        The foci and channels that it holds down.
    """

    name: str
    asked: str
    figure, limit_db, over_level = "excess_db", 0.0, True
    is_open = whole_sky = every_sidelobe = in_az_el = False
    most_loss_db, lowest_db, highest_db = math.inf, 0.0, -math.inf
    beyond = ""
    points: Sequence[Target] = ()

    def __str__(self) -> str:
        return self.name

    def check(self, antenna: Antenna, wanted: Sequence[Target]) -> None:
        """Refuse a bound that the antenna cannot meet, or that contradicts what is wanted."""

    def area(self, antenna: Antenna, scale: float) -> Area | None:
        """Where it holds in the sky."""
        return None

    def probes(self, antenna: Antenna, scale: float, per_lobe: float) -> UpperProbes:
        """The probes that a beam is judged at, `per_lobe` from a peak to its null."""
        area = self.area(antenna, scale)
        assert area is not None
        return UpperProbes(antenna, area, per_lobe)

    def search_probes(self, antenna: Antenna, scale: float, per_lobe: float) -> UpperProbes:
        """The probes that a search holds down."""
        return self.probes(antenna, scale, per_lobe)

    @property
    def detail(self) -> str:
        """What follows the name of its figure, as in "excess over the mask"."""
        return "" if self.is_open else f" over the {self.name}"

    @property
    def legend(self) -> str:
        """What a plot calls its line."""
        return "highest level reached" if self.is_open else f"{self.name}, upper bound"

    def verdict(self, met: bool, figure_db: float) -> str:
        """Whether it is met, in a few words for a title."""
        return f"{self.name} met" if met else f"{self.name} NOT met, by {figure_db:.1f} dB"

    def missed(self, figure_db: float) -> str:
        """How a warning that it is not met begins."""
        return f"the {self.name} is not met: the pattern is {figure_db:.1f} dB over it"

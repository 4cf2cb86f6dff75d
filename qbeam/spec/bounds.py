"""What every kind of upper bound tells the search, the figures and the plots."""

import math
from collections.abc import Sequence

from qbeam.antenna.antenna import Antenna
from qbeam.spec.areas import Area
from qbeam.spec.bounded import UpperProbes
from qbeam.spec.region import Target


class UpperBound:
    """Places where |E|² is held down. Each `antenna` is at `scale` times its own frequency.

    A kind of bound gives its `name` and `wish`, and either its `area` or its own `probes`.

    Attributes
    ----------
    name, wish
        Its noun, and what was asked, such as "ceiling" and "sidelobes under -20 dB".
    figure, limit_db
        The attribute of a beam that it counts toward, and that figure's value at the bound.
    measure, caption
        That figure as a noun, and as a template for a picture's title.
    over_level
        Whether it is relative to the goal's level, or else to the faintest wanted |E|².
    is_open
        Whether it has no set level, but is pushed as low as it goes. It is never met or missed.
    most_loss_db
        What the level may lose for it, if it is out of reach.
    whole_sky
        Whether it spans the sky, so that with the same weights a band's ends show every lobe.
    lowest_db
        The deepest that it asks for, which a plot must show.
    highest_db
        The most that it allows over the level, if a user could take that for dBi.
    in_az_el
        Whether the user gave it in azimuth and elevation.
    start
        Such as " beyond 8 deg", if it spares the targets' caps.
    points
        The foci and channels that it holds down.
    """

    name: str
    wish: str
    figure, limit_db, over_level = "excess_db", 0.0, True
    measure, caption = "excess", "excess {:z.1f} dB"
    is_open = whole_sky = in_az_el = False
    most_loss_db, lowest_db, highest_db = math.inf, 0.0, -math.inf
    start = ""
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

    def missed(self, figure_db: float) -> str:
        """How a warning that it is not met begins."""
        return f"the {self.name} is not met: the pattern is {figure_db:.1f} dB over it"

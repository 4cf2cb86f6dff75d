"""Regions and receivers that are held under the goal's level."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import first_null
from qbeam.spec.areas import Area, Disc
from qbeam.spec.bounds import UpperBound
from qbeam.spec.region import SkyTarget, Target
from qbeam.spec.sampling import UpperProbes, at_centres
from qbeam.spec.targets import Cap, Channel
from qbeam.support.checks import finite, instance
from qbeam.support.errors import InputError

_DEEPEST_DB = 100


@dataclass(frozen=True, init=False)
class Quiet:
    """A place that stays under the goal's level, which is that of the weakest target.

    Parameters
    ----------
    where
        A `Cap`, a `Sector` or a `Contour`, all of which is held down; a `Focus` or a `Channel`; or
        a list of those, such as `read_channels` gives. A cap with no half-angle reaches to the
        first null. A list's foci and channels are reported together, by the strongest.
    level_db
        How far under the level. It is never over it, so 25 and -25 mean the same.
    """

    where: Target | tuple[Target, ...]
    level_db: float

    def __init__(self, where: Target | Iterable[Target], level_db: float) -> None:
        several = isinstance(where, Iterable) and not isinstance(where, str)
        depth = abs(finite("a quiet place's level", level_db))
        vars(self).update(where=tuple(where) if several else where, level_db=0.0 - depth)  # type: ignore[arg-type]
        if depth > _DEEPEST_DB:
            raise InputError(f"a quiet place can be {_DEEPEST_DB} dB under at most, not {depth:g}")
        if not self.places:
            raise InputError("a Quiet has no place; give it a region, a focus or a channel")
        for place in self.places:
            if instance("a quiet place", place, *Target.kinds()).level_db:
                raise InputError(f"the quiet {place} has its own level_db; give that to Quiet")

    @property
    def places(self) -> tuple[Target, ...]:
        """`where`, always as a tuple."""
        return self.where if isinstance(self.where, tuple) else (self.where,)

    def bounds(self, antenna: Antenna, number: int) -> list[UpperBound]:
        """One for each region, and one for all foci and channels. `number` names a lone channel."""
        regions = [each for each in self.places if isinstance(each, SkyTarget)]
        points = [each for each in self.places if not isinstance(each, SkyTarget)]
        found: list[UpperBound] = [QuietRegion(each, self.level_db, antenna) for each in regions]
        return [*found, QuietPoints(points, self.level_db, number)] if points else found

    def record(self) -> dict[str, Any]:
        """Its fields as JSON values."""
        places = [each.record() for each in self.places]
        where = places if isinstance(self.where, tuple) else places[0]
        return {"where": where, "level_db": self.level_db}

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> Quiet:
        """The inverse of `record`."""
        if isinstance(where := record["where"], list):
            return Quiet(map(Target.from_record, where), record["level_db"])
        return Quiet(Target.from_record(where), record["level_db"])


class _QuietBound(UpperBound):
    name = "quiet level"

    def __init__(self, place: str, level_db: float) -> None:
        self._place, self.lowest_db = place, level_db
        self.asked = f"{place} quiet by {abs(level_db):g} dB"

    def __str__(self) -> str:
        return self.asked

    def missed(self, figure_db: float) -> str:
        return f"the {self.name} is not met: {figure_db:.1f} dB too much reaches {self._place}"


class QuietRegion(_QuietBound):
    """A part of the sky. A cap with no half-angle reaches to a plain beam's first null."""

    def __init__(self, region: SkyTarget, level_db: float, antenna: Antenna) -> None:
        self._region, area, place = region, region.area, f"the {region}"
        if isinstance(region, Cap):
            reach = region.half_angle or first_null(antenna.array)
            area, place = Disc(region, reach), f"the cap of {reach:.3g} deg at {region}"
        assert area is not None
        super().__init__(place, level_db)
        self._area, self.in_az_el = area.at_level(level_db), region.in_az_el

    def area(self, antenna: Antenna, scale: float) -> Area:
        return self._area

    def check(self, antenna: Antenna, wanted: Sequence[Target]) -> None:
        self._region.check(antenna)
        own = self._area.rim(0.01)
        for target in wanted:
            if not isinstance(target, SkyTarget) or target.level_db <= self.lowest_db:
                continue
            theirs = target.landmarks(0.01)
            if self._area.holds(theirs).any() or (target.area and target.area.holds(own).any()):
                raise InputError(
                    f"{self._place} is to be quiet, and overlaps a target ({target}); move one, "
                    "and leave a gap in which the pattern can fall"
                )


class QuietPoints(_QuietBound):
    """Foci and channels, of which the loudest counts."""

    def __init__(self, points: Sequence[Target], level_db: float, number: int) -> None:
        self.points = points
        alone = (
            f"spared receiver {number}" if isinstance(points[0], Channel) else f"the {points[0]}"
        )
        super().__init__(f"{len(points):,} receivers" if len(points) > 1 else alone, level_db)

    def probes(self, antenna: Antenna, scale: float, per_lobe: float) -> UpperProbes:
        parts = [part for part, _ in at_centres(antenna, self.points, scale, self.lowest_db)]
        return UpperProbes(antenna, parts, per_lobe)

    def check(self, antenna: Antenna, wanted: Sequence[Target]) -> None:
        loud = {_identity(each) for each in wanted if each.level_db > self.lowest_db}
        for point in self.points:
            if _identity(point) in loud:
                raise InputError(f"one {point} is both a target and quiet; leave it out of one")


def _identity(target: Target) -> object:
    """What is equal for two targets at the same point, whatever their levels."""
    if isinstance(target, Channel):
        return target.h.tobytes(), target.direct
    return tuple(getattr(target, "point", ()))

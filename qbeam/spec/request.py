"""What a user asks of an antenna, checked against it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.frequency import frequency_text, hertz_of, parse_band
from qbeam.antenna.geometry.array import first_null
from qbeam.antenna.radiation.sampling import check_sample_count
from qbeam.spec import contour as contour  # Importing a kind of target makes it known.
from qbeam.spec import sector as sector
from qbeam.spec.areas import Area, Disc
from qbeam.spec.bounds import UpperBound
from qbeam.spec.mask import Mask, MaskFloor, MaskTop
from qbeam.spec.quiet import Quiet
from qbeam.spec.region import SkyTarget, Target
from qbeam.spec.sampling import SEARCHED, delays
from qbeam.spec.sidelobes import LOWEST, OWN_PEAK, Ceiling, LowestPeak, MainLobes
from qbeam.spec.targets import Avoid, Cap, Cover, Pencil
from qbeam.support.arrays import Floats
from qbeam.support.checks import finite, instance, one_of
from qbeam.support.errors import InputError, TooLargeError

OBJECTIVES = ("efficiency", "gain", "power")
MAX_TARGETS = 10_000
_WIDEST_BAND = 4.0  # times the frequency, and that share of it
_FEWEST_FREQUENCIES = 5
_LOWEST_CEILING = -200
DARK = 1e-12
"""An element's pattern under this share of its peak counts as nothing."""


class Request:
    """What a `Problem` asks for, as lower and upper bounds. `Problem` documents the arguments.

    Attributes
    ----------
    given_targets, targets
        As the user gave them, and with each cap's half-angle filled in.
    wanted
        All that has a lower bound: each target as it is aimed at, and then a mask's lower bounds.
    sky_targets, covers, floors
        Of those, all in the far field, the caps that are filled, and a mask's lower bounds.
    upper
        All that has an upper bound. Whatever reads a request asks these, and not the flags.
    quiet_points
        The foci and channels that those hold down.
    objective, raised
        The measure that levels are reported in, and the one that the search raises.
    """

    def __init__(
        self,
        antenna: Antenna,
        target: Target | Iterable[Target] | None,
        *,
        objective: str | None,
        avoid: Iterable[Avoid],
        cover: bool,
        band: tuple[float | str, float | str] | None,
        sidelobes: float | str | None,
        mask: Mask | None,
        diffuse: bool,
        quiet: Quiet | Iterable[Quiet] | None = (),
    ) -> None:
        if cover not in (True, False, None):
            raise InputError(f"cover is True or False, not {cover!r}; a Cap has the half-angle")
        self._antenna, self.cover, self.diffuse = antenna, bool(cover), bool(diffuse)
        self.band = None if band is None else _checked_band(band, antenna)
        self.sidelobes = None if sidelobes is None else _checked_ceiling(sidelobes)
        self.mask = None if mask is None else instance("mask", mask, Mask)
        places = quiet if isinstance(quiet, Iterable) else [quiet] * (quiet is not None)
        self.quiet: tuple[Quiet, ...] = tuple(instance("each of quiet", q, Quiet) for q in places)
        self.given_targets = _listed(target, needed=mask is None and not diffuse)
        # A low-sidelobe beam is wider than a uniform one.
        default = first_null(antenna.array) * (1 if sidelobes is None or cover else 2)
        self.targets: tuple[Target, ...] = tuple(
            replace(each, half_angle=each.half_angle or default) if isinstance(each, Cap) else each
            for each in self.given_targets
        )
        self.floors = (MaskFloor(mask.lower, mask),) if mask and mask.lower else ()
        self.wanted = (*map(self._aimed, self.given_targets, self.targets), *self.floors)
        self.caps = tuple(each for each in self.targets if isinstance(each, Cap))
        self.sky_targets = tuple(each for each in self.wanted if isinstance(each, SkyTarget))
        self.covers = tuple(each for each in self.wanted if isinstance(each, Cover))
        self.main_lobes = MainLobes(antenna, self.sky_targets, self.band)
        self.upper = tuple(self._upper())
        self.quiet_points = tuple(point for bound in self.upper for point in bound.points)
        regions = [avoid] if isinstance(avoid, Avoid) else avoid
        self.avoid = tuple(instance("each of avoid", region, Avoid) for region in regions)
        self.objective = self._objective(objective)
        # States can raise the directivity by radiating less. A lit surface raises power instead.
        lit = objective is None and antenna.illumination and self.wanted and not self.single
        self.raised = "power" if lit else self.objective
        self._check_combination()
        self._check_places()

    def _aimed(self, given: Target, target: Target) -> Target:
        """A cap as the kind that says what its half-angle means; any other target as it is."""
        if not isinstance(target, Cap) or not isinstance(given, Cap):
            return target
        kind = Cover if self.cover else Pencil if given.half_angle is None else Cap
        return kind(target.theta, target.phi, target.half_angle, target.level_db)

    @property
    def in_sky(self) -> bool:
        """Whether all that is asked is asked of the far field."""
        return len(self.sky_targets) == len(self.wanted)

    @property
    def only_receivers(self) -> bool:
        """Whether all targets are foci or channels, to which the far field's lobes mean nothing."""
        return bool(self.wanted) and not self.sky_targets

    @property
    def has_areas(self) -> bool:
        """Whether some target is more than a point."""
        return any(target.area for target in self.sky_targets)

    @property
    def bounded(self) -> bool:
        """Whether anything has an upper bound."""
        return bool(self.upper)

    def ignores_cap(self, target: Target) -> bool:
        """Whether one of `wanted` has only a default half-angle, which upper bounds do not use."""
        return isinstance(target, Pencil) and self.bounded

    def counted_in(self, figure: str) -> list[UpperBound]:
        """The upper bounds that count toward a figure of a beam, such as "excess_db"."""
        return [bound for bound in self.upper if bound.figure == figure]

    @property
    def holds_sidelobes(self) -> bool:
        """Whether some bound is on the highest sidelobe."""
        return bool(self.counted_in("sidelobe_db"))

    @property
    def in_az_el(self) -> bool:
        """Whether the user gave some directions as azimuth and elevation."""
        return any(each.in_az_el for kind in (self.sky_targets, self.upper) for each in kind)

    @property
    def single(self) -> bool:
        """Whether one point is wanted, at one frequency, with no upper bound."""
        return len(self.wanted) == 1 and not (self.has_areas or self.band or self.bounded)

    @property
    def is_single_ratio(self) -> bool:
        """Whether this is the paper's kind of goal: one cap's share of the power, or its gain."""
        return self.single and self.objective != "power"

    @property
    def unit(self) -> str:
        """The unit of a target's level."""
        return "dB" if self.objective == "power" else "dBi"

    def frequency_scales(self, per_lobe: float) -> Floats:
        """Frequencies that sample the band, as multiples of the array's own."""
        if self.band is None:
            return np.ones(1)
        antenna, array = self._antenna, self._antenna.array
        assert array.frequency is not None
        low, high = np.array(self.band) / array.frequency
        spread = max((float(np.ptp(delays(antenna, each))) for each in self.wanted), default=0.0)
        for target in self.sky_targets:
            width = np.hypot(*(target.outline(0.05) - target.centre.axis)[:, :2].T).max()
            spread = max(spread, np.ptp(delays(antenna, target)) + width * array.diameter)
        if self.floors or any(bound.over_level for bound in self.upper):
            spread = max(spread, array.aperture)
        if self.objective == "gain":  # The total power changes as lobes cross the horizon.
            spread = max(spread, array.aperture / 3)
        fewest = _FEWEST_FREQUENCIES * (2 if antenna.states_are_swept else 1)
        count = max(fewest, math.ceil(SEARCHED * spread * (high - low)) + 2)
        check_sample_count(count, 100 * len(array))
        return np.linspace(low, high, round((count - 1) * per_lobe / SEARCHED) + 1)

    def vicinities(self, antenna: Antenna, scale: float, reach: float) -> Iterator[Area]:
        """For each target in the sky, all within `reach` first-null distances of its beam."""
        squints = self.main_lobes.squints(scale)
        return (target.vicinity(antenna, squints, reach) for target in self.sky_targets)

    def own_peaks(self, antenna: Antenna, scale: float) -> list[Area]:
        """For each target in the sky, where a peak is its own. A ceiling spares an area's skirt."""
        lobes = self.main_lobes.areas(antenna, scale, OWN_PEAK)
        each = zip(self.sky_targets, lobes, self.vicinities(antenna, scale, OWN_PEAK), strict=True)
        return [lobe if t.area and self.holds_sidelobes else near for t, lobe, near in each]

    def _upper(self) -> Iterator[UpperBound]:
        if self.mask and self.mask.upper:
            yield MaskTop(self.mask.upper, self.mask)
        if self.sidelobes is not None:
            yield Ceiling(self.main_lobes, self.sidelobes)
        if self.diffuse:
            yield LowestPeak()
        for number, quiet in enumerate(self.quiet):
            yield from quiet.bounds(self._antenna, number)

    def _objective(self, given: str | None) -> str:
        in_sky = self.in_sky and not self.quiet_points
        if given is None:
            if self._antenna.coupling is not None or not in_sky:
                return "power"
            return "efficiency" if self.single else "gain"
        if one_of("objective", given, OBJECTIVES) != "power" and not in_sky:
            raise InputError(
                f"a focus or a channel has no {given}, as it is not a direction; "
                "use --objective power"
            )
        if given == "efficiency" and not self.single:
            raise InputError(
                "the objective efficiency is for one cap, with no cover, band, mask, quiet place "
                "or sidelobe ceiling; use --objective gain or power"
            )
        return given

    def _check_combination(self) -> None:
        ceiling, mask = self.sidelobes is not None, self.mask
        refusals = {
            "--diffuse lowers the whole pattern, so it takes no target, mask or ceiling; leave "
            "those out, or use --sidelobes lowest beside a target": self.diffuse
            and (self.wanted or mask or ceiling),
            "--cover fills caps, and there is none; add a --target, or leave it out": self.cover
            and not self.caps,
            "a sidelobe ceiling is relative to the wanted directions, and a focus or a channel is "
            "none; keep regions dark with --avoid instead": ceiling and not self.in_sky,
            "a mask is relative to the level in the far field, and a focus or a channel has none; "
            "keep regions dark with --avoid instead": mask and not self.in_sky,
            "a sidelobe ceiling is relative to a beam, and this mask has no lower bound; add one, "
            "or a --target": ceiling and not self.wanted,
            "a quiet place is held under the level of the targets, and there is none; add one": (
                self.quiet and not self.wanted
            ),
            "--sidelobes lowest trades the beam's level for sidelobes alone, so it takes no other "
            "upper bound; give the ceiling in dB": self.sidelobes == LOWEST and len(self.upper) > 1,
        }
        for message, applies in refusals.items():
            if applies:
                raise InputError(message)

    def _check_places(self) -> None:
        antenna = self._antenna
        for target in (*self.wanted, *self.quiet_points):
            target.check(antenna)
            if self.band:
                target.paths(antenna)  # A channel has none, and says so.
        for bound in self.upper:
            bound.check(antenna, self.wanted)
        for region in self.avoid:
            antenna.check_in_front("an avoided region", region.theta)
        for target in self.sky_targets:
            self._check_reach(target)

    def _check_reach(self, target: SkyTarget) -> None:
        antenna, area, places = self._antenna, target.area, target.landmarks(0.005)
        for region in self.avoid:
            met = Disc(region, region.half_angle).holds(places).any()
            if met or (area and area.holds(region.axis)):
                verb = "overlaps the cover" if self.cover else f"overlaps {_the(target)}"
                raise InputError(
                    f"the avoided region at theta {region.theta:g}, phi {region.phi:g} "
                    f"{verb if area else 'holds the target'}; move it, or make it narrower"
                )
        judged = places[:1] if isinstance(target, Cap) else places
        if not self.is_single_ratio and antenna.radiator.element_power(judged).min() < DARK:
            where = str(target) if isinstance(target, Cap) else f"a part of {_the(target)}"
            raise InputError(f"the element radiates nothing toward {where}; move the target")


def _the(target: Target) -> str:
    return "the " + str(target).removeprefix("the ")


def _listed(target: Any, *, needed: bool) -> list[Target]:
    target = () if target is None else target
    targets = (
        list(target) if isinstance(target, Iterable) and not isinstance(target, str) else [target]
    )
    if needed and not targets:
        raise InputError(
            "there is no target; give a Cap, a Sector, a Contour, a Focus or a Channel"
        )
    if len(targets) > MAX_TARGETS:
        raise TooLargeError(f"there are {len(targets):,} targets, and the limit is {MAX_TARGETS:,}")
    return [instance("target", each, *Target.kinds()) for each in targets]


def _checked_band(band: Any, antenna: Antenna) -> tuple[float, float]:
    ends = parse_band(band) if isinstance(band, str) else band
    if np.ndim(ends) != 1 or len(ends) != 2 or None in list(ends):
        raise InputError(f"a band is its lowest and its highest frequency, not {band!r}")
    if (centre := antenna.array.frequency) is None:
        raise InputError("a band needs the array's frequency; add --frequency, such as 28GHz")
    low, high = (float(hertz_of(end) or 0) for end in ends)
    span = f"the band from {frequency_text(low)} to {frequency_text(high)}"
    if low >= high:
        raise InputError(f"{span} is upside down or empty; give its lower end first")
    if low < centre / _WIDEST_BAND or high > centre * _WIDEST_BAND:
        raise InputError(
            f"{span} is far from the array's {frequency_text(centre)}; check its units"
        )
    for end in (low, high):
        antenna.at(end)  # A sweep that ends sooner is refused here.
    return low, high


def _checked_ceiling(sidelobes: float | str) -> float | str:
    if isinstance(sidelobes, str) and sidelobes.strip().lower() == LOWEST:
        return LOWEST
    if not _LOWEST_CEILING <= (ceiling := finite("a ceiling that is not 'lowest'", sidelobes)) < 0:
        raise InputError(
            f"the sidelobe ceiling must be below 0 dB and above {_LOWEST_CEILING}, not "
            f"{ceiling:g}; it is relative to the beam, as in --sidelobes=-22"
        )
    return ceiling

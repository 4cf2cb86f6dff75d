"""How a pattern stands against its bounds, on a finer sampling than any search uses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qbeam.analysis.metrics.pattern import Pattern, directivity_scale
from qbeam.antenna.antenna import Antenna
from qbeam.antenna.radiation.sampling import angular_step
from qbeam.spec import sampling
from qbeam.spec.bounds import UpperBound
from qbeam.spec.region import SkyTarget
from qbeam.spec.request import Request
from qbeam.support.arrays import Complexes, Floats, Integers, powers

_SKY_SAMPLES = 6
_CANDIDATES, _ZOOMS = 300, 3


class Levels(NamedTuple):
    """|E|² over its lower bound, with a row for each frequency and a column for each wanted region.

    Attributes
    ----------
    scales
        The frequencies, as multiples of the array's own.
    least, most
        Over each region, without its own `level_db`.
    units
        For each frequency, the objective's measure for which an |E|² of 1 stands.
    faintest
        The lowest |E|² toward any wanted direction.
    """

    scales: Floats
    least: Floats
    most: Floats
    units: Floats
    faintest: float

    @property
    def lowest(self) -> Floats:
        """`least` in the objective's measure."""
        return self.least * self.units[:, None]


class Worst(NamedTuple):
    """The highest ratio to an upper bound, its unit vector if any, and its frequency's scale."""

    ratio: float
    direction: Floats | None
    scale: float


def wanted_samples(
    antenna: Antenna, request: Request, scale: float, weights: Complexes
) -> Iterator[tuple[Floats, Floats, Floats | None, Integers]]:
    """Sets of samples of all that is wanted, with each area's weakest direction among them.

    Each has their |E|², that over their bounds, their unit vectors if they are in the sky, and
    their numbers in `request.wanted`.
    """
    per_lobe = max(sampling.COVERED, sampling.affordable(antenna, sampling.REPORTED))
    step = angular_step(antenna.array.aperture, per_lobe)
    for probes, owners in sampling.lower_probes(antenna, request.wanted, scale, per_lobe):
        found, places = powers(probes.fields(weights)), probes.directions
        yield found, (ratios := found / probes.bounds), places, owners
        if (area := request.wanted[owners[0]].area) and places is not None:
            ratio, place = sampling.weakest_in(antenna, area, weights, ratios, places, step)
            found = antenna.radiator.intensity(weights, place[None])
            yield found, np.array([ratio]), place[None], owners[:1]


def levels_of(pattern: Pattern) -> Levels:
    """The least and the most that each wanted region gets, at each frequency of the band."""
    request = pattern.problem.request
    scales = request.frequency_scales(sampling.REPORTED)
    least = np.full((len(scales), len(request.wanted)), np.inf)
    most, units, faintest = np.zeros_like(least), np.ones(len(scales)), np.inf
    in_sky = np.array([isinstance(target, SkyTarget) for target in request.wanted])
    for row, (scale, antenna, there) in enumerate(pattern.over_band(scales)):
        for found, ratios, _, owners in wanted_samples(antenna, request, scale, there):
            faintest = min(faintest, found[in_sky[owners]].min(initial=np.inf))
            np.minimum.at(least[row], owners, ratios)
            np.maximum.at(most[row], owners, ratios)
        if request.objective != "power":
            units[row] = directivity_scale(antenna, there)
    return Levels(scales, least, most, units, float(faintest))


def worst_in(pattern: Pattern, bound: UpperBound) -> Worst | None:
    """The highest ratio to a bound at any frequency of the band; None if it holds nowhere.

    It is of the directivity where the bound is relative to a level in gain, and else of |E|².
    """
    request, found = pattern.problem.request, []
    measure = request.raised if request.wanted else request.objective
    as_gain = bound.over_level and measure != "power"
    for scale, antenna, there in pattern.over_band(pattern.sky_scales()):
        area = bound.area(antenna, scale)
        wide = area and area.enclosure
        probes = bound.probes(antenna, scale, _SKY_SAMPLES if wide else sampling.REPORTED)
        if probes.parts:
            ratios = probes.ratios(there.astype(np.complex64) if wide else there)
            ratio, direction = probes.highest(there, ratios, _CANDIDATES, _ZOOMS)
            unit = directivity_scale(antenna, there) if as_gain else 1.0
            found.append(Worst(ratio * unit, None if np.isnan(direction[0]) else direction, scale))
    return max(found, key=lambda worst: worst.ratio, default=None)

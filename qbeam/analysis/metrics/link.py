"""What a lit surface delivers of its source's power: its realised gain, its budget, and the link.

A cell with the effective area a(θ) takes the share pₙ = a(θₙ)·|field|² / P of the source's power P.
The gain toward u is then 4π·a(θ)·|Σ √pₙ Γₙ exp(j·phaseₙ)|². A cell of area A has
a(θ) = A·min(F(θ), cos θ), where F is its power pattern. With coupling, a is that of its port.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qbeam.analysis.metrics.levels import wanted_samples
from qbeam.analysis.metrics.pattern import FLOOR, Pattern, decibels
from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.directions import unit_vector
from qbeam.antenna.hardware.illumination import Feed
from qbeam.antenna.hardware.reception import cell_area
from qbeam.antenna.radiation.radiator import ArrayFactor
from qbeam.spec.request import Request
from qbeam.spec.sampling import REPORTED
from qbeam.spec.targets import Focus
from qbeam.support.arrays import Complexes, Floats, powers

_COARSE_SKY = unit_vector(*np.mgrid[0:181:10, 0:360:30].reshape(2, -1))


class Realised(NamedTuple):
    """A realised gain, with the frequency's scale and the unit vector at which it holds."""

    gain_dbi: float
    scale: float
    direction: Floats


class GainBudget(NamedTuple):
    """The terms, in dB, whose sum is a realised gain in dBi.

    Attributes
    ----------
    aperture
        The limit 4π·area / λ².
    spillover
        The share of a feed's power that falls on the surface.
    states
        The share of that which the cells send on, and neither absorb nor miss. With coupling it
        can be over 1, as cells at an edge take power from beyond their own area.
    scan
        A cell's effective area toward the weakest direction, over its own area.
    taper
        The rest: uneven amplitudes, quantised phases, and whatever shapes the beam.
    """

    aperture: float
    spillover: float
    states: float
    scan: float
    taper: float


class _Surface:
    """A lit antenna at one frequency, with a beam's weights. Powers are shares of the source's."""

    def __init__(self, antenna: Antenna, weights: Complexes) -> None:
        self.antenna, self._radiator = antenna, antenna.radiator
        self._area, self._taken = cell_area(antenna.array), antenna.reception
        lit = antenna.illumination
        self._falling = self._area * self._taken.flux
        # Cells that are samples of a very near feed's field could get more than it sends.
        self._sent = max(lit.power, self._falling) if isinstance(lit, Feed) else self._falling
        inward = self._area_per_power(np.abs(self._taken.pattern) ** 2, self._taken.cosines)
        self.waves = weights * np.sqrt(inward / self._sent)

    @cached_property
    def _peak(self) -> float:
        """A typical cell's highest |E|². Embedded patterns are scaled to the strongest one's."""
        if isinstance(self._radiator, ArrayFactor):
            return 1.0
        return float(self._radiator.element_power(_COARSE_SKY).max())

    def _projected(self, power: Floats, cosines: Floats) -> Floats:
        """a(θ) / A, where a cell's |E|² is `power`."""
        return np.minimum(power / self._peak, np.abs(cosines))

    def _area_per_power(self, power: Floats, cosines: Floats) -> Floats:
        """The effective area for which a cell's |E|² of 1 stands."""
        if self.antenna.network:
            return np.full(power.shape, self.antenna.port_gain / (4 * np.pi))
        area = self._area * self.antenna.efficiency * self._projected(power, cosines)
        return area / np.maximum(power, FLOOR)

    def gains(self, intensities: Floats, directions: Floats) -> Floats:
        """The realised gains toward unit vectors, where `waves` give these |E|²."""
        coupled = self.antenna.network is not None  # Its ports need no look-up of the pattern.
        power = np.ones(len(directions)) if coupled else self._radiator.element_power(directions)
        return 4 * np.pi * self._area_per_power(power, directions[:, 2]) * intensities

    def weakest_gains(self, request: Request, scale: float) -> Iterator[tuple[float, Floats]]:
        """The lowest gain in dBi over the bounds, and its unit vector, for each set of probes."""
        asked = np.array([target.level_db for target in request.wanted])
        for _, ratios, places, owners in wanted_samples(self.antenna, request, scale, self.waves):
            if places is not None:
                gains = decibels(self.gains(ratios, places)) - asked[owners]
                yield float(gains.min()), places[gains.argmin()].astype(float)

    def link(self, point: Floats) -> float:
        """What an isotropic receiver gets at a point."""
        rays = point - self.antenna.array.positions
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        power = np.sum(np.abs(self._radiator.element_fields(rays)) ** 2, axis=0)
        outward = np.sqrt(self._area_per_power(power, rays[:, 2]) / (4 * np.pi))
        return float(powers(self._radiator.near(point).fields(self.waves * outward))[0])

    def budget(self, gain_dbi: float, direction: Floats) -> GainBudget:
        """How a realised gain toward a unit vector comes about."""
        antenna, radiator = self.antenna, self._radiator
        if antenna.network:
            per_unit = antenna.port_gain * radiator.solid_angle / (4 * np.pi)
            radiated = per_unit * radiator.total_power(self.waves)
        else:
            radiated = antenna.efficiency * float(np.vdot(self.waves, self.waves).real)
        spillover = self._falling / self._sent
        scan = self._projected(radiator.element_power(direction[None]), direction[2:]).item()
        shares = 4 * np.pi * self._area * len(antenna.array), spillover, radiated / spillover, scan
        terms = decibels(shares).tolist()
        return GainBudget(*terms, gain_dbi - sum(terms))  # type: ignore[call-arg]


def realised_gain(pattern: Pattern) -> Realised | None:
    """The level as a realised gain; with nothing wanted, that of the highest peak."""
    antenna, request = pattern.problem.antenna, pattern.problem.request
    if not _is_lit(antenna) or (request.wanted and not request.sky_targets):
        return None
    if not request.wanted:
        surface, peak = _Surface(antenna, pattern.weights), unit_vector(*pattern.peak_direction)
        gain = surface.gains(antenna.radiator.intensity(surface.waves, peak[None]), peak[None])
        return Realised(decibels(gain).item(), 1.0, peak)
    found = [
        Realised(gain, scale, direction)
        for scale, there, weights in pattern.over_band(request.frequency_scales(REPORTED))
        for gain, direction in _Surface(there, weights).weakest_gains(request, scale)
    ]
    return min(found, key=lambda each: each.gain_dbi)


def budget_of(pattern: Pattern, realised: Realised) -> GainBudget:
    """The terms of a pattern's realised gain."""
    ((_, antenna, weights),) = pattern.over_band(realised.scale)
    return _Surface(antenna, weights).budget(realised.gain_dbi, realised.direction)


def link_to_foci_db(pattern: Pattern) -> float | None:
    """From a feed's port to an isotropic receiver at the weakest focus, over the band."""
    problem = pattern.problem
    foci = [each.point for each in problem.request.wanted if isinstance(each, Focus)]
    if not (foci and isinstance(problem.illumination, Feed) and _is_lit(problem.antenna)):
        return None
    links: list[float] = []
    for scale, antenna, weights in pattern.over_band(problem.request.frequency_scales(REPORTED)):
        links += map(_Surface(antenna, weights).link, np.multiply(scale, foci))
    return float(decibels(min(links)))


def _is_lit(antenna: Antenna) -> bool:
    return antenna.illumination is not None and not antenna.reception.grazes

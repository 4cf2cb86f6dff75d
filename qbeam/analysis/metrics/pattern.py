"""What a set of weights radiates: its power, its directivity and its lobes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qbeam.analysis.metrics.lobes import Lobes, find_lobes, half_power_widths, sky_of
from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import first_null, line_of
from qbeam.antenna.geometry.directions import angle_between, angles_of, unit_vector
from qbeam.antenna.radiation.radiator import Radiator
from qbeam.antenna.radiation.sky import Sky
from qbeam.problem import Problem
from qbeam.spec import sampling
from qbeam.spec.sidelobes import OWN_PEAK
from qbeam.spec.targets import Cap
from qbeam.support.arrays import Complexes, Floats, Integers, frozen
from qbeam.support.errors import InputError
from qbeam.support.threads import using_threads

FLOOR = 1e-30
_MOST_FREQUENCIES = 25  # at which the whole sky is searched
Figure: TypeAlias = Any
"""A float, or None if the problem has no target of the kind that it describes."""


def decibels(ratio: ArrayLike) -> Floats:
    """10·log₁₀ of a power ratio, and −300 dB for a perfect null."""
    return 10 * np.log10(np.maximum(ratio, FLOOR))


def directivity_scale(antenna: Antenna, weights: Complexes) -> float:
    """The directivity for which an |E|² of 1 stands."""
    radiator = antenna.radiator
    return 4 * np.pi / (radiator.solid_angle * max(FLOOR, radiator.total_power(weights)))


@dataclass(frozen=True, eq=False, repr=False)
class Pattern:
    """The pattern of `weights` on a problem's array. Continuous weights have no `states`."""

    problem: Problem
    weights: Complexes
    states: Integers | None = None

    def __post_init__(self) -> None:
        size = len(self.problem.array)
        try:
            weights = np.array(self.weights, complex)
        except (TypeError, ValueError):
            raise InputError("weights must be numbers, one for each element") from None
        if weights.shape != (size,) or not np.isfinite(weights).all():
            raise InputError(f"weights must be {size:,} finite numbers, one for each element")
        object.__setattr__(self, "weights", frozen(weights))

    @property
    def _radiator(self) -> Radiator:
        return self.problem.antenna.radiator

    @property
    def _caps(self) -> tuple[Cap, ...]:
        return self.problem.request.caps

    @cached_property
    def total_power(self) -> float:
        """All radiated power, in units of what one element of weight 1 radiates."""
        with using_threads():
            return max(FLOOR, float(self._radiator.total_form.quadratic(self.weights)))

    @cached_property
    def cap_power(self) -> Figure:
        """The power in the caps, in the same units. Where caps overlap, it counts once."""
        total = 0.0
        for number, cap in enumerate(self._caps):
            nodes, shares = self._radiator.cap_rule(cap, cap.reach)
            for earlier in self._caps[:number]:
                shares = shares * (angle_between(nodes, earlier.axis) > earlier.reach)
            with using_threads():
                total += float(shares @ self._radiator.intensity(self.weights, nodes))
        return total if self._caps else None

    @property
    def efficiency(self) -> Figure:
        """The share of the radiated power that is in the caps, from 0 to 1."""
        return min(1.0, self.cap_power / self.total_power) if self._caps else None

    @cached_property
    def avoided_db(self) -> tuple[float, ...]:
        """The share of the radiated power in each avoided region, in dB, at its worst in a band."""
        shares, regions = [], self.problem.avoid
        with using_threads():
            for _, antenna, weights in self.over_band(self.sky_scales()) if regions else ():
                radiator = antenna.radiator
                rules = (radiator.cap_rule(region, region.half_angle) for region in regions)
                inside = [parts @ radiator.intensity(weights, nodes) for nodes, parts in rules]
                shares.append(np.divide(inside, max(FLOOR, radiator.total_power(weights))))
        return tuple(decibels(np.max(shares, axis=0)).tolist()) if regions else ()

    def sky_scales(self, most: int = _MOST_FREQUENCIES) -> Floats:
        """The few frequencies at which to search the whole sky, as multiples of the array's own."""
        scales = self.problem.request.frequency_scales(2 * sampling.SEARCHED)
        return np.linspace(scales[0], scales[-1], min(len(scales), most))

    def over_band(self, scales: ArrayLike) -> Iterator[tuple[float, Antenna, Complexes]]:
        """Each multiple of the frequency, with the antenna and this beam's weights there."""
        own, gains = self.problem.antenna, self.problem.antenna.sites.gains
        for scale in np.ravel(scales).tolist():
            other = sampling.at_scale(own, scale)
            if own.has_weights_of(other):
                yield scale, other, self.weights
            elif self.states is not None:
                yield scale, other, other.weights(self.states)
            else:
                change = np.divide(other.sites.gains, gains, np.ones_like(gains), where=gains != 0)
                yield scale, other, self.weights * change

    def directivity(self, directions: Floats) -> Floats:
        """The directivity toward unit vectors, as a ratio."""
        with using_threads():
            intensities = self._radiator.intensity(self.weights, directions)
        return intensities * self.directivity_per_intensity

    @property
    def directivity_per_intensity(self) -> float:
        """The directivity for which an |E|² of 1 stands."""
        return 4 * math.pi / (self.total_power * self._radiator.solid_angle)

    def directivity_dbi(self, theta: ArrayLike, phi: ArrayLike) -> Floats:
        """The directivity toward (θ, φ), in degrees. The angles broadcast against each other."""
        return decibels(self.directivity(unit_vector(theta, phi)))

    @cached_property
    def gain_dbi(self) -> Figure:
        """The directivity toward the centre of the first cap."""
        return float(decibels(self.directivity(self._caps[0].axis))) if self._caps else None

    @property
    def _aims(self) -> Floats:
        """The centres of the targets in the sky, or else the normal."""
        targets = self.problem.request.sky_targets
        return np.array([target.centre.axis for target in targets] or [unit_vector(0, 0)])

    def sky(self, *, fewest: int = 65, opposite: bool = False) -> Sky:
        """A map of the directivity over the first target's hemisphere, zero beyond the horizon."""
        behind = self._aims[0, 2] < -1e-9
        with using_threads():
            sky = sky_of(self._radiator, self.weights, -1.0 if behind != opposite else 1.0, fewest)
        sky.power[:] *= np.float32(self.directivity_per_intensity)
        return sky

    def skies(self, *, fewest: int = 65) -> list[Sky]:
        """That map, and the other hemisphere's unless it is dark or a mirror image."""
        sides = (False, True) if self._radiator.two_sided else (False,)
        return [self.sky(fewest=fewest, opposite=opposite) for opposite in sides]

    @cached_property
    def lobes(self) -> Lobes:
        """The peak and the highest sidelobe, as directivities."""
        lobes = self._lobes_at(1.0, self.problem.antenna, self.weights)
        unit = self.directivity_per_intensity
        sidelobe = lobes.sidelobe and unit * lobes.sidelobe
        return lobes._replace(peak=unit * lobes.peak, sidelobe=sidelobe)

    def _lobes_at(self, scale: float, antenna: Antenna, weights: Complexes) -> Lobes:
        """The lobes at one frequency, as |E|². Of several beams, a stray peak is a sidelobe."""
        request = self.problem.request
        beams = [] if request.single else request.own_peaks(antenna, scale)
        with using_threads():
            lobes = find_lobes(antenna, weights, self._aims, beams)
        if beams and not any(beam.holds(lobes.direction) for beam in beams):
            return lobes._replace(sidelobe=lobes.peak, sidelobe_direction=lobes.direction)
        return lobes

    @property
    def peak_gain_dbi(self) -> float:
        """The highest directivity in any direction."""
        return float(decibels(self.lobes.peak))

    @property
    def peak_direction(self) -> tuple[float, float]:
        """θ and φ of the peak. Of equal peaks it is the one nearest a target."""
        return angles_of(self.lobes.direction)

    def _degrees_off(self, cap: Cap) -> float:
        """From the peak to a cap's centre; on a line array, to the fan through that centre.

        No states move a line's peak along its fan. Only the element's pattern does.
        """
        if (line := line_of(self.problem.array)) is None:
            return float(angle_between(self.lobes.direction, cap.axis))
        return float(np.ptp(angle_between(np.array([self.lobes.direction, cap.axis]), line[0])))

    @property
    def pointing_error(self) -> Figure:
        """The degrees from the peak to the nearest cap's centre, or on a line array to its fan."""
        return min(map(self._degrees_off, self._caps), default=None)

    @property
    def peak_is_astray(self) -> bool:
        """Whether there are targets in the sky, and the peak is half a beamwidth outside all."""
        peak, least = self.lobes.direction, first_null(self.problem.array) / 2
        targets, antenna = self.problem.request.sky_targets, self.problem.antenna
        inside = (
            self._degrees_off(each) <= max(each.reach, least)
            if isinstance(each, Cap)
            else each.vicinity(antenna, np.ones(1), OWN_PEAK).holds(peak)
            for each in targets
        )
        return bool(targets) and not any(inside)

    @cached_property
    def beamwidths(self) -> tuple[float | None, float | None]:
        """The peak's half-power widths in degrees, along θ and across it; None without an edge."""
        aperture = self.problem.array.aperture
        return half_power_widths(self.directivity, self.lobes.direction, aperture)

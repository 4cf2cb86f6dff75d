"""What a set of weights radiates. Every figure is computed in float64 when it is first read."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qbeam.analysis.lobes import Lobes, find_lobes
from qbeam.antenna.directions import angle_between, angles_of, unit_vector
from qbeam.antenna.far_field import Sky, field_power, sky_map
from qbeam.problem import Problem
from qbeam.qubo.matrices import Matrix
from qbeam.support.arrays import Complexes, Floats, Integers, frozen
from qbeam.support.errors import InputError
from qbeam.support.threads import using_threads

_FLOOR = 1e-30


def decibels(ratio: ArrayLike) -> Floats:
    """10·log₁₀ of a power ratio, and −300 dB for a perfect null."""
    return 10 * np.log10(np.maximum(ratio, _FLOOR))


@dataclass(frozen=True, eq=False, repr=False)
class Beam:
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

    @staticmethod
    def of(problem: Problem, states: Integers) -> Beam:
        """The beam of one state for each element."""
        states = problem.antenna.variables.with_stuck(states).astype(int)
        return Beam(problem, problem.antenna.sites.weights(states), frozen(states))

    def __repr__(self) -> str:
        figures = f"efficiency {self.efficiency:.6f}, gain {self.gain_dbi:.2f} dBi"
        return f"<{type(self).__name__}: {figures}>"

    def _power(self, form: Matrix) -> float:
        with using_threads():
            return max(0.0, float(form.quadratic(self.weights)))

    @cached_property
    def total_power(self) -> float:
        """All radiated power, in units of what one element of weight 1 radiates."""
        return max(_FLOOR, self._power(self.problem.antenna.radiator.total_form))

    @cached_property
    def cap_power(self) -> float:
        """The power in the target cap, in the same units."""
        return self._power(self.problem.goal.cap_form)

    @property
    def efficiency(self) -> float:
        """The share of the radiated power that is in the cap, from 0 to 1."""
        return min(1.0, self.cap_power / self.total_power)

    @cached_property
    def avoided_db(self) -> tuple[float, ...]:
        """The share of the radiated power in each avoided region, in dB."""
        shares = (self._power(form) / self.total_power for form in self.problem.goal.avoid_forms)
        return tuple(float(decibels(share)) for share in shares)

    def directivity(self, directions: Floats) -> Floats:
        """The directivity toward unit vectors, as a ratio."""
        with using_threads():
            power = field_power(self.problem.array, self.weights, directions)
        return (
            power
            * (e := self.problem.antenna.radiator.element).power(directions)
            / e.solid_angle
            * self._per_steradian
        )

    @property
    def _per_steradian(self) -> float:
        return 4 * math.pi / self.total_power

    def directivity_dbi(self, theta: ArrayLike, phi: ArrayLike) -> Floats:
        """The directivity toward (θ, φ), in degrees. The angles broadcast against each other."""
        return decibels(self.directivity(unit_vector(theta, phi)))

    @cached_property
    def gain_dbi(self) -> float:
        """The directivity toward the centre of the cap."""
        return float(decibels(self.directivity(self.problem.target.axis)))

    def sky(self, *, fewest: int = 65, opposite: bool = False) -> Sky:
        """A map of the directivity over the target's hemisphere, zero beyond the horizon."""
        side = -1.0 if (self.problem.target.theta > 90) != opposite else 1.0
        with using_threads():
            sky = sky_map(self.problem.array, self.weights, side, fewest)
        pattern = self.problem.antenna.radiator.element
        height_squared = 1 - np.add.outer(sky.u**2, sky.v**2)
        # Samples just outside stay, so that a lobe which the horizon cuts is still found.
        visible = height_squared > -2 / min(len(sky.u), len(sky.v))
        scale = self._per_steradian / pattern.solid_angle
        sky.power[:] *= visible * np.maximum(height_squared, 0) ** (pattern.exponent / 2) * scale
        return sky

    @cached_property
    def _lobes(self) -> Lobes:
        problem = self.problem
        skies = [self.sky()]
        if not (problem.antenna.radiator.element.half_space or problem.array.planar):
            skies.append(self.sky(opposite=True))
        return find_lobes(skies, self.directivity, problem.target.axis, problem.half_angle)

    @property
    def peak_gain_dbi(self) -> float:
        """The highest directivity in any direction."""
        return float(decibels(self._lobes.peak))

    @property
    def peak_direction(self) -> tuple[float, float]:
        """θ and φ of the peak. Of equal peaks it is the one nearest the target."""
        return angles_of(self._lobes.direction)

    @property
    def pointing_error(self) -> float:
        """The angle from the target to the peak, in degrees."""
        return float(angle_between(self._lobes.direction, self.problem.target.axis))

    @property
    def sidelobe_db(self) -> float | None:
        """The highest other lobe outside the cap, relative to the peak; None without one."""
        _, peak, sidelobe = self._lobes
        return None if sidelobe is None else float(decibels(sidelobe / max(peak, _FLOOR)))

"""The paper's goal: the largest share of the radiated power in a cap, or toward its centre."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.rounding import steering_weights
from qbeam.goals.ascent import RatioGoal
from qbeam.goals.ratio import Ratio
from qbeam.goals.starts import steered_starts
from qbeam.qubo.matrices import Matrix, weighted_sum
from qbeam.qubo.protocol import Budget
from qbeam.support.arrays import Complexes, Floats, Integers


class Share(RatioGoal):
    """Maximise the efficiency or the gain of one cap."""

    def build(self) -> None:
        _ = self.antenna.radiator.total_form, self.cap_form, self.avoid_forms, self.plain_ratio

    def steering(self) -> Complexes:
        return steering_weights(self.antenna.array, self.request.target.axis[None])[0]

    def scores(self, states: Integers, dtype: DTypeLike = np.complex128) -> Floats:
        return self.plain_ratio.values(states, dtype)

    def starts(self, count: int, rng: np.random.Generator, limits: Budget) -> Integers:
        request = self.request
        spread = request.half_angle if request.objective == "efficiency" else 0.0
        numerator = self.plain_ratio.numerator
        return steered_starts(self.antenna, numerator, request.target, spread, count, rng, limits)

    def main_beam(self, states: Integers) -> Floats:
        weights, radiator = self.antenna.sites.weights(states), self.antenna.radiator
        from qbeam.antenna.far_field import field_power

        toward = field_power(self.antenna.array, weights, self.request.target.axis)
        gain = toward / radiator.total_form.quadratic(weights)
        return np.array([self.scores(states[None])[0], gain])

    @cached_property
    def cap_form(self) -> Matrix:
        """A: the power in the target cap."""
        return self.antenna.radiator.cap_form(self.request.target, self.request.half_angle)

    @cached_property
    def avoid_forms(self) -> list[Matrix]:
        """The power in each avoided region."""
        radiator = self.antenna.radiator
        return [radiator.cap_form(region, region.half_angle) for region in self.request.avoid]

    @cached_property
    def plain_ratio(self) -> Ratio:
        antenna, radiator = self.antenna, self.antenna.radiator
        if self.request.objective == "efficiency":
            return Ratio(self.cap_form, radiator.total_form, antenna.sites)
        # Directivity over 4n times an element's own, which puts it near an efficiency's range.
        numerator = radiator.form_toward(self.request.target.axis, 1 / (4 * len(antenna.array)))
        return Ratio(numerator, radiator.total_form, antenna.sites)

    def ratio_with(self, weights: Iterable[float]) -> Ratio:
        plain, terms = self.plain_ratio, zip(weights, self.avoid_forms, strict=True)
        return replace(plain, denominator=weighted_sum((1.0, plain.denominator), *terms))

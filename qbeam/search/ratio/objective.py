"""The paper's goal: the largest share of the radiated power in a cap, or toward its centre."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.radiation.waves import steering_weights
from qbeam.qubo.matrices import Matrix, weighted_sum
from qbeam.qubo.protocol import Budget
from qbeam.search.ratio.ratio import Ratio
from qbeam.search.ratio.search import RatioGoal
from qbeam.search.ratio.starts import steered_starts
from qbeam.search.shaped.goal import Shaped
from qbeam.spec.targets import Cap, allowed_share
from qbeam.support.arrays import Complexes, Floats, Integers


class RayleighQuotient(RatioGoal):
    """Maximise the efficiency or the gain of one cap."""

    def build(self) -> None:
        _ = self.antenna.radiator.total_form, self.cap_form, self.avoid_forms, self.plain_ratio

    def steering(self) -> Complexes:
        return steering_weights(self.antenna.array, self._cap.axis[None])[0]

    def scores(self, states: Integers, dtype: DTypeLike = np.complex128) -> Floats:
        return self.plain_ratio.values(states, dtype)

    def starts(self, count: int, rng: np.random.Generator, limits: Budget) -> Integers:
        spread = self._cap.reach if self.request.objective == "efficiency" else 0.0
        numerator = self.plain_ratio.numerator
        return steered_starts(self.antenna, numerator, self._cap, spread, count, rng, limits)

    @cached_property
    def walked(self) -> Shaped:
        return Shaped(self.antenna, self.request, lambda: self.plain_ratio.numerator)

    def spares_beam(self, plain: Integers, states: Integers) -> bool:
        floor = self._main_beam(plain) * allowed_share(self.request.avoid)
        return bool((self._main_beam(states) >= floor).all())

    def _main_beam(self, states: Integers) -> Floats:
        """The objective and the gain at the target, both of which deeper nulls must spare."""
        (f,), (g,) = self.plain_ratio.terms(states[None])
        toward = self.antenna.radiator.intensity(self.antenna.weights(states), self._cap.axis)
        return np.array([f, toward]) / (g or np.inf)

    @property
    def _cap(self) -> Cap:
        return self.request.caps[0]

    @cached_property
    def cap_form(self) -> Matrix:
        """A: the power in the target cap."""
        return self.antenna.radiator.cap_form(self._cap, self._cap.reach)

    @cached_property
    def avoid_forms(self) -> list[Matrix]:
        """The power in each avoided region."""
        radiator = self.antenna.radiator
        return [radiator.cap_form(region, region.half_angle) for region in self.request.avoid]

    @cached_property
    def plain_ratio(self) -> Ratio:
        antenna, radiator = self.antenna, self.antenna.radiator
        if self.request.objective == "efficiency":
            return Ratio(self.cap_form, radiator.total_form, antenna)
        # Directivity over 4n times an element's own, which puts it near an efficiency's range.
        numerator = radiator.form_toward(self._cap.axis, 1 / (4 * len(antenna.array)))
        return Ratio(numerator, radiator.total_form, antenna)

    @cached_property
    def _avoided(self) -> Matrix:
        weights = [region.full_weight for region in self.request.avoid]
        return weighted_sum(*zip(weights, self.avoid_forms, strict=True))

    @cached_property
    def ratio(self) -> Ratio:
        plain = self.plain_ratio
        if not self.request.avoid:
            return plain
        denominator = weighted_sum((1.0, plain.denominator), (1.0, self._avoided))
        return replace(plain, denominator=denominator)

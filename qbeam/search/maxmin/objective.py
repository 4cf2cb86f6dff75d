"""The goal of several probes: raise the weakest that is wanted, and hold others down."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.hardware.rounding import steering_weights
from qbeam.qubo.protocol import Budget
from qbeam.search.base import Goal
from qbeam.search.effort import Effort
from qbeam.search.maxmin.manifold import ArrayManifold
from qbeam.search.maxmin.schedule import schedule_for
from qbeam.search.maxmin.search import MaxMinSearch
from qbeam.spec.region import SkyTarget
from qbeam.spec.sampling import matched
from qbeam.support.arrays import Complexes, Floats, Integers


class MaxMin(Goal):
    """Maximise the least gain or power over all targets and a band, under any upper bounds."""

    @cached_property
    def manifold(self) -> ArrayManifold:
        return ArrayManifold(self.antenna, self.request)

    def build(self) -> None:
        _ = self.manifold.upper, self.manifold.avoided

    def scores(self, states: Integers, dtype: DTypeLike = np.complex128) -> Floats:
        manifold, levels = self.manifold, {}
        for row in states:  # Near the normal, many offsets round to the same states.
            if (key := row.tobytes()) not in levels:
                weights = manifold.excitations.weights(row, dtype)
                levels[key] = manifold.evaluate(row, weights).level
        return np.array([levels[row.tobytes()] for row in states])

    def steering(self) -> Complexes:
        """A plain beam for each target. With none, it is the plate that all in one state make."""
        antenna = self.antenna
        if not self.request.wanted:
            return antenna.sites.gains * antenna.values[np.abs(antenna.values).argmax()]
        total = np.zeros(len(antenna.array), complex)
        for target in self.request.wanted:
            if isinstance(target, SkyTarget):
                beam = steering_weights(antenna.array, target.centre.axis[None])[0]
            else:
                beam = np.exp(1j * np.angle(matched(target.probe(antenna))))
            total += beam * 10 ** (target.level_db / 20)
        return total

    def strategy(self, effort: Effort, rng: np.random.Generator, limits: Budget) -> MaxMinSearch:
        return MaxMinSearch(self, lambda: self.manifold, effort, rng, limits)

    def planned_steps(self, effort: Effort) -> int:
        return schedule_for(self.antenna, self.request, effort).steps

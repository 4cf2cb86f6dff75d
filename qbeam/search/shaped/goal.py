"""The goal of several probes: raise the weakest that is wanted, and hold others down."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.radiation.waves import steering_weights
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.protocol import Budget
from qbeam.search.base import Goal
from qbeam.search.effort import Effort, StepCounts
from qbeam.search.shaped.objective import Objective, Samples
from qbeam.search.shaped.search import ShapedSearch
from qbeam.search.shaped.tuning import TUNINGS, tuning_for
from qbeam.spec.region import SkyTarget
from qbeam.spec.request import Request
from qbeam.spec.sampling import matched
from qbeam.support.arrays import Complexes, Floats, Integers


class Shaped(Goal):
    """Maximise the least gain or power over all targets and a band, under any upper bounds.

    With a `numerator`, which is built when it is needed, the level is its share of the total power.
    """

    def __init__(
        self, antenna: Antenna, request: Request, numerator: Callable[[], Matrix] | None = None
    ) -> None:
        super().__init__(antenna, request)
        self._numerator = numerator

    def sampled(self, samples: Samples) -> Objective:
        """The objective on so many samples."""
        if self._level_samples == (samples if self.request.upper else samples._replace(upper=0)):
            return self.levels
        return Objective(self.antenna, self.request, samples, self._numerator and self._numerator())

    @property
    def _level_samples(self) -> Samples:
        samples = TUNINGS["fast"].samples
        return samples._replace(upper=0) if self.request.wanted else samples

    @cached_property
    def levels(self) -> Objective:
        """The objective with no more than the level needs."""
        numerator = self._numerator and self._numerator()
        return Objective(self.antenna, self.request, self._level_samples, numerator)

    def build(self) -> None:
        _ = self.levels

    def scores(self, states: Integers, dtype: DTypeLike = np.complex128) -> Floats:
        # Near the normal, many offsets round to the same states.
        distinct = {row.tobytes(): row for row in states}
        rows = np.array(list(distinct.values()))
        levels = np.concatenate([point.level for _, point in self.levels.in_pieces(rows)])
        found = dict(zip(distinct, levels, strict=True))
        return np.array([found[row.tobytes()] for row in states])

    def steering(self) -> Complexes:
        """A plain beam for each target. With none, it is the plate that all in one state make."""
        antenna = self.antenna
        if not self.request.wanted:
            sites = antenna.sites
            return sites.gains * sites.table[:, np.abs(sites.table).sum(axis=0).argmax()]
        total = np.zeros(len(antenna.array), complex)
        for target in self.request.wanted:
            if isinstance(target, SkyTarget):
                beam = steering_weights(antenna.array, target.centre.axis[None])[0]
            else:
                beam = np.exp(1j * np.angle(matched(target.probe(antenna))))
            total += beam * 10 ** (target.level_db / 20)
        return total

    def strategy(self, effort: Effort, rng: np.random.Generator, limits: Budget) -> ShapedSearch:
        return ShapedSearch(self, self.sampled, effort, rng, limits)

    def step_counts(self, effort: Effort) -> StepCounts:
        tuning = tuning_for(effort, self)
        nulls = tuning.null_steps.of(self.antenna) * bool(self.request.avoid)
        full = nulls + tuning.steps.of(self.antenna)
        steps = min(math.ceil(full / effort.pace), effort.steps or full)
        nulls = math.ceil(nulls * steps / full)
        return StepCounts(steps - nulls, nulls)

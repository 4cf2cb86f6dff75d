"""The most power at one probe, for a fixed drive. This goal has an exact answer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.radiation.probes import Rows
from qbeam.antenna.radiation.waves import steering_weights
from qbeam.qubo.factored import FactoredQubo, Sites
from qbeam.qubo.matrices import Matrix, weighted_sum
from qbeam.qubo.protocol import Budget
from qbeam.search.base import Strategy, Subproblems
from qbeam.search.effort import Effort, StepCounts
from qbeam.search.exact.hull import largest_sum
from qbeam.search.ratio.search import RatioGoal
from qbeam.spec.sampling import rows_of
from qbeam.spec.targets import Cap, Channel
from qbeam.support.arrays import Complexes, Floats, Integers


@dataclass(frozen=True)
class PowerRatio:
    """A `Fraction` whose f is scale·|direct + row·w|², and whose g is the constant `drive`."""

    row: Complexes
    direct: complex
    form: Matrix
    scale: float
    drive: float
    antenna: Antenna
    # Each element's best state hardly depends on another's, so a colder end only helps.
    final_temperature_factor = 0.05

    @property
    def sites(self) -> Sites:
        return self.antenna.sites

    def terms(self, states: Integers, dtype: DTypeLike = np.complex128) -> tuple[Floats, Floats]:
        fields = self.antenna.weights(states, dtype) @ self.row + self.direct
        return self.scale * np.abs(fields) ** 2, np.full(len(states), self.drive)

    def values(self, states: Integers, dtype: DTypeLike = np.complex128) -> Floats:
        return self.terms(states, dtype)[0] / self.drive

    def qubo(self, threshold: float) -> FactoredQubo:
        linear = -self.scale * self.direct * self.row.conj() if self.direct else None
        offset = threshold * self.drive - self.scale * abs(self.direct) ** 2
        return FactoredQubo(weighted_sum((-self.scale, self.form)), self.sites, linear, offset)


class Received(RatioGoal):
    """Maximise |E|² at one direction, focus or channel. A cold run leaves it to the solver."""

    exact = True

    @cached_property
    def _row(self) -> Complexes:
        return rows_of(self.request.targets[0].probe(self.antenna))[0, 0]

    @property
    def _direct(self) -> complex:
        target = self.request.targets[0]
        return target.direct if isinstance(target, Channel) else 0j

    def build(self) -> None:
        _ = self._row

    def steering(self) -> Complexes:
        if isinstance(target := self.request.targets[0], Cap):
            return steering_weights(self.antenna.array, target.axis[None])[0]
        return np.exp(1j * (np.angle(self._direct) - np.angle(self._row)))

    def scores(self, states: Integers, dtype: DTypeLike = np.complex128) -> Floats:
        return np.abs(self.antenna.weights(states, dtype) @ self._row + self._direct) ** 2

    @cached_property
    def optimum(self) -> Integers:
        """The best states of all."""
        sites = self.antenna.sites
        constant = complex(self._direct + self._row @ sites.pinned)
        states = largest_sum(*sites.terms(self._row), constant)
        return self.antenna.variables.with_stuck(
            states if sites.groups is None else states[sites.groups]
        )

    @cached_property
    def plain_ratio(self) -> PowerRatio:
        """|E|² over what it would be if every term were in phase."""
        strongest, row = self.antenna.sites.strongest(), self._row
        bound = float(np.abs(row) @ strongest + abs(self._direct)) ** 2
        drive = float(strongest @ strongest)
        form = Rows(self.antenna.array, row[None, None]).form(np.ones(1))
        return PowerRatio(row, self._direct, form, drive / bound, drive, self.antenna)

    def strategy(self, effort: Effort, rng: np.random.Generator, limits: Budget) -> Strategy:
        if not effort.cold:
            return _ExactAnswer(self)
        if self.antenna.variables.factorable:
            return super().strategy(effort, rng, limits)
        return self.walked.strategy(effort, rng, limits)

    def step_counts(self, effort: Effort) -> StepCounts:
        if self.antenna.variables.factorable:
            return super().step_counts(effort)
        return self.walked.step_counts(effort)


class _ExactAnswer:
    """A `Strategy` that has nothing to ask."""

    avoid_scale, cold, cut_short = 1.0, False, False

    def __init__(self, goal: Received) -> None:
        self._goal = goal
        self.start: Integers | None = None
        self.best: Integers | None = None

    @property
    def proven(self) -> bool:
        return self.best is not None

    def subproblems(self) -> Subproblems:
        self.start = self.best = self._goal.optimum
        yield from ()

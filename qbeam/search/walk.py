"""Raising an objective that is no QUBO, by short anneals of QUBOs that follow it near a state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, pairwise
from typing import Generic, Protocol, TypeVar

import numpy as np

from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.protocol import Budget
from qbeam.search.base import Answer, Subproblem, Subproblems
from qbeam.search.excitations import Excitations, Gradients
from qbeam.support.arrays import Complexes, Integers

_FEWEST_STEPS = 10
# A coupled step has few sweeps, and frees few controls, so a last walk needs this many steps.
_COUPLED_SWEEPS, _FEWEST_COUPLED_STEPS = 2, 100
# It costs as much as a few plain ones, so a long stage has up to that many times fewer.
_STEP_COST, _MOST_STEPS_UNCUT = 3, 300
# A model that learns from each such step outruns the moves, and loses 2 dB on a one-bit cover.
_COUPLED_STEPS_PER_LESSON = 2
_USUAL_SWEEPS, _MOST_LENGTHENING = 16, 3


@dataclass(frozen=True)
class Cooling:
    """Each of the best `walks` takes `steps` QUBOs of `sweeps`, cooling from one to the next.

    Temperatures are in units of a quarter of a typical move's |Δw|².
    """

    walks: int
    steps: int
    sweeps: int
    hot: float
    cold: float

    def coarsened(self, pace: float) -> Cooling:
        """The same sweeps in fewer steps, for a solver whose steps are slow or paid for."""
        steps = min(self.steps, max(_FEWEST_STEPS, round(self.steps / pace)))
        return replace(self, steps=steps, sweeps=round(self.sweeps * pace))

    def coupled(self) -> Cooling:
        """For QUBOs that hold only for a few moves: long steps become more, and all are short."""
        steps = max(min(self.steps, _MOST_STEPS_UNCUT // self.walks), self.steps // _STEP_COST)
        steps = round(steps * np.clip(self.sweeps / _USUAL_SWEEPS, 1, _MOST_LENGTHENING))
        fewest = _FEWEST_COUPLED_STEPS if self.walks == 1 else 0
        return replace(self, steps=max(steps, fewest), sweeps=_COUPLED_SWEEPS)


@dataclass
class Point:
    """One state, and what it achieves.

    Attributes
    ----------
    weights
        For each excitation.
    level
        The objective, without avoided regions or upper bounds.
    power
        What is radiated, or else the drive, in units of one element's.
    """

    states: Integers
    weights: list[Complexes]
    level: float
    power: float


AnyPoint = TypeVar("AnyPoint", bound=Point)


class Penalty(Protocol):
    """A further term of each QUBO, whose curvature is `share` times `form`."""

    share: float
    form: Matrix

    def gradients(self, point: Point) -> Gradients: ...


class LocalModel(Protocol[AnyPoint]):
    """An objective, and its expansion around a state as an energy to be lowered."""

    excitations: Excitations

    def evaluate(self, states: Integers, weights: list[Complexes] | None = None) -> AnyPoint:
        """What the states truly achieve. Their `weights` are worked out unless they are given."""

    def expansion(
        self, point: AnyPoint, temperature: float, penalty: Penalty | None
    ) -> tuple[Matrix, Gradients]:
        """The energy's curvature and slope, with the penalty's."""

    def adapt(self, point: AnyPoint) -> None:
        """Learn from the state that a step has reached."""


class Walk(Generic[AnyPoint]):
    """A state that moves to each answer of the solver, for better or worse.

    `pace` is how many short steps one of its steps stands for. `CoupledSteps` explains `damped`.
    """

    def __init__(
        self,
        model: LocalModel[AnyPoint],
        point: AnyPoint,
        pace: float,
        limits: Budget,
        *,
        damped: bool = False,
    ) -> None:
        self._damped = damped
        self.model, self.point, self._pace, self._limits = model, point, pace, limits

    @property
    def point(self) -> AnyPoint:
        """Where the walk is. Setting it makes the walk jump."""
        return self._point

    @point.setter
    def point(self, point: AnyPoint) -> None:
        self._point = point
        self._excitations = self.model.excitations.following(point.states, damped=self._damped)

    def cool(
        self,
        stage: Cooling,
        consider: Callable[[AnyPoint], float],
        penalty: Penalty | None = None,
    ) -> Subproblems:
        """One series of steps. `consider` sees each state reached, and returns the run's best."""
        excitations, lessons = self._excitations, cycle([True])
        if excitations.antenna.network and self._pace <= 1:
            stage = stage.coupled()
            lessons = cycle([False] * (_COUPLED_STEPS_PER_LESSON - 1) + [True])
        unit = excitations.antenna.sites.mean_step_power() / 4
        best = consider(self.point)

        def judge(qubo: FactoredQubo, states: Integers, proven: bool) -> Answer:
            nonlocal best
            energy = None
            if len(states):
                chosen, energy = qubo.lowest(states, self.point.states)
                self._point = self.model.evaluate(chosen, excitations.weights(chosen))
                best = consider(self.point)
                if next(lessons):
                    self.model.adapt(self.point)
            return Answer(energy, proven, self.point.level, best)

        for hot, cold in pairwise(np.geomspace(stage.hot, stage.cold, stage.steps + 1).tolist()):
            if self._pace > 1:  # A long step can afford to end cold, where samples are good.
                cold = stage.cold
            point = self.point
            expansion = self.model.expansion(point, hot, penalty)
            qubo = excitations.qubo(point.states, point.weights, *expansion)
            budget = replace(
                self._limits, reads=1, sweeps=stage.sweeps, temperature=(unit * hot, unit * cold)
            )
            yield Subproblem(qubo, point.level, point.states[None], budget, partial(judge, qubo))

"""One cap's efficiency or directivity on a passive surface, where no threshold is one QUBO."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qbeam.qubo.protocol import Budget
from qbeam.search.base import Strategy, Subproblems
from qbeam.search.effort import Effort, Work
from qbeam.search.nulls import NullSearch, null_cooling
from qbeam.search.ratio.expansion import RatioModel
from qbeam.search.ratio.objective import RayleighQuotient
from qbeam.search.walk import Cooling, Point, Walk
from qbeam.support.arrays import Integers

_STARTS, _RACERS = Work(1e4, 2, 24), Work(800, 1, 4)
_THOROUGH_FACTOR = 4


class CoupledQuotient(RayleighQuotient):
    """The same objective, raised by walks on the solved network."""

    def strategy(self, effort: Effort, rng: np.random.Generator, limits: Budget) -> Strategy:
        return _RatioWalks(self, effort, rng, limits)

    def coolings(self, effort: Effort) -> list[Cooling]:
        """Those that raise the ratio, each toward a new threshold, and last that of the nulls."""
        longer = _THOROUGH_FACTOR if effort.thorough else 1
        racers = longer * _RACERS.of(self.antenna) if effort.pace == 1 else 1
        stages = [
            Cooling(racers, 40, 8, hot=0.3, cold=0.1),
            Cooling(1, 200 * longer, 8, hot=0.35, cold=0.1),
            Cooling(1, 100 * longer, 8, hot=0.15, cold=0.02),
        ]
        stages = [stage.coarsened(effort.pace) for stage in stages]
        stages += [null_cooling(self.antenna, effort)] * bool(self.request.avoid)
        share = min(1, (effort.steps or np.inf) / sum(each.walks * each.steps for each in stages))
        return [replace(each, steps=max(1, int(each.steps * share))) for each in stages]

    def planned_steps(self, effort: Effort) -> int:
        return sum(stage.walks * stage.steps for stage in self.coolings(effort))


class _RatioWalks:
    """The `Strategy` of `CoupledQuotient`. Each walk's threshold is its own start's ratio."""

    proven = False

    def __init__(
        self, goal: CoupledQuotient, effort: Effort, rng: np.random.Generator, limits: Budget
    ) -> None:
        self._goal, self._effort, self._rng, self._limits = goal, effort, rng, limits
        self.cold = effort.cold
        self.start: Integers | None = None
        self._best: Integers | None = None
        self._value = -1.0
        self._nulls: NullSearch[Point] | None = None

    @property
    def best(self) -> Integers | None:
        return self._nulls.best.states if self._nulls else self._best

    @property
    def avoid_scale(self) -> float:
        return self._nulls.scale if self._nulls else float(not self._goal.request.avoid)

    def subproblems(self) -> Subproblems:
        goal, ratio = self._goal, self._goal.plain_ratio
        goal.build()
        stages = goal.coolings(self._effort)
        avoid = stages.pop() if goal.request.avoid else None
        starts = self._starts(stages[0].walks)
        for stage in stages:
            for start in starts:
                walk = self._walk(RatioModel(goal.request, ratio, ratio, start), start)
                yield from walk.cool(stage, self._keep)
            assert self._best is not None
            starts = self._best[None]
        if avoid and (nulls := goal.nulls(starts[0])):
            walk = self._walk(nulls.model, starts[0])
            self._nulls = NullSearch(walk, [(0, nulls.form)], lambda p: nulls.spares_beam(p.states))
            yield from self._nulls.subproblems(avoid)

    def _starts(self, count: int) -> Integers:
        """The best of rounding and of beams steered about the cap; or random states."""
        goal = self._goal
        if self.cold:
            starts = np.array([goal.random_states(self._rng) for _ in range(count)])
        else:
            self.start = self._best = goal.rounded
            steered = goal.starts(_STARTS.of(goal.antenna), self._rng, self._limits)
            starts = np.vstack([goal.rounded, goal.antenna.variables.with_stuck(steered)])
        values = goal.scores(starts, np.complex64)
        best_first = np.argsort(-values, kind="stable")[:count]
        self.start = self._best = starts[best_first[0]]
        self._value = float(values.max())
        return starts[best_first]

    def _walk(self, model: RatioModel, start: Integers) -> Walk[Point]:
        return Walk(model, model.evaluate(start), self._effort.pace, self._limits, damped=True)

    def _keep(self, point: Point) -> float:
        if point.level > self._value:
            self._best, self._value = point.states, point.level
        return self._value

"""The search for the weakest probe's best level, under any upper bounds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qbeam.antenna.hardware.rounding import Rounder
from qbeam.qubo.protocol import Budget
from qbeam.search.base import Goal, Subproblems
from qbeam.search.effort import Effort
from qbeam.search.maxmin.bounds import Rank, UpperBounds
from qbeam.search.maxmin.manifold import ArrayManifold, Evaluation
from qbeam.search.maxmin.schedule import schedule_for
from qbeam.search.maxmin.starts import Recipes
from qbeam.search.maxmin.surrogate import Surrogate
from qbeam.search.nulls import NullSearch, allowed_share
from qbeam.search.walk import Cooling, Walk
from qbeam.support.arrays import Integers

_HOLE = 10**-0.3  # A good state's weakest probe is within 1 dB of many others.
_LUCKY = 10**0.015  # A winner with no rival this close has likely not found the best basin.


class _Racer(NamedTuple):
    walk: Walk[Evaluation]
    surrogate: Surrogate


class MaxMinSearch:
    """The `Strategy` of `MaxMin`: walks from several starts race, and the best go on.

    The level is raised first. Upper bounds and then avoided regions start from that result, which
    also tells what they cost.
    """

    proven = False

    def __init__(
        self,
        goal: Goal,
        manifold: Callable[[], ArrayManifold],
        effort: Effort,
        rng: np.random.Generator,
        limits: Budget,
    ) -> None:
        self._goal, self._manifold, self._rng, self._limits = goal, manifold, rng, limits
        self._schedule = schedule_for(goal.antenna, goal.request, effort)
        self.cold, self._pace = effort.cold, effort.pace
        self.start: Integers | None = None
        self._best: Evaluation | None = None
        self._luck = 1.0  # a race's best level over its second best
        self._bounds: UpperBounds | None = None
        self._nulls: NullSearch[Evaluation] | None = None

    @property
    def best(self) -> Integers | None:
        best = self._nulls.best if self._nulls else self._best
        return None if best is None else best.states

    @property
    def avoid_scale(self) -> float:
        return self._nulls.scale if self._nulls else float(not self._goal.request.avoid)

    @property
    def _level(self) -> float:
        return self._best.level if self._best else 0.0

    def subproblems(self) -> Subproblems:
        self._goal.build()
        try:
            yield from self._phases(self._manifold())
        finally:
            self._manifold().release()

    def _phases(self, manifold: ArrayManifold) -> Subproblems:
        schedule = self._schedule
        racers = [self._racer(point) for point in self._starts(manifold)]
        self.start = self.start if self.cold else self.best
        if self._limits.expired:
            return
        yield from self._race(racers, schedule.levelling)
        for rematch in range(schedule.rematches):
            if not (_has_hole(self._best) or (self._luck > _LUCKY and not rematch)):
                break
            level, others = self._level, [self._racer(point) for point in self._starts(manifold)]
            yield from self._race(others, schedule.levelling)
            racers = others if self._level > level else racers
        if manifold.upper:
            self._bounds = UpperBounds(manifold, self._level)
            self._keep(self._best)
            yield from self._race(racers, schedule.bounding)
            if not self._bounds.met:
                yield from self._race(racers, schedule.second_try)
        for stage in schedule.avoid:
            yield from self._deepen_nulls(racers[0], stage)

    def _racer(self, point: Evaluation) -> _Racer:
        surrogate = Surrogate(self._manifold(), self._pace)
        return _Racer(Walk(surrogate, point, self._pace, self._limits), surrogate)

    def _starts(self, manifold: ArrayManifold) -> list[Evaluation]:
        """The most promising of the classic recipes, rounded; or random states."""
        goal, antenna, count = self._goal, self._goal.antenna, self._schedule.walks
        first = manifold.evaluate(goal.random_states(self._rng) if self.cold else goal.rounded)
        self._keep(first)
        self.start = first.states if self.start is None else self.start
        if self.cold:
            others = (goal.random_states(self._rng) for _ in range(count - 1))
            return [first, *map(manifold.evaluate, others)]
        recipes, round_off, points = Recipes(antenna, goal.request), Rounder(antenna.sites), [first]
        for number in range(self._schedule.starts):
            if number and self._limits.expired:  # Rounding alone may leave a null in a cover.
                break
            ideal = recipes.draw(self._rng, varied=number > 0, saddles=count > 1)
            states = round_off(ideal[None])[0][0]
            self._keep(point := manifold.evaluate(antenna.variables.with_stuck(states)))
            points = sorted([*points, point], key=_soft_level, reverse=True)[:count]
        return points

    def _keep(self, point: Evaluation | None) -> None:
        assert point is not None
        bounds = self._bounds
        if bounds.is_best(point) if bounds else self._best is None or point.level > self._level:
            self._best = point

    def _race(self, racers: list[_Racer], stages: Sequence[Cooling]) -> Subproblems:
        """Cool the first few `racers` in each stage, and sort those by their best states."""
        for stage in stages:
            running = racers[: stage.walks]
            promises: dict[_Racer, Rank] = dict.fromkeys(running, ())
            for racer in running:
                yield from racer.walk.cool(stage, partial(self._consider, racer, promises))
            racers[: stage.walks] = sorted(running, key=promises.__getitem__, reverse=True)
            if len(running) > 1 and not self._bounds:
                (winner,), (second,) = (promises[racer] for racer in racers[:2])
                self._luck = max(self._luck, winner / max(second, 1e-30))

    def _consider(self, racer: _Racer, promises: dict[_Racer, Rank], point: Evaluation) -> float:
        self._keep(point)
        if bounds := self._bounds:
            bounds.press(racer.surrogate, point, self._pace)
        promises[racer] = max(promises[racer], bounds.promise(point) if bounds else (point.level,))
        return self._level

    def _deepen_nulls(self, racer: _Racer, stage: Cooling) -> Subproblems:
        """Keep the darkest regions among states that spare the level and the upper bounds."""
        assert self._best is not None
        floor, bounds = self._level * allowed_share(self._goal.request.avoid), self._bounds

        def spares_beam(point: Evaluation) -> bool:
            if bounds:
                bounds.press(racer.surrogate, point, self._pace)
            return point.level >= floor

        def allowed(point: Evaluation) -> bool:
            return bounds is None or bounds.allows(point)

        racer.walk.point = self._best
        self._nulls = NullSearch(racer.walk, self._manifold().avoided, spares_beam, allowed)
        yield from self._nulls.subproblems(stage)


def _soft_level(point: Evaluation) -> float:
    """A harmonic mean. The search will even out the probes, so it says more than their least."""
    if not point.fields:
        return point.level
    sizes = np.maximum(point.sizes, 1e-30)
    return float(np.mean(1 / sizes)) ** -2 / point.power


def _has_hole(point: Evaluation | None) -> bool:
    """Whether a null is caught in an area. Its phase winds around it, so no step removes it."""
    assert point is not None
    # Against the lowest tenth, as other targets, or a mask's slope, may be far over their bounds.
    return bool(point.sizes.min() ** 2 < _HOLE * np.quantile(point.sizes, 0.1) ** 2)

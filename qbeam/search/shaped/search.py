"""One run toward a shaped goal: relax, round, race, walk, and deepen the nulls."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qbeam.qubo.protocol import Budget
from qbeam.search.base import Answer, Goal, Subproblem, Subproblems
from qbeam.search.effort import Effort
from qbeam.search.shaped.controls import Controls
from qbeam.search.shaped.lagrangian import Lagrangian
from qbeam.search.shaped.nulls import Nulls
from qbeam.search.shaped.objective import Objective
from qbeam.search.shaped.ranking import Ranking, promises
from qbeam.search.shaped.relaxation import Relaxation, Relaxed
from qbeam.search.shaped.starts import Recipes
from qbeam.search.shaped.tuning import between, tuning_for
from qbeam.search.shaped.walk import Offer, Walk
from qbeam.spec.targets import allowed_share
from qbeam.support.arrays import Floats, Integers

if TYPE_CHECKING:
    from qbeam.search.shaped.goal import Shaped

_LOOKS = 50  # between the samples, in one walk
_RELAXING, _WALKING = 0.5, 0.97  # the most of the time that is left
_NULLS_MAY_ADD = 1.07  # 0.3 dB, to an excess that is there anyway

Watcher = Callable[[Walk], float]
"""Sees a walk after each step, and returns the best value of the run."""


class Stages(NamedTuple):
    """A run's racers, and the steps of each, of the winner's walk and for the avoided regions."""

    racers: int
    race: int
    walk: int
    nulls: int

    @classmethod
    def of(cls, goal: Goal, effort: Effort) -> Stages:
        tuning, antenna = tuning_for(effort.preset, goal.request), goal.antenna
        racers, nulls = tuning.racers.of(antenna), tuning.null_steps.of(antenna)
        race, walk = tuning.race_steps * (racers > 1), tuning.steps.of(antenna)
        full = cls(racers, race, walk, nulls * bool(goal.request.avoid))
        steps = min(math.ceil(full.steps / effort.pace), effort.steps or full.steps)
        if steps == full.steps:
            return full
        nulls = math.ceil(full.nulls * steps / full.steps)
        return cls(1, 0, steps - nulls, nulls)  # Few steps are best spent on one walk.

    @property
    def steps(self) -> int:
        return self.racers * self.race + self.walk + self.nulls


class ShapedSearch:
    """The `Strategy` of a `Shaped` goal. The solver has no part in anything before `start`."""

    proven = False

    def __init__(
        self, goal: Shaped, effort: Effort, rng: np.random.Generator, limits: Budget
    ) -> None:
        self._goal, self._rng, self._limits = goal, rng, limits
        self._tuning, self._stages = tuning_for(effort.preset, goal.request), Stages.of(goal, effort)
        moves = effort.moves or self._tuning.moves.of(goal.antenna)
        self._size = min(moves, goal.antenna.variables.controls)
        self.cold, self.hurried = effort.cold, False
        self.start: Integers | None = None
        self.best: Integers | None = None
        self.avoid_scale = float(not goal.request.avoid)

    @cached_property
    def _objective(self) -> Objective:
        return self._goal.sampled(self._tuning.samples)

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self._objective, self._floor(), self._keep)

    @cached_property
    def _controls(self) -> Controls:
        return Controls(self._goal.antenna)

    def _keep(self, states: Integers) -> None:
        self.best = states

    def subproblems(self) -> Subproblems:
        goal, stages, left = self._goal, self._stages, self._stages.steps
        self.start = self.best = goal.random_states(self._rng) if self.cold else goal.rounded
        _ = self._objective.avoided  # Past a limit, it is refused before any step.
        self._ranking.consider(self.start[None])
        starts = self._random_starts(self.start) if self.cold else self._relaxed_starts()
        self.start = self.best
        walks = [self._walk(*start) for start in zip(*starts, strict=True)]
        outcomes = np.zeros((2, len(walks)))
        for walk, outcome in zip(walks, outcomes.T, strict=True):
            yield from self._race(walk, left, outcome)
            left -= stages.race
        prices = np.concatenate([walk.lagrangian.prices for walk in walks])
        walk = walks[np.argmax(promises(outcomes, prices))]
        yield from self._cool(walk, stages.walk, left, self._tuning.heat, self._rank)
        if stages.nulls:
            yield from self.deepen_nulls(self.best, stages.nulls, float(walk.lagrangian.prices[0]))

    def _floor(self) -> float:
        """The lowest level that bounds which are out of reach may leave."""
        goal = self._goal
        loss_db = max((bound.most_loss_db for bound in goal.request.upper), default=math.inf)
        if loss_db == math.inf or not goal.request.wanted:
            return 0.0
        plain = goal.rounded[None]
        if goal.levels.lower > 1 or goal.antenna.network:  # Else rounding is all but the best.
            plain = np.vstack([plain, self._relax(goal.levels, 2, None).states])
        return float(goal.scores(plain).max()) * 10 ** (-loss_db / 10)

    def _random_starts(self, first: Integers) -> Relaxed:
        racers = self._stages.racers
        states = [first, *(self._goal.random_states(self._rng) for _ in range(1, racers))]
        return Relaxed(np.array(states), np.full(racers, self._tuning.first_price))

    def _relaxed_starts(self) -> Relaxed:
        """The best of each family of starts: rounded states rank the basins too badly for fewer."""
        racers, tuning = self._stages.racers, self._tuning
        count = max(racers, tuning.starts.of(self._goal.antenna))
        coarse = self._objective
        if count > 1:  # One start has no rival to save time on, and few steps to mend it after.
            coarse = self._goal.sampled(tuning.relaxed_samples)
        states, prices = self._relax(coarse, count, self._ranking)
        found = promises(self._ranking.consider(states), prices)
        best = [k + racers * int(found[k::racers].argmax()) for k in range(racers)]
        return Relaxed(states[best], prices[best])

    def _relax(self, objective: Objective, count: int, ranking: Ranking | None) -> Relaxed:
        tuning, recipes = self._tuning, Recipes(self._goal.antenna, self._goal.request)
        relaxation = Relaxation(objective, self._controls, tuning)
        ideal = [recipes.draw(self._rng, number, tuning.sweep) for number in range(count)]
        places = relaxation.start_from(np.array(ideal))
        if ranking:
            ranking.consider(relaxation.rounded(places))
        progress = self._progress(tuning.relaxed_steps.of(objective.antenna), _RELAXING)
        return relaxation.run(places, progress, ranking)

    def _progress(self, steps: int, share_of_time: float) -> Iterator[float]:
        """From 0 to 1 in so many steps, or in fewer if a share of the time left is too short."""
        began, seconds = time.monotonic(), share_of_time * self._limits.seconds_left
        for step in range(steps):
            elapsed = time.monotonic() - began
            if elapsed >= seconds or self._limits.expired:
                self.hurried = True
                return
            yield max(step / max(1, steps - 1), elapsed / seconds)

    def _walk(self, states: Integers, price: float, nulls: Nulls | None = None) -> Walk:
        # Half of a cap's objective goes to its centre, or a null pushes the beam aside.
        lagrangian = Lagrangian(self._objective, np.array([price]), 0.5 if nulls else 0.0)
        return Walk(self._objective, self._controls, self._tuning, lagrangian, states, nulls)

    def _rank(self, walk: Walk) -> float:
        self._ranking.offer(walk.states, walk.point)
        return self._ranking.level

    def _race(self, walk: Walk, left: int, outcome: Floats) -> Subproblems:
        """A short walk. Its `outcome` is `Point.logs`, averaged over its later steps."""

        def watch(walk: Walk) -> float:
            outcome[:] += self._tuning.race_memory * (walk.point.logs[:, 0] - outcome)
            return self._rank(walk)

        outcome[:] = walk.point.logs[:, 0]
        yield from self._cool(walk, self._stages.race, left, self._tuning.heat, watch)

    def _cool(
        self, walk: Walk, steps: int, left: int, heat: tuple[float, float], watch: Watcher
    ) -> Subproblems:
        """So many `steps`, of those that are `left` to share the time."""
        tuning, ranking, limits = self._tuning, self._ranking, self._limits
        staying, (first, last) = np.full((1, self._size), -1, np.int8), tuning.anneal
        least = np.array([tuning.least_price])
        rate = min(1.0, tuning.price_rate / math.sqrt(steps or 1))

        def judge(offer: Offer, temperature: float, samples: Integers, proven: bool) -> Answer:
            spins, energy = offer.model.best_moves(samples, temperature)
            walk.take(offer, spins)
            return Answer(energy, False, float(walk.point.level[0]), watch(walk))

        for step, done in enumerate(self._progress(steps, _WALKING * steps / max(1, left))):
            walk.lagrangian.steer(walk.point, ranking, rate, least, tuning.damping[1])
            offer = walk.offer(self._size, done, self._rng)
            now = min(1.0, walk.thaw * min(between(heat, done), walk.hottest))
            budget = Budget(
                1,
                tuning.sweeps,
                (first * now, last * now),
                deadline=limits.deadline,
                cancelled=limits.cancelled,
                thermal=True,
            )
            level = float(walk.point.level[0])
            yield Subproblem(offer.model, level, staying, budget, partial(judge, offer, last * now))
            if not step % (1 + steps // _LOOKS):
                ranking.settle()
        ranking.settle()

    def deepen_nulls(self, plain: Integers, steps: int, price: float = 1.0) -> Subproblems:
        """Walk on from the `plain` result, and keep the deepest nulls that spare its main beam."""
        self.best, objective, ranking = plain, self._objective, self._ranking
        nulls = Nulls(objective, self._tuning, steps)
        walk = self._walk(plain, price, nulls)
        kept, point = allowed_share(self._goal.request.avoid), walk.point
        least_level, least_weakest = kept * point.level[0], kept * point.weakest[0]
        best = float(point.level[0]) / (1 + nulls.leak(point))
        bounded = objective.has_upper and objective.lower
        allowed = max(ranking.aim, ranking.excess * _NULLS_MAY_ADD)

        def watch(walk: Walk) -> float:
            nonlocal best
            point = walk.point
            value = float(point.level[0]) / (1 + nulls.leak(point))
            spared = point.level[0] >= least_level and point.weakest[0] >= least_weakest
            if spared:
                self.avoid_scale = max(self.avoid_scale, nulls.scale)
            if spared and value > best:
                if not bounded or point.excess[0] <= allowed >= objective.true_excess(point):
                    self.best, best = walk.states, value
            nulls.press(bool(spared))
            return best

        yield from self._cool(walk, steps, steps, self._tuning.null_heat, watch)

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
from qbeam.search.shaped.objective import Objective, Point
from qbeam.search.shaped.ranking import Ranking
from qbeam.search.shaped.relaxation import Relaxation, Relaxed
from qbeam.search.shaped.starts import Recipes
from qbeam.search.shaped.tuning import TUNINGS, Tuning
from qbeam.search.shaped.walk import Offer, Walk
from qbeam.spec.targets import allowed_share

if TYPE_CHECKING:
    from qbeam.search.shaped.goal import Shaped

from qbeam.support.arrays import Floats, Integers
from qbeam.support.threads import chunks

_SCORED_AT_ONCE = 2**16  # weights
_LOOKS = 50  # between the samples, in one walk
_NULLS_MAY_ADD = 1.07  # 0.3 dB, to an excess that is there anyway


class Stages(NamedTuple):
    """A run's steps: of each of its racers, of the winner's walk, and for the avoided regions."""

    racers: int
    race: int
    walk: int
    nulls: int

    @classmethod
    def of(cls, goal: Goal, effort: Effort) -> Stages:
        tuning, antenna = TUNINGS[effort.preset], goal.antenna
        racers, walk = tuning.racers.of(antenna), tuning.steps.of(antenna)
        nulls = tuning.null_steps.of(antenna) * bool(goal.request.avoid)
        race = tuning.race_steps * (racers > 1)
        total = racers * race + walk + nulls
        share = min(1 / effort.pace, (effort.steps or total) / total)
        if share == 1:
            return cls(racers, race, walk, nulls)
        # Few steps are best spent on one walk.
        steps = max(1, round(share * total))
        nulls = min(steps, math.ceil(share * nulls))
        return cls(1, 0, steps - nulls, nulls)


class ShapedSearch:
    """The `Strategy` of a `Shaped` goal."""

    proven = False

    def __init__(
        self, goal: Shaped, effort: Effort, rng: np.random.Generator, limits: Budget
    ) -> None:
        self._goal, self._rng, self._limits = goal, rng, limits
        self._tuning: Tuning = TUNINGS[effort.preset]
        self._stages, self.cold = Stages.of(goal, effort), effort.cold
        moves = effort.moves or self._tuning.moves.of(goal.antenna)
        self._size = min(moves, goal.antenna.variables.controls)
        self.start: Integers | None = None
        self._ranking: Ranking | None = None
        self._nulled: Integers | None = None
        self.avoid_scale = float(not goal.request.avoid)
        self.hurried = False

    @property
    def best(self) -> Integers | None:
        if self._nulled is not None:
            return self._nulled
        ranked = self._ranking and self._ranking.states
        return self.start if ranked is None else ranked

    @cached_property
    def _objective(self) -> Objective:
        goal, samples = self._goal, self._tuning.samples
        return goal.sampled(samples) if goal.request.upper else goal.levels

    @cached_property
    def _controls(self) -> Controls:
        return Controls(self._goal.antenna)

    @cached_property
    def _recipes(self) -> Recipes:
        return Recipes(self._goal.antenna, self._goal.request)

    def subproblems(self) -> Subproblems:
        goal, stages, tuning = self._goal, self._stages, self._tuning
        self.start = goal.random_states(self._rng) if self.cold else goal.rounded
        objective = self._objective
        _ = objective.avoided
        self._ranking = ranking = Ranking(objective, self._floor())
        self._consider(self.start[None])
        if self.cold:
            states = [self.start, *(goal.random_states(self._rng) for _ in range(1, stages.racers))]
            starts = Relaxed(np.array(states), np.full(stages.racers, tuning.first_odds))
        else:
            starts = self._relaxed_starts()
            self.start = ranking.states
        walks = [self._walk(*start) for start in zip(*starts, strict=True)]
        left = stages.racers * stages.race + stages.walk + stages.nulls
        promises = []
        for walk in walks * bool(stages.race):
            seen = []

            def watch(walk: Walk) -> float:
                seen.append(float(ranking.promise(walk.point, tuning.penalty)[0]))
                return self._rank(walk)

            yield from self._cool(walk, stages.race, left, tuning.heat, watch)
            left -= stages.race
            promises.append(max(seen, default=-math.inf))
        walk = walks[int(np.argmax(promises or [0]))]
        del walks
        yield from self._cool(walk, stages.walk, left, tuning.heat, self._rank)
        if stages.nulls:
            assert ranking.states is not None
            yield from self.deepen_nulls(
                ranking.states, stages.nulls, float(walk.lagrangian.odds[0])
            )

    def _progress(self, steps: int, share_of_time: float) -> Iterator[float]:
        """From 0 to 1 in so many steps, or in fewer if a share of the time left is too short."""
        began, seconds = time.monotonic(), share_of_time * self._limits.seconds_left
        for step in range(steps):
            late = (time.monotonic() - began) / seconds if seconds else 1.0
            if late >= 1 or self._limits.expired:
                self.hurried = True
                return
            yield max(step / max(1, steps - 1), late)

    def _relax(self, objective: Objective, count: int, allowed: float, floor: float) -> Relaxed:
        tuning = self._tuning
        relaxation = Relaxation(objective, self._controls, tuning)
        ideal = [self._recipes.draw(self._rng, k, tuning.sweep) for k in range(count)]
        places = relaxation.start_from(np.array(ideal))
        if self._ranking:
            self._consider(relaxation.rounded(places))
        progress = self._progress(tuning.relaxed_steps.of(objective.antenna), 0.5)
        return relaxation.run(places, progress, allowed, floor)

    def _floor(self) -> float:
        """The lowest level that bounds which are out of reach may leave."""
        goal = self._goal
        loss_db = max((bound.most_loss_db for bound in goal.request.upper), default=math.inf)
        if loss_db == math.inf or not goal.request.wanted:
            return 0.0
        plain = goal.rounded[None]
        if len(goal.levels.scales) > 1 or goal.antenna.network:
            plain = np.vstack([plain, self._relax(goal.levels, 2, 1.0, 0.0).states])
        return float(goal.scores(plain).max()) * 10 ** (-loss_db / 10)

    def _consider(self, states: Integers) -> Floats:
        """Rank each row of `states`, and return how promising it is."""
        ranking, promises = self._ranking, []
        assert ranking is not None
        for piece in chunks(len(states), _SCORED_AT_ONCE // states.shape[1]):
            point = self._objective.of_states(states[piece])
            for row, own in enumerate(states[piece]):
                ranking.offer(own, point, row)
            promises.append(ranking.promise(point, self._tuning.penalty))
        ranking.settle()
        return np.concatenate(promises)

    def _relaxed_starts(self) -> Relaxed:
        """The best of each family of starts: rounded states rank the basins too badly for fewer."""
        ranking, racers, tuning = self._ranking, self._stages.racers, self._tuning
        assert ranking is not None
        count = max(racers, tuning.starts.of(self._goal.antenna))
        coarse = self._goal.sampled(tuning.relaxed_samples)
        states, odds = self._relax(coarse, count, ranking.allowed, ranking.floor)
        promises = self._consider(states)
        best = [k + racers * int(promises[k::racers].argmax()) for k in range(racers)]
        return Relaxed(states[best], odds[best])

    def _walk(self, states: Integers, odds: float, nulls: Nulls | None = None) -> Walk:
        # Half of a cap's objective goes to its centre, or a null pushes the beam aside.
        lagrangian = Lagrangian(self._objective, np.array([odds]), 0.5 if nulls else 0.0)
        return Walk(self._objective, self._controls, self._tuning, lagrangian, states, nulls)

    def _rank(self, walk: Walk) -> float:
        ranking = self._ranking
        assert ranking is not None
        ranking.offer(walk.states, walk.point)
        return ranking.level

    def _cool(
        self,
        walk: Walk,
        steps: int,
        left: int,
        heat: tuple[float, float],
        watch: Callable[[Walk], float],
    ) -> Subproblems:
        """So many `steps` of the `left`. `watch` sees each, and returns the run's best value."""
        tuning, ranking = self._tuning, self._ranking
        assert ranking is not None
        staying = np.full((1, self._size), -1, np.int8)
        (hot, cold), (first, last) = heat, tuning.anneal
        limits = self._limits

        def judge(offer: Offer, temperature: float, samples: Integers, proven: bool) -> Answer:
            spins, energy = offer.model.best_moves(samples, temperature)
            walk.take(offer, spins)
            return Answer(energy, False, float(walk.point.level[0]), watch(walk))

        for step, done in enumerate(self._progress(steps, 0.97 * steps / max(1, left))):
            walk.lagrangian.steer(walk.point, ranking.allowed, ranking.floor, tuning.price_rate)
            offer, now = walk.offer(self._size, self._rng), hot * (cold / hot) ** done
            temperature = first * now, last * now
            budget = Budget(
                1,
                tuning.sweeps,
                temperature,
                False,
                limits.deadline,
                limits.cancelled,
                thermal=True,
            )
            level = float(walk.point.level[0])
            yield Subproblem(offer.model, level, staying, budget, partial(judge, offer, last * now))
            if not step % (1 + steps // _LOOKS):
                ranking.settle()
        ranking.settle()

    def deepen_nulls(self, plain: Integers, steps: int, odds: float = 1.0) -> Subproblems:
        """Walk on from the `plain` result, and keep the deepest nulls that spare its main beam."""
        objective = self._objective
        self._ranking = ranking = self._ranking or Ranking(objective, 0.0)
        nulls = Nulls(objective, self._tuning, steps)
        walk = self._walk(plain, odds, nulls)
        kept = allowed_share(self._goal.request.avoid)
        floors = kept * float(walk.point.level[0]), kept * float(walk.point.weakest[0])
        self._nulled, best = plain, float(walk.point.level[0]) / (1 + nulls.leak(walk.point))
        allowed = max(ranking.aim, ranking.excess * _NULLS_MAY_ADD)

        def keeps_bounds(point: Point) -> bool:
            if not (objective.has_upper and objective.lower):
                return True
            return point.excess[0] <= allowed >= objective.true_excess(point)

        def watch(walk: Walk) -> float:
            nonlocal best
            point = walk.point
            value = float(point.level[0]) / (1 + nulls.leak(point))
            spared = point.level[0] >= floors[0] and point.weakest[0] >= floors[1]
            if spared:
                self.avoid_scale = max(self.avoid_scale, nulls.scale)
                if value > best and keeps_bounds(point):
                    self._nulled, best = walk.states, value
            nulls.press(bool(spared))
            return best

        yield from self._cool(walk, steps, steps, self._tuning.null_heat, watch)

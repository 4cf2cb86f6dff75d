"""One run toward a shaped goal: relax, round, walk, and deepen the nulls."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from qbeam.qubo.protocol import Budget
from qbeam.search.base import Answer, Goal, Subproblem, Subproblems
from qbeam.search.effort import Effort
from qbeam.search.shaped.controls import Controls
from qbeam.search.shaped.lagrangian import Lagrangian
from qbeam.search.shaped.nulls import Nulls
from qbeam.search.shaped.objective import Objective, Point, Samples
from qbeam.search.shaped.ranking import Ranking
from qbeam.search.shaped.relaxation import Relaxation, Relaxed
from qbeam.search.shaped.starts import Recipes
from qbeam.search.shaped.tuning import Ramp, between, tuning_for
from qbeam.search.shaped.walk import Offer, Walk
from qbeam.spec.targets import allowed_share
from qbeam.support.arrays import Integers

_CHECKS_PER_WALK = 50  # of the pattern between its samples
_FEWEST_SLOPES = 40  # of one walk, if it has so many steps
_RELAXATION_TIME, _WALK_TIME = 0.5, 0.97  # the largest shares of the time that is left
_NULLS_MAY_ADD = 1.07  # 0.3 dB, to an excess that is there anyway

Watcher = Callable[[Walk], float]
"""Sees a walk after each step, and returns the best value of the run."""


class ShapedSearch:
    """The `Strategy` of a goal whose objective can be `sampled`.

    The solver has no part in anything before `start`.
    """

    proven = False

    def __init__(
        self,
        goal: Goal,
        sampled: Callable[[Samples], Objective],
        effort: Effort,
        rng: np.random.Generator,
        limits: Budget,
    ) -> None:
        self._goal, self._sampled, self._rng, self._limits = goal, sampled, rng, limits
        self._tuning, self._steps = tuning_for(effort, goal), goal.step_counts(effort)
        moves = effort.block or effort.moves or self._tuning.moves.of(goal.antenna)
        self._size = min(moves, goal.antenna.variables.controls)
        self.cold, self.cut_short = effort.cold, False
        self.start: Integers | None = None
        self.best: Integers | None = None
        self.avoid_scale = float(not goal.request.avoid)

    @cached_property
    def _objective(self) -> Objective:
        return self._sampled(self._tuning.samples)

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self._objective, self._floor(), self._keep)

    @cached_property
    def _controls(self) -> Controls:
        return Controls(self._goal.antenna)

    def _keep(self, states: Integers) -> None:
        self.best = states

    def subproblems(self) -> Subproblems:
        goal, (steps, nulls, _) = self._goal, self._steps
        self.start = self.best = goal.random_states(self._rng) if self.cold else goal.rounded
        _ = self._objective.avoided  # Past a limit, it is refused before any step.
        self._ranking.consider(self.start[None])
        start = (self.start, self._tuning.first_price) if self.cold else self._relaxed_start()
        self.start, walk = self.best, self._new_walk(*start)
        yield from self._plain_steps(walk, steps)
        if nulls:
            yield from self.deepen_nulls(nulls, float(walk.lagrangian.prices[0]))

    def raise_level(self, start: Integers, steps: int) -> Subproblems:
        """Walk from another search's `start`, to beat the `best` states."""
        assert self.best is not None
        self._ranking.consider(self.best[None])
        yield from self._plain_steps(self._new_walk(start, 1.0), steps)

    def _plain_steps(self, walk: Walk, steps: int) -> Subproblems:
        """The steps without the avoided regions, which leave those their share of the time."""
        share_of_time = steps / (steps + self._steps.nulls)
        return self._steps_of(walk, steps, share_of_time, self._tuning.heat, self._rank)

    def _floor(self) -> float:
        """The lowest level to accept, where the upper bounds cannot be met."""
        goal = self._goal
        loss_db = max((bound.most_loss_db for bound in goal.request.upper), default=math.inf)
        if loss_db == math.inf or not goal.request.wanted:
            return 0.0
        plain, levels = goal.rounded[None], self._sampled(self._tuning.samples._replace(upper=0))
        if levels.lower > 1 or goal.antenna.network:  # Else rounding is nearly optimal.
            plain = np.vstack([plain, self._relax(levels, 2, None).states])
        return float(goal.scores(plain).max()) * 10 ** (-loss_db / 10)

    def _relaxed_start(self) -> tuple[Integers, float]:
        """The most promising rounded states, with the price of their upper bounds."""
        count = self._tuning.starts.of(self._goal.antenna)
        coarse = self._sampled(self._tuning.relaxed_samples)
        states, prices = self._relax(coarse, count, self._ranking)
        levels, excesses = self._ranking.consider(states)
        best = np.argmax(levels - prices.mean() * excesses)
        return states[best], float(prices[best])

    def _relax(self, objective: Objective, count: int, ranking: Ranking | None) -> Relaxed:
        tuning, recipes = self._tuning, Recipes(self._goal.antenna, self._goal.request)
        relaxation = Relaxation(objective, self._controls, tuning)
        ideal = [recipes.draw(self._rng, number, tuning.sweep) for number in range(count)]
        places = relaxation.start_from(np.array(ideal))
        if ranking:
            ranking.consider(relaxation.rounded(places))
        progress = self._progress(tuning.relaxed_steps.of(objective.antenna), _RELAXATION_TIME)
        return relaxation.run(places, progress, ranking)

    def _progress(self, steps: int, share_of_time: float) -> Iterator[float]:
        """From 0 to 1 in so many steps, or in fewer if a share of the time left is too short."""
        began, seconds = time.monotonic(), share_of_time * self._limits.seconds_left
        for step in range(steps):
            elapsed = time.monotonic() - began
            if elapsed >= seconds or self._limits.expired:
                self.cut_short = True
                return
            yield max(step / max(1, steps - 1), elapsed / seconds)

    def _new_walk(self, states: Integers, price: float, nulls: Nulls | None = None) -> Walk:
        lagrangian = Lagrangian(self._objective, np.array([price]), nulls)
        return Walk(self._objective, self._controls, self._tuning, lagrangian, states)

    def _rank(self, walk: Walk) -> float:
        self._ranking.note(walk.states, walk.point)
        return self._ranking.level

    def _steps_of(
        self, walk: Walk, steps: int, share_of_time: float, heat: Ramp, watch: Watcher
    ) -> Subproblems:
        """A walk's QUBOs, at the falling temperature `heat`."""
        tuning, ranking, limits = self._tuning, self._ranking, self._limits
        staying, (first, last) = np.full((1, self._size), -1, np.int8), tuning.anneal
        rate = min(1.0, tuning.price_rate / math.sqrt(steps or 1))
        stride = max(1, min(tuning.steps_per_slope, steps // _FEWEST_SLOPES))
        best = ranking.level

        def judge(
            offer: Offer, temperature: float, rescore: bool, samples: Integers, proven: bool
        ) -> Answer:
            nonlocal best
            spins, energy = offer.model.best_moves(samples, temperature)
            walk.take(offer, spins)
            if rescore:
                walk.rescore()
                best = watch(walk)
            return Answer(energy, False, float(walk.point.level[0]), best)

        for step, done in enumerate(self._progress(steps, _WALK_TIME * share_of_time)):
            if not step % stride:
                walk.lagrangian.steer(walk.point, ranking, rate, tuning)
                walk.survey(done)
            offer = walk.offer(self._size, self._rng)
            now = between(heat, done)
            budget = Budget(
                1,
                tuning.sweeps,
                (first * now, last * now),
                deadline=limits.deadline,
                cancelled=limits.cancelled,
                thermal=True,
            )
            level = float(walk.point.level[0])
            rescore = not (step + 1) % stride or step + 1 == steps
            judged = partial(judge, offer, last * now, rescore)
            yield Subproblem(offer.model, level, staying, budget, judged)
            if not step % (1 + steps // _CHECKS_PER_WALK):
                ranking.check_candidate()
        ranking.check_candidate()

    def deepen_nulls(self, steps: int, price: float = 1.0, *, in_full: bool = False) -> Subproblems:
        """Walk on from the `best` states, and keep the deepest nulls that spare their main beam.

        With `in_full`, the last step tries the regions' whole weight on the best states.
        """
        assert self.best is not None
        objective, ranking = self._objective, self._ranking
        nulls = Nulls(objective, self._tuning, steps)
        walk = self._new_walk(self.best, price, nulls)
        kept, point = allowed_share(self._goal.request.avoid), walk.point
        least_level, least_weakest = kept * point.level[0], kept * point.weakest[0]
        best = float(point.level[0]) / (1 + nulls.power_share(point))
        bounded = objective.has_upper and objective.lower
        allowed = max(ranking.aim, ranking.excess * _NULLS_MAY_ADD)

        def keeps_bounds(point: Point) -> bool:
            return not bounded or point.excess[0] <= allowed >= objective.true_excess(point)

        def watch(walk: Walk) -> float:
            nonlocal best
            point = walk.point
            value = float(point.level[0]) / (1 + nulls.power_share(point))
            spared = point.level[0] >= least_level and point.weakest[0] >= least_weakest
            if spared:
                self.avoid_scale = max(self.avoid_scale, nulls.scale)
            if spared and value > best and keeps_bounds(point):
                self.best, best = walk.states, value
            nulls.update(bool(spared))
            return best

        heat = self._tuning.null_heat
        yield from self._steps_of(walk, steps - in_full, 1.0, heat, watch)
        if in_full:
            walk = self._new_walk(self.best, price, nulls)
            nulls.weigh_in_full(walk.point)
            yield from self._steps_of(walk, 1, 1.0, heat, watch)

"""Maximising a ratio f / g by asking, for thresholds t, whether t·g − f can be negative."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from qbeam.qubo.protocol import Budget
from qbeam.search.base import Goal, Strategy, Subproblem, Subproblems
from qbeam.search.effort import Effort, StepCounts
from qbeam.search.ratio.incumbent import TOLERANCE, Incumbent
from qbeam.search.ratio.ratio import Fraction
from qbeam.search.ratio.schedule import Stage, schedule_for
from qbeam.search.ratio.starts import expected_ratios
from qbeam.search.shaped.goal import Shaped
from qbeam.search.shaped.search import ShapedSearch
from qbeam.support.arrays import Integers

# Just above the best ratio, so that rounding cannot make the best state beat itself.
_JUST_ABOVE = 1 + 1e-9
_MAX_STEPS, _BISECTION_STEPS = 100, 20
# With close elements, too hot an anneal loses the beam to states that hardly radiate. If its
# best sample is under this share of the ratio, the step is repeated at a lower temperature.
_BEAM_LOST = 0.98
_COOLING, _GENTLE_COOLING, _LEAST_HEAT = 0.6, 0.8, 0.2  # factors of the schedule's temperatures
_MOST_COOLINGS = math.ceil(math.log(_LEAST_HEAT, _COOLING))
_PASSES, _FEWEST_BLOCKS = 18, 40  # In blocks, each control is offered about so many times.
# Racing starts in blocks would take too many steps, so the best few are ranked by their expected
# ratios, at a threshold a little above their own. With fewer passes the best start is kept, as
# a lower one would have no time to catch up.
_RANKED_STARTS, _USUAL_RISE, _PASSES_TO_CATCH_UP = 24, 1.04, 2.0


class RatioGoal(Goal):
    """A goal that is one ratio of quadratic forms."""

    @property
    @abstractmethod
    def plain_ratio(self) -> Fraction:
        """The objective without the avoided regions."""

    @property
    def ratio(self) -> Fraction:
        """The whole objective."""
        return self.plain_ratio

    def starts(self, count: int, rng: np.random.Generator, limits: Budget) -> Integers:
        """Up to `count` warm starts."""
        return self.rounded[None]

    @property
    def walked(self) -> Shaped:
        """The same goal for the shaped search, which deepens any avoided regions."""
        return Shaped(self.antenna, self.request)

    def spares_beam(self, plain: Integers, states: Integers) -> bool:
        """Whether `states` keep as much of the `plain` result's beam as avoided regions must."""
        return True

    def strategy(self, effort: Effort, rng: np.random.Generator, limits: Budget) -> Strategy:
        return FractionalSearch(self, effort, rng, limits)

    def step_counts(self, effort: Effort) -> StepCounts:
        nulls = 0
        if self.request.avoid:
            nulls = self.walked.step_counts(replace(effort, steps=None)).nulls
        whole_ratio = int(bool(nulls) and not effort.block)
        room = effort.steps - whole_ratio if effort.steps else math.inf
        schedule = schedule_for(self.antenna, self.request, effort)
        if effort.block:
            passes = _PASSES * (1 + 3 * effort.thorough) * (1 + effort.cold) / effort.pace
            plain = int(passes * self.antenna.variables.controls / effort.block)
            plain = max(_FEWEST_BLOCKS, plain)
            plain = max(1, int(min(plain, room * plain / (plain + nulls))))
        elif schedule.midpoint:
            plain = _BISECTION_STEPS
        elif effort.steps:  # Steps are paid for, so count every retry.
            plain = sum(stage.repeats for stage in schedule.stages) + _MOST_COOLINGS
        else:
            plain = len(schedule.stages)
        return StepCounts(plain, int(min(nulls, max(1, room - plain))), whole_ratio)


class FractionalSearch:
    """The `Strategy` of a ratio: by bisection or by Dinkelbach's rule, and then its nulls.

    Blocks and nulls are steps of the shaped search's walk. For a ratio alone, the walk's QUBOs are
    Dinkelbach's over some of the elements.
    """

    def __init__(
        self, goal: RatioGoal, effort: Effort, rng: np.random.Generator, limits: Budget
    ) -> None:
        self._goal, self._effort, self._rng, self._limits = goal, effort, rng, limits
        self._schedule = schedule_for(goal.antenna, goal.request, effort)
        self._steps = goal.step_counts(effort)
        self.cold = not self._schedule.starts
        self._heat, self._warm = 1.0, not self.cold
        self._proving = False  # A solver that gives proofs is asked until it has one.
        self._accepted: Incumbent | None = None
        self._walk: ShapedSearch | None = None  # While there is one, it holds the best states.
        self.start: Integers | None = None
        self.cut_short = False

    @property
    def best(self) -> Integers | None:
        holder = self._walk or self._accepted
        return None if holder is None else holder.best

    @property
    def avoid_scale(self) -> float:
        if self._walk:
            return self._walk.avoid_scale
        return float(self._accepted is not None and self._accepted.ratio is self._goal.ratio)

    @property
    def proven(self) -> bool:
        whole = not self._walk and self.avoid_scale == 1
        return whole and self._accepted is not None and self._accepted.proven

    def subproblems(self) -> Subproblems:
        incumbent = self._begin()
        if self._effort.block:
            start, walk = self._most_promising(incumbent), self._hand_over(self._effort)
            yield from walk.raise_level(start, self._steps.plain)
            self.cut_short = walk.cut_short
        else:
            rule = self._bisect if self._schedule.midpoint else self._ascend
            for stage in self._schedule.stages:
                yield from rule(incumbent, stage)
        if self._goal.request.avoid:
            yield from self._deepen_nulls()

    def _begin(self) -> Incumbent:
        goal, count = self._goal, self._schedule.starts
        goal.build()
        first = goal.rounded if count else goal.random_states(self._rng)
        incumbent = Incumbent(goal.plain_ratio, first)
        self.start, self._accepted = first, incumbent
        if count > 1:
            starts = goal.starts(count, self._rng, self._limits)
            if not self._limits.expired:
                incumbent.remember(starts, incumbent.ratio.values(starts, np.complex64))
                incumbent.offer(incumbent.pool[:1], incumbent.ratio.values(incumbent.pool[:1]))
                self.start = incumbent.best
        return incumbent

    def _bisect(self, incumbent: Incumbent, stage: Stage) -> Subproblems:
        """The paper's rule: halve the bracket until it is narrower than the tolerance."""
        lower, upper, refuted = 0.0, 1.0, False
        while upper - lower >= TOLERANCE:
            t = (lower + upper) / 2
            answer = yield self._subproblem(incumbent, t, stage, None)
            if answer.negative:
                lower = t
            else:
                upper, refuted = t, True
            if not refuted and incumbent.value > upper:  # Only a gain can be above 1.
                upper = 2 * incumbent.value

    def _ascend(self, incumbent: Incumbent, stage: Stage) -> Subproblems:
        """Dinkelbach's rule: ask to beat the best ratio, while that pays or anneals disagree."""
        schedule = self._schedule
        for done in range(1, _MAX_STEPS):
            if incumbent.proven or (incumbent.agreeing >= schedule.agreement and not self._proving):
                return
            before = incumbent.value
            starts = incumbent.pool[: stage.reads] if self._warm else None
            answer = yield self._subproblem(incumbent, before * _JUST_ABOVE, stage, starts)
            self._proving = answer.proven
            rising = incumbent.value > before * (1 + schedule.worthwhile)
            scattered = incumbent.runner_up < incumbent.value * (1 - schedule.scatter)
            if answer.best_sample < _BEAM_LOST * before and self._heat > _LEAST_HEAT:
                self._heat *= _COOLING
            elif (rising or scattered) and done < stage.repeats:
                stage = replace(stage, sweeps=round(stage.sweeps * stage.growth))
                if answer.best_sample < before * (1 - schedule.scatter):
                    self._heat *= _GENTLE_COOLING
            elif not answer.proven:
                return

    def _most_promising(self, incumbent: Incumbent) -> Integers:
        starts, ratio = incumbent.pool[:_RANKED_STARTS], incumbent.ratio
        offered = self._steps.plain * (self._effort.block or 0)
        if (
            len(starts) == 1
            or offered < _PASSES_TO_CATCH_UP * self._goal.antenna.variables.controls
        ):
            return incumbent.best
        reached = expected_ratios(ratio, starts, _USUAL_RISE * incumbent.value, self._limits)
        return starts[np.argmax(reached)] if reached.max() > incumbent.value else incumbent.best

    def _hand_over(self, effort: Effort) -> ShapedSearch:
        """A walk that has the best states so far to beat."""
        walk = self._goal.walked.strategy(effort, self._rng, self._limits)
        walk.best, self._walk = self.best, walk
        return walk

    def _deepen_nulls(self) -> Subproblems:
        """Walk into the nulls, ask for the whole objective, and keep what spares the main beam."""
        plain, walk = self.best, self._hand_over(replace(self._effort, block=None))
        yield from walk.deepen_nulls(self._steps.nulls, in_full=not self._steps.whole_ratio)
        self.cut_short |= walk.cut_short
        if not self._steps.whole_ratio:
            return
        assert plain is not None and walk.best is not None
        trial = Incumbent(self._goal.ratio, walk.best)
        yield from self._ascend(trial, self._schedule.avoid_stage)
        if self._goal.spares_beam(plain, trial.best):
            self._accepted, self._walk = trial, None

    def _subproblem(
        self, incumbent: Incumbent, t: float, stage: Stage, starts: Integers | None
    ) -> Subproblem:
        self._warm = True  # Only a cold run's first anneals start at random.
        budget = stage_budget(stage, incumbent.ratio, t, self._limits, self._heat)
        return Subproblem(incumbent.ratio.qubo(t), t, starts, budget, partial(incumbent.judge, t))


def stage_budget(
    stage: Stage, ratio: Fraction, t: float, limits: Budget, heat: float = 1.0
) -> Budget:
    """A stage's effort for the QUBO at the threshold `t`, with temperatures in its energy units."""
    unit = heat * max(t, TOLERANCE) * ratio.sites.mean_step_power() / 4
    return replace(
        limits,
        reads=stage.reads,
        sweeps=stage.sweeps,
        temperature=(stage.hot * unit, stage.cold * unit * ratio.final_temperature_factor),
        early_stop=stage.early_stop,
    )

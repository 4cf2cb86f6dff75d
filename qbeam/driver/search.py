"""The driver. It maximises f / g by asking, for thresholds t, whether t·g − f can be negative."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qbeam.analysis.baselines import steered_states
from qbeam.analysis.result import NEGATIVE, NONE_FOUND, PROVEN_NONE, Step
from qbeam.driver.asking import Oracle
from qbeam.driver.presets import Preset, Stage
from qbeam.goals.climb import TOLERANCE, Climb
from qbeam.goals.nulls import MainBeamGuard, rising_scales
from qbeam.goals.ratio import quotient
from qbeam.goals.starts import steered_starts
from qbeam.problem import Problem
from qbeam.qubo.protocol import Budget
from qbeam.support.arrays import Integers

# Just above the best ratio, so that rounding cannot make the best state beat itself.
_NUDGE = 1 + 1e-9
_MAX_STEPS = 100
# With close elements, too hot an anneal melts the beam into states that radiate almost nothing.
_MELTED, _COOLING, _LEAST_HEAT = 0.98, 0.6, 0.2


class _Answer(NamedTuple):
    beaten: bool
    proven: bool
    best_sample: float


class Search:
    """One run. `best` and `steps` are valid at every moment, so it can be given up at any."""

    def __init__(
        self,
        problem: Problem,
        oracle: Oracle,
        preset: Preset,
        seed: int,
        limits: Budget,
        on_step: Callable[[Step], None] | None,
    ) -> None:
        self._problem, self._oracle, self._preset = problem, oracle, preset
        self._rng, self._limits, self._on_step = np.random.default_rng(seed), limits, on_step
        self._heat = 1.0
        self._accepted: Climb | None = None
        self.start: Integers | None = None
        self.steps: list[Step] = []
        self.avoid_scale = 0.0 if problem.avoid else 1.0
        self.finished = False

    @property
    def best(self) -> Integers | None:
        """The states to return if the run ended now."""
        return None if self._accepted is None else self._accepted.best

    @property
    def proven(self) -> bool:
        """Whether `best` is optimal for the whole objective."""
        return self._accepted is not None and self._accepted.proven and self.avoid_scale == 1

    def run(self) -> None:
        climb = self._begin()
        for stage in self._preset.stages:
            (self._bisect if self._preset.midpoint else self._ascend)(climb, stage)
        if self._problem.avoid:
            self._deepen_nulls(climb)
        self.finished = not self._limits.expired

    def _begin(self) -> Climb:
        problem, count = self._problem, self._preset.starts
        problem.build_forms()
        if count:
            first = steered_states(problem)
        else:
            random = self._rng.integers(problem.num_states, size=len(problem.array), dtype=np.uint8)
            first = problem.with_stuck(random)
        climb = Climb(problem.plain_ratio, first)
        self.start, self._accepted = first, climb
        if count > 1:
            starts = steered_starts(problem, count, self._rng, self._limits)
            if not self._limits.expired:
                climb.remember(starts, climb.ratio.values(starts, np.complex64))
                climb.offer(climb.pool[:1], climb.ratio.values(climb.pool[:1]))
                self.start = climb.best
        return climb

    def _bisect(self, climb: Climb, stage: Stage) -> None:
        """The paper's rule: halve the bracket until it is narrower than the tolerance."""
        lower, upper, refuted = 0.0, 1.0, False
        while upper - lower >= TOLERANCE and not self._limits.expired:
            t = (lower + upper) / 2
            if self._step(climb, t, stage, None).beaten:
                lower = t
            else:
                upper, refuted = t, True
            if not refuted and climb.value > upper:  # Only a gain can be above 1.
                upper = 2 * climb.value

    def _ascend(self, climb: Climb, stage: Stage) -> None:
        """Dinkelbach's rule: ask to beat the best ratio, for as long as that pays."""
        for done in range(1, _MAX_STEPS):
            if self._limits.expired or climb.proven:
                return
            before = climb.value
            # A cold run's first anneals start at random, and the later ones from their results.
            starts = climb.pool[: stage.reads] if self.steps or self._preset.starts else None
            answer = self._step(climb, before * _NUDGE, stage, starts)
            rising = climb.value > before * (1 + self._preset.worthwhile)
            if answer.best_sample < _MELTED * before and self._heat > _LEAST_HEAT:
                self._heat *= _COOLING
            elif not (answer.proven or (rising and done < stage.repeats)):
                return

    def _deepen_nulls(self, plain: Climb) -> None:
        """Raise the avoided regions' weights in steps, and keep only what spares the main beam.

        A heavy weight all at once freezes single flips, in a state far from any good beam.
        """
        problem, accepted = self._problem, plain
        weights = np.array([region.full_weight for region in problem.avoid])
        guard = MainBeamGuard(problem, plain.best)
        for scale in rising_scales(problem, self._preset.avoid_steps):
            if self._limits.expired:
                return
            trial = Climb(problem.ratio_with(scale * weights), start := accepted.best)
            self._ascend(trial, self._preset.avoid_stage)
            if not guard.allows(trial.best):
                # The best overshot, but a runner-up may still be an improvement.
                runner_up = next(states for states in [*trial.pool, start] if guard.allows(states))
                trial = Climb(trial.ratio, runner_up)
                if np.array_equal(runner_up, start):
                    continue
            self._accepted = accepted = trial
            self.avoid_scale = float(scale)

    def _step(self, climb: Climb, t: float, stage: Stage, starts: Integers | None) -> _Answer:
        """Put one threshold to the solver, re-score its samples, and record the step."""
        began, ratio = time.perf_counter(), climb.ratio
        unit = self._heat * max(t, TOLERANCE) * ratio.sites.mean_step_power() / 4
        budget = replace(
            self._limits,
            reads=stage.reads,
            sweeps=stage.sweeps,
            temperature=(stage.hot * unit, stage.cold * unit),
            early_stop=stage.early_stop,
        )
        seed = int(self._rng.integers(2**31))
        reply = self._oracle.ask(ratio.qubo(t), starts, seed, budget)
        if reply is None:
            return _Answer(beaten=False, proven=False, best_sample=0.0)

        energy, best_sample = None, 0.0
        if len(states := reply.states):
            f, g = ratio.terms(states)
            energy, values = float(np.min(t * g - f)), quotient(f, g)
            best_sample = float(values.max())
            climb.offer(states, values)
        answer = _Answer(energy is not None and energy < 0, reply.proven, best_sample)
        if answer.proven and not answer.beaten:
            climb.bound = min(climb.bound, t)

        step = Step(
            t=t,
            verdict=NEGATIVE if answer.beaten else PROVEN_NONE if answer.proven else NONE_FOUND,
            best_energy=energy,
            explored_bits=reply.explored_bits,
            stop_reason=reply.stop_reason,
            seconds=time.perf_counter() - began,
            best_ratio=climb.value,
            details=reply.details,
        )
        self.steps.append(step)
        if self._on_step:
            self._on_step(step)
        return answer

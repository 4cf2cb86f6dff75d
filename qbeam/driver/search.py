"""The driver. It maximises f / g by asking, for thresholds t, whether t·g − f can be negative."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qbeam.driver.oracle import Oracle
from qbeam.driver.presets import Preset, Stage
from qbeam.driver.result import NEGATIVE, NONE_FOUND, PROVEN_NONE, Step
from qbeam.driver.starts import steered_starts
from qbeam.model.baselines import steered_states
from qbeam.model.beam import Beam
from qbeam.model.problem import Problem
from qbeam.model.ratio import Ratio, quotient
from qbeam.solvers.options import recordable
from qbeam.solvers.protocol import Budget
from qbeam.support.arrays import Floats, Integers

TOLERANCE = 1e-6
# Just above the best ratio, so that rounding cannot make the best state beat itself.
_NUDGE = 1 + 1e-9
_MAX_PROVEN_STEPS = 100
_POOL_SIZE = 200
# With close elements, too hot an anneal melts the beam into states that radiate nothing.
_MELTED, _COOLING, _LEAST_HEAT = 0.98, 0.6, 0.2

_FIRST_AVOID_WEIGHT = 10.0
_AVOID_WEIGHT_FACTOR = 3.0
_MAX_AVOID_STEPS = 10
_MAIN_BEAM_LOSS_DB = 1.0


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
        self.steps: list[Step] = []
        self.start: Integers | None = None
        self.best: Integers | None = None
        self.avoid_scale = 0.0 if problem.avoid else 1.0
        self.proven = self.finished = False

    def run(self) -> None:
        problem = self._problem
        climb = _Climb(problem.plain_ratio)
        self._seed(climb)
        if self._preset.midpoint:
            self._bisect(climb, *self._preset.stages)
        else:
            for stage in self._preset.stages:
                self._ascend(climb, stage)
        self.proven = climb.proven and not problem.avoid
        if problem.avoid:
            self._deepen_nulls(climb)
        self.finished = not self._limits.expired

    def _seed(self, climb: "_Climb") -> None:
        problem, count = self._problem, self._preset.starts
        if count:
            first = steered_states(problem)[None]
        else:
            shape = (1, len(problem.array))
            first = problem.with_stuck(
                self._rng.integers(problem.num_states, size=shape, dtype="u1")
            )
        climb.offer(first, climb.ratio.values(first))
        self.start = self.best = climb.best
        if count:
            starts = np.vstack([first, steered_starts(problem, count, self._rng, self._limits)])
            if self._limits.expired:
                return
            climb.keep(starts, climb.ratio.values(starts, np.complex64))
            leader = climb.pool[:1]
            climb.offer(leader, climb.ratio.values(leader))
            self.start = self.best = climb.best

    def _bisect(self, climb: "_Climb", stage: Stage) -> None:
        """The paper's rule: halve the bracket until it is narrower than the tolerance."""
        lower, upper = 0.0, 1.0
        refuted = False
        for _ in range(stage.repeats):
            if self._limits.expired or upper - lower < TOLERANCE:
                return
            t = (lower + upper) / 2
            if self._step(climb, t, stage, None).verdict == NEGATIVE:
                lower = t
            else:
                upper, refuted = t, True
            if not refuted and climb.value > upper:  # Only a gain can be above 1.
                upper = 2 * climb.value

    def _ascend(self, climb: "_Climb", stage: Stage) -> None:
        """Dinkelbach's rule: ask to beat the best ratio, for as long as that pays."""
        for done in range(1, _MAX_PROVEN_STEPS):
            if self._limits.expired or climb.proven:
                return
            before = climb.value
            starts = climb.pool[: stage.reads] if len(climb.pool) else None
            self._step(climb, before * _NUDGE, stage, starts)
            rising = climb.value > before * (1 + self._preset.worthwhile)
            if climb.melted and climb.heat > _LEAST_HEAT:
                climb.heat *= _COOLING
            elif not (climb.solver_proves or (rising and done < stage.repeats)):
                return

    def _step(self, climb: "_Climb", t: float, stage: Stage, starts: Integers | None) -> Step:
        began, ratio = time.perf_counter(), climb.ratio
        unit = max(t, TOLERANCE) * ratio.sites.mean_step_power() / 4 * climb.heat
        budget = replace(
            self._limits,
            reads=stage.reads,
            sweeps=stage.sweeps,
            temperature=(stage.hot * unit, stage.cold * unit),
            early_stop=self._preset.midpoint and not climb.on_trial,
        )
        seed = int(self._rng.integers(2**31))
        states, info = self._oracle.ask(ratio.qubo(t), starts, seed, budget)

        energy, verdict = None, NONE_FOUND
        climb.solver_proves = bool(info.get("proven"))
        if len(states):
            f, g = ratio.terms(states)
            energy, values = float(np.min(t * g - f)), quotient(f, g)
            climb.melted = starts is not None and values.max() < _MELTED * t
            climb.offer(states, values)
            climb.keep(states, values)
        if energy is not None and energy < 0:
            verdict = NEGATIVE
        elif climb.solver_proves:
            verdict, climb.bound = PROVEN_NONE, min(climb.bound, t)
        if not climb.on_trial:
            self.best = climb.best

        explored = info.get("explored_bits")
        step = Step(
            t=t,
            verdict=verdict,
            best_energy=energy,
            explored_bits=None if explored is None else int(explored),
            stop_reason=str(info.get("stop_reason", "stopped" if budget.expired else "finished")),
            seconds=time.perf_counter() - began,
            best_ratio=climb.value,
            details=recordable(info.get("details", {})),
        )
        self.steps.append(step)
        if self._on_step:
            self._on_step(step)
        return step

    def _deepen_nulls(self, plain: "_Climb") -> None:
        """Raise the avoided regions' weights in steps, and stop before the main beam suffers.

        A heavy weight all at once freezes single flips, in a state far from any good beam.
        """
        problem, best = self._problem, plain.best
        weights = np.array([region.weight for region in problem.avoid])
        least_value = plain.value * 10 ** (-_MAIN_BEAM_LOSS_DB / 10)
        least_gain = Beam.of(problem, best).gain_dbi - _MAIN_BEAM_LOSS_DB
        for scale in _rising_scales(weights.max()):
            if self._limits.expired:
                return
            climb = _Climb(problem.ratio_with(scale * weights), on_trial=True)
            climb.offer(best[None], value := climb.ratio.values(best[None]))
            climb.keep(best[None], value)
            self._ascend(climb, self._preset.avoid_stage)
            best = climb.best
            if (
                plain.ratio.values(best[None])[0] < least_value
                or Beam.of(problem, best).gain_dbi < least_gain
            ):
                return
            self.best, self.avoid_scale = best, float(scale)
        self.proven = climb.proven


def _rising_scales(heaviest: float) -> Floats:
    """Shares of the avoided regions' weights, rising to 1."""
    first = min(1.0, _FIRST_AVOID_WEIGHT / heaviest)
    count = math.ceil(-math.log(first, _AVOID_WEIGHT_FACTOR)) + 1
    return np.geomspace(first, 1, min(count, _MAX_AVOID_STEPS))


class _Climb:
    """Progress on one ratio: its best state, a pool of good ones, and what is proven of it.

    The states of a climb `on_trial` must pass a check before they may be returned.
    """

    best: Integers

    def __init__(self, ratio: Ratio, on_trial: bool = False) -> None:
        self.ratio, self.on_trial = ratio, on_trial
        self.value, self.bound = -math.inf, math.inf
        self.pool: Integers = np.empty((0, 0), np.uint8)
        self._pool_values: Floats = np.empty(0)
        self.solver_proves = self.melted = False
        self.heat = 1.0

    @property
    def proven(self) -> bool:
        return self.bound - self.value < TOLERANCE

    def offer(self, states: Integers, values: Floats) -> None:
        """Take the best row of `states` if it beats the best so far."""
        if values.max() > self.value:
            self.best, self.value = states[np.argmax(values)], float(values.max())

    def keep(self, states: Integers, values: Floats) -> None:
        """Add `states` to the pool, best first. Equal values are twins, and only one stays."""
        if len(self.pool):
            states, values = np.vstack([states, self.pool]), np.append(values, self._pool_values)
        distinct = np.unique(-values.astype(np.float32), return_index=True)[1][:_POOL_SIZE]
        self.pool, self._pool_values = states[distinct], values[distinct]

"""The search for the weakest probe's best level."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from qbeam.antenna.rounding import Rounder
from qbeam.goals.balance import Balance, K
from qbeam.goals.effort import Cooling, Preset
from qbeam.goals.goal import Answer, Question, Questions
from qbeam.goals.model import Reading
from qbeam.goals.nulls import allowed_share, rising_scales
from qbeam.goals.pressure import Ceiling
from qbeam.goals.shapes import Shapes
from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.matrices import weighted_sum
from qbeam.qubo.protocol import Budget
from qbeam.support.arrays import Integers

if TYPE_CHECKING:
    from qbeam.goals.weakest import Weakest

MOST_CEILING_LOSS_DB = 3.0
_PRESSED_LOSS_DB = 2.7

Rank = tuple[float, ...]


def _ratio(decibels: float) -> float:
    return 10 ** (decibels / 10)


class Walk:
    """A state on its way down, with the best level that it has passed."""

    def __init__(self, reading: Reading, balance: Balance) -> None:
        self.reading, self.balance = reading, balance
        self.promise = 0.0


class Levelling:
    """The `Pursuit` of `Weakest`: short anneals that cool from one to the next.

    The probes are raised first. A ceiling and the avoided regions then start from that result,
    which also tells what they cost.
    """

    proven = False

    def __init__(
        self, goal: Weakest, preset: Preset, rng: np.random.Generator, limits: Budget
    ) -> None:
        self._goal, self._series, self._rng, self._limits = goal, preset.series, rng, limits
        self._cold = not preset.starts
        self._best: Reading | None = None
        self._rank: Rank = ()
        self._sidelobes = np.inf
        self.start: Integers | None = None
        self.avoid_scale = 0.0 if goal.request.avoid else 1.0

    @property
    def best(self) -> Integers | None:
        return None if self._best is None else self._best.states

    def questions(self) -> Questions:
        goal, series = self._goal, self._series
        goal.build()
        walks = [self._walk(reading) for reading in self._starts()]
        for stage in series.stages:
            walks = sorted(walks, key=lambda walk: -walk.promise)[: stage.walks]
            for walk in walks:
                yield from self._cool(walk, stage, self._keep_level)
        walk = max(walks, key=lambda walk: walk.promise)
        if goal.request.sidelobes is not None:
            yield from self._lower_sidelobes(walk, _ratio(goal.request.sidelobes))
        if goal.request.avoid:
            yield from self._deepen_nulls(walk)

    def _walk(self, reading: Reading) -> Walk:
        goal = self._goal
        return Walk(reading, Balance(goal.model, *goal.stiffness, self._series.pace))

    def _starts(self) -> list[Reading]:
        """The most promising of the textbook's recipes, rounded; or random states."""
        goal, model, count = self._goal, self._goal.model, self._series.stages[0].walks
        first = goal.random_states(self._rng) if self._cold else goal.rounded
        self.start = first
        self._keep(reading := model.read(first), (reading.level,))
        if self._cold:
            return [reading] + [model.read(goal.random_states(self._rng)) for _ in range(count - 1)]
        shapes, round_off = Shapes(goal.antenna, goal.request), Rounder(goal.antenna.sites)
        readings = [reading]
        for _ in range(self._series.starts):
            if self._limits.expired:
                break
            states = goal.antenna.variables.with_stuck(
                round_off(shapes.draw(self._rng)[None])[0][0]
            )
            readings.append(reading := model.read(states))
            self._keep(reading, (reading.level,))
            # The search will even out the probes, so their mean says more than their least.
            readings = sorted(readings, key=_soft_level, reverse=True)[:count]
        self.start = self.best
        return readings

    def _keep(self, reading: Reading, rank: Rank) -> bool:
        if better := rank > self._rank:
            self._best, self._rank = reading, rank
        return better

    def _keep_level(self, walk: Walk) -> None:
        self._keep(walk.reading, (walk.reading.level,))

    def _cool(self, walk: Walk, stage: Cooling, consider: Callable[[Walk], None]) -> Questions:
        """One series of steps. `consider` sees each state that the walk reaches."""
        unit = self._goal.antenna.sites.mean_step_power() / 4
        temperatures = unit * np.geomspace(stage.hot, stage.cold, stage.steps + 1)
        walk.promise = 0.0
        for hot, cold in zip(temperatures, temperatures[1:], strict=False):
            if self._series.pace > 1:  # A long step can afford to end cold, where samples are good.
                cold = temperatures[-1]
            qubo = walk.balance.qubo(walk.reading)
            budget = replace(self._limits, reads=1, sweeps=stage.sweeps, temperature=(hot, cold))
            judge = partial(self._judge, walk, qubo, consider)
            yield Question(qubo, walk.reading.level, walk.reading.states[None], budget, judge)

    def _judge(
        self,
        walk: Walk,
        qubo: FactoredQubo,
        consider: Callable[[Walk], None],
        states: Integers,
        proven: bool,
    ) -> Answer:
        energy = None
        if len(states):
            energies = qubo.energies(states, np.complex64)
            chosen = states[np.argmin(energies)]
            energy = 0.0 if np.array_equal(chosen, walk.reading.states) else float(energies.min())
            walk.reading = self._goal.model.read(chosen)
            walk.promise = max(walk.promise, walk.reading.level)
            consider(walk)
            walk.balance.adapt(walk.reading)
        assert self._best is not None
        return Answer(energy, proven, walk.reading.level, self._best.level)

    def _lower_sidelobes(self, walk: Walk, ceiling: float) -> Questions:
        """The best level under the ceiling, or else the lowest sidelobes within 3 dB of the plain."""
        assert self._best is not None
        walk.reading, plain = self._best, self._best.level
        walk.balance.ceiling = pressure = Ceiling(self._goal.model)
        self._rank, self._plain, self._ceiling = (), plain, ceiling

        def consider(walk: Walk) -> None:
            reading = walk.reading
            highest = self._press(walk, pressure)

            def rank(highest: float) -> Rank:
                if highest <= ceiling:
                    return 2, reading.level
                return (
                    (1, -highest) if reading.level >= plain / _ratio(MOST_CEILING_LOSS_DB) else (0,)
                )

            if rank(highest) > self._rank and self._keep(
                reading, rank(highest := pressure.highest(reading))
            ):
                self._sidelobes = highest

        consider(walk)
        for stage in self._series.ceiling:
            yield from self._cool(walk, stage, consider)

    def _press(self, walk: Walk, pressure: Ceiling) -> float:
        """Adapt the ceiling's pressure to a walk's state, and return its highest sample."""
        reading = walk.reading
        highest = pressure.look(reading)
        aim = max(self._ceiling / _ratio(K.margin), highest / _ratio(K.ahead))
        if reading.level < self._plain / _ratio(_PRESSED_LOSS_DB):
            aim = max(aim, highest)
        pressure.press(aim * reading.faintest, self._series.pace)
        return highest

    def _deepen_nulls(self, walk: Walk) -> Questions:
        """Raise the avoided regions' weights in steps, and keep what spares the wanted probes."""
        assert self._best is not None
        goal, regions, pressure = self._goal, self._goal.request.avoid, walk.balance.ceiling
        floor = self._best.level * allowed_share(regions)
        terms = [
            (region.full_weight / len(forms), form)
            for region, forms in zip(regions, goal.model.avoided, strict=True)
            for form in forms
        ]
        avoided, sites = weighted_sum(*terms), goal.antenna.sites

        def rank(reading: Reading) -> Rank:
            return (-float(avoided.quadratic(sites.weights(reading.states))) / reading.faintest,)

        def consider(scale: float, walk: Walk) -> None:
            reading = walk.reading
            allowed = max(self._ceiling, self._sidelobes) if pressure else np.inf
            highest = self._press(walk, pressure) if pressure else 0.0
            if reading.level < floor or highest > allowed:
                return
            spared.append(True)
            if rank(reading) > self._rank and not (
                pressure and pressure.highest(reading) > allowed
            ):
                self._keep(reading, rank(reading))
                self.avoid_scale = scale

        self._rank = rank(self._best)
        for scale in rising_scales(regions, self._series.avoid_rounds):
            spared: list[bool] = []
            walk.reading = self._best
            if pressure:
                pressure.look(walk.reading)
            walk.balance.hold_down(weighted_sum((scale, avoided)))
            yield from self._cool(walk, self._series.avoid, partial(consider, float(scale)))
            if spared:
                self.avoid_scale = float(scale)


def _soft_level(reading: Reading) -> float:
    """A mean that leans toward the weak probes: the harmonic one of their sizes."""
    return reading.unit / float(np.mean(1 / np.maximum(reading.sizes, 1e-30))) ** 2

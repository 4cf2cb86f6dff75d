"""The QUBOs of a walk on a passive surface, whose weights come from its solved network.

Around the current states, the effect of each element's move on all the weights is known exactly.
Moves also act on each other, which a QUBO cannot follow. So each step frees only a few controls,
and the network is solved again for the solver's answer.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.hardware.tracking import Tracker, tracker_of
from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.matrices import Matrix, weighted_sum
from qbeam.qubo.terms import Dense
from qbeam.qubo.tiled import Tiled
from qbeam.spec.request import Request
from qbeam.support.arrays import Complexes, Floats, Integers

# The share of the controls that a step may move. A level gains from more moves at once, but their
# effects on each other spoil whatever rests on fields that cancel: sidelobes, nulls and ratios.
_FREED, _FREED_FOR_CANCELLING, _FEWEST_FREED = 0.3, 0.15, 3
_FIRST_DAMPING, _MOST_DAMPING, _DAMPING_RATE = 2.0, 8.0, 0.3
_BEARABLE_MISS = 0.1  # of an energy, for each unit of the moves' |Δw|²
_RIDGE = 1e-4
_TINY = 1e-30


def freed_controls(antenna: Antenna, request: Request) -> int:
    """How many controls each step may move: all, unless they are coupled."""
    controls = antenna.variables.controls
    if not antenna.network:
        return controls
    cancelling = request.bounded or request.avoid or request.is_share
    share = _FREED_FOR_CANCELLING if cancelling else _FREED
    return min(controls, max(_FEWEST_FREED, math.ceil(share * controls)))


class _Step(NamedTuple):
    """An energy's curvature and slope at some states, and the QUBO that stood for it."""

    states: Integers
    weights: Complexes
    matrix: Matrix
    slope: Complexes
    qubo: FactoredQubo


class CoupledSteps:
    """Stands in for `Excitations` in one walk. `antennas` are those of its frequencies.

    Each step moves at most `freed` controls.

    A `damped` walk, which must be of one frequency, scales the curvature up while the QUBOs promise
    too much, as in the Levenberg-Marquardt method. A ratio needs that: its slope and its curvature
    nearly cancel, so that a small error in either makes the beam fall apart.
    """

    def __init__(
        self,
        antenna: Antenna,
        antennas: Sequence[Antenna],
        states: Integers,
        *,
        freed: int,
        damped: bool,
    ) -> None:
        self.antenna, self._freed = antenna, freed
        self._trackers = [_tracker(each) for each in antennas]
        own = [each for each, at in zip(self._trackers, antennas, strict=True) if at is antenna]
        self._nominal = own[0] if own else _tracker(antenna)
        self._rng = np.random.default_rng(zlib.crc32(states.astype(np.uint8).tobytes()))
        sites = antenna.sites
        self._movable = np.flatnonzero(sites.gains)
        owners = self._movable if sites.groups is None else sites.groups[self._movable]
        self._control_of = np.unique(owners, return_inverse=True)[1]
        self._waiting = np.zeros(0, int)
        self._damped, self._damping = damped, _FIRST_DAMPING
        self._last: _Step | None = None

    def weights(self, states: Integers, dtype: DTypeLike = np.complex64) -> list[Complexes]:
        """The weights at each frequency, in single precision, for each row of `states`."""
        rows = np.atleast_2d(states)
        return [
            np.array([tracker.weights(row) for row in rows], dtype).reshape(states.shape)
            for tracker in self._trackers
        ]

    def _next_free(self) -> Integers:
        """The elements of some controls. All controls have a turn, in a random order."""
        count = self._freed
        if len(self._waiting) < count:
            order = self._rng.permutation(self.antenna.variables.controls)
            self._waiting = np.append(self._waiting, order[~np.isin(order, self._waiting)])
        chosen = np.zeros(self.antenna.variables.controls, bool)
        chosen[self._waiting[:count]], self._waiting = True, self._waiting[count:]
        return self._movable[chosen[self._control_of]]

    def _learn(self, states: Integers, weights: list[Complexes]) -> None:
        """Damp more if the last QUBO promised more than its answer gave, and else less."""
        if (last := self._last) is None or np.array_equal(states, last.states):
            return
        change, sites = weights[0] - last.weights, last.qubo.sites
        true = float(last.matrix.quadratic(change)) + 2 * float(np.vdot(last.slope, change).real)
        moved = np.sum(np.abs(sites.weights(states) - sites.weights(last.states)) ** 2)
        miss = (true - float(last.qubo.energies(states[None], np.complex64)[0])) / moved
        factor = math.exp(_DAMPING_RATE * min(max(miss - _BEARABLE_MISS, -0.3), 1))
        self._damping = min(max(self._damping * factor, 1), _MOST_DAMPING)

    def qubo(
        self,
        states: Integers,
        weights: list[Complexes],
        matrix: Matrix,
        gradients: list[tuple[int, Complexes]],
    ) -> FactoredQubo:
        """The QUBO of a few controls, with this curvature and slope in the true weights.

        Its sites' weights are the steps of `Tracker`, and its energy is zero at `states`.
        """
        if not self._damped:
            return self._qubo(states, matrix, gradients)
        self._learn(states, weights)
        qubo = self._qubo(states, weighted_sum((self._damping, matrix)), gradients)
        slope = np.sum([each for _, each in gradients], axis=0)
        self._last = _Step(states, weights[0], matrix, slope, qubo)
        return qubo

    def _qubo(
        self, states: Integers, matrix: Matrix, gradients: list[tuple[int, Complexes]]
    ) -> FactoredQubo:
        sites, free = self.antenna.sites, self._next_free()
        proposed = sites.moves[:, states[free]]
        changes = sites.values[proposed] - sites.values[states[free]]
        groups = None if sites.groups is None else sites.groups[free]

        def steps_of(tracker: Tracker) -> Complexes:
            tracker.weights(states)
            return tracker.steps(free, proposed, groups)

        own_steps, costs = steps_of(self._nominal), np.zeros(proposed.shape)
        for number, tracker in enumerate(self._trackers):
            if slopes := [slope for owner, slope in gradients if owner == number]:
                steps = own_steps if tracker is self._nominal else steps_of(tracker)
                costs += 2 * (tracker.adjoint(np.sum(slopes, axis=0))[free].conj() * steps).real

        # A site's weight is linear in its state's value, so it can only be fitted to the steps.
        gains = np.zeros(len(states), complex)
        fitted = np.sum(own_steps * changes.conj(), axis=0) / np.sum(np.abs(changes) ** 2, axis=0)
        gains[free] = np.where(np.abs(fitted) > 1e-12, fitted, 1e-12)
        moves = gains[free] * changes
        if (responses := self._nominal.responses(free)) is not None:
            among = responses.conj() @ matrix.apply(responses).T
            entries = np.zeros((len(states),) * 2, np.complex64)
            entries[np.ix_(free, free)] = among
            matrix = Tiled.of(Dense(entries), np.arange(len(states)))
            costs += among.diagonal().real * (np.abs(own_steps) ** 2 - np.abs(moves) ** 2)
        elif self._damped:  # Only each cell's effect on its own weight is known.
            own = np.abs(self._nominal.own_responses()) ** 2
            powers = own[free] / own.mean() * np.abs(own_steps) ** 2
            costs += matrix.diagonal[free] * (powers - np.abs(moves) ** 2)

        freed = replace(sites, gains=gains, pinned=np.zeros_like(gains))
        now = freed.weights(states, np.complex64)
        field = matrix.apply(now)
        linear = -field
        linear[free] += _slope_for(moves, costs)
        offset = -float(np.sum((now.conj() * (field + 2 * linear)).real, dtype=np.float64))
        return FactoredQubo(matrix, freed, linear, offset)


def _tracker(antenna: Antenna) -> Tracker:
    assert antenna.network is not None
    return tracker_of(antenna.network)


def _slope_for(moves: Complexes, costs: Floats) -> Complexes:
    """For each column, the s whose 2 Re(s̄·move) fit the `costs` best. Two moves fit exactly."""
    power = np.sum(np.abs(moves) ** 2, axis=0) * (1 + _RIDGE)
    squares, moment = np.sum(moves**2, axis=0), np.sum(costs * moves, axis=0)
    return (power * moment - squares * moment.conj()) / (power**2 - np.abs(squares) ** 2 + _TINY)

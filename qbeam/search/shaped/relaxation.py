"""Finding the basin: ballistic simulated bifurcation of the true objective.

Each control's state is let loose inside the convex hull of its states. Several starts roll down
the Lagrangian's slope together, while a growing force pushes them out to the hull's corners.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qbeam.search.shaped.controls import Controls
from qbeam.search.shaped.lagrangian import Lagrangian, Penalty
from qbeam.search.shaped.objective import Objective, Point
from qbeam.search.shaped.ranking import Ranking
from qbeam.search.shaped.tuning import Tuning, between
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.jit import lean_kernel

_HULL_DIRECTIONS = 16


class Relaxed(NamedTuple):
    """For each start: its rounded states, and the price that its upper bounds had at the end."""

    states: Integers
    prices: Floats


class Relaxation:
    """The weights as functions of the controls' relaxed states v.

    v is in units of the states' spread, around their mean. Each element's state at each frequency
    is taken as α·v + β·v̄ + γ, which is exact for the control's own table, and for any three states.
    """

    def __init__(self, objective: Objective, controls: Controls, tuning: Tuning) -> None:
        self._objective, self._controls, self._tuning = objective, controls, tuning
        tables = objective.antenna.sites.table
        shared = len(tables) == 1
        own = tables if shared else tables[controls.leaders]
        own = own - own.mean(axis=1, keepdims=True)
        own /= np.sqrt(np.mean(np.abs(own) ** 2, axis=1, keepdims=True)) + 1e-30
        self._corners = own.astype(np.complex64)
        sides = _sides_of(own).astype(np.float32)
        self._sides = np.repeat(sides, len(controls), axis=2) if shared else sides
        self._networks = [each.network.matched() for each in objective.antennas if each.network]
        self._incident = np.array([each.incident for each in self._networks], np.complex64)
        self._offsets = np.array([[each.offset] for each in self._networks], np.complex64)
        fits = []
        for antenna in objective.antennas:
            sites = antenna.network.matched_loads if antenna.network else antenna.sites
            alpha, beta, gamma = _fitted(own if shared else own[controls.of_element], sites.values)
            fits.append(
                [sites.gains * alpha, sites.gains * beta, sites.gains * gamma + sites.pinned]
            )
        self._alpha, beta, self._gamma = np.array(fits, np.complex64).swapaxes(0, 1)
        self._beta = beta if np.abs(beta).max() > 1e-4 * np.abs(self._alpha).max() else None

    def start_from(self, ideal: Complexes) -> Complexes:
        """The relaxed states that come nearest to each row of `ideal` weights, but for its size."""
        middle = len(self._alpha) // 2
        gains = self._alpha[middle] * (self._incident[middle] if self._networks else 1)
        wanted = self._controls.summed(ideal * gains.conj())
        wanted /= self._controls.summed(np.abs(gains)) + 1e-30
        wanted /= np.abs(wanted).max(axis=1, keepdims=True) + 1e-30
        return wanted.astype(np.complex64)

    def rounded(self, places: Complexes) -> Integers:
        """The states of all elements that lie nearest to rows of relaxed ones."""
        chosen, least = np.zeros(places.shape, np.uint8), np.full(places.shape, np.inf, np.float32)
        for state, corner in enumerate(self._corners.T):
            distance = np.abs(places - corner)
            chosen[distance < least] = state
            np.minimum(least, distance, out=least)
        return self._controls.states_of(chosen)

    def run(self, places: Complexes, progress: Iterable[float], ranking: Ranking | None) -> Relaxed:
        """Roll from `places`, a step for each share of the `progress`, to any `ranking`'s aim."""
        objective, tuning, count = self._objective, self._tuning, len(places)
        lagrangian = Lagrangian(objective, np.full(count, tuning.first_price))
        motion = _Motion(places.copy(), self._sides, objective, tuning)
        waves: Complexes = np.zeros(1, np.complex64)
        returning, variance = waves, tuning.variance_percent.of(objective.antenna) / 100
        for done in progress:
            weights = loads = self._weights(motion.places)
            if self._networks:  # One pass of the waves in each step keeps up with the states.
                waves = self._incident + self._scattered(loads * waves, transposed=False)
                pairs = enumerate(self._networks)
                weights = np.stack([n.weights_from(loads[:, k], waves[:, k]) for k, n in pairs], 1)
            point = objective.of_weights(weights)
            if ranking:
                lagrangian.steer(point, ranking, tuning.relaxed_price_rate, tuning)
            lower, upper = between(tuning.relaxed_lower, done), between(tuning.relaxed_upper, done)
            slope = lagrangian.expand(point, Penalty(lower, upper, tuning.relaxed_rate))
            if self._networks:
                sent = loads * returning + self._offsets * slope.conj()
                returning = slope.conj() + self._scattered(sent, transposed=True)
                slope = (returning * waves).conj()
            if objective.totals:  # Else a gain would reward small weights, which no state has.
                by_power = lagrangian.coefficients[:, : objective.totals].sum(axis=1).clip(0)
                outward = (2 * variance * by_power).astype(np.float32)
                slope -= outward[:, None, None] * (loads - self._gamma)
            motion.step(point, lagrangian, self._pulled_back(slope), done)
        return Relaxed(self.rounded(motion.places), lagrangian.prices)

    def _weights(self, places: Complexes) -> Complexes:
        own = self._controls.spread(places)[:, None]
        weights = self._alpha * own
        weights += self._gamma
        return weights if self._beta is None else weights + self._beta * own.conj()

    def _pulled_back(self, slope: Complexes) -> Complexes:
        own = self._alpha.conj() * slope
        if self._beta is not None:
            own += self._beta * slope.conj()
        return self._controls.summed(own.sum(axis=1) if own.shape[1] > 1 else own[:, 0])

    def _scattered(self, waves: Complexes, *, transposed: bool) -> Complexes:
        found = [
            network.scattering.apply(waves[:, k], transposed=transposed)
            for k, network in enumerate(self._networks)
        ]
        return np.stack(found, axis=1)


class _Motion:
    """The starts' relaxed states and their velocities, inside the half-planes `sides`."""

    def __init__(
        self, places: Complexes, sides: Floats, objective: Objective, tuning: Tuning
    ) -> None:
        self.places, self._velocity = places, np.zeros_like(places)
        self._sides, self._lower, self._tuning = sides, objective.lower, tuning
        self._paces, self._brakes, self._scales = np.zeros((3, len(places)))
        self._sizes = np.zeros((len(places), len(objective.scales)), np.float32)
        self._scratch = np.empty((5, places.shape[1]), np.float32)

    def step(self, point: Point, lagrangian: Lagrangian, slope: Complexes, done: float) -> None:
        tuning, held = self._tuning, (lagrangian.slacks, lagrangian.extremes, self._lower)
        _set_paces(point.sizes, self._sizes, *held, *tuning.most_change, self._paces, self._brakes)
        self._sizes = point.sizes
        _move(
            self.places,
            self._velocity,
            slope,
            self._sides,
            tuning.push * done**2,
            tuning.momentum * self._brakes,
            tuning.step_length * self._paces,
            self._scales,
            self._scratch,
        )


def _fitted(own: Complexes, values: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """α, β and γ for each row, by least squares. `own` has the mean 0 and the mean square 1."""
    values = np.atleast_2d(values)
    skew = np.mean(own**2, axis=1)
    along, across = np.mean(own.conj() * values, axis=1), np.mean(own * values, axis=1)
    # States on one line leave β open, and need none.
    beta = (across - skew * along) / np.maximum(1 - np.abs(skew) ** 2, 1e-6)
    return along - beta * skew.conj(), beta, values.mean(axis=1)


def _sides_of(tables: Complexes) -> Floats:
    """Half-planes x·a + y·b ≤ c around each row of states, as (a, b, c) × sides × rows.

    They are the hull's edges, and then two that close it if it is a line.
    """
    turns = np.exp(2j * np.pi * (np.arange(_HULL_DIRECTIONS) + 0.37) / _HULL_DIRECTIONS)
    outermost = [(tables * turn.conjugate()).real.argmax(axis=1) for turn in turns]
    corners = np.take_along_axis(tables, np.array(outermost).T, axis=1)
    edges = np.roll(corners, -1, axis=1) - corners
    edges = np.take_along_axis(edges, np.argsort(edges == 0, axis=1, kind="stable"), axis=1)
    edges = edges[:, : max(4, np.count_nonzero(edges, axis=1).max())]
    ends = edges[:, :1] * (-1) ** np.arange(edges.shape[1])
    normals = np.exp(1j * np.angle(np.where(edges == 0, ends, -1j * edges))).T
    heights = [(tables * normal.conj()[:, None]).real.max(axis=1) for normal in normals]
    return np.array([normals.real, normals.imag, heights])


@lean_kernel
def _set_paces(
    sizes: Floats,
    before: Floats,
    slacks: Floats,
    extremes: Floats,
    lower: int,
    most_lower_change: float,
    most_upper_change: float,
    paces: Floats,
    brakes: Floats,
) -> None:
    """Slow a start while a step changes its probes too much: that would put nulls in a cover."""
    for row in range(len(sizes)):
        room = 1.05
        for side in range(2):
            first, end = (lower, sizes.shape[1]) if side else (0, lower)
            size, earlier = sizes[row, first:end], before[row, first:end]
            slack, power = slacks[row, first:end], np.float32(1e-30)
            for m in range(len(size)):
                share = slack[m] if slack[m] > 0 else np.float32(0)
                power += share * (size[m] - earlier[m]) * (size[m] - earlier[m])
            if len(size):
                most = most_upper_change if side else most_lower_change
                room = min(room, most * extremes[row, side] / np.sqrt(power))
        brakes[row] = min(1.0, max(room, 0.5))
        paces[row] = min(1.0, (paces[row] or 1.0) * max(room, 0.5))


@lean_kernel
def _move(
    places: Complexes,
    velocity: Complexes,
    slopes: Complexes,
    sides: Floats,
    push: float,
    momenta: Floats,
    lengths: Floats,
    scales: Floats,
    scratch: Floats,
) -> None:
    """One step of each start. Its slope counts against a running rms, which `scales` keeps."""
    x, y, worst, out_x, out_y = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for row in range(len(places)):
        place, speed, slope = places[row], velocity[row], slopes[row]
        power = np.float32(1e-36)
        for i in range(len(place)):
            power += slope[i].real * slope[i].real + slope[i].imag * slope[i].imag
        rms = np.sqrt(power / len(place))
        scales[row] = max(0.7 * rms, 0.9 * scales[row] + 0.1 * rms) if scales[row] else rms
        length = lengths[row]
        grown, down = np.float32(1 + length * push), np.float32(length / scales[row])
        kept = np.float32(momenta[row])
        for i in range(len(place)):
            x[i] = grown * place[i].real + kept * speed[i].real - down * slope[i].real
            y[i] = grown * place[i].imag + kept * speed[i].imag - down * slope[i].imag
        # Back inside, across the side that is crossed most, and again for a corner. Taking the
        # sides in their order would set the states of a round hull spinning.
        for _ in range(2):
            for i in range(len(place)):
                worst[i] = out_x[i] = out_y[i] = 0
            for side in range(sides.shape[1]):
                a, b, c = sides[0, side], sides[1, side], sides[2, side]
                for i in range(len(place)):
                    outside = x[i] * a[i] + y[i] * b[i] - c[i]
                    further = np.float32(outside > worst[i])
                    worst[i] += further * (outside - worst[i])
                    out_x[i] += further * (outside * a[i] - out_x[i])
                    out_y[i] += further * (outside * b[i] - out_y[i])
            for i in range(len(place)):
                x[i] -= out_x[i]
                y[i] -= out_y[i]
        for i in range(len(place)):
            speed[i] = complex(x[i] - place[i].real, y[i] - place[i].imag)
            place[i] = complex(x[i], y[i])

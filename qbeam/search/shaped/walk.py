"""A walk's step: the Gauss–Newton model of the Lagrangian, over the most promising moves.

Each move has one variable. Its slope is exact. Only the change of each probe's size counts in the
couplings, not that of its phase, so they are Jᵀ·J for a real J with a row for each probe that is
near its bound, plus the powers' own curvature. The level is held still in J, which keeps a step
short enough for the model to hold.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.spins import SpinModel
from qbeam.search.shaped.controls import Controls, Moves
from qbeam.search.shaped.lagrangian import Lagrangian, Penalty
from qbeam.search.shaped.objective import Form, Objective
from qbeam.search.shaped.tuning import Tuning, between
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.jit import lean_kernel

_MOST_COEFFICIENTS = 2**22  # of one step, which large groups would pass
_MOST_CANDIDATES = 640
# A pair's saving bears this share of the partner's own cost, and counts for this share of itself.
_PARTNERS_COST, _CREDIT = 0.35, 0.6


class Offer(NamedTuple):
    """A step's QUBO, in which a spin of +1 makes a move, and all at −1 have the energy 0.

    Attributes
    ----------
    unit
        The change of the Lagrangian for which an energy of 1 stands: a typical move's barrier.
    controls, states
        Whose moves the variables are, and where each leads.
    """

    model: SpinModel
    unit: float
    controls: Integers
    states: Integers


class _Survey(NamedTuple):
    """The curvature at a point: of the forms, of the probes in all, and of the beam itself."""

    forms: list[tuple[Form, float]]
    spread: float
    own: float


class Walk:
    """One set of `states`, with its `point` and its multipliers.

    A step is `survey`, `offer`, `take` and `rescore`. Several offers can share the first and the
    last, which cost products over the whole array.
    """

    def __init__(
        self,
        objective: Objective,
        controls: Controls,
        tuning: Tuning,
        lagrangian: Lagrangian,
        states: Integers,
    ) -> None:
        self._objective, self._controls, self._tuning = objective, controls, tuning
        self.lagrangian = lagrangian
        self._moves = Moves(objective.antennas, controls, far=tuning.far_moves)
        self.states: Integers = states.astype(np.uint8)
        weights, self._steps = self._moves.at(self.states)
        self.point = objective.of_weights(weights)
        self._step_power = objective.antenna.sites.mean_step_power()
        self._barrier = 0.0
        upper = (objective.scales * objective.amplitudes)[objective.lower :]
        self._upper_stride = math.sqrt(self._step_power * np.mean(upper**2)) if len(upper) else 1.0
        self._curvatures = np.empty(len(objective.scales), np.float32)
        self._costs, self._powers = np.empty((2, len(controls)), np.float32)
        self._best_moves = np.empty(len(controls), np.uint8)
        self._merged: dict[Form, Matrix] = {}
        self._moved: Integers | None = None  # The states after the moves that are not scored yet.
        self._surveyed = _Survey([], 0.0, 0.0)
        self._offers = 0

    def survey(self, done: float) -> None:
        """Move the multipliers and find each control's best move, when a share is `done`."""
        objective, controls, point = self._objective, self._controls, self.point
        slope = self.lagrangian.expand(point, self._penalty(done))[0]
        forms = self.lagrangian.curved_forms(point)
        spread = self._find_curvatures(between(self._tuning.curvature, done))
        # A least stiffness keeps the unit from vanishing where no probe resists a move. Among far
        # moves it would favour a state that hardly differs, so it does not count in that choice.
        least = 1 / (4 * objective.drive)
        own = least + (max(forms[0][1], 0) if objective.totals else 0)
        self._surveyed = _Survey(forms, spread, own)
        self._barrier = self._barrier or own + spread / 4
        _find_moves(
            self._moves.slope_in_steps(slope),
            self._steps,
            controls.members,
            controls.starts,
            self._barrier - least * self._tuning.far_moves,
            self._best_moves,
            self._costs,
            self._powers,
        )

    def offer(self, size: int, rng: np.random.Generator) -> Offer:
        """The QUBO of the `size` most promising moves."""
        controls, (forms, spread, own) = self._controls, self._surveyed
        count = min(self._tuning.candidates * size, max(size, _MOST_CANDIDATES), len(controls))
        chosen = self._ranks(size, rng).argpartition(count - 1)[:count]
        elements, firsts = controls.elements_of(chosen)
        moves = self._best_moves[controls.of_element[elements]]
        own_effects, effects = self._moves.effects(elements, self._steps[:, moves, elements])
        if effects is not None and controls.grouped:
            effects = np.add.reduceat(effects, firsts, axis=1)
        rows = self._size_changes(elements, own_effects, effects, spread, rng.random())
        if effects is None and controls.grouped:
            rows = np.add.reduceat(rows, firsts, axis=1)
        couplings = rows.T @ rows
        power = float(self._powers[chosen].sum()) + 1e-30
        self._barrier = own + float(couplings.trace()) / (2 * power)
        for form, coefficient in forms:
            if effects is not None:
                change = effects[form.antenna]
                couplings += 2 * coefficient * (change.conj() @ form.apply(change).T).real
            else:
                entries, steps = self._among(form, chosen, elements, own_effects[form.antenna])
                _add_form(entries, steps, 2 * coefficient, couplings)
        unit, linear = self._barrier * power / count, self._costs[chosen]
        states = self._moves.table[moves[firsts], self.states[elements[firsts]]]
        if count > size:
            kept = _best_in_pairs(linear, couplings, size)
            chosen, states, linear = chosen[kept], states[kept], linear[kept]
            couplings = couplings[np.ix_(kept, kept)]
        offset = _to_spins(linear, couplings, 1 / unit)
        return Offer(SpinModel(linear, couplings, offset), unit, chosen, states)

    def take(self, offer: Offer, spins: Integers) -> None:
        """Make the moves that `spins` choose. They show in `states` after `rescore`."""
        controls = self._controls
        states = self.states.copy() if self._moved is None else self._moved
        if _apply(spins, offer.controls, offer.states, controls.members, controls.starts, states):
            self._moved = states
            self._powers[offer.controls[spins > 0]] = 0  # The survey has no further move for them.

    def rescore(self) -> None:
        """Bring `states` and `point` up to the moves that were taken."""
        if self._moved is not None:
            weights, self._steps = self._moves.at(self._moved)
            self.point = self._objective.of_weights(weights, self.point)
            self.states, self._moved = self._moved, None

    def _ranks(self, size: int, rng: np.random.Generator) -> Floats:
        """Each move's cost by the slope, with the tuning's handicaps. The lowest are offered."""
        tuning, barrier = self._tuning, self._barrier * self._step_power
        ranks = self._costs.copy()
        if tuning.noise:
            ranks += tuning.noise * barrier * rng.standard_exponential(len(ranks), np.float32)
        if tuning.locality:
            self._offers += 1
            width = math.sqrt(size / len(ranks))
            ranks += tuning.locality * barrier / width * self._controls.distances(self._offers)
        ranks[self._powers == 0] = np.inf
        return ranks

    def _penalty(self, done: float) -> Penalty:
        """The more a move changes the upper sizes, the softer their bounds, or none could move."""
        tuning, point = self._tuning, self.point
        extreme = self.lagrangian.extremes[0, 1] or math.sqrt(point.strongest[0])
        per_stride = float(extreme / (self._upper_stride * point.norms[0, -1] + 1e-30))
        upper = tuning.upper * min(max(per_stride, 0.1), 1e3)
        return Penalty(between(tuning.lower, done), upper, tuning.rate)

    def _find_curvatures(self, share: float) -> float:
        objective, lagrangian, tuning = self._objective, self.lagrangian, self._tuning
        return _curvatures(
            lagrangian.slacks[0],
            lagrangian.stiffness[0],
            lagrangian.per_size[0],
            self.point.norms[0],
            objective.scales,
            objective.amplitudes,
            objective.starts,
            objective.lower_groups,
            share,
            tuning.reach * self._step_power**0.5,
            self._curvatures,
        )

    def _size_changes(
        self,
        elements: Integers,
        own_effects: Complexes,
        effects: Complexes | None,
        spread: float,
        chance: float,
    ) -> Floats:
        """J, over a sample of the probes in proportion to their curvature."""
        objective = self._objective
        most = min(self._tuning.coupled_probes.of(objective.antenna), len(objective.scales))
        most = min(most, 1 + _MOST_COEFFICIENTS // len(elements))
        probes, weights = np.empty(most + 1, np.int64), np.empty(most + 1, np.float32)
        count = _sample(self._curvatures, spread, chance, probes, weights)
        probes = probes[:count]
        rows = np.empty((count, len(elements) if effects is None else effects.shape[1]), np.float32)
        first = 0
        for block, number, span in objective.blocks:
            end = count if span.stop == len(objective.scales) else probes.searchsorted(span.stop)
            if first == end:
                continue
            some, steps = probes[first:end], own_effects[number]
            if effects is None:
                coefficients = block.coefficients(some - span.start, elements)
            else:
                whole = block.coefficients(some - span.start, np.arange(effects.shape[2]))
                passed_on = whole.reshape(-1, whole.shape[2]) @ effects[number].T
                coefficients = passed_on.reshape(*whole.shape[:2], -1)
                steps = np.ones(effects.shape[1], np.complex64)
            probed = self.point.fields[0], objective.amplitudes, some, weights[first:end]
            _radial_parts(coefficients, steps, *probed, rows[first:end])
            first = end
        return rows

    def _among(
        self, form: Form, chosen: Integers, elements: Integers, steps: Complexes
    ) -> tuple[Complexes, Complexes]:
        """A form's entries among the chosen controls, and the steps in their terms."""
        if not self._controls.grouped:
            return form.among(elements), steps
        antenna = self._objective.antenna
        if form not in self._merged:
            qubo = antenna.variables.factored(FactoredQubo(form.matrix, antenna.sites))
            self._merged[form] = qubo.matrix
        gains, firsts = antenna.variables.gains[elements], self._controls.elements_of(chosen)[1]
        shared = np.add.reduceat(gains.conj() * steps, firsts)
        shared /= np.add.reduceat(np.abs(gains) ** 2, firsts)
        entries = self._merged[form].to_array(chosen)
        return np.ascontiguousarray(entries, np.complex64), shared.astype(np.complex64)


def _best_in_pairs(linear: Floats, couplings: Floats, count: int) -> Integers:
    """The `count` moves that cost least, less a credit for what each saves beside the others.

    Cheap moves mostly come in pairs whose fields cancel.
    """
    alone = linear + couplings.diagonal() / 2
    savings = np.minimum(couplings + _PARTNERS_COST * np.maximum(alone, 0), 0)
    np.fill_diagonal(savings, 0)
    return np.argpartition(alone + _CREDIT * savings.sum(axis=1), count - 1)[:count]


@lean_kernel
def _curvatures(
    slacks: Floats,
    stiffness: Floats,
    per_size: Floats,
    norms: Floats,
    scales: Floats,
    amplitudes: Floats,
    starts: Integers,
    lower_groups: int,
    share: float,
    reach: float,
    curvatures: Floats,
) -> float:
    """Each probe's curvature against a typical step of 1; returns their sum.

    A probe within a move or two of its bound has some too, or the solver would break that.
    """
    total, zero = np.float32(0), np.float32(0)
    for group in range(len(starts) - 1):
        side = 0 if group < lower_groups else 1
        full = np.float32(share * stiffness[side] * norms[group] ** 2)
        # A step changes a slack by k times its change of the size.
        k = stiffness[side] / (abs(per_size[side]) + 1e-300)
        near = np.float32((reach * k * norms[group]) ** 2)
        for m in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
            strength = (scales[m] * amplitudes[m]) ** 2
            gap = slacks[m] if slacks[m] < zero else zero
            nearness = near * strength
            curvatures[m] = (
                full * strength * (nearness / (nearness + gap * gap + np.float32(1e-36)))
            )
            total += curvatures[m]
    return float(total)


@lean_kernel
def _sample(
    curvatures: Floats, total: float, chance: float, probes: Integers, weights: Floats
) -> int:
    """Systematic sampling, whose `weights` sum to the `total`. All are taken if there is room."""
    most, count = len(probes) - 1, 0
    if len(curvatures) <= most:
        for m in range(len(curvatures)):
            probes[m], weights[m] = m, curvatures[m]
        return len(curvatures)
    stride = np.float32(total / most)
    if not stride > 0:
        return 0
    ahead = np.float32(chance) * stride
    for m in range(len(curvatures)):
        ahead -= curvatures[m]
        if ahead < 0 and count <= most:
            hits = np.ceil(-ahead / stride)
            ahead += hits * stride
            probes[count], weights[count] = m, hits * stride
            count += 1
    return count


@lean_kernel
def _find_moves(
    slope: Complexes,
    steps: Complexes,
    members: Integers,
    starts: Integers,
    barrier: float,
    best_moves: Integers,
    costs: Floats,
    powers: Floats,
) -> None:
    """Each control's best move, with its slope's cost and its |step|²."""
    middle = len(steps) // 2
    for control in range(len(costs)):
        least = np.float32(np.inf)
        best_moves[control], costs[control], powers[control] = 0, 0, 0
        for move in range(steps.shape[1]):
            cost = power = np.float32(0)
            for k in range(np.uint64(starts[control]), np.uint64(starts[control + 1])):
                i = np.uint64(members[k])
                for antenna in range(len(steps)):
                    g, step = slope[antenna, i], steps[antenna, move, i]
                    cost += g.real * step.real + g.imag * step.imag
                step = steps[middle, move, i]
                power += step.real * step.real + step.imag * step.imag
            if power > 0 and cost + barrier * power < least:
                least = cost + barrier * power
                best_moves[control], costs[control], powers[control] = move, cost, power


@lean_kernel
def _radial_parts(
    coefficients: Complexes,
    steps: Complexes,
    fields: Complexes,
    amplitudes: Floats,
    probes: Integers,
    weights: Floats,
    rows: Floats,
) -> None:
    """Each step's change of each probe's |E|, times the root of the probe's curvature."""
    for m in range(len(probes)):
        row, power = rows[m], np.float32(1e-30)
        row[:] = 0
        for field in fields[:, probes[m]]:
            power += field.real * field.real + field.imag * field.imag
        scale = np.sqrt(weights[m] / power) / (amplitudes[probes[m]] + np.float32(1e-20))
        for p in range(coefficients.shape[1]):
            x, y = scale * fields[p, probes[m]].real, scale * fields[p, probes[m]].imag
            own = coefficients[m, p]
            for k in range(len(row)):
                change = own[k] * steps[k]
                row[k] += x * change.real + y * change.imag


@lean_kernel
def _add_form(entries: Complexes, steps: Complexes, factor: float, couplings: Floats) -> None:
    for i in range(len(steps)):
        x, y = np.float32(factor * steps[i].real), np.float32(factor * steps[i].imag)
        row, own = couplings[i], entries[i]
        for k in range(len(steps)):
            change = own[k] * steps[k]
            row[k] += x * change.real + y * change.imag


@lean_kernel
def _to_spins(linear: Floats, couplings: Floats, scale: float) -> float:
    """Rewrite linear·x + ½ xᵀ·couplings·x over bits, in place, for spins; returns the offset."""
    offset, quarter = 0.0, np.float32(scale / 4)
    for i in range(len(linear)):
        row, total = couplings[i], np.float32(0)
        alone = scale * (linear[i] + row[i] / 2)
        row[i] = 0
        for k in range(len(row)):
            row[k] *= quarter
            total += row[k]
        linear[i] = alone / 2 + total
        offset += linear[i] - total / 2
    return offset


@lean_kernel
def _apply(
    spins: Integers,
    controls: Integers,
    targets: Integers,
    members: Integers,
    starts: Integers,
    states: Integers,
) -> bool:
    moved = False
    for k in range(len(spins)):
        if spins[k] > 0:
            moved = True
            for i in range(starts[controls[k]], starts[controls[k] + 1]):
                states[members[i]] = targets[k]
    return moved

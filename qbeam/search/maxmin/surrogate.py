"""The QUBO that raises the weakest probes and holds others under their bounds, near one state.

The M lower probes have Lawson weights λ, a λ-weighted mean size a, and current phases p. The upper
ones have weights μ, and a multiplier Λ on them all. With h = g + Λ Σ μ |E|², the energy is

    h(w) − (2 h₀ / (a M)) Σ λ Re(p̄ E) + (ρ / σ²) Σ λ |E − a p|² + (κ − 1) Λ Σ μ |E − E₀|²

The first two terms have the slope of h over the mean level, and the others keep the probes where
that slope holds. g is the radiated power if the measure is a gain, and else the constant drive.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from qbeam.qubo.matrices import Matrix, weighted_sum
from qbeam.search.excitations import Gradients
from qbeam.search.maxmin.manifold import ArrayManifold, Evaluation
from qbeam.search.maxmin.multipliers import LawsonWeights, Rule
from qbeam.search.walk import Penalty
from qbeam.support.arrays import Complexes, Floats, Integers, powers

# The rules were fitted on random problems of each kind. Upper probes are many, and the worst of
# them changes from step to step, so their weights forget faster.
_LOWER_RULE = Rule(rate=1.5, leak=0.017, floor=0.35, least=1 / 2.2, most=2.2)
_UPPER_RULE = Rule(rate=1.7, leak=0.2, floor=0.22, least=0.025, most=1.0)
_RHO, _MOST_RHO = 3.3, 30.0  # ρ at a temperature of 1. It grows as the walk cools.
_CROWDING = 0.12  # how much of the ρ term a move's own cost must leave room for
_STEPS_PER_MATRIX = 4  # without upper bounds, whose weights move too fast for that
# κ is a trust region: it is steered so that a step moves a few controls, and more while hot.
_FIRST_KAPPA, _LEAST_KAPPA, _MOST_KAPPA, _KAPPA_RATE = 3.5, 1.0, 9.0, 0.01
_FEWEST_MOVES, _MOVED_SHARE = 8.0, 0.025  # at a temperature of 1
_TINY = 1e-30


class Surrogate:
    """One walk's `LocalModel`. `pace` is how many short steps one of its steps stands for.

    Attributes
    ----------
    multiplier
        Λ. While it is 0, the upper bounds play no part.
    """

    def __init__(self, manifold: ArrayManifold, pace: float) -> None:
        self._manifold, self._pace, self.excitations = manifold, pace, manifold.excitations
        self._lower = LawsonWeights(manifold.even_weights, _LOWER_RULE)
        self._upper: LawsonWeights | None = None
        self.multiplier = 0.0
        self._curvature: tuple[Matrix, dict[int, Matrix]] | None = None
        self._age = self._rho = self._stiffness = self._wanted_moves = 0.0
        self._kappa, self._states = _FIRST_KAPPA, np.zeros(0, int)

    def evaluate(self, states: Integers, weights: list[Complexes] | None = None) -> Evaluation:
        return self._manifold.evaluate(states, weights)

    def adapt(self, point: Evaluation) -> None:
        if point.fields:
            self._lower.adapt(self._mean_size(point) / np.maximum(point.sizes, _TINY))
        if self._upper:
            excess = self._manifold.excess(point)
            self._upper.adapt(excess.ratios * np.float32(1 / excess.worst))
        if self.multiplier > 1:
            moves = np.count_nonzero(point.states != self._states)
            rate = self._pace * max(_KAPPA_RATE, 0.5 / len(self._states))
            kappa = self._kappa * math.exp(rate * min(2, moves / self._wanted_moves - 1))
            self._kappa = min(max(kappa, _LEAST_KAPPA), _MOST_KAPPA)

    def _mean_size(self, point: Evaluation) -> float:
        return max(_TINY, float(self._lower.values @ point.sizes) / len(point.sizes))

    def expansion(
        self, point: Evaluation, temperature: float, penalty: Penalty | None
    ) -> tuple[Matrix, Gradients]:
        """The slope is exact at every step. The matrix costs more, and may serve for several."""
        antenna, self._states = self._manifold.antenna, point.states
        fewest = _FEWEST_MOVES * len(antenna.array) / antenna.variables.controls
        self._wanted_moves = temperature * max(fewest, _MOVED_SHARE * len(antenna.array))
        stale = self._age >= (1 if self.multiplier else _STEPS_PER_MATRIX)
        if rebuilt := self._curvature is None or stale or penalty is not None:
            self._rho = min(_MOST_RHO, _RHO / temperature**0.5)
        # The whole is scaled so that a move's own cost, and so a temperature's meaning, stays.
        share, diagonal = 0.0, 1 / self._kappa
        if point.fields:
            crowding = _CROWDING * self._rho * self._manifold.crowding
            share = 1 / (1 + self._kappa * self.multiplier + crowding)
            diagonal = share * self.multiplier
        mu, upper_power, gradients = self._upper_term(point, diagonal)
        held = share * point.power + upper_power
        if rebuilt or self._curvature is None:
            rho = self._rho * held / point.power
            self._stiffness = rho / self._manifold.squared_norm if point.fields else 0.0
            self._curvature, self._age = self._matrices(point, share, mu, penalty), 0
        self._age += self._pace
        matrix, totals = self._curvature
        # With no level to raise, the peak is a gain's, and falls as more is radiated.
        outward = share if point.fields else -held / point.power
        gradients += [(k, outward * form.apply(point.weights[k])) for k, form in totals.items()]
        for number, slope in penalty.gradients(point) if penalty else ():
            gradients.append((number, slope))
            held += float(np.vdot(point.weights[number], slope).real)
        return matrix, gradients + self._lower_term(point, held)

    def _upper_term(self, point: Evaluation, diagonal: float) -> tuple[Floats, float, Gradients]:
        """Each probe's coefficient in a sum of |E|² that has this diagonal; the sum; its slope."""
        manifold = self._manifold
        if not self.multiplier:
            return np.zeros(0), 0.0, []
        excess, (inverse_bounds, elements) = manifold.excess(point), manifold.upper_strengths
        if self._upper is None:
            self._upper = LawsonWeights(np.ones(len(elements)), _UPPER_RULE)
        mu, least = self._upper.values * inverse_bounds, min(excess.allowed)
        for area, allowed in zip(manifold.upper, excess.allowed, strict=True):
            if allowed != least:
                mu[area.blocks[0].span.start : area.blocks[-1].span.stop] *= least / allowed
        scale = diagonal / max(_TINY, float(mu @ elements))
        mu *= np.float32(scale)
        gradients = [
            (block.excitation, block.probes.probes.adjoint(mu[block.span, None] * fields))
            for block, fields in zip(manifold.upper_blocks, excess.fields, strict=True)
        ]
        return mu, scale * least * float(self._upper.values @ excess.ratios), gradients

    def _lower_term(self, point: Evaluation, held: float) -> Gradients:
        if not point.fields:
            return []
        mean, sizes = self._mean_size(point), point.sizes
        outward = self._stiffness * (sizes - mean) - held / (mean * len(sizes))
        outward = (outward * self._lower.values * point.scales).astype(np.float32)
        gradients = []
        for block, fields in zip(self._manifold.lower, point.fields, strict=True):
            lengths = np.sqrt(powers(fields))[:, None]
            phases = np.divide(fields, lengths, out=np.ones_like(fields), where=lengths > 0)
            pull = (outward[block.span, None] * phases).astype(np.complex64, copy=False)
            gradients.append((block.excitation, block.probes.probes.adjoint(pull)))
        return gradients

    def _matrices(
        self, point: Evaluation, share: float, mu: Floats, penalty: Penalty | None
    ) -> tuple[Matrix, dict[int, Matrix]]:
        """The QUBO's matrix, and the radiated power's for each excitation."""
        manifold, totals = self._manifold, self._totals(point)
        stiffness = (self._stiffness * self._lower.values * point.scales**2).astype(np.float32)
        terms = [(1.0, block.curvature.form(stiffness[block.span])) for block in manifold.lower]
        if len(mu):
            terms += [(self._kappa, b.curvature.form(mu[b.span])) for b in manifold.upper_blocks]
        terms += [(share, form) for form in totals.values() if share]
        return weighted_sum(*terms, *[(penalty.share, penalty.form)] if penalty else []), totals

    def _totals(self, point: Evaluation) -> dict[int, Matrix]:
        """g, in which each frequency counts as much as its probes do."""
        totals = self._manifold.totals
        if len(totals) <= 1:
            return {total.excitation: total.form for total in totals}
        weighted = self._lower.values * point.sizes
        shares = np.bincount(self._manifold.total_of, weighted, len(totals)) + _TINY
        shares *= point.power / (point.totals * shares.sum())
        terms = defaultdict(list)
        for share, total in zip(shares, totals, strict=True):
            terms[total.excitation].append((share, total.form))
        return {number: weighted_sum(*own) for number, own in terms.items()}

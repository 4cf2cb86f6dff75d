"""The weights that states give at each frequency, and the QUBO that follows them near one state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.radiation.probes import Probes, Rows
from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.matrices import Matrix, weighted_sum
from qbeam.qubo.terms import Reordered, Term
from qbeam.qubo.tiled import Tiled
from qbeam.search.coupled import CoupledSteps, freed_controls
from qbeam.spec.request import Request
from qbeam.spec.sampling import rows_of
from qbeam.support.arrays import Complexes, Integers, Numbers

_MOST_ROWS = 8

Gradients = list[tuple[int, Complexes]]
"""Half an energy's gradient, in pieces, each in the weights of the excitation with its number."""


class Excitations:
    """An excitation maps states to weights at one frequency.

    There is one for each of `antennas`, or only one if the weights do not depend on frequency. A
    QUBO is written in the nominal weights, those of `antenna.sites`. Its slope is exact in every
    excitation's weights, and its curvature as near as can be had cheaply.
    """

    def __init__(
        self, antenna: Antenna, request: Request, antennas: Sequence[Antenna] = ()
    ) -> None:
        self.antenna, self._freed = antenna, freed_controls(antenna, request)
        self.varies = not all(map(antenna.weighs_like, antennas))
        self._antennas = list(antennas) if self.varies else [antenna]

    def number(self, frequency: int) -> int:
        """The excitation at the frequency with this number."""
        return frequency if self.varies else 0

    def weights(self, states: Integers, dtype: DTypeLike = np.complex64) -> list[Complexes]:
        """The weights of each excitation."""
        return [antenna.weights(states, dtype) for antenna in self._antennas]

    def following(self, states: Integers, *, damped: bool = False) -> Excitations | CoupledSteps:
        """The same for one walk from `states`, which may reuse the work of its last step."""
        if not self.antenna.network:
            return self
        return CoupledSteps(self.antenna, self._antennas, states, freed=self._freed, damped=damped)

    def qubo(
        self, states: Integers, weights: list[Complexes], matrix: Matrix, gradients: Gradients
    ) -> FactoredQubo:
        """The QUBO that has this curvature and slope at `states`, and an energy of zero there."""
        sites = self.antenna.sites
        nominal = sites.weights(states, np.complex64) if self.varies else weights[0]
        field = matrix.apply(nominal)
        linear = -field
        for number, gradient in gradients:
            linear += self._nominal_gradient(number, gradient)
        offset = -float(np.sum((nominal.conj() * (field + 2 * linear)).real, dtype=np.float64))
        return FactoredQubo(matrix, sites, linear, offset)

    def nominal_probes(self, number: int, probes: Probes) -> Probes:
        """An excitation's probes as functions of the nominal weights, if they are few."""
        many = len(probes) > _MOST_ROWS and not isinstance(probes, Rows)
        if many or not (self.varies and self.antenna.illumination):
            return probes
        return Rows(self.antenna.array, rows_of(probes) * self._change_of_gains(number))

    def nominal_form(self, forms: Sequence[tuple[int, Matrix]]) -> Matrix:
        """The sum of some excitations' forms, as one in the nominal weights."""
        if not (self.varies and self.antenna.illumination):
            return weighted_sum(*((1.0, form) for _, form in forms))
        order = self.antenna.array.order
        parts = [
            (c, term, self._change_of_gains(number)[order].astype(np.complex64))
            for number, form in forms
            for c, term in (
                form.terms if isinstance(form, Tiled) else [(1, Reordered(form, order))]
            )
        ]
        return Tiled.of(_Rescaled(parts), order)

    def _change_of_gains(self, number: int) -> Complexes:
        own, other = self.antenna.sites.gains, self._antennas[number].sites.gains
        return np.divide(other, own, out=np.zeros_like(own), where=own != 0)

    def _nominal_gradient(self, number: int, gradient: Complexes) -> Complexes:
        own, other = self.antenna.sites, self._antennas[number].sites
        if other is own:
            return gradient
        alpha, beta = self._fits[number]
        by_state = gradient * other.gains.conj()
        fitted = alpha.conjugate() * by_state + beta * by_state.conj()
        return np.divide(fitted, own.gains.conj(), out=np.zeros_like(fitted), where=own.gains != 0)

    @cached_property
    def _fits(self) -> list[tuple[complex, complex]]:
        """Each excitation's states as α·v + β·v̄ + γ of the nominal v, which is exact for three."""
        values = self.antenna.values - self.antenna.values.mean()
        basis = np.column_stack([values, values.conj()])
        fits = (
            np.linalg.lstsq(basis, each.values - each.values.mean(), rcond=1e-6)[0]
            for each in self._antennas
        )
        return [(complex(alpha), complex(beta)) for alpha, beta in fits]


class _Rescaled(Term):
    """Σ c·Dᴴ·term·D, where each diagonal D turns nominal weights into an excitation's."""

    def __init__(self, parts: list[tuple[float, Term, Complexes]]) -> None:
        self._parts, self.size = parts, parts[0][1].size

    def apply(self, vectors: Complexes) -> Complexes:
        return np.asarray(sum(c * d.conj() * term.apply(d * vectors) for c, term, d in self._parts))

    def block(self, span: slice | Integers) -> Numbers:
        blocks = (c * np.outer(d[span].conj(), d[span]) * t.block(span) for c, t, d in self._parts)
        return np.asarray(sum(blocks))

"""A QUBO in factored form, which needs no n×n matrix and no binary encoding."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import DTypeLike

from qbeam.qubo.matrices import Matrix
from qbeam.qubo.protocol import Budget
from qbeam.support.arrays import Complexes, Floats, Integers


@dataclass(frozen=True)
class Sites:
    """Variables that each take one of K states: ``w[i] = gains[i] * values[state] + pinned[i]``.

    `values` is shaped (K,) if all sites share it, and else (n, K), with a row for each.
    A site whose gain is zero is not a variable. Row m of `moves` gives, for each state, the one
    that move m proposes; each move is its own inverse, like a spin flip. Sites with the same number
    in `groups` must be in the same state. Solvers never see groups: `Variables` merges them.
    """

    values: Complexes
    moves: Integers
    gains: Complexes
    pinned: Complexes
    groups: Integers | None = None

    @property
    def num_states(self) -> int:
        return self.values.shape[-1]

    @property
    def shared(self) -> bool:
        """Whether all sites have the same `values`."""
        return self.values.ndim == 1

    @property
    def table(self) -> Complexes:
        """`values` with a row for each site, or with the one row that they share."""
        return np.atleast_2d(self.values)

    @cached_property
    def rows(self) -> Integers:
        """Each site's row of `table`."""
        return (np.zeros if self.shared else np.arange)(len(self.gains), dtype=np.uint32)

    @cached_property
    def single(self) -> Sites:
        """The same sites in single precision."""
        values, gains, pinned = (
            part.astype(np.complex64, "C") for part in (self.values, self.gains, self.pinned)
        )
        return Sites(values, self.moves, gains, pinned, self.groups)

    def part(self, members: Integers | slice) -> Sites:
        """Some of the sites, without their groups."""
        values = self.values if self.shared else self.values[members]
        return Sites(values, self.moves, self.gains[members], self.pinned[members])

    def chosen(self, states: Integers) -> Complexes:
        """Each site's entry of `values`, for each row of `states`."""
        return self.values.take(states if self.shared else states + self._row_starts)

    def weights(self, states: Integers, dtype: DTypeLike = np.complex128) -> Complexes:
        """The vector w of each row of `states`."""
        sites = self.single if np.dtype(dtype) == np.complex64 != self.values.dtype else self
        weights = sites.chosen(states).astype(dtype, copy=False)
        if not self._is_plain:
            weights *= sites.gains
            weights += sites.pinned
        return weights

    def strongest(self) -> Floats:
        """Each site's largest |w|, if it is either free or pinned."""
        return np.abs(self.gains) * np.abs(self.values).max(axis=-1) + np.abs(self.pinned)

    def terms(self, row: Complexes) -> tuple[Complexes, Complexes]:
        """Factors and values for which row·(w − pinned) = Σ factor·values[state].

        The sum runs over the groups, or over the sites if there are none.
        """
        factors, groups = row * self.gains, self.groups
        if groups is None:
            return factors, self.values

        def summed(terms: Complexes) -> Complexes:
            return np.bincount(groups, terms.real) + 1j * np.bincount(groups, terms.imag)

        if self.shared:
            return summed(factors), self.values
        sums = np.column_stack([summed(factors * column) for column in self.values.T])
        return np.ones(len(sums), complex), sums

    def mean_step_power(self) -> float:
        """The mean of |Δw|² over all moves of all variables."""
        return self._mean_step * self._mean_gain_power

    @cached_property
    def _row_starts(self) -> Integers:
        return np.arange(len(self.gains)) * self.num_states

    @cached_property
    def _is_plain(self) -> bool:
        return bool((self.gains == 1).all() and not self.pinned.any())

    @cached_property
    def _mean_step(self) -> float:
        shares = np.ones(1) if self.shared else np.abs(self.gains) ** 2
        total = count = 0.0
        for move in self.moves:
            powers = np.abs(self.table[:, move] - self.table) ** 2
            total += shares @ powers.sum(axis=1)
            count += shares @ np.count_nonzero(powers, axis=1)
        return float(total / count) if count else 1.0

    @cached_property
    def _mean_gain_power(self) -> float:
        powers = np.abs(self.gains) ** 2
        if self.groups is not None:
            powers = np.bincount(self.groups, powers)
        return float(powers[powers > 0].mean()) if powers.any() else 1.0


@dataclass(frozen=True)
class FactoredQubo:
    """The energy wᴴ·matrix·w + 2 Re(linearᴴ·w) + offset of the states of `sites`."""

    matrix: Matrix
    sites: Sites
    linear: Complexes | None = None
    offset: float = 0.0

    def energies(self, states: Integers, dtype: DTypeLike = np.complex128) -> Floats:
        """The energy of each row of `states`."""
        return self.energies_of(self.sites.weights(states, dtype))

    def energies_of(self, weights: Complexes) -> Floats:
        """The energy of each row of `weights`."""
        energies = self.matrix.quadratic(weights) + self.offset
        if self.linear is None:
            return energies
        return energies + 2 * (weights @ self.linear.conj()).real

    def field(self, weights: Complexes) -> Complexes:
        """Half the energy's gradient."""
        field = self.matrix.apply(weights)
        return field if self.linear is None else field + self.linear

    def typical_field(self) -> float:
        """Half the rms cost of a move in a random state, which sets the scale of temperatures."""
        states = np.random.default_rng(0).integers(self.sites.num_states, size=self.matrix.size)
        field_power = np.mean(np.abs(self.field(self.sites.weights(states))) ** 2)
        return float(np.sqrt(field_power * self.sites.mean_step_power() / 2)) or 1.0


class StateSamples(NamedTuple):
    """A row of states for each sample, and the same `info` as a `Solver`'s sample set has."""

    states: Integers
    info: dict[str, Any]


@runtime_checkable
class FactoredSolver(Protocol):
    """A solver that also takes the factored form. The driver then builds no BQM."""

    def solve_factored(
        self,
        qubo: FactoredQubo,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> StateSamples: ...

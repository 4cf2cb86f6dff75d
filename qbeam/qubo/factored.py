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

    A site whose gain is zero is not a variable. Row m of `moves` gives, for each state, the one
    that move m proposes; each move is its own inverse, like a spin flip. Sites with the same number
    in `groups` must be in the same state. Solvers never see groups: `Variables` merges them.
    """

    values: Complexes
    moves: Integers
    gains: Complexes
    pinned: Complexes
    groups: Integers | None = None

    def weights(self, states: Integers, dtype: DTypeLike = np.complex128) -> Complexes:
        """The vector w of each row of `states`."""
        weights = self.values.astype(dtype).take(states)
        weights *= self.gains.astype(dtype, copy=False)
        weights += self.pinned.astype(dtype, copy=False)
        return weights

    def mean_step_power(self) -> float:
        """The mean of |Δw|² over all moves of all variables."""
        steps = np.abs(self.values[self.moves] - self.values)
        return float(np.mean(steps[steps > 0] ** 2) * self._mean_gain_power)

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
        states = np.random.default_rng(0).integers(len(self.sites.values), size=self.matrix.size)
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

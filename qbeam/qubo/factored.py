"""A QUBO in factored form, which needs no n×n matrix and no binary encoding."""

from __future__ import annotations

from dataclasses import dataclass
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
    that move m proposes; each move is its own inverse, like a spin flip.
    """

    values: Complexes
    moves: Integers
    gains: Complexes
    pinned: Complexes

    def weights(self, states: Integers, dtype: DTypeLike = np.complex128) -> Complexes:
        """The vector w of each row of `states`."""
        weights = self.values.astype(dtype).take(states)
        weights *= self.gains.astype(dtype, copy=False)
        weights += self.pinned.astype(dtype, copy=False)
        return weights

    def mean_step_power(self) -> float:
        """The mean of |Δw|² over all moves of all variables."""
        steps = np.abs(self.values[self.moves] - self.values)
        gains = np.abs(self.gains[self.gains != 0])
        return float(np.mean(steps[steps > 0] ** 2) * np.mean(gains**2)) if len(gains) else 1.0


@dataclass(frozen=True)
class FactoredQubo:
    """The energy wᴴ·matrix·w of the states of `sites`."""

    matrix: Matrix
    sites: Sites

    def energies(self, states: Integers) -> Floats:
        """The float64 energy of each row of `states`."""
        return self.matrix.quadratic(self.sites.weights(states))

    def typical_field(self) -> float:
        """Half the rms cost of a move in a random state, which sets the scale of temperatures."""
        states = np.random.default_rng(0).integers(len(self.sites.values), size=self.matrix.size)
        field_power = np.mean(np.abs(self.matrix.apply(self.sites.weights(states))) ** 2)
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

"""An element's states as spins, and a factored QUBO as a dimod model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qbeam.qubo.factored import FactoredQubo
from qbeam.support.arrays import Complexes, Integers

if TYPE_CHECKING:
    import dimod

# Neighbouring states are found from this many entries of a table with a row for each element.
_SURVEYED_ENTRIES = 512


@dataclass(frozen=True)
class Encoding:
    """State k has the spins ``codes[k]``, in which each element's weight is linear.

    Two weights, or a parallelogram of four, use every code. Any other set gets a domain wall:
    K − 1 spins, of which the leading ones are up. Its other codes are invalid, and penalised.
    Along the states of `path`, the spins go up one after another.
    `moves` lead from each state to its neighbours, as `Sites.moves` describes.
    """

    path: Integers
    codes: Integers
    moves: Integers

    @classmethod
    def of(cls, values: Complexes) -> Encoding:
        """The encoding of K weights, or the one that serves each of several rows of them."""
        table = np.atleast_2d(values)
        size, count = table.shape
        codes = np.empty((count, count - 1), np.int8)
        if corners := _parallelogram(table):
            ring, codes = np.array(corners), codes[:, :2]
            codes[ring] = [[-1, -1], [1, -1], [1, 1], [-1, 1]]
            return cls(ring[:3], codes, _moves(_around(ring), count))
        ring = _ring(table[size // 2])
        codes[ring] = np.where(np.tri(count, count - 1, -1), 1, -1)
        surveyed = np.linspace(0, size - 1, min(size, _SURVEYED_ENTRIES // count)).astype(int)
        pairs = [pair for row in table[surveyed] for pair in _neighbours(row)]
        return cls(ring, codes, _moves(_around(ring) + pairs, count))

    @property
    def bits(self) -> int:
        """Spins for each element."""
        return len(self.path) - 1

    def encode(self, states: Integers) -> Integers:
        """(..., n) states as (..., n·bits) spins."""
        return self.codes[states].reshape(*states.shape[:-1], -1)

    def decode(self, spins: Integers) -> Integers:
        """(..., n·bits) spins as (..., n) states, with −1 for an invalid code."""
        groups = spins.reshape(*spins.shape[:-1], spins.shape[-1] // self.bits, self.bits) > 0
        states = np.full(groups.shape[:-1], -1)
        for state, code in enumerate(self.codes > 0):
            states[(groups == code).all(axis=-1)] = state
        return states

    def bqm(self, qubo: FactoredQubo) -> dimod.BinaryQuadraticModel:
        """The same energy over spins.

        Variable ``k·bits + b`` is bit b of the k-th free site, or of the k-th group that has one.
        """
        import dimod
        from scipy import sparse

        sites, bits = qubo.sites, self.bits
        free = np.flatnonzero(sites.gains)
        matrix, values = qubo.matrix.to_array(free), sites.table[:, self.path]
        halves = np.diff(values) / 2
        constant = sites.gains * (values[:, 0] + halves.sum(axis=1)) + sites.pinned
        steps = (sites.gains[:, None] * halves)[free]
        bias = np.zeros(len(constant)) if qubo.linear is None else qubo.linear
        field = qubo.field(constant)
        linear = 2 * (field[free, None].conj() * steps).real
        quadratic = np.empty((len(free), bits, len(free), bits))
        for b in range(bits):
            coupled = steps[:, b, None].conj() * matrix
            for c in range(bits):
                quadratic[:, b, :, c] = (coupled * steps[:, c]).real
        offset = qubo.offset + np.vdot(constant, field + bias).real

        if len(self.codes) < 2**bits:
            # A wall in the wrong place costs more than any change of that element can gain.
            largest = np.abs(field[free]) + np.abs(matrix) @ np.abs(steps).sum(axis=1)
            widths = np.max([np.abs(values.T - each).max(axis=0) for each in values.T], axis=0)
            quarter = 1.01 * (widths * np.abs(sites.gains))[free] * largest / 2
            each = np.arange(len(free))
            for b in range(bits - 1):  # quarter · (1 − s[b]) · (1 + s[b+1])
                linear[:, b] -= quarter
                linear[:, b + 1] += quarter
                quadratic[each, b, each, b + 1] -= quarter / 2
                quadratic[each, b + 1, each, b] -= quarter / 2
                offset += quarter.sum()

        biases, couplings = linear.ravel(), quadratic.reshape(linear.size, linear.size)
        if sites.groups is not None:
            owners = np.unique(sites.groups[free], return_inverse=True)[1]
            spins = (owners[:, None] * bits + np.arange(bits)).ravel()
            tie = sparse.csr_array((np.ones(len(spins)), (spins, np.arange(len(spins)))))
            biases, couplings = tie @ biases, tie @ (tie @ couplings).T
        offset += couplings.trace()
        upper = np.triu(couplings, 1)
        upper *= 2
        return dimod.BinaryQuadraticModel(biases, upper, float(offset), dimod.SPIN)


def _parallelogram(table: Complexes) -> tuple[int, ...] | None:
    """The four states in order around a parallelogram, if they form one in every row."""
    if table.shape[1] == 4:
        for corners in ((0, 1, 2, 3), (0, 1, 3, 2), (0, 2, 1, 3)):
            a, b, c, d = table.T[list(corners)]
            if np.abs(a + c - b - d).max() < 1e-12 * np.abs(table).max():
                return corners
    return None


def _ring(values: Complexes) -> Integers:
    return np.argsort(np.angle(values - values.mean()), kind="stable")


def _neighbours(values: Complexes) -> list[tuple[int, int]]:
    """Pairs of states: around their ring, across any that lie well inside it, and the nearest."""
    ring, radii = _ring(values), np.abs(values - values.mean())
    nearest = np.argsort(np.abs(values[:, None] - values), axis=1)[:, 1]
    return [*_around(ring), *_around(ring[radii[ring] > 0.7 * radii.max()]), *enumerate(nearest)]


def _moves(pairs: list[tuple[int, int]], count: int) -> Integers:
    """Swaps of these pairs of states. For two states or a parallelogram they are the spin flips."""
    moves: list[Integers] = []
    for a, b in dict.fromkeys(pairs):
        if a == b or any(move[a] == b for move in moves):
            continue
        vacant = [move for move in moves if move[a] == a and move[b] == b]
        if not vacant:
            moves.append(np.arange(count, dtype=np.uint8))
        (vacant or moves[-1:])[0][[a, b]] = b, a
    return np.array(moves)


def _around(ring: Integers) -> list[tuple[int, int]]:
    return list(zip(ring, np.roll(ring, -1), strict=True))

"""Hermitian matrices that are too big to store entry by entry, or to anneal in one piece.

Products take a vector or a stack of them along the last axis, and keep its precision.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from qbeam.qubo.terms import LowRank, Reordered, Term
from qbeam.qubo.tiled import Tiled
from qbeam.qubo.toeplitz import Convolution, Toeplitz
from qbeam.support.arrays import Complexes, Floats, Numbers
from qbeam.support.threads import chunks

Matrix: TypeAlias = Toeplitz | Tiled

_ENTRIES_PER_STRIP = 2**15


def weighted_sum(*terms: tuple[float, Matrix]) -> Matrix:
    """Σ c·M over matrices on the same cells, or in the same order."""
    lattices = [(c, matrix) for c, matrix in terms if isinstance(matrix, Toeplitz)]
    others = [(c, matrix) for c, matrix in terms if isinstance(matrix, Tiled)]
    parts = [(float(c * inner), term) for c, matrix in others for inner, term in matrix.terms]
    if lattices:
        summed = _table_sum([(c, matrix.convolution.table) for c, matrix in lattices])
        table = Toeplitz(Convolution(summed), lattices[0][1].cells)
        if not others:
            return table
        parts.append((1.0, Reordered(table, others[0][1].order)))
    return Tiled(others[0][1].order, _with_factors_joined(parts))


def _table_sum(tables: list[tuple[float, Numbers]]) -> Numbers:
    """Σ c·table, a strip at a time, as fresh memory for whole products costs more than the sums."""
    total = np.empty(tables[0][1].shape, np.result_type(*(table for _, table in tables)))
    for rows in chunks(len(total), _ENTRIES_PER_STRIP // total.shape[1]):
        total[rows] = sum(c * table[rows] for c, table in tables)
    return total


def _with_factors_joined(terms: list[tuple[float, Term]]) -> tuple[tuple[float, Term], ...]:
    """One wide factor multiplies faster than many thin ones."""
    factors, rest = [], []
    for c, term in terms:
        if isinstance(term, LowRank) and c > 0:
            factors.append(c**0.5 * term.factor)
        else:
            rest.append((c, term))
    return (*rest, (1.0, LowRank(np.hstack(factors)))) if len(factors) > 1 else tuple(terms)


def quadratics(matrices: Sequence[Matrix], vectors: Complexes) -> Floats:
    """wᴴ·M·w, with a row for each matrix. Those on one lattice share an FFT."""
    lattices = [matrix for matrix in matrices if isinstance(matrix, Toeplitz)]
    if len(lattices) == len(matrices) > 1:
        first, others = lattices[0], [matrix.convolution for matrix in lattices]
        return first.convolution.quadratics(first.scatter(vectors), others)
    return np.array([matrix.quadratic(vectors) for matrix in matrices])

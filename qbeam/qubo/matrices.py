"""Hermitian matrices that are too big to store entry by entry, or to anneal in one piece.

Products take a vector or a stack of them along the last axis, and keep its precision.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from qbeam.qubo.pieces import Columns, Part, tiles_of
from qbeam.qubo.toeplitz import Convolution, Toeplitz
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.memory import require_memory
from qbeam.support.threads import chunks, parallel_map

_ENTRIES_PER_CHUNK = 2**21
_ENTRIES_PER_STRIP = 2**15
_MOST_KEPT_ROWS = 30_000  # Past this, a low-rank term recomputes its tiles, which take 2 kB a row.
# The tiles of a group are annealed at once, each with the others' old states, so more groups are
# more exact. But each group costs a whole product, unless every term `has_cheap_rows`.
_MOST_GROUPS, _MOST_COSTLY_GROUPS = 12, 3
_BYTES_PER_ENTRY = 8


class Term(ABC):
    """A matrix in stored order. Products take rows of vectors, and keep their precision."""

    size: int
    has_cheap_rows = True
    """Whether `apply_on` costs little enough to be called for many small groups of rows."""

    @abstractmethod
    def apply(self, vectors: Complexes) -> Complexes: ...

    @abstractmethod
    def block(self, span: slice | Integers) -> Numbers:
        """The entries among some rows, and the same columns."""

    def apply_on(self, vectors: Complexes, spans: Sequence[slice]) -> list[Complexes]:
        """The product's entries in some runs of rows."""
        product = self.apply(vectors)
        return [product[:, span] for span in spans]

    def quadratic(self, vectors: Complexes) -> Floats:
        return np.sum((vectors.conj() * self.apply(vectors)).real, axis=-1, dtype=np.float64)

    def tile(self, index: int, span: slice) -> Numbers:
        """The block of the tile with this number and these rows, in single precision."""
        return self.tiles[index]

    @cached_property
    def tiles(self) -> list[Numbers]:
        """The block of each tile, in single precision."""
        return parallel_map(lambda span: single(self.block(span)), tiles_of(self.size))

    @cached_property
    def diagonal(self) -> Floats:
        return np.concatenate([tile.diagonal().real for tile in self.tiles])


def single(values: Numbers) -> Numbers:
    """`values` in single precision."""
    return values.astype(np.complex64 if np.iscomplexobj(values) else np.float32, copy=False)


class Dense(Term):
    """Every entry, stored."""

    def __init__(self, entries: Numbers) -> None:
        self.entries, self.size = entries, len(entries)

    def apply(self, vectors: Complexes) -> Complexes:
        return _product(self.entries, vectors)

    def apply_on(self, vectors: Complexes, spans: Sequence[slice]) -> list[Complexes]:
        return [_product(self.entries[span], vectors) for span in spans]

    def block(self, span: slice | Integers) -> Numbers:
        return self.entries[(span, span) if isinstance(span, slice) else np.ix_(span, span)]

    @cached_property
    def diagonal(self) -> Floats:
        return self.entries.diagonal().real


class LowRank(Term):
    """F Fᴴ, for a tall `factor` F."""

    def __init__(self, factor: Complexes) -> None:
        self.factor, self.size = factor, len(factor)

    @cached_property
    def _single_factor(self) -> Complexes:
        return single(self.factor)

    def _like(self, vectors: Complexes) -> Complexes:
        return self._single_factor if vectors.dtype == np.complex64 else self.factor

    def apply(self, vectors: Complexes) -> Complexes:
        return self.apply_on(vectors, [slice(None)])[0]

    def apply_on(self, vectors: Complexes, spans: Sequence[slice]) -> list[Complexes]:
        factor = self._like(vectors)
        amplitudes = (vectors.conj() @ factor).conj()
        return [amplitudes @ factor[span].T for span in spans]

    def quadratic(self, vectors: Complexes) -> Floats:
        return np.sum(np.abs(vectors.conj() @ self._like(vectors)) ** 2, axis=-1, dtype=np.float64)

    def block(self, span: slice | Integers) -> Numbers:
        return self.factor[span] @ self.factor[span].conj().T

    def tile(self, index: int, span: slice) -> Numbers:
        if self.size <= _MOST_KEPT_ROWS:
            return self.tiles[index]
        return self._single_factor[span] @ self._single_factor[span].conj().T

    @cached_property
    def diagonal(self) -> Floats:
        return np.vecdot(self.factor, self.factor).real


class Reordered(Term):
    """A lattice's matrix, among terms that have no lattice."""

    def __init__(self, matrix: Toeplitz, order: Integers) -> None:
        self.matrix, self.size = Toeplitz(matrix.convolution, matrix.cells[order]), matrix.size

    def apply(self, vectors: Complexes) -> Complexes:
        return self.matrix.apply(vectors)

    def block(self, span: slice | Integers) -> Numbers:
        return self.matrix.to_array(span)

    @cached_property
    def diagonal(self) -> Floats:
        return self.matrix.diagonal


def _product(matrix: Numbers, vectors: Complexes) -> Complexes:
    """`matrix` times each row of `vectors`, with no full-size copy of the matrix."""
    columns = np.ascontiguousarray(vectors.T)
    operand = columns.view(columns.real.dtype) if np.isrealobj(matrix) else columns
    if np.can_cast(operand.dtype, matrix.dtype):
        product = (matrix @ operand).astype(operand.dtype, copy=False)
    else:
        pieces = chunks(len(matrix), _ENTRIES_PER_CHUNK // matrix.shape[1])
        product = np.concatenate(parallel_map(lambda rows: matrix[rows] @ operand, pieces))
    return product.view(columns.dtype).T


@dataclass(frozen=True, eq=False)
class Tiled:
    """Σ c·term. Stored row k belongs to entry ``order[k]`` of a vector.

    Neighbours should be stored together, as runs of rows make the tiles.
    """

    order: Integers
    terms: tuple[tuple[float, Term], ...]

    @classmethod
    def of(cls, term: Term, order: Integers) -> Tiled:
        return cls(order, ((1.0, term),))

    @property
    def size(self) -> int:
        return len(self.order)

    @cached_property
    def _row_of(self) -> Integers:
        rows = np.empty_like(self.order)
        rows[self.order] = np.arange(self.size)
        return rows

    def _stored(self, vectors: Complexes) -> Complexes:
        return np.atleast_2d(vectors).take(self.order, axis=1)

    def apply(self, vectors: Complexes) -> Complexes:
        stored = self._stored(vectors)
        total = np.asarray(sum(c * term.apply(stored) for c, term in self.terms), vectors.dtype)
        return total.take(self._row_of, axis=1).reshape(vectors.shape)

    def quadratic(self, vectors: Complexes) -> Floats:
        stored = self._stored(vectors)
        total = sum(c * term.quadratic(stored) for c, term in self.terms)
        return np.reshape(total, vectors.shape[:-1])

    def to_array(self, rows: slice | Integers = slice(None)) -> Numbers:
        """The entries among some rows, and the same columns."""
        stored = self._row_of[rows]
        most = 2 * len(stored) > self.size  # A run of rows is quicker to get.
        span = slice(0, self.size) if most else stored
        entries = np.asarray(sum(c * term.block(span) for c, term in self.terms))
        return entries[np.ix_(stored, stored)] if most else entries

    @cached_property
    def diagonal(self) -> Floats:
        return np.asarray(sum(c * term.diagonal for c, term in self.terms))[self._row_of]

    def _tile(self, index: int, span: slice) -> Numbers:
        return np.asarray(sum(c * term.tile(index, span) for c, term in self.terms))

    @cached_property
    def columns(self) -> Columns:
        """The layout of a matrix that is one tile."""
        return _columns(self._tile(0, slice(0, self.size)), self._row_of)

    @cached_property
    def parts(self) -> list[list[Part]]:
        """The tiles, in groups whose members lie far apart. A matrix that is one tile has none."""
        if len(spans := tiles_of(self.size)) == 1:
            return []
        needed = _BYTES_PER_ENTRY * (len(self.terms) + 1.0) * self.size * spans[0].stop
        require_memory(needed, f"annealing {self.size:,} elements", "use fewer elements")

        def part(index: int) -> Part:
            return Part(self.order[spans[index]], _Block(self._tile(index, spans[index])))

        # The first fills the terms' caches, which the others then only read.
        tiles = [part(0), *parallel_map(part, range(1, len(spans)))]
        cheap = all(term.has_cheap_rows for _, term in self.terms)
        count = min(len(tiles), _MOST_GROUPS if cheap else _MOST_COSTLY_GROUPS)
        return [tiles[first::count] for first in range(count)]

    def apply_on(self, vector: Complexes, groups: Sequence[Integers]) -> list[Complexes]:
        """The product's entries on the members of some `parts`."""
        firsts = (int(self._row_of[members[0]]) for members in groups)
        spans = [slice(k, k + len(members)) for k, members in zip(firsts, groups, strict=True)]
        stored, total = self._stored(vector), [np.zeros(len(m), vector.dtype) for m in groups]
        for c, term in self.terms:
            for entries, product in zip(total, term.apply_on(stored, spans), strict=True):
                entries += c * product[0]
        return total


class _Block:
    """One tile's entries, kept only in the annealer's layout."""

    parts: Sequence[list[Part]] = ()

    def __init__(self, entries: Numbers) -> None:
        self.columns = _columns(entries, np.arange(len(entries)))


def _columns(block: Numbers, rows: Integers) -> Columns:
    # The block is Hermitian, so its columns are its rows' conjugates.
    real, imag = (np.asarray(part, np.float32).ravel() for part in (block.real, -block.imag))
    slots = rows.astype(np.uint32)
    return Columns(real, imag, slots * np.uint32(len(rows)), slots, len(rows))


Matrix: TypeAlias = Toeplitz | Tiled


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
    """Σ c·table, a strip at a time, as allocating whole temporaries costs more than the sums."""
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

"""Hermitian matrices that a `Tiled` one is the sum of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qbeam.qubo.pieces import tiles_of
from qbeam.qubo.toeplitz import Toeplitz
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.threads import chunks, parallel_map

_ENTRIES_PER_CHUNK = 2**21
_MOST_KEPT_ROWS = 30_000  # of tiles that are quick to compute again, at 2 kB a row


class Term(ABC):
    """A matrix in stored order. Products take rows of vectors, and keep their precision."""

    size: int
    gives_rows_alone = True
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

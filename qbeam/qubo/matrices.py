"""Hermitian matrices that are too big to store entry by entry, or to anneal in one piece.

Products take a vector or a stack of them along the last axis, and keep its precision.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import fft

from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.threads import chunks, parallel_map

# A tile's couplings stay in the second-level cache, and so does a patch's FFT.
TILE_SIZE = 1024
PATCH_SIZE = 128 * 128
_ENTRIES_PER_CHUNK = 2**21
_ENTRIES_PER_STRIP = 2**17


class Columns(NamedTuple):
    """A small matrix laid out for the annealer, so that each column is one contiguous run.

    Entry (i, j) is ``real[k] + 1j * imag[k]`` with ``k = column_starts[j] + slots[i]``.
    """

    real: Floats
    imag: Floats
    column_starts: Integers
    slots: Integers
    slot_count: int


class Part(NamedTuple):
    """Neighbouring rows of a matrix, and the square block that they share."""

    members: Integers
    matrix: Matrix


class Convolution:
    """A table over all lags of a box of cells, with lag zero in its middle."""

    def __init__(self, table: Numbers) -> None:
        self.table = table
        self.shape = ((table.shape[0] + 1) // 2, (table.shape[1] + 1) // 2)
        self.padded = (fft.next_fast_len(table.shape[0]), fft.next_fast_len(table.shape[1]))

    @cached_property
    def spectrum(self) -> Floats:
        """The table's DFT over the padded box, which is real as the table is Hermitian."""
        rows, columns = (np.arange(1 - cells, cells) for cells in self.shape)
        wrapped = np.zeros(self.padded, complex)
        wrapped[np.ix_(rows, columns)] = self.table
        return fft.fft2(wrapped, overwrite_x=True).real.copy()

    @cached_property
    def _single_spectrum(self) -> Floats:
        return self.spectrum.astype(np.float32)

    def _by_strips(self, box: Complexes, finish: Callable[[Complexes, Floats], Any]) -> list[Any]:
        """Give `finish` each strip of columns of the box's DFT, and of the spectrum.

        The padding's empty rows are never transformed, and a strip stays in the cache.
        """
        spectrum = self._single_spectrum if box.dtype == np.complex64 else self.spectrum
        across, (rows, columns) = fft.fft(box, self.padded[1]), self.padded
        return parallel_map(
            lambda strip: finish(fft.fft(across[..., strip], rows, axis=-2), spectrum[:, strip]),
            chunks(columns, _ENTRIES_PER_STRIP // rows),
        )

    def apply(self, box: Complexes) -> Complexes:
        def back(transform: Complexes, spectrum: Floats) -> Complexes:
            transform *= spectrum
            return fft.ifft(transform, axis=-2, overwrite_x=True)[..., : self.shape[0], :]

        rows = np.concatenate(self._by_strips(box, back), axis=-1)
        return fft.ifft(rows, overwrite_x=True)[..., : self.shape[1]]

    def quadratic(self, box: Complexes) -> Floats:
        def power(transform: Complexes, spectrum: Floats) -> Floats:
            return np.sum(np.abs(transform) ** 2 * spectrum, axis=(-2, -1))

        return np.sum(self._by_strips(box, power), axis=0, dtype=float) / math.prod(self.padded)

    def cropped(self, rows: int, columns: int) -> Convolution:
        """The same convolution on a smaller box."""
        r, c = self.shape
        return Convolution(self.table[r - rows : r + rows - 1, c - columns : c + columns - 1])

    @cached_property
    def single_table(self) -> tuple[Floats, Floats]:
        """The table's real and imaginary parts in single precision."""
        return self.table.real.astype(np.float32, "C"), self.table.imag.astype(np.float32, "C")

    @cached_property
    def shifted(self) -> tuple[Floats, Floats]:
        """The table's real and imaginary parts, cut to the box's width once for each column."""
        width = self.shape[1]
        cuts = np.stack([self.table[:, width - 1 - c : 2 * width - 1 - c] for c in range(width)])
        return cuts.real.astype(np.float32).ravel(), cuts.imag.astype(np.float32).ravel()


class Toeplitz:
    """A matrix whose entry (i, j) depends only on the lag from cell j to cell i of a box."""

    def __init__(self, convolution: Convolution, cells: Integers) -> None:
        self.convolution = convolution
        self.cells = cells
        self.size = len(cells)
        self._fills_box = np.array_equal(cells, np.arange(math.prod(convolution.shape)))

    def scatter(self, vectors: Numbers) -> Numbers:
        """Vectors as boxes, with zeros in the empty cells."""
        stack, shape = vectors.shape[:-1], self.convolution.shape
        if not self._fills_box:
            boxes = np.zeros((*stack, math.prod(shape)), vectors.dtype)
            boxes[..., self.cells] = vectors
            vectors = boxes
        return vectors.reshape(*stack, *shape)

    def gather(self, boxes: Numbers) -> Numbers:
        """The inverse of `scatter`."""
        flat = boxes.reshape(*boxes.shape[:-2], -1)
        return flat if self._fills_box else flat[..., self.cells]

    def apply(self, vectors: Complexes) -> Complexes:
        return self.gather(self.convolution.apply(self.scatter(vectors)))

    def quadratic(self, vectors: Complexes) -> Floats:
        return self.convolution.quadratic(self.scatter(vectors))

    def to_array(self) -> Numbers:
        table = self.convolution.table
        row, column = np.divmod(self.cells, self.convolution.shape[1])
        place = (row * table.shape[1] + column).astype(np.int32)
        return table.ravel()[place[:, None] - (place - table.size // 2)]

    def columns(self) -> Columns:
        rows, columns = self.convolution.shape
        row, column = np.divmod(self.cells, columns)
        starts = (column * (2 * rows - 1) + rows - 1 - row) * columns
        return Columns(*self.convolution.shifted, starts, self.cells, rows * columns)

    def parts(self) -> list[list[Part]]:
        """Patches of a large box, in groups that lie far apart. A small box has none."""
        rows, columns = self.convolution.shape
        if rows * columns <= PATCH_SIZE:
            return []
        height = _even_share(rows, math.isqrt(PATCH_SIZE))
        width = _even_share(columns, PATCH_SIZE // height)
        inner = self.convolution.cropped(height, width)
        (down, row), (across, column) = map(
            np.divmod, np.divmod(self.cells, columns), (height, width)
        )
        owner = down * columns + across
        order = np.argsort(owner, kind="stable")
        groups = defaultdict(list)
        strides = [
            min(max(2, math.ceil(count / 2)), 4) for count in (rows / height, columns / width)
        ]
        for members in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
            patch = Toeplitz(inner, row[members] * width + column[members])
            groups[down[members[0]] % strides[0], across[members[0]] % strides[1]].append(
                Part(members, patch)
            )
        return list(groups.values())

    def apply_on(self, vector: Complexes, groups: Sequence[Integers]) -> list[Complexes]:
        """The product's entries on the members of some `parts`."""
        product = self.apply(vector)
        return [product[members] for members in groups]


def _even_share(length: int, most: int) -> int:
    """The size of the fewest equal pieces of at most `most` that cover `length`."""
    return math.ceil(length / math.ceil(length / most))


@dataclass(frozen=True)
class Explicit:
    """Σ c·D + Σ c·F Fᴴ, over weighted `dense` matrices D and tall `factors` F.

    Stored row k belongs to entry ``order[k]`` of a vector. Neighbours should be stored together.
    """

    order: Integers
    dense: tuple[tuple[float, Numbers], ...] = ()
    factors: tuple[tuple[float, Complexes], ...] = ()

    @property
    def size(self) -> int:
        return len(self.order)

    @cached_property
    def _row_of(self) -> Integers:
        return np.argsort(self.order)

    def _stored_rows(self, vectors: Complexes, rows: slice) -> Complexes:
        columns = np.ascontiguousarray(np.atleast_2d(vectors)[:, self.order].T)
        total = sum(c * _product(matrix[rows], columns) for c, matrix in self.dense)
        for c, factor in self.factors:
            total = total + c * _product(factor[rows], _product(factor.T, columns.conj()).conj())
        return np.transpose(total).reshape(*vectors.shape[:-1], -1)

    def apply(self, vectors: Complexes) -> Complexes:
        return self._stored_rows(vectors, slice(None))[..., self._row_of]

    def quadratic(self, vectors: Complexes) -> Floats:
        return np.sum((vectors.conj() * self.apply(vectors)).real, axis=-1, dtype=np.float64)

    def _block(self, rows: slice) -> Numbers:
        terms = [c * matrix[rows, rows] for c, matrix in self.dense]
        terms += [c * factor[rows] @ factor[rows].conj().T for c, factor in self.factors]
        return sum(terms[1:], terms[0])

    def to_array(self) -> Numbers:
        return self._block(slice(None))[np.ix_(self._row_of, self._row_of)]

    def columns(self) -> Columns:
        columns = self._block(slice(None)).T
        real, imag = (part.astype(np.float32).ravel() for part in (columns.real, columns.imag))
        return Columns(real, imag, self._row_of * self.size, self._row_of, self.size)

    def parts(self) -> list[list[Part]]:
        """Runs of stored rows, each in a group of its own. A matrix that is one tile has none."""
        if self.size <= TILE_SIZE:
            return []

        def part(rows: slice) -> list[Part]:
            members, block = self.order[rows], self._block(rows).astype(np.complex64)
            return [Part(members, Explicit(np.arange(len(members)), ((1.0, block),)))]

        return parallel_map(part, chunks(self.size, _even_share(self.size, TILE_SIZE)))

    def apply_on(self, vector: Complexes, groups: Sequence[Integers]) -> list[Complexes]:
        """The product's entries on the members of some `parts`."""
        spans = ((int(self._row_of[members[0]]), len(members)) for members in groups)
        return [self._stored_rows(vector, slice(first, first + count)) for first, count in spans]


def _product(matrix: Numbers, columns: Complexes) -> Complexes:
    """`matrix @ columns` in the columns' precision, with no full-size copy of the matrix."""
    real = np.isrealobj(matrix)
    operand = np.ascontiguousarray(columns).view(columns.real.dtype) if real else columns
    if np.can_cast(operand.dtype, matrix.dtype):
        product = (matrix @ operand).astype(operand.dtype, copy=False)
    else:
        pieces = chunks(len(matrix), _ENTRIES_PER_CHUNK // matrix.shape[1])
        product = np.concatenate(parallel_map(lambda rows: matrix[rows] @ operand, pieces))
    return product.view(columns.dtype)


Matrix: TypeAlias = Toeplitz | Explicit


def weighted_sum(*terms: tuple[float, Matrix]) -> Matrix:
    """Σ c·M over matrices of one kind, on the same cells or in the same order."""
    first = terms[0][1]
    if isinstance(first, Toeplitz):
        tables = [c * m.convolution.table for c, m in terms if isinstance(m, Toeplitz)]
        return Toeplitz(Convolution(sum(tables[1:], tables[0])), first.cells)
    explicit = [(float(c), m) for c, m in terms if isinstance(m, Explicit)]
    return Explicit(
        first.order,
        tuple((c * inner, matrix) for c, m in explicit for inner, matrix in m.dense),
        tuple((c * inner, factor) for c, m in explicit for inner, factor in m.factors),
    )

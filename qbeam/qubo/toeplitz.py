"""Matrices over a lattice, which are one table of lags, and multiply by FFT."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft

from qbeam.qubo.pieces import Box, Columns, Part, even_share
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.threads import chunks, fft_workers, parallel_map

PATCH_SIZE = 128 * 128  # Its FFT stays in the second-level cache.
_ENTRIES_PER_STRIP = 2**17
# Up to this many products, and this long a side, a DFT by matrices is faster than an FFT.
_MOST_DENSE_PRODUCTS, _LONGEST_DENSE_DFT = 110_000, 160


@lru_cache(maxsize=16)
def _dft_matrices(
    shape: tuple[int, int], padded: tuple[int, int], dtype: np.dtype
) -> list[Complexes]:
    """The padded DFT along each axis."""
    return [
        fft.fft(np.eye(cells), period, axis=0).astype(np.result_type(dtype, np.complex64))
        for cells, period in zip(shape, padded, strict=True)
    ]


@lru_cache(maxsize=16)
def _column_starts(rows: int, columns: int) -> Integers:
    """Where each cell's column of the matrix starts in `Convolution.shifted`."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    return ((column * (2 * rows - 1) + rows - 1 - row) * columns).astype(np.uint32)


class Convolution:
    """A table over all lags of a box of cells, with lag zero in its middle."""

    def __init__(self, table: Numbers) -> None:
        self.table = table
        self.shape = ((table.shape[0] + 1) // 2, (table.shape[1] + 1) // 2)
        self.padded = (fft.next_fast_len(table.shape[0]), fft.next_fast_len(table.shape[1]))
        products = math.prod(self.shape) * (max(self.shape) + 2 * min(self.shape))
        self._is_small = products <= _MOST_DENSE_PRODUCTS and max(self.shape) <= _LONGEST_DENSE_DFT

    @cached_property
    def spectrum(self) -> Floats:
        """The table's DFT over the padded box, which is real as the table is Hermitian."""
        rows, columns = self.shape
        half = np.zeros((self.padded[0], columns), np.result_type(self.table, np.complex64))
        half[np.arange(1 - rows, rows)] = self.table[:, columns - 1 :]
        with fft.set_workers(self._workers):
            return fft.hfft(fft.fft(half, axis=0, overwrite_x=True), self.padded[1])

    @cached_property
    def _single_spectrum(self) -> Floats:
        return self.spectrum.astype(np.float32)

    def _along_rows(self, box: Complexes) -> Complexes:
        """The padded DFT of each row. The padding's empty rows are never transformed."""
        return fft.fft(box, self.padded[1], workers=self._workers)

    @property
    def _workers(self) -> int:
        return fft_workers(math.prod(self.padded))

    def _by_strips(self, across: Complexes, finish: Callable[[Complexes, slice], Any]) -> list[Any]:
        """Give `finish` each strip of columns of the whole DFT, which stays in the cache."""
        rows, columns = self.padded
        return parallel_map(
            lambda strip: finish(fft.fft(across[..., strip], rows, axis=-2), strip),
            chunks(columns, _ENTRIES_PER_STRIP // rows),
        )

    def apply(self, box: Complexes) -> Complexes:
        spectrum = self._spectrum_like(box)
        if self._is_small:
            down, across = _dft_matrices(self.shape, self.padded, box.dtype)
            transform = down @ (box @ across.T) * spectrum
            return (down.T @ transform.conj() @ across).conj() / spectrum.size
        rows = self._along_rows(box)

        def back(transform: Complexes, strip: slice) -> None:
            transform *= spectrum[:, strip]
            columns = fft.ifft(transform, axis=-2, overwrite_x=True)
            rows[..., strip] = columns[..., : self.shape[0], :]

        self._by_strips(rows, back)
        return fft.ifft(rows, overwrite_x=True, workers=self._workers)[..., : self.shape[1]]

    def quadratics(self, box: Complexes, convolutions: Sequence[Convolution]) -> Floats:
        """wᴴ·M·w of the boxes, with a row for each of several convolutions of this shape."""
        spectra = [each._spectrum_like(box) for each in convolutions]

        def powers(transform: Complexes, strip: slice) -> list[Floats]:
            power = np.square(transform.real) + np.square(transform.imag)
            # Row by row, so that long sums are made in double precision.
            return [np.vecdot(power, each[:, strip]).sum(axis=-1, dtype=float) for each in spectra]

        if self._is_small:
            down, across = _dft_matrices(self.shape, self.padded, box.dtype)
            strips = [powers(down @ (box @ across.T), slice(None))]
        else:
            strips = self._by_strips(self._along_rows(box), powers)
        return np.sum(strips, axis=0) / math.prod(self.padded)

    def _spectrum_like(self, box: Complexes) -> Floats:
        return self._single_spectrum if box.dtype == np.complex64 else self.spectrum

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
        (rows, columns), size = self.shape, np.float32().itemsize
        shape, strides = (columns, 2 * rows - 1, columns), (-size, (2 * columns - 1) * size, size)
        real, imag = (
            np.ndarray(shape, np.float32, part, (columns - 1) * size, strides).flatten()
            for part in self.single_table
        )
        return real, imag


class Toeplitz(Box):
    """A matrix whose entry (i, j) depends only on the lag from cell j to cell i of a box."""

    def __init__(self, convolution: Convolution, cells: Integers) -> None:
        super().__init__(convolution.shape, cells)
        self.convolution, self.size = convolution, len(cells)

    def apply(self, vectors: Complexes) -> Complexes:
        return self.gather(self.convolution.apply(self.scatter(vectors)))

    def quadratic(self, vectors: Complexes) -> Floats:
        return self.convolution.quadratics(self.scatter(vectors), [self.convolution])[0]

    @cached_property
    def places(self) -> Integers:
        """Entry (i, j) is at ``places[i] - places[j]`` from the middle of the flat table."""
        row, column = self.indices()
        return (row * self.convolution.table.shape[1] + column).astype(np.int32)

    def to_array(self, rows: slice | Integers = slice(None)) -> Numbers:
        """The entries among some rows, and the same columns."""
        table, places = self.convolution.table, self.places[rows]
        return table.ravel()[places[:, None] - (places - table.size // 2)]

    @property
    def diagonal(self) -> Floats:
        table = self.convolution.table
        return np.broadcast_to(table.flat[table.size // 2].real, self.size)

    @cached_property
    def columns(self) -> Columns:
        starts = _column_starts(*self.shape)
        slots = self.cells.astype(np.uint32)
        return Columns(*self.convolution.shifted, starts[slots], slots, len(starts))

    @cached_property
    def parts(self) -> list[list[Part]]:
        """Patches of a large box, grouped so that none in a group touch. A small box has none."""
        rows, columns = self.shape
        if rows * columns <= PATCH_SIZE:
            return []
        height = even_share(rows, math.isqrt(PATCH_SIZE))
        width = even_share(columns, PATCH_SIZE // height)
        inner = self.convolution.cropped(height, width)
        (down, row), (across, column) = map(np.divmod, self.indices(), (height, width))
        owner = down * columns + across
        order = np.argsort(owner, kind="stable")
        groups = defaultdict(list)
        for members in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
            patch = Toeplitz(inner, row[members] * width + column[members])
            groups[down[members[0]] % 2, across[members[0]] % 2].append(Part(members, patch))
        return list(groups.values())

    def apply_on(self, vector: Complexes, groups: Sequence[Integers]) -> list[Complexes]:
        """The product's entries on the members of some `parts`."""
        product = self.apply(vector)
        return [product[members] for members in groups]

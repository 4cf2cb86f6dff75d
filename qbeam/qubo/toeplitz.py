"""Matrices over a lattice, which are one table of lags, and multiply by FFT."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from qbeam.qubo.pieces import Columns, Part, even_share
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.threads import chunks, parallel_map

PATCH_SIZE = 128 * 128  # Its FFT stays in the second-level cache.
_ENTRIES_PER_STRIP = 2**17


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
        wrapped = np.zeros(self.padded, np.result_type(self.table, np.complex64))
        wrapped[np.ix_(rows, columns)] = self.table
        return fft.fft2(wrapped, overwrite_x=True).real.copy()

    @cached_property
    def _single_spectrum(self) -> Floats:
        return self.spectrum.astype(np.float32)

    def _by_strips(self, box: Complexes, finish: Callable[[Complexes, Floats], Any]) -> list[Any]:
        """Give `finish` each strip of columns of the box's DFT, and of the spectrum.

        The padding's empty rows are never transformed, and a strip stays in the cache.
        """
        spectrum = self._spectrum_like(box)
        across, (rows, columns) = fft.fft(box, self.padded[1]), self.padded
        return parallel_map(
            lambda strip: finish(fft.fft(across[..., strip], rows, axis=-2), spectrum[:, strip]),
            chunks(columns, _ENTRIES_PER_STRIP // rows),
        )

    def apply(self, box: Complexes) -> Complexes:
        def back(transform: Complexes, spectrum: Floats) -> Complexes:
            transform *= spectrum
            return fft.ifft(transform, axis=-2, overwrite_x=True)[..., : self.shape[0], :]

        strips = self._by_strips(box, back)
        rows = strips[0] if len(strips) == 1 else np.concatenate(strips, axis=-1)
        return fft.ifft(rows, overwrite_x=True)[..., : self.shape[1]]

    def quadratic(self, box: Complexes) -> Floats:
        def power(transform: Complexes, spectrum: Floats) -> Floats:
            return np.sum(np.abs(transform) ** 2 * spectrum, axis=(-2, -1))

        return np.sum(self._by_strips(box, power), axis=0, dtype=float) / math.prod(self.padded)

    def quadratics(self, box: Complexes, convolutions: Sequence[Convolution]) -> Floats:
        """`quadratic` of one box under each of several convolutions of this shape."""
        power = np.abs(fft.fft2(box, self.padded)) ** 2
        sums = [np.vdot(power, each._spectrum_like(box)) for each in convolutions]
        return np.array(sums, float) / power.size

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
        width = self.shape[1]
        cuts = np.stack([self.table[:, width - 1 - c : 2 * width - 1 - c] for c in range(width)])
        return cuts.real.astype(np.float32).ravel(), cuts.imag.astype(np.float32).ravel()


class Toeplitz:
    """A matrix whose entry (i, j) depends only on the lag from cell j to cell i of a box."""

    def __init__(self, convolution: Convolution, cells: Integers) -> None:
        self.convolution = convolution
        self.cells = cells
        self.size = len(cells)
        self._fills_box = self.size == math.prod(convolution.shape) and (np.diff(cells) > 0).all()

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

    @cached_property
    def places(self) -> Integers:
        """Entry (i, j) is at ``places[i] - places[j]`` from the middle of the flat table."""
        row, column = np.divmod(self.cells, self.convolution.shape[1])
        return (row * self.convolution.table.shape[1] + column).astype(np.int32)

    def to_array(self, span: slice = slice(None)) -> Numbers:
        table, places = self.convolution.table, self.places[span]
        return table.ravel()[places[:, None] - (places - table.size // 2)]

    @cached_property
    def columns(self) -> Columns:
        rows, columns = self.convolution.shape
        row, column = np.divmod(self.cells, columns)
        starts = (column * (2 * rows - 1) + rows - 1 - row) * columns
        indices = starts.astype(np.uint32), self.cells.astype(np.uint32)
        return Columns(*self.convolution.shifted, *indices, rows * columns)

    @cached_property
    def parts(self) -> list[list[Part]]:
        """Patches of a large box, in groups that lie far apart. A small box has none."""
        rows, columns = self.convolution.shape
        if rows * columns <= PATCH_SIZE:
            return []
        height = even_share(rows, math.isqrt(PATCH_SIZE))
        width = even_share(columns, PATCH_SIZE // height)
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

"""How a large matrix's rows are laid out: in a box of cells, and in pieces for an annealer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qbeam.support.arrays import Floats, Integers, Numbers
from qbeam.support.threads import chunks

# A tile's couplings stay in the second-level cache.
TILE_SIZE = 1024
# Where there must be several tiles anyway, small ones make each move cheaper.
_SMALL_TILE = 256
_LONG_VECTOR = 300  # entries


@dataclass(frozen=True, eq=False)
class Box:
    """Rows and columns of cells, of which some hold a vector's entries and the others are empty.

    Entry k is in cell ``cells[k] = row * shape[1] + column``.
    """

    shape: tuple[int, int]
    cells: Integers

    @cached_property
    def is_full(self) -> bool:
        """Whether entry k is in cell k, and no cell is empty. Nothing is then copied."""
        cells = self.cells
        return len(cells) == math.prod(self.shape) and bool((cells[1:] > cells[:-1]).all())

    def indices(self, entries: slice | Integers = slice(None)) -> tuple[Integers, Integers]:
        """The rows and the columns of some entries."""
        return np.divmod(self.cells[entries], self.shape[1])

    def scatter(self, vectors: Numbers) -> Numbers:
        """Vectors (..., n) as boxes (..., rows, columns), with zeros in the empty cells."""
        stack, boxes = vectors.shape[:-1], vectors
        if not self.is_full:
            boxes = np.zeros((math.prod(stack), math.prod(self.shape)), vectors.dtype)
            rows = vectors.reshape(len(boxes), len(self.cells))
            if len(self.cells) < _LONG_VECTOR:
                boxes[:, self.cells] = rows
            else:  # NumPy indexes one axis faster than two.
                for box, row in zip(boxes, rows, strict=True):
                    box[self.cells] = row
        return boxes.reshape(*stack, *self.shape)

    def gather(self, boxes: Numbers) -> Numbers:
        """The inverse of `scatter`."""
        flat = boxes.reshape(*boxes.shape[:-2], -1)
        return flat if self.is_full else flat.take(self.cells, axis=-1)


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
    matrix: Any


def even_share(length: int, most: int) -> int:
    """The size of the fewest equal pieces of at most `most` that cover `length`."""
    return math.ceil(length / math.ceil(length / most))


def tiles_of(size: int) -> list[slice]:
    """The runs of rows in which a matrix without a lattice is annealed."""
    return chunks(size, size if size <= TILE_SIZE else even_share(size, _SMALL_TILE))

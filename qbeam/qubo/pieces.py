"""The pieces in which a large matrix is handed to an annealer."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from qbeam.support.arrays import Floats, Integers
from qbeam.support.threads import chunks

# A tile's couplings stay in the second-level cache.
TILE_SIZE = 1024
# Where there must be several tiles anyway, small ones make each move cheaper.
_SMALL_TILE = 256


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

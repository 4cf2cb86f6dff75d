"""A matrix with no single table of lags: a sum of terms, which is annealed tile by tile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qbeam.qubo.pieces import Columns, Part, tiles_of
from qbeam.qubo.terms import Term
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.memory import require_memory
from qbeam.support.threads import parallel_map

# The tiles of a group do not see each other's changes, so many groups are better. But each costs
# a whole product, unless every term can give some of its rows alone.
_MOST_GROUPS, _MOST_COSTLY_GROUPS = 12, 3
_BYTES_PER_ENTRY = 8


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
        cheap = all(term.gives_rows_alone for _, term in self.terms)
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
    """One tile's entries, kept only as the annealer wants them."""

    parts: Sequence[list[Part]] = ()

    def __init__(self, entries: Numbers) -> None:
        self.columns = _columns(entries, np.arange(len(entries)))


def _columns(block: Numbers, rows: Integers) -> Columns:
    # The block is Hermitian, so its columns are its rows' conjugates.
    real, imag = (np.asarray(part, np.float32).ravel() for part in (block.real, -block.imag))
    slots = rows.astype(np.uint32)
    return Columns(real, imag, slots * np.uint32(len(rows)), slots, len(rows))

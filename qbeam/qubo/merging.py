"""Sites that share a control, merged into one variable."""

from __future__ import annotations

import math
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft, sparse

from qbeam.qubo.factored import FactoredQubo, Sites
from qbeam.qubo.matrices import Dense, LowRank, Matrix, Reordered, Term, Tiled
from qbeam.qubo.pieces import tiles_of
from qbeam.qubo.toeplitz import Toeplitz
from qbeam.support.arrays import Complexes, Integers, Numbers
from qbeam.support.jit import kernel
from qbeam.support.threads import chunks, parallel_map

_ENTRIES_PER_CHUNK = 2**18
_LOOKUPS_PER_CELL = 30  # What a product by FFT costs, in look-ups of the table.
_SHORTEST_LINE = 30  # members of a group, below which summing pairs is faster than an FFT


class Merger:
    """With w = G·v + pinned for the groups' own weights v, a QUBO in w is one in v.

    Group k is the k-th of those with a free site. Neighbours should have close numbers.

    Attributes
    ----------
    gains
        Each site's entry of G.
    exact
        Whether w has that form. It has if the members' tables of states are scaled and shifted
        copies of each other, as any of two states are. Otherwise G is the best fit.
    """

    def __init__(self, sites: Sites) -> None:
        assert sites.groups is not None
        self.free = np.flatnonzero(sites.gains)
        _, first, self.group_of = np.unique(
            sites.groups[self.free], return_index=True, return_inverse=True
        )
        self.leaders = self.free[first]
        count = len(first)
        values, self.gains, self._pinned, self.exact = sites.values, sites.gains, sites.pinned, True
        if not sites.shared:
            values = self._fit(sites)
        self._wiring = sparse.csr_array(
            (self.gains[self.free], (self.free, self.group_of)), (len(sites.gains), count)
        )
        self._sites = Sites(values, sites.moves, np.ones(count, complex), np.zeros(count, complex))
        self._last: tuple[Matrix, Matrix] | None = None
        self._terms: WeakKeyDictionary[Term, Term] = WeakKeyDictionary()

    def _fit(self, sites: Sites) -> Complexes:
        """Fit each member to the table of its group's strongest member, and return those tables."""
        tables, gains = sites.values[self.free], sites.gains[self.free]
        centred = tables - tables.mean(axis=1, keepdims=True)
        spreads = np.vecdot(centred, centred).real
        ranked = np.lexsort([-spreads * np.abs(gains) ** 2, self.group_of])
        models = ranked[np.searchsorted(self.group_of[ranked], np.arange(len(self.leaders)))]
        own = models[self.group_of]
        scales = np.ones(len(own), complex)
        np.divide(np.vecdot(centred[own], centred), spreads[own], scales, where=spreads[own] > 0)
        shifts = tables - scales[:, None] * tables[own]
        misses = shifts - shifts.mean(axis=1, keepdims=True)
        self.exact = bool(np.abs(misses).max() <= 1e-12 * np.abs(tables).max())
        self.gains, self._pinned = sites.gains.copy(), sites.pinned.copy()
        self.gains[self.free] *= scales
        self._pinned[self.free] += gains * shifts.mean(axis=1)
        return tables[models]

    def merged(self, qubo: FactoredQubo) -> FactoredQubo:
        """The same energy over the groups."""
        last = self._last
        if last is None or last[0] is not qubo.matrix:
            self._last = last = qubo.matrix, self._matrix(qubo.matrix)
        if self._pinned.any():
            field, offset = qubo.field(self._pinned), float(qubo.energies_of(self._pinned))
        elif qubo.linear is None:
            return FactoredQubo(last[1], self._sites, None, qubo.offset)
        else:
            field, offset = qubo.linear, qubo.offset
        return FactoredQubo(last[1], self._sites, (field.conj() @ self._wiring).conj(), offset)

    def _matrix(self, matrix: Matrix) -> Tiled:
        order = np.arange(len(self.leaders))
        if isinstance(matrix, Toeplitz):
            return Tiled.of(_stored_if_small(_Merged(matrix, self._wiring)), order)
        wiring = self._wiring[matrix.order]
        return Tiled(order, tuple((c, self._term(term, wiring)) for c, term in matrix.terms))

    def _term(self, term: Term, wiring: sparse.csr_array) -> Term:
        if isinstance(term, LowRank):
            return LowRank(wiring.conj().T @ term.factor)
        if isinstance(term, Reordered):
            return _stored_if_small(_Merged(term.matrix, wiring))
        if term not in self._terms:  # B is in every QUBO of a run.
            self._terms[term] = Dense(_Merged(term, wiring).block(slice(0, wiring.shape[1])))
        return self._terms[term]


def _stored_if_small(term: Term) -> Term:
    return Dense(term.block(slice(0, term.size))) if len(tiles_of(term.size)) == 1 else term


class _Merged(Term):
    """Gᴴ·matrix·G."""

    def __init__(self, matrix: Toeplitz | Term, wiring: sparse.csr_array) -> None:
        self._matrix, self._wiring, self.size = matrix, wiring.tocsc(), wiring.shape[1]

    @cached_property
    def _adjoint(self) -> sparse.csr_array:
        return self._wiring.conj().T

    def apply(self, vectors: Complexes) -> Complexes:
        weights = np.ascontiguousarray((self._wiring @ vectors.T).T, vectors.dtype)
        return (self._adjoint @ self._matrix.apply(weights).T).T.astype(vectors.dtype)

    def block(self, span: slice | Integers) -> Numbers:
        if not isinstance(span, slice):
            return _Merged(self._matrix, self._wiring[:, span]).block(slice(0, len(span)))
        matrix, starts = self._matrix, self._wiring.indptr[span.start : span.stop + 1]
        count, members = len(starts) - 1, float(starts[-1] - starts[0])
        if isinstance(matrix, Toeplitz):
            long = members / count > _SHORTEST_LINE
            if long and (found := _sum_along_lines(matrix, self._wiring[:, span])) is not None:
                return found
            by_products = count * _LOOKUPS_PER_CELL * math.prod(matrix.shape)
            if members**2 / 2 < by_products:
                table = matrix.convolution.table.astype(complex, copy=False).ravel()
                places = matrix.places[self._wiring.indices]
                return _sum_over_members(table, places, self._wiring.data, starts.astype(np.int64))

        def columns(some: slice) -> Complexes:
            units = np.eye(some.stop - some.start, self.size, span.start + some.start, complex)
            return self.apply(units)[:, span]

        return np.vstack(parallel_map(columns, chunks(count, _ENTRIES_PER_CHUNK // matrix.size))).T


def _sum_along_lines(matrix: Toeplitz, wiring: sparse.csc_array) -> Complexes | None:
    """Gᴴ·matrix·G by FFTs in one dimension; None unless each group lies in one line of the box."""
    table, count = matrix.convolution.table.astype(complex, copy=False), wiring.shape[1]
    group_of = np.repeat(np.arange(count), np.diff(wiring.indptr))
    row, column = matrix.indices(wiring.indices)
    for line_of, along, lags in ((row, column, table), (column, row, table.T)):
        lines = line_of[wiring.indptr[:-1]]
        if (line_of != lines[group_of]).any():
            continue
        gains = np.zeros((count, lags.shape[1]), complex)
        gains[group_of, along] = wiring.data
        gains, spectra = fft.fft(gains), fft.fft(fft.ifftshift(lags, axes=1), norm="forward")
        apart = lines[:, None] - lines + len(lags) // 2
        return np.array([(spectra[apart[a]] * gains) @ gains[a].conj() for a in range(count)])
    return None


@kernel
def _sum_over_members(
    table: Complexes, places: Integers, gains: Complexes, starts: Integers
) -> Complexes:
    count, middle = len(starts) - 1, len(table) // 2
    block = np.empty((count, count), np.complex128)
    for a in range(count):
        for b in range(a + 1):
            total = 0j
            for i in range(starts[a], starts[a + 1]):
                inner = 0j
                for j in range(np.uint64(starts[b]), np.uint64(starts[b + 1])):
                    inner += table[np.uint64(middle + places[i] - places[j])] * gains[j]
                total += gains[i].conjugate() * inner
            block[b, a], block[a, b] = total.conjugate(), total
    return block


def compile_merging() -> None:
    """Compile the kernel or load it from the cache, so that no clock counts that."""
    one = np.ones(1, complex)
    _sum_over_members(one, np.zeros(1, np.int32), one, np.arange(2))

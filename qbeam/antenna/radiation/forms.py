"""Radiated power as Hermitian forms in the weights: A for part of the sky, B for all of it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack, qr

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.directions import plane_waves
from qbeam.antenna.geometry.lattice import Lattice, check_lattice_memory
from qbeam.antenna.patterns.element import Element, IdealElement
from qbeam.antenna.radiation import methods, nufft
from qbeam.antenna.radiation.overlaps import overlap_matrix, radial_overlap
from qbeam.antenna.radiation.quadrature import hemisphere_rule
from qbeam.antenna.radiation.waves import lattice_waves
from qbeam.qubo.matrices import Dense, LowRank, Matrix, Term, Tiled
from qbeam.qubo.pieces import tiles_of
from qbeam.qubo.toeplitz import Convolution, Toeplitz
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.errors import TooLargeError
from qbeam.support.memory import require_memory
from qbeam.support.threads import chunks, parallel_map, using_threads

_MAX_PRODUCTS = 3e11
_ENTRIES_PER_CHUNK = 2**18
_LAGS_AT_ONCE = 2**18
_NEGLIGIBLE_POWER = 1e-11
_SPANNING_POINTS = 10_000


def total_power(array: Array, element: Element) -> Matrix:
    """B, scaled to a unit diagonal."""
    if not isinstance(element, IdealElement):
        return power_toward(array, *_sphere_rule(array, element))
    if methods.for_total_power(array, element) == "nufft":
        points, rule = array.offsets[array.order], _sphere_rule(array, element)
        if array.planar or not element.half_space:
            return Tiled.of(_RadialWaveSum(points, *rule, element), array.order)
        return power_toward(array, *rule)
    if lattice := array.lattice:
        check_lattice_memory(lattice.shape)
        rows, columns = lattice.shape
        row, column = np.ogrid[:rows, 1 - columns : columns]
        (ax, ay), (bx, by) = lattice.basis
        distances = np.hypot(row * ax + column * bx, row * ay + column * by)
        return _toeplitz(radial_overlap(distances, element), lattice)
    matrix = overlap_matrix(array.offsets[array.order], array.diameter, element, array.planar)
    return Tiled.of(Dense(matrix), array.order)


class _WaveSum(Term):
    """The matrix for which wᴴ·M·w = Σ weight·|E(direction)|², by non-uniform FFTs."""

    has_cheap_rows = False

    def __init__(self, points: Floats, directions: Floats, weights: Floats) -> None:
        self._points, self._directions, self._weights = points, directions, weights
        self.size = len(points)
        # Each half of the directions needs half of the grid, and can have a thread of its own.
        halves = np.array_split(np.argsort(directions[:, 0], kind="stable"), 2)
        self._halves = [
            (nufft.Transform(points, directions[half]), weights[half]) for half in halves
        ]

    def apply(self, vectors: Complexes) -> Complexes:
        def product(half: tuple[nufft.Transform, Floats]) -> list[Complexes]:
            waves, weights = half[0], half[1].astype(vectors.real.dtype)
            return [waves.adjoint(weights * waves.forward(v)) for v in vectors]

        return np.sum(parallel_map(product, self._halves), axis=0)

    def quadratic(self, vectors: Complexes) -> Floats:
        def power(half: tuple[nufft.Transform, Floats]) -> list[float]:
            waves, weights = half
            return [weights @ np.abs(waves.forward(v)) ** 2 for v in vectors]

        return np.sum(parallel_map(power, self._halves), axis=0)

    def block(self, span: slice | Integers) -> Numbers:
        return self._blocks([span], np.complex128)[0]

    @cached_property
    def diagonal(self) -> Floats:
        return np.full(self.size, self._weights.sum())

    @cached_property
    def tiles(self) -> list[Numbers]:
        spans = tiles_of(self.size)
        batches = [
            spans[some] for some in chunks(len(spans), 2 * _LAGS_AT_ONCE // spans[0].stop ** 2)
        ]
        found = parallel_map(lambda batch: self._blocks(batch, np.complex64), batches)
        return [block for blocks in found for block in blocks]

    def _blocks(self, spans: Sequence[slice | Integers], dtype: Any) -> list[Numbers]:
        """An entry depends only on its lag, so one transform to all the lags gives them all."""
        lowers = [np.tri(len(self._points[span]), dtype=bool) for span in spans]
        lags = np.concatenate(
            [
                np.column_stack(
                    [np.subtract.outer(axis, axis)[lower] for axis in self._points[span].T]
                )
                for span, lower in zip(spans, lowers, strict=True)
            ]
        )
        entries = nufft.Transform(lags, self._directions).adjoint(self._weights.astype(dtype))
        blocks = []
        for lower in lowers:
            own, entries = np.split(entries, [np.count_nonzero(lower)])
            block = np.empty(lower.shape, dtype)
            block.T[lower], block[lower] = own.conj(), own
            blocks.append(block)
        return blocks


class _RadialWaveSum(_WaveSum):
    """B as a `_WaveSum`, but with the entries of its blocks from their closed form."""

    def __init__(
        self, points: Floats, nodes: Floats, weights: Floats, element: IdealElement
    ) -> None:
        super().__init__(points, nodes, weights)
        self._element = element

    def _blocks(self, spans: Sequence[slice | Integers], dtype: Any) -> list[Numbers]:
        from scipy.spatial.distance import cdist

        distances = (cdist(self._points[span], self._points[span]) for span in spans)
        real = np.finfo(dtype).dtype
        return [radial_overlap(each.astype(real), self._element).astype(real) for each in distances]


def _sphere_rule(array: Array, element: Element) -> tuple[Floats, Floats]:
    """Unit vectors over the whole sky, and each one's share of an element's power."""
    front, areas = hemisphere_rule(array.diameter, element.exponent)
    back = front * [1, 1, -1]
    ahead, behind = (areas * element.power(side) for side in (front, back))
    if element.half_space or array.planar:
        nodes, shares = front, ahead + behind
    else:
        nodes, shares = np.vstack([front, back]), np.append(ahead, behind)
    return nodes, shares / element.solid_angle


def power_toward(array: Array, nodes: Floats, weights: Floats) -> Matrix:
    """A, such that wᴴAw = Σ weight · |E(node)|²."""
    method = methods.for_form(array, len(nodes))
    with using_threads():
        if lattice := array.lattice:
            check_lattice_memory(lattice.shape)
            lag_table = _lags_by_nufft if method == "nufft" else _lags_by_factors
            return _toeplitz(lag_table(lattice, nodes, weights), lattice)
        term = _WaveSum if method == "nufft" else _direct_form
        return Tiled.of(term(array.offsets[array.order], nodes, weights), array.order)


def _summed(term: Callable[[slice], Numbers], pieces: list[slice]) -> Numbers:
    """Σ term(piece), in two halves: a sum must not depend on the number of threads."""
    halves = parallel_map(
        lambda half: sum(map(term, half)), [pieces[::2], pieces[1::2]][: len(pieces)]
    )
    return np.asarray(sum(halves))


def _toeplitz(lower_half: Numbers, lattice: Lattice) -> Toeplitz:
    """The Hermitian matrix whose table of lags has this half, for row lags from 0 up."""
    table = np.concatenate([lower_half[:0:-1, ::-1].conj(), lower_half])
    return Toeplitz(Convolution(table), lattice.cells)


def _lags_by_nufft(lattice: Lattice, nodes: Floats, weights: Floats) -> Complexes:
    """A's entry at each lag, for row lags from 0 up."""
    rows, columns = lattice.shape
    along_rows, along_columns = lattice.basis @ -nodes[:, :2].T
    shape = (2 * rows - 1, 2 * columns - 1)
    return nufft.on_grid(along_rows, along_columns, weights + 0j, shape, nufft.EXACT)[rows - 1 :]


def _lags_by_factors(lattice: Lattice, nodes: Floats, weights: Floats) -> Complexes:
    """The same table, from each plane wave's factors along the lattice's two axes."""
    rows, columns = lattice.shape

    def term(piece: slice) -> Complexes:
        down, across = lattice_waves(lattice, nodes[piece])
        both_ways = np.concatenate([across[:, :0:-1], across.conj()], axis=1)
        return down.conj().T @ (weights[piece, None] * both_ways)

    return _summed(term, chunks(len(nodes), _ENTRIES_PER_CHUNK // (rows + 2 * columns)))


def _direct_form(points: Floats, nodes: Floats, weights: Floats) -> Term:
    """A = F Fᴴ: every entry if there are more nodes than elements, and else F cut to its rank."""
    size, smaller = len(points), min(len(points), len(nodes))
    if (products := float(size) * len(nodes) * (smaller + 500)) > _MAX_PRODUCTS:
        raise TooLargeError(
            f"the cap is too wide for this array: its {len(nodes):,} integration nodes need "
            f"{products:.1e} products, and the limit is {_MAX_PRODUCTS:.0e}; use a narrower cap"
        )
    require_memory(16.0 * smaller * (size + 4 * smaller), "a cap this wide", "use a narrower cap")

    def factor(rows: slice, columns: slice) -> Complexes:
        return plane_waves(points[rows], -nodes[columns]).T * np.sqrt(weights[columns])

    def outer(part: Complexes) -> Complexes:
        return part @ part.conj().T

    everything, length = slice(None), max(256, _ENTRIES_PER_CHUNK // smaller)
    if len(nodes) >= size:
        matrix = _summed(lambda k: outer(factor(everything, k)), chunks(len(nodes), length))
        return Dense(matrix)
    # The points are sorted by patch, so a stride samples them evenly, and keeps F's row space.
    stride = max(1, size // _SPANNING_POINTS)
    few = (slice(k.start, k.stop, stride) for k in chunks(size, length * stride))
    basis = _range_of(stride * _summed(lambda k: outer(factor(k, everything).conj().T), list(few)))
    reduced, pieces = np.empty((size, basis.shape[1]), complex), chunks(size, length)
    parallel_map(lambda k: np.matmul(factor(k, everything), basis, reduced[k]), pieces)
    return LowRank(reduced)


def _range_of(gram: Complexes) -> Complexes:
    """An orthonormal basis of a Gram matrix's range, by pivoted Cholesky."""
    tolerance = _NEGLIGIBLE_POWER * min(1.0, np.trace(gram).real)
    lower, pivots, rank, _ = lapack.zpstrf(gram, tol=tolerance, lower=1)
    return qr(np.tril(lower[:, : max(1, rank)])[np.argsort(pivots)], mode="economic")[0]

"""Radiated power as Hermitian forms in the weights: A for part of the sky, B for all of it."""

from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import lapack, qr

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.directions import plane_waves
from qbeam.antenna.geometry.lattice import Lattice, check_lattice_memory
from qbeam.antenna.patterns.element import Element, IdealElement
from qbeam.antenna.radiation import nufft
from qbeam.antenna.radiation.overlaps import overlap_matrix, radial_overlap
from qbeam.antenna.radiation.quadrature import MAX_NODES, hemisphere_rule
from qbeam.antenna.radiation.waves import lattice_waves
from qbeam.qubo.matrices import Dense, LowRank, Matrix, Term, Tiled
from qbeam.qubo.toeplitz import Convolution, Toeplitz
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.errors import TooLargeError
from qbeam.support.memory import require_memory
from qbeam.support.threads import chunks, parallel_map, using_threads

MAX_PRODUCTS = 3e11
_ENTRIES_PER_CHUNK = 2**18
_NEGLIGIBLE_POWER = 1e-11
_SPANNING_POINTS = 10_000
# Past these counts of elements or of nodes, a non-uniform FFT is faster than the plain way.
_MOST_STORED, _MOST_FACTORS, _MOST_SEPARATED = 3000, 400, 2000
_NODES_PER_AREA = 14  # of the sky's rule, for each square wavelength of the diameter

# B is the same for every target, so the beams of a codebook share it.
_totals: WeakKeyDictionary[Array, dict[Element, Matrix]] = WeakKeyDictionary()


def total_power(array: Array, element: Element) -> Matrix:
    """B, scaled to a unit diagonal."""
    known = _totals.setdefault(array, {})
    if element not in known:
        with using_threads():
            known[element] = _total_power(array, element)
    return known[element]


def _total_power(array: Array, element: Element) -> Matrix:
    if not isinstance(element, IdealElement):
        return power_toward(array, *_sphere_rule(array, element))
    if _is_large_and_dense(array, element):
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


class _RadialWaveSum(nufft.WaveSum):
    """B, whose few entries that an annealer needs come from their closed form."""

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


def _is_large_and_dense(array: Array, element: IdealElement) -> bool:
    """Whether a sum over the sky costs less than an overlap for each pair."""
    nodes = _NODES_PER_AREA * array.diameter**2
    # The rule for the sky is exact only where the pattern is smooth up to the horizon.
    smooth = element.exponent.is_integer() or element.exponent > 1
    return (
        array.lattice is None
        and len(array) > _MOST_STORED * (1 if smooth else 4)
        and nodes < min(MAX_NODES / 2, len(array) ** 2 / 100)
        and nufft.is_worthwhile(array.offsets)
    )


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
    with using_threads():
        if lattice := array.lattice:
            check_lattice_memory(lattice.shape)
            return _toeplitz(_lag_table(lattice, nodes, weights), lattice)
        points = array.offsets[array.order]
        many = len(nodes) > _MOST_FACTORS and len(array) > _MOST_FACTORS
        if many and nufft.is_worthwhile(points):
            return Tiled.of(nufft.WaveSum(points, nodes, weights), array.order)
        return Tiled.of(_multiplied_out(points, nodes, weights), array.order)


def _check_work(products: float, nodes: Floats) -> None:
    if products > MAX_PRODUCTS:
        raise TooLargeError(
            f"the cap is too wide for this array: its {len(nodes):,} integration nodes need "
            f"{products:.1e} products, and the limit is {MAX_PRODUCTS:.0e}; use a narrower cap"
        )


def _summed(term: Callable[[slice], Numbers], pieces: list[slice]) -> Numbers:
    """Σ term(piece), in two halves: a sum must not depend on the number of threads."""
    halves = parallel_map(
        lambda half: sum(map(term, half)), [pieces[::2], pieces[1::2]][: len(pieces)]
    )
    return np.asarray(sum(halves))


def _toeplitz(lower_half: Numbers, lattice: Lattice) -> Toeplitz:
    """The matrix with this table for row lags from 0 up; the others mirror them."""
    table = np.concatenate([lower_half[:0:-1, ::-1].conj(), lower_half])
    return Toeplitz(Convolution(table), lattice.cells)


def _lag_table(lattice: Lattice, nodes: Floats, weights: Floats) -> Complexes:
    """A's entry at each lag. A plane wave separates along the lattice's axes."""
    rows, columns = lattice.shape
    if len(nodes) > _MOST_SEPARATED:
        along_rows, along_columns = lattice.basis @ -nodes[:, :2].T
        shape = (2 * rows - 1, 2 * columns - 1)
        table = nufft.on_grid(along_rows, along_columns, weights + 0j, shape, nufft.EXACT)
        return table[rows - 1 :]

    def term(piece: slice) -> Complexes:
        return _lags_of(*lattice_waves(lattice, nodes[piece]), weights[piece])

    return _summed(term, chunks(len(nodes), _ENTRIES_PER_CHUNK // (rows + 2 * columns)))


def _lags_of(down: Complexes, across: Complexes, weights: Floats) -> Complexes:
    both_ways = np.concatenate([across[:, :0:-1], across.conj()], axis=1)
    return down.conj().T @ (weights[:, None] * both_ways)


def _multiplied_out(points: Floats, nodes: Floats, weights: Floats) -> Term:
    """A = F Fᴴ: multiplied out if there are more nodes than elements, and else cut to its rank."""
    size, smaller = len(points), min(len(points), len(nodes))
    _check_work(float(size) * len(nodes) * (smaller + 500), nodes)
    require_memory(16.0 * smaller * (size + 4 * smaller), "a cap this wide", "use a narrower cap")

    def factor(rows: slice, columns: slice) -> Complexes:
        return plane_waves(points[rows], -nodes[columns]).T * np.sqrt(weights[columns])

    def outer(part: Complexes) -> Complexes:
        return part @ part.conj().T

    everything, length = slice(None), max(256, _ENTRIES_PER_CHUNK // smaller)
    if len(nodes) >= size:
        matrix = _summed(lambda k: outer(factor(everything, k)), chunks(len(nodes), length))
        return Dense(matrix)
    # The points are stored patch by patch, so every few of them span the same waves as all do.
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

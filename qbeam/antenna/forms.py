"""Radiated power as Hermitian forms in the weights: A for part of the sky, B for all of it."""

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import lapack, qr

from qbeam.antenna.array import Array
from qbeam.antenna.couplings import coupling_matrix, radial_coupling
from qbeam.antenna.element import Element
from qbeam.antenna.far_field import lattice_waves, plane_waves
from qbeam.antenna.lattice import Lattice
from qbeam.qubo.matrices import Convolution, Explicit, Matrix, Toeplitz
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.errors import TooLargeError
from qbeam.support.memory import require_memory
from qbeam.support.threads import chunks, parallel_map, using_threads

MAX_PRODUCTS = 3e11
_BYTES_PER_CELL = 1300
_ENTRIES_PER_CHUNK = 2**20
_NEGLIGIBLE_POWER = 1e-11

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
    if lattice := array.lattice:
        check_lattice_memory(lattice)
        rows, columns = lattice.shape
        row, column = np.ogrid[:rows, 1 - columns : columns]
        (ax, ay), (bx, by) = lattice.basis
        distances = np.hypot(row * ax + column * bx, row * ay + column * by)
        return _toeplitz(radial_coupling(distances, element), lattice)
    order = _neighbour_order(array)
    matrix = coupling_matrix(array.offsets[order], array.diameter, element, array.planar)
    return Explicit(order, dense=((1.0, matrix),))


def check_lattice_memory(lattice: Lattice) -> None:
    """Refuse a lattice whose tables and FFTs would not fit."""
    what = "an array of {:,}×{:,} cells".format(*lattice.shape)
    require_memory(_BYTES_PER_CELL * math.prod(lattice.shape), what, "use a smaller array")


def power_toward(array: Array, nodes: Floats, weights: Floats) -> Matrix:
    """A, such that wᴴAw = Σ weight · |E(node)|²."""
    with using_threads():
        if lattice := array.lattice:
            check_lattice_memory(lattice)
            return _toeplitz(_lag_table(lattice, nodes, weights), lattice)
        order = _neighbour_order(array)
        return _explicit(array.offsets[order], order, nodes, weights)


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
    # Making a wave's entry costs as much as some thirty products inside a matrix product.
    _check_work(len(nodes) * (2.0 * rows * columns + 30 * (rows + 2 * columns)), nodes)

    def term(piece: slice) -> Complexes:
        down, across = lattice_waves(lattice, -nodes[piece])
        across = np.concatenate([across[:, :0:-1].conj(), across], axis=1)
        return down.T @ (weights[piece, None] * across)

    return _summed(term, chunks(len(nodes), _ENTRIES_PER_CHUNK // (rows + 2 * columns)))


def _explicit(points: Floats, order: Integers, nodes: Floats, weights: Floats) -> Explicit:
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
        return Explicit(order, dense=((1.0, matrix),))
    pieces = chunks(size, length)
    basis = _range_of(_summed(lambda k: outer(factor(k, everything).conj().T), pieces))
    reduced = np.concatenate(parallel_map(lambda k: factor(k, everything) @ basis, pieces))
    return Explicit(order, factors=((1.0, reduced),))


def _range_of(gram: Complexes) -> Complexes:
    """An orthonormal basis of a Gram matrix's range, by pivoted Cholesky."""
    tolerance = _NEGLIGIBLE_POWER * min(1.0, np.trace(gram).real)
    lower, pivots, rank, _ = lapack.zpstrf(gram, tol=tolerance, lower=1)
    return qr(np.tril(lower[:, : max(1, rank)])[np.argsort(pivots)], mode="economic")[0]


def _neighbour_order(array: Array) -> Integers:
    """The elements in the order of a k-d tree's leaves, so that neighbours are stored together."""
    from scipy.spatial import cKDTree

    return cKDTree(array.offsets).indices.copy()

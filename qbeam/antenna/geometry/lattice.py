"""Recognising positions that lie on a plane lattice, where overlap integrals are a convolution."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from qbeam.qubo.pieces import Box
from qbeam.support.arrays import Floats, Integers
from qbeam.support.memory import require_memory

# Snapping moves an element by at most this, in wavelengths. Files round their coordinates, and
# over a large array such errors average out far below 1e-6 of the efficiency.
_TOLERANCE_SMALL, _TOLERANCE_LARGE, _LARGE = 1e-7, 1e-5, 1000
_MAX_CELLS_PER_ELEMENT = 16
_BYTES_PER_CELL = 1300
_SAMPLED_ELEMENTS = 2000
# A step leaves a line of elements if its part across the line is over both of these shares: of the
# shortest step, and of its own length.
_OFF_LINE, _SLANT = 0.1, 0.01
_FIRST_REACH = 4  # steps from the origin, within which the first fit is made


@dataclass(frozen=True, eq=False)
class Lattice(Box):
    """Each element sits at ``row * basis[0] + column * basis[1]``, up to a common shift."""

    basis: Floats


def check_lattice_memory(shape: tuple[int, int]) -> None:
    """Refuse a lattice of so many rows and columns that its tables and FFTs would not fit."""
    what = "an array of {:,}×{:,} cells".format(*shape)
    require_memory(_BYTES_PER_CELL * math.prod(shape), what, "use a smaller array")


def _lattice(basis: Floats, indices: Integers) -> Lattice:
    """The lattice of elements at `indices @ basis`, in the smallest box of cells that holds them.

    The axes are swapped if that makes the rows longer than the columns, as loops vectorise there.
    """
    indices = indices - indices.min(axis=0)
    if indices[:, 1].max() < indices[:, 0].max():
        basis, indices = basis[::-1], indices[:, ::-1]
    rows, columns = (int(last) + 1 for last in indices.max(axis=0))
    return Lattice((rows, columns), indices[:, 0] * columns + indices[:, 1], basis)


def grid_lattice(nx: int, ny: int, dx: float, dy: float) -> Lattice:
    """The lattice of a full rectangular grid."""
    return _lattice(np.diag([dx, dy]), np.column_stack(np.divmod(np.arange(nx * ny), ny)))


def find_lattice(positions: Floats, tolerance: float | None = None) -> Lattice | None:
    """The lattice in a plane of constant z that holds all `positions`, each in a cell of its own.

    A position may be off by `tolerance`, in wavelengths. The result is None if there is no such
    lattice, or if it has over 16 cells for each element.
    """
    tolerance = tolerance or (_TOLERANCE_LARGE if len(positions) > _LARGE else _TOLERANCE_SMALL)
    if len(positions) < 2 or np.ptp(positions[:, 2]) > 2 * tolerance:
        return None
    points = positions[:, :2] - positions[len(positions) // 2, :2]
    fit = _fit(points, _guess_basis(points), tolerance)
    if fit is None:
        return None
    lattice = min(_equivalents(*fit), key=lambda candidate: math.prod(candidate.shape))
    compact = math.prod(lattice.shape) <= _MAX_CELLS_PER_ELEMENT * len(points)
    return lattice if compact and len(np.unique(lattice.cells)) == len(points) else None


def _guess_basis(points: Floats) -> Floats:
    """Two rough basis vectors: the shortest between neighbours, and the shortest across that."""
    from scipy.spatial import KDTree

    sample = points[:: max(1, len(points) // _SAMPLED_ELEMENTS)]
    _, nearest = KDTree(points).query(sample, min(len(points), 9))
    steps = (points[nearest[:, 1:]] - sample[:, None]).reshape(-1, 2)
    first = steps[np.argmin(np.hypot(*steps.T))]
    first = steps[np.hypot(*(steps - first).T) < _OFF_LINE * np.hypot(*first)].mean(axis=0)
    normal = np.array([-first[1], first[0]])
    # With very unequal pitches, all near points are in one line, and far ones must count.
    if not (np.abs(steps @ normal) > _OFF_LINE * (first @ first)).any():
        steps = points
    height = np.abs(steps @ normal) / (first @ first)
    # A slight error in `first` makes the far points of its own line seem to lie off it.
    off_line = height > np.maximum(_OFF_LINE, _SLANT * np.hypot(*steps.T) / np.hypot(*first))
    if not off_line.any():
        return np.array([first, normal])
    lowest = steps[off_line & (height < 1.1 * height[off_line].min())]
    second = lowest[np.argmin(np.hypot(*lowest.T))]
    return np.array([first, second - np.round(second @ first / (first @ first)) * first])


def _fit(points: Floats, basis: Floats, tolerance: float) -> tuple[Floats, Integers] | None:
    """`basis` refined by least squares, and the whole multiples of it that give each point.

    The result is None if a point misses its place by more than `tolerance`.
    """
    distances = np.hypot(*points.T)
    reach, shift = _FIRST_REACH * np.hypot(*basis.T).max(), np.zeros(2)
    while True:  # Outward from the origin, as a rough basis would miscount the far points.
        near = points[distances <= reach]
        indices = np.round((near - shift) @ np.linalg.inv(basis))
        design = np.column_stack([indices, np.ones(len(near))])
        correction = np.linalg.lstsq(design, near - indices @ basis - shift, rcond=None)[0]
        basis, shift = basis + correction[:2], shift + correction[2]
        miss = np.abs(indices @ basis + shift - near).max()
        if len(near) == len(points):
            return (basis, indices.astype(np.int64)) if miss <= tolerance else None
        if miss > 4 * tolerance:
            return None
        reach *= 3


def _equivalents(basis: Floats, indices: Integers) -> list[Lattice]:
    """The same points described by other short basis vectors, which may need fewer cells."""
    steps = [(1, 0), (0, 1), (1, 1), (1, -1)]
    changes = [np.array(pair) for pair in itertools.combinations(steps, 2)]
    return [
        _lattice(change @ basis, indices @ np.round(np.linalg.inv(change)).astype(np.int64))
        for change in changes
        if round(abs(np.linalg.det(change))) == 1
    ]

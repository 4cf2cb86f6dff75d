"""Recognising positions that lie on a plane lattice, where couplings are a convolution."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from qbeam.support.arrays import Floats, Integers

# Snapping moves an element by at most this, in wavelengths. Files round their coordinates, and
# over a large array such errors average out far below 1e-6 of the efficiency.
_TOLERANCE_SMALL, _TOLERANCE_LARGE, _LARGE = 1e-7, 1e-5, 1000
_MAX_CELLS_PER_ELEMENT = 16
_SAMPLED_ELEMENTS = 2000


@dataclass(frozen=True)
class Lattice:
    """Element k sits at ``row * basis[0] + column * basis[1]``, up to a common shift.

    Its cell is ``cells[k] = row * shape[1] + column``. Cells may be empty.
    """

    basis: Floats
    shape: tuple[int, int]
    cells: Integers


def _lattice(basis: Floats, indices: Integers) -> Lattice:
    """The lattice with its longer side along each row, where loops over it vectorise."""
    indices = indices - indices.min(axis=0)
    if indices[:, 1].max() < indices[:, 0].max():
        basis, indices = basis[::-1], indices[:, ::-1]
    rows, columns = (int(last) + 1 for last in indices.max(axis=0))
    return Lattice(basis, (rows, columns), indices[:, 0] * columns + indices[:, 1])


def grid_lattice(nx: int, ny: int, dx: float, dy: float) -> Lattice:
    """The lattice of a full rectangular grid."""
    return _lattice(np.diag([dx, dy]), np.column_stack(np.divmod(np.arange(nx * ny), ny)))


def find_lattice(positions: Floats) -> Lattice | None:
    """The lattice in a plane of constant z that holds all `positions`, if a compact one does."""
    tolerance = _TOLERANCE_LARGE if len(positions) > _LARGE else _TOLERANCE_SMALL
    if len(positions) < 2 or np.ptp(positions[:, 2]) > tolerance:
        return None
    points = positions[:, :2] - positions[len(positions) // 2, :2]
    fit = _fit(points, _guess_basis(points), tolerance)
    if fit is None:
        return None
    lattice = min(_equivalents(*fit), key=lambda candidate: math.prod(candidate.shape))
    compact = math.prod(lattice.shape) <= _MAX_CELLS_PER_ELEMENT * len(points)
    return lattice if compact else None


def _guess_basis(points: Floats) -> Floats:
    """The shortest step between two elements, and the shortest step that leaves its line."""
    from scipy.spatial import KDTree

    sample = points[:: max(1, len(points) // _SAMPLED_ELEMENTS)]
    _, nearest = KDTree(points).query(sample, min(len(points), 9))
    steps = (points[nearest[:, 1:]] - sample[:, None]).reshape(-1, 2)
    first = steps[np.argmin(np.hypot(*steps.T))]
    normal = np.array([-first[1], first[0]])
    # Far points count too: with very unequal pitches, all near ones are in one line.
    steps = np.concatenate([steps, points])
    height = np.abs(steps @ normal) / (first @ first)
    if not (off_line := height > 0.05).any():
        return np.array([first, normal])
    lowest = steps[off_line & (height < 1.02 * height[off_line].min())]
    second = lowest[np.argmin(np.hypot(*lowest.T))]
    return np.array([first, second - np.round(second @ first / (first @ first)) * first])


def _fit(points: Floats, basis: Floats, tolerance: float) -> tuple[Floats, Integers] | None:
    """Refine `basis` by least squares, and return it with the indices if every point fits."""
    indices = np.round(points @ np.linalg.inv(basis))
    design = np.column_stack([indices, np.ones(len(points))])
    correction = np.linalg.lstsq(design, points - indices @ basis, rcond=None)[0]
    basis = basis + correction[:2]
    if np.abs(indices @ basis + correction[2] - points).max() > tolerance:
        return None
    return basis, indices.astype(np.int64)


def _equivalents(basis: Floats, indices: Integers) -> list[Lattice]:
    """The same lattice on other short bases, whose boxes may fit the outline better."""
    steps = [(1, 0), (0, 1), (1, 1), (1, -1)]
    changes = [np.array(pair) for pair in itertools.combinations(steps, 2)]
    return [
        _lattice(change @ basis, indices @ np.round(np.linalg.inv(change)).astype(np.int64))
        for change in changes
        if round(abs(np.linalg.det(change))) == 1
    ]

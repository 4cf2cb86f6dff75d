"""The states that make one sum as large as it can be, with proof.

For a reference phase φ, each term's best state is the corner of the states' convex hull that lies
farthest along φ. The optimum is that choice for some φ. With the terms sorted by phase, one φ costs
a look-up for each corner, and a bound shows which ranges of φ can still hold the best.
Where each term has its own states, every φ at which some term changes its corner is visited.
"""

import numpy as np

from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.jit import lean_kernel
from qbeam.support.threads import chunks

# Of the amplitude. With many states all ranges are nearly as good, and the second ends the work.
_TOLERANCE, _FLAT_TOLERANCE, _MOST_LOOKUPS = 1e-11, 2e-8, 1e7
_FIRST_RANGES, _SPLIT = 256, 8
_LOOKUPS_AT_ONCE = 2**20


def largest_sum(coefficients: Complexes, values: Complexes, constant: complex) -> Integers:
    """The states s that maximise |constant + Σ coefficients[i]·values[s[i]]|.

    `values` may also have a row for each term.
    """
    if values.ndim == 2:
        return _farthest_corner(coefficients[:, None] * values, constant)
    corners = _hulls(values[None], flat=1e-14 * np.abs(values).max() ** 2)[0, :-1]
    # The outward normal of each edge is the direction at which the next corner takes over.
    normals = np.angle(values[corners] - values[np.roll(corners, 1)]) - np.pi / 2
    first = np.argmin(normals)
    corners, normals = np.roll(corners, -first), np.roll(normals, -first)

    order = np.argsort(phases := -np.angle(coefficients))
    phases, running = phases[order], np.append(0, np.cumsum(coefficients[order]))
    jumps = values[corners] - values[np.roll(corners, 1)]

    def cuts(references: Floats) -> tuple[Integers, Integers]:
        """For each edge: the whole turns, and how many terms are before it within a turn."""
        turns, within = np.divmod(normals[:, None] - references + np.pi, 2 * np.pi)
        return turns.astype(int), np.searchsorted(phases, within - np.pi)

    def sums(references: Floats) -> Complexes:
        turns, places = cuts(references)
        before = running[places] + turns * running[-1]
        return constant + values[corners[-1]] * running[-1] - jumps @ before

    width = 2 * np.pi / _FIRST_RANGES
    repeats = len(corners) if not constant and _is_regular(values[corners]) else 1
    references, best, size = np.arange(0, _FIRST_RANGES / repeats + 0.5) * width, 0.0, -1.0
    while len(references):
        pieces = chunks(len(references), _LOOKUPS_AT_ONCE // len(corners))
        found = np.concatenate([sums(references[piece]) for piece in pieces])
        if abs(found[leader := np.argmax(np.abs(found))]) > size:
            best, size = references[leader], abs(found[leader])
        # A sum of this range's phase reaches at least cos(width / 2) of its size along the middle.
        bounds = (found * np.exp(-1j * references)).real / np.cos(width / 2)
        hopeful = references[bounds > size * (1 + _TOLERANCE)]
        if len(hopeful) * _SPLIT * len(corners) > _MOST_LOOKUPS:
            hopeful = references[bounds > size * (1 + _FLAT_TOLERANCE)]
        width /= _SPLIT
        references = (hopeful[:, None] + width * (np.arange(_SPLIT) - (_SPLIT - 1) / 2)).ravel()

    turns, places = cuts(np.array([best]))
    edges, count = (turns * len(order) + places)[:, 0], len(order)
    runs = np.repeat(corners, np.diff(edges, append=edges[0] + count))
    states = np.empty(count, np.uint8)
    states[order] = np.roll(runs, edges[0])
    return states


def _is_regular(corners: Complexes) -> bool:
    """Whether a turn about zero takes each corner to the next, so that the sums repeat."""
    turned = corners * np.exp(2j * np.pi / len(corners))
    return bool(np.allclose(turned, np.roll(corners, -1), rtol=1e-13, atol=0))


def _farthest_corner(terms: Complexes, constant: complex) -> Integers:
    """The sum's hull has the edges of all its terms' hulls, in the order of their directions."""
    corners = _hulls(terms, flat=0.0)
    points = np.take_along_axis(terms, corners, axis=1)
    edges = np.diff(points)
    # From the leftmost corner, these angles rise from −π to π. Rounding must not reorder them.
    angles = np.maximum.accumulate(np.arctan2(0.0 - edges.real, edges.imag), axis=1)
    order = np.argsort(angles, axis=None, kind="stable")
    sums = constant + points[:, 0].sum() + np.append(0, np.cumsum(edges.take(order)))
    passed = np.bincount(order[: np.argmax(np.abs(sums))] // edges.shape[1], minlength=len(terms))
    return corners[np.arange(len(terms)), passed]


def _hulls(table: Complexes, flat: float) -> Integers:
    """The corners of each row's convex hull, anticlockwise from the leftmost and back to it.

    A row with fewer corners than another repeats its last. A turn of at most `flat` is no corner.
    """
    corners = np.empty((len(table), 2 * table.shape[1]), np.uint8)
    chains = _chains.py_func if len(table) == 1 else _chains  # One row is not worth compiling.
    return corners[:, : chains(table, np.argsort(table, kind="stable"), flat, corners)]


@lean_kernel
def _chains(table: Complexes, ascending: Integers, flat: float, corners: Integers) -> int:
    """Andrew's chains, under each row's points and back over them; returns the longest's length."""
    count, longest = table.shape[1], 0
    for row in range(len(table)):
        points, chain, length, kept = table[row], corners[row], 0, 1
        for step in range(2 * count - 1):
            state = ascending[row, min(step, 2 * count - 2 - step)]
            kept = length if step == count else kept
            while length > kept:
                first, second = points[chain[length - 2]], points[chain[length - 1]]
                if ((second - first).conjugate() * (points[state] - first)).imag > flat:
                    break
                length -= 1
            chain[length] = state
            length += 1
        chain[length:] = chain[0]
        longest = max(longest, length)
    return longest

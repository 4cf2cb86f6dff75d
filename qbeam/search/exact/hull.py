"""The states that make one sum as large as it can be, with proof.

For a reference phase φ, each term's best state is the corner of the states' convex hull that lies
farthest along φ. The optimum is that choice for some φ. With the terms sorted by phase, one φ costs
a look-up for each corner, and a bound shows which ranges of φ can still hold the best.
"""

import numpy as np

from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.threads import chunks

# Of the amplitude. With many states all ranges are nearly as good, and the second ends the work.
_TOLERANCE, _FLAT_TOLERANCE, _MOST_LOOKUPS = 1e-11, 2e-8, 1e7
_FIRST_RANGES, _SPLIT = 256, 8
_LOOKUPS_AT_ONCE = 2**20


def largest_sum(coefficients: Complexes, values: Complexes, constant: complex) -> Integers:
    """The states s that maximise |constant + Σ coefficients[i]·values[s[i]]|."""
    corners = _hull(values)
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


def _hull(values: Complexes) -> Integers:
    """The corners of the convex hull, anticlockwise, by Andrew's chain. A line has two."""
    ascending = np.lexsort((values.imag, values.real)).tolist()
    flat = 1e-14 * np.abs(values).max() ** 2
    corners: list[int] = []
    for side in (ascending, ascending[::-1]):
        chain: list[int] = []
        for state in side:
            while len(chain) > 1 and _turn(*values[[*chain[-2:], state]]) <= flat:
                chain.pop()
            chain.append(state)
        corners += chain[:-1]
    return np.array(corners)


def _turn(first: complex, second: complex, third: complex) -> float:
    return ((second - first).conjugate() * (third - first)).imag

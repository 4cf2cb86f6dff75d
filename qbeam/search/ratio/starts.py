"""Warm starts for one cap.

Where a start's beam sits in the cap, and its phase, change the final ratio by some per cent.
"""

from collections.abc import Callable

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.directions import Direction, angle_between, around
from qbeam.antenna.hardware.rounding import Rounder
from qbeam.antenna.radiation.waves import steering_weights
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.protocol import Budget
from qbeam.qubo.toeplitz import Toeplitz
from qbeam.search.ratio.ratio import Fraction, stacks
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.threads import parallel_map

_ROUNDS = 3
_FAINT = 0.02
# The pull toward the states, as a share of the QUBO's diagonal, rises over the range in which
# relaxed weights settle.
_RELAXED_PULLS = np.linspace(0.3, 0.9, 60).tolist()
_LONGEST_STRIDE, _TINY = 0.3, 1e-30


def steered_starts(
    antenna: Antenna,
    numerator: Matrix,
    target: Direction,
    half_angle: float,
    count: int,
    rng: np.random.Generator,
    budget: Budget,
) -> Integers:
    """Rounded plane waves toward `count` directions of a cap, and those near them that round well.

    Each is refined by w ← round(A w).
    """
    spread = np.radians(half_angle)
    # A sunflower's pattern covers the cap evenly at any count.
    rank = np.arange(count)
    turns = rng.uniform(0, 2 * np.pi) + np.pi * (3 - np.sqrt(5)) * rank
    directions = around(target.theta, target.phi, spread * np.sqrt(rank / count), turns)
    periodic = _periodic(antenna, rng.permutation(directions))
    periodic = periodic[angle_between(periodic, target.axis) <= half_angle][: count // 3]
    directions = np.vstack([periodic, directions])
    phases = np.exp(2j * np.pi * rng.random((len(directions), 1))).astype(np.complex64)
    round_off, focus = Rounder(antenna.sites), _rough_product(numerator)

    def refine(rows: slice) -> Integers:
        if budget.expired:
            return np.empty((0, numerator.size), np.uint8)
        ideal = steering_weights(antenna.array, directions[rows]) * phases[rows]
        for _ in range(_ROUNDS):
            ideal = focus(round_off.weights(ideal))
        return round_off(ideal)

    return np.concatenate(parallel_map(refine, stacks(len(directions), numerator)))


def expected_ratios(ratio: Fraction, starts: Integers, threshold: float, budget: Budget) -> Floats:
    """The ratio that a search from each start can be expected to reach.

    A start's own ratio says almost nothing about that. This follows each start by Frank–Wolfe
    steps, with every weight free to lie between its states, and scores the rounded end. Those
    states are dropped, so that every move of the search itself is the solver's.
    """
    qubo = ratio.qubo(threshold)
    round_off, diagonal = Rounder(qubo.sites), qubo.matrix.diagonal.astype(np.float32)

    def follow(rows: slice) -> Floats:
        weights = qubo.sites.weights(starts[rows], np.complex64)
        field = qubo.field(weights)
        for pull in _RELAXED_PULLS:
            if budget.expired:
                break
            downhill = pull * diagonal * weights - field
            step = round_off.weights(downhill) - weights
            change = qubo.matrix.apply(step)
            slope = np.vecdot(step, downhill).real
            bend = np.vecdot(step, change - pull * diagonal * step).real
            stride = slope / np.maximum(bend, slope / _LONGEST_STRIDE + _TINY)
            weights += stride[:, None] * step
            field += stride[:, None] * change
        return ratio.values(round_off(weights), np.complex64)

    return np.concatenate(parallel_map(follow, stacks(len(starts), qubo.matrix)))


def _periodic(antenna: Antenna, directions: Floats) -> Floats:
    """Directions near these whose states repeat after a few cells, those of short periods first.

    Their quantisation lobes fall on each other or on the beam, which is worth several per cent.
    Each such peak is too narrow for evenly spread starts to find.
    """
    lattice = antenna.array.lattice
    if lattice is None or min(lattice.shape) == 1:
        return np.empty((0, 3))
    lit = lattice.scatter(antenna.sites.gains)
    tilt = np.angle([np.vdot(lit[:-1], lit[1:]), np.vdot(lit[:, :-1], lit[:, 1:])]) / (2 * np.pi)
    turns = directions[:, :2] @ lattice.basis.T + tilt  # from one cell to the next, on each axis
    periods = antenna.num_states * np.arange(1, 5)
    snapped = [np.round(turns * period) / period for period in periods]
    on_one_axis = np.stack([np.where(axis, snapped[0], turns) for axis in np.eye(2)], axis=1)
    found = np.vstack([*snapped, *on_one_axis])
    found = found[np.sort(np.unique(found.round(6) @ [1, 1j], return_index=True)[1])]
    across = (found - tilt) @ np.linalg.inv(lattice.basis).T
    across = across[np.hypot(*across.T) <= 1]
    height = np.sqrt(np.maximum(0, 1 - np.sum(across**2, axis=1)))
    return np.column_stack([across, np.copysign(height, directions[0, 2])])


def _rough_product(matrix: Matrix) -> Callable[[Complexes], Complexes]:
    """A cheap, rough product with A. On a lattice it skips all frequencies far from the cap."""
    if not isinstance(matrix, Toeplitz):
        return matrix.apply
    spectrum = matrix.convolution.spectrum
    strong = spectrum >= _FAINT * spectrum.max()
    kept = [np.flatnonzero(strong.any(axis=other)) for other in (1, 0)]
    if min(map(len, kept)) > 100:
        return matrix.apply
    down, across = (
        np.exp(-2j * np.pi * np.outer(bins, np.arange(cells)) / period).astype(np.complex64)
        for bins, cells, period in zip(kept, matrix.convolution.shape, spectrum.shape, strict=True)
    )
    core = (spectrum[np.ix_(*kept)] / spectrum.max()).astype(np.float32)
    up, back = down.conj().T, across.conj()
    return lambda w: matrix.gather(up @ ((down @ matrix.scatter(w) @ across.T * core) @ back))

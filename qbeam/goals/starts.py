"""Warm starts. Where the beam sits in the cap, and its phase, pick basins some per cent apart."""

from collections.abc import Callable

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.directions import Direction, around
from qbeam.antenna.rounding import Rounder, steering_weights
from qbeam.goals.ratio import stacks
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.protocol import Budget
from qbeam.qubo.toeplitz import Toeplitz
from qbeam.support.arrays import Complexes, Integers
from qbeam.support.threads import parallel_map

_ROUNDS = 8
_FAINT = 0.02


def steered_starts(
    antenna: Antenna,
    numerator: Matrix,
    target: Direction,
    half_angle: float,
    count: int,
    rng: np.random.Generator,
    budget: Budget,
) -> Integers:
    """Up to `count` rounded plane waves across a cap, each refined by w ← round(A w)."""
    spread = np.radians(half_angle)
    # A sunflower's pattern covers the cap evenly at any count.
    rank = np.arange(count)
    turns = rng.uniform(0, 2 * np.pi) + np.pi * (3 - np.sqrt(5)) * rank
    directions = around(target.theta, target.phi, spread * np.sqrt(rank / count), turns)
    phases = np.exp(2j * np.pi * rng.random((count, 1))).astype(np.complex64)
    round_off, focus = Rounder(antenna.sites), _sketch(numerator)

    def refine(rows: slice) -> Integers:
        if budget.expired:
            return np.empty((0, numerator.size), np.uint8)
        states, weights = round_off(
            steering_weights(antenna.array, directions[rows]) * phases[rows]
        )
        for _ in range(_ROUNDS):
            states, weights = round_off(focus(weights))
        return states

    return np.concatenate(parallel_map(refine, stacks(count, numerator)))


def _sketch(matrix: Matrix) -> Callable[[Complexes], Complexes]:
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

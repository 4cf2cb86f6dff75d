"""Rounding continuous weights to states."""

import numpy as np

from qbeam.qubo.factored import Sites
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.jit import lean_kernel


class Rounder:
    """Picks for each element the state whose weight has the largest projection on the ideal."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites.single
        self._parts = _parts(self._sites.values)

    @staticmethod
    def compile() -> None:
        """Compile the kernel or load it from the cache, so that no clock counts that."""
        one = np.ones(1, complex)
        Rounder(Sites(one, np.zeros((1, 1), int), one, one))(one[None])

    def __call__(self, ideal: Complexes) -> Integers:
        """The states for rows of `ideal` weights."""
        sites = self._sites
        if sites.groups is None:
            return _rounded(ideal, self._parts, sites.gains)
        sums = [sites.terms(row.conj()) for row in ideal]
        ones = np.ones((1, len(sums[0][0])), np.complex64)
        states = [_rounded(ones, _parts(values), factors) for factors, values in sums]
        return np.vstack(states)[:, sites.groups]

    def weights(self, ideal: Complexes) -> Complexes:
        """The weights of those states, in single precision."""
        return self._sites.weights(self(ideal), np.complex64)


def _parts(values: Complexes) -> Floats:
    """The real and the imaginary parts, shaped (2, states, tables)."""
    columns = np.atleast_2d(values).T
    return np.array([columns.real, columns.imag], np.float32, order="C")


def _rounded(ideal: Complexes, parts: Floats, gains: Complexes) -> Integers:
    ideal, gains = (np.ascontiguousarray(each, np.complex64) for each in (ideal, gains))
    states = np.zeros(ideal.shape, np.uint8)
    _round(ideal, parts[0], parts[1], gains, states, *np.empty((3, len(gains)), np.float32))
    return states


@lean_kernel
def _round(
    ideal: Complexes,
    real: Floats,
    imag: Floats,
    gains: Complexes,
    states: Integers,
    x: Floats,
    y: Floats,
    reach: Floats,
) -> None:
    size, shared = len(gains), real.shape[1] == 1
    for row in range(len(ideal)):
        chosen = states[row]
        for i in range(size):
            wanted = ideal[row, i] * gains[i].conjugate()
            x[i], y[i], reach[i] = wanted.real, wanted.imag, -np.inf
        # With the states outermost, these loops have no branch and vectorise.
        for state in range(len(real)):
            if shared:
                a, b = real[state, 0], imag[state, 0]
                for i in range(size):
                    along = a * x[i] + b * y[i]
                    chosen[i] = np.uint8(state) if along > reach[i] else chosen[i]
                    reach[i] = max(along, reach[i])
            else:
                for i in range(size):
                    along = real[state, i] * x[i] + imag[state, i] * y[i]
                    chosen[i] = np.uint8(state) if along > reach[i] else chosen[i]
                    reach[i] = max(along, reach[i])

"""The ports' scattering matrix S at one frequency: stored whole, or as a lattice's one row."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import fft

from qbeam.antenna.geometry.lattice import Lattice
from qbeam.qubo.pieces import Box
from qbeam.support.arrays import Complexes, Integers

_LARGEST_EXACT_NORM = 128  # ports
_LEAST_RADIATED = 0.003
"""ε, which regularises I − S·Sᴴ: waves that radiate a smaller share of their power are damped."""


def rematched(reflections: Complexes, mismatch: complex) -> Complexes:
    """Reflections against the impedance that has the reflection `mismatch` against the old one."""
    return (reflections - mismatch) / (1 - np.conj(mismatch) * reflections)


class FullScattering:
    """Every entry of S. With `ports`, only those are kept, and the others end in matched loads.

    Attributes
    ----------
    norm
        The largest factor by which S scales a wave's amplitude: at most 1 if it is passive.
    accepted
        The share of a wave into a typical port that comes out of no port again.
    """

    def __init__(self, entries: Complexes, ports: list[int] | None = None) -> None:
        self.norm = _largest_singular_value(entries)
        columns = entries if ports is None else entries[:, ports]
        self._entries, self.size = entries if ports is None else columns[ports], columns.shape[1]
        self.accepted = 1 - float(np.vdot(columns, columns).real) / self.size
        self._last_solved: tuple[Complexes, Complexes] | None = None

    @cached_property
    def _single(self) -> Complexes:
        return self._entries.astype(np.complex64)

    @cached_property
    def _round_trips(self) -> Complexes:
        trips = self._single * self._single.T
        np.fill_diagonal(trips, 0)
        return trips

    def apply(self, waves: Complexes, *, transposed: bool = False) -> Complexes:
        """S·waves or Sᵀ·waves for each row of `waves`, in their precision."""
        entries = self._single if waves.dtype == np.complex64 else self._entries
        return waves @ (entries if transposed else entries.T)

    def echoes(self, reflections: Complexes) -> tuple[Complexes, Complexes]:
        """What each port gets back of its own wave: directly, and off one other port's load."""
        return self._single.diagonal(), self._round_trips @ reflections

    def divided_by_radiated(self, waves: Complexes) -> Complexes:
        """D⁻¹·waves for D = I − S·Sᴴ, as D·(D² + ε²)⁻¹·waves, which exists for any S."""
        from scipy.linalg import lu_factor, lu_solve

        # All beams of a codebook, and all draws of a tolerance study, pass the same waves.
        if (last := self._last_solved) is None or not np.array_equal(last[0], waves):
            shifted = -(self._entries @ self._entries.conj().T)
            shifted[np.diag_indices(self.size)] += 1 + 1j * _LEAST_RADIATED
            factors = lu_factor(shifted, overwrite_a=True)
            both = lu_solve(factors, waves) + lu_solve(factors, waves, trans=2)
            last = self._last_solved = waves, both / 2
        return last[1]

    def rematched(self, mismatch: complex) -> FullScattering:
        """S against the reference that is matched to a port with the reflection `mismatch`."""
        one, entries = np.eye(self.size), self._entries
        return FullScattering(
            np.linalg.solve(one - np.conj(mismatch) * entries, entries - mismatch * one)
        )

    def to_array(self) -> Complexes:
        return self._entries


class LatticeScattering:
    """An S whose entries depend only on the step from one cell to another, and multiply by FFT.

    `row[k]` couples cells that are `lags[k]` rows and columns apart. A row that was cut short
    amplifies some waves a little, so its spectrum is clipped to 1. The attributes are those of
    `FullScattering`.
    """

    def __init__(self, lattice: Lattice, lags: Integers, row: Complexes) -> None:
        self.size, self.accepted = len(lattice.cells), 1 - float(np.vdot(row, row).real)
        reach = np.abs(lags).max(axis=0)
        # Clipping the spectrum lengthens the row, so pad by more than its reach to avoid wrapping.
        rows, columns = (fft.next_fast_len(int(n)) for n in np.add(lattice.shape, 3 * reach))
        row_of, column_of = lattice.indices()
        self._box = Box((rows, columns), row_of * columns + column_of)
        table, count = np.zeros((rows, columns), complex), np.zeros((rows, columns))
        for both_ways in (lags, -lags):  # By reciprocity, as an even patch's row is lopsided.
            table[tuple(both_ways.T)] += row
            count[tuple(both_ways.T)] += 1
        spectrum = fft.fft2(table / np.maximum(count, 1))
        self._set_spectrum(spectrum / np.maximum(np.abs(spectrum), 1))

    def _set_spectrum(self, spectrum: Complexes) -> None:
        self._spectrum = spectrum
        self._single = self._spectrum.astype(np.complex64)
        self._table = fft.ifft2(self._spectrum)
        self._round_trips = (fft.fft2(self._table**2) - self._table[0, 0] ** 2).astype(np.complex64)
        self.norm = float(np.abs(self._spectrum).max())

    def _convolved(self, waves: Complexes, spectrum: Complexes) -> Complexes:
        box = fft.fft2(self._box.scatter(waves), overwrite_x=not self._box.is_full)
        box *= spectrum
        return self._box.gather(fft.ifft2(box, overwrite_x=True))

    def apply(self, waves: Complexes, *, transposed: bool = False) -> Complexes:
        """S·waves, in the precision of `waves`. This S is its own transpose."""
        single = waves.dtype == np.complex64
        return self._convolved(waves, self._single if single else self._spectrum)

    def echoes(self, reflections: Complexes) -> tuple[Complexes, Complexes]:
        """What each port gets back of its own wave: directly, and off one other port's load."""
        own = np.full(self.size, self._table[0, 0], np.complex64)
        return own, self._convolved(reflections, self._round_trips)

    def divided_by_radiated(self, waves: Complexes) -> Complexes:
        """D⁻¹·waves for D = I − S·Sᴴ, as (D + ε)⁻¹·waves by conjugate gradients.

        Dividing by the infinite lattice's spectrum would amplify what the surface's edges diffract.
        """
        from scipy.sparse.linalg import LinearOperator, cg

        def product(x: Complexes) -> Complexes:
            return (1 + _LEAST_RADIATED) * x - self.apply(self.apply(x.conj()).conj())

        return cg(LinearOperator((self.size,) * 2, product, dtype=complex), waves, rtol=1e-8)[0]

    def rematched(self, mismatch: complex) -> LatticeScattering:
        """As `FullScattering.rematched`, but neglecting the surface's edges."""
        other = copy.copy(self)
        other._set_spectrum(rematched(self._spectrum, mismatch))
        return other

    def to_array(self) -> Complexes:
        rows, columns = self._box.indices()
        return self._table[rows[:, None] - rows, columns[:, None] - columns]


Scattering: TypeAlias = FullScattering | LatticeScattering


def _largest_singular_value(entries: Complexes) -> float:
    if len(entries) <= _LARGEST_EXACT_NORM or not entries.any():
        return float(np.linalg.norm(entries, 2)) if entries.any() else 0.0
    from scipy.sparse.linalg import svds

    start = np.random.default_rng(0).normal(size=len(entries)) + 0j
    return float(svds(entries, 1, tol=0.03, v0=start, return_singular_vectors=False)[0])

"""Probes: linear functions of the weights, such as the field toward some directions."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import fft

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.lattice import Lattice
from qbeam.antenna.radiation import nufft
from qbeam.antenna.radiation.far_field import box_of, lattice_waves
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.pieces import TILE_SIZE
from qbeam.qubo.terms import Dense, LowRank
from qbeam.qubo.tiled import Tiled
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers, powers, sparse_product
from qbeam.support.jit import lean_kernel
from qbeam.support.threads import fft_workers

_MOST_PATCH_BINS = 400
_MOST_STORED_TWICE = 2**22  # coefficients
_SINE = np.array([3.14159264, -5.1677107, 2.55009181, -0.59839453, 0.07788669], np.float32)
"""sin(π x) / x as a polynomial in x², to 1e-7 for |x| up to a half."""


class Probes(Protocol):
    """M probes E = H·w, each with P components: one for a scalar model, more with polarisation.

    Products take one operand or a stack of them, and keep its precision.
    """

    def __len__(self) -> int: ...

    @property
    def amplitudes(self) -> Floats:
        """The rms of each probe's coefficients."""

    def fields(self, weights: Complexes) -> Complexes:
        """H·w, shaped (..., M, P)."""

    def adjoint(self, fields: Complexes) -> Complexes:
        """Hᴴ·fields: the weights that raise these fields fastest."""

    def coefficients(self, probes: Integers, elements: Integers) -> Complexes:
        """Some entries of H in single precision, shaped (probes, P, elements)."""


def gram(rows: Complexes, emphasis: Floats) -> Complexes:
    """Hᴴ·emphasis·H, for coefficients shaped (M, P, n)."""
    from scipy.linalg import get_blas_funcs

    scaled = (rows * np.sqrt(emphasis)[:, None, None]).reshape(-1, rows.shape[-1])
    if not len(scaled):
        return np.zeros((rows.shape[-1],) * 2, scaled.dtype)
    # BLAS fills only one triangle, which takes half the time of a plain product.
    upper = get_blas_funcs("herk", (scaled,))(1.0, scaled.T)
    return upper.conj() + np.triu(upper, 1).T


class Rows:
    """Probes with every coefficient stored, in an array shaped (M, P, n)."""

    def __init__(self, array: Array, rows: Complexes) -> None:
        self._array, self.rows = array, rows

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def amplitudes(self) -> Floats:
        return np.sqrt(powers(self._single.reshape(len(self), -1)) / self.rows.shape[-1])

    @cached_property
    def _single(self) -> Complexes:
        return np.ascontiguousarray(self.rows, np.complex64).reshape(-1, self.rows.shape[-1])

    @cached_property
    def _columns(self) -> Complexes:
        """A change of a few weights reads only their columns."""
        columns = self._single.T
        return columns.copy() if columns.size <= _MOST_STORED_TWICE else columns

    def _flat(self, like: Complexes) -> Complexes:
        single = like.dtype == np.complex64
        return self._single if single else self.rows.reshape(-1, self.rows.shape[-1])

    def fields(self, weights: Complexes) -> Complexes:
        columns = self._columns if weights.dtype == np.complex64 else self._flat(weights).T
        return sparse_product(weights, columns).reshape(weights.shape[:-1] + self.rows.shape[:2])

    def adjoint(self, fields: Complexes) -> Complexes:
        flat = fields.reshape(*fields.shape[:-2], -1)
        return sparse_product(flat.conj(), self._flat(fields)).conj()

    def coefficients(self, probes: Integers, elements: Integers) -> Complexes:
        found = np.empty((len(probes), self.rows.shape[1], len(elements)), np.complex64)
        _gather(self._single.reshape(self.rows.shape), probes, elements, found)
        return found

    def form(self, emphasis: Floats) -> Matrix:
        """The matrix of Σ emphasis·|E|²."""
        order = self._array.order
        if len(self) > len(order) and len(order) <= TILE_SIZE:
            return Tiled.of(Dense(gram(self.rows, emphasis)[np.ix_(order, order)]), order)
        rows = self.rows * np.sqrt(emphasis).astype(self.rows.real.dtype)[:, None, None]
        return Tiled.of(LowRank(rows.reshape(-1, len(order)).T[order].conj()), order)


@lean_kernel
def _gather(rows: Complexes, probes: Integers, elements: Integers, found: Complexes) -> None:
    for m in range(len(probes)):
        for p in range(rows.shape[1]):
            row = rows[probes[m], p]
            for k in range(len(elements)):
                found[m, p, k] = row[np.uint64(elements[k])]


class _Waves(ABC):
    """Plane waves: a coefficient is amplitude·exp(j 2π slope·place)."""

    amplitudes: Floats

    def __len__(self) -> int:
        return len(self.amplitudes)

    @abstractmethod
    def _phase_factors(self, probes: Integers, elements: Integers) -> tuple[Numbers, Numbers]:
        """The slopes of some probes, a row each, and the places of some elements, a column each."""

    def coefficients(self, probes: Integers, elements: Integers) -> Complexes:
        slopes, places = self._phase_factors(probes, elements)
        turns = slopes.astype(np.float32) @ places.astype(np.float32)
        found = np.empty((len(probes), 1, len(elements)), np.complex64)
        _phasors(turns, self.amplitudes[probes].astype(np.float32), found.view(np.float32))
        return found


@lean_kernel
def _phasors(turns: Floats, amplitudes: Floats, parts: Floats) -> None:
    """amplitude·exp(j 2π turns) as pairs of real numbers, by a polynomial that vectorises."""
    half, two = np.float32(0.5), np.float32(2)

    def sine(x: np.float32) -> np.float32:
        s = x * x
        return x * (_SINE[0] + s * (_SINE[1] + s * (_SINE[2] + s * (_SINE[3] + s * _SINE[4]))))

    for m in range(len(turns)):
        row, found, amplitude = turns[m], parts[m, 0], amplitudes[m]
        for k in range(len(row)):
            x = row[k] - np.floor(row[k] + half)
            sin, cos = sine(x), sine(half - abs(x))  # of half the angle
            found[2 * k] = amplitude * (cos * cos - sin * sin)
            found[2 * k + 1] = amplitude * two * sin * cos


class LatticeWaves(_Waves):
    """Plane waves on a lattice, where each is a row's factor times a column's."""

    def __init__(self, lattice: Lattice, directions: Floats, amplitudes: Floats) -> None:
        self._lattice, self._directions, self.amplitudes = lattice, directions, amplitudes

    def _phase_factors(self, probes: Integers, elements: Integers) -> tuple[Numbers, Numbers]:
        lattice = self._lattice
        return self._directions[probes, :2] @ lattice.basis.T, _places(lattice, elements)

    def _factors(self) -> tuple[Complexes, ...]:
        down, across = lattice_waves(self._lattice, self._directions)
        return down * self.amplitudes[:, None], across

    @cached_property
    def _double(self) -> tuple[Complexes, ...]:
        return self._factors()

    @cached_property
    def _single(self) -> tuple[Complexes, ...]:
        return tuple(part.astype(np.complex64) for part in self._factors())

    def fields(self, weights: Complexes) -> Complexes:
        down, across = self._single if weights.dtype == np.complex64 else self._double
        return np.einsum("...mc,mc->...m", down @ box_of(self._lattice, weights), across)[..., None]

    def adjoint(self, fields: Complexes) -> Complexes:
        down, across = self._single if fields.dtype == np.complex64 else self._double
        return _taken(down.T @ (fields.conj() * across), self._lattice.cells).conj()


class GridWaves(_Waves):
    """Those plane waves on a lattice that are `bins` of an FFT of this `shape`."""

    def __init__(
        self, lattice: Lattice, shape: tuple[int, ...], bins: Integers, amplitudes: Floats
    ) -> None:
        self._lattice, self._shape, self._bins = lattice, shape, bins
        self.amplitudes = amplitudes.astype(np.float32, copy=False)

    def _phase_factors(self, probes: Integers, elements: Integers) -> tuple[Numbers, Numbers]:
        slopes = np.array(np.divmod(self._bins[probes], self._shape[1])).T / self._shape
        return slopes, _places(self._lattice, elements)

    def fields(self, weights: Complexes) -> Complexes:
        # The padding's empty columns are never transformed.
        down = box_of(self._lattice, weights)
        with fft.set_workers(fft_workers(math.prod(self._shape))):
            if self._shape[0] > 1:
                down = fft.ifft(down, self._shape[0], -2, norm="forward")
            fields = _taken(fft.ifft(down, self._shape[1], norm="forward"), self._bins)
        fields *= self.amplitudes
        return fields[..., None]

    def adjoint(self, fields: Complexes) -> Complexes:
        rows, columns = self._lattice.shape
        grid = _placed(fields[..., 0] * self.amplitudes, self._bins, self._shape)
        with fft.set_workers(fft_workers(math.prod(self._shape))):
            across = fft.fft(grid, overwrite_x=True)[..., :columns]
            box = fft.fft(across, axis=-2)[..., :rows, :] if self._shape[0] > 1 else across
        return _taken(box, self._lattice.cells)


class PatchWaves(GridWaves):
    """`GridWaves` whose bins lie in few rows and columns, so that only those are transformed."""

    def __init__(
        self, lattice: Lattice, shape: tuple[int, ...], bins: Integers, amplitudes: Floats
    ) -> None:
        super().__init__(lattice, shape, bins, amplitudes)
        (rows, row), (columns, column) = (
            np.unique(each, return_inverse=True) for each in np.divmod(bins, shape[1])
        )
        self._patch, self._in_patch = (len(rows), len(columns)), row * len(columns) + column
        self._double = tuple(
            np.exp(2j * np.pi * np.outer(kept, np.arange(cells)) / period)
            for kept, cells, period in zip((rows, columns), lattice.shape, shape, strict=True)
        )
        self._single = tuple(part.astype(np.complex64) for part in self._double)

    def fields(self, weights: Complexes) -> Complexes:
        down, across = self._single if weights.dtype == np.complex64 else self._double
        patch = down @ box_of(self._lattice, weights) @ across.T
        fields = _taken(patch, self._in_patch)
        fields *= self.amplitudes
        return fields[..., None]

    def adjoint(self, fields: Complexes) -> Complexes:
        down, across = self._single if fields.dtype == np.complex64 else self._double
        patch = _placed(fields[..., 0].conj() * self.amplitudes, self._in_patch, self._patch)
        return _taken(down.T @ patch @ across, self._lattice.cells).conj()


def grid_waves(
    lattice: Lattice, shape: tuple[int, ...], bins: Integers, amplitudes: Floats
) -> Probes:
    """Some bins of an FFT, in the form that is faster for them."""
    taken = _placed(np.ones(len(bins), bool), bins, shape)
    used = taken.any(axis=1).sum(), taken.any(axis=0).sum()
    few = all(
        count <= min(_MOST_PATCH_BINS, side / 2) for count, side in zip(used, shape, strict=True)
    )
    return (PatchWaves if few else GridWaves)(lattice, shape, bins, amplitudes)


def _places(lattice: Lattice, elements: Integers) -> Integers:
    return np.array(np.divmod(lattice.cells[elements], lattice.shape[1]))


def _placed(values: Numbers, bins: Integers, shape: tuple[int, ...]) -> Numbers:
    grids = np.zeros((math.prod(values.shape[:-1]), math.prod(shape)), values.dtype)
    for grid, own in zip(grids, values.reshape(len(grids), -1), strict=True):
        grid[bins] = own
    return grids.reshape(*values.shape[:-1], *shape)


def _taken(grids: Numbers, bins: Integers) -> Numbers:
    return grids.reshape(*grids.shape[:-2], -1).take(bins, axis=-1)


class ScatteredWaves(_Waves):
    """Many plane waves on a large, flat array with no lattice."""

    def __init__(self, array: Array, directions: Floats, amplitudes: Floats) -> None:
        self._order, self._offsets = array.order, array.offsets
        self._directions, self.amplitudes = directions, amplitudes.astype(np.float32)
        self._waves = nufft.PlaneWaves(array.offsets[array.order], directions)

    def _phase_factors(self, probes: Integers, elements: Integers) -> tuple[Numbers, Numbers]:
        return self._directions[probes], self._offsets[elements].T

    def fields(self, weights: Complexes) -> Complexes:
        fields = np.apply_along_axis(self._waves.forward, -1, weights[..., self._order])
        return np.asarray(fields * self.amplitudes, weights.dtype)[..., None]

    def adjoint(self, fields: Complexes) -> Complexes:
        weights = np.empty((*fields.shape[:-2], len(self._order)), fields.dtype)
        sources = fields[..., 0] * self.amplitudes
        weights[..., self._order] = np.apply_along_axis(self._waves.adjoint, -1, sources)
        return weights

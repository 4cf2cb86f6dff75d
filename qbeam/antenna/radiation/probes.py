"""Probes: linear functions of the weights, such as the field toward some directions."""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np

from qbeam.antenna.geometry.array import Array
from qbeam.qubo.matrices import Dense, LowRank, Matrix, Tiled
from qbeam.qubo.pieces import TILE_SIZE
from qbeam.support.arrays import Complexes, Floats, Integers, powers, sparse_product
from qbeam.support.jit import lean_kernel

_MOST_STORED_TWICE = 2**22  # coefficients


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
        """Hᵀ, stored again if it is small, as a change of a few weights reads only their rows."""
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

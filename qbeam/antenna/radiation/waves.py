"""The operator from an array's weights to its far field.

    H[m, n] = amplitude[m] · exp(j 2π uₘ·rₙ),    for unit vectors u and positions r in wavelengths.

There is an operator for each of the `methods`. A row of H may have any common phase, as the origin
of the positions is free.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import fft

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.directions import plane_waves
from qbeam.antenna.geometry.lattice import Lattice
from qbeam.antenna.radiation import methods, nufft
from qbeam.antenna.radiation.probes import Probes, Rows
from qbeam.antenna.radiation.sampling import check_sample_count
from qbeam.qubo.pieces import Box
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.jit import lean_kernel
from qbeam.support.threads import chunks, fft_workers, parallel_map

_ENTRIES_PER_CHUNK = 2**20
_LONGEST_PRODUCT = 64
_MOST_PATCH_BINS = 400
_SINE = np.array([3.14159264, -5.1677107, 2.55009181, -0.59839453, 0.07788669], np.float32)
"""sin(π x) / x as a polynomial in x², to 1e-7 for |x| up to a half."""


def waves_toward(array: Array, directions: Floats, amplitudes: Floats) -> Probes:
    """H toward M unit vectors, for many products."""
    if methods.for_probes(array, len(directions)) == "nufft":
        return _TransformedWaves(array, directions, amplitudes)
    bytes_each = 60 * sum(array.lattice.shape) if array.lattice else 80 * len(array)
    check_sample_count(len(directions), bytes_each)
    if array.lattice:
        return _LatticeWaves(array.lattice, directions, amplitudes)
    return Rows(array, (plane_waves(array.offsets, directions) * amplitudes[:, None])[:, None])


def waves_in_bins(lattice: Lattice, bins: Box, amplitudes: Floats) -> Probes:
    """H toward the directions that are some `bins` of the lattice's padded FFT."""
    taken = bins.scatter(np.ones(len(amplitudes), bool))
    used = np.array([taken.any(axis=1).sum(), taken.any(axis=0).sum()])
    few = (used <= np.minimum(_MOST_PATCH_BINS, np.divide(bins.shape, 2))).all()
    return (_PatchWaves if few else _GridWaves)(lattice, bins, amplitudes)


def field_power(array: Array, weights: Complexes, directions: Floats) -> Floats:
    """|Σ w exp(j 2π r·u)|² toward each unit vector, in float64. H is never stored whole."""
    flat, lattice = directions.reshape(-1, 3), array.lattice
    if methods.for_one_sum(array, flat) == "nufft":
        summed = nufft.Transform(array.offsets, flat).forward(weights.astype(complex))
        return np.abs(summed).reshape(directions.shape[:-1]) ** 2
    box = lattice.scatter(weights) if lattice else weights

    def field(piece: slice) -> Complexes:
        if lattice is None:
            return plane_waves(array.offsets, flat[piece]) @ weights
        down, across = lattice_waves(lattice, flat[piece])
        return np.sum(down @ box * across, axis=1)

    fields = parallel_map(field, chunks(len(flat), _ENTRIES_PER_CHUNK // sum(box.shape)))
    return np.abs(np.concatenate(fields)).reshape(directions.shape[:-1]) ** 2


def steering_weights(array: Array, directions: Floats) -> Complexes:
    """A row of ideal weights exp(−j 2π r·u) for each direction, in single precision."""
    if (lattice := array.lattice) is None:
        return plane_waves(array.offsets, -directions).astype(np.complex64)
    down, across = (part.astype(np.complex64) for part in lattice_waves(lattice, -directions))
    # Phases count from the array's centre, not from the lattice's corner.
    corner = array.offsets[0, :2] - np.divmod(lattice.cells[0], lattice.shape[1]) @ lattice.basis
    down *= np.exp(-2j * np.pi * directions[:, :2] @ corner)[:, None]
    return lattice.gather(down[:, :, None] * across[:, None, :])


def lattice_waves(lattice: Lattice, directions: Floats) -> tuple[Complexes, Complexes]:
    """A plane wave's two factors: one for each row of the lattice, and one for each column."""
    turns = directions[:, :2] @ lattice.basis.T
    return _powers(turns[:, 0], lattice.shape[0]), _powers(turns[:, 1], lattice.shape[1])


def _powers(turns: Floats, count: int) -> Complexes:
    """exp(j 2π turns k) for k below `count`, from at most 2√count exponentials."""
    if count <= _LONGEST_PRODUCT:  # A running product this short loses no precision.
        powers = np.ones((len(turns), count), complex)
        powers[:, 1:] = np.exp(2j * np.pi * turns)[:, None]
        return np.cumprod(powers, axis=1, out=powers)
    side = math.isqrt(count) + 1
    fine, coarse = (np.exp(2j * np.pi * np.outer(turns, np.arange(side) * k)) for k in (1, side))
    return (coarse[:, :, None] * fine[:, None, :]).reshape(len(turns), -1)[:, :count]


class _Waves(ABC):
    """`Probes` that store no entries. An entry is amplitude·exp(j 2π slope·place)."""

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


class _TransformedWaves(_Waves):
    """H by a non-uniform FFT."""

    def __init__(self, array: Array, directions: Floats, amplitudes: Floats) -> None:
        self._order, self._offsets, self._directions = array.order, array.offsets, directions
        self._transform = nufft.Transform(array.offsets[array.order], directions)
        self.amplitudes = amplitudes.astype(np.float32)

    def _phase_factors(self, probes: Integers, elements: Integers) -> tuple[Numbers, Numbers]:
        return self._directions[probes], self._offsets[elements].T

    def fields(self, weights: Complexes) -> Complexes:
        fields = self._transform.forward(weights[..., self._order])
        fields *= self.amplitudes
        return fields[..., None]

    def adjoint(self, fields: Complexes) -> Complexes:
        weights = np.empty((*fields.shape[:-2], len(self._order)), fields.dtype)
        weights[..., self._order] = self._transform.adjoint(fields[..., 0] * self.amplitudes)
        return weights


class _LatticeWaves(_Waves):
    """H on a lattice, toward any directions, from each one's two factors."""

    def __init__(self, lattice: Lattice, directions: Floats, amplitudes: Floats) -> None:
        self._lattice, self._directions, self.amplitudes = lattice, directions, amplitudes
        self._by_precision: dict[np.dtype, list[Complexes]] = {}

    def _phase_factors(self, probes: Integers, elements: Integers) -> tuple[Numbers, Numbers]:
        lattice = self._lattice
        return self._directions[probes, :2] @ lattice.basis.T, np.array(lattice.indices(elements))

    def _factors(self, like: Complexes) -> list[Complexes]:
        if like.dtype not in self._by_precision:
            down, across = lattice_waves(self._lattice, self._directions)
            down *= self.amplitudes[:, None]
            dtype = np.complex64 if like.dtype == np.complex64 else complex
            self._by_precision[like.dtype] = [f.astype(dtype, copy=False) for f in (down, across)]
        return self._by_precision[like.dtype]

    def fields(self, weights: Complexes) -> Complexes:
        (down, across), box = self._factors(weights), self._lattice.scatter(weights)
        return np.einsum("...mc,mc->...m", down @ box, across)[..., None]

    def adjoint(self, fields: Complexes) -> Complexes:
        down, across = self._factors(fields)
        return self._lattice.gather(down.T @ (fields.conj() * across)).conj()


class _GridWaves(_Waves):
    """H on a lattice, toward some `bins` of its padded FFT."""

    def __init__(self, lattice: Lattice, bins: Box, amplitudes: Floats) -> None:
        self._lattice, self._bins = lattice, bins
        self.amplitudes = amplitudes.astype(np.float32, copy=False)

    def _phase_factors(self, probes: Integers, elements: Integers) -> tuple[Numbers, Numbers]:
        slopes = np.array(self._bins.indices(probes)).T / self._bins.shape
        return slopes, np.array(self._lattice.indices(elements))

    def fields(self, weights: Complexes) -> Complexes:
        fields = self._bins.gather(padded_transform(self._lattice, weights, self._bins.shape))
        fields *= self.amplitudes
        return fields[..., None]

    def adjoint(self, fields: Complexes) -> Complexes:
        (rows, columns), shape = self._lattice.shape, self._bins.shape
        grid = self._bins.scatter(fields[..., 0] * self.amplitudes)
        with fft.set_workers(fft_workers(math.prod(shape))):
            across = fft.fft(grid, overwrite_x=True)[..., :columns]
            box = fft.fft(across, axis=-2)[..., :rows, :] if shape[0] > 1 else across
        return self._lattice.gather(np.ascontiguousarray(box))


def padded_transform(lattice: Lattice, weights: Complexes, shape: tuple[int, int]) -> Complexes:
    """Σ w·exp(j 2π (row·a / shape[0] + column·b / shape[1])) in each bin (a, b)."""
    down = lattice.scatter(weights)
    with fft.set_workers(fft_workers(math.prod(shape))):
        if shape[0] > 1:  # An axis at a time, so that no empty column is transformed.
            down = fft.ifft(down, shape[0], -2, norm="forward")
        return fft.ifft(down, shape[1], norm="forward")


class _PatchWaves(_GridWaves):
    """`_GridWaves` whose bins lie in few rows and columns, so that only those are transformed."""

    def __init__(self, lattice: Lattice, bins: Box, amplitudes: Floats) -> None:
        super().__init__(lattice, bins, amplitudes)
        (rows, row), (columns, column) = (np.unique(k, return_inverse=True) for k in bins.indices())
        self._patch = Box((len(rows), len(columns)), row * len(columns) + column)
        self._double = tuple(
            np.exp(2j * np.pi * np.outer(kept, np.arange(cells)) / period)
            for kept, cells, period in zip((rows, columns), lattice.shape, bins.shape, strict=True)
        )
        self._single = tuple(part.astype(np.complex64) for part in self._double)

    def fields(self, weights: Complexes) -> Complexes:
        down, across = self._single if weights.dtype == np.complex64 else self._double
        fields = self._patch.gather(down @ self._lattice.scatter(weights) @ across.T)
        fields *= self.amplitudes
        return fields[..., None]

    def adjoint(self, fields: Complexes) -> Complexes:
        down, across = self._single if fields.dtype == np.complex64 else self._double
        patch = self._patch.scatter(fields[..., 0].conj() * self.amplitudes)
        return self._lattice.gather(down.T @ patch @ across).conj()

"""The plane waves from an array's elements toward many directions."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import fft

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.directions import plane_waves
from qbeam.antenna.geometry.lattice import Lattice
from qbeam.antenna.radiation import nufft
from qbeam.antenna.radiation.probes import Probes
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.jit import lean_kernel
from qbeam.support.threads import chunks, fft_workers, parallel_map

_ENTRIES_PER_CHUNK = 2**20
_MOST_PATCH_BINS = 400
_MOST_MULTIPLIED = 64
# What a non-uniform FFT costs, in terms of the plain sum.
_TERMS_PER_POINT, _TERMS_PER_PLAN = 10, 50_000
_LATTICE_SPEED = 150  # Its sum is a product of matrices, with no exponential for each term.
_SINE = np.array([3.14159264, -5.1677107, 2.55009181, -0.59839453, 0.07788669], np.float32)
"""sin(π x) / x as a polynomial in x², to 1e-7 for |x| up to a half."""


def lattice_waves(lattice: Lattice, directions: Floats) -> tuple[Complexes, Complexes]:
    """A plane wave's two factors: one for each row of the lattice, and one for each column."""
    turns = directions[:, :2] @ lattice.basis.T
    return _powers(turns[:, 0], lattice.shape[0]), _powers(turns[:, 1], lattice.shape[1])


def _powers(turns: Floats, count: int) -> Complexes:
    """exp(j 2π turns k) for k below `count`, from only 2√count exponentials."""
    if count <= _MOST_MULTIPLIED:  # Or from one: a product this short loses no precision.
        powers = np.ones((len(turns), count), complex)
        powers[:, 1:] = np.exp(2j * np.pi * turns)[:, None]
        return np.cumprod(powers, axis=1, out=powers)
    side = math.isqrt(count) + 1
    fine, coarse = (np.exp(2j * np.pi * np.outer(turns, np.arange(side) * k)) for k in (1, side))
    return (coarse[:, :, None] * fine[:, None, :]).reshape(len(turns), -1)[:, :count]


def box_of(lattice: Lattice, weights: Complexes) -> Complexes:
    """Each row of `weights` on the lattice's box, with zeros in the empty cells."""
    if lattice.is_full:
        return weights.reshape(*weights.shape[:-1], *lattice.shape)
    box = np.zeros((*weights.shape[:-1], math.prod(lattice.shape)), weights.dtype)
    box.T[lattice.cells] = weights.T
    return box.reshape(*weights.shape[:-1], *lattice.shape)


def field_power(array: Array, weights: Complexes, directions: Floats) -> Floats:
    """|Σ w exp(j 2π r·u)|² toward each unit vector, in float64."""
    flat, lattice = directions.reshape(-1, 3), array.lattice
    if _transform_pays(array, flat):
        summed = nufft.PlaneWaves(array.offsets, flat).forward(weights.astype(complex))
        return np.abs(summed).reshape(directions.shape[:-1]) ** 2
    box = box_of(lattice, weights) if lattice else weights

    def field(piece: slice) -> Complexes:
        if lattice is None:
            return plane_waves(array.offsets, flat[piece]) @ weights
        down, across = lattice_waves(lattice, flat[piece])
        return np.sum(down @ box * across, axis=1)

    fields = parallel_map(field, chunks(len(flat), _ENTRIES_PER_CHUNK // sum(box.shape)))
    return np.abs(np.concatenate(fields)).reshape(directions.shape[:-1]) ** 2


def _transform_pays(array: Array, directions: Floats) -> bool:
    terms = len(array) * len(directions) / (_LATTICE_SPEED if array.lattice else 1)
    if terms < _TERMS_PER_PLAN:
        return False
    cells = math.prod(4 * array.sides[:2] * np.ptp(directions[:, :2], axis=0))
    cost = _TERMS_PER_POINT * (len(array) + len(directions)) + cells + _TERMS_PER_PLAN
    layers = 1 if array.planar else 5
    return terms > layers * cost and nufft.is_worthwhile(array.offsets)


def steering_weights(array: Array, directions: Floats) -> Complexes:
    """A row of ideal weights, exp(−j 2π r·u), for each direction."""
    if (lattice := array.lattice) is None:
        return plane_waves(array.offsets, -directions).astype(np.complex64)
    down, across = (part.astype(np.complex64) for part in lattice_waves(lattice, -directions))
    # Phases count from the array's centre, not from the lattice's corner.
    corner = array.offsets[0, :2] - np.divmod(lattice.cells[0], lattice.shape[1]) @ lattice.basis
    down *= np.exp(-2j * np.pi * directions[:, :2] @ corner)[:, None]
    return (
        (down[:, :, None] * across[:, None, :]).reshape(len(directions), -1).take(lattice.cells, 1)
    )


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

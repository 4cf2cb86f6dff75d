"""Maps of the array factor's power over a hemisphere."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from qbeam.antenna.geometry.array import Array, sides_of
from qbeam.antenna.geometry.directions import single_waves
from qbeam.antenna.geometry.lattice import Lattice
from qbeam.antenna.radiation import methods, nufft
from qbeam.antenna.radiation.waves import padded_transform
from qbeam.support.arrays import Complexes, Floats
from qbeam.support.threads import chunks, parallel_map

_ENTRIES_PER_CHUNK = 2**20
_SAMPLES_PER_LOBE = 3
_FEWEST_SAMPLES, _MOST_SAMPLES = 65, 3001
_MAX_SKY_SAMPLES = 2501**2
_MAX_SKY_TERMS = 5e8
_MAP_TOLERANCE = 1e-3


class Sky(NamedTuple):
    """The field's power over one hemisphere: `power[i, j]` is toward (u[i], v[j]).

    It is good to a few per cent, for plots and for finding lobes. `side` is the sign of z.
    """

    u: Floats
    v: Floats
    side: float
    power: Floats

    def directions(self, u: Floats, v: Floats) -> Floats:
        """Unit vectors on this side. Points beyond the horizon move onto it."""
        u, v = np.broadcast_arrays(u, v)
        radius = np.hypot(u, v)
        shrink, z = 1 / np.maximum(radius, 1), np.sqrt(np.maximum(0, 1 - radius**2))
        return np.stack([u * shrink, v * shrink, self.side * z], axis=-1)


def empty_sky(array: Array, side: float, fewest: int, terms: float) -> Sky:
    """A map of zeros, with enough samples to show every lobe.

    It has from `fewest` to 3,001 a side, and fewer if summing each one's `terms` takes too long.
    """
    sides = sides_of(array)
    spans = sides[:2] + 2 * sides[2]
    counts = np.clip(2 * _SAMPLES_PER_LOBE * spans, fewest, _MOST_SAMPLES)
    counts *= min(1, math.sqrt(min(_MAX_SKY_SAMPLES, _MAX_SKY_TERMS / terms) / counts.prod()))
    u, v = (np.linspace(-1, 1, int(count) | 1, dtype=np.float32) for count in counts)
    return Sky(u, v, side, np.zeros((len(u), len(v)), np.float32))


def sky_map(array: Array, weights: Complexes, side: float, fewest: int = _FEWEST_SAMPLES) -> Sky:
    """The array factor's power over a hemisphere."""
    weights, sky = weights.astype(np.complex64), empty_sky(array, side, fewest, 1)
    method = methods.for_map(array, sky.power.size)
    if method == "lattice" and array.lattice:
        _fill_by_fft(sky, array.lattice, weights)
    elif method == "nufft":
        _fill_by_layers(sky, array.offsets, weights)
    else:
        sky = empty_sky(array, side, fewest, len(array))
        _fill_directly(sky, array.offsets, weights)
    return sky


def _fill_by_fft(sky: Sky, lattice: Lattice, weights: Complexes) -> None:
    """The pattern is periodic in the lattice's own axes, where an FFT samples it."""
    from scipy.ndimage import map_coordinates

    padding = 4 if len(weights) < 500_000 else 3
    down, across = (fft.next_fast_len(max(256, padding * n)) if n > 1 else 1 for n in lattice.shape)
    period = np.abs(padded_transform(lattice, weights, (down, across)))
    period *= period

    def fill(rows: slice) -> None:
        places = [
            np.add.outer(x * sky.u[rows].astype(float), y * sky.v.astype(float)) % 1 * n
            for (x, y), n in zip(lattice.basis, period.shape, strict=True)
        ]
        sky.power[rows] = map_coordinates(period, places, order=1, mode="grid-wrap")

    parallel_map(fill, chunks(len(sky.u), _ENTRIES_PER_CHUNK // 4 // len(sky.v)))


def _fill_by_layers(sky: Sky, points: Floats, weights: Complexes) -> None:
    """One non-uniform FFT for each layer of the array's depth."""
    cosines = sky.side * np.sqrt(np.maximum(0, 1 - np.add.outer(sky.u**2, sky.v**2)))
    x, y = (points[:, k] * 2 / (count - 1) for k, count in enumerate(sky.power.shape))
    field = np.zeros(sky.power.shape, np.complex64)
    for delays, shares in nufft.layers(points[:, 2], cosines, _MAP_TOLERANCE):
        delayed = (weights * delays).astype(np.complex64)
        field += shares * nufft.on_grid(x, y, delayed, field.shape, _MAP_TOLERANCE)
    sky.power[:] = np.abs(field) ** 2


def _fill_directly(sky: Sky, points: Floats, weights: Complexes) -> None:
    directions = sky.directions(sky.u[:, None], sky.v).reshape(-1, 3).astype(np.float32)
    points, power = points.astype(np.float32), sky.power.reshape(-1)

    def fill(piece: slice) -> None:
        power[piece] = np.abs(single_waves(points, directions[piece]) @ weights) ** 2

    parallel_map(fill, chunks(len(directions), _ENTRIES_PER_CHUNK // 8 // len(points)))

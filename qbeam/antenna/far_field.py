"""The far field of a set of weights, without a directions × elements matrix."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy import fft

from qbeam.antenna.array import Array
from qbeam.antenna.lattice import Lattice
from qbeam.support.arrays import Complexes, Floats
from qbeam.support.threads import chunks, parallel_map

_ENTRIES_PER_CHUNK = 2**20
_SAMPLES_PER_LOBE = 3
_FEWEST_SAMPLES, _MOST_SAMPLES = 65, 3001
_MAX_SKY_SAMPLES = 2501**2
_MAX_SKY_TERMS = 5e8
_MOST_LAYERS = 40


def plane_waves(points: Floats, directions: Floats) -> Complexes:
    """exp(j 2π r·u), with a row for each direction and a column for each point."""
    return np.exp(2j * np.pi * (directions @ points.T))


def lattice_waves(lattice: Lattice, directions: Floats) -> tuple[Complexes, Complexes]:
    """A plane wave's two factors: one for each row of the lattice, and one for each column."""
    turns = directions[:, :2] @ lattice.basis.T
    return _powers(turns[:, 0], lattice.shape[0]), _powers(turns[:, 1], lattice.shape[1])


def _powers(turns: Floats, count: int) -> Complexes:
    """exp(j 2π turns k) for k below `count`, from only 2√count exponentials."""
    side = math.isqrt(count) + 1
    fine, coarse = (np.exp(2j * np.pi * np.outer(turns, np.arange(side) * k)) for k in (1, side))
    return (coarse[:, :, None] * fine[:, None, :]).reshape(len(turns), -1)[:, :count]


def _box(lattice: Lattice, weights: Complexes) -> Complexes:
    box = np.zeros(math.prod(lattice.shape), weights.dtype)
    box[lattice.cells] = weights
    return box.reshape(lattice.shape)


def field_power(array: Array, weights: Complexes, directions: Floats) -> Floats:
    """|Σ w exp(j 2π r·u)|² toward each unit vector, in float64."""
    flat, lattice = directions.reshape(-1, 3), array.lattice
    box = _box(lattice, weights) if lattice else weights

    def field(piece: slice) -> Complexes:
        if lattice is None:
            return plane_waves(array.offsets, flat[piece]) @ weights
        down, across = lattice_waves(lattice, flat[piece])
        return np.sum(down @ box * across, axis=1)

    fields = parallel_map(field, chunks(len(flat), _ENTRIES_PER_CHUNK // sum(box.shape)))
    return np.abs(np.concatenate(fields)).reshape(directions.shape[:-1]) ** 2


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


def sky_map(array: Array, weights: Complexes, side: float, fewest: int = _FEWEST_SAMPLES) -> Sky:
    """Sample a hemisphere finely enough to show every lobe, up to 3,001 samples a side."""
    sides = np.ptp(array.positions, axis=0)
    spans = sides[:2] + 2 * sides[2]
    counts = np.clip(2 * _SAMPLES_PER_LOBE * spans, fewest, _MOST_SAMPLES)
    layers = _layer_count(array)
    # A term of a matrix product costs about a hundredth of one with its own exponential.
    terms = 1 if array.lattice else len(array) * (layers / 100 if layers else 1)
    counts *= min(1, math.sqrt(min(_MAX_SKY_SAMPLES, _MAX_SKY_TERMS / terms) / counts.prod()))
    u, v = (np.linspace(-1, 1, int(count) | 1, dtype=np.float32) for count in counts)
    sky = Sky(u, v, side, np.zeros((len(u), len(v)), np.float32))
    weights = weights.astype(np.complex64)
    if array.lattice:
        _fill_by_fft(sky, array.lattice, weights)
    elif layers:
        _fill_separably(sky, array.offsets, weights, layers)
    else:
        _fill_directly(sky, array.offsets, weights)
    return sky


def _layer_count(array: Array) -> int:
    """The values of cos θ between which a map can be interpolated, or 0 if that would not pay."""
    if array.planar:
        return 1
    swing = math.pi * float(np.ptp(array.positions[:, 2])) / 2
    count = math.ceil(swing + 2 * swing ** (1 / 3)) + 2
    return count if count <= min(_MOST_LAYERS, len(array) / 50) else 0


def _fill_by_fft(sky: Sky, lattice: Lattice, weights: Complexes) -> None:
    """The pattern is periodic in the lattice's own axes, where an FFT samples it."""
    from scipy.ndimage import map_coordinates

    padding = 4 if len(weights) < 500_000 else 3
    shape = [fft.next_fast_len(max(256, padding * n)) if n > 1 else 1 for n in lattice.shape]
    period = np.abs(fft.ifft2(_box(lattice, weights), shape, norm="forward")) ** 2

    def fill(rows: slice) -> None:
        places = [
            np.add.outer(x * sky.u[rows].astype(float), y * sky.v.astype(float)) % 1 * n
            for (x, y), n in zip(lattice.basis, shape, strict=True)
        ]
        sky.power[rows] = map_coordinates(period, places, order=1, mode="grid-wrap")

    parallel_map(fill, chunks(len(sky.u), _ENTRIES_PER_CHUNK // 4 // len(sky.v)))


def _single_waves(turns: Floats) -> Complexes:
    """exp(j 2π turns) in single precision, where NumPy's sine and cosine are vectorised."""
    angles = (2 * np.pi * turns).astype(np.float32, copy=False)
    waves = np.empty(angles.shape, np.complex64)
    waves.real, waves.imag = np.cos(angles), np.sin(angles)
    return waves


def _fill_separably(sky: Sky, points: Floats, weights: Complexes, layers: int) -> None:
    """At a fixed cos θ the field separates in u and v, so interpolate between a few of those."""
    nodes = (chebyshev.chebpts1(layers) + 1) / 2
    cosines = np.sqrt(np.maximum(0, 1 - np.add.outer(sky.u**2, sky.v**2)))
    heights = sky.side * (points[:, 2] - (points[:, 2].max() + points[:, 2].min()) / 2)
    field = np.zeros(sky.power.shape, np.complex64)
    for node, only_here in zip(nodes, np.eye(layers), strict=True):
        layer, delayed = np.zeros_like(field), weights * _single_waves(node * heights)
        for piece in chunks(len(points), _ENTRIES_PER_CHUNK // max(field.shape)):
            along_u = _single_waves(np.outer(sky.u, points[piece, 0])) * delayed[piece]
            layer += along_u @ _single_waves(np.outer(points[piece, 1], sky.v))
        field += layer * Chebyshev.fit(nodes, only_here, layers - 1, domain=(0, 1))(cosines)
    sky.power[:] = np.abs(field) ** 2


def _fill_directly(sky: Sky, points: Floats, weights: Complexes) -> None:
    directions = sky.directions(sky.u[:, None], sky.v).reshape(-1, 3).astype(np.float32)
    columns, power = points.T.astype(np.float32), sky.power.reshape(-1)

    def fill(piece: slice) -> None:
        power[piece] = np.abs(_single_waves(directions[piece] @ columns) @ weights) ** 2

    parallel_map(fill, chunks(len(directions), _ENTRIES_PER_CHUNK // 8 // len(points)))

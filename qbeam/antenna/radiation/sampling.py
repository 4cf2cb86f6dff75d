"""Directions that sample a part of the sky."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.directions import Direction, around
from qbeam.antenna.geometry.lattice import Lattice
from qbeam.support.arrays import Floats, Integers
from qbeam.support.memory import require_memory
from qbeam.support.threads import chunks

# An element's own pattern varies too, so a small array is sampled as if it were this large.
_LEAST_APERTURE, _LEAST_CELLS = 3.0, 6
_BYTES_PER_SAMPLE = 100
_SAMPLES_PER_STRIP = 2**16
_AROUND_A_LINE = np.radians(sorted(range(-170, 181, 10), key=abs))

Bins = tuple[Integers, Floats]
"""Some bins of an FFT, and the unit vector of each."""


def angular_step(aperture: float, per_lobe: float) -> float:
    """The radians between samples, for so many from a beam's peak to its first null."""
    return 1 / (per_lobe * max(aperture, _LEAST_APERTURE))


def check_sample_count(count: float, bytes_each: float = _BYTES_PER_SAMPLE) -> None:
    """Refuse more probes than fit in memory."""
    remedy = "use fewer targets, narrower caps, a narrower band or a smaller array"
    require_memory(count * bytes_each, f"a goal of {count:,.0f} probes", remedy)


def ring(centre: Direction, radius: float, step: float) -> Floats:
    """Unit vectors `radius` radians from `centre`, at most `step` apart."""
    count = int(2 * math.pi * math.sin(radius) / step) + 1
    return around(centre.theta, centre.phi, radius, np.arange(count) * (2 * math.pi / count))


def rings(centre: Direction, radius: float, step: float) -> Floats:
    """The centre of a cap, its rim and all between."""
    check_sample_count(2 * math.pi * (1 - math.cos(radius)) / step**2)
    radii = np.linspace(0, radius, math.ceil(radius / step) + 1)
    return np.concatenate([ring(centre, each, step) for each in radii])


def fft_grid(
    lattice: Lattice, centre: Direction, radius: float, per_lobe: float, beyond: float
) -> tuple[tuple[int, int], Iterator[Bins]]:
    """An FFT's shape, and those of its bins that lie near a cap (z ≥ 0), a strip at a time.

    A bin that is at most `beyond` bins past the horizon is moved onto it. With grating lobes, a
    bin comes once for each of its directions.
    """
    # Peaks are refined in steps that suit the long side, so a short one needs closer samples.
    cells = (max(min(3 * n, max(lattice.shape)), _LEAST_CELLS) for n in lattice.shape)
    down, across = (fft.next_fast_len(round(per_lobe * n)) for n in cells)
    shape = down, across
    reach = min(1.0, 2 * math.sin(radius / 2))
    axes = []
    for vector, count in zip(lattice.basis, shape, strict=True):
        middle = count * vector @ centre.axis[:2] if reach < 1 else 0.0
        half = count * reach * math.hypot(*vector) + 1
        check_sample_count((2 * half) ** 2)
        axes.append(np.arange(math.floor(middle - half), math.ceil(middle + half) + 1))
    (ua, ub), (va, vb) = steps = np.linalg.inv(lattice.basis) / shape

    def strip(rows: slice) -> Bins:
        a, b = axes[0][rows, None], axes[1]
        u, v = a * ua + b * ub, a * va + b * vb
        squares = u * u + v * v
        seen = squares <= (1 + beyond * np.hypot(*steps).max()) ** 2
        squares = squares[seen]
        directions = np.column_stack([u[seen], v[seen], np.sqrt(np.maximum(0, 1 - squares))])
        past = np.flatnonzero(squares > 1)
        directions[past] /= np.sqrt(squares[past, None])
        return (a % shape[0] * shape[1] + b % shape[1])[seen], directions

    return shape, map(strip, chunks(len(axes[0]), _SAMPLES_PER_STRIP // len(axes[1])))


def line_grid(
    array: Array, line: Floats, per_lobe: float, beyond: float
) -> tuple[tuple[int, int], Iterator[Bins]]:
    """As `fft_grid`, for elements on a `line`.

    The array factor is constant on each cone around the line. A bin is one cone, and has many
    directions around it, from the one nearest the normal outward.
    """
    # Off a lattice, any pitch under half a wavelength gives each cone a bin of its own.
    pitch, cells = 0.4, array.aperture / 0.4
    if array.lattice and array.lattice.shape[0] == 1:
        pitch, cells = array.lattice.basis[1] @ line[0, :2], array.lattice.shape[1]
    count = fft.next_fast_len(round(per_lobe * max(cells, _LEAST_CELLS, 1 / abs(pitch))))
    last = math.floor(count * abs(pitch) + beyond)
    check_sample_count(2 * last * len(_AROUND_A_LINE))
    steps = np.arange(-last, last + 1)[:, None]
    along = np.clip(steps / (count * pitch), -1, 1)
    parts = np.broadcast_arrays(
        along, *(np.sqrt(1 - along**2) * turn(_AROUND_A_LINE) for turn in (np.cos, np.sin))
    )
    directions = np.stack(parts, axis=-1).reshape(-1, 3) @ line
    return (1, count), iter([(np.repeat(steps % count, len(_AROUND_A_LINE)), directions)])

"""The entries of B: how much two elements' fields overlap, over the whole sphere.

B[i, j] = ∫ density(u) · exp(−j 2π (rᵢ − rⱼ)·u) du, so its diagonal is 1.
"""

import math

import numpy as np
from scipy.special import hyp0f1, j0, roots_jacobi

from qbeam.antenna.patterns.element import IdealElement
from qbeam.support.arrays import Floats, Numbers
from qbeam.support.errors import TooLargeError
from qbeam.support.jit import kernel
from qbeam.support.memory import require_memory
from qbeam.support.threads import chunks, parallel_map

# Six-point interpolation between samples this close is good to 1e-7 of an overlap.
_SAMPLES_PER_WAVELENGTH = 40
_TAPS = 6
_PAIRS_WORTH_A_TABLE = 250_000
_MAX_DOUBLE_PRECISION = 4096
_MAX_BESSEL_VALUES = 2e9
_MAX_HEIGHT_NODES = 20_000


def radial_overlap(distance: Floats, element: IdealElement) -> Floats:
    """The closed form: for any two isotropic elements, and for others at the same height."""
    if element.exponent == 0:
        return np.sinc(2 * distance)
    return hyp0f1((element.exponent + 3) / 2, -((np.pi * distance) ** 2))


def overlap_matrix(points: Floats, diameter: float, element: IdealElement, planar: bool) -> Numbers:
    """B for any positions. Large ones are stored in single precision, whose errors average out."""
    size = len(points)
    radial = planar or not element.half_space  # An overlap then depends only on the distance.
    precision = np.float64 if size <= _MAX_DOUBLE_PRECISION else np.float32
    dtype = np.dtype(precision) if radial else np.result_type(precision, np.complex64)
    require_memory(
        1.2 * size**2 * dtype.itemsize,
        f"the power matrix of {size:,} elements that are not on a lattice",
        "use fewer elements, or a flat and compact array, which needs no such matrix",
    )
    height = 0.0 if radial else float(np.ptp(points[:, 2]))
    samples = _samples(diameter), _samples(height)[: 1 if radial else None]
    tabulate = size**2 > max(_PAIRS_WORTH_A_TABLE * radial, len(samples[0]) * len(samples[1]) / 8)
    matrix = np.empty((size, size), dtype)
    if tabulate:
        require_memory(
            32.0 * len(samples[0]) * len(samples[1]), "the table of overlaps", "flatten the array"
        )
        if radial:
            table = radial_overlap(samples[0], element)[:, None].astype(complex)
        else:
            table = _HeightRule(diameter, element, len(samples[0])).table(*samples)

        def fill(rows: slice) -> None:
            block = _interpolate(table, points[rows], points[: rows.stop])
            block = block.real if radial else block
            matrix[rows, : rows.stop], matrix[: rows.stop, rows] = block, block.conj().T

        parallel_map(fill, chunks(size, 64))
    else:
        rule = None if radial else _HeightRule(diameter, element, size**2)
        for row, point in zip(matrix, points, strict=True):
            lags = point - points
            row[:] = (
                rule.at(lags) if rule else radial_overlap(np.linalg.norm(lags, axis=1), element)
            )
    return matrix


def compile_overlaps() -> None:
    """Compile the kernel or load it from the cache, so that no clock counts that."""
    _interpolate(np.zeros((_TAPS, 1), complex), np.zeros((1, 3)), np.zeros((1, 3)))


def _samples(length: float) -> Floats:
    """Even samples from 0 to `length`, with room at both ends for the interpolation's taps."""
    return (
        np.arange(int(length * _SAMPLES_PER_WAVELENGTH) + _TAPS + 1) - 2
    ) / _SAMPLES_PER_WAVELENGTH


class _HeightRule:
    """B over the half space: ∫₀¹ (Q+1) μ^Q J₀(2πρ√(1−μ²)) exp(−j 2π Δz μ) dμ, by Gauss-Jacobi."""

    def __init__(self, diameter: float, element: IdealElement, distances: int) -> None:
        phase = 2 * math.pi * diameter
        count = math.ceil(0.4 * phase + 3 * phase ** (1 / 3)) + 8
        if count > _MAX_HEIGHT_NODES or count * distances > _MAX_BESSEL_VALUES:
            raise TooLargeError(
                f"a non-planar array {diameter:,.0f} wavelengths across is past the limit of "
                f"{_MAX_HEIGHT_NODES:,} nodes and {_MAX_BESSEL_VALUES:.0e} terms for its "
                "overlaps; give its elements one height, or use the isotropic element"
            )
        nodes, weights = roots_jacobi(count, 0, element.exponent)
        self._cosines, self._weights = (nodes + 1) / 2, weights / weights.sum()

    def _across(self, distances: Floats) -> Floats:
        return self._weights * j0(np.outer(2 * np.pi * distances, np.sqrt(1 - self._cosines**2)))

    def _along(self, heights: Floats) -> Numbers:
        return np.exp(-2j * np.pi * np.outer(heights, self._cosines))

    def at(self, lags: Floats) -> Numbers:
        return np.sum(self._across(np.hypot(lags[:, 0], lags[:, 1])) * self._along(lags[:, 2]), 1)

    def table(self, distances: Floats, heights: Floats) -> Numbers:
        along = self._along(heights).T
        pieces = chunks(len(distances), 2**21 // len(self._cosines))
        return np.concatenate(parallel_map(lambda k: self._across(distances[k]) @ along, pieces))


@kernel
def _taps(length: float) -> tuple[int, tuple[float, ...]]:
    """The first of the six samples around `length`, and their Lagrange weights."""
    first = int(length * _SAMPLES_PER_WAVELENGTH)
    x = length * _SAMPLES_PER_WAVELENGTH - first
    a, b, c, d, e, f = x + 2, x + 1, x, x - 1, x - 2, x - 3
    ab, cd, ef = a * b, c * d, e * f
    return first, (
        b * cd * ef / -120,
        a * cd * ef / 24,
        ab * d * ef / -12,
        ab * c * ef / 12,
        ab * cd * f / -24,
        ab * cd * e / 120,
    )


@kernel
def _interpolate(table: Numbers, rows: Floats, columns: Floats) -> Numbers:
    """Overlaps from a table over distance and height, or over distance alone."""
    block = np.empty((len(rows), len(columns)), np.complex128)
    for i in range(len(rows)):
        for j in range(len(columns)):
            flat = (rows[i, 0] - columns[j, 0]) ** 2 + (rows[i, 1] - columns[j, 1]) ** 2
            rise = rows[i, 2] - columns[j, 2]
            real = imag = 0.0
            if table.shape[1] == 1:
                first, across = _taps(math.sqrt(flat + rise**2))
                for p in range(_TAPS):
                    real += across[p] * table[first + p, 0].real
            else:
                first, across = _taps(math.sqrt(flat))
                lowest, along = _taps(abs(rise))
                for p in range(_TAPS):
                    for q in range(_TAPS):
                        value = table[first + p, lowest + q]
                        real += across[p] * along[q] * value.real
                        imag += across[p] * along[q] * value.imag
            block[i, j] = complex(real, imag if rise >= 0 else -imag)
    return block

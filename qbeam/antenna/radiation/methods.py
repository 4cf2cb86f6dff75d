"""The choice of the fastest way to sum an array's plane waves, for each use of such sums.

"lattice"
    A wave is a factor for an element's row times one for its column, so a sum is a product of
    small matrices, or an FFT.
"nufft"
    A non-uniform FFT, which needs an array that is nearly flat.
"direct"
    Each term is computed.
"""

import math
from typing import Literal

import numpy as np

from qbeam.antenna.geometry.array import Array, sides_of
from qbeam.antenna.patterns.element import IdealElement
from qbeam.antenna.radiation.nufft import EXACT, layer_count
from qbeam.antenna.radiation.quadrature import MAX_NODES
from qbeam.support.arrays import Floats

Method = Literal["lattice", "nufft", "direct"]

# The size of a non-uniform FFT: its grid's cells, and a plane transform for each layer of depth.
_CELLS_PER_WAVELENGTH, _MOST_CELLS = 4, 6e7
_MOST_LAYERS, _MOST_MAP_LAYERS, _TYPICAL_LAYERS = 10, 50, 5
# Its cost, in terms of the direct sum.
_TERMS_PER_POINT, _TERMS_PER_PLAN = 10, 50_000
_LATTICE_SPEED = 150  # times the direct sum's, which has an exponential in each term
_NODES_PER_AREA = 14  # of the rule for the whole sky, per square wavelength of the diameter


def for_one_sum(array: Array, directions: Floats) -> Method:
    """For the field of one set of weights, where a transform's plan is used only once."""
    terms = len(array) * len(directions) / (_LATTICE_SPEED if array.lattice else 1)
    if terms >= _TERMS_PER_PLAN:
        spans = sides_of(array)[:2] * np.ptp(directions[:, :2], axis=0)
        cells = math.prod(_CELLS_PER_WAVELENGTH * spans)
        cost = _TERMS_PER_POINT * (len(array) + len(directions)) + cells + _TERMS_PER_PLAN
        if terms > cost * (1 if array.planar else _TYPICAL_LAYERS) and _fits_nufft(array.offsets):
            return "nufft"
    return "lattice" if array.lattice else "direct"


def for_probes(array: Array, directions: int) -> Method:
    """For the fields of many sets of weights, where direct terms are computed once and stored."""
    if array.lattice:
        return "lattice"
    many = directions > 100 and directions * len(array) > 2**18
    return "nufft" if many and _fits_nufft(array.offsets) else "direct"


def for_form(array: Array, directions: int) -> Method:
    """For the matrix of the power toward some directions, whose rank is at most their number."""
    if array.lattice:
        return "nufft" if directions > 2000 else "lattice"
    many = min(directions, len(array)) > 400
    return "nufft" if many and _fits_nufft(array.offsets) else "direct"


def for_total_power(array: Array, element: IdealElement) -> Method:
    """For B: an overlap for each lag of a lattice, a sum over the sky, or one for each pair."""
    if array.lattice:
        return "lattice"
    # The rule for the sky is exact only where the pattern is smooth up to the horizon.
    smooth = element.exponent.is_integer() or element.exponent > 1
    many = len(array) > (3000 if smooth else 12_000)
    dense = _NODES_PER_AREA * array.diameter**2 < min(MAX_NODES / 2, len(array) ** 2 / 100)
    return "nufft" if many and dense and _fits_nufft(array.offsets) else "direct"


def for_map(array: Array, samples: int) -> Method:
    """For a rough map of the sky, whose even grid leaves only the array's depth as a limit."""
    if array.lattice:  # A few terms are summed in less time than SciPy's interpolation loads.
        return "lattice" if samples * len(array) > 400_000 else "direct"
    pays = len(array) > 100 and _fits_nufft(array.offsets * [0, 0, 1], _MOST_MAP_LAYERS)
    return "nufft" if pays else "direct"


def _fits_nufft(points: Floats, most_layers: int = _MOST_LAYERS) -> bool:
    """Whether the points are flat and compact enough for a non-uniform FFT."""
    width, length, depth = np.ptp(points, axis=0)
    cells = math.prod(16 + _CELLS_PER_WAVELENGTH * side for side in (width, length))
    return cells <= _MOST_CELLS and layer_count(depth, EXACT) <= most_layers

"""Rules that integrate an aperture's power pattern over a cap, to about 1e-9."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.special import roots_legendre

from qbeam.antenna.geometry.directions import Direction, around, unit_vector
from qbeam.support.arrays import Floats, frozen
from qbeam.support.errors import TooLargeError

MAX_NODES = 5_000_000
_MOST_KEPT_NODES = 10_000


def cap_rule(
    centre: Direction, half_angle: float, diameter: float, *, half_space: bool, exponent: float
) -> tuple[Floats, Floats]:
    """Unit vectors (m, 3) and their steradians, for elements as narrow as cos^exponent."""
    # The fastest change of the integrand's phase with direction, in radians per radian.
    rate = 2 * math.pi * diameter + 4 * math.sqrt(exponent)
    alpha = math.radians(half_angle)
    if (count := (rate * 2 * math.sin(alpha / 2)) ** 2 / 3) > MAX_NODES:
        raise TooLargeError(
            f"a cap of {half_angle:g}° on an array {diameter:,.0f} wavelengths across needs more "
            f"than the limit of {MAX_NODES:,} integration nodes; use a narrower cap, "
            "or check the units of the positions"
        )
    # The pattern has a kink at the horizon, which spoils the plain rule even from just outside.
    margin = 1.0 if exponent.is_integer() else 1.5
    cut = half_space and centre.theta + margin * half_angle > 90
    rule = _rule if count <= _MOST_KEPT_NODES else _rule.__wrapped__
    return rule(centre.theta, centre.phi, alpha, rate, cut)


@lru_cache(maxsize=2)  # A beam and its baselines share a cap.
def _rule(theta: float, phi: float, alpha: float, rate: float, cut: bool) -> tuple[Floats, Floats]:
    nodes, areas = (_above_horizon if cut else _whole_cap)(Direction(theta, phi), alpha, rate)
    return frozen(nodes), frozen(areas)


def hemisphere_rule(diameter: float, exponent: float) -> tuple[Floats, Floats]:
    """`cap_rule` for all of z ≥ 0."""
    return cap_rule(Direction(0, 0), 90, diameter, half_space=False, exponent=exponent)


@lru_cache(maxsize=256)
def _gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def _gauss_count(phase: float) -> int:
    """The Gauss nodes that resolve a wave which turns through `phase` radians."""
    return math.ceil(phase / 4 + 2.2 * phase ** (1 / 3)) + 4


def _whole_cap(centre: Direction, alpha: float, rate: float) -> tuple[Floats, Floats]:
    """Rings around the cap's axis: Gauss in the cosine of their angle, uniform along each."""
    half_chord = math.sin(alpha / 2)
    shares, weights = _gauss(_gauss_count(rate * 2 * half_chord))
    offsets = 2 * np.arcsin(half_chord * np.sqrt(shares))
    phases = rate * np.sin(offsets)
    counts = np.ceil(phases + 6 * np.cbrt(phases)).astype(int) + 6
    turns = np.concatenate([np.arange(count) * (2 * np.pi / count) for count in counts])
    nodes = around(centre.theta, centre.phi, np.repeat(offsets, counts), turns)
    return nodes, np.repeat(4 * np.pi * half_chord**2 * weights / counts, counts)


def _above_horizon(centre: Direction, alpha: float, rate: float) -> tuple[Floats, Floats]:
    """Arcs of constant θ, from the cap's top down to the horizon."""
    theta = math.radians(centre.theta)
    last = min(theta + alpha, math.pi / 2)
    # Where the cap holds the pole, the arcs are full circles down to α − θ.
    edges = sorted({max(0.0, theta - alpha), min(abs(theta - alpha), last), last})
    shares, weights = _gauss(_gauss_count(rate * math.pi * min(alpha, 1.5)) + 24)
    nodes, areas = [], []
    for top, bottom in pairwise(edges):
        # An arc grows like a square root at either end; this substitution makes that smooth.
        polar = top + (bottom - top) * np.sin(np.pi * shares / 2) ** 2
        bands = (bottom - top) * np.pi / 2 * np.sin(np.pi * shares) * weights * np.sin(polar)
        for angle, band in zip(polar, bands, strict=True):
            arc = _arc(angle, theta, alpha)
            along, steps = _gauss(
                8 * math.ceil(_gauss_count(1.2 * rate * arc * math.sin(angle)) / 8 + 0.5)
            )
            nodes.append(
                unit_vector(math.degrees(angle), centre.phi + np.degrees(arc * (along - 0.5)))
            )
            areas.append(band * arc * steps)
    return np.concatenate(nodes), np.concatenate(areas)


def _arc(polar: float, theta: float, alpha: float) -> float:
    """The range of φ inside the cap at one polar angle, by the haversine formula."""
    inside = math.sin((alpha + polar - theta) / 2) * math.sin((alpha - polar + theta) / 2)
    across = math.sin(polar) * math.sin(theta)
    return 2 * math.pi if inside >= across else 4 * math.asin(math.sqrt(max(0.0, inside) / across))

"""Direct summation, integration and enumeration, sharing no code with qbeam."""

import itertools
from functools import cache

import numpy as np
from scipy.integrate import quad_vec
from scipy.ndimage import maximum_filter


def unit(theta, phi):
    theta, phi = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def element_power(element, cosines):
    if element == "isotropic":
        return np.ones_like(cosines)
    exponent = 0.0 if element == "backplane" else float(element.removeprefix("cos:"))
    return np.where(cosines >= 0, np.abs(cosines) ** exponent, 0.0)


_gauss_rule = cache(np.polynomial.legendre.leggauss)


def _waves(positions, directions):
    """exp(2πi r·u), as a product over x, y and z where few coordinates are distinct."""
    if len(positions) >= 30:
        axes = [np.unique(column, return_inverse=True) for column in positions.T]
        if 2 * sum(len(values) for values, _ in axes) < len(positions):
            x, y, z = (
                np.exp(2j * np.pi * np.outer(values, cosines))[places]
                for (values, places), cosines in zip(axes, directions.T, strict=True)
            )
            x *= y
            x *= z
            return x
    return np.exp(2j * np.pi * (positions @ directions.T))


def intensity(positions, weights, directions, element="backplane"):
    """Toward each direction, for one weight vector or a row of them."""
    parts = np.array_split(directions, 1 + len(directions) * len(positions) // 100_000)
    fields = np.concatenate([weights @ _waves(positions, part) for part in parts], axis=-1)
    return (fields.real**2 + fields.imag**2) * element_power(element, directions[:, 2])


def power_in(positions, weights, theta, phi, half_angle, element="backplane"):
    """The power in a cap: adaptive quadrature over θ, and a generous Gauss rule over φ."""
    reach = np.linalg.norm(np.ptp(positions, axis=0))
    nodes, steps = _gauss_rule(int(13 * reach) + 24)
    centre, edge = np.radians([theta, half_angle])

    def ring(polar):
        above = np.cos(edge) - np.cos(polar) * np.cos(centre)
        half = np.arccos(np.clip(above / max(np.sin(polar) * np.sin(centre), 1e-300), -1, 1))
        directions = unit(np.degrees(polar), phi + np.degrees(half * nodes))
        if np.ndim(weights) == 2 and len(weights) > len(positions):  # Sum over φ once for all.
            waves = _waves(positions, directions)
            form = waves * (steps * element_power(element, directions[:, 2])) @ waves.conj().T
            return np.sin(polar) * half * np.einsum("si,si->s", weights @ form, weights.conj()).real
        return np.sin(polar) * half * intensity(positions, weights, directions, element) @ steps

    first = max(0, centre - edge)
    last = min(centre + edge, np.pi if element == "isotropic" else np.pi / 2)
    kinks = [angle for angle in (edge - centre, 2 * np.pi - edge - centre) if first < angle < last]
    return sum(_integral(ring, *ends) for ends in itertools.pairwise([first, *kinks, last]))


def _integral(function, low, high):
    """Adaptive quadrature, with a substitution that smooths square roots at the ends."""

    def smooth(x):
        return function(low + (high - low) * np.sin(x) ** 2) * (high - low) * np.sin(2 * x)

    return quad_vec(smooth, 0, np.pi / 2, epsrel=1e-8)[0]


def total_power(positions, weights, element="backplane"):
    return power_in(positions, weights, 0, 0, 180, element)


def efficiency(problem, weights):
    positions, cap = problem.array.positions, problem.target
    inside = power_in(positions, weights, cap.theta, cap.phi, cap.half_angle, problem.element)
    return inside / total_power(positions, weights, problem.element)


def gain_dbi(problem, weights):
    positions, toward = problem.array.positions, unit(problem.target.theta, problem.target.phi)
    peak = intensity(positions, weights, toward[None], problem.element)[..., 0]
    return 10 * np.log10(
        4 * np.pi * peak / total_power(positions, weights, problem.element) + 1e-30
    )


def all_states(elements, count):
    return np.array(list(itertools.product(range(count), repeat=elements)))


def ideal(count):
    return np.exp(2j * np.pi * np.arange(count) / count)


def peaks(power):
    """Whether each sample of a cut or a map is higher than all its neighbours."""
    return (power == maximum_filter(power, 3, mode="constant")) & (power > 0)


def sines(az, el):
    """Unit vectors for azimuths and elevations from the normal."""
    az, el = np.broadcast_arrays(np.radians(az), np.radians(el))
    return np.stack([np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az)], -1)


def sky(positions, weights, samples=301, element="backplane"):
    """u, v and |E|² over the front hemisphere of a flat array, and zero beyond the horizon."""
    line = np.linspace(-1, 1, samples)
    across, up = (np.exp(2j * np.pi * np.outer(line, positions[:, k])) for k in (0, 1))
    u, v = np.meshgrid(line, line, indexing="ij")
    height = np.where(u**2 + v**2 <= 1, np.sqrt(np.abs(1 - u**2 - v**2)), -1)
    return u, v, np.abs(across * weights @ up.T) ** 2 * element_power(element, height)

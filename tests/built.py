"""Small antennas with patterns in closed form: as qbeam takes them, and by direct summation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import truth

import qbeam

CENTRE = 10e9
SWEPT = np.array([0.9, 1, 1.1])  # times the centre
THETA, PHI = np.arange(0, 181, 6.0), np.arange(0, 360, 6.0)
SHARED_SHIFT = np.array([1.0, -0.5, 0.3])


def element_amplitude(u, scale):
    """Lopsided, with a back lobe, and linear in the frequency."""
    return 1.3 + u[..., 2] + 0.2 * u[..., 1] + 2 * (scale - 1) * u[..., 0]


def embedded_fields(u, scale, count):
    """Skew dipoles that differ, as vectors in x, y and z: shaped (..., 3, n)."""
    n = np.arange(count)
    moments = np.array([1 + 0 * n, 0.5j - 0.15 * n, 0.2 * np.cos(n)])
    across = moments - u[..., None] * (u @ moments)[..., None, :]
    lobe = 2 + u @ np.array([0.3 * np.sin(n), 0.4j * np.cos(2 * n), 1 + 0 * n])
    by_frequency = (1 + (scale - 1) * np.cos(n)) * np.exp(2j * (scale - 1) * n)
    return across * (lobe * by_frequency)[..., None, :]


def swept_states(scale):
    k = np.arange(4)
    return (1 - 0.05 * k + 0.3 * k * (scale - 1)) * np.exp(1j * k * (1.5 + 2 * (scale - 1)))


def sphere_rule(centre=(0, 0), half_angle=180, count=24):
    """Unit vectors and steradians for a cap: Gauss's rule in the cosine, and even steps around."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    depth = 1 - np.cos(np.radians(half_angle))
    directions = rings(centre, np.degrees(np.arccos(1 - depth * (nodes + 1) / 2)), 2 * count)
    return directions, np.repeat(weights * depth / 2 * np.pi / count, 2 * count)


def rings(centre, radii, count):
    """`count` unit vectors at each of these angles from `centre`."""
    theta, phi = centre
    frame = [truth.unit(theta + 90, phi), truth.unit(90, phi + 90), truth.unit(theta, phi)]
    return truth.unit(radii[:, None], np.arange(count) * 360 / count).reshape(-1, 3) @ frame


@dataclass(frozen=True)
class Built:
    """Six controls of four states. Every function of `states` takes a row of them at once."""

    pattern: str = "isotropic"
    swept: bool = False
    calibrated: bool = False
    grouped: bool = False

    @cached_property
    def positions(self):
        positions = qbeam.Array.grid(*((4, 3) if self.grouped else (3, 2))).positions.copy()
        if self.pattern == "embedded":
            positions[:, 2] = -0.2 * positions[:, 0] ** 2
        return positions

    @cached_property
    def calibration(self):
        n = np.arange(len(self.positions))
        return (1 - 0.3 * np.sin(n) ** 2) * np.exp(1j * n**2) if self.calibrated else n * 0 + 1

    @cached_property
    def all_states(self):
        x, y, _ = self.positions.T
        tiles = np.unique([x > 0, y], axis=1, return_inverse=True)[1].ravel()
        return truth.all_states(6, 4)[:, tiles if self.grouped else slice(None)]

    def problem(self, target, **goal):
        array, hertz = qbeam.Array(self.positions, frequency=CENTRE), SWEPT * CENTRE
        sweep, u = {"frequencies": hertz, "frequency": CENTRE}, truth.unit(THETA[:, None], PHI)
        if self.pattern == "embedded":
            fields = np.array([embedded_fields(u, scale, len(array)) for scale in SWEPT])
            fields *= np.exp(2j * np.pi * u @ SHARED_SHIFT)[..., None, None]
            axes = (
                truth.unit(THETA[:, None] + 90, PHI),
                truth.unit(90 + 0 * THETA[:, None], PHI + 90),
            )
            parts = [np.einsum("ftpxn,tpx->fntp", fields, axis) for axis in axes]
            array = qbeam.EmbeddedArray(self.positions, THETA, PHI, *parts, **sweep)
        elif self.pattern == "table":
            gains = 20 * np.log10([element_amplitude(u, scale) for scale in SWEPT])
            goal["element"] = qbeam.ElementPattern(THETA, PHI, gains, **sweep)
        else:
            goal["element"] = self.pattern
        return qbeam.Problem(
            array,
            target,
            qbeam.States(list(map(swept_states, SWEPT)), **sweep) if self.swept else 4,
            calibration=self.calibration if self.calibrated else None,
            groups="2x1" if self.grouped else None,
            **goal,
        )

    def _weights(self, states, scale):
        return (swept_states(scale) if self.swept else truth.ideal(4))[states] * self.calibration

    def _unscaled(self, u, scale):
        count = len(self.positions)
        if self.pattern == "embedded":
            return embedded_fields(u, scale, count)
        amplitude = element_amplitude(u, scale) if self.pattern == "table" else np.ones(len(u))
        return amplitude[:, None, None] * np.ones(count)

    def _elements(self, u, scale):
        """Shaped (M, components, n), where the strongest element's peak is 1."""
        everywhere = self._unscaled(truth.unit(THETA[:, None], PHI).reshape(-1, 3), scale)
        return self._unscaled(u, scale) / np.linalg.norm(everywhere, axis=1).max()

    def _rows(self, u, scale):
        return self._elements(u, scale) * np.exp(2j * np.pi * scale * u @ self.positions.T)[:, None]

    def intensity(self, states, u, scale=1):
        """Shaped (M, rows of states)."""
        return np.sum(np.abs(self._rows(u, scale) @ self._weights(states, scale).T) ** 2, axis=1)

    def power_in(self, states, centre=(0, 0), half_angle=180, scale=1):
        u, areas = sphere_rule(centre, half_angle)
        rows, weights = self._rows(u, scale), self._weights(states, scale)
        form = np.einsum("m,mpi,mpj->ij", areas, rows.conj(), rows)
        return np.einsum("si,ij,sj->s", weights.conj(), form, weights).real

    def directivity(self, states, u, scale=1):
        return 4 * np.pi * self.intensity(states, u, scale) / self.power_in(states, scale=scale)

    def at_point(self, states, point):
        rays = np.subtract(point, self.positions)
        distances = np.linalg.norm(rays, axis=1)
        own = np.einsum("npn->pn", self._elements(rays / distances[:, None], 1))
        rows = own * np.exp(-2j * np.pi * distances) / distances
        return np.sum(np.abs(rows @ self._weights(states, 1).T) ** 2, axis=0)

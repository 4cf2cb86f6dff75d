"""A passive surface with a closed form, which shares no code with qbeam.

Isotropic scatterers with one port each have the mutual impedances j·exp(−jkr) / kr, in units of
one's radiation resistance. Their power balance is exact, so gains can be checked against it.
"""

import numpy as np
import truth

import qbeam

STATES = 0.9 * truth.ideal(4)
HERTZ = 10e9


class Scatterers:
    def __init__(self, positions, scale=1.0):
        self.positions = scale * np.asarray(positions)
        kr = 2 * np.pi * np.linalg.norm(self.positions[:, None] - self.positions, axis=2)
        one = np.eye(len(kr))
        impedances = np.where(kr > 0, 1j * np.exp(-1j * kr) / (kr + one), 1)
        self.admittances = np.linalg.inv(impedances + one)
        self.S = one - 2 * self.admittances

    def rows(self, directions):
        """|rows @ waves|² is the gain for one watt."""
        return 2 * np.exp(2j * np.pi * directions @ self.positions.T) @ self.admittances

    def embedded(self, step=6, **more):
        theta, phi = np.arange(0, 181, step), np.arange(0, 360, step)
        toward = truth.unit(theta[:, None], phi)
        local = self.rows(toward) * np.exp(-2j * np.pi * toward @ self.positions.T)
        fields = 7.0 * np.moveaxis(local, -1, 0)  # In a unit of its own.
        return qbeam.EmbeddedArray(self.positions, theta, phi, fields, 0 * fields, **more)

    def gains_dbi(self, reflections, source, directions, area):
        """For the power of a plane wave from `source` that falls on `area`."""
        incident = self.rows(source) / np.sqrt(4 * np.pi * area * source[2])
        fields = self.rows(directions) @ solved(self.S, reflections, incident)
        return 20 * np.log10(np.abs(fields))


def structural(scattering, incident):
    """−Sᴴ (I − S Sᴴ)⁻¹ b₀, mode by mode, without the modes that hardly radiate."""
    left, sizes, right = np.linalg.svd(scattering)
    radiated = 1 - sizes**2
    factors = sizes * radiated / (radiated**2 + 0.003**2)
    return -right.conj().T @ (factors * (left.conj().T @ incident))


def solved(scattering, reflections, incident):
    """The weights of the whole scattered field, for each row of `reflections`."""
    return bounced(scattering, reflections, incident) + structural(scattering, incident)


def bounced(scattering, reflections, incident):
    """The waves into the ports, summed bounce by bounce."""
    total = wave = reflections * incident
    while np.abs(wave).max() > 1e-13:
        wave = reflections * (wave @ scattering.T)
        total = total + wave
    return total


def touchstone(matrices, hertz=(HERTZ,), ohms=50, ports=()):
    lines = [f"! Port[{k}] = {name}" for k, name in enumerate(ports, 1)] + [f"# Hz S RI R {ohms}"]
    for frequency, matrix in zip(hertz, matrices, strict=True):
        rows = (row[k : k + 4] for row in matrix for k in range(0, len(row), 4))
        texts = (" ".join(f"{s.real:.12e} {s.imag:.12e}" for s in row) for row in rows)
        lines.append(f"{frequency} " + "\n".join(texts))
    return "\n".join(lines) + "\n"


def save_patterns(path, array):
    e_theta, e_phi = np.moveaxis(array.fields, -1, 0)
    grid = {"theta": array.sphere.theta, "phi": array.sphere.phi}
    np.savez(path, **grid, e_theta=e_theta, e_phi=e_phi, positions=array.positions, frequency=HERTZ)

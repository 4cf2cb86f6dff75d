"""Optimise a passive surface on NEC's coupling, then load its dipoles and light them in NEC.

Needs the `examples` extra. Usage: python examples/nec_surface.py [--size 8] [--spacing 0.5]
With --export STEM, it only writes the files that a field solver would.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
import skrf
from nec_loop import FEED_SEGMENT, SEGMENTS, SOURCE_OHMS, Dipoles, rings
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

import qbeam

CELL = 0.9 * 1j ** np.arange(4)  # The states' reflections, as a unit cell's simulation gives them.
FILLED = 0.85  # of the pitch, by a dipole's length
PATTERN_STEP, EXPORTED_STEP, SKY_STEP = 6, 10, 1.5  # degrees

BEAMS = [qbeam.Cap(20, 0), qbeam.Cap(35, 100), qbeam.Cap(45, 230)]
COVER = qbeam.Cap(theta=30, phi=40, half_angle=20)
PENCIL, CEILING_DB = qbeam.Cap(theta=25, phi=40), -17


def admittances(dipoles: Dipoles) -> NDArray[Any]:
    """The current in each dipole's load, for one volt in each other's."""
    columns, count = [], len(dipoles.positions)
    for volts in np.eye(count):
        dipoles.drive(volts)
        dipoles.pattern((0, 0))  # This makes NEC solve.
        currents = dipoles.nec.get_structure_currents(dipoles.patterns - 1).get_current()
        columns.append(currents[FEED_SEGMENT - 1 :: SEGMENTS][:count])
    return np.array(columns).T


class Surface:
    """A square of dipoles with 50 ohm ports, over a ground that ends where their cells do.

    Attributes
    ----------
    scattering
        The ports' S-parameters.
    loads
        The impedances that give an endless surface the reflections `CELL`, but for a common phase.
    """

    def __init__(self, size: int, spacing: float) -> None:
        self.grid = qbeam.Array.grid(size, size, spacing)
        self.side, self.length = size * spacing, FILLED * spacing
        self.terminated = self.loaded(SOURCE_OHMS)
        currents = admittances(self.terminated)
        self.scattering = np.eye(size**2) - 2 * SOURCE_OHMS * currents
        in_step = np.linalg.inv(currents).sum(axis=1).mean() - SOURCE_OHMS  # All driven alike.
        self.loads = in_step.real * (1 + CELL) / (1 - CELL) - 1j * in_step.imag

    def loaded(self, ohms: Any) -> Dipoles:
        return Dipoles(self.grid.positions, ohms, self.length, self.side)

    def export(self, stem: str) -> None:
        """Write the patterns and the S-parameters to files, for the dipoles scaled to 10 GHz."""
        embedded = self.terminated.embedded(EXPORTED_STEP)
        fields = embedded.fields / np.abs(embedded.fields).max()
        e_theta, e_phi = np.moveaxis(np.round(fields * 1024) / 1024, -1, 0).astype(np.complex64)
        grid = {"theta": embedded.sphere.theta, "phi": embedded.sphere.phi, "frequency": 10e9}
        np.savez_compressed(
            stem, e_theta=e_theta, e_phi=e_phi, positions=self.grid.positions, **grid
        )
        network = skrf.Network(f=[10e9], f_unit="Hz", s=self.scattering[None], z0=SOURCE_OHMS)
        network.write_touchstone(stem, format_spec_A="{:.5f}", format_spec_B="{:.5f}")

    def lit(self, states: NDArray[Any]) -> Dipoles:
        """The dipoles in these states, under 1 V/m along x from straight above."""
        dipoles = self.loaded(self.loads[states])
        dipoles.nec.ex_card(1, 1, 1, 0, 0, 0, 0, 0, 0, 0)
        return dipoles


class Figure(NamedTuple):
    """What the solved network predicts for some states, and what NEC finds, in dB."""

    name: str
    states: str
    predicted: float
    nec: float

    @property
    def is_hole(self) -> bool:
        """Whether a cover holds a null, whose depth only says how near a sample fell to it."""
        return self.name.startswith("Cover") and self.nec < -10


class Range:
    """Measures the whole scattered field in NEC, as gains for the power on the surface's area."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface

    def _gains(self, dipoles: Dipoles, *grid: Any) -> NDArray[Any]:
        intensity = np.sum(np.abs(dipoles.fields(*grid)) ** 2, axis=0)
        return 4 * np.pi * intensity / self._surface.side**2

    def weakest_dbi(self, states: NDArray[Any], directions: Any) -> float:
        dipoles = self._surface.lit(states)
        return float(10 * np.log10(min(self._gains(dipoles, each).item() for each in directions)))

    def sidelobe_db(self, states: NDArray[Any]) -> float:
        """The second highest peak, over the highest."""
        shape = (round(90 / SKY_STEP) + 1, round(360 / SKY_STEP))
        gains = self._gains(self._surface.lit(states), (0, 0), SKY_STEP, shape)
        is_peak = gains == maximum_filter(gains, 3, mode=("nearest", "wrap"))
        second, first = np.sort(gains[1:][is_peak[1:]])[-2:]  # The first row is one direction.
        return float(10 * np.log10(second / first))


def close_the_loop(size: int, spacing: float, seed: int = 0) -> list[Figure]:
    """Find states with and without the coupling for three goals, and light them in NEC."""
    surface = Surface(size, spacing)
    embedded, nec = surface.terminated.embedded(PATTERN_STEP), Range(surface)
    reflections = (surface.loads - SOURCE_OHMS) / (surface.loads + SOURCE_OHMS)
    goals: dict[str, dict[str, Any]] = {
        "Three beams, dBi": {"target": BEAMS},
        "Cover, dBi": {"target": COVER, "cover": True},
        "Highest sidelobe, dB": {"target": PENCIL, "sidelobes": CEILING_DB},
    }
    figures = []
    for name, goal in goals.items():
        blind = qbeam.Problem(
            embedded, phases=CELL, illumination=qbeam.PlaneWave(0, 0), objective="power", **goal
        )
        problem = blind.replace(phases=reflections, coupling=surface.scattering)
        uncoupled = qbeam.optimize(blind, seed=seed)
        beams = {
            "rounding": uncoupled.rounding,
            "uncoupled": uncoupled,
            "coupled": qbeam.optimize(problem, seed=seed),
        }
        for label, beam in beams.items():
            if "sidelobes" in goal:
                plain = qbeam.evaluate(problem.replace(target=PENCIL, sidelobes=None), beam)
                found = plain.sidelobe_db, nec.sidelobe_db(beam.states)
            else:
                wanted = rings(COVER, 1) if problem.cover else [(b.theta, b.phi) for b in BEAMS]
                predicted = qbeam.evaluate(problem, beam).realised_gain_dbi
                found = predicted, nec.weakest_dbi(beam.states, wanted)
            figures.append(Figure(name, label, *found))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=8, help="dipoles along each side")
    parser.add_argument("--spacing", type=float, default=0.5, help="in wavelengths")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--export", metavar="STEM", help="write STEM.npz and STEM.sNp")
    given = parser.parse_args()
    if given.export:
        Surface(given.size, given.spacing).export(given.export)
        return
    figures = close_the_loop(given.size, given.spacing, given.seed)
    print(f"{'Figure':<24}{'States':<10}{'qbeam':>8}{'NEC':>8}")
    for figure in figures:
        note = "  a null, left out below" if figure.is_hole else ""
        print("{:<24}{:<10}{:8.2f}{:8.2f}".format(*figure) + note)
    worst = max(abs(figure.predicted - figure.nec) for figure in figures if not figure.is_hole)
    print(f"On the solved network, qbeam is within {worst:.2f} dB of NEC.")


if __name__ == "__main__":
    main()

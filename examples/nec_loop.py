"""Optimise a dipole array on NEC's embedded patterns, and let NEC judge the states.

Needs the `examples` extra. Usage: python examples/nec_loop.py [--size 12]
"""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PyNEC import nec_context

import qbeam

MEGAHERTZ = 299.8  # A wavelength is then one of NEC's metres.
LENGTH, RADIUS, HEIGHT = 0.47, 0.001, 0.25  # wavelengths
SEGMENTS, FEED_SEGMENT = 7, 4
SOURCE_OHMS = 50
GROUND_PITCH = 1 / 7  # wavelengths, between its wires and between their segments
PATTERN_STEP = 3  # degrees
HOLE_DBI = -10

COVER = qbeam.Cap(theta=25, phi=40, half_angle=12)
PENCIL = qbeam.Cap(theta=25, phi=40)
NULL = qbeam.Avoid(theta=45, phi=40, half_angle=3)


class Dipoles:
    """Dipoles along x over a perfect ground, each with a load in ohms at its middle.

    The ground is endless, or a square of wires along x that is `ground_side` wavelengths wide.
    """

    def __init__(
        self,
        positions: NDArray[Any],
        loads: Any = SOURCE_OHMS,
        length: float = LENGTH,
        ground_side: float | None = None,
    ) -> None:
        self.positions = positions
        self.nec = nec_context()
        self.patterns = 0
        for tag, (x, y, _) in enumerate(positions, 1):
            ends = x - length / 2, y, HEIGHT, x + length / 2, y, HEIGHT
            self.nec.get_geometry().wire(tag, SEGMENTS, *ends, RADIUS, 1, 1)
        if ground_side:
            self._lay_ground(ground_side)
        self.nec.geometry_complete(0)
        self.nec.gn_card(-1 if ground_side else 1, 0, 0, 0, 0, 0, 0, 0)
        for tag, load in enumerate(np.broadcast_to(loads, len(positions)) + 0j, 1):
            self.nec.ld_card(4, tag, FEED_SEGMENT, FEED_SEGMENT, load.real, load.imag, 0)
        self.nec.fr_card(0, 1, MEGAHERTZ, 0)

    def _lay_ground(self, side: float) -> None:
        count, half = round(side / GROUND_PITCH), side / 2
        radius = side / count / (2 * np.pi)  # Wires with a sheet's area reflect like it.
        for y in side * (np.arange(count) + 0.5) / count - half:
            self.nec.get_geometry().wire(0, count, -half, y, 0, half, y, 0, radius, 1, 1)

    def drive(self, volts: NDArray[Any]) -> None:
        """Replace all sources. An element without one stays terminated."""
        for element in np.flatnonzero(volts):
            source = complex(volts[element])
            self.nec.ex_card(
                0, int(element) + 1, FEED_SEGMENT, 0, source.real, source.imag, *[0] * 4
            )

    def pattern(
        self, start: Sequence[float], step: float = 0, shape: Sequence[int] = (1, 1)
    ) -> Any:
        """NEC's far field and directive gain, on a grid of θ and φ from `start`."""
        self.nec.rp_card(0, *shape, 0, 0, 1, 0, *start, step, step, 0, 0)
        self.patterns += 1
        return self.nec.get_radiation_pattern(self.patterns - 1)

    def fields(
        self, start: Sequence[float], step: float = 0, shape: Sequence[int] = (1, 1)
    ) -> NDArray[Any]:
        """Eθ and Eφ times the distance, in volts, on the same grid."""
        pattern = self.pattern(start, step, shape)
        both = np.array([pattern.get_e_theta(), pattern.get_e_phi()])
        return both.reshape(2, *shape[::-1]).transpose(0, 2, 1)  # θ runs fastest.

    def directivity_dbi(self, directions: NDArray[Any]) -> NDArray[Any]:
        """Toward each (θ, φ). NEC takes the radiated power from its currents, not its pattern."""
        return np.array([self.pattern(direction).get_gain().item() for direction in directions])

    def embedded(self, step: int = PATTERN_STEP) -> qbeam.EmbeddedArray:
        """Drive one element at a time."""
        theta, phi = np.arange(0, 91, step), np.arange(0, 360, step)
        toward = unit_vectors(*np.meshgrid(theta, phi, indexing="ij"))
        fields = []
        for volts, position in zip(np.eye(len(self.positions)), self.positions, strict=True):
            self.drive(volts)
            both = self.fields((0, 0), step, (len(theta), len(phi)))
            # NEC refers the phase to the origin, and qbeam to the element's own position.
            fields.append(both * np.exp(-2j * np.pi * toward @ position))
        e_theta, e_phi = np.stack(fields, axis=1)
        return qbeam.EmbeddedArray(self.positions, theta, phi, e_theta, e_phi)


def unit_vectors(theta: Any, phi: Any) -> NDArray[Any]:
    theta, phi = np.radians(theta), np.radians(phi)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def ring(centre: qbeam.Cap | qbeam.Avoid, radius: float, count: int) -> NDArray[Any]:
    """(θ, φ) of `count` directions that lie `radius` degrees from `centre`."""
    around = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    down, across = unit_vectors(centre.theta + 90, centre.phi), unit_vectors(90, centre.phi + 90)
    outward = np.cos(around) * down + np.sin(around) * across
    axis, angle = unit_vectors(centre.theta, centre.phi), np.radians(radius)
    x, y, z = (np.cos(angle) * axis + np.sin(angle) * outward).T
    return np.degrees([np.arccos(z), np.arctan2(y, x)]).T


def rings(cap: qbeam.Cap, apart: float = 0.5) -> NDArray[Any]:
    """(θ, φ) of directions all over `cap`, about so many degrees `apart`."""
    radii = np.linspace(0, cap.half_angle, round(cap.half_angle / apart) + 1)
    return np.vstack([ring(cap, radius, round(6 * radius / apart) + 1) for radius in radii])


def share_db(dipoles: Dipoles, region: qbeam.Avoid) -> float:
    """The share of the radiated power that falls in `region`, by Gauss's rule in cos(radius)."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    depth = 1 - np.cos(np.radians(region.half_angle))
    radii = np.degrees(np.arccos(1 - depth * (nodes + 1) / 2))
    means = [np.mean(10 ** (dipoles.directivity_dbi(ring(region, r, 24)) / 10)) for r in radii]
    return float(10 * np.log10(depth / 4 * weights @ means))


class Figure(NamedTuple):
    """What the ideal model and the embedded patterns predict, and what NEC finds, in dB."""

    name: str
    states: str
    ideal: float
    embedded: float
    nec: float

    @property
    def is_hole(self) -> bool:
        """Whether a cover holds a null, whose depth only says how near a sample fell to it."""
        return self.name.startswith("Cover") and self.nec < HOLE_DBI


def close_the_loop(size: int, seed: int = 0) -> list[Figure]:
    """Find states in three ways for each of three goals, and drive NEC with them."""
    grid = qbeam.Array.grid(size, size, spacing=0.5)
    dipoles = Dipoles(grid.positions)
    embedded = dipoles.embedded()

    # Each figure's name, where a result holds it, and how NEC measures it.
    gain = "gain_dbi", lambda: dipoles.directivity_dbi(ring(PENCIL, 0, 1)).item()
    weakest = "level_db", lambda: float(dipoles.directivity_dbi(rings(COVER)).min())
    null = "avoided_db", lambda: share_db(dipoles, NULL)
    goals: list[tuple[qbeam.Cap, dict[str, Any], dict[str, Any]]] = [
        (PENCIL, {"objective": "gain"}, {"Pencil beam: gain, dBi": gain}),
        (COVER, {"cover": True}, {"Cover: weakest gain, dBi": weakest}),
        (
            PENCIL,
            {"objective": "gain", "avoid": [NULL]},
            {"Null: gain, dBi": gain, "Null: its share of power, dB": null},
        ),
    ]
    figures = []
    for target, options, measures in goals:
        problems = [qbeam.Problem(array, target, **options) for array in (grid, embedded)]
        on_ideal, on_embedded = (qbeam.optimize(problem, seed=seed) for problem in problems)
        beams = {"rounding": on_ideal.rounding, "ideal": on_ideal, "embedded": on_embedded}
        for name, (attribute, measure) in measures.items():
            for states, beam in beams.items():
                results = [qbeam.evaluate(problem, beam.states) for problem in problems]
                predicted = [np.ravel(getattr(result, attribute)).item() for result in results]
                dipoles.drive(beam.weights)
                figures.append(Figure(name, states, *predicted, measure()))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=12, help="dipoles along each side")
    parser.add_argument("--seed", type=int, default=0)
    figures = close_the_loop(**vars(parser.parse_args()))
    print(f"{'Figure':<30}{'States':<10}{'Ideal model':>12}{'Embedded':>10}{'NEC':>8}")
    for figure in figures:
        name, states, ideal, embedded, nec = figure
        note = "  a null, left out below" if figure.is_hole else ""
        print(f"{name:<30}{states:<10}{ideal:12.2f}{embedded:10.2f}{nec:8.2f}{note}")
    worst = max(abs(figure.embedded - figure.nec) for figure in figures if not figure.is_hole)
    print(f"On the embedded patterns, qbeam is within {worst:.3f} dB of NEC.")


if __name__ == "__main__":
    main()

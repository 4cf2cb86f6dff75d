"""The numbers behind the pictures, at sizes that suit a screen whatever the array's size."""

import math
from typing import NamedTuple

import numpy as np

from qbeam.analysis.beam import Beam, decibels
from qbeam.analysis.result import Result
from qbeam.antenna.directions import Direction, around, unit_vector
from qbeam.antenna.front import front_view
from qbeam.problem import Problem
from qbeam.solvers.registry import label_of
from qbeam.support.arrays import Floats

RANGE_DB = 40.0
_MAP_PIXELS = 600


class Map(NamedTuple):
    """Directivity in dBi: `level[j, i]` is toward (u[i], v[j]), and NaN beyond the horizon."""

    u: Floats
    v: Floats
    level: Floats


def _masked(u: Floats, v: Floats, directivity: Floats) -> Map:
    return Map(u, v, np.where(np.add.outer(u**2, v**2) <= 1, decibels(directivity), np.nan).T)


def hemisphere(beam: Beam) -> Map:
    """The target's hemisphere. Each pixel shows its highest sample, so no narrow lobe is lost."""
    sky = beam.sky(fewest=_MAP_PIXELS // 2)
    power, centres = sky.power, []
    for axis, values in enumerate((sky.u, sky.v)):
        firsts = np.linspace(0, len(values), min(len(values), _MAP_PIXELS) + 1).astype(int)
        power = np.maximum.reduceat(power, firsts[:-1], axis)
        centres.append((values[firsts[:-1]] + values[firsts[1:] - 1]) / 2)
    return _masked(centres[0], centres[1], power)


def close_up(beam: Beam) -> Map:
    """The cap and its surroundings."""
    x, y, z = beam.problem.target.axis
    span = 3 * math.radians(beam.problem.half_angle) * np.linspace(-1, 1, 61)
    u, v = np.meshgrid(x + span, y + span, indexing="ij")
    height = math.copysign(1, z) * np.sqrt(np.maximum(0, 1 - u**2 - v**2))
    return _masked(x + span, y + span, beam.directivity(np.stack([u, v, height], axis=-1)))


def outline(centre: Direction, half_angle: float, problem: Problem) -> tuple[Floats, Floats]:
    """The u and v of a cap's edge, with gaps where it leaves the target's hemisphere."""
    edge = around(
        centre.theta, centre.phi, math.radians(half_angle), np.linspace(0, 2 * np.pi, 181)
    )
    edge[edge[:, 2] * (1 if problem.target.theta <= 90 else -1) < -1e-9] = np.nan
    return edge[:, 0], edge[:, 1]


def cut(beam: Beam) -> tuple[Floats, Floats]:
    """θ and dBi in the plane through +z and the target. Negative θ is toward φ + 180°."""
    problem = beam.problem
    reach = 90 if problem.antenna.radiator.half_space else 180
    count = int(np.clip(12 * problem.array.diameter, 721, 4001))
    near = problem.target.theta + problem.half_angle * np.linspace(-3, 3, 121)
    theta = np.union1d(np.linspace(-reach, reach, count), near[np.abs(near) <= reach])
    return theta, beam.directivity_dbi(theta, problem.target.phi)


def phase_map(beam: Beam) -> tuple[Floats, Floats | None]:
    """Each element's phase without the illumination, in degrees and NaN if it is dead.

    It comes in element order, and as seen from the front if the array has rows and columns.
    """
    weights = (
        beam.weights if beam.states is None else beam.problem.antenna.sites.values[beam.states]
    )
    phases = np.where(beam.weights == 0, np.nan, np.angle(weights, deg=True).round(6) % 360)
    view = front_view(beam.problem.array)
    return phases, None if view is None else np.where(view < 0, np.nan, phases[view])


def balloon(beam: Beam) -> tuple[Floats, Floats]:
    """A surface whose radius is the directivity in dB over its floor: its points, and their dBi.

    The mesh is polar around the peak, and finest there.
    """
    theta, phi = beam.peak_direction
    width = min(0.5, 1.5 / max(1, beam.problem.array.aperture))
    offsets = np.union1d(np.linspace(0, width, 25)[:-1], np.linspace(width, np.pi, 150))
    directions = around(theta, phi, offsets[:, None], np.linspace(0, 2 * np.pi, 181))
    directivity = np.zeros(directions.shape[:-1])
    for opposite in (False, True)[: 2 - beam.problem.antenna.radiator.half_space]:
        sky = beam.sky(fewest=401, opposite=opposite)
        here = directions[..., 2] * sky.side >= 0
        rows, columns = (
            np.rint((directions[here, k] + 1) / 2 * (len(axis) - 1)).astype(int)
            for k, axis in enumerate((sky.u, sky.v))
        )
        directivity[here] = sky.power[rows, columns]
    near = offsets < width
    directivity[near] = beam.directivity(directions[near])
    floor = beam.peak_gain_dbi - RANGE_DB
    level = np.maximum(decibels(directivity), floor)
    return directions * (level - floor)[..., None] / RANGE_DB, level


def target_ray(problem: Problem) -> Floats:
    """Two points of a line from the origin through the target, as rows of x, y and z."""
    return np.outer(unit_vector(problem.target.theta, problem.target.phi), [0, 1.2])


def headline(result: Result) -> str:
    """One line on what was solved and how it went."""
    problem, target = result.problem, result.problem.target
    return (
        f"{problem.array.description}, {problem.num_states} states, θ = {target.theta:g}°, "
        f"φ = {target.phi:g}°, cap {problem.half_angle:g}°: efficiency {result.efficiency:.4f}, "
        f"gain {result.gain_dbi:.2f} dBi ({label_of(result.solver):.40})"
    )

"""The far field as a surface in three dimensions, whose radius is the level over a floor."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.metrics.lobes import peaks_of
from qbeam.antenna.geometry.directions import angle_between, around
from qbeam.plots import units
from qbeam.plots.chart import Limits, Scale
from qbeam.support.arrays import Floats, Integers

# The mesh is polar around the peak, and finest there.
_OFFSETS = np.pi * np.linspace(0, 1, 121) ** 1.4
_TURNS = np.linspace(0, 2 * np.pi, 145)
_POINTER = (1.06, 1.22, np.nan)  # It starts beyond the surface, so that it hides no beam.


class Balloon(NamedTuple):
    """A mesh of points with their levels, and a broken line with a piece toward each target."""

    points: Floats
    level: Floats
    scale: Scale
    pointers: Floats


def balloon_of(beam: Beam, limits: Limits | None = None) -> Balloon:
    """The surface has the radius 0 at the lower limit, and 1 at the upper."""
    theta, phi = beam.peak_direction
    directions = around(theta, phi, _OFFSETS[:, None], _TURNS)
    directivity = np.zeros(directions.shape[:-1])
    half_space = beam.problem.antenna.radiator.half_space
    frame = around(theta, phi, [np.pi / 2, np.pi / 2, 0], [0, np.pi / 2, 0])
    low, high = limits or units.usual_limits(beam)
    for opposite in (False,) if half_space else (False, True):
        sky = beam.sky(fewest=401, opposite=opposite)
        here = directions[..., 2] * sky.side >= 0
        places = (directions[here, :2] + 1) / 2 * (np.array(sky.power.shape) - 1)
        between = ndimage.map_coordinates(sky.power, places.T, order=1, mode="nearest")
        directivity[here] = np.maximum(directivity[here], between)
        # A lobe may be narrower than the mesh, so each lifts its nearest node to its own height.
        lobes, heights = peaks_of(sky)
        shown = units.as_level(beam, heights) > low
        np.maximum.at(directivity, _nearest_nodes(lobes[shown], frame), heights[shown])
    directivity[0] = beam.lobes.peak
    directivity[:, 0] = directivity[:, -1] = directivity[:, [0, -1]].max(axis=1)

    level = np.clip(units.as_level(beam, directivity), low, high)
    axes = np.reshape([each.centre.axis for each in beam.problem.request.sky_targets], (-1, 1, 3))
    return Balloon(
        directions * (level[..., None] - low) / (high - low),
        level,
        Scale(units.level_label(beam.problem), (low, high)),
        (axes * np.array(_POINTER)[:, None]).reshape(-1, 3),
    )


def _nearest_nodes(directions: Floats, frame: Floats) -> tuple[Integers, Integers]:
    offsets = np.radians(angle_between(directions, frame[2]))
    turns = np.arctan2(directions @ frame[1], directions @ frame[0]) % (2 * np.pi)
    rings, spokes = (
        np.rint(np.interp(angles, nodes, np.arange(len(nodes)))).astype(int)
        for angles, nodes in ((offsets, _OFFSETS), (turns, _TURNS))
    )
    return rings, spokes

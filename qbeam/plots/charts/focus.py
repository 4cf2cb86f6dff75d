"""The near field around a focus."""

import math

import numpy as np
from scipy.spatial import KDTree

from qbeam.analysis.metrics.beam import Beam, decibels
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.directions import angles_of, unit_vector
from qbeam.antenna.radiation.radiator import ArrayFactor, Radiator
from qbeam.plots import units
from qbeam.plots.chart import TARGET, Axis, Chart, Curve, Limits, Raster, Scale, markers
from qbeam.spec.targets import Focus
from qbeam.support.arrays import Complexes, Floats, Numbers, powers

_PIXELS = 51
_RANGE_DB = 30.0
_SPOTS = 3.0  # from the focus to the map's edge
_DEPTHS = 2.0
_NEAREST = 0.7  # of the way from the focus to the array
_CELLS = 50  # a side, into which a larger array's elements are merged


def focus_chart(beam: Beam, focus: Focus, limits: Limits | None, *, in_depth: bool) -> Chart:
    """The plane through a focus at its z; or, `in_depth`, that which holds the line to it."""
    problem, array = beam.problem, beam.problem.array
    unit, per_wavelength = units.length_unit(array)
    ray = focus.point - array.centre
    distance = max(float(np.linalg.norm(ray)), 1.0)
    # The half-angle under which the focus sees the array fixes the spot's width and depth.
    seen = math.atan2(max(array.aperture, 1.0) / 2, distance)
    steps = np.linspace(-1, 1, _PIXELS)
    sideways = steps * min(_SPOTS / (2 * math.sin(seen)), 2 * distance)
    name = "the focus" if len(problem.targets) == 1 else f"focus {problem.targets.index(focus)}"
    if in_depth:
        onward = steps * min(_DEPTHS / (1 - math.cos(seen)), _NEAREST * distance)
        first, second = _beside(ray)
        origin, title = np.array([0.0, np.linalg.norm(ray)]), f"Field along the line to {name}"
        labels = f"off the line ({unit})", f"from the array's centre ({unit})"
    else:
        onward, (first, second, _) = sideways, np.eye(3)
        origin = focus.point[:2]
        title = f"Field around {name}, z = {focus.z * per_wavelength:.4g} {unit}"
        labels = f"x ({unit})", f"y ({unit})"
    points = focus.point + sideways[:, None] * first + onward[:, None, None] * second
    level = decibels(_near_powers(beam, focus, points))
    top = float(np.nanmax(level))
    scale = Scale(units.level_label(problem), limits or (top - _RANGE_DB, top))
    x, y = (origin[0] + sideways) * per_wavelength, (origin[1] + onward) * per_wavelength
    return Chart(
        title,
        Axis(labels[0], (x[0], x[-1])),
        Axis(labels[1], (y[0], y[-1])),
        [Curve([x[_PIXELS // 2]], [y[_PIXELS // 2]], markers(TARGET, "+", 10))],
        colouring=Raster(x, y, level, scale),
        to_scale=not in_depth,
    )


def _beside(ray: Floats) -> tuple[Floats, Floats]:
    """Unit vectors across `ray`, in its plane with z, and along it."""
    theta, phi = angles_of(ray)
    return unit_vector(theta + 90, phi), unit_vector(theta, phi)


def _near_powers(beam: Beam, focus: Focus, points: Floats) -> Floats:
    """|E|² at points around a focus, and NaN on an element."""
    radiator, weights = beam.problem.antenna.radiator, beam.weights
    if isinstance(radiator, ArrayFactor) and len(weights) > _CELLS**2:
        radiator, weights = _merged(radiator, weights, focus.point)
    elements = KDTree(radiator.array.positions)
    flat = points.reshape(-1, 3)
    found = np.full(len(flat), np.nan)
    for place in np.flatnonzero(elements.query(flat)[0] > 1e-3):
        found[place] = powers(radiator.near(flat[place]).fields(weights))[0]
    return found.reshape(points.shape[:-1])


def _merged(radiator: ArrayFactor, weights: Complexes, focus: Floats) -> tuple[Radiator, Complexes]:
    """A small array with the same field at the focus, and nearly the same around it.

    Elements that the focus sees in one direction keep their relative phases over a few spot
    widths, so that one element can stand for them all.
    """
    positions = radiator.array.positions
    rays = focus - positions
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    step = np.ptp(rays, axis=0).max() / _CELLS + 1e-12
    bins = ((rays - rays.min(axis=0)) / step).astype(int)
    _, cells = np.unique(
        np.ravel_multi_index(tuple(bins.T), (_CELLS + 1,) * 3), return_inverse=True
    )

    def summed(values: Floats) -> Numbers:
        return np.bincount(cells, values)

    centres = np.column_stack([summed(each) for each in positions.T]) / np.bincount(cells)[:, None]
    small = ArrayFactor(Array(centres), radiator.element)
    arriving = radiator.near(focus).rows[0, 0] * weights
    paths = small.near(focus).rows[0, 0]
    fields = summed(arriving.real) + 1j * summed(arriving.imag)
    return small, np.divide(fields, paths, out=np.zeros_like(fields), where=paths != 0)

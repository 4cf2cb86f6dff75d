"""The highest level at each distance from the targets, so that every sidelobe shows."""

import numpy as np
from scipy.spatial import KDTree

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.result import Result
from qbeam.antenna.geometry.array import first_null
from qbeam.plots import units
from qbeam.plots.chart import CEILING, HIGHEST, RESULT, ROUNDING, Axis, Chart, Curve, Limits
from qbeam.plots.charts.bounds import bounds_of
from qbeam.problem import Problem
from qbeam.support.arrays import Floats
from qbeam.support.threads import chunks

_RANGE_DB, _HEADROOM_DB = 35.0, 4.0
_SAMPLES = 601
_NARROWEST_RING, _WIDEST_RING = 0.25, 1.0  # degrees


def envelope_chart(result: Result, limits: Limits | None) -> Chart:
    """The envelope of the result and of rounding, and the ceiling where it holds all round."""
    problem = result.problem
    chart = Chart(
        "Highest level in any plane" + " at the array's frequency" * bool(problem.band),
        Axis("degrees from the nearest target"),
        Axis(units.level_label(problem), limits),
        [Curve(*_envelope(result.rounding), ROUNDING), Curve(*_envelope(result), RESULT)],
    )
    for bound in (each for each in bounds_of(result) if each.style in (CEILING, HIGHEST)):
        sky = result.sky(fewest=_SAMPLES // 2)
        directions = sky.directions(sky.u[:, None], sky.v).reshape(-1, 3).astype(float)
        heights = bound.heights(directions)
        if not (spared := np.isnan(heights)).all():
            start = _distances(problem, directions[spared]).max(initial=0)
            ends = [start, np.max(chart.curves[1].x, initial=start)]
            chart.curves.append(Curve(ends, [np.nanmax(heights)] * 2, bound.style))
    if limits is None:
        low, peak = units.usual_limits(result, _RANGE_DB)
        tops = [np.max(curve.y, initial=-np.inf) for curve in chart.curves]
        low = min([low, *(top - _HEADROOM_DB for top in tops if np.isfinite(top))])
        chart.y = chart.y._replace(limits=(low, max(*tops, (low + peak) / 2) + _HEADROOM_DB))
    return chart


def _distances(problem: Problem, directions: Floats) -> Floats:
    """The degrees from each unit vector to the nearest target, which are 0 inside one."""
    targets = problem.request.sky_targets
    chords, _ = KDTree(np.vstack([each.outline(0.005) for each in targets])).query(directions)
    for area in filter(None, (each.area for each in targets)):
        chords[area.holds(directions)] = 0
    return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))


def _envelope(beam: Beam) -> tuple[Floats, Floats]:
    """The middle of each ring around the targets, and the highest level in it."""
    width = float(np.clip(first_null(beam.problem.array) / 4, _NARROWEST_RING, _WIDEST_RING))
    highest = np.zeros(int(180 / width) + 1)
    for sky in beam.skies(fewest=_SAMPLES):
        for rows in chunks(len(sky.u), 200):
            directions, power = sky.directions(sky.u[rows, None], sky.v), sky.power[rows]
            distances = _distances(beam.problem, directions.astype(float))
            outside = distances > 0
            np.maximum.at(highest, (distances[outside] / width).astype(int), power[outside])
    seen = np.flatnonzero(highest)
    return (seen + 0.5) * width, units.as_level(beam, highest[seen])

"""A codebook's level against direction."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.report.figures import measure_name
from qbeam.antenna.geometry.array import first_null
from qbeam.antenna.geometry.directions import unit_vector
from qbeam.plots import titles, units
from qbeam.plots.chart import RESULT, Axis, Chart, Curve, Limits, Style, joined, with_minus
from qbeam.plots.charts.cuts import along_theta, cut_angles, widest
from qbeam.plots.charts.levels import level_marks
from qbeam.plots.render.canvas import new_figure
from qbeam.plots.render.drawing import add_legend, draw
from qbeam.problem import Problem
from qbeam.support.arrays import Floats

_MOST_PATTERNS = 128
_SAMPLES_BETWEEN = 16
_DEPTH_DB = 25.0
_PATTERNS = Style("each beam", "#9ecae1", width=0.7)
_BEST = RESULT._replace(label="best beam", width=1.5)
_CROSSOVER = Style("crossover", "#e8262b", "none", "X")


class _Cut(NamedTuple):
    """A path over the sky: the beams' angles on it, its ends, and its unit vector at any angle."""

    label: str
    scan: Floats
    ends: Limits
    directions: Callable[[Floats], Floats]


def coverage_figure(
    problem: Problem,
    directions: Floats,
    levels: Floats,
    rounded: Floats,
    beam: Callable[[int], Beam],
) -> Figure:
    """Each beam's level at its own target, beside rounding's.

    Along one plane or one cone, the patterns are drawn too, and `beam` loads each by its row.
    """
    theta, phi = directions.T
    spread = " over their caps" * bool(problem.request.covers) + " over a band" * bool(problem.band)
    count = f"{len(theta):,} beam{'s' * (len(theta) > 1)}"
    title = f"{titles.hardware(problem)}: {count} for {measure_name(problem)}{spread}"
    if (cut := _cut_through(problem, theta, phi)) is None:
        return _discs(problem, title, np.abs(theta), phi + 180 * (theta < 0), levels, rounded)

    order = np.argsort(cut.scan)
    if len(order) <= _MOST_PATTERNS:
        chart = _patterns_chart(problem, cut, map(beam, order.tolist()), levels.min())
    else:
        chart = Chart("", Axis(cut.label), Axis(units.level_label(problem)))
    own = RESULT._replace(label=f"each beam's {'lowest level' if spread else 'target'}")
    chart.curves += level_marks(cut.scan[order], levels[order], rounded[order], chart.y.limits, own)
    figure = new_figure(10, 5.4, title)
    draw(figure.subplots(), chart)
    add_legend(figure, [chart])
    return figure


def _cut_through(problem: Problem, theta: Floats, phi: Floats) -> _Cut | None:
    """The plane through +z, or else the cone around it, that holds all the directions."""
    at_pole = theta % 180 == 0
    azimuths = phi[~at_pole]
    plane = float(azimuths.min()) if len(azimuths) else 0.0
    if np.allclose(np.sin(np.radians(azimuths - plane)), 0, atol=1e-6):
        circle, beyond = along_theta(plane), ~at_pole & (np.cos(np.radians(phi - plane)) < 0)
        scan = np.where(beyond, -theta, theta)
        return _Cut(f"scan angle {circle.label}", scan, widest(problem), circle.directions)
    if np.ptp(theta) == 0:
        label = f"scan angle φ (degrees) at θ = {theta[0]:g}°"
        return _Cut(label, phi, (-np.inf, np.inf), partial(unit_vector, theta[0]))
    return None


def _patterns_chart(problem: Problem, cut: _Cut, beams: Iterable[Beam], lowest: float) -> Chart:
    """The patterns of `beams`, in the order of their angles, and the best at each angle."""
    scan = np.sort(cut.scan)
    step = np.diff(scan).max(initial=0)
    margin = max(step, 2 * first_null(problem.array), problem.half_angle)
    window = max(cut.ends[0], scan[0] - margin), min(cut.ends[1], scan[-1] + margin)
    between = np.linspace(scan[:-1], scan[1:], _SAMPLES_BETWEEN + 1).ravel()
    angles = np.union1d(cut_angles(problem, window), np.concatenate([between, scan]))
    patterns = [units.level_toward(beam, cut.directions(angles)) for beam in beams]
    best = np.max(patterns, axis=0)
    curves = [joined([(angles, each) for each in patterns], _PATTERNS), Curve(angles, best, _BEST)]

    neighbours = list(zip(scan, patterns, strict=True))
    if scan[0] + 360 <= min(window[1], scan[-1] + step) + 1e-6:  # The beams close a circle.
        neighbours.append((scan[0] + 360, patterns[0]))
    crossovers = [_crossover(angles, *pair) for pair in pairwise(neighbours)]
    title, top = "", float(best.max())
    if crossovers:
        places, heights = np.transpose(crossovers)
        curves.append(Curve(places, heights, _CROSSOVER))
        angle, level = min(crossovers, key=lambda crossover: crossover[1])
        title = with_minus(
            f"The lowest crossover is {level:.1f} {problem.request.unit} at {angle:z.1f}°, "
            f"{top - level:.1f} dB under the highest peak"
        )
        lowest = min(lowest, level)
    bottom = float(np.clip(lowest - 2, top - 2 * _DEPTH_DB, top - _DEPTH_DB))
    levels = Axis(units.level_label(problem), (bottom, top + 2))
    return Chart(title, Axis(cut.label, window), levels, curves)


def _crossover(
    angles: Floats, first: tuple[float, Floats], second: tuple[float, Floats]
) -> tuple[float, float]:
    """The angle and level at which two beams are equal between their targets.

    Of several it is the lowest, and of none the point at which the stronger is weakest.
    """
    inside = (first[0] <= angles) & (angles <= second[0])
    places, one, other = angles[inside], first[1][inside], second[1][inside]
    lead = one - other
    before = np.flatnonzero(lead[:-1] * lead[1:] < 0)
    between = before + lead[before] / (lead[before] - lead[before + 1])
    steps = np.arange(len(places), dtype=float)
    if not len(found := np.append(between, steps[lead == 0])):
        found, one = steps, np.maximum(one, other)
    levels = np.interp(found, steps, one)
    return float(np.interp(found[levels.argmin()], steps, places)), float(levels.min())


def _discs(
    problem: Problem, title: str, theta: Floats, phi: Floats, levels: Floats, rounded: Floats
) -> Figure:
    figure = new_figure(13.5, 4.8, f"{title}; θ is the radius and φ the angle")
    low, high = min(levels.min(), rounded.min()), max(levels.max(), rounded.max())
    low, reach = max(low, high - 20), float(np.clip(np.abs(levels - rounded).max(), 0.1, 10))
    unit = problem.request.unit
    maps = (
        (f"codebook ({unit})", levels, "viridis", low, high),
        (f"rounding ({unit})", rounded, "viridis", low, high),
        ("codebook − rounding (dB)", levels - rounded, "coolwarm_r", -reach, reach),
    )
    size = float(np.clip(20_000 / len(theta), 1, 120))
    for place, (name, values, colours, least, most) in enumerate(maps, start=1):
        axes = figure.add_subplot(1, 3, place, projection="polar")
        dots = axes.scatter(
            np.radians(phi), theta, size, values, cmap=colours, vmin=least, vmax=most, lw=0
        )
        axes.set(title=name, ylim=(0, 1.08 * theta.max()), axisbelow=True)
        figure.colorbar(dots, ax=axes, shrink=0.8)
    return figure

"""A codebook's level against direction."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from qbeam.analysis.beam import Beam
from qbeam.antenna.directions import unit_vector
from qbeam.goals.request import first_null
from qbeam.plots import titles, units
from qbeam.plots.canvas import new_figure
from qbeam.plots.chart import RESULT, ROUNDING, Axis, Chart, Curve, Limits, Style, joined, markers
from qbeam.plots.cuts import along_theta, cut_angles, widest
from qbeam.plots.drawing import add_legend, draw
from qbeam.problem import Problem
from qbeam.support.arrays import Floats

_MOST_PATTERNS = 128
_SAMPLES_BETWEEN = 16
_DEPTH_DB = 25.0
_PATTERNS = Style("each beam", "#9ecae1", width=0.7)
_BEST = RESULT._replace(label="best beam", width=1.5)
_OWN = markers(RESULT._replace(label="at its target"), "o", 6)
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
    title = f"{titles.hardware(problem)}: {len(theta):,} beam{'s' * (len(theta) > 1)} for "
    title += (
        problem.objective + " over their caps" * problem.cover + " over a band" * bool(problem.band)
    )
    if (cut := _cut_through(problem, theta, phi)) is None:
        return _discs(problem, title, np.abs(theta), phi + 180 * (theta < 0), levels, rounded)

    scan = cut.scan
    order = np.argsort(scan)
    chart = Chart("", Axis(cut.label), Axis(units.level_label(problem)))
    if len(order) <= _MOST_PATTERNS:
        _add_patterns(
            chart,
            problem,
            cut,
            scan[order],
            map(beam, order.tolist()),
            min(levels.min(), rounded.min()),
        )
    size = 6 if len(order) <= _MOST_PATTERNS else 2
    own = _OWN._replace(label="its lowest level") if problem.cover or problem.band else _OWN
    chart.curves.append(Curve(scan[order], rounded[order], markers(ROUNDING, "s", size + 1)))
    chart.curves.append(Curve(scan[order], levels[order], own._replace(size=size)))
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


def _add_patterns(
    chart: Chart, problem: Problem, cut: _Cut, scan: Floats, beams: Iterable[Beam], lowest: float
) -> None:
    """The beams' patterns, the best of them at each angle, and its dip between each two."""
    margin = max(np.diff(scan).max(initial=0), 2 * first_null(problem.array), problem.half_angle)
    window = max(cut.ends[0], scan[0] - margin), min(cut.ends[1], scan[-1] + margin)
    between = np.linspace(scan[:-1], scan[1:], _SAMPLES_BETWEEN + 1).ravel()
    angles = np.union1d(cut_angles(problem, window), np.concatenate([between, scan]))
    patterns = np.array([units.level_toward(beam, cut.directions(angles)) for beam in beams])
    best = patterns.max(axis=0)
    chart.curves += [
        joined([(angles, each) for each in patterns], _PATTERNS),
        Curve(angles, best, _BEST),
    ]
    ends = np.searchsorted(angles, scan)
    dips = [start + np.argmin(best[start : end + 1]) for start, end in pairwise(ends)]
    if dips:
        chart.curves.append(Curve(angles[dips], best[dips], _CROSSOVER))
        worst = dips[np.argmin(best[dips])]
        chart.title = (
            f"The lowest crossover is {best[worst]:.1f} {problem.request.unit} at "
            f"{angles[worst]:z.1f}°, {best.max() - best[worst]:.1f} dB under the highest peak"
        )
        lowest = min(lowest, best[worst])
    top = best.max()
    bottom = max(min(top - _DEPTH_DB, lowest - 2), top - 2 * _DEPTH_DB)
    chart.x, chart.y = chart.x._replace(limits=window), chart.y._replace(limits=(bottom, top + 2))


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

"""What each target gets: beside rounding, over the band, in its readings and over the search."""

import numpy as np

from qbeam.analysis.metrics.beam import Beam, decibels
from qbeam.analysis.report.description import target_nouns
from qbeam.analysis.result import Result
from qbeam.analysis.run import NEGATIVE
from qbeam.antenna.frequency import frequency_text
from qbeam.plots import units
from qbeam.plots.chart import (
    RESULT,
    ROUNDING,
    WEAKEST,
    Axis,
    Chart,
    Curve,
    Limits,
    Style,
    joined,
    markers,
)
from qbeam.plots.charts.bounds import style_of
from qbeam.problem import Problem
from qbeam.spec.bounds import UpperBound
from qbeam.spec.fit import Fit
from qbeam.spec.targets import Cap
from qbeam.support.arrays import Floats, Numbers

_DEEPEST_PROGRESS = 30  # dB under the result
_MOST_NAMED, _MOST_TRACED, _MOST_LARGE_MARKS = 6, 16, 50
_DEEPEST_DB = 40.0
_OFF_THE_SCALE = markers(ROUNDING._replace(label="rounding, under the scale"), "v")
_BEATEN = Style("threshold, beaten", "#2ca02c", "none", "^")
_NOT_BEATEN = Style("threshold, not beaten", "#d62728", "none", "v")
_FITTED = Style("readings in the fit", "#a0a0a0", "none", "o", size=3)
_HELD_OUT = Style("readings held out", "#d95f02", "none", "o", size=4.5)
_EQUAL = Style("predicted = measured", "#000000", "dotted")


def _limits_around(ours: Floats, rounded: Floats) -> Limits:
    """Limits that hold all our levels and rounding's, but for its deep nulls."""
    high = max(ours.max(), rounded.max())
    low = min(ours.min(), max(rounded.min(), high - _DEEPEST_DB))
    margin = max(0.5, 0.08 * (high - low))
    return low - margin, high + margin


def levels_chart(result: Result, limits: Limits | None) -> Chart:
    """Each target's level at its weakest, and then the loudest of each set of quiet receivers."""
    problem, count = result.problem, len(result.problem.targets)
    quiet = [bound for bound in problem.request.upper if bound.points]
    ours, rounded = (
        np.array([*beam.levels_db, *(_loudest_db(beam, bound) for bound in quiet)])
        for beam in (result, result.rounding)
    )
    ceilings = np.array([result.level_db + bound.lowest_db for bound in quiet])
    limits = limits or _limits_around(np.append(ours, ceilings), rounded)
    noun = target_nouns(problem)[0]
    names = []
    if count <= _MOST_NAMED:
        names = [_short_name(problem, k) for k in range(count)]
        names += [
            "quiet" + f"\n(loudest of {n:,})" * (n > 1) for n in (len(b.points) for b in quiet)
        ]
    chart = Chart(
        f"Each {noun}'s {'lowest ' * (result.ripple_db is not None)}level",
        Axis(noun, (-0.5, len(ours) - 0.5), names, whole=True),
        Axis(units.level_label(problem), limits),
    )
    edges = np.add.outer(np.arange(len(ours)), [-0.5, 0.5])
    if count > 1:
        # It is stepped where a target asked to be stronger than the others.
        asked = result.level_db + np.array([target.level_db for target in problem.targets])
        chart.curves.append(Curve(edges[:count].ravel(), np.repeat(asked, 2), WEAKEST))
    if quiet:
        chart.curves.append(Curve(edges[count:].ravel(), ceilings.repeat(2), style_of(quiet[0])))
    chart.curves += level_marks(np.arange(len(ours)), ours, rounded, limits, RESULT)
    return chart


def _loudest_db(beam: Beam, bound: UpperBound) -> float:
    worst = beam.worst_against(bound)
    return float(decibels(worst.ratio if worst else 0)) + bound.lowest_db


def level_marks(
    places: Numbers, ours: Floats, rounded: Floats, limits: Limits | None, style: Style
) -> list[Curve]:
    """A dot for each of our levels, and a square for rounding's; an arrow if that is too low."""
    size = 7.0 if len(places) <= _MOST_LARGE_MARKS else 2.5
    marks = [
        Curve(places, rounded, markers(ROUNDING, "s", size + 1.5)),
        Curve(places, ours, markers(style, "o", size)),
    ]
    if limits and (under := rounded < limits[0]).any():
        bottom = np.full(under.sum(), limits[0] + 0.03 * (limits[1] - limits[0]))
        marks.append(Curve(places[under], bottom, _OFF_THE_SCALE))
    return marks


def _short_name(problem: Problem, number: int) -> str:
    target = problem.targets[number]
    if isinstance(target, Cap):
        return f"{number}\n{target.theta:.4g}°, {target.phi:.4g}°"
    return str(number)


def band_chart(result: Result, limits: Limits | None) -> Chart:
    """Each target's level against frequency. Of many targets, only the weakest at each."""
    problem = result.problem
    assert problem.array.frequency is not None
    number, unit = frequency_text(problem.array.frequency).split()
    frequencies = result.levels.scales * float(number)
    ours, rounded = (decibels(beam.levels.lowest.T) for beam in (result, result.rounding))
    if len(ours) > _MOST_TRACED:
        ours, rounded = ours.min(axis=0, keepdims=True), rounded.min(axis=0, keepdims=True)
    return Chart(
        f"{'Lowest level in each target' if problem.request.has_areas else 'Level'} over the band",
        Axis(f"frequency ({unit})", (frequencies[0], frequencies[-1])),
        Axis(units.level_label(problem), limits or _limits_around(ours, rounded)),
        [
            Curve(frequencies[[0, -1]], [ours.min()] * 2, WEAKEST),
            joined([(frequencies, level) for level in rounded], ROUNDING),
            joined([(frequencies, level) for level in ours], RESULT),
        ],
    )


def fit_chart(fit: Fit) -> Chart:
    """Each reading's prediction against its measured value."""
    unit = fit.unit if fit.unit.startswith("dB") else {"mW": "dBm", "W": "dBW"}.get(fit.unit, "dB")
    both = np.array([fit.measured_db, fit.predicted_db])
    limits = both.min() - 1, both.max() + 1
    curves = [
        Curve(limits, limits, _EQUAL),
        Curve(fit.measured_db[~fit.held_out], fit.predicted_db[~fit.held_out], _FITTED),
        Curve(fit.measured_db[fit.held_out], fit.predicted_db[fit.held_out], _HELD_OUT),
    ]
    title = f"Held-out error {fit.error_db:.2f} dB (a constant's {fit.constant_error_db:.2f})"
    return Chart(
        title, Axis(f"measured ({unit})", limits), Axis(f"predicted ({unit})", limits), curves
    )


def progress(result: Result) -> tuple[Floats, str, float | None]:
    """The best score after each step, its name, and rounding's if it has one to compare."""
    problem, scores = result.problem, np.array([step.best_ratio for step in result.steps])
    request = problem.request
    if request.is_single_ratio and problem.avoid:
        return scores, "objective f / g", None
    if problem.objective == "efficiency":
        return scores, "efficiency", result.rounding.efficiency
    levels = decibels(scores)
    name = units.POWER_LABEL if request.raised == "power" else units.level_label(problem)
    if not request.wanted:  # The score is the inverse of the peak.
        return -levels, f"highest {name}", None
    if len(levels) and (request.is_single_ratio or problem.goal.exact):
        levels += result.level_db - levels[-1]  # A ratio is its level, but for a fixed factor.
    # Under a ceiling or with nulls, level is given up on purpose, so rounding does not compare.
    plain = not problem.avoid and not request.bounded
    floor = result.raised_db - _DEEPEST_PROGRESS  # A null would stretch the axis too far.
    baseline = result.rounding.raised_db if plain and result.rounding.raised_db > floor else None
    return np.maximum(levels, floor), name, baseline


def convergence_chart(result: Result) -> Chart:
    """The best score so far, and for a ratio each step's threshold and verdict."""
    scores, name, baseline = progress(result)
    numbers, ends = np.arange(1, len(scores) + 1), (0.5, max(1, len(scores)) + 0.5)
    request, title = result.problem.request, "Convergence"
    if not result.steps:
        title += ": no solver took a step"
    elif request.bounded and request.wanted:
        title += ": level is traded for the bounds"
    chart = Chart(
        title,
        Axis("step", ends, whole=True),
        Axis(name),
        [Curve(numbers, scores, RESULT._replace(marker="o" * (len(scores) < 50), size=4))],
    )
    if baseline is not None:
        chart.curves.append(Curve(ends, [baseline] * 2, ROUNDING))
    if request.is_single_ratio:
        thresholds = np.array([step.t for step in result.steps])
        if result.steps and not (request.avoid or request.objective == "efficiency"):
            thresholds = scores[-1] + decibels(thresholds / result.steps[-1].best_ratio)
            thresholds = np.maximum(thresholds, scores[-1] - _DEEPEST_PROGRESS)
        size = 7 if len(numbers) <= _MOST_LARGE_MARKS else 3.5
        beaten = np.array([step.verdict == NEGATIVE for step in result.steps], bool)
        for chosen, style in ((beaten, _BEATEN), (~beaten, _NOT_BEATEN)):
            if chosen.any():
                chart.curves.append(
                    Curve(numbers[chosen], thresholds[chosen], style._replace(size=size))
                )
    return chart

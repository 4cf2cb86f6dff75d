"""Solvers side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qbeam.analysis.report.figures import wordings
from qbeam.analysis.report.search import ranked_by, solver_label
from qbeam.analysis.result import Result
from qbeam.plots import titles, units
from qbeam.plots.chart import ROUNDING, Chart, with_minus
from qbeam.plots.charts.focus import focus_chart
from qbeam.plots.charts.levels import levels_chart, progress
from qbeam.plots.charts.sky import sky_chart
from qbeam.plots.charts.states import states_chart
from qbeam.plots.render.canvas import new_figure, plain
from qbeam.plots.render.drawing import draw
from qbeam.spec.targets import Focus

_MOST_COLUMNS = 4


def comparison_figure(
    runs: Mapping[str, Sequence[Result]], optimum: Result | None = None
) -> Figure:
    """Each solver's best beam, above every run's quality against time."""
    best = {name: max(results, key=_score) for name, results in runs.items()}
    problem = next(iter(best.values())).problem
    columns = min(len(best), _MOST_COLUMNS)
    rows = -(-len(best) // columns)
    figure = new_figure(max(9, 3.6 * columns + 1), 3.7 * rows + 3.9, titles.asked(problem))
    beams, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[3.7 * rows, 3.6])[:, 0]
    charts = _beam_charts(list(best.values()))
    for place, (result, chart) in enumerate(zip(best.values(), charts, strict=True), 1):
        chart = replace(chart, title=f"{solver_label(result):.36}\nbest: {_figures(result)}")
        draw(beams.add_subplot(rows, columns, place), chart, colour_bar=place == columns)
    _draw_progress(below.subplots(), runs, optimum)
    return figure


def _score(result: Result) -> tuple[bool, float]:
    """A beam that keeps its upper bounds ranks above any that does not."""
    problem = result.problem
    figure, sign = ("level_db", 1) if problem.request.is_single_ratio else ranked_by(problem)
    value = getattr(result, "efficiency" if problem.objective == "efficiency" else figure)
    return False not in map(result.meets, problem.request.upper), sign * (value or 0)


def _figures(result: Result) -> str:
    """The level on one line, and the figure of each kind of upper bound on one more."""
    problem, words = result.problem, wordings(result.problem)
    lines = [] if result.level_db is None else [words["level_db"].text(result.level_db)]
    if problem.objective == "efficiency":
        lines = [f"{result.efficiency:.4f}, {lines[0]}"]
    for key in dict.fromkeys(bound.figure for bound in problem.request.upper):
        if (value := getattr(result, key)) is not None:
            lines.append(words[key].phrase(value, 1))
    return with_minus("\n".join(lines))


def _beam_charts(results: list[Result]) -> list[Chart]:
    """The sky of each, or its field at the focus, or each target's level."""
    problem = results[0].problem
    if problem.request.caps or problem.request.in_sky:
        limits = units.usual_limits(max(results, key=units.peak_level))
        return [sky_chart(result, limits) for result in results]
    if len(problem.targets) == 1:
        if not isinstance(problem.target, Focus):
            return [states_chart(result) for result in results]
        top = max(result.levels_db[0] for result in results)
        limits = top - 30, top
        return [focus_chart(result, problem.target, limits, in_depth=False) for result in results]
    ends = np.ravel([levels_chart(result, None).y.limits or () for result in results])
    return [levels_chart(result, (ends.min(), ends.max())) for result in results]


def _draw_progress(
    axes: Axes, runs: Mapping[str, Sequence[Result]], optimum: Result | None
) -> None:
    for colour, results in enumerate(runs.values()):
        for result in results:
            seconds = np.cumsum([step.seconds for step in result.steps])
            scores, measure, baseline = progress(result)
            (line,) = axes.step(seconds, scores, where="post", color=f"C{colour}", lw=1, alpha=0.7)
            request = result.problem.request
            if len(scores) and not request.is_single_ratio:
                # A search samples covers and bands coarsely, and can miss a narrow hole.
                final = result.raised_db if request.wanted else result.excess_db
                scores = np.array([*scores[:-1], final])
            marker = "o" if result.status in ("converged", "optimal") else "x"
            axes.plot(seconds[-1:], scores[-1:], marker, color=f"C{colour}", markersize=5)
        line.set_label(plain(solver_label(results[0])))
    if any(run.status not in ("converged", "optimal") for each in runs.values() for run in each):
        axes.plot([], [], "kx", label="cut short")
    if baseline is not None:
        axes.axhline(baseline, color=ROUNDING.colour, ls="--", label=ROUNDING.label)
    if optimum is not None:
        is_efficiency = optimum.problem.objective == "efficiency"
        best = optimum.efficiency if is_efficiency else optimum.level_db
        axes.axhline(best, color="black", ls=":", label="proven optimum")
    axes.set(xscale="log", xlabel="wall time (s); a line for each seed", ylabel=measure)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    axes.grid(alpha=0.3)

"""Solvers side by side."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qbeam.analysis.result import Result
from qbeam.plots import panels
from qbeam.plots.canvas import new_figure, plain
from qbeam.solvers.registry import label_of

_MOST_COLUMNS = 4


def comparison_figure(runs: Mapping[str, Sequence[Result]]) -> Figure:
    """Each solver's best beam, above every run's quality against time."""
    best = {name: max(results, key=lambda r: r.efficiency) for name, results in runs.items()}
    columns = min(len(best), _MOST_COLUMNS)
    rows = -(-len(best) // columns)
    figure = new_figure(max(8, 3.6 * columns + 1), 3.7 * rows + 3.6)
    beams, race = figure.subfigures(2, 1, squeeze=False, height_ratios=[3.7 * rows, 3.6])[:, 0]
    top = max(result.peak_gain_dbi for result in best.values())
    for place, (name, result) in enumerate(best.items(), start=1):
        axes = beams.add_subplot(rows, columns, place)
        image = panels.draw_pattern(axes, result, top=top)
        title = f"{label_of(name):.36}\nbest: {result.efficiency:.4f}, {result.gain_dbi:.2f} dBi"
        axes.set_title(plain(title), fontsize="medium")
    beams.colorbar(image, ax=beams.axes, label=panels.GAIN_LABEL)
    _draw_race(race.subplots(), runs)
    return figure


def _draw_race(axes: Axes, runs: Mapping[str, Sequence[Result]]) -> None:
    for colour, (name, results) in enumerate(runs.items()):
        for result in results:
            seconds = np.cumsum([step.seconds for step in result.steps])
            ratios = [step.best_ratio for step in result.steps]
            (line,) = axes.step(seconds, ratios, where="post", color=f"C{colour}", lw=1, alpha=0.7)
            axes.plot(seconds[-1:], ratios[-1:], "o", color=f"C{colour}", markersize=4)
        line.set_label(plain(label_of(name)))
    if result.problem.objective == "efficiency" and not result.problem.avoid:
        axes.axhline(result.rounding.efficiency, color="0.5", ls="--", label="rounded steering")
        axes.set_ylabel("best efficiency so far")
    else:
        axes.set_ylabel("best f / g so far")
    axes.set(xscale="log", xlabel="wall time (s); a line for each seed")
    axes.legend(fontsize="small")
    axes.grid(alpha=0.3)

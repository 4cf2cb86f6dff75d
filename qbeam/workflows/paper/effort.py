"""What the early stops save, and what they do to the bisection."""

import itertools

import numpy as np
from matplotlib.axes import Axes

from qbeam.analysis.run import NEGATIVE
from qbeam.plots.canvas import new_figure
from qbeam.solvers.sa import EARLY_STOPS
from qbeam.solvers.sa.batches import patience
from qbeam.workflows.paper.lab import Claim, Finding, Lab, Row, verdict
from qbeam.workflows.paper.sweeps import column, growing_arrays

_STYLES = {"none": "x--", "c1": "s:", "c1+c2": "o-"}
_COLOURS = {4: "C0", 2: "C1"}


def _searches(lab: Lab, early_stops: tuple[str, ...]) -> list[Row]:
    rows = []
    for problem in growing_arrays(lab):
        for early_stop in early_stops:
            result = lab.run(problem, early_stop=early_stop)
            beaten = [step.t for step in result.steps if step.verdict == NEGATIVE]
            rows.append(
                {
                    "elements": len(problem.array),
                    "phases": problem.num_states,
                    "early_stop": early_stop,
                    "explored_bits": sum(step.explored_bits or 0 for step in result.steps),
                    "qubos": len(result.steps),
                    "t_raised": len(beaten),
                    "final_t": max(beaten, default=0.0),
                    "efficiency": result.efficiency,
                }
            )
    return rows


def _draw(axes: Axes, rows: list[Row], name: str, label: str) -> None:
    for phases, early_stop in itertools.product(_COLOURS, _STYLES):
        elements, values = (
            column(rows, key, phases=phases, early_stop=early_stop) for key in ("elements", name)
        )
        if len(elements):
            axes.plot(
                elements,
                values,
                _COLOURS[phases] + _STYLES[early_stop],
                label=f"{phases} phases, {early_stop}",
            )
    axes.set(xscale="log", xlabel="elements", ylabel=label)
    axes.grid(alpha=0.3)


def early_stop(lab: Lab) -> Finding:
    """Explored bits with no early stop, C1, and C1 + C2."""
    rows = _searches(lab, EARLY_STOPS)
    none, c1, both = (column(rows, "explored_bits", early_stop=stop) for stop in EARLY_STOPS)
    for row, whole in zip(rows, np.repeat(none, len(EARLY_STOPS)), strict=True):
        row["share_of_bits"] = row["explored_bits"] / whole

    figure = new_figure(14, 4.5)
    count, share, curve = figure.subplots(1, 3)
    _draw(count, rows, "explored_bits", "explored bits")
    _draw(share, rows, "share_of_bits", "share of the bits without early stop")
    count.set_yscale("log")
    figure.legend(*count.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    share.set_ylim(0, 1.05)
    closeness = np.linspace(0, 0.02, 400)
    curve.plot(closeness, [patience(value) for value in closeness])
    curve.set(xlabel="best energy / (variables × first temperature)", ylabel="C2: batches to wait")
    curve.set_xticks(np.linspace(0, 0.02, 5))
    curve.grid(alpha=0.3)

    by_c1, by_c2, saved = np.mean(1 - c1 / none), np.mean(1 - both / c1), none / both
    claims = [
        Claim(
            "Early stopping saves up to 10× the explored bits",
            "9× or more at some size",
            f"{saved.min():.1f}× to {saved.max():.1f}×",
            verdict(saved.max() >= 9),
        ),
        Claim(
            "C1 alone saves about 60%",
            "50% or more on average",
            f"{by_c1:.0%}",
            verdict(by_c1 >= 0.5),
        ),
        Claim(
            "C2 saves nearly 50% of the rest",
            "40% or more on average",
            f"{by_c2:.0%}",
            verdict(by_c2 >= 0.4),
        ),
    ]
    return Finding(rows, figure, claims)


def updates(lab: Lab) -> Finding:
    """The number of t updates, and the final t."""
    rows = _searches(lab, ("none", "c1+c2"))
    figure = new_figure(11, 4.5)
    raised, final = figure.subplots(1, 2)
    _draw(raised, rows, "t_raised", f"steps that raised t, of {rows[0]['qubos']}")
    _draw(final, rows, "final_t", "final t")
    figure.legend(*final.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    raised.set(ylim=(0, 20), yticks=range(0, 21, 5))
    change = np.abs(
        column(rows, "final_t", early_stop="c1+c2") / column(rows, "final_t", early_stop="none") - 1
    )
    claim = Claim(
        "The final t is nearly the same with and without early stop",
        "within 2% at every size",
        f"{change.mean():.2%} apart on average, {change.max():.2%} at worst",
        verdict(change.max() < 0.02),
    )
    return Finding(rows, figure, [claim])

"""Gain against the array's size."""

import itertools
from collections.abc import Iterator

from matplotlib.figure import Figure

from qbeam.plots.render.canvas import new_figure
from qbeam.problem import Problem
from qbeam.workflows.paper.beams import gain_gap, quantising_collapses
from qbeam.workflows.paper.claims import Check, Finding, Reading
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.settings import ANNEALING, GEOMETRY
from qbeam.workflows.paper.tables import Row, beam_columns, draw_spread, where

COLOURS = {4: "C0", 2: "C1"}
_ANGLE = 18.247


def growing_arrays(lab: Lab, phases: tuple[int, ...] = (2, 4), least: int = 0) -> list[Problem]:
    """The paper's scaling series, from the side `least`."""
    sides = [side for side in lab.scope.sides if side >= least]
    return [lab.square(side, _ANGLE, _ANGLE, count) for side in sides for count in phases]


def settled_arrays(lab: Lab, phases: tuple[int, ...] = (2, 4)) -> list[Problem]:
    """The series without its small, erratic arrays."""
    return growing_arrays(lab, phases, lab.scope.settled_side)


def every_run(lab: Lab) -> Iterator[tuple[Problem, Lab]]:
    """Each array of the series with each seed, reporting progress."""
    return lab.with_progress(list(itertools.product(growing_arrays(lab), lab.each_seed())))


def _gap_check(phases: int, limit: int) -> Check:
    def read(lab: Lab) -> Reading:
        widest = max(gain_gap(lab, problem) for problem in settled_arrays(lab, (phases,)))
        return Reading(widest < limit, [widest])

    return Check(
        f"With {phases} phases the peak gain is within {limit} dB of the continuous one",
        "at every size from 16×16",
        "{:.2f} dB under it at worst",
        read,
    )


def _early_stop_is_free(lab: Lab) -> Reading:
    losses = [
        1 - lab.anneal(problem).efficiency / lab.anneal(problem, "none").efficiency
        for problem in settled_arrays(lab.for_comparing())
    ]
    return Reading(max(losses) < 0.01, [sum(losses) / len(losses), max(losses)])


def _peak_is_on_target(lab: Lab) -> Reading:
    worst = max(lab.anneal(each).pointing_error / each.half_angle for each in settled_arrays(lab))
    return Reading(worst < 1, [worst])


def _quantising_does_not_scale(lab: Lab) -> Reading:
    scope = lab.scope
    # Without the slow runs that have no early stop, a scan can afford the beam plots' size.
    sides = scope.settled_side, max(*scope.sides, scope.beam_side)
    return quantising_collapses(lab, *(lab.square(side, _ANGLE, _ANGLE) for side in sides))


_CHECKS = (
    _gap_check(4, 2),
    _gap_check(2, 5),
    Check(
        "Early stopping loses nothing noticeable",
        "under 1% of the efficiency at every compared size from 16×16",
        "{:.2%} on average, {:.2%} at worst",
        _early_stop_is_free,
        (*GEOMETRY, *ANNEALING),
    ),
    Check(
        "Large arrays point their peak at the target",
        "inside the cap at every size from 16×16",
        "at worst {:.0%} of the half-angle off",
        _peak_is_on_target,
    ),
    Check(
        "Quantising gets much worse as the array grows",
        "with 4 phases, over half the discrete efficiency at 16×16 and under half at the largest",
        "it keeps {:.0%}, then {:.0%}",
        _quantising_does_not_scale,
        (*GEOMETRY, "regularisation"),
    ),
)


def scaling(lab: Lab) -> Finding:
    """Peak gain and its direction against element count."""
    rows, compared = [], growing_arrays(lab.for_comparing())
    for problem, seeded in every_run(lab):
        methods = {
            "continuous": lab.continuous(problem),
            "early stop": seeded.anneal(problem),
            "quantised": lab.quantised(problem),
        }
        if problem in compared:
            methods["no early stop"] = seeded.anneal(problem, "none")
        run = {"phases": problem.num_states, "seed": seeded.seed}
        rows += [{"method": name, **run, **beam_columns(beam)} for name, beam in methods.items()]
    return Finding(rows, _figure(rows), [check.judge(lab) for check in _CHECKS])


def _figure(rows: list[Row]) -> Figure:
    figure = new_figure(12, 8)
    labels = {
        "peak_gain_dbi": "peak gain (dBi)",
        "efficiency": "efficiency",
        "peak_theta": "θ of the peak (degrees)",
        "peak_phi": "φ of the peak (degrees)",
    }
    lines = [("continuous", 4, "k.-")] + [
        (method, phases, colour + style)
        for phases, colour in COLOURS.items()
        for method, style in (("early stop", "o-"), ("no early stop", "x--"), ("quantised", ":"))
    ]
    for axes, (name, label) in zip(figure.subplots(2, 2).flat, labels.items(), strict=True):
        for method, phases, style in lines:
            legend = method if method == "continuous" else f"{phases} phases, {method}"
            series = where(rows, method=method, phases=phases)
            draw_spread(axes, series, "elements", name, style, legend)
        if name in ("peak_theta", "peak_phi"):
            axes.axhline(_ANGLE, color="red", lw=1, zorder=0, label="target")
        axes.set(xscale="log", xlabel="elements", ylabel=label)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure

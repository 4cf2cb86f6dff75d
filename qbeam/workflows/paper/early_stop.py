"""What the early stops save, what they lose, and what they do to the bisection."""

import itertools
from statistics import mean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from qbeam.analysis.result import Result
from qbeam.analysis.run import NEGATIVE
from qbeam.plots.render.canvas import new_figure
from qbeam.solvers.sa import EARLY_STOPS
from qbeam.solvers.sa.batches import Patience
from qbeam.support.arrays import Floats
from qbeam.workflows.paper.claims import NOT_REPRODUCED, REPRODUCED, Check, Claim, Finding, Reading
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.scaling import COLOURS, every_run, growing_arrays
from qbeam.workflows.paper.settings import ANNEALING, GEOMETRY, OURS
from qbeam.workflows.paper.tables import Row, column, draw_spread, grouped, where

_STYLES = {"none": "x--", "c1": "s:", "c1+c2": "o-"}
_WANTED_SAVING, _ALLOWED_LOSS = 10, 0.01
# From the longest wait to the shortest. The last three are under the paper's least, 5 batches.
_CURVES = (
    Patience(15, 15),
    OURS.patience,
    Patience(width=3e-6),
    Patience(3, 3),
    Patience(2, 2),
    Patience(1, 1),
)


def _explored_bits(result: Result) -> int:
    return sum(step.explored_bits or 0 for step in result.steps)


def _thresholds_beaten(result: Result) -> list[float]:
    return [step.t for step in result.steps if step.verdict == NEGATIVE]


def _final_t(result: Result) -> float:
    return max(_thresholds_beaten(result), default=0.0)


def _searches(lab: Lab, early_stops: tuple[str, ...]) -> list[Row]:
    rows = []
    for problem, seeded in every_run(lab):
        all_bits = _explored_bits(seeded.anneal(problem, "none"))
        for early_stop in early_stops:
            result = seeded.anneal(problem, early_stop)
            rows.append(
                {
                    "elements": len(problem.array),
                    "phases": problem.num_states,
                    "seed": seeded.seed,
                    "early_stop": early_stop,
                    "explored_bits": _explored_bits(result),
                    "qubos": len(result.steps),
                    "t_raised": len(_thresholds_beaten(result)),
                    "final_t": _final_t(result),
                    "efficiency": result.efficiency,
                    "share_of_bits": _explored_bits(result) / all_bits,
                }
            )
    return rows


def _draw(axes: Axes, rows: list[Row], name: str, label: str) -> None:
    for phases, early_stop in itertools.product(COLOURS, _STYLES):
        if series := where(rows, phases=phases, early_stop=early_stop):
            style, legend = COLOURS[phases] + _STYLES[early_stop], f"{phases} phases, {early_stop}"
            draw_spread(axes, series, "elements", name, style, legend)
    axes.set(xscale="log", xlabel="elements", ylabel=label)


def _bits(lab: Lab, early_stop: str) -> Floats:
    return np.array([_explored_bits(lab.anneal(each, early_stop)) for each in growing_arrays(lab)])


def _saves_tenfold(lab: Lab) -> Reading:
    saved = _bits(lab, "none") / _bits(lab, "c1+c2")
    return Reading(saved.max() >= 9, [saved.max(), saved.mean()])


def _saves_share(lab: Lab, before: str, after: str, least: float) -> Reading:
    share = float(np.mean(1 - _bits(lab, after) / _bits(lab, before)))
    return Reading(share >= least, [share])


_SAVING_CHECKS = (
    Check(
        "Early stopping saves up to 10× the explored bits",
        "9× or more at some compared size",
        "a factor of {:.1f} at best, {:.1f} on average",
        _saves_tenfold,
        (*GEOMETRY, *ANNEALING),
    ),
    Check(
        "C1 alone saves about 60%",
        "50% or more on average",
        "{:.0%}",
        lambda lab: _saves_share(lab, "none", "c1", 0.5),
        (*GEOMETRY, "temperature"),
    ),
    Check(
        "C2 saves nearly 50% of the rest",
        "40% or more on average",
        "{:.0%}",
        lambda lab: _saves_share(lab, "c1", "c1+c2", 0.4),
    ),
)


def savings(lab: Lab) -> Finding:
    """Explored bits with no early stop, C1, and C1 + C2; and ours: saving against loss."""
    lab = lab.for_comparing()
    rows, trades = _searches(lab, EARLY_STOPS), _trade_offs(lab)
    figure = new_figure(14, 9.5)
    halves = figure.add_gridspec(2, 1)
    upper, lower = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    count, share, curve = upper.subplots(1, 3)
    _draw(count, rows, "explored_bits", "explored bits")
    _draw(share, rows, "share_of_bits", "share of the bits without early stop")
    count.set_yscale("log")
    upper.legend(*count.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    share.set_ylim(0, 1.05)
    closeness = np.linspace(0, 0.02, 400)
    curve.plot(closeness, [lab.setting.patience(value) for value in closeness])
    curve.set(xlabel="best energy / (variables × first temperature)", ylabel="C2: batches to wait")
    curve.set_xticks(np.linspace(0, 0.02, 5))
    curve.grid(alpha=0.3)
    _draw_trade_offs(lower, trades)
    claims = [*(check.judge(lab) for check in _SAVING_CHECKS), trade_off_claim(trades)]
    return Finding(rows, figure, claims, {"trade-off": trades})


def _final_t_agrees(lab: Lab) -> Reading:
    changes = [
        abs(_final_t(lab.anneal(problem)) / _final_t(lab.anneal(problem, "none")) - 1)
        for problem in growing_arrays(lab)
    ]
    return Reading(max(changes) < 0.02, [sum(changes) / len(changes), max(changes)])


_FINAL_T_CHECK = Check(
    "The final t is nearly the same with and without early stop",
    "within 2% at every compared size",
    "{:.2%} apart on average, {:.2%} at worst",
    _final_t_agrees,
)


def updates(lab: Lab) -> Finding:
    """The number of t updates, and the final t."""
    lab = lab.for_comparing()
    rows = _searches(lab, ("none", "c1+c2"))
    figure = new_figure(11, 4.5)
    raised, final = figure.subplots(1, 2)
    _draw(raised, rows, "t_raised", f"steps that raised t, of {rows[0]['qubos']}")
    _draw(final, rows, "final_t", "final t")
    figure.legend(*final.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    raised.set(ylim=(0, 20), yticks=range(0, 21, 5))
    return Finding(rows, figure, [_FINAL_T_CHECK.judge(lab)])


def _trade_offs(lab: Lab) -> list[Row]:
    """Ours: the bits that each temperature and curve of C2 saves, and the efficiency that it loses.

    Both are means over the seeds, against the preset's runs without early stop. Against its own
    such runs, a schedule that anneals badly would show no loss.
    """
    lab = lab.with_sides(lab.scope.trade_off_sides)
    temperatures = (OURS.temperature, *lab.scope.trade_off_temperatures)
    rows = []
    for temperature, curve in lab.with_progress(list(itertools.product(temperatures, _CURVES))):
        tuned = lab.with_setting(temperature=temperature, patience=curve)
        for problem in growing_arrays(lab):
            stopped = [seeded.anneal(problem) for seeded in tuned.each_seed()]
            whole = [seeded.anneal(problem, "none") for seeded in lab.each_seed()]
            kept = mean(run.efficiency for run in stopped) / mean(run.efficiency for run in whole)
            rows.append(
                {
                    "temperature": tuned.setting.describe("temperature"),
                    "curve": tuned.setting.describe("patience"),
                    "elements": len(problem.array),
                    "phases": problem.num_states,
                    "saving": sum(map(_explored_bits, whole)) / sum(map(_explored_bits, stopped)),
                    "loss": 1 - kept,
                }
            )
    return rows


def _schedules(rows: list[Row]) -> list[Row]:
    """Each temperature and curve, with its least saving and greatest loss over the arrays."""
    return [
        arrays[0] | {"saving": column(arrays, "saving").min(), "loss": column(arrays, "loss").max()}
        for arrays in grouped(rows, "temperature", "curve").values()
    ]


def trade_off_claim(rows: list[Row]) -> Claim:
    """Whether one schedule saves enough and loses little on all the arrays."""
    schedules, sizes = _schedules(rows), column(rows, "elements")
    saving = [each for each in schedules if each["saving"] >= _WANTED_SAVING]
    measured = f"{len(saving)} of {len(schedules)} schedules save that much"
    verdict = NOT_REPRODUCED
    if best := min(saving, key=lambda each: each["loss"], default=None):
        name = f"{best['temperature']} and {best['curve']}"
        measured += f"; the best, {name}, saves {best['saving']:.1f}× and loses {best['loss']:.2%}"
        if best["loss"] < _ALLOWED_LOSS:
            verdict = f"{REPRODUCED} with {name}"
    return Claim(
        "Ours: one schedule has the paper's tenfold saving and no loss together",
        f"{_WANTED_SAVING}× for under {_ALLOWED_LOSS:.0%} of the efficiency, as means over the "
        f"seeds, on each array from {min(sizes):,} to {max(sizes):,} elements",
        measured,
        verdict,
    )


def _draw_trade_offs(figure: SubFigure, rows: list[Row]) -> None:
    """Loss against saving, for each array and for each temperature. A dot is one of C2's curves."""
    by_array, by_temperature = figure.subplots(1, 2)
    preset = where(rows, temperature=OURS.describe("temperature"))
    by_array.set_title("Ours: each array, at the preset's temperatures")
    by_temperature.set_title("Ours: the least saving and the greatest loss of those arrays")
    most = 1.1 * max(_WANTED_SAVING, column(rows, "saving").max())
    for axes, groups, label in (
        (by_array, grouped(preset, "elements", "phases"), "{} elements, {} phases"),
        (by_temperature, grouped(_schedules(rows), "temperature"), "{}"),
    ):
        for key, series in groups.items():
            saving, loss = column(series, "saving"), column(series, "loss")
            axes.plot(saving, 100 * loss, ".-", label=label.format(*key))
        axes.fill_between(
            [_WANTED_SAVING, most], 100 * _ALLOWED_LOSS, color="C2", alpha=0.15, lw=0, label="goal"
        )
        axes.set(xscale="log", xlabel="saving in explored bits", ylabel="loss of efficiency (%)")
        axes.set_xticks(ticks := [2, 3, 5, 10, 20, 30], [f"{tick}×" for tick in ticks])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize="small")

"""Ours: the bits that a shorter wait in C2 saves, against the efficiency that it loses."""

import itertools
from statistics import mean
from typing import NamedTuple

from matplotlib.figure import SubFigure

from qbeam.analysis.result import Result
from qbeam.solvers.sa.batches import Patience
from qbeam.workflows.paper.claims import NOT_REPRODUCED, REPRODUCED, Claim
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.scaling import growing_arrays
from qbeam.workflows.paper.settings import OURS
from qbeam.workflows.paper.tables import Row, column, where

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


class _Schedule(NamedTuple):
    """A temperature and a curve, with their least saving and greatest loss over the arrays."""

    temperature: str
    curve: str
    saving: float
    loss: float

    def __str__(self) -> str:
        return f"{self.temperature} and {self.curve}"


def explored_bits(result: Result) -> int:
    return sum(step.explored_bits or 0 for step in result.steps)


def measure(lab: Lab) -> list[Row]:
    """Each schedule's means over the seeds, against the preset's own runs without early stop.

    Against its own runs without early stop, a schedule that anneals badly would show no loss.
    """
    lab = lab.with_sides(lab.scope.trade_off_sides)
    temperatures = (OURS.temperature, *lab.scope.trade_off_temperatures)
    rows = []
    for temperature, curve in lab.counted(list(itertools.product(temperatures, _CURVES))):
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
                    "saving": sum(map(explored_bits, whole)) / sum(map(explored_bits, stopped)),
                    "loss": 1 - kept,
                }
            )
    return rows


def _schedules(rows: list[Row]) -> list[_Schedule]:
    schedules = []
    for temperature, curve in dict.fromkeys((row["temperature"], row["curve"]) for row in rows):
        arrays = where(rows, temperature=temperature, curve=curve)
        saving, loss = column(arrays, "saving").min(), column(arrays, "loss").max()
        schedules.append(_Schedule(temperature, curve, saving, loss))
    return schedules


def judge(rows: list[Row]) -> Claim:
    """Whether one schedule saves enough and loses little on all the arrays."""
    schedules, sizes = _schedules(rows), column(rows, "elements")
    saving = [each for each in schedules if each.saving >= _WANTED_SAVING]
    best = min(saving, key=lambda each: each.loss) if saving else None
    measured = f"{len(saving)} of {len(schedules)} schedules save that much"
    if best:
        measured += f"; the best, {best}, saves {best.saving:.1f}× and loses {best.loss:.2%}"
    return Claim(
        "Ours: one schedule has the paper's tenfold saving and no loss together",
        f"{_WANTED_SAVING}× for under {_ALLOWED_LOSS:.0%} of the efficiency, as means over the "
        f"seeds, on each array from {min(sizes):,} to {max(sizes):,} elements",
        measured,
        f"{REPRODUCED} with {best}" if best and best.loss < _ALLOWED_LOSS else NOT_REPRODUCED,
    )


def draw(figure: SubFigure, rows: list[Row]) -> None:
    """Loss against saving, for each array and for each temperature. A dot is one of C2's curves."""
    by_array, by_temperature = figure.subplots(1, 2)
    preset = where(rows, temperature=OURS.describe("temperature"))
    for elements, phases in dict.fromkeys((row["elements"], row["phases"]) for row in preset):
        series = where(preset, elements=elements, phases=phases)
        label = f"{elements} elements, {phases} phases"
        by_array.plot(column(series, "saving"), 100 * column(series, "loss"), ".-", label=label)
    by_array.set_title("Ours: each array, at the preset's temperatures")

    for temperature, group in itertools.groupby(_schedules(rows), lambda each: each.temperature):
        points = [(each.saving, 100 * each.loss) for each in group]
        by_temperature.plot(*zip(*points, strict=True), ".-", label=temperature)
    by_temperature.set_title("Ours: the least saving and the greatest loss of those arrays")

    most = 1.1 * max(_WANTED_SAVING, column(rows, "saving").max())
    for axes in (by_array, by_temperature):
        axes.fill_between(
            [_WANTED_SAVING, most], 100 * _ALLOWED_LOSS, color="C2", alpha=0.15, lw=0, label="goal"
        )
        axes.set(xscale="log", xlabel="saving in explored bits", ylabel="loss of efficiency (%)")
        axes.set_xticks(ticks := [2, 3, 5, 10, 20, 30], [f"{tick}×" for tick in ticks])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize="small")

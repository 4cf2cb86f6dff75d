"""The annealers side by side: the paper's 7×7 case, and ours of the time to solution by size."""

import logging
import math
from contextlib import ExitStack
from dataclasses import replace
from statistics import median

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qbeam.analysis.result import Result
from qbeam.driver.session import Session, opened
from qbeam.files.store.records import write_document
from qbeam.plots.render.canvas import new_figure
from qbeam.plots.render.comparison import comparison_figure
from qbeam.problem import Problem
from qbeam.solvers.qpu import QpuSolver
from qbeam.solvers.registry import label_of
from qbeam.support.errors import TooLargeError
from qbeam.workflows.compare import Comparison
from qbeam.workflows.paper.claims import NOT_REPRODUCED, REPRODUCED, Claim, Finding, Spread
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.tables import Row, grouped, where
from qbeam.workflows.resuming import failure_path, stored
from qbeam.workflows.time_to_solution import DecidingQubo, Trial

log = logging.getLogger("qbeam")

_TARGET = 14.3, 114.64
_SPACINGS = (0.5, 0.33)
_SWEEPS = (10, 50, 250)
_EFFORTS = {"sa": _SWEEPS, "neal": _SWEEPS, "sqa": _SWEEPS, "tabu": _SWEEPS, "greedy": (None,)}
_ANNEALING_MICROSECONDS = (5, 20, 100)
_QPU_CALLS = 2


def annealers(lab: Lab) -> Finding:
    """The 7×7 annealer comparison."""
    problem, quantum = lab.square(7, *_TARGET), "qpu" if lab.qpu else "sqa"
    seeds = range(lab.seed, lab.seed + max(2, len(lab.scope.seeds)))
    runs: dict[str, list[Result]] = {}
    for name in lab.with_progress([quantum, "sa", "neal"]):
        with opened(name) as session:
            runs[name] = [replace(lab, seed=seed).run(problem, session, name) for seed in seeds]
    runs[quantum] = runs.pop(quantum)  # It ran first, to fail early, and is shown last.

    ours, theirs = ([run.efficiency for run in runs[name]] for name in ("sa", quantum))
    agree = abs(median(theirs) / median(ours) - 1) <= 0.02
    caveat = "" if lab.qpu else " with sqa in simulation; no QPU was used"
    claim = Claim(
        "Simulated and quantum annealing find nearly the same beam",
        "median efficiencies within 2%",
        f"sa {Spread(ours):.4f}, {label_of(quantum)} {Spread(theirs):.4f}",
        (REPRODUCED if agree else NOT_REPRODUCED) + caveat,
    )
    rows = [
        {key: value for key, value in row.items() if key != "file"}
        for row in Comparison(runs).rows()
    ]
    return Finding(rows, comparison_figure(runs), [claim])


def against_size(lab: Lab) -> Finding:
    """Ours, not the paper's: the time to solution against size."""
    cases = [(spacing, side) for spacing in _SPACINGS for side in lab.scope.timed_sides]
    rows: list[Row] = []
    with ExitStack() as stack:
        free = {name: stack.enter_context(opened(name)) for name in _EFFORTS}
        times = _ANNEALING_MICROSECONDS if lab.qpu else ()
        settings = [{"annealing_time": t, "budget": QpuSolver.budget / len(times)} for t in times]
        chips = [stack.enter_context(opened("qpu", options)) for options in settings]
        if chips:
            chips[0].prepare(1)  # To fail early.
            log.warning(
                "qpu is paid for: the times to solution take up to %d submissions, within a "
                "budget of %g s of QPU time",
                _QPU_CALLS * len(chips) * len(cases),
                QpuSolver.budget,
            )
        for spacing, side in lab.with_progress(cases):
            problem = lab.with_setting(spacing=spacing).square(side, *_TARGET)
            case = {"spacing": spacing, "side": side}
            rows += [case | row for row in _time_rows(lab, problem, case, free, chips)]
    best = _best_efforts(rows)
    return Finding(best, _figure(best, lab.qpu), [_claim(best, lab.qpu)], {"efforts": rows})


def _time_rows(
    lab: Lab, problem: Problem, case: Row, free: dict[str, Session], chips: list[Session]
) -> list[Row]:
    """A row for each solver and effort, measured once. A QPU that is too small gets none."""
    reads, seconds = lab.scope.timed_reads, lab.scope.timed_seconds
    words = ["times", *case.values(), reads, lab.seed, *["qpu"] * lab.qpu]
    path = lab.folder / f"{'-'.join(map(str, words))}.json"
    if kept := stored(path, lambda record: record["rows"]):
        return kept

    trials: list[tuple[Row, Trial]] = []
    for name, efforts in _EFFORTS.items():
        for sweeps in efforts:
            trial = Trial(free[name], sweeps or 1, reads, seconds)
            trials.append(({"sweeps": sweeps, "annealing_time": None}, trial))
    for chip in chips:
        effort = {"sweeps": None, "annealing_time": chip.options["annealing_time"]}
        trials.append((effort, Trial(chip, paid_calls=_QPU_CALLS)))
    deciding = DecidingQubo(problem, seed=lab.seed)
    deciding.run([trial for _, trial in trials])
    rows = [effort | deciding.row(trial) for effort, trial in trials if trial.ratios]
    for _, trial in trials:
        if trial.failure and not isinstance(trial.failure, TooLargeError):
            write_document(failure_path(path), {"rows": rows})
            raise trial.failure
    write_document(path, {"rows": rows})
    return rows


def _clock(row: Row) -> str:
    """A QPU's wall time is mostly the network's, so its efforts are ranked by access time."""
    return "seconds" if row["qpu_access_seconds_per_read"] is None else "qpu_access_seconds"


def _best_efforts(rows: list[Row]) -> list[Row]:
    """Each solver's quickest effort on each array, or with no success the one of lowest bound."""

    def rank(row: Row) -> tuple[bool, float]:
        name = f"{_clock(row)}_to_solution"
        return not row["successes"], row[name] or row[f"{name}_low"]

    return [min(group, key=rank) for group in grouped(rows, "spacing", "side", "solver").values()]


def _claim(rows: list[Row], qpu: bool) -> Claim:
    side = max(row["side"] for row in rows)
    largest = {row["solver"]: row for row in where(rows, spacing=_SPACINGS[0], side=side)}
    neal_at_most = largest["neal"]["seconds_to_solution_high"] or math.inf
    faster = neal_at_most < largest["greedy"]["seconds_to_solution_low"]
    return Claim(
        f"Ours: at {side}×{side}, annealing finds the best beam sooner than steepest descent",
        "neal's time to solution is under greedy's, and their 95% intervals are apart",
        "; ".join(
            f"{row['label']} {_time_text(row)}, from {row['successes']} of {row['reads']:,} reads"
            for row in largest.values()
        ),
        ("shown" if faster else "not shown") + ("" if qpu else "; no QPU was used"),
    )


def _time_text(row: Row) -> str:
    name = f"{_clock(row)}_to_solution"
    unit = "s" if _clock(row) == "seconds" else "s of access time"
    return f"{row[name]:.2g} {unit}" if row[name] else f"over {row[f'{name}_low']:.2g} {unit}"


def _figure(rows: list[Row], qpu: bool) -> Figure:
    title = "Ours: the time to the best known beam, at each solver's best effort"
    figure = new_figure(11, 4.8, title + ("" if qpu else " (no QPU was used)"))
    panels = figure.subplots(1, len(_SPACINGS), sharey=True)
    labels = list(dict.fromkeys(row["label"] for row in rows))
    sides = sorted({row["side"] for row in rows})
    for axes, spacing in zip(panels, _SPACINGS, strict=True):
        for place, label in enumerate(labels):
            series, colour = where(rows, spacing=spacing, label=label), f"C{place}"
            shift = 0.05 * (place - (len(labels) - 1) / 2)  # So that the bars hide no others.
            if series and _clock(series[0]) != "seconds":
                _draw(axes, series, "qpu_access_seconds", shift, colour, "-", f"{label}, access")
                _draw(axes, series, "seconds", shift, colour, ":", f"{label}, wall")
            else:
                _draw(axes, series, "seconds", shift, colour, "-", label)
        axes.set(title=f"spacing {spacing:g} λ", xlabel="array, with four phases", yscale="log")
        axes.set_xticks(sides, [f"{side}×{side}" for side in sides])
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("time to solution (s), with its 95% interval")
    panels[-1].plot([], [], "k^", mfc="none", label="no success: at least this")
    panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    return figure


def _draw(
    axes: Axes, rows: list[Row], clock: str, shift: float, colour: str, style: str, label: str
) -> None:
    name, places = f"{clock}_to_solution", [row["side"] + shift for row in rows]
    times = [row[name] or math.nan for row in rows]
    axes.plot(places, times, f"o{style}", color=colour, markersize=4, label=label)
    for place, row in zip(places, rows, strict=True):
        if row["successes"]:
            axes.vlines(place, row[f"{name}_low"], row[f"{name}_high"], color=colour, lw=1)
        else:
            axes.plot(place, row[f"{name}_low"], "^", color=colour, mfc="none")

"""One problem over several solvers and seeds, from cold starts and under one plan."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from typing import Any

from qbeam.analysis.report.figures import figures_of
from qbeam.analysis.report.search import ranked_by, solver_label
from qbeam.analysis.result import Result
from qbeam.driver.optimize import check_settings, execute, optimize
from qbeam.driver.plan import Plan, announce, make_plan
from qbeam.driver.session import Session, opened
from qbeam.driver.sizing import BlockChoice, checked_block
from qbeam.files.atomic import StrPath, check_writable, make_folder, write_csv
from qbeam.files.store.problems import problem_record
from qbeam.files.store.results import save
from qbeam.plots.render.canvas import save_figure
from qbeam.problem import Problem
from qbeam.search.effort import Effort
from qbeam.solvers.registry import name_of
from qbeam.support.checks import whole
from qbeam.support.errors import InputError, QbeamError, SolverError
from qbeam.workflows import time_to_solution as timing
from qbeam.workflows.resuming import stored

MAX_REPEATS = 10_000
TIMES_FILE = "time_to_solution.csv"
CUT_SHORT = ("time limit", "budget spent")
QPU_TIMES = ("qpu_access_seconds", "embedding_seconds", "network_seconds")
COLUMNS = (
    "solver",
    "seed",
    "efficiency",
    "gain_dbi",
    "steps",
    "explored_bits",
    "seconds",
    *QPU_TIMES,
    "status",
    "label",
    "file",
    "level_db",
    "gap_db",
    "sidelobe_db",
    "excess_db",
    "charge_seconds",
    "block",
    "planned_steps",
    "warnings",
    "realised_gain_dbi",
    "link_db",
)

_LEAP_TIMES = (*QPU_TIMES, "charge_seconds")
_FIGURES = ("gain_dbi", "level_db", "excess_db", "realised_gain_dbi", "link_db")
_MEDIANS = (*_FIGURES, "gap_db", "sidelobe_db", "steps", "seconds", *_LEAP_TIMES)


@dataclass
class Comparison:
    """Each solver's finished `runs`, and the message of each one that failed.

    `optimum` is the proven best, where the goal has an exact solution or a run has proved one.
    `times_to_solution` has the rows of time_to_solution.csv, if they were asked for.
    """

    runs: dict[str, list[Result]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    interrupted: bool = False
    optimum: Result | None = None
    times_to_solution: list[dict[str, Any]] = field(default_factory=list)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each run, as in compare.csv."""
        return [_row(result, self.optimum) for results in self.runs.values() for result in results]

    def summary(self) -> list[dict[str, Any]]:
        """A row for each solver. `spread` is best minus worst, and most figures are medians.

        `best`, `median` and `spread` are of the efficiency for the paper's objectives on one cap,
        of `sidelobe_db` for the lowest sidelobes, of `excess_db` if there is no level, and else of
        `level_db`. `gap_db` is the distance under the proven optimum. `cut_short` counts the runs
        that a time limit or a budget ended. The embedding is made once, so its time is a total.
        """
        return [_summary(results, self.optimum) for results in self.runs.values()]


def _file_name(result: Result) -> str:
    return f"{re.sub(r'[^A-Za-z0-9_.]', '_', result.solver)}-seed{result.seed}.json"


def _total(values: Sequence[Any]) -> Any:
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def _gap_db(result: Result, optimum: Result) -> float:
    if result.problem.objective != "efficiency":
        return max(0.0, optimum.level_db - result.level_db)
    if result.efficiency <= 0:
        return math.inf
    return max(0.0, 10 * math.log10(optimum.efficiency / result.efficiency))


def _row(result: Result, optimum: Result | None) -> dict[str, Any]:
    return {
        **{name: getattr(result, name) for name in ("solver", "seed", "seconds", "status")},
        **figures_of(result, ("efficiency", *_FIGURES)),
        **{name: _total([step.details.get(name) for step in result.steps]) for name in _LEAP_TIMES},
        "steps": len(result.steps),
        "explored_bits": _total([step.explored_bits for step in result.steps]),
        "label": solver_label(result),
        "file": _file_name(result),
        "gap_db": None if optimum is None else _gap_db(result, optimum),
        "sidelobe_db": result.sidelobe_db if result.problem.request.holds_sidelobes else None,
        "block": result.block,
        "planned_steps": result.planned_steps,
        "warnings": "; ".join(result.warnings),
    }


def _summary(results: list[Result], optimum: Result | None) -> dict[str, Any]:
    rows = [_row(result, optimum) for result in results]

    def median_of(name: str) -> float | None:
        known = [row[name] for row in rows if row[name] is not None]
        return median(known) if known else None

    figure, sign = ranked_by(results[0].problem)
    scores = [row[figure] for row in rows]
    return {
        "solver": rows[0]["solver"],
        "label": rows[0]["label"],
        "runs": len(rows),
        "cut_short": sum(row["status"] in CUT_SHORT for row in rows) or None,
        "best": (max if sign > 0 else min)(scores),
        "median": median(scores),
        "spread": max(scores) - min(scores),
        **{name: median_of(name) for name in _MEDIANS},
        "embedding_seconds": _total([row["embedding_seconds"] for row in rows]),
    }


def compare(
    problem: Problem,
    solvers: Sequence[Any],
    *,
    repeats: int = 5,
    seed: int = 0,
    preset: str = "paper",
    options: Mapping[str, Mapping[str, Any]] | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    block: BlockChoice = None,
    out: StrPath | None = None,
    on_run: Callable[[Result], None] | None = None,
    time_to_solution: bool = False,
) -> Comparison:
    """Run each solver with the seeds `seed`, `seed` + 1 and so on.

    All get the same plan and the same size of block, which suit the slowest, the smallest and the
    costliest of them. `options` maps a solver's name to its options. One solver object serves all
    its seeds, so one embedding and one budget cover them. A solver that fails stops no other.
    The folder `out` gets compare.csv, compare.png and each run's result file.

    With `time_to_solution`, each solver then makes independent reads of the QUBO that decides
    whether the best known ratio is reached, and `out` also gets time_to_solution.csv.
    """
    check_settings(problem, preset, seed, time_limit, threads)
    seeds = range(seed, seed + whole("repeats", repeats, most=MAX_REPEATS))
    solvers = [solvers] if isinstance(solvers, str) else list(solvers)
    names, options = _distinct_names(solvers), options or {}
    if unknown := set(options) - set(names):
        raise InputError(f"there are options for {min(unknown)}, which is not among the solvers")

    if time_to_solution:
        timing.deciding_goal(problem)

    comparison, effort, block = Comparison(), Effort(preset, cold=True), checked_block(block)
    with ExitStack() as stack:
        sessions = []
        for solver, name in zip(solvers, names, strict=True):
            try:
                session = stack.enter_context(opened(solver, options.get(name)))
                sessions.append(replace(session, name=name))
            except SolverError as error:
                comparison.failures[name] = str(error)
        folder = None if out is None else _prepared_folder(out, problem)
        if folder and time_to_solution:
            check_writable(folder / TIMES_FILE)
        problem.goal.build()  # Built now, so that its matrices count in no solver's time.
        if problem.goal.exact:
            comparison.optimum = optimize(problem, threads=threads, on_interrupt="raise")
        sessions = _runnable(comparison, sessions, problem, effort, block, len(seeds))
        spare = timing.PAID_CALLS * time_to_solution
        plan = make_plan(problem, sessions, effort, block, runs=len(seeds), spare=spare)
        for session in sessions:
            announce(session, plan, len(seeds))
        timed = sessions if time_to_solution else []
        trials = timing.planned_trials(timed, problem, plan, len(seeds), time_limit)
        limits = {"time_limit": time_limit, "threads": threads}

        def keep(result: Result) -> None:
            if result.status in ("failed", "interrupted"):
                comparison.interrupted |= result.status == "interrupted"
            else:
                comparison.runs.setdefault(result.solver, []).append(result)
            # With avoided regions, the proof is for a weighted ratio that the table does not show.
            if result.status == "optimal" and not problem.avoid:
                comparison.optimum = comparison.optimum or result
            if folder:
                save(result, folder / _file_name(result))
                write_csv(folder / "compare.csv", COLUMNS, comparison.rows())
            if on_run:
                on_run(result)

        for session in sessions:
            _run_seeds(comparison, session, plan, seeds, keep, problem=problem, **limits)
        _add_times_to_solution(comparison, problem, trials, seed)

    if folder:
        write_csv(folder / "compare.csv", COLUMNS, comparison.rows())
        if time_to_solution:
            write_csv(folder / TIMES_FILE, timing.COLUMNS, comparison.times_to_solution)
        if comparison.runs:
            from qbeam.plots.render.comparison import comparison_figure

            figure = comparison_figure(comparison.runs, comparison.optimum)
            save_figure(figure, folder / "compare.png")
    return comparison


def _distinct_names(solvers: list[Any]) -> list[str]:
    """The solvers' names. Objects of one class may differ in their settings, and are numbered."""
    given, names = [each for each in solvers if isinstance(each, str)], list(map(name_of, solvers))
    if not solvers or len(set(given)) < len(given):
        raise InputError("name at least one solver, and each only once")
    return [
        name if isinstance(solver, str) or names.count(name) == 1 else f"{name} {place}"
        for place, (solver, name) in enumerate(zip(solvers, names, strict=True), start=1)
    ]


def _prepared_folder(out: StrPath, problem: Problem) -> Path:
    """Make the folder ready, unless it holds the runs of another problem."""
    folder, wanted = make_folder(out), problem_record(problem)
    earlier = folder.glob("*-seed*.json")
    if any(stored(path, lambda record: record["problem"] != wanted) for path in earlier):
        raise InputError(f"{folder} holds the runs of another problem; choose another folder")
    check_writable(folder / "compare.csv")
    check_writable(folder / "compare.png")
    return folder


def _runnable(
    comparison: Comparison,
    sessions: list[Session],
    problem: Problem,
    effort: Effort,
    block: BlockChoice,
    runs: int,
) -> list[Session]:
    """The solvers that could run alone. The others are failures, and do not limit the plan."""
    for session in sessions:
        try:
            make_plan(problem, [session], effort, block, runs=runs)
        except QbeamError as error:
            comparison.failures[session.name] = str(error)
    return [session for session in sessions if session.name not in comparison.failures]


def _run_seeds(
    comparison: Comparison,
    session: Session,
    plan: Plan,
    seeds: range,
    keep: Callable[[Result], None],
    **settings: Any,
) -> None:
    """Give `keep` each run of one solver, until that fails or Ctrl-C comes."""
    try:
        for seed in seeds:
            if not comparison.interrupted:
                keep(execute(session=session, plan=plan, seed=seed, **settings))
    except KeyboardInterrupt:
        comparison.interrupted = True
    except QbeamError as error:
        comparison.failures[session.name] = str(error)
        if isinstance(error, SolverError) and error.result and error.result.steps:
            keep(error.result)


def _add_times_to_solution(
    comparison: Comparison, problem: Problem, trials: list[timing.Trial], seed: int
) -> None:
    """Add the times to solution. Ctrl-C or a failure keeps the reads so far."""
    trials = [trial for trial in trials if trial.session.name not in comparison.failures]
    if comparison.interrupted or not trials:
        return
    known = [run for runs in comparison.runs.values() for run in runs]
    deciding = None
    try:
        deciding = timing.DecidingQubo(problem, filter(None, [comparison.optimum, *known]), seed)
        deciding.run(trials)
    except KeyboardInterrupt:
        comparison.interrupted = True
    comparison.times_to_solution = [
        deciding.row(each) for each in trials if deciding and each.ratios
    ]
    comparison.failures |= {each.session.name: str(each.failure) for each in trials if each.failure}

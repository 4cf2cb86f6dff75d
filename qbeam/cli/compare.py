"""`qbeam compare`."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import qbeam
from qbeam.cli.combinations import check_distinct, input_files
from qbeam.cli.command import Command
from qbeam.cli.flags import (
    array_flags,
    direction_flags,
    goal_flags,
    hardware_flags,
    search_flags,
    search_settings,
    target_flags,
    threads_flag,
)
from qbeam.support.console import (
    FAILED,
    INTERRUPTED,
    counted,
    note,
    print_table,
    progress,
    report_error,
)
from qbeam.support.errors import InputError

_COLUMNS = {
    "label": ("solver", "{}"),
    "runs": ("runs", "{}"),
    "cut_short": ("cut short", "{}"),
    "best": ("best", "{:.6f}"),
    "median": ("median", "{:.6f}"),
    "spread": ("spread", "{:.1e}"),
    "gap_db": ("under optimum dB", "{:z.4f}"),
}
_FIGURE_COLUMNS = ("sidelobe_db", "excess_db", "gain_dbi", "realised_gain_dbi", "link_db")
_COST_COLUMNS = {
    "steps": ("steps", "{:g}"),
    "seconds": ("wall s", "{:.3f}"),
    "qpu_access_seconds": ("QPU access s", "{:.3f}"),
    "charge_seconds": ("charged s", "{:.1f}"),
    "embedding_seconds": ("embedding s", "{:.3f}"),
    "network_seconds": ("network s", "{:.3f}"),
}
_TIME_COLUMNS = {
    "label": ("solver", "{}"),
    "reads": ("reads", "{}"),
    "success_share": ("success", "{:.4f}"),
    "interval": ("95% interval", "{}"),
    "seconds_per_read": ("read s", "{:.2e}"),
    "wall": ("to solution s", "{}"),
    "qpu_access_seconds_per_read": ("QPU access: read s", "{:.2e}"),
    "access": ("to solution s", "{}"),
    "chain_break_fraction": ("broken chains", "{:.2%}"),
}


@click.command(cls=Command)
@array_flags
@hardware_flags
@direction_flags
@target_flags()
@goal_flags
@click.option(
    "--solvers", metavar="A,B,...", default="sa,neal,sqa", help="Names from `qbeam solvers`."
)
@click.option(
    "--repeats", type=int, default=5, help="Runs of each solver, on seeds from --seed up."
)
@click.option(
    "--time-to-solution",
    is_flag=True,
    help="Also measure how soon each solver reaches the best known result, and write "
    "time_to_solution.csv.",
)
@search_flags("paper")
@threads_flag
@click.option(
    "--out", metavar="DIR", required=True, help="For compare.csv, compare.png and the results."
)
def compare(solvers: str, **given: Any) -> int:
    """Run several solvers on one problem, from random starts.

    --option SOLVER.KEY=VALUE goes to one solver, and KEY=VALUE to each that has such an option.

    \b
    Example:
      qbeam compare --array 7x7 --theta 14.3 --phi 114.64 --solvers sa,neal,sqa --out comparison
    """
    from qbeam.analysis.report.figures import FIGURES
    from qbeam.analysis.report.warnings import problem_warnings
    from qbeam.cli.problem import build_problem
    from qbeam.cli.reporting import print_problem

    files = ["compare.csv", "compare.png", *["time_to_solution.csv"] * given["time_to_solution"]]
    outputs = [Path(given["out"], name) for name in files]
    check_distinct(input_files(given), outputs)
    names = [name.strip() for name in solvers.split(",") if name.strip()]
    settings = {key: given[key] for key in ("repeats", "threads", "out", "time_to_solution")}
    problem, counter = build_problem(given), itertools.count(1)
    input_notes = problem_warnings(problem)
    for warning in input_notes:
        note(f"warning: {warning}")
    settings |= search_settings(given)
    settings["options"] = _options_by_solver(settings["options"], names)
    with progress("comparing") as update:
        total = len(names) * given["repeats"]
        comparison = qbeam.compare(
            problem, names, on_run=lambda _: update(next(counter), total), **settings
        )
    if comparison.runs:
        print_problem(problem)
        figures = {key: FIGURES[key].column for key in _FIGURE_COLUMNS}
        print_table(comparison.summary(), _COLUMNS | figures | _COST_COLUMNS)
        first = next(iter(comparison.runs.values()))[0]
        click.echo(f"\n{_legend(first, comparison)}")
        click.echo(f"{_plan_text(first)} Files are in {given['out']}")
        if comparison.times_to_solution:
            _print_times(comparison.times_to_solution)
        _warn(comparison, input_notes)
    for name, message in comparison.failures.items():
        report_error(f"{name}: {message}", FAILED)
    return INTERRUPTED if comparison.interrupted else FAILED * bool(comparison.failures)


def _plan_text(run: qbeam.Result) -> str:
    steps = counted(run.planned_steps or 0, "block" if run.block else "step")
    size = f"of {counted(run.block, 'variable')}" if run.block else "on whole QUBOs"
    return f"Every solver had the same plan: about {steps} {size}."


def _warn(comparison: qbeam.Comparison, shown_before: Sequence[str]) -> None:
    """Each kind of the runs' warnings once for each solver, in the words of its first run."""
    from qbeam.workflows.compare import CUT_SHORT

    for name, runs in comparison.runs.items():
        if short := sum(run.status in CUT_SHORT for run in runs):
            note(
                f"warning: {name}: the time limit or the budget cut {short} of "
                f"{counted(len(runs), 'run')} short, so it had fewer steps than its plan"
            )
        found = [warning for run in runs for warning in run.warnings if warning not in shown_before]
        for kind, count in Counter(warning.kind for warning in found).items():
            example = next(warning for warning in found if warning.kind == kind)
            note(f"warning: {name}, in {count} of {counted(len(runs), 'run')}: {example}")


def _legend(run: qbeam.Result, comparison: qbeam.Comparison) -> str:
    from qbeam.analysis.report.figures import level_name, wordings
    from qbeam.analysis.report.search import ranked_by

    problem = run.problem
    figure, sign = ranked_by(problem)
    if figure == "efficiency":
        legend = "Best, median and spread are of the efficiency."
        if (optimum := comparison.optimum) is None:
            return legend
        if problem.objective == "efficiency":
            return f"{legend} The proven optimum is {optimum.efficiency:.6f}."
        return f"{legend} The proven optimum is a directivity of {optimum.level_db:.4f} dBi."
    wording = wordings(problem)[figure]
    if sign < 0:
        return f"Best, median and spread are of the {wording.label}, of which less is better."
    legend = f"Best, median and spread are of the {level_name(problem)}, in {wording.unit}."
    if comparison.optimum is not None:
        legend += f" The proven optimum is {comparison.optimum.level_db:.6f} dB."
    return legend


def _options_by_solver(options: dict[str, str], names: list[str]) -> dict[str, dict[str, str]]:
    known = {solver.name: solver.options for solver in qbeam.available_solvers()} if options else {}
    by_solver: dict[str, dict[str, str]] = {}
    for path, value in sorted(options.items(), key=lambda item: "." in item[0]):
        owner, _, key = path.rpartition(".")
        owners = [owner] if owner else [name for name in names if key in known.get(name, ())]
        if not owners:
            choices = ", ".join(f"{name}.{key}" for name in names for key in known.get(name, ()))
            raise InputError(
                f"unknown option {key!r}; write SOLVER.KEY=VALUE, with one of {choices}"
            )
        for name in owners:
            by_solver.setdefault(name, {})[key] = value
    return by_solver


def _print_times(rows: list[dict[str, Any]]) -> None:
    def to_solution(row: dict[str, Any], clock: str) -> str | None:
        value, least = row[f"{clock}_to_solution"], row[f"{clock}_to_solution_low"]
        return f"{value:.3g}" if value else f"> {least:.3g}" if least else None

    click.echo()
    with_texts = [
        {
            **row,
            "interval": f"{row['success_share_low']:.4f} to {row['success_share_high']:.4f}",
            "wall": to_solution(row, "seconds"),
            "access": to_solution(row, "qpu_access_seconds"),
        }
        for row in rows
    ]
    print_table(with_texts, _TIME_COLUMNS)
    proof = "proven" if rows[0]["reference_proven"] else "not proven"
    click.echo(
        f"\nA read succeeds if it reaches the best known ratio, {rows[0]['reference']:.6f}, which "
        f"is {proof} optimal.\nIn the time to solution, one of a solver's reads succeeds with 99% "
        "confidence. Each solver has one thread."
    )

"""`qbeam solve` and `qbeam evaluate`."""

from __future__ import annotations

import itertools
import time
from pathlib import Path
from typing import Any

import click

import qbeam
from qbeam.cli import flags
from qbeam.cli.console import INTERRUPTED, counted, note, progress

_NOT_JSON = (".csv", ".npz", ".mat", ".h", ".c", ".png", ".svg", ".pdf", ".html")


@click.command(cls=flags.Command)
@flags.array
@flags.direction
@flags.targets()
@flags.goal
@flags.solver
@flags.search("fast")
@flags.threads
@click.option("--cold", is_flag=True, help="Start at random, to see what the solver does alone.")
@flags.report
def solve(options: tuple[str, ...], **given: Any) -> int:
    """Optimise one beam.

    \b
    Example:
      qbeam solve --array 100x100 --phases 4 --theta 18.247 --phi 18.247 --cap 1.5 --out result.json
    """
    from qbeam.driver.presets import preset_for

    problem = _checked_problem(given)
    expected = preset_for(given["preset"], problem).usual_steps(problem.request)
    settings = {
        name: given[name] for name in ("solver", "preset", "seed", "time_limit", "threads", "cold")
    }
    counter = itertools.count(1)
    try:
        with progress("solving") as update:

            def show(step: qbeam.Step) -> None:
                done = next(counter)
                update(done, max(expected, done + 1), f"(best {step.best_ratio:.6f})")

            result = qbeam.optimize(
                problem, options=flags.parse_options(options), on_step=show, **settings
            )
    except qbeam.SolverError as error:
        _keep_finished_steps(error.result, given["out"])
        raise
    _report(result, given)
    return INTERRUPTED if result.status == "interrupted" else 0


@click.command(cls=flags.Command)
@click.argument("pattern", metavar="STATES_FILE")
@flags.array
@flags.direction
@flags.targets()
@flags.goal
@flags.report
def evaluate(**given: Any) -> None:
    """Score your own states on a problem.

    STATES_FILE is a result file; a csv, matrix, npz, mat or opensourceris export; or a table of
    element,phase_deg.

    \b
    Example:
      qbeam evaluate states.csv --array 32x32 --phases 4 --theta 20 --phi 45
    """
    problem = _checked_problem(given)
    states = qbeam.read_pattern(given["pattern"], problem.array, phases=problem.phases)
    _report(qbeam.evaluate(problem, states), given)


def _checked_problem(given: dict[str, Any]) -> qbeam.Problem:
    """The problem, once it is sure that its outputs can be written."""
    from qbeam.cli.combinations import check_distinct, input_files
    from qbeam.cli.problem import build_problem
    from qbeam.files.atomic import check_writable

    check_distinct(input_files(given), [given["out"], given["plot"]])
    if given["out"] is not None:
        check_writable(given["out"])
        if Path(given["out"]).suffix.lower() in _NOT_JSON:
            note(
                f"warning: {given['out']} gets a result file, which is JSON, whatever its name; "
                "qbeam export and qbeam plot make other files from it"
            )
    if given["plot"] is not None:
        from qbeam.plots.views import check_plot_path

        check_plot_path(given["plot"])
    return build_problem(given)


def _keep_finished_steps(result: qbeam.Result | None, out: str | None) -> None:
    """Save what a failed run reached. Steps that cost QPU time are saved even without --out."""
    if result is None or not result.steps:
        return
    if out is None and any("qpu_access_seconds" in step.details for step in result.steps):
        out = time.strftime("qbeam-failed-%Y%m%d-%H%M%S.json")
    if out is not None:
        qbeam.save(result, out)
        note(f"the {counted(len(result.steps), 'finished step')} and the best state are in {out}")


def _report(result: qbeam.Result, given: dict[str, Any]) -> None:
    from qbeam.cli.summary import print_json, print_summary

    if given["out"] is not None:
        qbeam.save(result, given["out"])
    (print_json if given["as_json"] else print_summary)(result)
    for warning in result.warnings:
        note(f"warning: {warning}")
    if given["plot"] is not None and result.status != "interrupted":
        qbeam.plot(result, given["plot"])

"""`qbeam solve` and `qbeam solvers`."""

from __future__ import annotations

import itertools
import time
from typing import TYPE_CHECKING, Any

import click

import qbeam
from qbeam.cli.command import Command, together
from qbeam.cli.flags import (
    array_flags,
    direction_flags,
    goal_flags,
    hardware_flags,
    output_flags,
    search_flags,
    search_settings,
    solver_flag,
    target_flags,
    threads_flag,
)
from qbeam.support.console import INTERRUPTED, counted, note, progress

if TYPE_CHECKING:
    from qbeam.driver.plan import Plan
    from qbeam.files.store.qubos import QuboFolder

_MOST_USED = (
    *("array", "pitch", "frequency", "phases", "states", "incident", "feed"),
    *("theta", "phi", "objective", "out", "plot"),
)
_EXAMPLES = """\b
Examples:
  The sharpest pencil beam, with a picture:
    qbeam solve --array 32x32 --theta 20 --phi 30 --objective gain --plot beam.png
  The paper's goal, which is the share of the power in a cap:
    qbeam solve --array 100x100 --theta 20 --phi 30 --cap 1.5 --out result.json
  Several beams:
    qbeam solve --array 32x32 --target 20,0 --target 35,100
  A filled cap, or a filled box of azimuths and elevations:
    qbeam solve --array 32x32 --theta 20 --cap 15 --cover
    qbeam solve --array 32x32 --sector=-45:45,-12:-2
  Low sidelobes and a null:
    qbeam solve --array 32x32 --theta 25 --sidelobes=-20 --avoid 40,0,2
  Your own bounds on the pattern:
    qbeam solve --array 64x1 --phases 8 --mask mask.csv
  A beam that holds over a band:
    qbeam solve --array 32x32 --frequency 28GHz --theta 45 --band 27GHz:29GHz
  A horn-fed surface with measured states:
    qbeam solve --array 32x32 --feed 0,0,12 --states cell.csv --theta 20 --objective power
  A passive surface from a field solver:
    qbeam solve --embedded cells.npz --coupling cells.s49p --states cell.csv --incident 30,0
  Another solver:
    qbeam solve --array 16x16 --theta 20 --solver neal
"""


@click.command(cls=Command, most_used=_MOST_USED, epilog=_EXAMPLES)
@array_flags
@hardware_flags
@direction_flags
@target_flags()
@goal_flags
@solver_flag
@search_flags("fast")
@threads_flag
@together(
    click.option(
        "--cold", is_flag=True, help="Start at random, to see what the solver does alone."
    ),
    click.option(
        "--save-qubos",
        metavar="FOLDER",
        help="Save each QUBO there for dimod.BQM.from_file, and list them in index.csv. One of n "
        "variables takes 12 n^2 bytes.",
    ),
    heading="Solver",
)
@output_flags
def solve(solver: str, threads: int | None, cold: bool, **given: Any) -> int:
    """Optimise one beam.

    Give an array, and say what the beam should be. All other flags have defaults. There are
    examples at the end.
    """
    from qbeam.cli.problem import build_problem
    from qbeam.cli.reporting import check_outputs, report_result, warn_of_misleading_suffix
    from qbeam.driver.optimize import prepared

    check_outputs(given)
    warn_of_misleading_suffix(given["out"])
    problem, counter = build_problem(given), itertools.count(1)
    with prepared(problem, solver, threads=threads, cold=cold, **search_settings(given)) as job:
        qubos = _qubo_folder(given["save_qubos"], problem, job.plan)
        try:
            with progress("solving") as update:

                def show(step: qbeam.Step) -> None:
                    done = next(counter)
                    update(done, max(job.plan.steps, done), f"(best {step.best_ratio:.6f})")

                result = job.run(on_step=show, on_bqm=qubos.add if qubos else None)
        except qbeam.SolverError as error:
            _keep_finished_steps(error.result, given["out"], paid=job.is_paid)
            raise
        finally:
            if qubos:
                qubos.write_index()
    report_result(result, given)
    if qubos:
        note(f"saved {counted(len(qubos.rows), 'QUBO')} in {qubos.folder}")
    return INTERRUPTED if result.status == "interrupted" else 0


def _qubo_folder(path: str | None, problem: qbeam.Problem, plan: Plan) -> QuboFolder | None:
    if path is None:
        return None
    from qbeam.driver.plan import bqm_counts
    from qbeam.files.store.qubos import QuboFolder

    if not plan.steps:
        note("warning: this goal is solved exactly, with no QUBO to save; --cold gives it some")
    return QuboFolder(path, bqm_counts(problem, plan))


def _keep_finished_steps(result: qbeam.Result | None, out: str | None, *, paid: bool) -> None:
    """Save what a failed run reached. Steps that were paid for are saved even without --out."""
    if result is None or not result.steps:
        return
    if out is None and paid:
        out = time.strftime("qbeam-failed-%Y%m%d-%H%M%S.json")
    if out is not None:
        qbeam.save(result, out)
        note(f"the {counted(len(result.steps), 'finished step')} and the best state are in {out}")


@click.command()
def solvers() -> None:
    """List the solvers, their options and whether they are installed.

    \b
    Example:
      qbeam solvers
    """
    for solver in qbeam.available_solvers():
        state = f"not installed: {solver.missing}" if solver.missing else "installed"
        click.echo(f"{click.style(solver.name, bold=True)} ({state})\n  {solver.summary}")
        for name, description in solver.options.items():
            click.echo(f"    {name:<16}{description}")
    click.echo(
        "\nSet an option with --option KEY=VALUE. Name any dimod sampler as package.module:Class."
    )

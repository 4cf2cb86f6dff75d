"""`qbeam evaluate`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

import qbeam
from qbeam.cli.command import Command
from qbeam.cli.flags import (
    array_flags,
    direction_flags,
    goal_flags,
    hardware_flags,
    output_flags,
    target_flags,
)
from qbeam.support.console import INTERRUPTED, note, progress

_ERRORS = "PHASE_DEG[,AMPLITUDE_DB[,FAILED_SHARE]]"


@click.command(cls=Command)
@click.argument("pattern", metavar="STATES_FILE")
@array_flags
@hardware_flags
@direction_flags
@target_flags()
@goal_flags
@click.option(
    "--errors",
    metavar=_ERRORS,
    help="Also score the states with random errors: the rms in phase and in amplitude, and the "
    "share of dead elements, from 0 to 0.9.",
)
@click.option("--draws", type=int, help="How many sets of errors to draw.  [default: 200]")
@click.option("--seed", type=int, help="The seed of those draws.  [default: 0]")
@output_flags
def evaluate(**given: Any) -> int:
    """Score states on a problem, with or without random errors.

    STATES_FILE is a result file; a csv, matrix, npz, mat or opensourceris export; or a table of
    element,state or element,phase_deg. A result file brings its own problem, and each flag
    replaces its part of that. If the flags give both an array and a target, only its states are
    used.

    A file with a whole set of states on each line, or a codebook's folder, gives a table with a
    row for each, which --out writes as CSV.

    \b
    Example:
      qbeam evaluate states.csv --array 32x32 --phases 4 --theta 20 --phi 45
      qbeam evaluate result.json --errors 10,0.5,0.01 --plot spread.png
    """
    from qbeam.cli.reporting import (
        check_outputs,
        report_result,
        report_table,
        warn_of_misleading_suffix,
    )

    errors = _errors(given)
    check_outputs(given)
    results, count = _scored(given)
    if count > 1 or Path(given["pattern"]).is_dir():
        report_table(results, count, given)
        return 0
    warn_of_misleading_suffix(given["out"])
    (result,) = results
    try:
        spread = _spread(result, errors, given) if errors else None
    except KeyboardInterrupt as interrupt:
        spread = getattr(interrupt, "result", None)
        kept = f"these are the first {spread.draws:,} draws" if spread else "too few draws are done"
        note(f"warning: interrupted: {kept}")
        report_result(result, given | {"plot": None}, spread)
        return INTERRUPTED
    report_result(result, given, spread)
    return 0


def _spread(result: qbeam.Result, errors: list[float], given: dict[str, Any]) -> qbeam.Tolerances:
    from qbeam.analysis.tolerances import DEFAULT_DRAWS

    draws = DEFAULT_DRAWS if given["draws"] is None else given["draws"]
    with progress("drawing errors") as update:
        return qbeam.tolerances(
            result,
            *errors,
            draws=draws,
            seed=given["seed"] or 0,
            on_draw=lambda done: update(done, draws),
        )


def _errors(given: dict[str, Any]) -> list[float]:
    from qbeam.cli.problem import numbers

    if given["errors"] is not None:
        return numbers("--errors", given["errors"], _ERRORS, 1, 2, 3)
    for name in ("draws", "seed"):
        if given[name] is not None:
            raise qbeam.InputError(f"--{name} does nothing without --errors")
    return []


def _scored(given: dict[str, Any]) -> tuple[Iterable[qbeam.Result], int]:
    """The result of each pattern in the file or the folder, and their count."""
    from qbeam.cli.combinations import ARRAY_FLAGS, given_flags
    from qbeam.cli.problem import build_problem
    from qbeam.cli.stored import GOAL_FLAGS, changed_problem, is_json
    from qbeam.files.readers.patterns import read_patterns

    path, typed, stored = given["pattern"], given_flags(given), None
    if Path(path).is_dir():
        return _scored_book(qbeam.Codebook(path), given)
    if not typed & ARRAY_FLAGS:
        stored = qbeam.load(path) if is_json(path) or not Path(path).is_file() else None
    elif not typed & GOAL_FLAGS and is_json(path):
        try:
            stored = qbeam.load(path)
            note(f"the target, and all else that no flag gives, is that of {path}")
        except qbeam.InputError as error:
            note(f"warning: only the states of {path} are used, as {str(error).split(';')[0]}")
    problem = build_problem(given) if stored is None else changed_problem(stored.problem, given)
    if stored is not None and not typed & {*ARRAY_FLAGS, "phases", "states"}:
        return [qbeam.evaluate(problem, stored.states)], 1
    phases = problem.phases if problem.antenna.sites.shared else problem.antenna.values
    patterns = read_patterns(path, problem.array, phases=phases)
    return (qbeam.evaluate(problem, states) for states in patterns), len(patterns)


def _scored_book(book: qbeam.Codebook, given: dict[str, Any]) -> tuple[Iterable[qbeam.Result], int]:
    """Each beam on its own problem as the flags change it. A target is read only once."""
    from qbeam.cli.combinations import given_flags
    from qbeam.cli.flags import TARGET_FLAGS
    from qbeam.cli.stored import changed_problem

    if (first := next(iter(book), None)) is None:
        raise qbeam.InputError(f"{book.folder} has no finished beam; run codebook again")
    is_shared = given_flags(given) & TARGET_FLAGS
    shared = changed_problem(first.problem, given) if is_shared else None
    return (
        qbeam.evaluate(shared or changed_problem(beam.problem, given), beam.states) for beam in book
    ), len(book)

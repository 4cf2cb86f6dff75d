"""`qbeam codebook`."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import click

import qbeam
from qbeam.cli.combinations import given_flags
from qbeam.cli.command import Command, spelling
from qbeam.cli.flags import (
    EXPORT_FORMATS,
    PLACE_FLAGS,
    array_flags,
    goal_flags,
    hardware_flags,
    search_flags,
    search_settings,
    solver_flag,
    target_flags,
)
from qbeam.support.checks import finite, one_of
from qbeam.support.console import FAILED, INTERRUPTED, counted, note, progress, report_error
from qbeam.support.errors import InputError, TooLargeError

_SHOWN_FAILURES = 5


@click.command(cls=Command)
@array_flags
@hardware_flags
@click.option(
    "--theta",
    metavar="ANGLES",
    help="The beams' angles from the normal: START:STOP:STEP, ends included, or A,B,C.",
)
@click.option(
    "--phi",
    metavar="ANGLES",
    help="Their angles from +x toward +y, in the same form.  [default: 0]",
)
@click.option(
    "--directions", metavar="FILE", help="A table of theta,phi in degrees, in place of both."
)
@target_flags(hidden=True)
@goal_flags
@solver_flag
@search_flags("fast")
@click.option("--jobs", type=int, help="Local processes.  [default: one for each core]")
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="A Dask cluster to use in place of --jobs: tcp://HOST:PORT.",
)
@click.option(
    "--export",
    "export_format",
    metavar="FORMAT",
    help=f"Also export each beam to DIR/FORMAT/, as {EXPORT_FORMATS}. With c, all go to "
    "DIR/codebook.h.",
)
@click.option("--out", metavar="DIR", required=True, help="For index.csv, coverage.png and beams/.")
def codebook(export_format: str | None, **given: Any) -> int:
    """Optimise a beam for each of many directions.

    After any interruption, the same command carries on.

    \b
    Example:
      qbeam codebook --array 16x16 --phases 2 --theta 0:60:15 --phi 0:330:30 --out book
    """
    from qbeam.cli.reporting import print_problem
    from qbeam.files.exports import FORMATS

    if misplaced := given_flags(given) & {flag.name for flag in PLACE_FLAGS}:
        flag = spelling(min(misplaced))
        raise InputError(
            f"a codebook moves one cap from direction to direction, so it takes no {flag}; "
            f"give --theta, --phi and --cap, or use {flag} with qbeam solve"
        )
    if given["jobs"] is not None and given["scheduler"] is not None:
        raise InputError("--jobs and --scheduler contradict each other; give one of them")
    directions = _directions(given)
    problem = _first_problem(given, directions)
    if export_format is not None:
        FORMATS[one_of("format", export_format, FORMATS)].check(problem)
    settings = {name: given[name] for name in ("solver", "jobs", "scheduler", "out")}
    settings |= search_settings(given)
    with progress("beams") as update:
        book = qbeam.codebook(problem, directions, on_progress=update, **settings)
    print_problem(problem, without="target")
    count = len(book)
    click.echo(
        f"{counted(count, 'beam')} in {book.folder / 'index.csv'}: {book.computed:,} computed, "
        f"{count - book.computed:,} kept from before; cap half-angle {problem.half_angle:g} deg"
    )
    if book.interrupted:
        return report_error("interrupted; the same command carries on", INTERRUPTED)
    if export_format is not None and count:
        path = book.folder / ("codebook.h" if export_format == "c" else export_format)
        book.export(path, format=export_format)
        click.echo(f"wrote {path}: {FORMATS[export_format].note}")
    if unlisted := book.unlisted():
        note(
            f"warning: the index and exports leave out {counted(unlisted, 'beam')} of earlier "
            "commands; to list those too, give all the directions in one command"
        )
    if book.timed_out:
        note(
            f"warning: the time limit cut {counted(book.timed_out, 'beam')} short, which a resume "
            "keeps; for better ones, use another folder and a longer limit"
        )
    for warning in book.warnings:
        note(f"warning: {warning}")
    return _report_failures(book.failures)


def _directions(given: dict[str, Any]) -> list[tuple[float, float]]:
    if given["directions"] is not None:
        if given["theta"] is not None or given["phi"] is not None:
            raise InputError("--directions contradicts --theta and --phi; give a file or ranges")
        return qbeam.read_directions(given["directions"])
    if given["theta"] is None:
        raise InputError(
            "there are no directions; give --theta START:STOP:STEP or --directions FILE"
        )
    thetas, phis = (_angles(f"--{name}", given[name] or "0") for name in ("theta", "phi"))
    _check_count(len(thetas) * len(phis))
    return [(theta, phi) for theta in thetas for phi in phis]


def _check_count(count: int) -> None:
    from qbeam.workflows.codebooks.build import MAX_BEAMS

    if count > MAX_BEAMS:
        raise TooLargeError(
            f"the ranges give over the limit of {MAX_BEAMS:,} beams; use coarser steps"
        )


def _angles(flag: str, text: str) -> list[float]:
    """The angles in a list of values and ranges."""
    angles: list[float] = []
    for item in text.split(","):
        start, step, count = _range(flag, item)
        _check_count(len(angles) + count)
        angles += [round(start + i * step, 9) for i in range(count)]
    return angles


def _range(flag: str, text: str) -> tuple[float, float, int]:
    """The start, step and count of START:STOP:STEP."""
    parts = [finite(f"each value of {flag}", part) for part in text.split(":")]
    if len(parts) == 1:
        return parts[0], 0.0, 1
    if len(parts) != 3 or parts[2] == 0 or (parts[1] - parts[0]) / parts[2] < 0:
        raise InputError(f"{flag} takes START:STOP:STEP, with a step toward the stop, not {text!r}")
    start, stop, step = parts
    return start, step, math.floor(min((stop - start) / step, 1e18) + 1e-9) + 1


def _first_problem(given: dict[str, Any], directions: list[tuple[float, float]]) -> qbeam.Problem:
    """The problem, aimed at the first direction that no avoided region holds."""
    from qbeam.cli.problem import avoided_regions, build_problem

    regions = avoided_regions(given)
    clear = (angles for angles in directions if not any(r.holds(*angles) for r in regions))
    theta, phi = next(clear, directions[0])
    return build_problem(given | {"theta": theta, "phi": phi})


def _report_failures(failures: dict[tuple[float, float], str]) -> int:
    example = {message: angles for angles, message in failures.items()}
    for message, count in Counter(failures.values()).most_common(_SHOWN_FAILURES):
        others = f" and {count - 1:,} more" * (count > 1)
        theta, phi = example[message]
        report_error(f"theta {theta:g}, phi {phi:g}{others}: {message}", FAILED)
    if failures:
        note("the other finished beams are kept; the same command tries the rest again")
    return FAILED * bool(failures)

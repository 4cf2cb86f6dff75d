"""Checking where a result will go, and then saving, printing and drawing it."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

import qbeam
from qbeam.analysis.report.figures import FIGURES, figures_of
from qbeam.analysis.report.measured import fit_figures, poor_fit_warning
from qbeam.analysis.report.summary import cap_power_over_rounding_db, problem_text
from qbeam.analysis.result import Result
from qbeam.analysis.tolerances import Tolerances
from qbeam.cli.combinations import check_distinct, input_files
from qbeam.cli.process import ctrl_c_deferred
from qbeam.files.atomic import KeptAsideError, check_writable, is_stream, write_csv
from qbeam.files.store.records import document_text
from qbeam.files.store.results import result_record
from qbeam.problem import Problem
from qbeam.support.console import filled_columns, note, print_table, progress
from qbeam.support.errors import InputError

_NOT_JSON = (".csv", ".npz", ".mat", ".h", ".c", ".png", ".svg", ".pdf", ".html")


def check_outputs(given: dict[str, Any]) -> None:
    """Refuse an output that cannot be written, or that would replace an input."""
    check_distinct(input_files(given), [given["out"], given["plot"]])
    if given["out"] is not None:
        check_writable(given["out"])
    if given["plot"] is not None:
        from qbeam.plots.views import check_plot_path

        check_plot_path(given["plot"])


def warn_of_misleading_suffix(out: str | None) -> None:
    """Warn of a result file that is named like an export or a plot."""
    if out is not None and Path(out).suffix.lower() in _NOT_JSON:
        note(
            f"warning: {out} gets a result file, which is JSON, whatever its name; "
            "qbeam export and qbeam plot make other files from it"
        )


def report_result(
    result: qbeam.Result, given: dict[str, Any], spread: qbeam.Tolerances | None = None
) -> None:
    """Write what the output flags ask for, and print the summary and the warnings."""
    saved = failure = None
    try:
        with ctrl_c_deferred():
            saved, failure = _save_states(result, given["out"])
        if saved or (given["out"] is not None and not failure):
            try:
                qbeam.save(result, saved or given["out"])
            except OSError as error:
                failure = failure or error
        if given["as_json"]:
            _print_json(result, spread)
        else:
            click.echo(result.report() + (f"\n\n{spread.summary()}" if spread else ""))
        for warning in result.warnings:
            note(f"warning: {warning}")
        if given["plot"] is not None and result.status != "interrupted":
            qbeam.plot(spread or result, given["plot"])
    except KeyboardInterrupt:
        if saved:
            note(f"the states are saved in {saved}")
        raise
    except Exception:
        if failure:  # A full disk fails the plot too, whose error must not hide this one.
            kept = f"it is in {saved}" if saved else "it is not saved"
            note(f"error: cannot write the result to {given['out']}: {failure.strerror}; {kept}")
        raise
    if failure:
        raise failure


def _save_states(result: qbeam.Result, out: str | None) -> tuple[Path | None, OSError | None]:
    """Save the states before their figures, which can take seconds.

    Returns the file that holds them, and the error if there was one. A stream gets nothing yet,
    as it can be written only once.
    """
    from qbeam.files.store.results import save_states

    if out is None or is_stream(Path(out)):
        return None, None
    try:
        save_states(result, out)
    except OSError as error:
        if isinstance(error, KeptAsideError) and error.filename == str(Path(out)):
            return error.kept, error
        return None, error
    return Path(out), None


def print_problem(problem: Problem, *, without: str = "") -> None:
    """The problem as it was understood, and an empty line."""
    click.echo(problem_text(problem, without=without) + "\n")


def _print_json(result: Result, spread: Tolerances | None) -> None:
    """The result file's content, and the summary's figures."""
    beside = {
        "cap_power_over_rounding_db": cap_power_over_rounding_db(result, result.rounding),
        "rounding": figures_of(result.rounding),
        "warnings": result.warnings,
        **({"fits": fits} if (fits := fit_figures(result)) else {}),
        **({"tolerances": spread.record()} if spread else {}),
    }
    click.echo(document_text(figures_of(result) | beside | result_record(result)), nl=False)


def report_table(results: Iterable[Result], count: int, given: dict[str, Any]) -> None:
    """Print a row for each of `count` results, and write the rows to --out as CSV."""
    for flag in ("plot", "errors"):
        if given[flag] is not None:
            raise InputError(
                f"--{flag} is for one pattern, and {given['pattern']} has {count:,}; "
                "leave it out, or give one line or one beam's file"
            )
    rows: list[dict[str, Any]] = []
    with progress("scoring") as update:
        for number, result in enumerate(results):
            if not number and (warning := poor_fit_warning(result.problem)):
                note(f"warning: {warning}")
            rows.append({"pattern": number} | _figures(result))
            update(len(rows), count)
    columns = filled_columns(rows, rows[0])
    if given["out"] is not None:
        write_csv(given["out"], columns, rows)
    if given["as_json"]:
        click.echo(json.dumps([{name: row[name] for name in columns} for row in rows]))
    else:
        decimals = {"pattern": 0} | {name: each.decimals for name, each in FIGURES.items()}
        print_table(rows, {name: (name, f"{{:z.{decimals.get(name, 2)}f}}") for name in columns})


def _figures(result: Result) -> dict[str, Any]:
    problem, request = result.problem, result.problem.request
    figures: dict[str, Any] = {}
    if len(problem.targets) == len(request.caps) == 1:
        figures |= {"theta": problem.target.theta, "phi": problem.target.phi}
        figures |= figures_of(result, ("efficiency", "gain_dbi"))
    figures |= figures_of(
        result, ("level_db", "realised_gain_dbi", "link_db", "ripple_db", "excess_db")
    )
    if len(problem.targets) > 1:
        figures |= {f"target{k}_db": level for k, level in enumerate(result.levels_db)}
    if request.in_sky:
        figures |= dict(zip(("peak_theta", "peak_phi"), result.peak_direction, strict=True))
        figures |= figures_of(result, ("peak_gain_dbi", "sidelobe_db"))
    return figures

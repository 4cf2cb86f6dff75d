"""Checking where a result will go, and then saving, printing and drawing it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import qbeam
from qbeam.cli.console import note
from qbeam.cli.process import ctrl_c_deferred
from qbeam.files.atomic import KeptAsideError, check_writable, is_stream

_NOT_JSON = (".csv", ".npz", ".mat", ".h", ".c", ".png", ".svg", ".pdf", ".html")


def checked_problem(given: dict[str, Any]) -> qbeam.Problem:
    """The problem, once it is sure that its outputs can be written."""
    from qbeam.cli.problem import build_problem

    check_outputs(given)
    warn_of_misleading_suffix(given["out"])
    return build_problem(given)


def check_outputs(given: dict[str, Any]) -> None:
    """Refuse an output that cannot be written, or that would replace an input."""
    from qbeam.cli.combinations import check_distinct, input_files

    check_distinct(input_files(given), [given["out"], given["plot"]])
    if given["out"] is not None:
        check_writable(given["out"])
    if given["plot"] is not None:
        from qbeam.plots.views import check_plot_path

        check_plot_path(given["plot"])


def warn_of_misleading_suffix(out: str | None) -> None:
    """For a result file that is named like an export or a plot."""
    if out is not None and Path(out).suffix.lower() in _NOT_JSON:
        note(
            f"warning: {out} gets a result file, which is JSON, whatever its name; "
            "qbeam export and qbeam plot make other files from it"
        )


def report_result(
    result: qbeam.Result, given: dict[str, Any], spread: qbeam.Tolerances | None = None
) -> None:
    """Write what the output flags ask for, and print the summary and the warnings."""
    from qbeam.cli.summary import print_json, print_summary

    saved = failure = None
    try:
        with ctrl_c_deferred():
            saved, failure = _save_states(result, given["out"])
        if saved or (given["out"] is not None and not failure):
            try:
                qbeam.save(result, saved or given["out"])
            except OSError as error:
                failure = failure or error
        (print_json if given["as_json"] else print_summary)(result, spread)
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

    Returns the file that has them, if it can be written again, and what went wrong, if anything.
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

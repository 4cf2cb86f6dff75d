"""The figures of many patterns, as one table."""

import json
from collections.abc import Iterable
from typing import Any

import click

from qbeam.analysis.report.measured import poor_fit_warning
from qbeam.analysis.result import Result
from qbeam.cli.console import note, print_table, progress
from qbeam.files.atomic import write_csv
from qbeam.support.errors import InputError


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
    columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    if given["out"] is not None:
        write_csv(given["out"], columns, rows)
    if given["as_json"]:
        click.echo(json.dumps([{name: row[name] for name in columns} for row in rows]))
    else:
        print_table(columns, ([_cell(name, row[name]) for name in columns] for row in rows))


def _figures(result: Result) -> dict[str, Any]:
    problem, request = result.problem, result.problem.request
    figures: dict[str, Any] = {}
    if len(problem.targets) == len(request.caps) == 1:
        figures |= {"theta": problem.target.theta, "phi": problem.target.phi}
        figures |= {"efficiency": result.efficiency, "gain_dbi": result.gain_dbi}
    figures |= {name: getattr(result, name) for name in ("level_db", "ripple_db", "excess_db")}
    if len(problem.targets) > 1:
        figures |= {f"target{k}_db": level for k, level in enumerate(result.levels_db)}
    if request.in_sky:
        figures |= dict(zip(("peak_theta", "peak_phi"), result.peak_direction, strict=True))
        figures |= {"peak_gain_dbi": result.peak_gain_dbi, "sidelobe_db": result.sidelobe_db}
    return figures


def _cell(name: str, value: float | None) -> str:
    if value is None or name == "pattern":
        return "" if value is None else str(value)
    return f"{value:.6f}" if name == "efficiency" else f"{value:z.2f}"

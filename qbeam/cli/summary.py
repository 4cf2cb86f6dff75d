"""A result as text for people, or as JSON for programs."""

import click

from qbeam.analysis.report.measured import fit_figures
from qbeam.analysis.report.summary import cap_power_over_rounding_db, figures_of, problem_text
from qbeam.analysis.result import Result
from qbeam.analysis.tolerances import Tolerances
from qbeam.files.store.records import document_text
from qbeam.files.store.results import result_record
from qbeam.problem import Problem


def print_problem(problem: Problem, *, without: str = "") -> None:
    """The problem as it was understood, and an empty line."""
    click.echo(problem_text(problem, without=without) + "\n")


def print_summary(result: Result, spread: Tolerances | None = None) -> None:
    """What was solved, the beam's figures beside rounding's, and how the search went."""
    click.echo(result.report() + (f"\n\n{spread.summary()}" if spread else ""))


def print_json(result: Result, spread: Tolerances | None = None) -> None:
    """The result file's content, and the summary's figures."""
    beside = {
        "cap_power_over_rounding_db": cap_power_over_rounding_db(result, result.rounding),
        "rounding": figures_of(result.rounding),
        "warnings": result.warnings,
        **({"fits": fits} if (fits := fit_figures(result)) else {}),
        **({"tolerances": spread.record()} if spread else {}),
    }
    click.echo(document_text(figures_of(result) | beside | result_record(result)), nl=False)

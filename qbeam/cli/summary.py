"""A result as text for people, or as JSON for programs."""

from typing import Any

import click

from qbeam.analysis.beam import Beam, decibels
from qbeam.analysis.result import Result
from qbeam.cli.console import counted, print_table
from qbeam.files.store.records import document_text
from qbeam.files.store.results import result_record
from qbeam.solvers.registry import label_of

_FIGURES = {
    "efficiency": ("efficiency", "{:.6f}"),
    "gain_dbi": ("gain at the target", "{:.2f} dBi"),
    "peak_gain_dbi": ("peak gain", "{:.2f} dBi"),
    "pointing_error": ("pointing error", "{:.2f} deg"),
    "sidelobe_db": ("highest sidelobe", "{:z.2f} dB"),
}


def _cap_power_db(result: Result) -> float:
    return float(decibels(result.cap_power) - decibels(result.rounding.cap_power))


def print_json(result: Result) -> None:
    """The result file's content, and the summary's figures."""

    def figures(beam: Beam) -> dict[str, Any]:
        return {name: getattr(beam, name) for name in (*_FIGURES, "peak_direction", "avoided_db")}

    beside = {
        "cap_power_over_rounding_db": _cap_power_db(result),
        "rounding": figures(result.rounding),
        "warnings": result.warnings,
    }
    click.echo(document_text(figures(result) | beside | result_record(result)), nl=False)


def _solvers_part(result: Result, start_efficiency: float) -> str:
    problem, change = result.problem, result.efficiency - start_efficiency
    start = f"the {'random' if result.cold else 'steered'} start"
    if problem.objective == "efficiency" and not problem.avoid:
        return f"{start} scored {start_efficiency:.6f}, and the solver added {change:+z.6f}"
    aim = "deepening the nulls" if problem.avoid else "raising the gain"
    return f"{start}'s efficiency was {start_efficiency:.6f}; {aim} moved it by {change:+z.6f}"


def print_summary(result: Result) -> None:
    """What was solved, the beam's figures beside rounded steering's, and how the search went."""
    problem, target, beams = result.problem, result.problem.target, (result, result.rounding)
    kind = "phases" if isinstance(problem.phases, int) else "measured states"
    click.echo(
        f"{problem.array.description}, {problem.num_states} {kind}, {problem.element} element"
    )
    click.echo(
        f"target: theta {target.theta:g}, phi {target.phi:g}, cap half-angle "
        f"{problem.half_angle:g} deg; objective: {problem.objective}\n"
    )
    rows = [
        [
            label,
            *(
                "none" if (value := getattr(beam, name)) is None else form.format(value)
                for beam in beams
            ),
        ]
        for name, (label, form) in _FIGURES.items()
    ]
    rows.append(["power in the cap", f"{_cap_power_db(result):+z.2f} dB", "reference"])
    for index, region in enumerate(problem.avoid):
        label = f"share in avoided {region.theta:g},{region.phi:g},{region.half_angle:g}"
        rows.append([label, *(f"{beam.avoided_db[index]:.2f} dB" for beam in beams)])
    print_table(["", "result", "rounded steering"], rows)
    if result.start_efficiency is not None:
        steps = counted(len(result.steps), "step")
        click.echo(
            f"\n{label_of(result.solver)}, preset {result.preset}, seed {result.seed}: "
            f"{result.status} after {steps} in {result.seconds:.2f} s\n"
            + _solvers_part(result, result.start_efficiency)
        )
    if paid := [
        s.details["qpu_access_seconds"] for s in result.steps if "qpu_access_seconds" in s.details
    ]:
        click.echo(f"QPU access time: {sum(paid):.3f} s on {result.steps[0].details['chip']}")

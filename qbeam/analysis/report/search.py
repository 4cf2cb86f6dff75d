"""How a search went, in words."""

import math

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.report.figures import FIGURES, wordings
from qbeam.analysis.run import Outcome, Run
from qbeam.problem import Problem
from qbeam.solvers.registry import label_of
from qbeam.support.console import counted

_NO_CHANGE_DB, _NO_CHANGE = 1e-5, 1e-9


def pursued_figures(beam: Beam) -> dict[str, float]:
    """The figures in dB that the goal raises or lowers, apart from one cap's efficiency."""
    held = map(beam.judged_db, beam.problem.request.counted_in("sidelobe_db"))
    figures = {
        "raised_db": None if _is_efficiency(beam) else beam.raised_db,
        "sidelobe_db": max((db for db in held if db is not None), default=None),
        "excess_db": beam.excess_db,
        "avoided_db": max(beam.avoided_db, default=None),
    }
    return {k: float(v) for k, v in figures.items() if v is not None and math.isfinite(v)}


def ranked_by(problem: Problem) -> tuple[str, int]:
    """The figure by which runs on `problem` are ranked, and +1 if more of it is better."""
    request = problem.request
    lowered = (bound.figure for bound in request.upper if bound.is_open or not request.wanted)
    key = "efficiency" if request.is_single_ratio else next(lowered, "level_db")
    return key, FIGURES[key].sign


def solver_label(run: Run) -> str:
    """The solver as people should read it. Circuits that went to a device are no simulation."""
    details = run.steps[0].details if run.steps else {}
    if "backend" in details and not details.get("simulation"):
        return f"{run.solver} on {details['backend']}"
    return label_of(run.solver)


def search_lines(run: Outcome) -> list[str]:
    """How the search went."""
    if run.status == "evaluated":
        return []
    if run.status == "optimal" and not run.steps:
        return [f"optimal: proven in {run.seconds:.2f} s with no solver; --cold leaves it to one"]
    steps = counted(len(run.steps), "block" if run.block else "step")
    if run.block:
        steps += f" of {counted(run.block, 'variable')}"
    seed = "no seed" if run.seed is None else f"seed {run.seed}"
    idle = run.status == "converged" and added_nothing(run)
    lines = [
        f"{solver_label(run)}, preset {run.preset}, {seed}: "
        f"{'no better than its start' if idle else run.status} after {steps} in {run.seconds:.2f} s"
    ]
    return lines + _solvers_part(run) + _paid_time(run)


def _is_efficiency(beam: Beam) -> bool:
    return beam.problem.request.is_single_ratio and beam.problem.objective == "efficiency"


def _changes(run: Outcome) -> dict[str, float]:
    """How far each pursued figure is from the start's, in dB."""
    now = pursued_figures(run) if run.start_figures else {}
    return {name: now[name] - start for name, start in run.start_figures.items() if name in now}


def _solvers_part(run: Outcome) -> list[str]:
    start, lines = f"the {'random' if run.cold else 'steered'} start", []
    if _is_efficiency(run) and run.start_efficiency is not None:
        change = run.efficiency - run.start_efficiency
        verb = "deepening the nulls moved it by" if run.problem.avoid else "the solver added"
        lines.append(f"{start} scored {run.start_efficiency:.6f}, and {verb} {change:+z.6f}")
    for name, change in _changes(run).items():
        wording = wordings(run.problem)[name]
        verb = "added" if wording.sign > 0 and round(change, 2) >= 0 else "moved it by"
        lines.append(
            f"at {start} the {wording.name} was {run.start_figures[name]:z.2f} {wording.unit}, "
            f"and the solver {verb} {change:+z.2f} dB"
        )
    return lines


def added_nothing(run: Outcome) -> bool:
    """Whether no figure that the goal pursues is better than at the start."""
    gains = [FIGURES[name].sign * db > _NO_CHANGE_DB for name, db in _changes(run).items()]
    if _is_efficiency(run) and run.start_efficiency is not None:
        if run.problem.avoid and not gains:  # An older file, which has no figure for the nulls.
            return False
        gains.append(run.efficiency > run.start_efficiency + _NO_CHANGE)
    return bool(gains) and not any(gains)


def _paid_time(run: Run) -> list[str]:
    lines = []
    for key, words in (("charge_seconds", "charged"), ("qpu_access_seconds", "QPU access time")):
        if paid := [step.details for step in run.steps if key in step.details]:
            seconds = sum(details[key] for details in paid)
            lines.append(f"{words}: {seconds:.3f} s on {paid[0].get('chip', run.solver)}")
    return lines

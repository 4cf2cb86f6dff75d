"""Ours: simulated QAOA against random sampling, which at these sizes can find any optimum."""

from collections.abc import Iterable
from statistics import median
from typing import Any

import dimod
import numpy as np
from matplotlib.figure import Figure

from qbeam.analysis.baselines import rounded_steering
from qbeam.analysis.result import Result
from qbeam.antenna.geometry.array import Array
from qbeam.plots.render.canvas import new_figure
from qbeam.problem import Problem
from qbeam.solvers.baselines import uniform_samples
from qbeam.solvers.qaoa import QaoaSolver
from qbeam.solvers.registry import label_of
from qbeam.spec.targets import Cap
from qbeam.workflows.paper.claims import Claim, Finding, Spread
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.tables import Row, column, draw_spread, where

_TARGET = Cap(30, 40)
# Few enough that a whole run sees only a small part of 2¹⁶ states.
_SHOTS = 16
_UNIFORM_DRAWS = 9  # Each is quick, and their results vary widely.
_QAOA, _UNIFORM = label_of("qaoa"), "uniform random"


class UniformSampler:
    """Random states, as many at each step as `shots` says."""

    def __init__(self, shots: Iterable[int], draw: int) -> None:
        self._shots, self._draw = iter(shots), draw

    def solve(self, bqm: dimod.BinaryQuadraticModel, *, seed: int, **_: Any) -> dimod.SampleSet:
        rng, shots = np.random.default_rng([seed, self._draw]), next(self._shots)
        samples = uniform_samples(bqm, shots, rng)
        samples.info["details"] = {"shots": shots}
        return samples


def _steps(result: Result, name: str) -> list[int]:
    return [step.details[name] for step in result.steps]


def _runs(lab: Lab, problem: Problem) -> list[tuple[str, Result]]:
    ours = lab.run(problem, QaoaSolver(shots=_SHOTS), "qaoa", f"shots{_SHOTS}")
    runs = [(_QAOA, ours)]
    for draw in range(_UNIFORM_DRAWS):
        sampler = UniformSampler(shots := _steps(ours, "shots"), draw)
        runs.append((_UNIFORM, lab.run(problem, sampler, f"uniform{draw}", f"shots{sum(shots)}")))
    return runs


def against_random(lab: Lab) -> Finding:
    """Ours, not the paper's: simulated QAOA beside random sampling with as many shots."""
    rows, traces, claims = [], [], []
    for grid in lab.scope.qaoa_grids:
        problem = Problem(Array.grid(*grid), _TARGET, 4)
        optimum = lab.run(problem, "exact", "exact").efficiency
        for seeded in lab.with_progress(lab.each_seed()):
            for method, result in _runs(seeded, problem):
                run = {"variables": problem.num_variables, "method": method, "seed": seeded.seed}
                rows.append(run | _figures(result, optimum))
                traces += [
                    run | {"step": number, "share_of_exact": step.best_ratio / optimum}
                    for number, step in enumerate(result.steps, start=1)
                ]
        rounding = rounded_steering(problem).efficiency / optimum
        claims.append(_claim(where(rows, variables=problem.num_variables), rounding))
    return Finding(rows, _figure(rows, traces), claims)


def _figures(result: Result, optimum: float) -> Row:
    row: Row = {
        "efficiency": result.efficiency,
        "share_of_exact": result.efficiency / optimum,
        "shots": sum(_steps(result, "shots")),
    }
    if result.solver == "qaoa":
        row["iterations"] = sum(_steps(result, "iterations"))
        row["iterations_without_early_stop"] = len(result.steps) * result.options["iterations"]
        row["circuit_depth"] = max(_steps(result, "circuit_depth"))
    return row


def _claim(rows: list[Row], rounding: float) -> Claim:
    def spread(name: str, method: str = _QAOA) -> Spread:
        return Spread(column(rows, name, method=method).tolist())

    ours, uniform = spread("share_of_exact"), spread("share_of_exact", _UNIFORM)
    lead = median(ours.values) - median(uniform.values)
    return Claim(
        f"Ours: at {rows[0]['variables']} variables, QAOA beats random sampling",
        "with the same shots, a median efficiency that is higher by 1% of the optimum",
        f"{_QAOA} {ours:.1%} of exact, {_UNIFORM} {uniform:.1%}, from "
        f"{spread('shots'):,.0f} shots; rounding {rounding:.1%}; early stop ran "
        f"{spread('iterations'):.0f} of {spread('iterations_without_early_stop'):.0f} iterations",
        f"{'shown' if lead >= 0.01 else 'not shown'} in a noiseless simulation",
    )


def _figure(rows: list[Row], traces: list[Row]) -> Figure:
    sizes = sorted({row["variables"] for row in rows})
    title = "Ours: QAOA in a noiseless simulation, and uniform random sampling with the same shots"
    figure = new_figure(14, 4.5, title)
    *by_step, effort = figure.subplots(1, len(sizes) + 1)
    for axes, size in zip(by_step, sizes, strict=True):
        for method, style in ((_QAOA, "C0o-"), (_UNIFORM, "C1x--")):
            series = where(traces, variables=size, method=method)
            draw_spread(axes, series, "step", "share_of_exact", style, method)
        axes.set(title=f"{size} variables", xlabel="bisection step", xticks=range(0, 21, 5))
        axes.set_ylabel("best efficiency / exact")
        axes.legend(loc="lower right")

    labels = [f"{size} variables" for size in sizes]
    bars = {"iterations_without_early_stop": "without early stop", "iterations": "with C1 and C2"}
    for (name, label), colour in zip(bars.items(), ("lightgrey", "C0"), strict=True):
        counts = [median(column(rows, name, variables=size, method=_QAOA)) for size in sizes]
        effort.bar_label(effort.bar(labels, counts, color=colour, label=label))
    effort.set(title="Iterations of a run")
    effort.legend(loc="center")
    return figure

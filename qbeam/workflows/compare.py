"""One problem over several solvers and seeds, from cold starts under the same driver."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from qbeam.driver.optimize import check_settings, optimize
from qbeam.driver.result import Result
from qbeam.files.atomic import StrPath, check_writable, make_folder, write_csv
from qbeam.files.results import save
from qbeam.model.problem import Problem
from qbeam.plots.canvas import save_figure
from qbeam.solvers.backend import Backend, opened
from qbeam.solvers.registry import label_of, name_of
from qbeam.support.checks import whole
from qbeam.support.errors import InputError, QbeamError, SolverError

MAX_REPEATS = 10_000
QPU_TIMES = ("qpu_access_seconds", "embedding_seconds", "network_seconds")
COLUMNS = (
    "solver",
    "seed",
    "efficiency",
    "gain_dbi",
    "steps",
    "explored_bits",
    "seconds",
    *QPU_TIMES,
    "status",
    "label",
    "file",
)


@dataclass
class Comparison:
    """Each solver's finished `runs`, and the message of each one that failed."""

    runs: dict[str, list[Result]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    interrupted: bool = False

    def rows(self) -> list[dict[str, Any]]:
        """A row for each run, as in compare.csv."""
        return [_row(result) for results in self.runs.values() for result in results]

    def summary(self) -> list[dict[str, Any]]:
        """A row for each solver. `spread` is best minus worst, and unnamed figures are medians.

        The embedding is made once for all runs, so its time is a total.
        """
        return [_summary([_row(result) for result in results]) for results in self.runs.values()]


def _file_name(result: Result) -> str:
    return f"{re.sub(r'[^A-Za-z0-9_.]', '_', result.solver)}-seed{result.seed}.json"


def _total(values: Sequence[Any]) -> Any:
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def _row(result: Result) -> dict[str, Any]:
    return {
        **{
            name: getattr(result, name)
            for name in ("solver", "seed", "efficiency", "gain_dbi", "seconds", "status")
        },
        **{name: _total([step.details.get(name) for step in result.steps]) for name in QPU_TIMES},
        "steps": len(result.steps),
        "explored_bits": _total([step.explored_bits for step in result.steps]),
        "label": label_of(result.solver),
        "file": _file_name(result),
    }


def _summary(rows: list[dict[str, Any]]) -> dict[str, Any]:
    def middle(name: str) -> float | None:
        known = [row[name] for row in rows if row[name] is not None]
        return median(known) if known else None

    efficiencies = [row["efficiency"] for row in rows]
    return {
        "solver": rows[0]["solver"],
        "runs": len(rows),
        "best": max(efficiencies),
        "median": median(efficiencies),
        "spread": max(efficiencies) - min(efficiencies),
        **{name: middle(name) for name in ("gain_dbi", "steps", "seconds", *QPU_TIMES)},
        "embedding_seconds": _total([row["embedding_seconds"] for row in rows]),
    }


def compare(
    problem: Problem,
    solvers: Sequence[Any],
    *,
    repeats: int = 5,
    seed: int = 0,
    preset: str = "paper",
    options: Mapping[str, Mapping[str, Any]] | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    out: StrPath | None = None,
    on_run: Callable[[Result], None] | None = None,
) -> Comparison:
    """Run each solver with the seeds `seed`, `seed` + 1 and so on.

    `options` maps a solver's name to its options. One solver object serves all its seeds, so a
    QPU's embedding and budget cover them all. A solver that fails does not stop the others.
    The folder `out` gets compare.csv, compare.png and each run's result file.
    """
    check_settings(problem, preset, seed, time_limit, threads)
    seeds = range(seed, seed + whole("repeats", repeats, most=MAX_REPEATS))
    solvers = [solvers] if isinstance(solvers, str) else list(solvers)
    names, options = [name_of(solver) for solver in solvers], options or {}
    if not names or len(set(names)) < len(names):
        raise InputError("name at least one solver, and each only once")
    if strangers := set(options) - set(names):
        raise InputError(f"there are options for {min(strangers)}, which is not among the solvers")

    comparison = Comparison()
    with ExitStack() as stack:
        backends = []
        for solver, name in zip(solvers, names, strict=True):
            try:
                backends.append(stack.enter_context(opened(solver, options.get(name))))
            except SolverError as error:
                comparison.failures[name] = str(error)
        folder = None if out is None else make_folder(out)
        if folder:
            check_writable(folder / "compare.csv")
            check_writable(folder / "compare.png")
        problem.ratio  # noqa: B018  (built here, so that no solver pays for it)
        settings = {"time_limit": time_limit, "threads": threads, "cold": True}

        def keep(result: Result) -> None:
            if result.status in ("failed", "interrupted"):
                comparison.interrupted |= result.status == "interrupted"
            else:
                comparison.runs.setdefault(result.solver, []).append(result)
            if folder:
                save(result, folder / _file_name(result))
                write_csv(folder / "compare.csv", COLUMNS, comparison.rows())
            if on_run:
                on_run(result)

        for backend in backends:
            _run_seeds(comparison, backend, seeds, keep, problem=problem, preset=preset, **settings)

    if folder:
        write_csv(folder / "compare.csv", COLUMNS, comparison.rows())
        if comparison.runs:
            from qbeam.plots.comparison import comparison_figure

            save_figure(comparison_figure(comparison.runs), folder / "compare.png")
    return comparison


def _run_seeds(
    comparison: Comparison,
    backend: Backend,
    seeds: range,
    keep: Callable[[Result], None],
    **settings: Any,
) -> None:
    try:
        for seed in seeds:
            if not comparison.interrupted:
                keep(optimize(solver=backend, seed=seed, **settings))
    except KeyboardInterrupt:
        comparison.interrupted = True
    except QbeamError as error:
        comparison.failures[backend.name] = str(error)
        if isinstance(error, SolverError) and error.result and error.result.steps:
            keep(error.result)

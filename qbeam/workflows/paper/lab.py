"""The experiments' runs, each made once and kept on disk."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from qbeam.analysis.baselines import continuous_optimum, quantised
from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.result import Result
from qbeam.antenna.geometry.array import Array
from qbeam.driver.optimize import optimize
from qbeam.files.store.records import write_document
from qbeam.files.store.results import save
from qbeam.problem import Problem
from qbeam.solvers.sa.sampler import EarlyStopAnnealer
from qbeam.spec.targets import Cap
from qbeam.support.errors import SolverError
from qbeam.workflows.paper.settings import (
    ANNEALING,
    GEOMETRY,
    OURS,
    RetunedAnnealer,
    Scope,
    Setting,
)
from qbeam.workflows.resuming import finished_result, save_failed_run, stored

Item = TypeVar("Item")


@dataclass(frozen=True)
class Lab:
    """Runs the `paper` preset with one setting and one seed.

    A run that is in `folder` is not made again. Copies of a lab also share the runs in memory.
    """

    folder: Path
    scope: Scope
    seed: int
    on_progress: Callable[[int, int], None]
    qpu: bool = False
    setting: Setting = OURS
    _made: dict[Any, Any] = field(default_factory=dict)

    def each_seed(self) -> list["Lab"]:
        return [replace(self, seed=seed) for seed in self.scope.seeds]

    def with_setting(self, **changes: Any) -> "Lab":
        return replace(self, setting=replace(self.setting, **changes))

    def with_sides(self, sides: Iterable[int]) -> "Lab":
        return replace(self, scope=replace(self.scope, sides=tuple(sides)))

    def for_comparing(self) -> "Lab":
        """A copy with only the arrays that are also run without early stop."""
        scope = self.scope
        return self.with_sides(side for side in scope.sides if side <= scope.compared_side)

    def with_progress(self, items: Sequence[Item]) -> Iterator[Item]:
        """Yield `items`, and report how many are done."""
        for done, item in enumerate(items):
            self.on_progress(done, len(items))
            yield item

    def square(self, side: int, theta: float, phi: float, phases: int = 4) -> Problem:
        """A square array with the setting's spacing and cap."""
        spacing, target = self.setting.spacing, Cap(theta, phi, self.setting.cap)
        return self._once(
            (side, spacing, target, phases),
            lambda: Problem(Array.grid(side, side, spacing), target, phases),
        )

    def anneal(self, problem: Problem, early_stop: str = "c1+c2") -> Result:
        """The result of `sa`, with the setting's temperatures and C2 curve."""
        tags = self.setting.file_tags(*ANNEALING if "c2" in early_stop else ["temperature"])
        annealer = (
            RetunedAnnealer(self.setting, early_stop) if tags else EarlyStopAnnealer(early_stop)
        )
        return self.run(problem, annealer, "sa", early_stop, *tags)

    def run(self, problem: Problem, solver: Any, *names: str) -> Result:
        """The result of a solver, kept in a file whose name includes `names`."""
        path = self._path(problem, problem.num_states, *names, self.seed)
        return self._once(path, lambda: _result(path, problem, solver, self.seed))

    def continuous(self, problem: Problem) -> Beam:
        """The continuous optimum, which depends on neither the seed nor the number of phases."""
        path = self._path(problem, "continuous", *self.setting.file_tags("regularisation"))
        return self._once(path, lambda: _optimum(path, problem, self.setting.regularisation))

    def quantised(self, problem: Problem) -> Beam:
        """The continuous optimum, rounded to the problem's states."""
        optimum = self.continuous(problem)
        return self._once((optimum, problem), lambda: quantised(Beam(problem, optimum.weights)))

    def _once(self, key: Any, make: Callable[[], Item]) -> Item:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def _path(self, problem: Problem, kind: int | str, *names: int | str) -> Path:
        angles = f"{problem.target.theta:g}-{problem.target.phi:g}"
        words = [len(problem.array), kind, angles, *self.setting.file_tags(*GEOMETRY), *names]
        return self.folder / f"{'-'.join(map(str, words))}.json"


def _result(path: Path, problem: Problem, solver: Any, seed: int) -> Result:
    """The finished run in `path`, or else a new one, which is saved there."""
    if result := stored(path, lambda record: finished_result(record, path.parent)):
        return replace(result, problem=problem)  # So all seeds share the problem's matrices.
    try:
        result = optimize(problem, solver, "paper", seed)
    except SolverError as error:
        save_failed_run(path, error)
        raise
    save(result, path)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def _optimum(path: Path, problem: Problem, regularisation: float) -> Beam:
    def read(record: dict[str, Any]) -> Beam:
        return Beam(problem, np.array(record["real"]) + 1j * np.array(record["imag"]))

    if beam := stored(path, read):
        return beam
    beam = continuous_optimum(problem, regularisation=regularisation)
    write_document(path, {"real": beam.weights.real.tolist(), "imag": beam.weights.imag.tolist()})
    return beam

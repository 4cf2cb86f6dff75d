"""Putting one QUBO to a solver, in the form that it takes, and reading states from its answer."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from qbeam.model.problem import Problem
from qbeam.solvers.factored import FactoredQubo, FactoredSolver, StateSamples
from qbeam.solvers.options import without_secrets
from qbeam.solvers.protocol import Budget, Solver
from qbeam.support.arrays import Integers
from qbeam.support.errors import QbeamError, SolverError, TooLargeError


class Oracle:
    """A solver bound to a problem. Whatever goes wrong inside it becomes a `QbeamError`."""

    def __init__(
        self, problem: Problem, solver: Solver, name: str, options: Mapping[str, Any]
    ) -> None:
        self._problem, self._solver, self._name, self._options = problem, solver, name, options

    @contextmanager
    def _blaming_solver(self) -> Iterator[None]:
        try:
            yield
        except (QbeamError, MemoryError):
            raise
        except Exception as error:
            message = f"solver {self._name} failed: {type(error).__name__}: {error}"
            safe = without_secrets(message, self._options)
            raise SolverError(safe) from (error if safe == message else None)

    def prepare(self) -> None:
        """Refuse a problem that is too big for the solver, before anything is allocated."""
        problem = self._problem
        try:
            with self._blaming_solver():
                if prepare := getattr(self._solver, "prepare", None):
                    prepare(problem.num_variables)
        except TooLargeError as error:
            if error.max_variables is None:
                raise
            elements = error.max_variables // problem.encoding.bits
            side = math.isqrt(elements)
            raise TooLargeError(
                f"{error}. With {problem.num_states} states, {self._name} fits at most {elements:,} "
                f"elements, such as {side}x{side}; the solver sa fits this problem",
                error.max_variables,
            ) from None
        if not isinstance(self._solver, FactoredSolver):
            problem.check_bqm_memory()

    def ask(
        self, qubo: FactoredQubo, starts: Integers | None, seed: int, budget: Budget
    ) -> StateSamples:
        """The valid samples of `qubo`, as states. The solver's energies are not used."""
        problem = self._problem
        if isinstance(self._solver, FactoredSolver):
            with self._blaming_solver():
                states, info = self._solver.solve_factored(
                    qubo, starts=starts, seed=seed, budget=budget
                )
                return StateSamples(problem.with_stuck(states), info)
        bqm = problem.encoding.bqm(qubo)
        spins = None if starts is None else problem.encoding.encode(starts[:, problem.free])
        with self._blaming_solver():
            samples = self._solver.solve(bqm, starts=spins, seed=seed, budget=budget)
            if not len(samples):
                if budget.expired:
                    return StateSamples(np.empty((0, len(problem.array)), np.uint8), {})
                raise SolverError(f"solver {self._name} returned no samples; check its options")
            # Columns may come back in any order.
            columns = [samples.variables.index(label) for label in range(problem.num_variables)]
            return StateSamples(
                problem.decode_valid(samples.record.sample[:, columns]), samples.info
            )

"""Putting one QUBO to a solver, in the form that it takes, and reading states from its answer."""

import math

import numpy as np

from qbeam.model.problem import Problem
from qbeam.model.rounding import Rounder
from qbeam.solvers.backend import Backend
from qbeam.solvers.factored import FactoredQubo, FactoredSolver, StateSamples
from qbeam.solvers.protocol import Budget
from qbeam.support.arrays import Integers
from qbeam.support.errors import SolverError, TooLargeError


class Oracle:
    """A solver bound to a problem. Whatever goes wrong inside it becomes a `QbeamError`."""

    def __init__(self, problem: Problem, backend: Backend) -> None:
        self._problem, self._backend = problem, backend
        self._solver, self._name = backend.solver, backend.name

    def prepare(self) -> None:
        """Do what no clock should count, and refuse a problem too big for the solver."""
        problem = self._problem
        try:
            with self._backend.blamed():
                if prepare := getattr(self._solver, "prepare", None):
                    prepare(problem.num_variables)
        except TooLargeError as error:
            if error.max_variables is None:
                raise
            elements = error.max_variables // problem.encoding.bits
            side = math.isqrt(elements)
            raise TooLargeError(
                f"{error}. With {problem.num_states} states, {self._name} fits at most "
                f"{elements:,} elements, such as {side}x{side}; the solver sa fits this problem",
                error.max_variables,
            ) from None
        if not isinstance(self._solver, FactoredSolver):
            problem.check_bqm_memory()
        Rounder.compile()

    def ask(
        self, qubo: FactoredQubo, starts: Integers | None, seed: int, budget: Budget
    ) -> StateSamples:
        """The valid samples of `qubo`, as states. The solver's energies are not used."""
        problem = self._problem
        if isinstance(self._solver, FactoredSolver):
            with self._backend.blamed():
                states, info = self._solver.solve_factored(
                    qubo, starts=starts, seed=seed, budget=budget
                )
                return StateSamples(problem.with_stuck(states), info)
        bqm = problem.encoding.bqm(qubo)
        spins = None if starts is None else problem.encoding.encode(starts[:, problem.free])
        with self._backend.blamed():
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

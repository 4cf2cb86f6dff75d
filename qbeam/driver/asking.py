"""Putting one QUBO to a solver, in the form that it takes, and reading states from its answer."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from qbeam.antenna.couplings import compile_couplings
from qbeam.antenna.rounding import Rounder
from qbeam.driver.session import Session
from qbeam.problem import Problem
from qbeam.qubo.factored import FactoredQubo, FactoredSolver
from qbeam.qubo.options import recordable
from qbeam.qubo.protocol import Budget
from qbeam.support.arrays import Integers
from qbeam.support.errors import SolverError, TooLargeError


class Reply(NamedTuple):
    """A solver's valid samples, as states, and its account of them. Its energies are not used."""

    states: Integers
    proven: bool
    explored_bits: int | None
    stop_reason: str
    details: dict[str, Any]


class Oracle:
    """A solver bound to a problem. Whatever goes wrong inside it becomes a `QbeamError`."""

    def __init__(self, problem: Problem, session: Session) -> None:
        self._problem, self._session = problem, session
        self._solver, self._name = session.solver, session.name

    def prepare(self) -> None:
        """Do what no clock should count, and refuse a problem too big for the solver."""
        problem = self._problem
        try:
            with self._session.blamed():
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
        if problem.array.lattice is None:
            compile_couplings()

    def ask(
        self, qubo: FactoredQubo, starts: Integers | None, seed: int, budget: Budget
    ) -> Reply | None:
        """The solver's reply to `qubo`, or None if the budget expired before it had one."""
        problem = self._problem
        if isinstance(self._solver, FactoredSolver):
            with self._session.blamed():
                states, info = self._solver.solve_factored(
                    qubo, starts=starts, seed=seed, budget=budget
                )
                return _reply(problem.with_stuck(states), info, budget)
        bqm = problem.encoding.bqm(qubo)
        spins = None if starts is None else problem.encoding.encode(starts[:, problem.free])
        with self._session.blamed():
            samples = self._solver.solve(bqm, starts=spins, seed=seed, budget=budget)
            if not len(samples):
                if budget.expired:
                    return None
                raise SolverError(f"solver {self._name} returned no samples; check its options")
            # Columns may come back in any order.
            columns = [samples.variables.index(label) for label in range(problem.num_variables)]
            states = problem.decode_valid(samples.record.sample[:, columns])
            return _reply(states, samples.info, budget)


def _reply(states: Integers, info: Mapping[str, Any], budget: Budget) -> Reply:
    explored = info.get("explored_bits")
    return Reply(
        states,
        proven=bool(info.get("proven")),
        explored_bits=None if explored is None else int(explored),
        stop_reason=str(info.get("stop_reason", "stopped" if budget.expired else "finished")),
        details=recordable(info.get("details") or {}),
    )

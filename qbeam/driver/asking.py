"""Putting one QUBO to a solver, in the form that it takes, and reading states from its answer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qbeam.driver.session import Session
from qbeam.qubo.factored import FactoredQubo, FactoredSolver
from qbeam.qubo.options import recordable
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel
from qbeam.qubo.variables import Variables
from qbeam.search.base import Subproblem
from qbeam.support.arrays import Integers
from qbeam.support.errors import SolverError

if TYPE_CHECKING:
    import dimod


class Reply(NamedTuple):
    """A solver's valid samples, as states, and its account of them. Its energies are not used.

    `occurrences` counts the reads behind each sample of a BQM, valid or not.
    """

    states: Integers
    proven: bool
    explored_bits: int | None
    stop_reason: str
    details: dict[str, Any]
    occurrences: Integers | None = None


def ask(session: Session, variables: Variables, subproblem: Subproblem, seed: int) -> Reply | None:
    """The solver's reply, or None if the budget expired before it had one."""
    qubo, _, starts, budget, _ = subproblem
    if isinstance(qubo, SpinModel):
        return ask_spins(session, qubo, starts, seed, budget)
    if session.is_factored:
        return ask_factored(session, variables, qubo, starts, seed, budget)
    spins = None if starts is None else variables.encode(starts)
    reply = ask_bqm(session, variables.bqm(qubo), spins, seed, budget)
    return None if reply is None else reply._replace(states=variables.decode(reply.states))


def ask_factored(
    session: Session,
    variables: Variables,
    qubo: FactoredQubo,
    starts: Integers | None,
    seed: int,
    budget: Budget,
) -> Reply:
    """`ask`, for a solver that needs no BQM."""
    assert isinstance(session.solver, FactoredSolver)
    starts = None if starts is None else variables.to_factored(starts)
    with session.reporting_errors():
        states, info = session.solver.solve_factored(
            variables.factored(qubo), starts=starts, seed=seed, budget=budget
        )
        return _reply(variables.from_factored(states), info, budget)


def ask_spins(
    session: Session, model: SpinModel, starts: Integers | None, seed: int, budget: Budget
) -> Reply | None:
    """`ask`, for a dense model. The reply's states are its spins."""
    # Building a BQM takes our own annealer ten times as long as solving it.
    if solve := getattr(session.solver, "solve_spins", None):
        spins, info = solve(model, starts=starts, seed=seed, budget=budget)
        return _reply(spins, info, budget)
    reply = ask_bqm(session, model.numbered(), starts, seed, budget)
    return reply and reply._replace(
        states=np.ascontiguousarray(2 * (reply.states > 0) - 1, np.int8)
    )


def ask_bqm(
    session: Session,
    bqm: dimod.BinaryQuadraticModel,
    starts: Integers | None,
    seed: int,
    budget: Budget,
) -> Reply | None:
    """`ask`, for a model on the variables 0, 1, 2 and so on. The reply's states are its spins."""
    count = bqm.num_variables
    with session.reporting_errors():
        samples = session.solver.solve(bqm, starts=starts, seed=seed, budget=budget)
        if not len(samples):
            if budget.expired:
                return None
            raise SolverError(f"solver {session.name} returned no samples; check its options")
        # Columns may come back in any order.
        columns = [samples.variables.index(label) for label in range(count)]
        reply = _reply(samples.record.sample[:, columns], samples.info, budget)
        return reply._replace(occurrences=samples.record.num_occurrences)


def _reply(states: Integers, info: Mapping[str, Any], budget: Budget) -> Reply:
    explored, details = info.get("explored_bits"), info.get("details")
    return Reply(
        states,
        proven=bool(info.get("proven")),
        explored_bits=None if explored is None else int(explored),
        stop_reason=str(info.get("stop_reason") or ("stopped" if budget.expired else "finished")),
        details=recordable(details) if details else {},
    )

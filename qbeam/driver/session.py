"""A solver together with what a result records of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qbeam.qubo.factored import FactoredSolver
from qbeam.qubo.options import declared_options, recordable, without_secrets
from qbeam.qubo.protocol import Cost, Solver
from qbeam.qubo.waiting import close_briefly
from qbeam.solvers.ocean.adapter import DimodAdapter
from qbeam.solvers.registry import name_of, solver_for_run
from qbeam.support.errors import QbeamError, SolverError


@dataclass(frozen=True)
class Session:
    """`solver`, under the name and with the options that the user gave.

    It stands in for the optional parts of the protocol that the solver lacks.
    """

    solver: Solver
    name: str
    given_options: Mapping[str, Any] = field(repr=False)

    @property
    def options(self) -> dict[str, Any]:
        """The options in force, safe to store."""
        declared = {name: getattr(self.solver, name) for name in declared_options(self.solver)}
        options = declared or self.given_options
        return recordable({name: value for name, value in options.items() if value is not None})

    @cached_property
    def is_factored(self) -> bool:
        """Whether it takes a QUBO of any size without a BQM."""
        return isinstance(self.solver, FactoredSolver)

    @property
    def best_block(self) -> int | None:
        return getattr(self.solver, "best_block", None)

    @property
    def is_metered(self) -> bool:
        """Whether it is one of our solvers on Leap, which count their `spent_seconds`."""
        return getattr(self.solver, "spent_seconds", None) is not None

    def capacity(self) -> int | None:
        return self._optional("capacity")

    def prepare(self, num_variables: int) -> None:
        self._optional("prepare", num_variables)

    def cost(self, num_variables: int) -> Cost | None:
        """What the next call should cost, or None if it is free. All planning goes by this."""
        return self._optional("cost", num_variables)

    def is_free_heuristic(self, num_variables: int) -> bool:
        """Whether it has neither a limit nor a price, so that blocks can be chosen for it."""
        # A QPU would search its chips for a capacity, and embed this size for a cost.
        return not (self.is_metered or self.capacity() or self.cost(num_variables))

    def _optional(self, name: str, *arguments: Any) -> Any:
        with self.reporting_errors():
            method = getattr(self.solver, name, None)
            return method(*arguments) if callable(method) else None

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """Turn whatever the solver raises into a `SolverError` without secrets."""
        try:
            yield
        except (QbeamError, MemoryError):
            raise
        except Exception as error:
            message = f"solver {self.name} failed: {type(error).__name__}: {error}"
            safe = without_secrets(message, self.given_options)
            raise SolverError(safe) from (error if safe == message else None)


@contextmanager
def opened(solver: Any, options: Mapping[str, Any] | None = None) -> Iterator[Session]:
    """The `Session` of a name or an object. Only a solver that was created here is closed."""
    if isinstance(solver, Session):
        yield solver
        return
    options = dict(options or {})
    made = solver_for_run(solver, options)
    bound = made.options if isinstance(made, DimodAdapter) else {}
    session = Session(made, name_of(solver), bound | options)
    try:
        yield session
    finally:
        if isinstance(solver, str) and (close := getattr(session.solver, "close", None)):
            close_briefly(close, f"solver {session.name}")

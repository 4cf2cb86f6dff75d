"""Leap's hybrid BQM solver. It needs the `qpu` extra and a token."""

from dataclasses import dataclass
from typing import Any

from qbeam.qubo.options import option
from qbeam.qubo.protocol import Cost
from qbeam.qubo.spins import SpinModel
from qbeam.solvers.ocean.leap import RetryingSolver, receipt, resolved
from qbeam.solvers.ocean.limits import CHARGED, HYBRID_BLOCK, hybrid_capacity, hybrid_seconds
from qbeam.solvers.ocean.metered import MeteredSolver, Submitted
from qbeam.support.arrays import Integers
from qbeam.support.checks import positive
from qbeam.support.errors import TooLargeError


@dataclass
class HybridSolver(MeteredSolver):
    """Leap's hybrid BQM solver, part classical and part QPU; it needs a token and is charged."""

    time_limit: float | None = option(None, "seconds a step (default: the least that Leap allows)")
    profile: str | None = option(None, "the profile in dwave.conf (default: as Ocean chooses)")
    budget: float = option(60.0, "charged seconds that all steps together may use")
    timeout: float = option(120.0, "seconds to wait for the connection, and beyond a step's time")

    best_block = HYBRID_BLOCK
    _NAME, _KIND, _BILLED = "hybrid", "hybrid solver", "charge_seconds"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.time_limit is not None:
            self.time_limit = positive("time_limit", self.time_limit)

    def capacity(self) -> int:
        return hybrid_capacity(self._sampler().solver)

    def prepare(self, num_variables: int) -> None:
        """Connect, and check the size. Nothing is submitted."""
        if num_variables > (most := self.capacity()):
            raise TooLargeError(
                f"Leap's hybrid solver takes at most {most:,} fully connected variables, "
                f"not {num_variables:,}",
                most,
            )

    def cost(self, num_variables: int) -> Cost:
        self.prepare(num_variables)
        seconds = hybrid_seconds(self._sampler().solver, num_variables, self.time_limit)
        return Cost(seconds, CHARGED, self.budget - self.spent_seconds)

    def _connect(self, system: Any) -> Any:
        # A QPU that dwave.conf names is not meant for this solver.
        sampler = system.LeapHybridBQMSampler
        return sampler(solver=sampler.default_solver, profile=self.profile)

    def _submit(
        self, sampler: Any, remote: RetryingSolver, model: SpinModel, starts: Integers | None
    ) -> Submitted:
        seconds = hybrid_seconds(remote, len(model.linear), self.time_limit)
        answer = resolved(
            sampler.sample(model.numbered(), time_limit=seconds, label=next(self._labels))
        )
        if not len(answer):
            raise ValueError("the answer has no samples")
        return Submitted.of(answer, receipt(remote, answer.info))

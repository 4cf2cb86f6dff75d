"""Leap's hybrid BQM solver. It needs the `qpu` extra and a token."""

from dataclasses import dataclass
from typing import Any

from qbeam.qubo.options import option
from qbeam.qubo.spins import SpinModel
from qbeam.solvers.ocean.leap import RetryingSolver, receipt, resolved
from qbeam.solvers.ocean.limits import CHARGED, HYBRID_BLOCK, hybrid_capacity, hybrid_seconds
from qbeam.solvers.ocean.metered import Answer, MeteredSolver
from qbeam.support.arrays import Integers
from qbeam.support.checks import positive, within_capacity


@dataclass
class HybridSolver(MeteredSolver):
    """Leap's hybrid BQM solver, part classical and part QPU; it needs a token and is charged."""

    time_limit: float | None = option(None, "seconds a step (default: the least that Leap allows)")
    profile: str | None = option(None, "the profile in dwave.conf (default: as Ocean chooses)")
    budget: float = option(60.0, "charged seconds that all steps together may use")
    timeout: float = option(120.0, "seconds to wait for the connection, and beyond a step's time")

    best_block = HYBRID_BLOCK
    _NAME, _KIND, _BILLED, _UNIT = "hybrid", "hybrid solver", "charge_seconds", CHARGED

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.time_limit is not None:
            self.time_limit = positive("time_limit", self.time_limit)

    def capacity(self) -> int:
        return hybrid_capacity(self._sampler().solver)

    def prepare(self, num_variables: int) -> None:
        """Connect, and check the size. Nothing is submitted."""
        unit = "fully connected variables"
        within_capacity("Leap's hybrid solver", self.capacity(), num_variables, unit)

    def _estimate(self, num_variables: int) -> float:
        self.prepare(num_variables)
        return hybrid_seconds(self._sampler().solver, num_variables, self.time_limit)

    def _connect(self, system: Any) -> Any:
        # A QPU that dwave.conf names is not meant for this solver.
        sampler = system.LeapHybridBQMSampler
        return sampler(solver=sampler.default_solver, profile=self.profile)

    def _submit(
        self, sampler: Any, remote: RetryingSolver, model: SpinModel, starts: Integers | None
    ) -> Answer:
        seconds = hybrid_seconds(remote, len(model.linear), self.time_limit)
        answer = resolved(
            sampler.sample(model.numbered(), time_limit=seconds, label=next(self._labels))
        )
        if not len(answer):
            raise ValueError("the answer has no samples")
        return answer, receipt(remote, answer.info)

"""The QUBO as a mixed-integer linear program, on SciPy's HiGHS."""

from dataclasses import dataclass

import dimod
import numpy as np
from scipy import optimize, sparse

from qbeam.qubo.options import option
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel, sample_set
from qbeam.qubo.waiting import attempt
from qbeam.support.arrays import Integers
from qbeam.support.checks import positive, within_capacity
from qbeam.support.errors import SolverError

MAX_VARIABLES = 256  # Fully connected, that is 32,640 products and up to twice as many rows.
# HiGHS's tolerances are absolute, 1e-6 at most, so this makes them 1e-10 of the largest cost.
_LARGEST_COST = 1e4
# HiGHS overruns its limit a little, and its best state is worth that wait.
_GRACE_SECONDS = 1.0
_OPTIMAL, _OUT_OF_TIME = 0, 1


@dataclass
class MilpSolver:
    """Integer programming on HiGHS, which proves the optimum if it has the time."""

    time_limit: float = option(10.0, "seconds a step, after which the answer is not proven")

    best_block = 16  # It proves so many in a fraction of a second.

    def __post_init__(self) -> None:
        self.time_limit = positive("time_limit", self.time_limit)

    def capacity(self) -> int:
        return MAX_VARIABLES

    def prepare(self, num_variables: int) -> None:
        within_capacity("solver milp", MAX_VARIABLES, num_variables)

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        self.prepare(bqm.num_variables)
        model = SpinModel.of(bqm, dense=True)
        bits, proven = self._search(model, budget or Budget())
        reason = "proven optimal" if proven else "stopped, not proven"
        if bits is None:
            bits = np.zeros((1, bqm.num_variables), np.int8) if starts is None else starts
            reason = "stopped with no solution, not proven"
        spins = np.where(bits > 0, 1, -1)
        return sample_set(bqm, spins, model.energies(spins), proven=proven, stop_reason=reason)

    def _search(self, model: SpinModel, budget: Budget) -> tuple[Integers | None, bool]:
        """HiGHS's best bits as one row, if it found any, and whether they are proven."""
        size = len(model.linear)
        if not size:
            return np.zeros((1, 0), np.int8), True
        seconds = min(self.time_limit, budget.seconds_left)
        if not seconds:
            return None, False
        until_cancelled = Budget(
            deadline=budget.deadline + _GRACE_SECONDS, cancelled=budget.cancelled
        )
        run = attempt(lambda: _minimize(model, seconds), budget=until_cancelled)
        if not run.done():
            return None, False
        answer = run.result()
        if answer.status not in (_OPTIMAL, _OUT_OF_TIME):
            raise SolverError(f"HiGHS failed: {answer.message}; try solver exact or sa")
        bits = None if answer.x is None else np.rint(answer.x[None, :size]).astype(np.int8)
        return bits, answer.status == _OPTIMAL


def _minimize(model: SpinModel, seconds: float) -> optimize.OptimizeResult:
    """Minimise over bits x = (s + 1) / 2, with a variable y in place of each product xᵢxⱼ."""
    size = len(model.linear)
    i, j = np.nonzero(np.triu(model.couplings))
    product_costs = 4 * model.couplings[i, j]
    costs = np.concatenate([2 * (model.linear - model.couplings.sum(axis=1)), product_costs])

    unit = sparse.eye_array(len(costs), format="csr")
    first, second, product = unit[i], unit[j], unit[size:]
    # A product needs holding only on the side that its cost pushes it to.
    up, down = product_costs < 0, product_costs > 0
    constraints = [
        optimize.LinearConstraint((product - first)[up], ub=0),
        optimize.LinearConstraint((product - second)[up], ub=0),
        optimize.LinearConstraint((first + second - product)[down], ub=1),
    ]
    upper = np.ones(len(costs))
    upper[0] = model.linear.any()  # Without biases, each state has a mirror image of equal energy.
    return optimize.milp(
        costs * _LARGEST_COST / (np.abs(costs).max() or 1),
        # With continuous products HiGHS may have to repair a solution, and says so on stdout.
        integrality=np.ones(len(costs)),
        bounds=optimize.Bounds(0, upper),
        constraints=constraints,
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )

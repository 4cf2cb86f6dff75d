"""Any dimod sampler as a `Solver`."""

from collections.abc import Mapping
from typing import Any

import dimod

from qbeam.qubo.options import check_names, parse_values
from qbeam.qubo.protocol import Budget
from qbeam.support.arrays import Integers
from qbeam.support.errors import TooLargeError

# dimod's reference enumerator builds all 2ⁿ samples at once.
_MAX_ENUMERATED_VARIABLES = 22


def initial_states(bqm: dimod.BinaryQuadraticModel, starts: Integers, reads: int) -> Any:
    """`starts`, repeated to one for each read, as Ocean's `initial_states` takes them."""
    rows = [read % len(starts) for read in range(reads)]
    return starts[rows].astype("int8"), list(bqm.variables)


class DimodAdapter:
    """Gives a sampler those parts of the budget that it lists in its `parameters`."""

    def __init__(self, sampler: Any, options: Mapping[str, Any]) -> None:
        self.sampler = sampler
        self._accepted = list(getattr(sampler, "parameters", None) or ())
        check_names(type(sampler).__name__, options, self._accepted)
        self.options = parse_values(None, options)

    def prepare(self, num_variables: int) -> None:
        if (
            isinstance(self.sampler, dimod.ExactSolver)
            and num_variables > _MAX_ENUMERATED_VARIABLES
        ):
            raise TooLargeError(
                f"dimod's ExactSolver takes at most {_MAX_ENUMERATED_VARIABLES} variables",
                _MAX_ENUMERATED_VARIABLES,
            )

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        budget = budget or Budget()
        reads = self.options.get("num_reads", budget.reads)
        offered: dict[str, Any] = {"num_reads": reads, "num_sweeps": budget.sweeps, "seed": seed}
        if budget.temperature:
            offered["beta_range"] = [1 / temperature for temperature in budget.temperature]
        if starts is not None:
            offered["initial_states"] = initial_states(bqm, starts, reads)
        offered["interrupt_function"] = lambda: budget.expired
        taken = {name: value for name, value in offered.items() if name in self._accepted}
        return self.sampler.sample(bqm, **(taken | self.options))

    def close(self) -> None:
        if hasattr(self.sampler, "close"):
            self.sampler.close()

"""Any dimod sampler as a `Solver`."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from qbeam.qubo.options import check_names, parse_values
from qbeam.qubo.protocol import Budget
from qbeam.solvers.ocean.leap import leap_client, patient_chip, problem_labels, receipt
from qbeam.solvers.ocean.parameters import accepted_names, family, unwelcome_names
from qbeam.solvers.ocean.secrets import hide_tokens, keep_secret
from qbeam.support.errors import InputError, SolverError, TooLargeError

if TYPE_CHECKING:
    import dimod

    from qbeam.support.arrays import Integers

log = logging.getLogger("qbeam")

# dimod's reference enumerator builds all 2ⁿ samples at once.
_MAX_ENUMERATED_VARIABLES = 22
_POLLING_PATIENCE = 120.0


def initial_states(bqm: dimod.BinaryQuadraticModel, starts: Integers, reads: int) -> Any:
    """`starts`, repeated to one for each read, as Ocean's `initial_states` takes them."""
    rows = [read % len(starts) for read in range(reads)]
    return starts[rows].astype("int8"), list(bqm.variables)


class DimodAdapter:
    """Gives a sampler the user's options, and those parts of the budget that it can use."""

    def __init__(self, sampler: Any, options: Mapping[str, Any]) -> None:
        self.sampler = sampler
        self._name = type(sampler).__name__
        accepted = accepted_names(sampler)
        check_names(self._name, options, accepted)
        self.options = parse_values(None, options)
        self._welcome = set(accepted) - unwelcome_names(sampler, self.options)
        self._remote = [member for member in family(sampler) if leap_client(member)]
        for member in self._remote:
            keep_secret(member.client.config.token)
        self._labels = problem_labels()
        self._warned = self._has_paid = False

    def prepare(self, num_variables: int) -> None:
        import dimod

        enumerates = isinstance(self.sampler, dimod.ExactSolver)
        if enumerates and num_variables > _MAX_ENUMERATED_VARIABLES:
            raise TooLargeError(
                f"dimod's ExactSolver takes at most {_MAX_ENUMERATED_VARIABLES} variables",
                _MAX_ENUMERATED_VARIABLES,
            )
        if not (self._warned or enumerates):
            self._warn()
        self._warned = True

    def _warn(self) -> None:
        if self._remote:
            log.warning(
                "%s spends your Leap time at every step, with no budget; solver qpu keeps to one",
                self._name,
            )
        if "seed" not in self._welcome:
            log.warning(
                "%s cannot be seeded: the seed fixes only qbeam's own choices, so the run "
                "may not repeat",
                self._name,
            )

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        offered = self._suggestions(bqm, starts, seed, budget or Budget())
        taken = {name: value for name, value in offered.items() if name in self._welcome}
        sample = self._sample_on_leap if self._remote else self.sampler.sample
        samples = sample(bqm, **(taken | self.options))
        if "seed" not in self._welcome:
            _record(samples, {"seeded": False})
        return samples

    def _suggestions(
        self, bqm: dimod.BinaryQuadraticModel, starts: Integers | None, seed: Any, budget: Budget
    ) -> dict[str, Any]:
        reads = self.options.get("num_reads") or budget.reads
        per_beta = self.options.get("num_sweeps_per_beta") or 1  # It must divide the sweeps.
        offered: dict[str, Any] = {
            "num_reads": reads,
            "num_sweeps": per_beta * math.ceil(budget.sweeps / per_beta),
            "seed": seed,
            "interrupt_function": lambda: budget.expired,
        }
        if budget.temperature:
            offered["beta_range"] = [1 / temperature for temperature in budget.temperature]
        if starts is not None:
            offered["initial_states"] = initial_states(bqm, starts, reads)
        if any(self.options.get(name) is not None for name in ("beta_schedule", "Hp_field")):
            offered["beta_schedule_type"] = "custom"
        if self._remote:
            offered["label"] = next(self._labels)
        return offered

    def _sample_on_leap(self, bqm: dimod.BinaryQuadraticModel, **keywords: Any) -> dimod.SampleSet:
        try:
            with ExitStack() as stack:
                for member in self._remote:
                    if member.solver.qpu:
                        stack.enter_context(patient_chip(member, _POLLING_PATIENCE))
                samples = self.sampler.sample(bqm, **keywords)
                samples.resolve()
        except InputError as error:
            if not self._has_paid:
                raise
            cause = str(error)  # A new embedding may be slower. A `SolverError` keeps the steps.
        except Exception as error:
            cause = hide_tokens(f"{type(error).__name__}: {error}")
        else:
            self._has_paid = True
            _record(samples, receipt(self._remote[0].solver, samples.info))
            return samples
        # Raised out here, with no link to the client's error: its request holds the token.
        raise SolverError(f"solver {self._name} failed: {cause}")

    def close(self) -> None:
        for member in self._remote:
            member.client.close(wait=False)  # The sampler's own would wait for queued problems.
        if hasattr(self.sampler, "close"):
            self.sampler.close()


def _record(samples: dimod.SampleSet, details: dict[str, Any]) -> None:
    samples.info["details"] = {**(samples.info.get("details") or {}), **details}

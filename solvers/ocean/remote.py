"""A user's dimod sampler that works through Leap, as a paid `Solver`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from qbeam.qubo.protocol import Budget, Cost
from qbeam.solvers.ocean import limits
from qbeam.solvers.ocean.adapter import DimodAdapter, family, record
from qbeam.solvers.ocean.leap import (
    WithdrawnError,
    leap_members,
    problem_labels,
    receipt,
    resolved,
    retrying_solver,
    submitted_note,
)
from qbeam.solvers.ocean.secrets import hide_tokens, keep_secret
from qbeam.support.errors import InputError, SolverError

if TYPE_CHECKING:
    import dimod

    from qbeam.support.arrays import Integers

_RETRY_SECONDS = 120.0
_VARIABLES_PER_LINK = 12  # A clique's chains grow by a qubit for about so many variables.


def adapted(sampler: Any, options: Mapping[str, Any]) -> DimodAdapter:
    """The adapter that suits `sampler`."""
    return (LeapAdapter if leap_members(sampler) else DimodAdapter)(sampler, options)


class LeapAdapter(DimodAdapter):
    """It declares the sampler's cost and capacity, waits for answers, and records each receipt."""

    def __init__(self, sampler: Any, options: Mapping[str, Any]) -> None:
        super().__init__(sampler, options)
        self._members, self._labels = leap_members(sampler), problem_labels()
        for member in self._members:
            keep_secret(member.client.config.token)
        self.best_block = None if self._remote.qpu else limits.HYBRID_BLOCK

    @property
    def _remote(self) -> Any:
        return self._members[0].solver

    def capacity(self) -> int | None:
        if not self._remote.qpu:
            return limits.hybrid_capacity(self._remote)
        cliques = (getattr(each, "largest_clique_size", None) for each in family(self.sampler))
        return next(filter(None, cliques), None)

    def cost(self, num_variables: int) -> Cost:
        remote, options = self._remote, self.options
        transforms = options.get("srts")
        count = options.get("num_spin_reversal_transforms") or 1
        count = count if transforms is None else len(transforms)
        if not remote.qpu:
            seconds = limits.hybrid_seconds(remote, num_variables, options.get("time_limit"))
            return Cost(count * seconds, limits.CHARGED, submissions=count)
        qubits = num_variables * math.ceil(1 + num_variables / _VARIABLES_PER_LINK)
        parameters = {"num_reads": limits.QPU_READS} | options
        seconds = limits.estimated_seconds(remote, qubits, parameters)
        return Cost(count * seconds, limits.QPU_TIME, submissions=count)

    def _suggestions(
        self, bqm: dimod.BinaryQuadraticModel, starts: Integers | None, seed: Any, budget: Budget
    ) -> dict[str, Any]:
        budget = budget.overridden(limits.QPU_READS, None)
        return super()._suggestions(bqm, starts, seed, budget) | {"label": next(self._labels)}

    def _sample(
        self, bqm: dimod.BinaryQuadraticModel, keywords: dict[str, Any], budget: Budget
    ) -> dimod.SampleSet:
        try:
            with ExitStack() as stack:
                remotes = [
                    stack.enter_context(retrying_solver(member, _RETRY_SECONDS, budget))
                    for member in self._members
                ]
                samples = resolved(self.sampler.sample(bqm, **keywords))
            # A composite that joins several answers drops their ids and their times.
            answers = [resolved(each.sampleset) for remote in remotes for each in remote.problems]
        except InputError:
            raise
        except WithdrawnError:
            import dimod

            return dimod.SampleSet.from_samples_bqm([], bqm)
        except Exception as error:
            cause = hide_tokens(f"{type(error).__name__}: {error}") + submitted_note(remotes)
        else:
            record(samples, receipt(self._remote, *(each.info for each in answers or [samples])))
            return samples
        # Raised out here, with no link to the client's error: its request holds the token.
        raise SolverError(f"solver {self._name} failed: {cause}")

    def close(self) -> None:
        for member in self._members:
            member.client.close(wait=False)  # The sampler's own would wait for queued problems.
        super().close()

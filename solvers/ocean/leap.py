"""Samplers that work through D-Wave's Leap service, where every problem is paid for."""

from __future__ import annotations

import itertools
import math
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from qbeam.qubo.protocol import Budget, Cost
from qbeam.solvers.ocean import limits
from qbeam.solvers.ocean.adapter import DimodAdapter, add_details, sampler_tree
from qbeam.solvers.ocean.secrets import hide_tokens, keep_secret
from qbeam.support.errors import InputError, SolverError

if TYPE_CHECKING:
    import dimod

    from qbeam.support.arrays import Integers

_FIRST_PAUSE, _LONGEST_PAUSE, _RETRY_SECONDS = 0.1, 10.0, 120.0
_VARIABLES_PER_LINK = 12  # A clique's chains grow by a qubit for about so many variables.


def leap_members(sampler: Any) -> list[Any]:
    """Those of `sampler` and its parts that have a connection to Leap."""
    if not (cloud := sys.modules.get("dwave.cloud")):  # Slow to load, and loaded if any has one.
        return []
    parts = sampler_tree(sampler)
    return [each for each in parts if isinstance(getattr(each, "client", None), cloud.Client)]


def problem_labels() -> Iterator[str]:
    """Labels for Leap's dashboard, which tell runs and their steps apart."""
    run = uuid.uuid4().hex[:8]
    return (f"qbeam {run} #{number}" for number in itertools.count(1))


def receipt(solver: Any, *infos: Mapping[str, Any]) -> dict[str, Any]:
    """What a step records of its answers: where they ran, how to find them, and their cost."""
    ids = [info.get("problem_id") for info in infos]
    figures = {
        "chip": getattr(solver, "name", None),
        "graph_id": getattr(solver, "graph_id", None),
        "problem_id": ids[0],
        "problem_ids": ids if len(ids) > 1 else None,
        "problem_label": infos[0].get("problem_label"),
    }
    timings = [info.get("timing") or info for info in infos]  # Hybrid solvers have no "timing".
    for billed in ("qpu_access", "charge"):
        key = f"{billed}_time"
        microseconds = [each[key] for each in timings if each.get(key) is not None]
        if len(microseconds) == len(timings):
            figures[f"{billed}_seconds"] = sum(microseconds) * limits.MICROSECOND
    return {name: value for name, value in figures.items() if value is not None}


def resolved(samples: Any) -> Any:
    """A lazy sample set, with its answer read."""
    try:
        samples.resolve()
    except ValueError:  # The client's own thread may still be decoding a hybrid solver's answer.
        time.sleep(_FIRST_PAUSE)
        samples.resolve()
    return samples


class WithdrawnError(Exception):
    """A problem was not sent, as the run no longer needs its answer."""


class RetryingSolver:
    """Stands in for a sampler's solver, and asks again for the answer to an accepted problem.

    The client drops a problem at the first poll that fails. Nothing is ever submitted twice, and
    nothing at all after `withdraw`, or once `budget` has expired.

    Attributes
    ----------
    problems
        The client's future for each problem sent. A composite may send several.
    sent_at
        The `time.monotonic()` at which the last was sent.
    """

    def __init__(self, solver: Any, retry_seconds: float, budget: Budget) -> None:
        self._solver, self._retry_seconds, self._budget = solver, retry_seconds, budget
        self._sending, self.withdrawn = threading.Lock(), False
        self.problems: list[Any] = []
        self.sent_at = self.round_trip_seconds = 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    @property
    def problem_ids(self) -> list[str]:
        """The ids of the problems that D-Wave has accepted."""
        return [problem.id for problem in self.problems if problem.id]

    def withdraw(self) -> None:
        """Send nothing from now on, unless a problem has already gone."""
        with self._sending:
            self.withdrawn = not self.problems

    def sample_bqm(self, bqm: Any, **parameters: Any) -> Any:
        """Submit, and wait. Failed polls are repeated for `retry_seconds` from the first."""
        if self._solver.qpu:
            limits.check_submission(self._solver, len(bqm.variables), parameters)
        with self._sending:
            if self.withdrawn or self._budget.expired:
                raise WithdrawnError
            self.problems.append(self._solver.sample_bqm(bqm, **parameters))
            self.sent_at = time.monotonic()
        first_failure, pause = None, _FIRST_PAUSE
        while True:
            problem = self.problems[-1]
            try:
                problem.result()
                self.round_trip_seconds = time.monotonic() - self.sent_at
                return problem
            except Exception as error:
                first_failure = first_failure or time.monotonic()
                in_time = time.monotonic() + pause < first_failure + self._retry_seconds
                if not (problem.id and _is_transient(error) and in_time):
                    raise
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
            self.problems[-1] = self._solver.client.retrieve_answer(problem.id)


@contextmanager
def retrying_solver(sampler: Any, retry_seconds: float, budget: Budget) -> Iterator[RetryingSolver]:
    """Give a sampler on Leap a `RetryingSolver` for one call.

    A withdrawn one is left in place, as the abandoned call may yet finish its upload and submit.
    """
    solver = sampler.solver
    if isinstance(solver, RetryingSolver):  # An abandoned submission is still waiting on it.
        solver = solver._solver
    sampler.solver = retrying = RetryingSolver(solver, retry_seconds, budget)
    try:
        yield retrying
    finally:
        if sampler.solver is retrying and not retrying.withdrawn:
            sampler.solver = solver


def submitted_note(remotes: Sequence[RetryingSolver]) -> str:
    """The end of a failure's message: what Leap has of the call, and so may charge for."""
    ids = [each for remote in remotes for each in remote.problem_ids]
    if ids:
        subject = "problem's id is" if len(ids) == 1 else "problems' ids are"
        return f"; on Leap the {subject} {', '.join(ids)}"
    return "" if any(remote.problems for remote in remotes) else "; nothing was submitted"


def _is_transient(error: Exception) -> bool:
    """Whether the connection or the service failed, so that asking again may succeed."""
    import requests
    from dwave.cloud import exceptions as leap

    if isinstance(error, leap.SAPIError) and isinstance(error.error_code, int):
        return error.error_code in (408, 429) or error.error_code >= 500
    cut_off = requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError
    return isinstance(error, (*cut_off, leap.RequestTimeout, leap.InvalidAPIResponseError))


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
        sizes = (getattr(each, "largest_clique_size", None) for each in sampler_tree(self.sampler))
        return next(filter(None, sizes), None)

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
            infos = [each.info for each in answers or [samples]]
            add_details(samples, receipt(self._remote, *infos))
            return samples
        # Raised out here, with no link to the client's error: its request holds the token.
        raise SolverError(f"solver {self._name} failed: {cause}")

    def close(self) -> None:
        for member in self._members:
            member.client.close(wait=False)  # The sampler's own would wait for queued problems.
        super().close()

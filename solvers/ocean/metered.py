"""What our solvers on Leap share: one connection, a budget, and failures in plain words."""

import re
from concurrent.futures import Future
from functools import partial
from typing import Any, ClassVar, TypeVar

import dimod
import numpy as np

from qbeam.qubo.protocol import Budget, Cost
from qbeam.qubo.spins import SpinModel, sample_set
from qbeam.qubo.waiting import attempt, wait_for
from qbeam.solvers.ocean.leap import RetryingSolver, problem_labels, retrying_solver, submitted_note
from qbeam.solvers.ocean.limits import upload_seconds
from qbeam.solvers.ocean.secrets import OFFLINE_ALTERNATIVE, hide_tokens, require_token
from qbeam.support.arrays import Integers
from qbeam.support.checks import positive
from qbeam.support.errors import InputError, SolverError
from qbeam.support.extras import import_extra

Outcome = TypeVar("Outcome")
Answer = tuple[dimod.SampleSet, dict[str, Any]]

_CLOSE_SECONDS = 1.0
_MAX_QUOTED_CHARACTERS = 300  # A proxy may answer with a whole web page.
_QUOTA = re.compile("quota|insufficient|remaining", re.IGNORECASE)


class MeteredSolver:
    """The base of a dataclass with the options `budget`, `timeout` and `profile`.

    `spent_seconds` has counted against `budget` so far, and `cost` reports what is left. Set it to
    carry on from an earlier run. `_BILLED` names the detail of a step that Leap bills, in `_UNIT`.
    """

    budget: float
    timeout: float
    profile: str | None

    _NAME: ClassVar[str]
    _KIND: ClassVar[str]
    _BILLED: ClassVar[str]
    _UNIT: ClassVar[str]

    def __post_init__(self) -> None:
        self.budget = positive("budget", self.budget)
        self.timeout = positive("timeout", self.timeout)
        check_name("profile", self.profile)
        self.spent_seconds = 0.0
        self._connection: Any = None
        self._labels = problem_labels()

    def cost(self, num_variables: int) -> Cost:
        """What one submission should be billed, and what is left of the budget."""
        return Cost(self._estimate(num_variables), self._UNIT, self.budget - self.spent_seconds)

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        """Submit `bqm` once. There are no samples only if `budget` expires before the answer."""
        budget, size = budget or Budget(), bqm.num_variables
        if not size:
            return sample_set(bqm, np.empty((1, 0), np.int8), np.array([bqm.offset]))
        cost, model = self.cost(size), SpinModel.of(bqm, dense=True)
        answer = None if budget.expired else self._paid_answer(model, starts, cost, budget)
        if answer is None:
            return sample_set(bqm, np.empty((0, size), np.int8), np.empty(0), stop_reason="stopped")
        (numbered, details), record = answer, answer[0].record
        spins = record.sample[:, np.argsort(numbered.variables)]
        info = {"stop_reason": "all reads done", "details": details | {"seeded": False}}
        samples = sample_set(bqm, spins, model.energies(spins), **info)
        samples.record.num_occurrences = record.num_occurrences
        return samples

    def close(self) -> None:
        """Disconnect, without waiting for an answer that is still due."""
        sampler, self._connection = self._connection, None
        if sampler is not None:
            client = _remote_part(sampler).client
            attempt(lambda: client.close(wait=False), timeout=_CLOSE_SECONDS)

    def _connect(self, system: Any) -> Any:
        """A new sampler from the module `dwave.system`."""
        raise NotImplementedError

    def _estimate(self, num_variables: int) -> float:
        """The seconds that one submission should be billed."""
        raise NotImplementedError

    def _submit(
        self, sampler: Any, remote: RetryingSolver, model: SpinModel, starts: Integers | None
    ) -> Answer:
        """The samples of `model.numbered()`, and the details to record with them."""
        raise NotImplementedError

    def _sampler(self) -> Any:
        if self._connection is None:
            feature = f"solver {self._NAME}"
            system = import_extra(
                "dwave.system", extra="qpu", feature=feature, alternative=OFFLINE_ALTERNATIVE
            )
            require_token(self.profile, feature)
            connect = partial(self._connect, system)
            self._connection = self._outcome(attempt(connect, timeout=self.timeout))
        return self._connection

    def _paid_answer(
        self, model: SpinModel, starts: Integers | None, cost: Cost, budget: Budget
    ) -> Answer | None:
        """`_submit`, with its cost counted; None if `budget` expired while waiting."""
        before, sampler = self.spent_seconds, self._sampler()
        if not cost.affordable:
            raise SolverError(
                f"the next submission needs about {cost.amount:.3g} {cost.unit}, and "
                f"{before:.3g} s of the budget of {self.budget:g} s are spent; "
                "raise the budget option"
            )
        self.spent_seconds = before + cost.amount  # Until D-Wave reports the real charge.
        wait_seconds = self.timeout + cost.amount
        with retrying_solver(_remote_part(sampler), self.timeout, budget) as remote:
            submit = partial(self._submit, sampler, remote, model, starts)
            upload = upload_seconds(remote, len(model.linear))
            try:
                submission = attempt(submit, timeout=wait_seconds + upload, budget=budget)
            finally:
                remote.withdraw()
            if not remote.withdrawn:  # However slow the upload, a paid answer gets its full time.
                wait_for(submission, remote.sent_at + wait_seconds, budget)
        if remote.withdrawn or (submission.done() and _was_refused(submission.exception())):
            self.spent_seconds = before
        if remote.withdrawn and not submission.done():
            submission = Future()  # Report the time-out, and not the error that closing causes.
            self.close()  # Ends the upload, so that it cannot submit during a later call.
        if budget.expired and (remote.withdrawn or not submission.done()):
            return None
        answer = self._outcome(submission, submitted_note([remote]))
        self.spent_seconds = before + answer[1].get(self._BILLED, cost.amount)
        return answer

    def _outcome(self, call: Future[Outcome], submitted_note: str = "") -> Outcome:
        """The result of a call into the client, or its failure in our words."""
        error = call.exception() if call.done() else TimeoutError()
        if error is None or isinstance(error, InputError):
            return call.result()
        # Not raised from the client's error, which holds the token.
        raise SolverError(f"{_explain(error, self._KIND)}{submitted_note}; {OFFLINE_ALTERNATIVE}")


def check_name(option: str, value: object) -> None:
    """Refuse a value that is neither None nor a name."""
    if value is not None and not (isinstance(value, str) and value.strip()):
        raise InputError(f"{option} must be a name, not {value!r}")


def _remote_part(sampler: Any) -> Any:
    return getattr(sampler, "child", sampler)


def _was_refused(error: BaseException | None) -> bool:
    """Whether `error` means that D-Wave did not run the problem."""
    from dwave.cloud import exceptions as leap

    return isinstance(error, leap.SolverOfflineError | leap.SolverFailureError)


def _explain(error: BaseException, kind: str) -> str:
    import requests
    from dwave.cloud import exceptions as leap

    said = " ".join(hide_tokens(str(error)).split())[:_MAX_QUOTED_CHARACTERS]
    other = ", or choose another with the chip option" * (kind == "QPU")
    match error:
        case leap.SolverAuthenticationError():
            return "D-Wave rejected the API token: compare it with the one on your Leap dashboard"
        case leap.SolverNotFoundError():
            return (
                f"no matching {kind} is online for this token: "
                f"see `dwave solvers --list`, and try later{other}"
            )
        case leap.SolverOfflineError():
            return f"the {kind} went offline: try later{other}"
        case leap.SolverFailureError():
            subject = "your quota" if _QUOTA.search(said) else "the options, and the problem"
            return f"D-Wave refused the problem ({said}): check {subject} on the Leap dashboard"
        case TimeoutError() | leap.RequestTimeout() | leap.PollingTimeout() | requests.Timeout():
            return "D-Wave did not answer in time: try later, or raise the timeout option"
        case requests.ConnectionError():
            return f"the connection to D-Wave failed ({said}): check the network and any proxy"
        case leap.SAPIError(error_code=int(code)):
            remedy = "try later" if code == 429 or code >= 500 else "check your access in Leap"
            return f"D-Wave answered with HTTP {code} ({said}): {remedy}"
        case _:
            return f"the D-Wave client failed ({type(error).__name__}: {said})"

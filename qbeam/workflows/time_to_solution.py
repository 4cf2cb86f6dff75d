"""The time that each solver needs to reach the best known ratio.

The deciding QUBO is the bisection's, at a threshold just under that ratio. A read succeeds if its
energy is negative. If one takes the time t and succeeds with the chance p, then

    t · ln 0.01 / ln(1 − p)

is the time in which one succeeds with 99% confidence (Rønnow et al., Science 345, 2014).
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qbeam.analysis.result import Result
from qbeam.driver.asking import Reply, ask_bqm, ask_factored
from qbeam.driver.optimize import optimize
from qbeam.driver.plan import Plan, cost_text
from qbeam.driver.session import Session
from qbeam.problem import Problem
from qbeam.qubo.options import declared_options
from qbeam.qubo.protocol import Budget
from qbeam.qubo.waiting import attempt
from qbeam.search.ratio.incumbent import TOLERANCE
from qbeam.search.ratio.schedule import BISECTION
from qbeam.search.ratio.search import RatioGoal, stage_budget
from qbeam.solvers.registry import label_of
from qbeam.support.errors import InputError, QbeamError, TooLargeError
from qbeam.support.threads import using_threads

if TYPE_CHECKING:
    import dimod

log = logging.getLogger("qbeam")

READS, SECONDS, PAID_CALLS = 2000, 10.0, 5
COLUMNS = (
    "solver",
    "label",
    "variables",
    "reads",
    "successes",
    "success_share",
    "success_share_low",
    "success_share_high",
    "seconds_per_read",
    "seconds_to_solution",
    "seconds_to_solution_low",
    "seconds_to_solution_high",
    "qpu_access_seconds_per_read",
    "qpu_access_seconds_to_solution",
    "qpu_access_seconds_to_solution_low",
    "qpu_access_seconds_to_solution_high",
    "chain_break_fraction",
    "best_ratio",
    "reference",
    "reference_proven",
)

_MISS_CHANCE = 0.01  # the chance that no read succeeds within the time to solution
_ENUMERATED_VARIABLES = 24
_MOST_READS_A_CALL = 256
_MOST_ROUNDS = 3


@dataclass
class Trial:
    """One solver's independent reads. `ratios` has the ratio of each, or 0 if it was invalid.

    A free solver makes `reads` reads, or stops once it has used `seconds`. A paid one makes
    `paid_calls` calls, of as many reads as its options say.
    """

    session: Session
    sweeps: int = BISECTION.sweeps
    reads: int = READS
    seconds: float = SECONDS
    paid_calls: int = PAID_CALLS

    ratios: list[float] = field(default_factory=list, init=False)
    used_seconds: float = field(default=0.0, init=False)
    details: list[dict[str, Any]] = field(default_factory=list, init=False)
    failure: QbeamError | None = field(default=None, init=False)


def deciding_goal(problem: Problem) -> RatioGoal:
    """The problem's goal, if one QUBO decides it."""
    if not isinstance(problem.goal, RatioGoal) or problem.antenna.network:
        raise InputError(
            "a time to solution needs one deciding QUBO, which only the efficiency, gain or power "
            "of one plain target has, without coupling; drop --time-to-solution, or the shaping"
        )
    return problem.goal


def _prepare_whole(session: Session, problem: Problem) -> None:
    """Prepare a solver for the whole deciding QUBO. Blocks would not answer the same question."""
    session.prepare(problem.num_variables)
    if not session.is_factored:
        problem.antenna.variables.check_bqm_memory()


def planned_trials(
    sessions: list[Session], problem: Problem, plan: Plan, runs: int, seconds: float | None
) -> list[Trial]:
    """A trial for each solver that can have one after `runs` runs of `plan`. Say what they cost."""
    trials = []
    for session in sessions:
        trial, run_cost = Trial(session, seconds=seconds or SECONDS), session.cost(plan.size)
        try:
            _prepare_whole(session, problem)
        except TooLargeError as error:
            log.warning(
                "%s gets no time to solution, which needs the whole QUBO: %s", session.name, error
            )
            continue
        if run_cost and (cost := session.cost(problem.num_variables)):
            after = cost._replace(left=cost.left - runs * plan.steps * run_cost.amount)
            trial.paid_calls = int(min(PAID_CALLS, after.affordable))
            if not trial.paid_calls:
                log.warning(
                    "%s gets no time to solution, as the runs take all of its budget; "
                    "raise that option, or lower the repeats",
                    session.name,
                )
                continue
            log.warning(
                "%s is paid for: its time to solution adds %s",
                session.name,
                cost_text(cost, trial.paid_calls, problem.num_variables),
            )
        trials.append(trial)
    return trials


class DecidingQubo:
    """The QUBO that is negative only at the best known ratio, and solvers' trials on it.

    Attributes
    ----------
    reference
        The best ratio known: of the `known` results, a thorough search, and every read so far.
    proven
        Whether no state beats it.
    """

    def __init__(self, problem: Problem, known: Iterable[Result] = (), seed: int = 0) -> None:
        self._problem, self._seed, self._ratio = problem, seed, deciding_goal(problem).ratio
        results = list(known)
        if not any(result.status == "optimal" for result in results):
            solver = "exact" if problem.num_variables <= _ENUMERATED_VARIABLES else "sa"
            results.append(optimize(problem, solver, "thorough", seed, on_interrupt="raise"))
        self.reference = float(self._ratio.values(np.array([r.states for r in results])).max())
        self.proven = any(result.status == "optimal" for result in results)

    @property
    def threshold(self) -> float:
        return self.reference - TOLERANCE

    def run(self, trials: list[Trial]) -> None:
        """Make each trial's reads. One that fails keeps its reads so far, and stops no other.

        If a free solver beats the reference, all start again on the new deciding QUBO. Paid ones
        go last and only once.
        """
        size = self._problem.num_variables
        free: list[Trial] = []
        paid: list[Trial] = []
        for trial in trials:
            with _noting_failure(trial):
                _prepare_whole(trial.session, self._problem)
                (paid if trial.session.cost(size) else free).append(trial)
        for _ in range(_MOST_ROUNDS):
            if not self._round(free):
                break
        self._round(paid)

    def _round(self, trials: list[Trial]) -> bool:
        """Make the reads, and return whether they raised the reference by over the tolerance."""
        before, threshold, bqm = self.reference, self.threshold, None
        if not all(trial.session.is_factored for trial in trials):
            bqm = self._problem.antenna.variables.bqm(self._ratio.qubo(threshold))
        for trial in trials:
            with _noting_failure(trial), _without_early_stop(trial.session.solver):
                self._read(trial, threshold, bqm)
        return self.reference > before + TOLERANCE

    def _read(self, trial: Trial, threshold: float, bqm: dimod.BinaryQuadraticModel | None) -> None:
        """Make a trial's reads. Calls double in size, so that a slow solver can stop in time."""
        session, size = trial.session, self._problem.num_variables
        trial.ratios, trial.details, trial.used_seconds = [], [], 0.0
        stage = replace(BISECTION, sweeps=trial.sweeps, early_stop=False)
        budget = stage_budget(stage, self._ratio, threshold, Budget())
        rng, qubo = np.random.default_rng(self._seed), self._ratio.qubo(threshold)
        variables = self._problem.antenna.variables
        ask: Callable[[int, Budget], Reply | None]
        if session.is_factored:
            ask = partial(ask_factored, session, variables, qubo, None)
        else:
            ask = partial(ask_bqm, session, bqm, None)

        def call(seed: int, reads: int) -> tuple[Reply | None, float]:
            with using_threads(1):  # For fairness, as only some solvers can use more.
                began = time.perf_counter()
                return ask(seed, replace(budget, reads=reads)), time.perf_counter() - began

        while True:
            done = len(trial.ratios)
            if cost := session.cost(size):
                if len(trial.details) >= trial.paid_calls or not cost.affordable:
                    return
            elif done >= trial.reads or trial.used_seconds >= trial.seconds:
                return
            reads = max(1, min(done, _MOST_READS_A_CALL, trial.reads - done))
            try:  # On a thread, as Ctrl-C cannot interrupt compiled code.
                reply, seconds = attempt(partial(call, int(rng.integers(2**31)), reads)).result()
            except KeyboardInterrupt:
                budget.cancelled.set()
                raise
            assert reply is not None
            trial.ratios += self._ratios_of(session, reply)
            trial.used_seconds += seconds
            trial.details.append(reply.details)
            self.reference = max(self.reference, *trial.ratios[done:])

    def _ratios_of(self, session: Session, reply: Reply) -> list[float]:
        """A ratio for each read of the reply."""
        counts = np.ones(len(reply.states), int) if reply.occurrences is None else reply.occurrences
        states = np.repeat(reply.states, counts, axis=0)
        if not session.is_factored:
            states = self._problem.antenna.variables.decode(states)
        ratios = self._ratio.values(states).tolist() if len(states) else []
        ratios += [0.0] * (int(counts.sum()) - len(ratios))
        return [max(ratios)] if getattr(session.solver, "one_read_a_call", False) else ratios

    def row(self, trial: Trial) -> dict[str, Any]:
        """The figures of a trial that has reads, under `COLUMNS`. Intervals are 95% ones."""
        from scipy.stats import binomtest

        reads, successes = len(trial.ratios), sum(each > self.threshold for each in trial.ratios)
        share, (low, high) = successes / reads, binomtest(successes, reads).proportion_ci()
        row = dict.fromkeys(COLUMNS) | {
            "solver": trial.session.name,
            "label": label_of(trial.session.name),
            "variables": self._problem.num_variables,
            "reads": reads,
            "successes": successes,
            "success_share": share,
            "success_share_low": float(low),
            "success_share_high": float(high),
            "best_ratio": max(trial.ratios),
            "reference": self.reference,
            "reference_proven": self.proven,
        }
        clocks = {"seconds": trial.used_seconds}
        if access := _recorded(trial, "qpu_access_seconds"):
            clocks["qpu_access_seconds"] = sum(access)
        for clock, seconds in clocks.items():
            row[f"{clock}_per_read"] = seconds / reads
            for suffix, chance in (("", share), ("_low", high), ("_high", low)):
                row[f"{clock}_to_solution{suffix}"] = seconds_to_solution(seconds / reads, chance)
        if broken := _recorded(trial, "chain_break_fraction"):
            row["chain_break_fraction"] = sum(broken) / len(broken)
        return row


def seconds_to_solution(seconds_per_read: float, chance: float) -> float | None:
    """None if no read ever succeeds. It is never less than one read."""
    if chance <= 0:
        return None
    return seconds_per_read * (
        1.0 if chance >= 1 - _MISS_CHANCE else math.log(_MISS_CHANCE) / math.log1p(-chance)
    )


def _recorded(trial: Trial, name: str) -> list[float]:
    return [details[name] for details in trial.details if name in details]


@contextmanager
def _noting_failure(trial: Trial) -> Iterator[None]:
    try:
        yield
    except QbeamError as error:
        trial.failure = error


@contextmanager
def _without_early_stop(solver: Any) -> Iterator[None]:
    """The user's `early_stop` option would override the budget, and end a call at its success."""
    if "early_stop" not in declared_options(solver):
        yield
        return
    chosen, solver.early_stop = solver.early_stop, "none"
    try:
        yield
    finally:
        solver.early_stop = chosen

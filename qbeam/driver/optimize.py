"""Running a search within its limits, and turning whatever it reached into a result."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.report.search import pursued_figures
from qbeam.analysis.result import Result
from qbeam.analysis.run import Step
from qbeam.driver.plan import PRESETS, Plan, announce, make_plan
from qbeam.driver.search import OnBqm, Search
from qbeam.driver.session import Session, opened
from qbeam.driver.sizing import BlockChoice, checked_block
from qbeam.problem import Problem
from qbeam.qubo.protocol import Budget
from qbeam.search.effort import Effort
from qbeam.support.checks import one_of, positive, whole
from qbeam.support.errors import InputError, SolverError
from qbeam.support.threads import MAX_THREADS, start_abandonable, using_threads

log = logging.getLogger("qbeam")

# How long a solver gets to hand in what it has, before the run goes on without it.
_GRACE_SECONDS = 0.5
_POLL_SECONDS = 0.05


def optimize(
    problem: Problem,
    solver: Any = "sa",
    preset: str = "fast",
    seed: int = 0,
    *,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    cold: bool = False,
    block: BlockChoice = None,
    on_step: Callable[[Step], None] | None = None,
    on_interrupt: str = "return",
) -> Result:
    """Find the best states for `problem`.

    Parameters
    ----------
    solver
        A name, ``"package.module:Class"``, a `Solver` or a dimod sampler. One that is given by
        name is closed at the end; an object is left open.
    preset
        "draft", "fast", "thorough" or "paper". For one cap, "draft" does as "fast".
    seed
        The same seed gives the same states, on any number of threads.
    options
        The solver's options.
    time_limit
        Seconds after which the best state so far is returned. Ctrl-C does the same, and
        `Result.status` tells.
    threads
        By default, one for each core.
    cold
        Start from random states, so that the result shows what the solver can do alone.
    block
        The most variables in any BQM, or "auto" for what suits the solver. For one cap, by default
        only a free heuristic solver gets blocks, where whole QUBOs would not fit or be far slower.
        A shaped beam's steps have at most 256 by default, and no more than the solver holds.
    on_step
        Called with each finished `Step`, from another thread.
    on_interrupt
        "return" logs a warning at Ctrl-C and returns the best state. "raise" lets the
        `KeyboardInterrupt` end your own loop too; its `result` holds that state.

    Raises
    ------
    InputError
        For a bad argument, or a problem too large for the solver or the memory.
    SolverError
        If the solver fails. Its `result` holds the steps finished until then.
    """
    one_of("on_interrupt", on_interrupt, ("return", "raise"))
    with prepared(
        problem,
        solver,
        preset,
        seed,
        options=options,
        time_limit=time_limit,
        threads=threads,
        cold=cold,
        block=block,
    ) as job:
        return job.run(on_step=on_step, on_interrupt=on_interrupt)


class Job(NamedTuple):
    """A run that is ready to start: its plan, whether it costs money, and `execute` for it."""

    plan: Plan
    is_paid: bool
    run: Callable[..., Result]


@contextmanager
def prepared(
    problem: Problem,
    solver: Any,
    preset: str,
    seed: int,
    *,
    options: Mapping[str, Any] | None,
    time_limit: float | None,
    threads: int | None,
    cold: bool,
    block: BlockChoice,
) -> Iterator[Job]:
    """Check the arguments of `optimize`, open the solver, plan the run and announce its cost."""
    check_settings(problem, preset, seed, time_limit, threads)
    block = checked_block(block)
    with opened(solver, options) as session:
        plan = make_plan(problem, [session], Effort(preset, cold), block)
        announce(session, plan)
        run = partial(execute, problem, session, plan, seed, time_limit=time_limit, threads=threads)
        yield Job(plan, bool(plan.size and session.cost(plan.size)), run)


def execute(
    problem: Problem,
    session: Session,
    plan: Plan,
    seed: int,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    on_step: Callable[[Step], None] | None = None,
    on_interrupt: str = "return",
    on_bqm: OnBqm | None = None,
) -> Result:
    """One run of a plan that was made for this solver. The arguments are those of `optimize`."""
    if plan.size:
        session.prepare(plan.size)  # So that an earlier run does not change this one.
    began = time.monotonic()
    limits = Budget(deadline=began + float(time_limit or math.inf))
    search = Search(problem.goal, session, plan, seed, limits, on_step, on_bqm)
    error = None
    with using_threads(threads):
        if plan.size:
            error = _supervise(search, limits)
        else:  # An exact solution is quick, and Ctrl-C interrupts it directly.
            search.run()
    seconds = time.monotonic() - began

    if isinstance(error, InputError | MemoryError) and search.steps and session.cost(plan.size):
        error = SolverError(str(error) or "out of memory")  # This kind keeps what was paid for.
    if error and not isinstance(error, SolverError):
        raise error
    if search.strategy.best is None or search.strategy.start is None:
        raise KeyboardInterrupt  # Before there was any state to keep.
    start_efficiency, start_figures = None, {}
    if plan.size and not limits.cancelled.is_set():
        try:
            start = Beam.of(problem, search.strategy.start)
            start_efficiency, start_figures = start.efficiency, pursued_figures(start)
        except KeyboardInterrupt:
            limits.cancelled.set()
    result = Result.from_states(
        problem,
        search.strategy.best,
        solver=session.name,
        status=_status(search, limits, error),
        options=session.options,
        preset=plan.effort.preset,
        seed=int(seed),
        cold=search.strategy.cold,
        steps=tuple(search.steps),
        block=plan.block,
        planned_steps=plan.steps,
        start_efficiency=start_efficiency,
        start_figures=start_figures,
        avoid_scale=search.strategy.avoid_scale,
        seconds=seconds,
    )
    if isinstance(error, SolverError):
        error.result = result
        raise error
    if result.status == "interrupted":
        if on_interrupt == "raise":
            interrupt = KeyboardInterrupt()
            interrupt.result = result  # type: ignore[attr-defined]
            raise interrupt
        log.warning("interrupted: these are only the best states so far")
    return result


def check_settings(
    problem: Problem, preset: str, seed: int, time_limit: float | None, threads: int | None
) -> None:
    """Check some arguments of `optimize`, for a job that must not start many runs in vain."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a qbeam.Problem, not {type(problem).__name__}")
    one_of("preset", preset, PRESETS)
    whole("seed", seed, least=0)
    if time_limit is not None:
        positive("the time limit", time_limit)
    if threads is not None:
        whole("threads", threads, most=MAX_THREADS)


def _status(search: Search, limits: Budget, error: BaseException | None) -> str:
    if error:
        return "failed"
    if limits.cancelled.is_set():
        return "interrupted"
    if search.strategy.proven:
        return "optimal"
    if search.spent:
        return "budget spent"
    return "converged" if search.finished else "time limit"


def _supervise(search: Search, limits: Budget) -> BaseException | None:
    """Run the search on a thread of its own, and return what it raised.

    Compiled solvers ignore Ctrl-C and some ignore the deadline, so this thread watches for both.
    """
    raised: list[BaseException] = []
    ended = threading.Event()

    def work() -> None:
        try:
            search.run()
        except KeyboardInterrupt:
            limits.cancelled.set()
        except BaseException as error:
            raised.append(error)
        finally:
            ended.set()

    try:
        start_abandonable(work)
        while not ended.wait(_POLL_SECONDS):
            if limits.expired and search.strategy.best is not None:
                break
    except KeyboardInterrupt:
        limits.cancelled.set()
        log.info("stopping, and keeping the best states so far")
    with suppress(KeyboardInterrupt):  # A second Ctrl-C only ends the wait.
        ended.wait(_GRACE_SECONDS)
    return raised[0] if raised else None

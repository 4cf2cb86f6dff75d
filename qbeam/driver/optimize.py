"""Running a search within its limits, and turning whatever it reached into a result."""

import contextvars
import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any


from qbeam.driver.oracle import Oracle
from qbeam.driver.presets import preset_for
from qbeam.driver.result import Result, Step
from qbeam.driver.search import Search
from qbeam.model.beam import Beam
from qbeam.model.problem import Problem
from qbeam.model.rounding import Rounder
from qbeam.solvers.options import declared_options, recordable
from qbeam.solvers.protocol import Budget
from qbeam.solvers.registry import get_solver, name_of
from qbeam.support.checks import positive, whole
from qbeam.support.errors import InputError, SolverError
from qbeam.support.threads import using_threads

MAX_THREADS = 1024
# How long a solver gets to hand in what it has, before the run goes on without it.
_GRACE_SECONDS = 0.5
_POLL_SECONDS = 0.05
_WORKER = "qbeam-search"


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
    on_step: Callable[[Step], None] | None = None,
) -> Result:
    """Find the best states for `problem`.

    Parameters
    ----------
    solver
        A name, ``"package.module:Class"``, a `Solver` or a dimod sampler. One that is given by
        name is closed at the end; an object is left open.
    preset
        "fast", "thorough" or "paper".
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
        Use no steered starts, so that the result shows what the solver can do alone.
    on_step
        Called with each finished `Step`, from another thread.

    Raises
    ------
    InputError
        For a bad argument, or a problem too large for the solver or the memory.
    SolverError
        If the solver fails. Its `result` holds the steps finished until then.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a qbeam.Problem, not {type(problem).__name__}")
    plan, seed = preset_for(preset, len(problem.array)), whole("seed", seed, least=0)
    allowed = math.inf if time_limit is None else positive("the time limit", time_limit)
    threads = None if threads is None else whole("threads", threads, most=MAX_THREADS)
    options, name = dict(options or {}), name_of(solver)
    backend = get_solver(solver, **options)
    try:
        oracle = Oracle(problem, backend, name, options)
        oracle.prepare()
        Rounder.compile()
        began = time.monotonic()
        limits = Budget(deadline=began + allowed)
        search = Search(problem, oracle, plan.cold() if cold else plan, seed, limits, on_step)
        with using_threads(threads):
            error = _supervise(search, limits)
        seconds = time.monotonic() - began
    finally:
        if isinstance(solver, str) and (close := getattr(backend, "close", None)):
            close()

    if error and not isinstance(error, SolverError):
        raise error
    if search.best is None or search.start is None:
        raise KeyboardInterrupt  # Before there was any state to keep.
    settings = {key: getattr(backend, key) for key in declared_options(backend)} or options
    result = Result.from_states(
        problem,
        search.best,
        solver=name,
        status=_status(search, limits, error),
        options=recordable({key: value for key, value in settings.items() if value is not None}),
        preset=preset,
        seed=seed,
        cold=cold or not plan.starts,
        steps=tuple(search.steps),
        start_efficiency=Beam.of(problem, search.start).efficiency,
        avoid_scale=search.avoid_scale,
        seconds=seconds,
    )
    if error:
        error.result = result
        raise error
    return result


def _status(search: Search, limits: Budget, error: BaseException | None) -> str:
    if error:
        return "failed"
    if limits.cancelled.is_set():
        return "interrupted"
    if search.proven:
        return "optimal"
    return "converged" if search.finished else "time limit"


def _supervise(search: Search, limits: Budget) -> BaseException | None:
    """Run the search on a thread of its own, and return what it raised.

    Compiled solvers hear no Ctrl-C and some heed no deadline, so this thread watches for both.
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

    context = contextvars.copy_context()
    try:
        threading.Thread(target=context.run, args=(work,), name=_WORKER, daemon=True).start()
        while not ended.wait(_POLL_SECONDS):
            if limits.expired and search.best is not None:
                break
    except KeyboardInterrupt:
        limits.cancelled.set()
    ended.wait(_GRACE_SECONDS)
    return raised[0] if raised else None


def solver_left_running() -> bool:
    """Whether a solver that ignored a stop is still at work in the background."""
    return any(thread.name == _WORKER for thread in threading.enumerate())

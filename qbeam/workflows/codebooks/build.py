"""A beam for each of many directions, on all cores or on a cluster, resuming where it stopped."""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from qbeam.analysis.run import Step
from qbeam.driver.optimize import check_settings
from qbeam.driver.plan import announce, make_plan
from qbeam.driver.session import Session, opened
from qbeam.driver.sizing import BlockChoice, checked_block
from qbeam.files.atomic import StrPath
from qbeam.files.store.problems import problem_record, write_companion
from qbeam.files.store.records import FORMAT
from qbeam.problem import Problem
from qbeam.search.effort import Effort
from qbeam.spec.targets import Cap
from qbeam.support.arrays import Floats, Integers
from qbeam.support.checks import whole
from qbeam.support.errors import InputError, QbeamError, SolverError, TooLargeError
from qbeam.support.threads import chunks, core_count, using_threads
from qbeam.workflows.codebooks import workers
from qbeam.workflows.codebooks.beams import (
    BEAMS,
    DECIMALS,
    Angles,
    Batch,
    Task,
    beam_file,
    folded,
    moved_cap,
)
from qbeam.workflows.codebooks.folder import Codebook, Index, format_in
from qbeam.workflows.resuming import save_failed_run

MAX_BEAMS = 1_000_000
MAX_JOBS = 1024
# Finding a small beam's warnings takes longer than solving it, so only about so many get them.
EXAMINED_BEAMS = 250
# Quick beams go to a worker in batches, which shrink for arrays of more elements than this.
_BATCHED_ELEMENTS = 256
_EXACT_BATCH, _ANNEALED_BATCH = 32, 4
_LEAST_SHARE_OF_A_PLAN = 0.9  # Charges differ a little from their estimates.
# A QPU's options that change no beam's states. A resumed run may need to change them.
_RESUMABLE_OPTIONS = ("budget", "timeout", "profile")
_NOT_ON_A_CLUSTER = (
    "a cluster runs only solvers given by name, and no QPU or other paid one, as its workers "
    "cannot share a budget; leave out the scheduler"
)


def codebook(
    problem: Problem,
    directions: Iterable[Angles | float],
    out: StrPath,
    *,
    solver: Any = "sa",
    preset: str = "fast",
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    block: BlockChoice = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Codebook:
    """Solve `problem` with its target moved to each (θ, φ), and keep the beams in the folder `out`.

    A lone θ is at φ = 0. A beam's states depend only on `seed` and its direction. Finished beams
    in `out` are kept, and one that fails is listed in `Codebook.failures` while the others go on.

    Parameters
    ----------
    jobs
        Local processes; by default one for each core.
    scheduler
        The address of a Dask scheduler to use instead. Its workers need qbeam, but no shared disk.
    on_progress
        Called with the number of beams dealt with, and their total.

    The other arguments are those of `optimize`, for each beam. A paid solver and a solver object
    run in this process, a beam at a time. The missing beams share what is left of a budget.
    """
    check_settings(problem, preset, seed, time_limit, None)
    # A bound with a place of its own would stay behind as the cap moves.
    fixed = problem.request.floors or not all(bound.whole_sky for bound in problem.request.upper)
    if len(problem.targets) != 1 or not isinstance(problem.target, Cap) or fixed:
        raise InputError(
            "a codebook moves one Cap from direction to direction; for several targets, an area, "
            "a mask, a quiet place, a diffuse pattern, a focus or a channel, call optimize for each"
        )
    if (format_in(out) or FORMAT) < 3:
        # In those formats the cap and the objective count as given, even if they were defaults.
        problem = problem.replace(target=problem.target, objective=problem.objective)
    count = core_count() if jobs is None else whole("jobs", jobs, most=MAX_JOBS)
    wanted, block = _distinct(directions, problem), checked_block(block)
    with ExitStack() as stack:
        session = stack.enter_context(opened(solver, options))
        meter: Any = session.solver if session.is_metered else None
        portable = isinstance(solver, str) and not meter
        if scheduler and not portable:
            raise InputError(_NOT_ON_A_CLUSTER)
        # This refuses what does not fit, and fills the kernels' cache for all workers.
        plan = make_plan(problem, [session], Effort(preset), block)
        paid = bool(plan.size and session.cost(plan.size))
        if scheduler and paid:
            raise InputError(_NOT_ON_A_CLUSTER)
        client = scheduler and stack.enter_context(workers.connect(scheduler))

        pickled, sampling = pickle.dumps(problem), math.ceil(len(wanted) / EXAMINED_BEAMS)
        task = Task(pickled, session.name, options or {}, plan, int(seed), time_limit, sampling)
        recipe = _recipe(problem, task, session, _RESUMABLE_OPTIONS if meter else ())
        book, index = Codebook.claim(out, recipe | {"block": block}), Index(wanted)
        write_companion(problem, book.folder / BEAMS)
        for place in range(len(wanted)):
            if entry := book.finished_entry(index.angles(place), task.examines):
                index.add(place, entry)
        missing = np.flatnonzero(~index.finished)
        if meter:
            meter.spent_seconds = max(meter.spent_seconds, book.qpu_seconds)
        if paid and len(missing):
            counts = {"runs": len(missing), "finished": len(wanted) - len(missing)}
            plan = make_plan(problem, [session], Effort(preset), block, **counts)
            task = replace(task, plan=plan)
            announce(session, plan, len(missing))

        size = _batch_size(problem, is_quick=(session.name, preset) == ("sa", "fast"))
        count = min(count, math.ceil(len(missing) / size))
        if client:
            outcomes = workers.on_cluster(task, _batches(index, missing, size), client)
        elif portable and not paid and count > 1:
            outcomes = workers.on_processes(task, _batches(index, missing, size), count)
        else:
            stack.enter_context(using_threads(1))
            outcomes = _in_this_process(task, _batches(index, missing, 1), session, book, meter)
        try:
            _collect(book, index, stack.enter_context(closing(outcomes)), on_progress)
        except KeyboardInterrupt:
            book.interrupted = True
        except (QbeamError, OSError):
            with suppress(OSError):
                book.write_index(index)
            raise
    book.write_index(index)
    return book


def _distinct(directions: Iterable[Angles | float], problem: Problem) -> Floats:
    """Each direction once, in the order given. A negative θ keeps its sign."""

    def spellings(angles: Any) -> tuple[float, ...]:
        if isinstance(angles, Real):
            angles = angles, 0.0
        try:
            theta, phi = folded(*angles)
        except TypeError:
            raise InputError(f"a direction is a pair (theta, phi), not {angles!r}") from None
        given_theta, given_phi = map(float, angles)
        if given_theta < 0 < theta:
            return theta, phi, -theta, round(given_phi % 360, DECIMALS) % 360
        return theta, phi, theta, phi

    both = np.fromiter(map(spellings, islice(directions, MAX_BEAMS + 1)), (float, 4))
    if len(both) > MAX_BEAMS:
        raise TooLargeError(f"a codebook holds at most {MAX_BEAMS:,} beams; use coarser steps")
    if not len(both):
        raise InputError("a codebook needs at least one direction")
    true, given = both[:, :2], both[:, 2:]
    theta, phi = true[true[:, 0].argmax()].tolist()
    steepest = moved_cap(problem, theta, phi)
    problem.replace(target=steepest, avoid=())  # Refuses a direction behind the backplane.
    _, firsts = np.unique(true, axis=0, return_index=True)
    return given[np.sort(firsts)]


def _recipe(problem: Problem, task: Task, session: Session, free: Sequence[str]) -> dict[str, Any]:
    """What two runs must agree on to share a folder. The `free` options may differ."""
    recipe = problem_record(problem)
    del recipe["target"]
    options = {key: value for key, value in session.options.items() if key not in free}
    settings = {name: getattr(task, name) for name in ("solver", "seed", "time_limit")}
    settings["preset"] = task.plan.effort.preset
    return recipe | settings | {"cap": problem.half_angle, "options": options}


def _batch_size(problem: Problem, *, is_quick: bool) -> int:
    most = _ANNEALED_BATCH if is_quick and problem.request.is_single_ratio else 1
    most = _EXACT_BATCH if problem.goal.exact else most
    return int(np.clip(most * _BATCHED_ELEMENTS // len(problem.array), 1, most))


def _batches(index: Index, places: Integers, size: int) -> Iterator[Batch]:
    for part in chunks(len(places), size):
        yield tuple((place, index.angles(place)) for place in places[part].tolist())


def _in_this_process(
    task: Task, singles: Iterable[Batch], session: Session, book: Codebook, meter: Any
) -> workers.Outcomes[Batch]:
    """Solve one beam at a time, and store what Leap has billed after each step, for a resume."""

    def record_spending(_: Step | None = None) -> None:
        if meter:
            book.record_qpu_seconds(meter.spent_seconds)

    for single in singles:
        ((_, angles),) = single
        cost = session.cost(task.plan.size) if task.plan.size else None
        try:
            if cost and cost.affordable < task.plan.steps * _LEAST_SHARE_OF_A_PLAN:
                raise SolverError("the budget does not pay for another beam; raise that option")
            record = task.solve(angles, session, on_step=record_spending, on_interrupt="raise")
        except QbeamError as error:
            yield single, error
            if cost and isinstance(error, SolverError):  # The next beam would fail alike.
                return
            continue
        finally:
            record_spending()
        yield single, [record]


def _collect(
    book: Codebook,
    index: Index,
    outcomes: Iterable[tuple[Batch, Any]],
    on_progress: Callable[[int, int], None] | None,
) -> None:
    """Write each beam as it arrives. Only this process touches the folder."""
    report = on_progress or (lambda *_: None)
    done, total = int(index.finished.sum()), len(index.finished)
    report(done, total)
    for batch, answer in outcomes:
        answers = [answer] * len(batch) if isinstance(answer, BaseException) else answer
        for (place, angles), outcome in zip(batch, answers, strict=True):
            if isinstance(outcome, BaseException):
                kind = "" if isinstance(outcome, QbeamError) else f"{type(outcome).__name__}: "
                book.failures[angles] = f"{kind}{outcome}"
                save_failed_run(book.folder / beam_file(*angles), outcome)
            else:
                book.write_beam(angles, outcome)
                index.add(place, outcome)
            done += 1
            report(done, total)

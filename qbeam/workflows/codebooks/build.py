"""A beam for each of many directions, on all cores or on a cluster, resuming where it stopped."""

import hashlib
import json
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

import qbeam
from qbeam.analysis.result import Result, Step
from qbeam.antenna.directions import Direction
from qbeam.driver.asking import prepare
from qbeam.driver.optimize import check_settings, optimize
from qbeam.driver.session import Session, opened
from qbeam.files.atomic import StrPath
from qbeam.files.store.records import problem_from, problem_record, write_document
from qbeam.goals.targets import Cap
from qbeam.problem import Problem
from qbeam.support.arrays import Floats
from qbeam.support.checks import whole
from qbeam.support.errors import InputError, QbeamError, SolverError, TooLargeError
from qbeam.support.threads import core_count
from qbeam.workflows.codebooks import pools
from qbeam.workflows.codebooks.folder import Codebook, beam_file, beam_record

MAX_BEAMS = 1_000_000
MAX_JOBS = 1024
_DECIMALS = 6
# A QPU's options that change no beam's states. A resumed run may need to change them.
_RESUMABLE_OPTIONS = ("budget", "timeout", "profile")

Angles = tuple[float, float]


def codebook(
    problem: Problem,
    directions: Iterable[Angles],
    out: StrPath,
    *,
    solver: Any = "sa",
    preset: str = "fast",
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Codebook:
    """Solve `problem` with its target moved to each (θ, φ), and keep the beams in the folder `out`.

    A beam's states depend only on `seed` and its direction. Finished beams in `out` are kept, and
    one that fails is listed in `Codebook.failures` while the others go on.

    Parameters
    ----------
    jobs
        Local processes; by default one for each core.
    scheduler
        The address of a Dask scheduler to use instead. Its workers need qbeam, but no shared disk.
    on_progress
        Called with the number of beams dealt with, and their total.

    The other arguments are those of `optimize`, for each beam. A QPU and a solver object run in
    this process, a beam at a time.
    """
    check_settings(problem, preset, seed, time_limit, None)
    workers = core_count() if jobs is None else whole("jobs", jobs, most=MAX_JOBS)
    wanted = _distinct(directions, problem)
    with ExitStack() as stack:
        session = stack.enter_context(opened(solver, options))
        metered = hasattr(session.solver, "spent_seconds")
        portable = isinstance(solver, str) and not metered
        if scheduler and not portable:
            raise InputError(
                "a cluster takes a solver by name, and no QPU, whose budget one process must keep; "
                "leave out the scheduler"
            )
        client = scheduler and stack.enter_context(pools.connect(scheduler))
        prepare(session, problem)  # Also fills the kernels' cache for all workers.
        task = _Task(
            json.dumps(problem_record(problem)),
            session.name,
            options or {},
            preset,
            int(seed),
            time_limit,
        )
        book = Codebook.claim(out, task.recipe(session, metered))
        missing = wanted[[book.finished_row(*angles) is None for angles in _pairs(wanted)]]
        if client:
            outcomes = pools.on_cluster(task, _pairs(missing), client)
        elif portable and min(workers, len(missing)) > 1:
            outcomes = pools.on_processes(task, _pairs(missing), min(workers, len(missing)))
        else:
            outcomes = _in_this_process(task, missing, session, book, metered)
        try:
            _collect(
                book,
                stack.enter_context(closing(outcomes)),
                len(wanted) - len(missing),
                len(wanted),
                on_progress,
            )
        except KeyboardInterrupt:
            book.interrupted = True
        except (QbeamError, OSError):
            with suppress(OSError):
                book.write_index(_pairs(wanted))
            raise
    book.write_index(_pairs(wanted))
    return book


def _pairs(directions: Floats) -> Iterator[Angles]:
    return ((float(theta), float(phi)) for theta, phi in directions)


def _distinct(directions: Iterable[Angles], problem: Problem) -> Floats:
    """Each direction once, in the order given and to a millionth of a degree. A pole has no φ."""

    def canonical(angles: Angles) -> Angles:
        try:
            direction = Direction(*angles)
        except TypeError:
            raise InputError(f"a direction is a pair (theta, phi), not {angles!r}") from None
        theta = round(direction.theta, _DECIMALS)
        return theta, round(direction.phi, _DECIMALS) % 360 if 0 < theta < 180 else 0.0

    given = np.fromiter(map(canonical, islice(directions, MAX_BEAMS + 1)), (float, 2))
    if len(given) > MAX_BEAMS:
        raise TooLargeError(f"a codebook holds at most {MAX_BEAMS:,} beams; use coarser steps")
    if not len(given):
        raise InputError("a codebook needs at least one direction")
    problem.replace(target=Cap(given[:, 0].max(), 0), avoid=())  # Is any behind the backplane?
    return given[np.sort(np.unique(given, axis=0, return_index=True)[1])]


@lru_cache(maxsize=1)
def _template(text: str) -> Problem:
    """One problem for all of a worker's beams, so that they share the array's couplings."""
    return problem_from(json.loads(text))


@dataclass(frozen=True)
class _Task:
    """All that a worker needs to turn a direction into a beam's record."""

    __name__ = "qbeam-beam"  # What Dask calls it, in its logs and on its dashboard.

    problem: str
    solver: str
    options: Mapping[str, Any] = field(repr=False)
    preset: str
    seed: int
    time_limit: float | None
    version: str = field(default_factory=lambda: qbeam.__version__)

    def recipe(self, session: Session, metered: bool) -> dict[str, Any]:
        """What two runs must agree on to share a folder."""
        problem = json.loads(self.problem)
        cap = problem.pop("target")["half_angle"]
        free = _RESUMABLE_OPTIONS if metered else ()
        options = {key: value for key, value in session.options.items() if key not in free}
        settings = {
            name: getattr(self, name) for name in ("solver", "preset", "seed", "time_limit")
        }
        return problem | settings | {"cap": cap, "options": options}

    def solve(self, angles: Angles, solver: Any, **settings: Any) -> Result:
        template, (theta, phi) = _template(self.problem), angles
        problem = template.replace(target=replace(template.target, theta=theta, phi=phi))
        digest = hashlib.sha256(f"{self.seed} {theta:.6f} {phi:.6f}".encode()).digest()
        seed = int.from_bytes(digest[:4]) >> 1
        return optimize(
            problem, solver, self.preset, seed, time_limit=self.time_limit, threads=1, **settings
        )

    def __call__(self, angles: Angles) -> dict[str, Any]:
        if self.version != qbeam.__version__:
            raise SolverError(
                f"a worker has qbeam {qbeam.__version__}; install {self.version} there"
            )
        return beam_record(self.solve(angles, self.solver, options=self.options))


def _in_this_process(
    task: _Task, directions: Floats, session: Session, book: Codebook, metered: bool
) -> Generator[tuple[Angles, Any], None, None]:
    """Like a pool's outcomes. A metered solver's time is carried over from earlier runs."""
    meter: Any = session.solver

    def account(_: Step | None = None) -> None:
        if metered:
            book.record_qpu_seconds(meter.spent_seconds)

    if metered:
        meter.spent_seconds = max(meter.spent_seconds, book.qpu_seconds)
    for angles in _pairs(directions):
        try:
            result = task.solve(angles, session, on_step=account)
        except QbeamError as error:
            yield angles, error
            if metered and isinstance(error, SolverError):  # The next beam would fail alike.
                return
            continue
        finally:
            account()
        if result.status == "interrupted":
            raise KeyboardInterrupt
        yield angles, beam_record(result)


def _collect(
    book: Codebook,
    outcomes: Iterable[tuple[Angles, Any]],
    done: int,
    total: int,
    on_progress: Callable[[int, int], None] | None,
) -> None:
    """Write each beam as it arrives. Only this process touches the folder."""
    report = on_progress or (lambda *_: None)
    report(done, total)
    for count, (angles, outcome) in enumerate(outcomes, start=done + 1):
        path = book.folder / beam_file(*angles)
        if isinstance(outcome, BaseException):
            ours = isinstance(outcome, QbeamError)
            book.failures[angles] = str(outcome) if ours else f"{type(outcome).__name__}: {outcome}"
            if (partial := getattr(outcome, "result", None)) and partial.steps:
                write_document(path.with_suffix(".failed.json"), beam_record(partial))
        else:
            write_document(path, outcome)
            book.computed += 1
            book.timed_out += outcome["status"] == "time limit"
        report(count, total)

"""Running many small jobs on workers that may die: local processes here, and Dask's in `cluster`.

loky and Dask both blame a death on every job that the pool or the worker held. So each job is sent
to one chosen worker. If that dies, its jobs run again, each alone on a worker, and only a job that
kills that one too has failed.
"""

import contextlib
import itertools
import logging
import math
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import psutil

from qbeam.support.errors import SolverError
from qbeam.support.garbage import collect_garbage_seldom
from qbeam.support.memory import CrowdedError, common_bytes, keep_to_share
from qbeam.support.threads import SERIAL_BLAS_ENVIRONMENT

log = logging.getLogger("qbeam")
Job = TypeVar("Job")
Outcomes = Generator[tuple[Job, Any], None, None]

_QUEUED_PER_THREAD = 2
_WAIT_SECONDS = 0.1
_WORKER_ENVIRONMENT = SERIAL_BLAS_ENVIRONMENT | {
    "OMP_NUM_THREADS": "1",
    # loky would take the matrices that a worker keeps for its next beam for a leak.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}


class Pool(Protocol):
    """Named workers. A job whose worker dies raises `death`, or that worker is no longer listed."""

    death: type[Exception]

    def workers(self) -> dict[str, int]:
        """The threads of each worker that can take jobs now."""

    def submit(self, worker: str, function: Callable[[Job], Any], job: Job) -> Future[Any]: ...


class _Assignment(NamedTuple, Generic[Job]):
    job: Job
    worker: str
    is_retry: bool  # A worker died holding this job, so it now has one to itself.


class Dispatcher(Generic[Job]):
    """Keeps a pool's workers supplied with jobs, and retries those of a worker that dies."""

    def __init__(self, pool: Pool, function: Callable[[Job], Any], jobs: Iterable[Job]) -> None:
        self._pool, self._function, self._jobs = pool, function, iter(jobs)
        self._running: dict[Future[Any], _Assignment[Job]] = {}
        self._retries: deque[Job] = deque()
        self._all_sent = False

    def outcomes(self) -> Outcomes[Job]:
        """Each job with its value or its exception."""
        while self._running or self._retries or not self._all_sent:
            workers = self._pool.workers()
            for future, (job, worker, is_retry) in list(self._running.items()):
                if not future.done() and worker in workers:
                    continue
                del self._running[future]
                if future.done() and not isinstance(future.exception(), self._pool.death):
                    yield job, future.exception() or future.result()
                    continue
                future.cancel()
                if is_retry:
                    yield job, SolverError("its worker process died")
                else:
                    self._retries.append(job)
            self._supply(workers)
            if workers:
                wait(self._running, _WAIT_SECONDS, FIRST_COMPLETED)
            else:
                time.sleep(_WAIT_SECONDS)

    def unfinished(self) -> Iterator[Job]:
        """The jobs that have had no outcome yet."""
        running = [each.job for each in self._running.values()]
        return itertools.chain(running, self._retries, self._jobs)

    def _supply(self, workers: dict[str, int]) -> None:
        load = Counter(each.worker for each in self._running.values())
        reserved = {each.worker for each in self._running.values() if each.is_retry}
        for worker in workers:
            if self._retries and not load[worker]:
                self._send(_Assignment(self._retries.popleft(), worker, is_retry=True))
                reserved.add(worker)
        spare = {worker: threads for worker, threads in workers.items() if worker not in reserved}
        # No new job is sent while a retry waits for an idle worker.
        while spare and not (self._retries or self._all_sent):
            worker = min(spare, key=lambda worker: load[worker] / spare[worker])
            if load[worker] >= _QUEUED_PER_THREAD * spare[worker]:
                return
            try:
                self._send(_Assignment(next(self._jobs), worker, is_retry=False))
            except StopIteration:
                self._all_sent = True
            load[worker] += 1

    def _send(self, assignment: _Assignment[Job]) -> None:
        future = self._pool.submit(assignment.worker, self._function, assignment.job)
        self._running[future] = assignment


class _Processes:
    """A `Pool` with an executor for each local process, so that one's death breaks no other."""

    death: type[Exception] = BrokenExecutor

    def __init__(self, count: int) -> None:
        self._threads = {str(number): 1 for number in range(count)}
        self._memory_share = common_bytes() / count if count > 1 else math.inf
        self._executors: dict[str, Any] = {}

    def workers(self) -> dict[str, int]:
        return self._threads

    def submit(self, worker: str, function: Callable[[Job], Any], job: Job) -> Future[Any]:
        """The first job starts the process, and the first after its death starts another."""
        import loky  # Unlike the standard pool, it needs no `__main__` guard in the user's script.

        if executor := self._executors.get(worker):
            with contextlib.suppress(BrokenExecutor):
                return executor.submit(function, job)
            executor.shutdown(kill_workers=True)
        self._executors[worker] = executor = loky.ProcessPoolExecutor(
            1,
            initializer=_start_worker,
            initargs=(os.getpid(), self._memory_share),
            env=_WORKER_ENVIRONMENT,
        )
        with _ignoring_ctrl_c():
            return executor.submit(function, job)

    def close(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)


def on_processes(
    function: Callable[[Job], Any], jobs: Iterable[Job], workers: int
) -> Outcomes[Job]:
    """Each job with its value or its exception. If memory runs short, the workers are halved."""
    while True:
        with contextlib.closing(_Processes(workers)) as pool:
            dispatcher = Dispatcher(pool, function, jobs)
            for job, outcome in dispatcher.outcomes():
                if isinstance(outcome, CrowdedError):
                    break
                yield job, outcome
            else:
                return
        log.info("the memory is too small for %d workers; trying %d", workers, workers // 2)
        jobs, workers = itertools.chain([job], dispatcher.unfinished()), workers // 2


@contextlib.contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Processes that start in this block ignore Ctrl-C from their first instruction."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _start_worker(parent_id: int, memory_share: float) -> None:
    keep_to_share(memory_share)
    collect_garbage_seldom()
    log.addHandler(logging.NullHandler())  # The parent has given the solver's warnings once.
    _follow_parent(parent_id)


def _follow_parent(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

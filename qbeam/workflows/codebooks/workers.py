"""Running many small jobs on workers that may die: local processes, or those of a Dask cluster.

loky and Dask both blame a death on every job that the pool or the worker held. So each worker gets
an executor of its own. If it dies, its jobs run again, each alone on a worker, and only a job that
kills that one too has failed.
"""

import gc
import itertools
import logging
import math
import os
import pkgutil
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache, partial
from typing import Any, TypeVar

import psutil

import qbeam
from qbeam.qubo.waiting import attempt, close_briefly
from qbeam.support.errors import InputError, SolverError
from qbeam.support.extras import import_extra
from qbeam.support.memory import CrowdedError, common_bytes, keep_to_share
from qbeam.support.threads import GARBAGE_THRESHOLD, SERIAL_BLAS_ENVIRONMENT, signals_handled

log = logging.getLogger("qbeam")
Job = TypeVar("Job")
Outcomes = Generator[tuple[Job, Any], None, None]
Pool = Iterable[Mapping[Any, int]]
"""Each time that it is asked, the executors of the living workers, with their counts of threads."""

TIMEOUT_SECONDS = 30.0  # for an answer from the scheduler, and for any worker to be there
_WAIT_SECONDS, _REFRESH_SECONDS = 0.1, 1.0
_QUEUED_PER_THREAD = 2
_WORKER_ENVIRONMENT = SERIAL_BLAS_ENVIRONMENT | {
    "OMP_NUM_THREADS": "1",
    # loky would take the matrices that a worker keeps for its next beam for a leak.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}
_AGAIN = "run the same command again"
_LOST = f"the connection to the Dask scheduler was lost; {_AGAIN}"


def _dispatch(
    function: Callable[[Job], Any], jobs: Iterator[Job], pool: Pool, death: type[Exception]
) -> Generator[tuple[Job, Any], None, Iterator[Job] | None]:
    """Yield each job with its value or its exception. One whose worker dies raises `death`.

    If a job is short of memory only because the workers share it, return the unfinished jobs.
    """
    running: dict[Future[Any], tuple[Job, Any]] = {}
    retries: deque[Job] = deque()
    retrying: set[Any] = set()  # The workers that have a job to themselves.
    all_sent = False
    for workers in pool:
        for future, (job, worker) in list(running.items()):
            if not future.done() and worker in workers:
                continue
            error = future.exception() if future.done() else None
            if isinstance(error, CrowdedError):
                return itertools.chain([job for job, _ in running.values()], retries, jobs)
            if future.done() and not isinstance(error, death):
                yield job, error or future.result()
            elif worker in retrying:
                yield job, SolverError("its worker process died")
            else:
                retries.append(job)
            future.cancel()
            del running[future]
            retrying.discard(worker)

        load = Counter(worker for _, worker in running.values())
        for worker in [worker for worker in workers if not load[worker]][: len(retries)]:
            job = retries.popleft()
            running[worker.submit(function, job)] = job, worker
            retrying.add(worker)
        # The least busy come first. No new job is sent while a retry waits for an idle worker.
        places = [
            (queued / threads, worker)
            for worker, threads in workers.items()
            if not (retries or worker in retrying)
            for queued in range(load[worker], _QUEUED_PER_THREAD * threads)
        ]
        fresh = list(itertools.islice(jobs, len(places)))
        all_sent |= len(fresh) < len(places)
        for (_, worker), job in zip(sorted(places, key=lambda each: each[0]), fresh, strict=False):
            running[worker.submit(function, job)] = job, worker
        if running:
            wait(running, _WAIT_SECONDS, FIRST_COMPLETED)
        elif all_sent and not retries:
            break
        else:
            time.sleep(_WAIT_SECONDS)
    return None


def on_processes(function: Callable[[Job], Any], jobs: Iterable[Job], count: int) -> Outcomes[Job]:
    """Each job with its value or its exception. If memory runs short, the workers are halved."""
    left: Iterator[Job] | None = iter(jobs)
    while left is not None:
        share = common_bytes() / count if count > 1 else math.inf
        with ExitStack() as stack:
            workers = {stack.enter_context(closing(_Process(share))): 1 for _ in range(count)}
            left = yield from _dispatch(function, left, itertools.repeat(workers), BrokenExecutor)
        if left is not None:
            log.info("the memory is too small for %d workers; trying %d", count, count // 2)
            count //= 2


class _Process:
    """The executor of one local process. The first job after its death starts another."""

    def __init__(self, memory_share: float) -> None:
        self._memory_share = memory_share
        self._executor: Any = None

    def submit(self, function: Callable[[Job], Any], job: Job) -> Future[Any]:
        import loky  # Unlike the standard pool, it needs no `__main__` guard in the user's script.

        if self._executor:
            with suppress(BrokenExecutor):
                return self._executor.submit(function, job)
            self.close()
        start = partial(_start_worker, os.getpid(), self._memory_share)
        self._executor = loky.ProcessPoolExecutor(1, initializer=start, env=_WORKER_ENVIRONMENT)
        # The new process then ignores Ctrl-C from its first instruction.
        with signals_handled(signal.SIG_IGN, signal.SIGINT):
            return self._executor.submit(function, job)

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)


def _start_worker(parent_id: int, memory_share: float) -> None:
    """Leave Ctrl-C and warnings to the parent, and end with it, even if it is killed."""
    keep_to_share(memory_share)
    gc.set_threshold(GARBAGE_THRESHOLD)
    log.addHandler(logging.NullHandler())
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`."""
    distributed = import_extra(
        "distributed", extra="cluster", feature="--scheduler", alternative="or use local cores"
    )
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is no scheduler's address; use tcp://HOST:PORT") from error
    except OSError as error:
        raise SolverError(
            f"no Dask scheduler answers at {address}; start one, or check the address"
        ) from error
    try:
        yield client
    finally:
        close_briefly(client.close, "the Dask client")  # It also withdraws the unfinished jobs.


def on_cluster(function: Callable[[Job], Any], jobs: Iterable[Job], client: Any) -> Outcomes[Job]:
    """Each job with its value or its exception, from the workers behind a Dask client."""
    from distributed import KilledWorker

    module = function.__module__
    # The scheduler unpickles every job too, though it runs none.
    if fault := _ask(lambda: _fault(client.run_on_scheduler, module, same_version=False)):
        raise SolverError(f"the Dask scheduler {fault}")
    try:
        yield from _dispatch(function, iter(jobs), _dask_pool(client, module), KilledWorker)
    except (OSError, CancelledError) as error:
        raise SolverError(_LOST) from error


def _dask_pool(client: Any, module: str) -> Pool:
    """Only the workers that can load `module`, as Dask ends one that cannot unpickle a job."""

    def check(address: str) -> str:
        return _fault(lambda *call: client.run(*call, workers=[address])[address], module)

    executor = cache(lambda address: client.get_executor(pure=False, workers=[address]))
    checks: dict[str, Future[str]] = {}  # In the background, as a worker may be frozen.
    reported: set[str] = set()
    asked_at, had_worker_at = -math.inf, time.monotonic()
    while True:
        if time.monotonic() > asked_at + _REFRESH_SECONDS:
            threads, asked_at = _ask(client.nthreads), time.monotonic()
            kept = {a: each for a, each in checks.items() if not (each.done() and each.exception())}
            checks = {a: kept.get(a) or attempt(partial(check, a), timeout=0) for a in threads}
        done = {address: each for address, each in checks.items() if each.done()}
        faults = {address: each.result() for address, each in done.items() if not each.exception()}
        fit = [address for address, fault in faults.items() if not fault]
        for address, fault in faults.items():
            if not fit and len(faults) == len(threads):
                raise SolverError(f"no Dask worker can be used: {address} {fault}")
            if fit and fault and fault not in reported:
                reported.add(fault)
                log.warning("leaving out the Dask worker %s, and any other that %s", address, fault)
        if fit or len(done) < len(checks):
            had_worker_at = time.monotonic()
        elif time.monotonic() > had_worker_at + TIMEOUT_SECONDS:
            raise SolverError(
                f"the Dask cluster has had no worker for {TIMEOUT_SECONDS:g} s; "
                f"start some, and {_AGAIN}"
            )
        yield {executor(address): threads[address] for address in fit}


def _fault(run: Callable[..., Any], module: str, *, same_version: bool = True) -> str:
    """Why a remote process cannot load `module`, or "". Only the standard library is sent."""
    remedy = f"install qbeam {qbeam.__version__} there"
    try:
        version = run(pkgutil.resolve_name, "qbeam:__version__")
        if same_version and version != qbeam.__version__:
            return f"has qbeam {version}; {remedy}"
        run(pkgutil.resolve_name, f"{module}:__name__")
    except (ImportError, AttributeError) as error:
        return f"cannot import qbeam ({error}); {remedy}"
    return ""


def _ask(question: Callable[[], Any]) -> Any:
    """The answer of a scheduler that may be frozen or gone."""
    answer = attempt(question, timeout=TIMEOUT_SECONDS)
    if not answer.done():
        raise SolverError(
            f"the Dask scheduler has not answered for {TIMEOUT_SECONDS:g} s; "
            f"restart it, and {_AGAIN}"
        )
    if error := answer.exception():
        raise SolverError(_LOST) from error
    return answer.result()

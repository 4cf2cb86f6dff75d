"""Running many small jobs on local processes or on a Dask cluster, a few at a time."""

import contextlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from typing import Any, TypeVar

import psutil

from qbeam.support.errors import InputError, SolverError
from qbeam.support.extras import import_extra

Job = TypeVar("Job")
Outcomes = Generator[tuple[Job, Any], None, None]

CLUSTER_PATIENCE = 30.0
_QUEUED_PER_WORKER = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _as_finished(
    executor: Executor,
    function: Callable[[Job], Any],
    jobs: Iterator[Job],
    running: dict[Future[Any], Job],
    room: Callable[[], int],
) -> Outcomes[Job]:
    """Keep `room()` jobs in `running`, and yield each with its value or its exception."""
    while True:
        for job in itertools.islice(jobs, max(0, room() - len(running))):
            try:
                running[executor.submit(function, job)] = job
            except BrokenExecutor:
                running[Future()] = job
                raise
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            error = future.exception()
            if isinstance(error, BrokenExecutor):
                raise error
            yield running.pop(future), error or future.result()


def on_processes(
    function: Callable[[Job], Any], jobs: Iterable[Job], workers: int
) -> Outcomes[Job]:
    """Yield each job with its value or its exception. One that kills its worker harms no other."""
    import loky  # Unlike the standard pool, it needs no `__main__` guard in the user's script.

    remaining, room = iter(jobs), _QUEUED_PER_WORKER * workers if workers > 1 else 1
    while True:
        running: dict[Future[Any], Job] = {}
        pool = loky.ProcessPoolExecutor(
            workers, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            with _deaf_to_ctrl_c():
                pool.submit(int)  # The first job starts the workers.
            yield from _as_finished(pool, function, remaining, running, lambda: room)
            return
        except BrokenExecutor:
            suspects = list(running.values())
        finally:
            pool.shutdown(kill_workers=True)
        if workers > 1:  # One at a time, the guilty job shows itself.
            yield from on_processes(function, suspects, 1)
        else:
            yield from ((job, SolverError("its worker process died")) for job in suspects)


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes that start in this block ignore Ctrl-C from their first instruction."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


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


def connect(address: str) -> Any:
    """A client of the Dask scheduler at `address`."""
    distributed = import_extra(
        "distributed", extra="cluster", feature="--scheduler", alternative="or use local cores"
    )
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is no scheduler's address; use tcp://HOST:PORT") from error
    except OSError as error:
        raise SolverError(
            f"no Dask scheduler answers at {address}; start one, or check the address"
        ) from error


def on_cluster(function: Callable[[Job], Any], jobs: Iterable[Job], client: Any) -> Outcomes[Job]:
    """Yield each job with its value or its exception. Dask reruns a dead worker's jobs."""
    threads, counted, staffed = 0, -CLUSTER_PATIENCE, time.monotonic()

    def room() -> int:
        nonlocal threads, counted, staffed
        if (now := time.monotonic()) > counted + 1:
            threads, counted = sum(client.nthreads().values()), now
        if threads:
            staffed = now
        elif now > staffed + CLUSTER_PATIENCE:
            raise SolverError(
                f"the Dask cluster has had no worker for {CLUSTER_PATIENCE:g} s; "
                "start some, and run the same command again"
            )
        return _QUEUED_PER_WORKER * max(1, threads)

    executor = client.get_executor(pure=False)
    try:
        yield from _as_finished(executor, function, iter(jobs), {}, room)
    except (OSError, CancelledError) as error:
        raise SolverError(
            "the connection to the Dask scheduler was lost; run the same command again"
        ) from error
    finally:
        executor.shutdown(wait=False)

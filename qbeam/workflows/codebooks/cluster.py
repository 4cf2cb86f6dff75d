"""A Dask cluster as a pool of workers. Any part of it may lack qbeam, freeze or die.

Dask ends a worker that cannot unpickle a job, so only workers that have been checked are used.
"""

import contextlib
import logging
import math
import pkgutil
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from functools import partial
from typing import Any

import qbeam
from qbeam.qubo.waiting import attempt, close_briefly
from qbeam.support.errors import InputError, SolverError
from qbeam.support.extras import import_extra
from qbeam.workflows.codebooks.pools import Dispatcher, Job, Outcomes

log = logging.getLogger("qbeam")

TIMEOUT_SECONDS = 30.0  # for an answer from the scheduler, and for any worker to be there
_REFRESH_SECONDS = 1.0
_AGAIN = "run the same command again"


@contextlib.contextmanager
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
    """Each job with its value or its exception."""
    cluster = _Cluster(client, function.__module__)
    cluster.check_scheduler()
    try:
        yield from Dispatcher(cluster, function, jobs).outcomes()
    except (OSError, CancelledError) as error:
        raise _connection_lost() from error


def _fault(run: Callable[..., Any], module: str, *, same_version: bool) -> str:
    """Why a remote process cannot load `module`, or "". Only the standard library is sent."""
    try:
        version = run(pkgutil.resolve_name, "qbeam:__version__")
        if same_version and version != qbeam.__version__:
            return f"has qbeam {version}"
        run(pkgutil.resolve_name, f"{module}:__name__")
    except (ImportError, AttributeError) as error:
        return f"cannot import qbeam ({error})"
    return ""


class _Cluster:
    """A `Pool` of those workers behind `client` that can load `module`."""

    def __init__(self, client: Any, module: str) -> None:
        from distributed import KilledWorker

        self._client, self._module, self.death = client, module, KilledWorker
        self._threads: dict[str, int] = {}
        self._checks: dict[str, Future[str]] = {}
        self._reported: set[str] = set()
        self._refreshed_at, self._had_worker_at = -math.inf, time.monotonic()

    def check_scheduler(self) -> None:
        """The scheduler unpickles every job too, though it runs none."""
        run = self._client.run_on_scheduler
        if fault := self._ask(lambda: _fault(run, self._module, same_version=False)):
            raise SolverError(_with_remedy(f"the Dask scheduler {fault}"))

    def workers(self) -> dict[str, int]:
        """The threads of each worker that is fit for jobs, by its address."""
        if time.monotonic() > self._refreshed_at + _REFRESH_SECONDS:
            self._refresh_workers()
        faults = {
            address: check.result()
            for address, check in self._checks.items()
            if check.done() and not check.exception()
        }
        fit = {address: self._threads[address] for address in faults if not faults[address]}
        unfit = {address: fault for address, fault in faults.items() if fault}
        for address, fault in unfit.items():
            if len(unfit) == len(self._threads):
                raise SolverError(_with_remedy(f"no Dask worker can be used: {address} {fault}"))
            if fit and fault not in self._reported:
                self._reported.add(fault)
                text = f"leaving out the Dask worker {address}, and any other that {fault}"
                log.warning(_with_remedy(text))
        if fit or not all(check.done() for check in self._checks.values()):
            self._had_worker_at = time.monotonic()
        elif time.monotonic() > self._had_worker_at + TIMEOUT_SECONDS:
            raise SolverError(
                f"the Dask cluster has had no worker for {TIMEOUT_SECONDS:g} s; "
                f"start some, and {_AGAIN}"
            )
        return fit

    def submit(self, worker: str, function: Callable[[Job], Any], job: Job) -> Future[Any]:
        return self._client.get_executor(pure=False, workers=[worker]).submit(function, job)

    def _refresh_workers(self) -> None:
        self._threads, self._refreshed_at = self._ask(self._client.nthreads), time.monotonic()
        earlier, self._checks = self._checks, {}
        for address in self._threads:
            check = earlier.get(address)
            if check is None or (check.done() and check.exception()):
                check = attempt(partial(self._check_worker, address), timeout=0)
            self._checks[address] = check

    def _check_worker(self, address: str) -> str:
        def run(*call: Any) -> Any:
            return self._client.run(*call, workers=[address])[address]

        return _fault(run, self._module, same_version=True)

    def _ask(self, question: Callable[[], Any]) -> Any:
        answer = attempt(question, timeout=TIMEOUT_SECONDS)
        if not answer.done():
            raise SolverError(
                f"the Dask scheduler has not answered for {TIMEOUT_SECONDS:g} s; "
                f"restart it, and {_AGAIN}"
            )
        try:
            return answer.result()
        except Exception as error:
            raise _connection_lost() from error


def _with_remedy(fault: str) -> str:
    return f"{fault}; install qbeam {qbeam.__version__} there"


def _connection_lost() -> SolverError:
    return SolverError(f"the connection to the Dask scheduler was lost; {_AGAIN}")

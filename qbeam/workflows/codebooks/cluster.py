"""Running jobs on a Dask cluster, any part of which may lack qbeam, freeze or die.

Dask ends a worker that cannot unpickle a job, and blames a death on every job that the worker
held. So each job is pinned to a worker that has been checked, and deaths are settled here.
"""

import logging
import math
import pkgutil
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import qbeam
from qbeam.qubo.waiting import attempt
from qbeam.support.errors import SolverError

log = logging.getLogger("qbeam")
Job = TypeVar("Job")

_QUEUED_PER_THREAD = 2
_ROLL_CALL_SECONDS = 1.0
_WAIT_SECONDS = 0.1
_AGAIN = "run the same command again"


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


class Cluster:
    """The scheduler behind `client`, and those of its workers that can load `module`."""

    def __init__(self, client: Any, module: str, patience: float) -> None:
        self.client, self._module, self._patience = client, module, patience
        self._threads: dict[str, int] = {}
        self._checks: dict[str, Future[str]] = {}
        self._reported: set[str] = set()
        self._called, self._staffed = -math.inf, time.monotonic()

    def check_scheduler(self) -> None:
        """The scheduler unpickles every job too, though it runs none."""
        run = self.client.run_on_scheduler
        if fault := self._ask(lambda: _fault(run, self._module, same_version=False)):
            raise SolverError(_install(f"the Dask scheduler {fault}"))

    def workers(self) -> dict[str, int]:
        """The threads of each worker that is fit for jobs, by its address."""
        if time.monotonic() > self._called + _ROLL_CALL_SECONDS:
            self._call_roll()
        faults = {
            address: check.result()
            for address, check in self._checks.items()
            if check.done() and not check.exception()
        }
        fit = {address: self._threads[address] for address in faults if not faults[address]}
        unfit = {address: fault for address, fault in faults.items() if fault}
        for address, fault in unfit.items():
            if len(unfit) == len(self._threads):
                raise SolverError(_install(f"no Dask worker can be used: {address} {fault}"))
            if fit and fault not in self._reported:
                self._reported.add(fault)
                log.warning(_install(f"leaving out every Dask worker that, as {address}, {fault}"))
        if fit or not all(check.done() for check in self._checks.values()):
            self._staffed = time.monotonic()
        elif time.monotonic() > self._staffed + self._patience:
            raise SolverError(
                f"the Dask cluster has had no worker for {self._patience:g} s; "
                f"start some, and {_AGAIN}"
            )
        return fit

    def _call_roll(self) -> None:
        self._threads, self._called = self._ask(self.client.nthreads), time.monotonic()
        earlier, self._checks = self._checks, {}
        for address in self._threads:
            check = earlier.get(address)
            if check is None or (check.done() and check.exception()):
                check = attempt(partial(self._check_worker, address), timeout=0)
            self._checks[address] = check

    def _check_worker(self, address: str) -> str:
        def run(*call: Any) -> Any:
            return self.client.run(*call, workers=[address])[address]

        return _fault(run, self._module, same_version=True)

    def _ask(self, question: Callable[[], Any]) -> Any:
        answer = attempt(question, timeout=self._patience)
        if not answer.done():
            raise SolverError(
                f"the Dask scheduler has not answered for {self._patience:g} s; "
                f"restart it, and {_AGAIN}"
            )
        try:
            return answer.result()
        except Exception as error:
            raise connection_lost() from error


def _install(fault: str) -> str:
    return f"{fault}; install qbeam {qbeam.__version__} there"


def connection_lost() -> SolverError:
    return SolverError(f"the connection to the Dask scheduler was lost; {_AGAIN}")


class _Posting(NamedTuple, Generic[Job]):
    job: Job
    worker: str
    suspect: bool  # A worker died holding this job, so it now has one to itself.


class Dispatcher(Generic[Job]):
    """Keeps a cluster's workers supplied with jobs."""

    def __init__(
        self, cluster: Cluster, function: Callable[[Job], Any], jobs: Iterable[Job]
    ) -> None:
        self._cluster, self._function, self._jobs = cluster, function, iter(jobs)
        self._running: dict[Future[Any], _Posting[Job]] = {}
        self._suspects: deque[Job] = deque()
        self._all_posted = False

    def outcomes(self) -> Generator[tuple[Job, Any], None, None]:
        """Each job with its value or its exception."""
        from distributed import KilledWorker

        while self._running or self._suspects or not self._all_posted:
            workers = self._cluster.workers()
            for future, posting in list(self._running.items()):
                if not future.done() and posting.worker in workers:
                    continue
                del self._running[future]
                if future.cancelled():
                    raise CancelledError
                if future.done() and not isinstance(future.exception(), KilledWorker):
                    yield posting.job, future.exception() or future.result()
                    continue
                future.cancel()
                if posting.suspect:
                    yield posting.job, SolverError("its worker process died")
                else:
                    self._suspects.append(posting.job)
            self._supply(workers)
            if self._running:
                wait(self._running, _WAIT_SECONDS, FIRST_COMPLETED)
            else:
                time.sleep(_WAIT_SECONDS)

    def _supply(self, workers: dict[str, int]) -> None:
        load = Counter(posting.worker for posting in self._running.values())
        reserved = {posting.worker for posting in self._running.values() if posting.suspect}
        for worker in workers:
            if self._suspects and not load[worker]:
                self._post(_Posting(self._suspects.popleft(), worker, suspect=True))
                reserved.add(worker)
        spare = {worker: threads for worker, threads in workers.items() if worker not in reserved}
        # While suspects wait, the workers are left to run dry.
        while spare and not (self._suspects or self._all_posted):
            worker = min(spare, key=lambda worker: load[worker] / spare[worker])
            if load[worker] >= _QUEUED_PER_THREAD * spare[worker]:
                return
            try:
                self._post(_Posting(next(self._jobs), worker, suspect=False))
            except StopIteration:
                self._all_posted = True
            load[worker] += 1

    def _post(self, posting: _Posting[Job]) -> None:
        executor = self._cluster.client.get_executor(pure=False, workers=[posting.worker])
        self._running[executor.submit(self._function, posting.job)] = posting

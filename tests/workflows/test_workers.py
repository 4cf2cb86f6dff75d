"""Pools of processes, and Dask clusters on loopback, whose parts are missing, frozen or dying."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import faulty
import pytest

import qbeam
from qbeam.support.errors import SolverError, TooLargeError
from qbeam.workflows.codebooks import workers

LOOPBACK = "host='127.0.0.1', dashboard=False, dashboard_address='127.0.0.1:0'"
SERVER = """
import gc; gc.disable()
import asyncio, sys, distributed
{preamble}
async def serve():
    async with distributed.{server} as server:
        print(server.address, flush=True)
        await server.finished()
asyncio.run(serve())
"""
NO_QBEAM = "sys.modules['qbeam'] = None"


def test_a_worker_that_keeps_much_memory_is_not_replaced():
    assert len({pid for _, pid in workers.on_processes(faulty.hoard, range(4), 1)}) == 1


def test_workers_that_crowd_the_memory_are_made_fewer(monkeypatch, tmp_path, caplog, no_pictures):
    monkeypatch.setattr(workers, "common_bytes", lambda: 200e6)
    caplog.set_level("INFO", "qbeam")
    problem = qbeam.Problem(qbeam.Array.grid(2, 2), qbeam.Cap(0, 0))
    book = qbeam.codebook(problem, [10, 20, 30], tmp_path, solver="faulty:Hungry", jobs=2)
    assert (len(book), book.failures) == (3, {})
    assert "too small for 2 workers" in caplog.text


def test_a_job_that_fits_no_memory_is_refused_in_the_end():
    ((_, refusal),) = workers.on_processes(faulty.need_memory, [1e18], 2)
    assert type(refusal) is TooLargeError


@pytest.fixture
def start(tmp_path):
    """Starts a scheduler's process, or with its address a worker's."""
    pytest.importorskip("distributed")
    processes = []
    path = os.pathsep.join([str(Path(faulty.__file__).parent), os.getenv("PYTHONPATH", "")])

    def start(address=None, preamble=""):
        worker = f"Worker({address!r}, nthreads=1, {LOOPBACK})"
        server = worker if address else f"Scheduler(port=0, {LOOPBACK})"
        process = subprocess.Popen(
            [sys.executable, "-c", SERVER.format(server=server, preamble=preamble)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        processes.append(process)
        process.address = process.stdout.readline().strip()
        return process

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def outcomes(scheduler, jobs):
    with workers.connect(scheduler.address) as client:
        yield from workers.on_cluster(faulty.die_on_zero, jobs, client)


def test_a_scheduler_without_qbeam_is_named(start):
    with pytest.raises(SolverError, match=r"scheduler cannot import qbeam .* install qbeam"):
        list(outcomes(start(preamble=NO_QBEAM), [1]))


def test_a_worker_without_qbeam_is_named_and_spared(start, caplog):
    scheduler = start()
    bare = start(scheduler.address, NO_QBEAM)
    with pytest.raises(SolverError, match=f"{bare.address} cannot import qbeam"):
        list(outcomes(scheduler, [1]))
    start(scheduler.address)
    assert dict(outcomes(scheduler, range(1, 9))) == {job: job for job in range(1, 9)}
    assert bare.address in caplog.text
    assert bare.poll() is None


def test_a_job_that_kills_its_workers_fails_alone(start):
    scheduler = start()
    for _ in range(3):
        start(scheduler.address)
    found = dict(outcomes(scheduler, range(12)))
    assert "died" in str(found.pop(0))
    assert found == {job: job for job in range(1, 12)}


@pytest.mark.skipif(os.name != "posix", reason="freezes a process with a signal")
def test_a_frozen_scheduler_is_reported(start, monkeypatch):
    scheduler = start()
    start(scheduler.address)
    running = outcomes(scheduler, range(1, 1000))
    next(running)
    scheduler.send_signal(signal.SIGSTOP)
    monkeypatch.setattr(workers, "TIMEOUT_SECONDS", 2.0)
    with pytest.raises(SolverError, match="has not answered for 2 s"):
        list(running)


def test_a_cluster_may_lose_its_last_worker_once_all_jobs_are_done():
    def pool():
        with ThreadPoolExecutor(1) as executor:
            yield {executor: 1}
        yield {}
        raise SolverError("the Dask cluster has had no worker")

    assert list(workers._dispatch(abs, iter([-1]), pool(), OSError)) == [(-1, 1)]

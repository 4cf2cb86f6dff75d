"""Timing, and peak memory of a process that does nothing else."""

import multiprocessing
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median
from typing import Any

from cases import Case, scaled
from contenders import CONTENDERS

import qbeam

Row = dict[str, Any]
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


def timed(function: Callable[..., Any], *arguments: Any, **settings: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments, **settings), time.perf_counter() - began


def contend(name: str, case: Case, cap_seconds: float) -> Row | None:
    """A contender's run in a process of its own; None if it refuses or ignores the time cap."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_contend, args=(name, case, cap_seconds, theirs))
    process.start()
    row = ours.recv() if ours.poll(2 * cap_seconds + 60) else None
    process.kill()
    process.join()
    return row


def _contend(name: str, case: Case, cap_seconds: float, pipe: Any) -> None:
    run = CONTENDERS[name]
    run(scaled(2).problem(), 5)  # Imports and compiling are not timed; the model's set-up is.
    times: list[float] = []
    try:
        while len(times) < 5 and sum(times) < 3:
            efficiency, seconds = timed(lambda: run(case.problem(), cap_seconds).efficiency)
            times.append(seconds)
    except qbeam.TooLargeError:
        pipe.send(None)
        return
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES_PER_UNIT
    pipe.send(
        {
            "contender": name,
            "elements": case.side**2,
            "efficiency": efficiency,
            "seconds": median(times),
            "peak MB": round(peak / 1e6),
            "capped": "yes" if seconds >= cap_seconds else "",
        }
    )


def command(line: str) -> tuple[float, int]:
    """The seconds and peak megabytes of one whole qbeam process."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-m", "qbeam", *line.split()], **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"qbeam {line} failed")
    return time.perf_counter() - began, round(usage.ru_maxrss * _BYTES_PER_UNIT / 1e6)

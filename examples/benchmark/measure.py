"""Timing, and peak memory of a process that does nothing else."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

import psutil
from cases import Case, scaled
from contenders import CONTENDERS

import qbeam

Row = dict[str, Any]


def timed(function: Callable[..., Any], *arguments: Any, **settings: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments, **settings), time.perf_counter() - began


def missed_db(beam: qbeam.Beam) -> float:
    """By how much a beam breaks its ceiling or mask; 0 if qbeam counts the bound as met.

    For the lowest sidelobes and for a diffuse surface, it is the figure that is to be lowered.
    """
    if beam.problem.sidelobes == "lowest":
        return beam.sidelobe_db
    if beam.ceiling_met is False:
        return beam.sidelobe_db - beam.problem.sidelobes
    return 0.0 if beam.mask_met else beam.excess_db or 0.0


def level(beam: qbeam.Beam) -> str:
    """A level, and in brackets by how much it misses its bound."""
    if beam.level_is_null:
        return "a null"
    missed = missed_db(beam)
    return f"{beam.level_db:.2f}" + f" ({missed:.1f} over)" * bool(missed)


def rank(beam: qbeam.Beam) -> tuple[float, float]:
    """Orders beams from worst to best: first by their bounds, and then by their levels."""
    return -missed_db(beam), beam.level_db


def peak_megabytes(pid: int, finished: Callable[[], bool]) -> int:
    """Sample a process's resident memory until it has `finished`."""
    process, peak = psutil.Process(pid), 0
    with suppress(psutil.NoSuchProcess):
        while not finished():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    return round(peak / 1e6)


def contend(name: str, case: Case, cap_seconds: float) -> Row | None:
    """A contender's run in a process of its own; None if it refuses or ignores the time cap."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_contend, args=(name, case, cap_seconds, theirs))
    process.start()
    deadline = time.monotonic() + 2 * cap_seconds + 60
    peak = peak_megabytes(process.pid, lambda: ours.poll() or time.monotonic() > deadline)
    row = ours.recv() if ours.poll() else None
    process.kill()
    process.join()
    return row and row | {"peak MB": peak}


def scored(result: qbeam.Result) -> tuple[float, str]:
    """Its efficiency, which takes time to compute, and its status."""
    return result.efficiency, result.status


def _contend(name: str, case: Case, cap_seconds: float, pipe: Any) -> None:
    run = CONTENDERS[name]
    run(scaled(2).problem(), 5)  # Imports and compiling are not timed; the model's set-up is.
    times: list[float] = []
    try:
        while len(times) < 5 and sum(times) < 3:
            (efficiency, status), seconds = timed(lambda: scored(run(case.problem(), cap_seconds)))
            times.append(seconds)
    except qbeam.TooLargeError:
        pipe.send(None)
        return
    pipe.send(
        {
            "contender": name,
            "elements": case.side**2,
            "efficiency": efficiency,
            "seconds": median(times),
            "capped": "yes" if seconds >= cap_seconds or status == "time limit" else "",
        }
    )


def environment(source: Path) -> dict[str, str]:
    """The environment in which Python imports the qbeam in `source`."""
    return os.environ | {"PYTHONPATH": str(source)}


def command(line: str, source: Path) -> tuple[float, int]:
    """The seconds and peak megabytes of one whole qbeam process, without its workers' memory."""
    words, began = [sys.executable, "-m", "qbeam", *line.split()], time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, env=environment(source), **quiet) as process:
        peak = peak_megabytes(process.pid, lambda: process.poll() is not None)
    if process.returncode:
        raise RuntimeError(f"qbeam {line} failed")
    return time.perf_counter() - began, peak

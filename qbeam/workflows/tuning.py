"""Tuning a real surface: the patterns to measure, and the loop around a lab's own instrument."""

from __future__ import annotations

import logging
import math
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qbeam.analysis.fitting import FEWEST_PATTERNS, Readings, fit_channel
from qbeam.analysis.result import Result
from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import Array
from qbeam.driver.optimize import optimize
from qbeam.files.atomic import StrPath, check_writable, write_text
from qbeam.files.readers.measured import unaimed
from qbeam.files.readers.pattern_lists import parse_list
from qbeam.files.tables.source import Source
from qbeam.problem import Problem
from qbeam.support.arrays import Integers
from qbeam.support.checks import whole
from qbeam.support.console import progress
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

logger = logging.getLogger("qbeam")

_ROUNDS = 8
# With two states, that flips 30%. The rest give a strong field, which serves as a phase reference.
_REDRAWN_SHARE = 0.6
_MOST_READINGS = 1_000_000


def patterns_to_measure(
    antenna: Antenna, count: int, seed: int | list[int], around: Integers | None = None
) -> Integers:
    """Random states that heed groups and stuck elements, or ones that keep some of `around`."""
    count, size = whole("the count of patterns", count, most=_MOST_READINGS), len(antenna.array)
    require_memory(4 * count * size, f"{count:,} patterns", "ask for fewer")
    rng, patterns = np.random.default_rng(seed), np.empty((count, size), np.uint8)
    for pattern in patterns:
        drawn = rng.integers(antenna.num_states, size=size)
        if around is not None:
            drawn = np.where(rng.random(size) < _REDRAWN_SHARE, drawn, around)
        pattern[:] = antenna.variables.tied(drawn)
    return patterns


def tune(
    array: Array,
    phases: int | ArrayLike,
    measure: Callable[[Integers], float | None],
    *,
    readings: int = 256,
    seed: int = 0,
    log: StrPath | None = None,
    **hardware: Any,
) -> Result:
    """Find the states that give a real receiver the most power.

    The first of eight rounds measures random patterns. Each later one fits the channel, and
    measures its best states and patterns around them. The last reading is of the last fit's best
    states. The result has whichever states read highest, and the fitted channel as its target.

    Parameters
    ----------
    phases
        The count of states, or their weights. Two states need no weights.
    measure
        Sets the surface to a state for each element, and returns the power in dBm. None or NaN
        is a failed reading, which is counted and left out of the fit. If the first ten all fail,
        the run ends with an `InputError`.
    readings
        The most calls of `measure`, with those that `log` holds already.
    log
        A CSV file that gets each reading as it is taken. If it exists, the run goes on from it.
        Without one, an error or Ctrl-C saves the readings as ``qbeam-readings-*.csv``. Either way
        the exception is raised again, with the file's path as its `log`.
    hardware
        `groups`, `stuck` and any other hardware, as for `Problem`.
    """
    problem = unaimed(array, phases, **hardware)
    readings = whole("readings", readings, least=FEWEST_PATTERNS + 1, most=_MOST_READINGS)
    seed = whole("seed", seed, least=0)
    if not callable(measure):
        raise InputError("measure must be a function that takes states and returns dBm")
    require_memory(24 * readings * len(array), f"fitting {readings:,} readings", "ask for fewer")
    taken = _Log(problem, log)
    try:
        with progress("measuring") as update:
            ends = [math.ceil((readings - 1) * (k + 1) / _ROUNDS) for k in range(_ROUNDS)]
            for end in (*ends, readings):
                for states in _next_patterns(taken, end - len(taken.powers), seed):
                    taken.add(states, measure(states.astype(int)))
                    update(len(taken.powers), readings)
        fitted = taken.fitted()
    except BaseException as error:
        taken.keep(error)
        raise
    best = taken.patterns[int(np.nanargmax(taken.powers))]
    return Result.from_states(fitted, best, solver="tune", status="evaluated", seed=seed)


def _next_patterns(taken: _Log, count: int, seed: int) -> list[Integers]:
    """The best states by the readings so far and others around them, or at first random ones."""
    if count <= 0:
        return []
    antenna, seeds = taken.problem.antenna, [seed, len(taken.powers)]
    if not taken.can_be_fitted:
        return list(patterns_to_measure(antenna, count, seeds))
    fitted = taken.fitted(rough=count > 1)  # The last reading gets the full fit.
    best = optimize(fitted, seed=seed, on_interrupt="raise").states.astype(np.uint8)
    return [best, *patterns_to_measure(antenna, count, seeds, best)[1:]]


class _Log:
    """The readings so far. If there is a file, each is on the disk before the next is taken."""

    def __init__(self, problem: Problem, path: StrPath | None) -> None:
        self.problem, self._path = problem, None if path is None else check_writable(path)
        self.patterns: list[Integers] = []
        self.powers: list[float] = []
        self._header = ",".join(["power_dbm", *(f"el{k}" for k in range(len(problem.array)))])
        if self._path and self._path.is_file() and self._path.stat().st_size:
            self._resume(self._path)
        elif self._path:
            write_text(self._path, self._text())

    def _resume(self, path: Path) -> None:
        source = Source.read(path)
        header, *rows = source.data.decode("utf-8-sig", "replace").splitlines()
        if header != self._header:
            raise InputError(
                f"{path} is no log that tune wrote for {len(self.problem.array):,} elements, so "
                "it cannot be added to; name another file, or fit this one with read_measured"
            )
        if any(rows):
            listed = parse_list(source, self.problem.array, self.problem.antenna.typical_values)
            self.patterns = list(listed.patterns)
            self.powers = [float(cell or "nan") for cell in listed.columns[0].cells]
        if not source.data.endswith(b"\n"):
            write_text(path, self._text())

    def add(self, states: Integers, reading: Any) -> None:
        try:
            power = math.nan if reading is None else float(reading)
        except (TypeError, ValueError):
            raise InputError(f"measure must return one power in dBm, not {reading!r:.60}") from None
        self.patterns.append(states)
        self.powers.append(power if math.isfinite(power) else math.nan)
        if self._path:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                file.write(_line(states, self.powers[-1]))
                file.flush()
                os.fsync(file.fileno())
        if len(self.powers) % FEWEST_PATTERNS == 0 and all(map(math.isnan, self.powers)):
            raise InputError(
                f"all {len(self.powers)} readings so far are None or not finite; check the "
                "instrument, and that measure returns the power in dBm"
            )

    @property
    def can_be_fitted(self) -> bool:
        read = [k for k, power in enumerate(self.powers) if not math.isnan(power)]
        return len({self.patterns[k].tobytes() for k in read}) >= FEWEST_PATTERNS

    def fitted(self, *, rough: bool = False) -> Problem:
        """The problem whose target is the receiver, as these readings show it."""
        readings = Readings(str(self._path or "tune's log"), "dBm", np.array(self.powers))
        channel = fit_channel(self.problem.antenna, np.array(self.patterns), readings, rough=rough)
        return self.problem.replace(target=channel)

    def keep(self, error: BaseException) -> None:
        """Save the readings if they have no file yet, and let `error` say where they are."""
        if not self.powers:
            return
        prefix = time.strftime("qbeam-readings-%Y%m%d-%H%M%S-")
        for folder in (Path.cwd(), None):
            with suppress(OSError):
                if self._path is None:
                    handle, name = tempfile.mkstemp(".csv", prefix, folder)
                    with os.fdopen(handle, "w", encoding="utf-8", newline="") as file:
                        file.write(self._text())
                    self._path = Path(name)
        if self._path:
            where = f"the readings are in {self._path}; to go on, give that path to tune as log="
            logger.warning("%s", where)
            error.add_note(where)
            error.log = self._path  # type: ignore[attr-defined]

    def _text(self) -> str:
        return self._header + "\n" + "".join(map(_line, self.patterns, self.powers))


def _line(states: Integers, power: float) -> str:
    return ",".join(map(str, [power, *states.tolist()])) + "\n"

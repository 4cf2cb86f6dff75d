"""What a solver on Leap takes, and what it should cost, before anything is sent."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qbeam.support.errors import InputError

MICROSECOND = 1e-6
QPU_TIME, CHARGED = "s of QPU time", "charged seconds"
QPU_READS = 200  # They take about four times the access time of one read.
HYBRID_BLOCK = 1024  # The most variables at Leap's least charge.

# For a chip whose timing the client cannot model: a little over what an Advantage system takes to
# be programmed, and to read out and settle after each anneal.
_PROGRAMMING_MICROSECONDS, _READOUT_MICROSECONDS, _ANNEAL_MICROSECONDS = 20_000, 300, 20
_UPLOADED_BYTES_PER_SECOND = 1e6  # A slow line.


def check_submission(chip: Any, qubits: int, parameters: Mapping[str, Any]) -> None:
    """Refuse what `chip` would reject. The `parameters` have Ocean's names."""
    reads = parameters.get("num_reads", 1)
    times = "fast_anneal_time_range" if parameters.get("fast_anneal") else "annealing_time_range"
    for name, value, limits in (
        ("reads", reads, "num_reads_range"),
        ("annealing_time", parameters.get("annealing_time"), times),
    ):
        least, most = chip.properties.get(limits, (0, math.inf))
        if value is not None and not least <= value <= most:
            raise InputError(
                f"{name} must be from {least:g} to {most:g} on {chip.name}, not {value:g}"
            )

    def seconds(count: int) -> float:
        return _modelled_seconds(chip, qubits, {**parameters, "num_reads": count})

    try:
        needed = seconds(reads)
    except (KeyError, ValueError):  # The client has no timing model for this chip.
        return
    longest = MICROSECOND * chip.properties.get("problem_run_duration_range", (0, math.inf))[1]
    if needed > longest:
        fitting = bisect.bisect_right(range(1, reads), longest, key=seconds)
        raise InputError(
            f"{reads} reads would run for {needed:.3g} s, and {chip.name} allows "
            f"{longest:.3g} s a submission; at most {fitting} reads fit, so lower the reads or "
            "annealing_time"
        )


def estimated_seconds(chip: Any, qubits: int, parameters: Mapping[str, Any]) -> float:
    """A submission's QPU time: by Ocean's model of the chip, or else by a rule that errs high."""
    try:
        return _modelled_seconds(chip, qubits, parameters)
    except (KeyError, ValueError):
        schedule = parameters.get("anneal_schedule") or [[_ANNEAL_MICROSECONDS]]
        read = (parameters.get("annealing_time") or schedule[-1][0]) + _READOUT_MICROSECONDS
        return MICROSECOND * (_PROGRAMMING_MICROSECONDS + parameters.get("num_reads", 1) * read)


def _modelled_seconds(chip: Any, qubits: int, parameters: Mapping[str, Any]) -> float:
    return MICROSECOND * float(chip.estimate_qpu_access_time(max(1, qubits), **parameters))


def dense_file_bytes(num_variables: int) -> int:
    """About the size of a dense BQM in dimod's file format, which holds each coupling twice."""
    return 12 * num_variables**2 + 256


def upload_seconds(solver: Any, num_variables: int) -> float:
    """The time to allow for sending a dense model, which only a hybrid solver gets as a file."""
    return 0.0 if solver.qpu else dense_file_bytes(num_variables) / _UPLOADED_BYTES_PER_SECOND


def hybrid_capacity(solver: Any) -> int:
    """The most fully connected variables that a hybrid solver takes."""
    properties = solver.properties
    biases = int(properties.get("maximum_number_of_biases", 2**62))
    by_biases = (math.isqrt(8 * biases + 1) - 1) // 2
    return min(by_biases, int(properties.get("maximum_number_of_variables", by_biases)))


def hybrid_seconds(solver: Any, num_variables: int, time_limit: float | None) -> float:
    """What a hybrid solver charges for a problem: `time_limit`, or else the least it allows."""
    sizes, seconds = zip(*solver.properties["minimum_time_limit"], strict=True)
    least = float(np.interp(num_variables, sizes, seconds))
    most = 3600 * solver.properties.get("maximum_time_limit_hrs", math.inf)
    if time_limit is not None and not least <= time_limit <= most:
        raise InputError(
            f"time_limit must be from {least:g} to {most:g} s for {num_variables:,} variables on "
            f"{solver.name}, not {time_limit:g}; leave it out for the least"
        )
    return time_limit or least

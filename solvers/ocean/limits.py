"""Checking a submission against a chip's limits, before it is sent."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

from qbeam.support.errors import InputError

MICROSECOND = 1e-6


def check_submission(chip: Any, qubits: int, parameters: Mapping[str, Any]) -> None:
    """Refuse what `chip` would reject. The `parameters` have Ocean's names."""
    reads = parameters.get("num_reads", 1)
    for name, value, limits in (
        ("reads", reads, "num_reads_range"),
        ("annealing_time", parameters.get("annealing_time"), "annealing_time_range"),
    ):
        least, most = chip.properties.get(limits, (0, math.inf))
        if value is not None and not least <= value <= most:
            raise InputError(
                f"{name} must be from {least:g} to {most:g} on {chip.name}, not {value:g}"
            )

    def seconds(count: int) -> float:
        return estimated_seconds(chip, qubits, {**parameters, "num_reads": count})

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
    """Ocean's estimate of a submission's QPU time."""
    return MICROSECOND * float(chip.estimate_qpu_access_time(max(1, qubits), **parameters))

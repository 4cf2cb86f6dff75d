"""Choosing a chip that holds the problem, and checking a submission against its limits."""

import bisect
import logging
import math
from typing import Any

from qbeam.solvers.ocean.leap import MICROSECOND
from qbeam.support.errors import InputError, TooLargeError

log = logging.getLogger("qbeam")


def choose_chip(sampler: Any, size: int) -> None:
    """Move `sampler` on to the first chip whose clique holds `size` variables.

    Ocean starts at the most qubits, but dead ones can leave that chip the smaller clique.
    It offers only the chips that the `chip` option and `dwave.conf` allow.
    """
    too_small: dict[str, int] = {}
    while (name := sampler.child.solver.name) not in too_small:
        if size <= (largest := sampler.largest_clique_size):
            if too_small:
                log.info("using %s, as the problem does not fit %s", name, ", ".join(too_small))
            return
        too_small[name] = largest
        sampler.trigger_failover()
    name, largest = max(too_small.items(), key=lambda chip: chip[1])
    rank = f", the roomiest of the {len(too_small)} online," if len(too_small) > 1 else ""
    raise TooLargeError(
        f"the QPU {name}{rank} takes at most {largest} fully connected variables, not {size:,}",
        largest,
    )


def checked_seconds(chip: Any, qubits: int, reads: int, annealing_time: float | None) -> float:
    """Ocean's estimate of a submission's QPU time. One that `chip` would reject is refused."""
    for name, value, limits in (
        ("reads", reads, "num_reads_range"),
        ("annealing_time", annealing_time, "annealing_time_range"),
    ):
        least, most = chip.properties.get(limits, (0, math.inf))
        if value is not None and not least <= value <= most:
            raise InputError(
                f"{name} must be from {least:g} to {most:g} on {chip.name}, not {value:g}"
            )

    def seconds(count: int) -> float:
        timing = {} if annealing_time is None else {"annealing_time": annealing_time}
        return MICROSECOND * float(chip.estimate_qpu_access_time(qubits, num_reads=count, **timing))

    longest = MICROSECOND * chip.properties.get("problem_run_duration_range", (0, math.inf))[1]
    if seconds(reads) > longest:
        fitting = bisect.bisect_right(range(1, reads), longest, key=seconds)
        raise InputError(
            f"{reads} reads would run for {seconds(reads):.3g} s, and {chip.name} allows "
            f"{longest:.3g} s a submission; at most {fitting} reads fit, so lower reads or "
            "annealing_time"
        )
    return seconds(reads)

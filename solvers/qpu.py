"""A D-Wave quantum annealer, reached through Leap. It needs the `qpu` extra and a token."""

import logging
import math
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qbeam.qubo.options import option
from qbeam.qubo.spins import SpinModel
from qbeam.qubo.waiting import attempt
from qbeam.solvers.ocean.leap import RetryingSolver, receipt
from qbeam.solvers.ocean.limits import QPU_READS, QPU_TIME, check_submission, estimated_seconds
from qbeam.solvers.ocean.metered import Answer, MeteredSolver, check_name
from qbeam.support.arrays import Integers
from qbeam.support.checks import positive, whole, within_capacity
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_USUAL_TURNING_POINT = 0.45


class _Embedding(NamedTuple):
    """A clique on the chip, and the QPU seconds that one submission on it should take."""

    variables: int
    qubits: int
    estimate: float


@dataclass
class QpuSolver(MeteredSolver):
    """A D-Wave quantum annealer, through Leap; it needs a token and spends QPU time.

    One connection and one clique embedding serve every step until `close`.
    """

    reads: int = option(QPU_READS, "anneals a step")
    annealing_time: float | None = option(None, "microseconds an anneal (default: the chip's)")
    chain_strength: float | None = option(
        None, "as a multiple of the largest bias (default: Ocean's torque compensation)"
    )
    chip: str | None = option(None, "the QPU's name (default: the first that fits the problem)")
    profile: str | None = option(None, "the profile in dwave.conf (default: as Ocean chooses)")
    budget: float = option(10.0, "QPU seconds that all steps together may use")
    timeout: float = option(120.0, "seconds to wait for the connection, and for each answer")
    reverse: float | None = option(
        None, f"anneal back from the current states to this s; true is {_USUAL_TURNING_POINT}"
    )

    _NAME, _KIND, _BILLED, _UNIT = "qpu", "QPU", "qpu_access_seconds", QPU_TIME

    def __post_init__(self) -> None:
        super().__post_init__()
        self.reads = whole("reads", self.reads)
        if self.annealing_time is not None:
            self.annealing_time = positive("annealing_time", self.annealing_time)
        if self.chain_strength is not None:
            self.chain_strength = positive("chain_strength", self.chain_strength)
        check_name("chip", self.chip)
        if isinstance(self.reverse, bool):
            self.reverse = _USUAL_TURNING_POINT if self.reverse else None
        if self.reverse is not None and positive("reverse", self.reverse) >= 1:
            raise InputError(f"reverse must be true, or between 0 and 1, not {self.reverse}")
        self._embedding: _Embedding | None = None
        self._embedding_seconds = 0.0
        self._capacity: int | None = None

    def capacity(self) -> int:
        """The largest clique of any chip on offer."""
        if self._capacity is None:
            sampler, self._embedding = self._sampler(), None  # The chip may change.
            log.info("finding the chips' cliques; a chip's first use can take minutes")
            self._capacity = self._outcome(attempt(lambda: max(_cliques(sampler).values())))
        return self._capacity

    def prepare(self, num_variables: int) -> None:
        """Connect, and embed a clique of this size. Nothing is submitted."""
        self._estimate(num_variables)

    def close(self) -> None:
        self._embedding = self._capacity = None
        super().close()

    def _connect(self, system: Any) -> Any:
        return system.DWaveCliqueSampler(
            profile=self.profile, solver=self.chip, polling_timeout=self.timeout
        )

    def _estimate(self, num_variables: int) -> float:
        sampler = self._sampler()
        if self._embedding is None or self._embedding.variables != num_variables:
            self._embedding = None  # The chip may change, even if the search then fails.
            log.info("embedding %d variables; a chip's first use can take minutes", num_variables)
            began = time.perf_counter()
            self._embedding = self._outcome(attempt(lambda: self._embed(sampler, num_variables)))
            self._embedding_seconds = time.perf_counter() - began
        return self._embedding.estimate

    def _embed(self, sampler: Any, size: int) -> _Embedding:
        cliques = _cliques(sampler, enough=size)
        name, most = max(cliques.items(), key=lambda chip: chip[1])
        rank = f", the largest of the {len(cliques)} online," * (len(cliques) > 1)
        within_capacity(f"the QPU {name}{rank}", most, size, "fully connected variables")
        if too_small := list(cliques)[:-1]:
            log.info("using %s, as the problem does not fit %s", name, ", ".join(too_small))
        # Ocean keeps these chains in its cache, and uses them for every model of this size.
        qubits = sum(map(len, sampler.clique(size).values()))
        chip = sampler.child.solver
        parameters = self._parameters(chip, np.ones((1, size), np.int8))
        check_submission(chip, qubits, parameters)
        return _Embedding(size, qubits, estimated_seconds(chip, qubits, parameters))

    def _parameters(self, chip: Any, starts: Integers | None) -> dict[str, Any]:
        """Those of a submission, in Ocean's names. With no start, the anneal runs forward."""
        if self.reverse is None or starts is None:
            timing = {} if self.annealing_time is None else {"annealing_time": self.annealing_time}
            return {"num_reads": self.reads, **timing}
        check_submission(chip, 1, {"annealing_time": self.annealing_time})
        total = self.annealing_time or chip.properties.get("default_annealing_time", 20.0)
        # No ramp may be steeper than the chip's quickest anneal.
        ramp = max(total / 4, chip.properties.get("annealing_time_range", [0])[0])
        back, forth = ramp, ramp + total / 2
        turn = [[0, 1], [back, self.reverse], [forth, self.reverse], [forth + ramp, 1]]
        return {
            "num_reads": self.reads,
            "anneal_schedule": turn,
            "initial_state": dict(enumerate(np.where(starts[0] > 0, 1, -1).tolist())),
            "reinitialize_state": True,
        }

    def _submit(
        self, sampler: Any, remote: RetryingSolver, model: SpinModel, starts: Integers | None
    ) -> Answer:
        assert self._embedding is not None
        qubits, parameters = self._embedding.qubits, self._parameters(remote, starts)
        largest_bias = max(np.abs(model.linear).max(), np.abs(model.couplings).max())
        answer = sampler.sample(
            model.numbered(),
            chain_strength=self.chain_strength and self.chain_strength * largest_bias,
            label=next(self._labels),
            **parameters,
        )
        record, figures = answer.record, receipt(remote, answer.info)
        broken = np.average(record.chain_break_fraction, weights=record.num_occurrences)
        embedding_seconds, self._embedding_seconds = self._embedding_seconds, 0.0
        if self.reverse is not None:
            figures["reversed"] = "initial_state" in parameters
        figures |= {
            "network_seconds": max(0.0, remote.round_trip_seconds - figures["qpu_access_seconds"]),
            "chain_break_fraction": float(broken),
            "qubits": qubits,
            "embedding_seconds": embedding_seconds,
        }
        return answer, figures


def _cliques(sampler: Any, enough: float = math.inf) -> dict[str, int]:
    """Each chip's largest clique. `sampler` stops at the first that holds `enough` variables.

    Ocean starts at the most qubits, but with dead qubits that chip may have a smaller clique.
    It offers only the chips that the `chip` option and `dwave.conf` allow.
    """
    sizes: dict[str, int] = {}
    while (name := sampler.child.solver.name) not in sizes:
        sizes[name] = sampler.largest_clique_size
        if sizes[name] >= enough:
            break
        sampler.trigger_failover()
    return sizes

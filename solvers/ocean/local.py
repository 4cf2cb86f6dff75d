"""What the solvers share that make independent reads on this machine."""

from collections.abc import Callable

import dimod
import numpy as np

from qbeam.qubo.options import check_effort
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel, sample_set
from qbeam.solvers.ocean.adapter import LOCAL_BLOCK
from qbeam.support.arrays import Integers
from qbeam.support.memory import require_memory, usable_bytes
from qbeam.support.threads import chunks, parallel_map, thread_count

# Each read of an Ocean sampler makes its own copies of the model.
_BYTES_PER_PAIR = 50


class LocalSolver:
    """The base of a dataclass whose options `reads` and `sweeps` override the budget's."""

    reads: int | None = None
    sweeps: int | None = None
    best_block = LOCAL_BLOCK

    def __post_init__(self) -> None:
        check_effort(self.reads, self.sweeps)

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        budget = (budget or Budget()).overridden(self.reads, self.sweeps)
        return self._sample(bqm, starts, seed, budget)

    def _sample(
        self, bqm: dimod.BQM, starts: Integers | None, seed: int | None, budget: Budget
    ) -> dimod.SampleSet:
        raise NotImplementedError


def sample_reads(
    search: Callable[[Integers, np.random.Generator], Integers],
    bqm: dimod.BinaryQuadraticModel,
    model: SpinModel,
    starts: Integers | None,
    seed: int | None,
    budget: Budget,
) -> dimod.SampleSet:
    """Run `search`, from spins to spins, once a read. The threads do not change the samples."""
    entropy, size = np.random.SeedSequence(seed).entropy, bqm.num_variables
    read_bytes = _BYTES_PER_PAIR * max(1, size) ** 2
    require_memory(read_bytes, f"a read of {size:,} variables", "use the solver sa")

    def read(index: int) -> Integers:
        rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))
        start = rng.integers(2, size=size) if starts is None else starts[index % len(starts)]
        spins = np.where(start > 0, 1, -1).astype(np.int8)
        return search(spins, rng) if size else spins

    def finish(stop_reason: str) -> dimod.SampleSet:
        spins = np.array(samples)
        return sample_set(bqm, spins, model.energies(spins), stop_reason=stop_reason)

    samples = []
    for batch in chunks(budget.reads, min(thread_count(), usable_bytes() // read_bytes)):
        for spins in parallel_map(read, range(budget.reads)[batch]):
            samples.append(spins)
            if budget.early_stop and model.energies(spins) < 0:
                return finish("negative energy")
        if budget.expired:
            return finish("stopped")
    return finish("all reads done")

"""Independent reads of a local search, which end early when the budget allows or demands it."""

from collections.abc import Callable

import dimod
import numpy as np

from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel, sample_set
from qbeam.support.arrays import Integers
from qbeam.support.memory import require_memory, usable_bytes
from qbeam.support.threads import chunks, parallel_map, thread_count

Search = Callable[[Integers, np.random.Generator], Integers]

# Each read of an Ocean sampler makes its own copies of the model.
_BYTES_PER_PAIR = 50


def _reads_at_once(variables: int) -> int:
    """One for each thread, as far as the memory goes."""
    each = _BYTES_PER_PAIR * max(1, variables) ** 2
    require_memory(each, f"a read of {variables:,} variables", "use the solver sa")
    return max(1, min(thread_count(), usable_bytes() // each))


def sample_reads(
    search: Search,
    bqm: dimod.BinaryQuadraticModel,
    model: SpinModel,
    starts: Integers | None,
    seed: int | None,
    budget: Budget,
) -> dimod.SampleSet:
    """Run `search`, from spins to spins, once a read. The threads do not change the samples."""
    entropy = np.random.SeedSequence(seed).entropy

    def read(index: int) -> Integers:
        rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))
        start = (
            rng.integers(2, size=len(model.linear))
            if starts is None
            else starts[index % len(starts)]
        )
        spins = np.where(start > 0, 1, -1).astype(np.int8)
        return search(spins, rng) if len(spins) else spins

    def finish(stop_reason: str) -> dimod.SampleSet:
        spins = np.array(samples)
        return sample_set(bqm, spins, model.energies(spins), stop_reason=stop_reason)

    samples = []
    for batch in chunks(budget.reads, _reads_at_once(bqm.num_variables)):
        for spins in parallel_map(read, range(budget.reads)[batch]):
            samples.append(spins)
            if budget.early_stop and model.energies(spins) < 0:
                return finish("negative energy")
        if budget.expired:
            return finish("stopped")
    return finish("all reads done")

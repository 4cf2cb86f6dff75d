"""Independent reads of a local search, which end early when the budget allows or demands it."""

from collections.abc import Callable

import dimod
import numpy as np

from qbeam.solvers.protocol import Budget
from qbeam.solvers.spins import SpinModel, sample_set
from qbeam.support.arrays import Integers
from qbeam.support.threads import chunks, parallel_map, thread_count

Search = Callable[[Integers, np.random.Generator], Integers]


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
    for batch in chunks(budget.reads, thread_count()):
        for spins in parallel_map(read, range(budget.reads)[batch]):
            samples.append(spins)
            if budget.early_stop and model.energies(spins) < 0:
                return finish("negative energy")
        if budget.expired:
            return finish("stopped")
    return finish("all reads done")

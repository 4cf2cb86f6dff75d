"""The two solvers that any other should beat: steepest descent, and random sampling."""

from dataclasses import dataclass

import dimod
import numpy as np
from dwave.samplers import SteepestDescentSolver

from qbeam.qubo.options import check_effort, option
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel, sample_set
from qbeam.solvers.ocean.adapter import LOCAL_BLOCK
from qbeam.support.arrays import Integers


@dataclass
class GreedySolver:
    """Ocean's steepest descent, which ends at the first local minimum: a floor for comparisons."""

    reads: int | None = option(None, "descents a step (default: the preset's)")

    best_block = LOCAL_BLOCK

    def __post_init__(self) -> None:
        check_effort(self.reads, None)

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        """A descent would only repeat itself from one start, so further reads start at random."""
        reads = self.reads or (budget or Budget()).reads
        first = None if starts is None else (starts[:reads].astype(np.int8), list(bqm.variables))
        samples = SteepestDescentSolver().sample(
            bqm, num_reads=reads, initial_states=first, seed=seed
        )
        # Each move, and the last look that finds none, considers every spin.
        looks = int(samples.record.num_steps.sum()) + len(samples)
        samples.info.update(stop_reason="local minimum", explored_bits=looks * bqm.num_variables)
        return samples


@dataclass
class RandomSolver:
    """Uniform random samples, whatever the model and the starts: a floor for comparisons."""

    reads: int | None = option(None, "samples a step (default: the preset's reads)")

    best_block = LOCAL_BLOCK

    def __post_init__(self) -> None:
        check_effort(self.reads, None)

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        reads = self.reads or (budget or Budget()).reads
        return uniform_samples(bqm, reads, np.random.default_rng(seed))


def uniform_samples(
    bqm: dimod.BinaryQuadraticModel, count: int, rng: np.random.Generator
) -> dimod.SampleSet:
    """`count` states, each as likely as any other."""
    spins = rng.choice(np.array([-1, 1], np.int8), size=(count, bqm.num_variables))
    return sample_set(bqm, spins, SpinModel.of(bqm).energies(spins))

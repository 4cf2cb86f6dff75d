"""The two solvers that any other should beat: steepest descent, and random sampling."""

from dataclasses import dataclass

import dimod
import numpy as np
from dwave.samplers import SteepestDescentSolver

from qbeam.qubo.options import option
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel, sample_set
from qbeam.solvers.ocean.local import LocalSolver
from qbeam.support.arrays import Integers


@dataclass
class GreedySolver(LocalSolver):
    """Ocean's steepest descent, which ends at the first local minimum: a baseline."""

    reads: int | None = option(None, "descents a step (default: the preset's)")

    def _sample(
        self, bqm: dimod.BQM, starts: Integers | None, seed: int | None, budget: Budget
    ) -> dimod.SampleSet:
        """A descent would only repeat itself from one start, so further reads start at random."""
        reads = budget.reads
        first = None if starts is None else (starts[:reads].astype(np.int8), list(bqm.variables))
        samples = SteepestDescentSolver().sample(
            bqm, num_reads=reads, initial_states=first, seed=seed
        )
        # Each move, and the last look that finds none, considers every spin.
        looks = int(samples.record.num_steps.sum()) + len(samples)
        samples.info.update(stop_reason="local minimum", explored_bits=looks * bqm.num_variables)
        return samples


@dataclass
class RandomSolver(LocalSolver):
    """Uniform random samples, whatever the model and the starts: a baseline."""

    reads: int | None = option(None, "samples a step (default: the preset's reads)")

    def _sample(
        self, bqm: dimod.BQM, starts: Integers | None, seed: int | None, budget: Budget
    ) -> dimod.SampleSet:
        return uniform_samples(bqm, budget.reads, np.random.default_rng(seed))


def uniform_samples(
    bqm: dimod.BinaryQuadraticModel, count: int, rng: np.random.Generator
) -> dimod.SampleSet:
    """`count` states, each as likely as any other."""
    spins = rng.choice(np.array([-1, 1], np.int8), size=(count, bqm.num_variables))
    return sample_set(bqm, spins, SpinModel.of(bqm).energies(spins))

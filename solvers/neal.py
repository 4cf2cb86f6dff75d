"""Ocean's simulated annealer."""

from dataclasses import dataclass

import dimod
from neal import SimulatedAnnealingSampler

from qbeam.qubo.options import option
from qbeam.qubo.protocol import Budget
from qbeam.solvers.ocean.adapter import DimodAdapter
from qbeam.solvers.ocean.local import LocalSolver
from qbeam.support.arrays import Integers


@dataclass
class NealSolver(LocalSolver):
    """dwave-neal, given the same temperatures as `sa`.

    neal's own range follows the smallest coupling, which in a beamforming QUBO is rounding noise.
    """

    reads: int | None = option(None, "anneals a step (default: the preset's)")
    sweeps: int | None = option(None, "sweeps an anneal (default: the preset's)")

    def _sample(
        self, bqm: dimod.BQM, starts: Integers | None, seed: int | None, budget: Budget
    ) -> dimod.SampleSet:
        annealer = DimodAdapter(SimulatedAnnealingSampler(), {})
        samples = annealer.solve(bqm, starts=starts, seed=seed, budget=budget)
        samples.info["explored_bits"] = len(samples) * budget.sweeps * bqm.num_variables
        return samples

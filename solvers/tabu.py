"""Ocean's tabu search."""

from dataclasses import dataclass

import dimod
import numpy as np
from dwave.samplers.tabu import TabuSearch

from qbeam.qubo.options import MAX_SWEEPS, option
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel
from qbeam.solvers.ocean.local import LocalSolver, sample_reads
from qbeam.support.arrays import Integers
from qbeam.support.checks import whole

# A move considers every spin but flips only one, so it does far less than a sweep.
_MOVES_PER_SWEEP = 20
# Tabu search has no temperature. For a thermal sample it minimises under logistic noise on the
# biases ("perturb and MAP"), at this share of the noise that is exact for uncoupled spins.
_NOISE = 0.8
_MAX_MILLISECONDS = 2**31 - 1


@dataclass
class TabuSolver(LocalSolver):
    """Ocean's tabu search, limited by moves and not by time, so that a seed repeats it.

    It calls the search behind `TabuSampler`, which can be neither stopped between reads
    nor called for one read without converting the whole model again.
    """

    reads: int | None = option(None, "searches a step (default: the preset's)")
    moves: int | None = option(
        None, f"flips a search (default: {_MOVES_PER_SWEEP} for each of the preset's sweeps)"
    )
    tenure: int | None = option(
        None, "moves for which a flipped spin is held (default: a quarter of the spins, at most 20)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.moves is not None:
            whole("moves", self.moves, most=_MOVES_PER_SWEEP * MAX_SWEEPS)
        if self.tenure is not None:
            whole("tenure", self.tenure)

    def _sample(
        self, bqm: dimod.BQM, starts: Integers | None, seed: int | None, budget: Budget
    ) -> dimod.SampleSet:
        model = SpinModel.of(bqm, dense=True)
        size = bqm.num_variables
        # With s = 2x − 1 the energy is xᵀ qubo x + offset, and the search knows no offset.
        qubo = 2 * (model.couplings + np.diag(model.linear - model.couplings.sum(axis=1)))
        offset = model.energies(np.full(size, -1))
        # The search stops at or below its threshold, and an energy of 0 answers nothing.
        threshold = -offset - 1e-12 * np.abs(qubo).sum() if budget.early_stop else None
        heat = _NOISE * budget.temperature[1] if budget.thermal and budget.temperature else 0.0

        def search(spins: Integers, rng: np.random.Generator) -> Integers:
            found = TabuSearch(
                qubo + np.diag(heat * rng.logistic(size=size)) if heat else qubo,
                spins > 0,
                tenure=min(self.tenure or 0, size - 1),  # 0 asks for Ocean's default.
                timeout=int(min(1000 * budget.seconds_left, _MAX_MILLISECONDS)),
                numRestarts=0,
                seed=rng.integers(2**32),
                energyThreshold=threshold,
                coeffZFirst=self.moves or _MOVES_PER_SWEEP * budget.sweeps,
                lowerBoundZ=0,
            )
            return 2 * np.array(found.bestSolution(), dtype=np.int8) - 1

        return sample_reads(search, bqm, model, starts, seed, budget)

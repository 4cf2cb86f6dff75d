"""The early-stopping simulated annealer. A run in factored form never loads dimod."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from qbeam.qubo.factored import FactoredQubo, Sites, StateSamples
from qbeam.qubo.options import check_effort, option
from qbeam.qubo.pieces import TILE_SIZE
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel, sample_set
from qbeam.qubo.toeplitz import Convolution, Toeplitz
from qbeam.solvers.sa.batches import PROPOSALS_BETWEEN_REFRESHES, Landscape, Patience, run_batches
from qbeam.solvers.sa.landscapes import SiteLandscape, SpinLandscape, thermal_sample
from qbeam.support.arrays import Integers
from qbeam.support.checks import one_of, whole
from qbeam.support.errors import InputError
from qbeam.support.threads import using_threads

if TYPE_CHECKING:
    import dimod

EARLY_STOPS = ("none", "c1", "c1+c2")

# With no temperature given: the first and the last, over the typical field on a variable.
_HOT, _COLD = 2.0, 0.02


@dataclass
class Annealer:
    """Our compiled annealer with the paper's early stops; needs no n×n matrix.

    It is a `Solver` and a `FactoredSolver`. C1 stops at the first negative energy. C2 stops when
    5 to 15 batches have brought no better one. `EarlyStopAnnealer` adds dimod's sampler interface,
    in a module of its own because importing dimod would slow the start of every run.
    """

    early_stop: str | None = option(None, "none, c1 or c1+c2 (default: the preset's)")
    reads: int | None = option(None, "batches a step (default: the preset's)")
    sweeps: int | None = option(None, "sweeps a batch (default: the preset's)")

    patience = Patience()

    def __post_init__(self) -> None:
        if self.early_stop is not None:
            one_of("early_stop", self.early_stop, EARLY_STOPS)
        check_effort(self.reads, self.sweeps)

    def prepare(self, num_variables: int) -> None:
        """Compile the kernels that the driver uses, or load them from the cache."""
        _load_kernels()

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        model, budget = SpinModel.of(bqm), budget or Budget()
        if starts is not None:
            starts = np.where(_as_rows(starts, bqm.num_variables) > 0, 1, -1).astype(np.int8)
        spins, info = self.solve_spins(model, starts=starts, seed=seed, budget=budget)
        return sample_set(bqm, spins, model.energies(spins), **info)

    def solve_spins(
        self, model: SpinModel, *, starts: Integers | None, seed: int | None, budget: Budget
    ) -> StateSamples:
        """`solve`, without dimod. `starts` and the samples are rows of spins, as int8."""
        budget = self._completed(budget, model)
        is_short = budget.sweeps * len(model.linear) <= PROPOSALS_BETWEEN_REFRESHES
        is_one_read = budget.thermal and budget.reads == 1 and self._early_stop(budget) == "none"
        if is_short and is_one_read and starts is not None and seed is not None:
            return thermal_sample(model, starts[0], seed, budget)
        return self._run(SpinLandscape(model), starts, seed, budget)

    def solve_factored(
        self,
        qubo: FactoredQubo,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> StateSamples:
        budget = self._completed(budget or Budget(), qubo)
        if starts is not None:
            starts = _as_rows(starts, qubo.matrix.size)
            if not 0 <= starts.min() <= starts.max() < qubo.sites.num_states:
                raise InputError(f"starts must be states from 0 to {qubo.sites.num_states - 1}")
            starts = starts.astype(np.uint8)
        exact = self._early_stop(budget) != "none"
        landscape = SiteLandscape(qubo, exact=exact, warm=starts is not None)
        return self._run(landscape, starts, seed, budget)

    def _early_stop(self, budget: Budget) -> str:
        return self.early_stop or ("c1+c2" if budget.early_stop else "none")

    def _run(
        self, landscape: Landscape, starts: Integers | None, seed: int | None, budget: Budget
    ) -> StateSamples:
        seed = None if seed is None else whole("seed", seed, least=0)
        early_stop = self._early_stop(budget)
        with using_threads():
            return run_batches(landscape, starts, seed, budget, early_stop, self.patience)

    def _completed(self, budget: Budget, model: SpinModel | FactoredQubo) -> Budget:
        """`budget` with the reads and sweeps of the options, and with temperatures."""
        if not budget.temperature:
            field = model.typical_field()
            budget = replace(budget, temperature=(_HOT * field, _COLD * field))
        return budget.overridden(self.reads, self.sweeps) if self.reads or self.sweeps else budget


@cache
def _load_kernels() -> None:
    """Anneal one site, alone and in a box too long for one tile; and one spin."""
    one, box = np.ones(1, complex), np.zeros((1, 2 * TILE_SIZE + 1), complex)
    sites = Sites(np.array([1, -1 + 0j]), np.array([[1, 0]]), one, 0 * one)
    budget = Budget(1, 1, (1, 1))
    for table in (box[:, :1], box):
        qubo = FactoredQubo(Toeplitz(Convolution(table), np.arange(1)), sites)
        Annealer().solve_factored(qubo, seed=0, budget=budget)
    thermal_sample(SpinModel(np.zeros(1), np.zeros((1, 1)), 0), np.ones(1, np.int8), 0, budget)


def _as_rows(starts: Integers, width: int) -> Integers:
    """`starts` as a matrix. The kernels check no bounds, so its shape is checked here."""
    rows = np.atleast_2d(starts)
    if rows.ndim != 2 or rows.shape[1] != width or not len(rows):
        raise InputError(f"starts must be rows of {width} values, not of shape {rows.shape}")
    return rows

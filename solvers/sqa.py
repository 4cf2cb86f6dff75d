"""Ocean's path-integral Monte Carlo: a classical simulation of quantum annealing."""

from dataclasses import dataclass

import dimod
import numpy as np
from dwave.samplers import PathIntegralAnnealingSampler

from qbeam.qubo.options import option
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel
from qbeam.solvers.ocean.local import LocalSolver, sample_reads
from qbeam.support.arrays import Floats, Integers
from qbeam.support.checks import positive
from qbeam.support.errors import InputError
from qbeam.support.threads import chunks

# Ocean cannot stop inside an anneal, so a long one runs in parts of about a second.
# Each part starts from one time slice of the last, and needs some sweeps to regrow its paths.
_COUPLINGS_PER_PART = 20_000_000
_MIN_SWEEPS_PER_PART = 10
# The field is to do the exploring, so the anneal starts this much colder than a classical one.
_HEAT_SHARE = 0.1
_MAX_FIELD = 100  # A path's kinks, and so the time of a sweep, grow with the field.


@dataclass
class SqaSolver(LocalSolver):
    """Simulated quantum annealing on the CPU (Ocean's path integral): a simulation, not a QPU."""

    reads: int | None = option(None, "anneals a step (default: the preset's)")
    sweeps: int | None = option(None, "sweeps an anneal (default: the preset's)")
    field: float = option(0.4, "first transverse field, in units of the preset's first temperature")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.field = positive("field", self.field)
        if self.field > _MAX_FIELD:
            raise InputError(f"field must be at most {_MAX_FIELD}, not {self.field:g}")

    def _sample(
        self, bqm: dimod.BQM, starts: Integers | None, seed: int | None, budget: Budget
    ) -> dimod.SampleSet:
        model = SpinModel.of(bqm)
        indexed = bqm.change_vartype(dimod.SPIN, inplace=False)
        indexed.relabel_variables_as_integers()
        problem, transverse = self._schedule(model, budget)
        part_sweeps = max(_MIN_SWEEPS_PER_PART, _COUPLINGS_PER_PART // (1 + sum(bqm.shape)))

        def anneal(spins: Integers, rng: np.random.Generator) -> Integers:
            for part in chunks(budget.sweeps, part_sweeps):
                if budget.expired:
                    break
                answer = PathIntegralAnnealingSampler().sample(
                    indexed,
                    beta_schedule_type="custom",
                    Hp_field=problem[part],
                    Hd_field=transverse[part],
                    initial_states=(spins, indexed.variables),
                    seed=int(rng.integers(1, 2**31)),  # It takes 0 to mean unseeded.
                )
                spins = answer.record.sample[0, np.argsort(answer.variables)]
            return spins

        samples = sample_reads(anneal, bqm, model, starts, seed, budget)
        samples.info["details"] = {"simulation": True}
        if not budget.expired:
            samples.info["explored_bits"] = len(samples) * budget.sweeps * bqm.num_variables
        return samples

    def _schedule(self, model: SpinModel, budget: Budget) -> tuple[Floats, Floats]:
        """The weights β of the problem and βΓ of the transverse field, for each sweep."""
        hot, cold = budget.temperature or model.typical_field() * np.array([1, 0.02])
        remaining = np.linspace(0, 1, budget.sweeps)[::-1]
        beta = 1 / (cold * (max(cold, _HEAT_SHARE * hot) / cold) ** remaining)
        return beta, beta * self.field * hot * remaining

"""`Annealer` under dimod's interface. It only renames the arguments, and holds no option."""

from typing import Any

import dimod

from qbeam.qubo.protocol import Budget
from qbeam.solvers.sa import EARLY_STOPS, Annealer
from qbeam.support.arrays import Integers
from qbeam.support.checks import positive
from qbeam.support.errors import InputError


class EarlyStopAnnealer(Annealer, dimod.Sampler):
    """Our compiled annealer with the paper's early stops; needs no n×n matrix.

    It is the solver `sa`, and also a dimod sampler.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        names = ("num_reads", "num_sweeps", "beta_range", "initial_states", "seed", "early_stop")
        return {name: [] for name in names}

    @property
    def properties(self) -> dict[str, Any]:
        return {"early_stop_options": EARLY_STOPS}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        beta_range: tuple[float, float] | None = None,
        initial_states: Any = None,
        seed: int | None = None,
        early_stop: str | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Sample `bqm` as dwave-neal does: a sample for each read, unless an early stop is on.

        By default there are 10 reads, or one for each initial state, of 1,000 sweeps.
        """
        self.remove_unknown_kwargs(**unknown)
        starts = None if initial_states is None else _in_variable_order(bqm, initial_states)
        temperature = None
        if beta_range is not None:
            first, last = (1 / positive("beta_range", beta) for beta in beta_range)
            temperature = (first, last)
        annealer = EarlyStopAnnealer(
            early_stop or self.early_stop,
            self.reads if num_reads is None else num_reads,
            self.sweeps if num_sweeps is None else num_sweeps,
        )
        budget = Budget(10 if starts is None else len(starts), 1000, temperature)
        return annealer.solve(bqm, starts=starts, seed=seed, budget=budget)


def _in_variable_order(bqm: dimod.BinaryQuadraticModel, samples_like: Any) -> Integers:
    values, labels = dimod.as_samples(samples_like)
    column = {label: index for index, label in enumerate(labels)}
    if missing := [variable for variable in bqm.variables if variable not in column]:
        raise InputError(f"initial_states has no value for variable {missing[0]!r}; add it")
    return values[:, [column[variable] for variable in bqm.variables]]

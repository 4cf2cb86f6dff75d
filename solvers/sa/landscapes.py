"""The two forms of a QUBO, made ready for the kernels."""

from __future__ import annotations

import numpy as np

from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.spins import SpinModel
from qbeam.solvers.sa.batches import Walk, refresh_stretches
from qbeam.solvers.sa.kernels import sweep_spins
from qbeam.solvers.sa.regions import Mosaic, region_of
from qbeam.support.arrays import Floats, Integers


class SpinLandscape:
    """Any binary quadratic model, dense or sparse."""

    def __init__(self, model: SpinModel) -> None:
        from scipy import sparse

        self._model = model
        self.variables = size = len(model.linear)
        self._linear = model.linear.astype(np.float32)
        self._couplings = couplings = model.couplings.astype(np.float32)
        if sparse.issparse(couplings) and couplings.nnz:
            indices = (couplings.indptr.astype(np.int64), couplings.indices.astype(np.uint32))
            self._rows = (*indices, couplings.data)
        elif sparse.issparse(couplings):  # No couplings: every row is empty.
            self._rows = (np.zeros(size + 1, np.int64), np.zeros(1, np.uint32), couplings.data)
        else:
            self._rows = (np.arange(size + 1) * size, np.zeros(0, np.uint32), couplings.ravel())

    def random_states(self, rng: np.random.Generator) -> Integers:
        return 2 * rng.integers(2, size=self.variables, dtype=np.int8) - 1

    def energy(self, states: Integers) -> float:
        return float(self._model.energies(states))

    def stretches(self, temperatures: Floats) -> list[Floats]:
        return refresh_stretches(temperatures, self.variables)

    def advance(self, walk: Walk, temperatures: Floats) -> None:
        fields = self._linear + self._couplings @ walk.states.astype(np.float32)
        sweep_spins(
            *self._rows, fields, walk.states, walk.best_states, *walk.kernel_arguments(temperatures)
        )


class SiteLandscape:
    """A QUBO in factored form."""

    def __init__(self, qubo: FactoredQubo) -> None:
        self._qubo = qubo
        self._linear = None if qubo.linear is None else qubo.linear.astype(np.complex64)
        self._whole = region_of(qubo.matrix, qubo.sites, slice(None))
        self.variables = int(np.count_nonzero(qubo.sites.gains)) * len(qubo.sites.moves)

    def random_states(self, rng: np.random.Generator) -> Integers:
        sites = self._qubo.sites
        return rng.integers(len(sites.values), size=len(sites.gains), dtype=np.uint8)

    def energy(self, states: Integers) -> float:
        return float(self._qubo.energies(states))

    def stretches(self, temperatures: Floats) -> list[Floats]:
        if isinstance(self._whole, Mosaic):
            return self._whole.passes(temperatures)
        return refresh_stretches(temperatures, self.variables)

    def advance(self, walk: Walk, temperatures: Floats) -> None:
        whole, linear = self._whole, self._linear
        if isinstance(whole, Mosaic):
            whole.anneal(walk, temperatures, linear)
        else:
            field = whole.matrix.apply(whole.weights(walk.states))
            whole.anneal(walk, temperatures, field if linear is None else field + linear)

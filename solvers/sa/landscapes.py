"""The two forms of a QUBO, made ready for the kernels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.spins import SpinModel
from qbeam.qubo.toeplitz import Toeplitz
from qbeam.solvers.sa.batches import Walk, refresh_stretches
from qbeam.solvers.sa.kernels import sweep_spins
from qbeam.solvers.sa.regions import Mosaic, region_of
from qbeam.support.arrays import Floats, Integers
from qbeam.support.threads import chunks

# A narrow cap's couplings are weak, and they are all that is imaginary in a flat array's matrix.
# Leaving that part to the next refresh halves the cost of a move, or better. It is the part that
# forms a beam, so only an anneal that starts from one can do without it.
_NEARLY_REAL, _FEWEST_REAL_SITES, _REAL_SWEEPS = 0.1, 400, 128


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
    """A QUBO in factored form. Unless it must be `exact`, the running energy may drift."""

    def __init__(self, qubo: FactoredQubo, *, exact: bool, warm: bool = False) -> None:
        self._qubo = qubo = qubo if exact else _turned(qubo)
        self._real = warm and not exact and _is_nearly_real(qubo.matrix)
        self._linear = None if qubo.linear is None else qubo.linear.astype(np.complex64)
        self._whole = region_of(qubo.matrix, qubo.sites, slice(None), real=self._real)
        self.variables = int(np.count_nonzero(qubo.sites.gains)) * len(qubo.sites.moves)

    def random_states(self, rng: np.random.Generator) -> Integers:
        sites = self._qubo.sites
        return rng.integers(len(sites.values), size=len(sites.gains), dtype=np.uint8)

    def energy(self, states: Integers) -> float:
        return float(self._qubo.energies(states))

    def stretches(self, temperatures: Floats) -> list[Floats]:
        if isinstance(self._whole, Mosaic):
            return self._whole.passes(temperatures)
        if self._real:
            return [temperatures[piece] for piece in chunks(len(temperatures), _REAL_SWEEPS)]
        return refresh_stretches(temperatures, self.variables)

    def advance(self, walk: Walk, temperatures: Floats) -> None:
        whole, linear = self._whole, self._linear
        if isinstance(whole, Mosaic):
            whole.anneal(walk, temperatures, linear)
        else:
            field = whole.matrix.apply(whole.weights(walk.states))
            whole.anneal(walk, temperatures, field if linear is None else field + linear)


def _turned(qubo: FactoredQubo) -> FactoredQubo:
    """The same QUBO, with its first move along the real axis.

    Each move of two or four ideal phases is then real or imaginary, and changes half of a field.
    """
    sites = qubo.sites
    step = sites.values[sites.moves[0, 0]] - sites.values[0]
    turn = np.exp(-1j * np.angle(step))
    values = sites.values * turn
    values = np.round(values / (size := np.abs(values).max()), 7) * size
    linear = None if qubo.linear is None else qubo.linear * turn
    turned = replace(sites, values=values, pinned=sites.pinned * turn)
    return replace(qubo, sites=turned, linear=linear)


def _is_nearly_real(matrix: Matrix) -> bool:
    if not isinstance(matrix, Toeplitz) or matrix.size < _FEWEST_REAL_SITES:
        return False
    table = matrix.convolution.table
    diagonal = table.flat[table.size // 2].real
    return bool(np.linalg.norm(table.imag) < _NEARLY_REAL * diagonal)

"""The two forms of a QUBO, made ready for the kernels."""

from __future__ import annotations

import cmath
from functools import lru_cache
from typing import Any

import numpy as np

from qbeam.qubo.factored import FactoredQubo, Sites, StateSamples
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel
from qbeam.qubo.toeplitz import Toeplitz
from qbeam.solvers.sa.batches import Walk, refresh_stretches
from qbeam.solvers.sa.kernels import sweep_spins
from qbeam.solvers.sa.regions import Partition, region_of
from qbeam.support.arrays import Floats, Integers
from qbeam.support.threads import chunks

# A narrow cap's couplings are weak, and they are all that is imaginary in a flat array's matrix.
# Leaving that part to the next refresh halves the cost of a move, or better. It is the part that
# forms a beam, so only an anneal that starts from one can do without it.
_NEARLY_REAL, _FEWEST_REAL_SITES, _REAL_SWEEPS = 0.1, 400, 128
_SEED_SPREAD = 0x9E3779B97F4A7C15  # Close seeds must not give close streams.


class SpinLandscape:
    """Any binary quadratic model, dense or sparse."""

    def __init__(self, model: SpinModel) -> None:
        self._model, self.variables = model, len(model.linear)
        self._linear = model.linear.astype(np.float32)
        self._couplings = model.couplings.astype(np.float32)
        self._rows = _rows(self._couplings)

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


def thermal_sample(model: SpinModel, start: Integers, seed: int, budget: Budget) -> StateSamples:
    """The spins at the end of one short anneal. Setting up a batch would take longer than it."""
    spins, couplings = start.copy(), model.couplings.astype(np.float32, copy=False)
    fields = (model.linear + couplings @ spins.astype(np.float32)).astype(np.float32, copy=False)
    assert budget.temperature
    hot, cold = budget.temperature
    temperatures = _cooling(round(cold / hot, 6), budget.sweeps) * np.float32(hot)
    tally = np.array([0.0, -np.inf, -np.inf, 0.0])  # No best is kept, and no floor is reached.
    random = np.uint64(seed * _SEED_SPREAD % 2**64)
    sweep_spins(*_rows(couplings), fields, spins, spins, temperatures, tally, random)
    info = {"explored_bits": budget.sweeps * len(spins), "stop_reason": "all batches run"}
    return StateSamples(spins[None], info)


def _rows(couplings: Any) -> tuple[Integers, Integers, Floats]:
    """Where each row starts, its columns and its values, as in CSR. Full rows list no columns."""
    if isinstance(couplings, np.ndarray):
        return *_full_rows(len(couplings)), couplings.ravel()
    columns = couplings.indices.astype(np.uint32) if couplings.nnz else np.zeros(1, np.uint32)
    return couplings.indptr.astype(np.int64), columns, couplings.data


@lru_cache(maxsize=8)
def _full_rows(size: int) -> tuple[Integers, Integers]:
    return np.arange(size + 1) * size, np.zeros(0, np.uint32)


@lru_cache(maxsize=8)
def _cooling(last: float, sweeps: int) -> Floats:
    return np.geomspace(1, last, sweeps, dtype=np.float32)


class SiteLandscape:
    """A QUBO in factored form. Unless it must be `exact`, the running energy may drift."""

    def __init__(self, qubo: FactoredQubo, *, exact: bool, warm: bool = False) -> None:
        self._qubo = qubo
        self._rotation, sites = (1 + 0j, qubo.sites) if exact else _rotated(qubo.sites)
        self._real = warm and not exact and _is_nearly_real(qubo.matrix)
        self._linear = None if qubo.linear is None else qubo.linear.astype(np.complex64, copy=False)
        self._whole = region_of(qubo.matrix, sites, slice(None), real=self._real)
        self.variables = int(np.count_nonzero(qubo.sites.gains)) * len(qubo.sites.moves)

    def random_states(self, rng: np.random.Generator) -> Integers:
        sites = self._qubo.sites
        return rng.integers(sites.num_states, size=len(sites.gains), dtype=np.uint8)

    def energy(self, states: Integers) -> float:
        return float(self._qubo.energies(states))

    def stretches(self, temperatures: Floats) -> list[Floats]:
        if isinstance(self._whole, Partition):
            return self._whole.passes(temperatures)
        if self._real:
            return [temperatures[piece] for piece in chunks(len(temperatures), _REAL_SWEEPS)]
        return refresh_stretches(temperatures, self.variables)

    def advance(self, walk: Walk, temperatures: Floats) -> None:
        whole, linear = self._whole, self._linear
        if isinstance(whole, Partition):
            whole.anneal(walk, temperatures, None if linear is None else linear * self._rotation)
        else:
            field = whole.matrix.apply(self._qubo.sites.weights(walk.states, np.complex64))
            whole.anneal(
                walk, temperatures, (field if linear is None else field + linear) * self._rotation
            )


def _rotated(sites: Sites) -> tuple[complex, Sites]:
    """A factor on all weights that puts the first move along the real axis, and the sites with it.

    Each move of two or four ideal phases is then real or imaginary, and changes half of a field.
    """
    step = complex(sites.table[0, sites.moves[0, 0]] - sites.table[0, 0])
    rotation = cmath.exp(-1j * cmath.phase(step))
    size = np.abs(sites.values).max()
    values = (sites.values * (rotation / size)).round(7) * size
    return rotation, Sites(values, sites.moves, sites.gains, sites.pinned * rotation)


def _is_nearly_real(matrix: Matrix) -> bool:
    if not isinstance(matrix, Toeplitz) or matrix.size < _FEWEST_REAL_SITES:
        return False
    table = matrix.convolution.table
    diagonal = table.flat[table.size // 2].real
    return bool(np.linalg.norm(table.imag) < _NEARLY_REAL * diagonal)

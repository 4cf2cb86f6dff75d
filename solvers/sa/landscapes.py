"""The two forms of a QUBO, made ready for the kernels."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from qbeam.solvers.factored import FactoredQubo, Sites
from qbeam.solvers.matrices import Matrix
from qbeam.solvers.sa.batches import Walk, refresh_stretches
from qbeam.solvers.sa.kernels import BEST_ENERGY, ENERGY, EXPLORED, FLOOR, sweep_sites, sweep_spins
from qbeam.solvers.spins import SpinModel
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.threads import parallel_map

VISITS = 0.8
PATCH_VISITS = 0.5
TOGETHER = 4


class SpinLandscape:
    """Any binary quadratic model, dense or sparse."""

    def __init__(self, model: SpinModel) -> None:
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
        sweep_spins(*self._rows, fields, *walk.kernel_arguments(temperatures))


class _Region:
    """Sites that are annealed while all others are held: one tile, or smaller regions in turn.

    An accepted move then updates one tile's fields, whatever the size of the whole.
    """

    def __init__(self, matrix: Matrix, sites: Sites) -> None:
        self.matrix, self.sites = matrix, sites
        self.inner = [
            (members, _Region(block, _subset(sites, members))) for members, block in matrix.parts()
        ]
        self.levels: int = 1 + self.inner[0][1].levels if self.inner else 0
        if not self.inner:
            real, imag, starts, slots, slot_count = matrix.tile()
            steps = (sites.values[sites.moves] - sites.values).astype(np.complex64)
            layout = (real, imag, starts.astype(np.uint32), slots.astype(np.uint32), slot_count)
            self._arguments = (*layout, sites.gains, steps, sites.moves.astype(np.uint8))

    def weights(self, states: Integers) -> Complexes:
        return self.sites.weights(states, np.complex64)

    def visits(self, temperatures: Floats) -> list[Floats]:
        """The schedule, cut into one piece for each pass over the inner regions."""
        sweeps = len(temperatures)
        passes = (sweeps**0.5 * VISITS) if self.levels == 1 else sweeps**0.5 * PATCH_VISITS
        return np.array_split(temperatures, min(sweeps, math.ceil(passes)))

    def anneal(self, walk: Walk, temperatures: Floats, field: Complexes) -> None:
        """Sweep at each temperature. `field` is what all sites, inside or not, cause here."""
        if not self.inner:
            sweep_sites(*self._arguments, field, *walk.kernel_arguments(temperatures))
            return
        outside = field - self.matrix.apply(self.weights(walk.states))
        for stretch in self.visits(temperatures):
            self.visit_all(walk, stretch, outside)

    def visit_all(self, walk: Walk, temperatures: Floats, outside: Complexes | None) -> None:
        """Anneal each inner region once."""
        weights = self.weights(walk.states)
        # Patches that are far apart barely interact, so they share one FFT and run side by side.
        turns = (
            len(self.inner)
            if self.levels == 1
            else min(len(self.inner), max(TOGETHER, len(self.inner) // TOGETHER))
        )
        for turn in range(turns):
            if walk.tally[ENERGY] < walk.tally[FLOOR] or walk.budget.expired:
                return
            group = self.inner[turn::turns]
            fields = self.matrix.apply_on(weights, [members for members, _ in group])
            jobs = [
                (
                    region,
                    _branch(walk, members, len(group) > 1),
                    field if outside is None else field + outside[members],
                )
                for (members, region), field in zip(group, fields, strict=True)
            ]
            before = walk.tally[ENERGY]
            parallel_map(lambda job: job[0].anneal(job[1], temperatures, job[2]), jobs)
            for (members, region), (_, branch, _) in zip(group, jobs, strict=True):
                walk.states[members] = branch.states
                weights[members] = region.weights(branch.states)
                walk.tally[ENERGY] += branch.tally[ENERGY] - before
                walk.tally[EXPLORED] += branch.tally[EXPLORED]


def _subset(sites: Sites, members: Integers | slice) -> Sites:
    gains, pinned = (part[members].astype(np.complex64) for part in (sites.gains, sites.pinned))
    return Sites(sites.values, sites.moves, gains, pinned)


def _branch(walk: Walk, members: Integers, concurrent: bool) -> Walk:
    """The walk of an inner region. It keeps no best state, which only the whole can judge."""
    states, tally = walk.states[members], walk.tally.copy()
    tally[BEST_ENERGY], tally[EXPLORED] = -math.inf, 0
    return Walk(
        states, states, tally, walk.rng.spawn(1)[0] if concurrent else walk.rng, walk.budget
    )


class SiteLandscape:
    """A QUBO in factored form."""

    def __init__(self, qubo: FactoredQubo) -> None:
        self._qubo = qubo
        self._whole = _Region(qubo.matrix, _subset(qubo.sites, slice(None)))
        self.variables = int(np.count_nonzero(qubo.sites.gains)) * len(qubo.sites.moves)

    def random_states(self, rng: np.random.Generator) -> Integers:
        sites = self._qubo.sites
        return rng.integers(len(sites.values), size=len(sites.gains), dtype=np.uint8)

    def energy(self, states: Integers) -> float:
        return float(self._qubo.energies(states))

    def stretches(self, temperatures: Floats) -> list[Floats]:
        if self._whole.inner:
            return self._whole.visits(temperatures)
        return refresh_stretches(temperatures, self.variables)

    def advance(self, walk: Walk, temperatures: Floats) -> None:
        whole = self._whole
        if whole.inner:
            whole.visit_all(walk, temperatures, None)
            walk.best_states[:] = walk.states
        else:
            field = whole.matrix.apply(whole.weights(walk.states))
            whole.anneal(walk, temperatures, np.ascontiguousarray(field))

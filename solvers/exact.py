"""Enumeration of every state, for models small enough to prove the optimum of.

The spins fall into three groups. The first are tabulated: their energies among themselves are
computed once. The next are walked in Gray-code order, one flip a step, and at each step a bound
says whether the table can hold a new best. The rest are fixed, a block of work for each state.
"""

from dataclasses import dataclass
from functools import partial

import dimod
import numpy as np

from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel, sample_set
from qbeam.support.arrays import Floats, Integers
from qbeam.support.checks import within_capacity
from qbeam.support.jit import kernel
from qbeam.support.threads import parallel_map

MAX_VARIABLES = 32
_TABULATED = 12  # 2¹² energies fit in the first-level cache.
_WALKED = 14  # A block takes some milliseconds, which is how soon the search can be stopped.


@dataclass
class ExactSolver:
    """Enumeration of up to 32 variables, which proves the optimum."""

    best_block = 24  # About a millisecond; each further variable doubles that.

    def capacity(self) -> int:
        return MAX_VARIABLES

    def prepare(self, num_variables: int) -> None:
        within_capacity("solver exact", MAX_VARIABLES, num_variables)
        self.solve(dimod.BinaryQuadraticModel(1, dimod.SPIN))  # Compiles the kernels.

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        within_capacity("solver exact", MAX_VARIABLES, bqm.num_variables)
        budget = budget or Budget()
        model = SpinModel.of(bqm, dense=True)
        fixed = _states(max(0, bqm.num_variables - _TABULATED - _WALKED))
        if len(fixed) > 1 and not model.linear.any():
            fixed = fixed[: len(fixed) // 2]  # The other half are mirror images.
        best_given = partial(_best_given, model, _table(model))

        def search(block: int) -> Floats | None:
            return None if block and budget.expired else best_given(fixed[block])

        found = [spins for spins in parallel_map(search, range(len(fixed))) if spins is not None]
        candidates = np.array(found, dtype=np.int8)
        energies = model.energies(candidates)
        best = [np.argmin(energies)]
        proven = len(found) == len(fixed)
        reason = "enumerated" if proven else "stopped, not proven"
        return sample_set(bqm, candidates[best], energies[best], proven=proven, stop_reason=reason)


def _states(size: int) -> Floats:
    """Every state of `size` spins. In row k, spin i is up if bit i of k is set."""
    return 2.0 * (np.arange(2**size)[:, None] >> np.arange(size) & 1) - 1


def _table(model: SpinModel) -> Floats:
    """The energies of the tabulated spins alone, in the order of `_states`, folded into rows."""
    size = min(len(model.linear), _TABULATED)
    states = _states(size)
    fields = model.linear[:size] + states @ model.couplings[:size, :size] / 2
    return np.sum(states * fields, axis=1).reshape(-1, 2 ** (size // 2))


def _best_given(model: SpinModel, table: Floats, fixed: Floats) -> Floats:
    """The lowest state among those that end in the spins `fixed`."""
    free = len(model.linear) - len(fixed)
    tabulated = min(free, _TABULATED)
    spins = np.concatenate([np.zeros(tabulated), np.ones(free - tabulated), fixed])
    fields = model.couplings @ spins
    fields[tabulated:] += model.linear[tabulated:]  # The table has the others' biases.
    couplings = np.ascontiguousarray(model.couplings)
    best = spins.copy()
    _walk(couplings, table, table.min(axis=1), tabulated, free, spins, fields, best)
    return best


@kernel
def _walk(
    couplings: Floats,
    table: Floats,
    row_floors: Floats,
    tabulated: int,
    free: int,
    spins: Floats,
    fields: Floats,
    best: Floats,
) -> None:
    """Write to `best` the lowest state that differs from `spins` only in the `free` first."""
    rows, columns = table.shape
    by_row, by_column = np.empty(rows), np.empty(columns)
    split = tabulated // 2
    floor = row_floors.min()
    # `energy` leaves out the tabulated spins, and counts from the first state of the walk.
    energy, lowest = 0.0, np.inf
    for step in range(1 << (free - tabulated)):
        if step:
            flipped = tabulated
            while not step >> (flipped - tabulated) & 1:
                flipped += 1
            spins[flipped] = -spins[flipped]
            change = 2 * spins[flipped]
            energy += change * fields[flipped]
            for i in range(free):
                fields[i] += change * couplings[flipped, i]

        reach = 0.0
        for i in range(tabulated):
            reach += abs(fields[i])
        if energy + floor - reach >= lowest:
            continue

        column_floor = _signed_sums(fields[:split], by_column)
        _signed_sums(fields[split:tabulated], by_row)
        for row in range(rows):
            base = energy + by_row[row]
            if base + row_floors[row] + column_floor >= lowest:
                continue
            below = 0  # A count vectorises, where a running minimum would not.
            for column in range(columns):
                below += table[row, column] + by_column[column] < lowest - base
            if below:
                totals = table[row] + by_column
                winner = np.argmin(totals)
                lowest = base + totals[winner]
                for i in range(free):
                    best[i] = (
                        2 * (row * columns + winner >> i & 1) - 1 if i < tabulated else spins[i]
                    )


@kernel
def _signed_sums(fields: Floats, sums: Floats) -> float:
    """Fill `sums` with fields·s for each s of `_states`, and return the least."""
    sums[0] = least = 0.0
    for i in range(len(fields)):
        least -= abs(fields[i])
        for k in range(1 << i):
            sums[k + (1 << i)] = sums[k] + fields[i]
            sums[k] -= fields[i]
    return least

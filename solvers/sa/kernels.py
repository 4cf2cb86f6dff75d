"""The compiled Metropolis loops.

A proposal reads one cached field; only an accepted one updates the fields of the others. Indices
in the update loops are unsigned, as numba's check for negative ones would stop them vectorising.
The callers bring all working arrays, as each allocation or array expression takes long to compile.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.jit import inner_kernel, lean_kernel

# A move is accepted if ΔE < T·x for an exponential x. Reading a run of a shuffled table of
# quantiles, from a random place, is far cheaper than a logarithm for each proposal.
_TABLE_BITS = 12
_RUN = 64
_QUANTILES = (np.arange(2**_TABLE_BITS) + 0.5) / 2**_TABLE_BITS
_SHUFFLED = np.random.RandomState(0).permutation(-np.log(_QUANTILES))  # The same in every NumPy.
_EXPONENTIAL = np.resize(_SHUFFLED, 2**_TABLE_BITS + _RUN).astype(np.float32)

# Indices into the array that carries a walk's running figures through a kernel.
ENERGY, BEST_ENERGY, FLOOR, EXPLORED = range(4)


class TileScratch(NamedTuple):
    """The working arrays of `sweep_sites`, by slot.

    `pull_real`, `pull_imag` and `own_cost` hold each move's 2δ and |δ|²·Q[i, i]. `eights` is a view
    of `accepted`.
    """

    field_real: Floats
    field_imag: Floats
    pull_real: Floats
    pull_imag: Floats
    own_cost: Floats
    site_in: Integers
    accepted: NDArray[np.bool_]
    eights: Integers

    @classmethod
    def of(cls, slot_count: int, move_count: int) -> "TileScratch":
        real, imag = np.zeros((2, slot_count + _RUN), np.float32)
        pull_real, pull_imag, own_cost = np.zeros((3, move_count, slot_count + _RUN), np.float32)
        site_in, accepted = np.zeros(slot_count, np.uint32), np.zeros(_RUN, np.bool_)
        return cls(
            real, imag, pull_real, pull_imag, own_cost, site_in, accepted, accepted.view("u8")
        )


class WindowScratch(NamedTuple):
    """The working arrays of `sweep_box`: a window's sites, and their changes' parts and places."""

    gains: Complexes
    table_rows: Integers
    field: Complexes
    states: Integers
    changes: Floats
    corners: Integers
    scales: Floats
    used_corners: Integers

    @classmethod
    def of(cls, size: int) -> "WindowScratch":
        gains, field = np.zeros((2, size), np.complex64)
        corners, used_corners = np.zeros((2, size + 4), np.uint64)
        changes, scales = np.zeros((2, size), np.float32), np.zeros(size + 4, np.float32)
        table_rows, states = np.zeros(size, np.uint32), np.zeros(size, np.uint8)
        return cls(gains, table_rows, field, states, changes, corners, scales, used_corners)


@inner_kernel
def _draw(random: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Step Knuth's MMIX generator, and take a place in the table from its top bits."""
    random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return random, random >> np.uint64(64 - _TABLE_BITS)


@inner_kernel
def _end_sweep(states: Integers, best_states: Integers, tally: Floats) -> bool:
    """Keep the states if they are the best so far, and say whether the floor is reached."""
    if tally[ENERGY] < tally[BEST_ENERGY]:
        tally[BEST_ENERGY] = tally[ENERGY]
        for i in range(len(states)):
            best_states[i] = states[i]
    return tally[ENERGY] < tally[FLOOR]


@lean_kernel
def sweep_spins(
    row_starts: Integers,
    neighbours: Integers,
    couplings: Floats,
    fields: Floats,
    spins: Integers,
    best_spins: Integers,
    temperatures: Floats,
    tally: Floats,
    random: np.uint64,
) -> None:
    """Sweep the spins once at each temperature, or until the energy is under the floor.

    The couplings are in CSR form. With no `neighbours`, every row is full.
    """
    size = len(spins)
    energy, floor = tally[ENERGY], tally[FLOOR]
    for temperature in temperatures:
        explored = size
        for i in range(size):
            random, place = _draw(random)
            change = np.float32(-2 * spins[i])
            cost = change * fields[i]
            if cost >= temperature * _EXPONENTIAL[place]:
                continue
            spins[i] = -spins[i]
            first = np.uint64(row_starts[i])
            if len(neighbours):
                for k in range(first, np.uint64(row_starts[i + 1])):
                    fields[neighbours[k]] += change * couplings[k]
            else:
                for k in range(np.uint64(size)):
                    fields[k] += change * couplings[first + k]
            energy += cost
            if energy < floor:
                explored = i + 1
                break
        tally[ENERGY] = energy
        tally[EXPLORED] += explored
        if _end_sweep(spins, best_spins, tally):
            return


@lean_kernel
def sweep_sites(
    real: Floats,
    imag: Floats,
    column_starts: Integers,
    slots: Integers,
    slot_count: int,
    scratch: TileScratch,
    gains: Complexes,
    table_rows: Integers,
    values: Complexes,
    moves: Integers,
    field: Complexes,
    states: Integers,
    best_states: Integers,
    temperatures: Floats,
    tally: Floats,
    random: np.uint64,
) -> np.uint64:
    """Sweep a tile's sites once at each temperature, or until the energy is under the floor.

    The first five arguments are the `Columns` of the matrix Q, and `field` is Q·w. Changing w[i]
    by δ costs 2·Re(δ*·field[i]) + |δ|²·Q[i, i]. With an empty `imag`, the fields follow only Q's
    real part. Site i has the states ``values[table_rows[i]]``. Returns the generator's new state.
    """
    field_real, field_imag, pull_real, pull_imag, own_cost, site_in, accepted, eights = scratch
    for move in range(len(moves)):
        for k in range(np.uint64(own_cost.shape[1])):
            own_cost[move, k] = np.inf  # An empty slot's proposals are never accepted.

    def propose(i: int) -> None:
        slot, state, row = slots[i], states[i], table_rows[i]
        diagonal = real[column_starts[i] + slot]
        for move in range(len(moves)):
            step = gains[i] * (values[row, moves[move, state]] - values[row, state])
            x, y = step.real, step.imag
            pull_real[move, slot], pull_imag[move, slot] = x + x, y + y
            own_cost[move, slot] = (
                (x * x + y * y) * diagonal if moves[move, state] != state else np.inf
            )

    def cost(move: int, at: np.uint64) -> np.float32:
        pull = pull_real[move, at] * field_real[at] + pull_imag[move, at] * field_imag[at]
        return own_cost[move, at] + pull

    variables, begin, end = 0, np.uint64(slot_count), np.uint64(0)
    for i in range(len(states)):
        if gains[i] != 0:
            slot = np.uint64(slots[i])
            field_real[slot], field_imag[slot], site_in[slot] = field[i].real, field[i].imag, i
            variables, begin, end = variables + 1, min(begin, slot), max(end, slot + np.uint64(1))
            propose(i)
    if not variables:
        return random

    energy, floor = tally[ENERGY], tally[FLOOR]
    for temperature in temperatures:
        for move in range(len(moves)):
            slot = begin
            while slot < end and energy >= floor:
                # Most proposals fail, so a run of them is tried at once, up to its first success.
                random, place = _draw(random)
                for k in range(np.uint64(_RUN)):
                    accepted[k] = cost(move, slot + k) < temperature * _EXPONENTIAL[place + k]
                skipped = 0
                while skipped < _RUN and not eights[skipped // 8]:
                    skipped += 8
                while skipped < _RUN and not accepted[skipped]:
                    skipped += 1
                slot += np.uint64(skipped)
                if skipped == _RUN:
                    continue

                i, half = site_in[slot], np.float32(0.5)
                x, y = half * pull_real[move, slot], half * pull_imag[move, slot]
                energy += cost(move, slot)
                states[i] = moves[move, states[i]]
                propose(i)
                first = np.uint64(column_starts[i])
                if len(imag):
                    for k in range(begin, end):
                        a, b = real[first + k], imag[first + k]
                        field_real[k] += x * a - y * b
                        field_imag[k] += x * b + y * a
                else:
                    for k in range(begin, end if x else begin):
                        field_real[k] += x * real[first + k]
                    for k in range(begin, end if y else begin):
                        field_imag[k] += y * real[first + k]
                slot += np.uint64(1)
            tally[EXPLORED] += variables * np.int64(min(slot, end) - begin) // np.int64(end - begin)
        tally[ENERGY] = energy
        if _end_sweep(states, best_states, tally):
            break
    return random


@lean_kernel
def sweep_box(
    table_real: Floats,
    table_imag: Floats,
    window: tuple[Floats, Floats, Integers, Integers, int],
    width: int,
    sweeps_per_visit: int,
    scratch: TileScratch,
    inner: WindowScratch,
    gains: Complexes,
    table_rows: Integers,
    values: Complexes,
    moves: Integers,
    field_real: Floats,
    field_imag: Floats,
    states: Integers,
    temperatures: Floats,
    tally: Floats,
    random: np.uint64,
) -> None:
    """`sweep_sites` for a box of cells under a convolution, one small window at a time.

    Most moves are soon undone, so only a window's net changes go out to the whole box. The
    windows shift at every pass, so that they leave no seams.
    """
    real, imag, column_starts, slots, size = window
    (rows, columns), height = states.shape, size // width

    for first in range(0, len(temperatures), sweeps_per_visit):
        stretch = temperatures[first : first + sweeps_per_visit]
        random, shift = _draw(random)
        down, right = np.int64(shift) % size // width, np.int64(shift) % size % width
        for top in range(-down * (height < rows), rows, height):
            for left in range(-right * (width < columns), columns, width):
                inside_rows = range(max(top, 0), min(top + height, rows))
                inside_columns = range(max(left, 0), min(left + width, columns))
                for k in range(np.uint64(size)):
                    inner.gains[k] = 0
                for r in inside_rows:
                    for c in inside_columns:
                        at = (r - top) * width + c - left
                        inner.states[at], inner.gains[at] = states[r, c], gains[r, c]
                        inner.table_rows[at] = table_rows[r, c]
                        inner.field[at] = complex(field_real[r, c], field_imag[r, c])
                random = sweep_sites(
                    real, imag, column_starts, slots, size, scratch, inner.gains, inner.table_rows,
                    values, moves, inner.field, inner.states, inner.states, stretch, tally, random,
                )  # fmt: skip
                count = 0
                for r in inside_rows:
                    for c in inside_columns:
                        state = inner.states[(r - top) * width + c - left]
                        if state != states[r, c]:
                            row = table_rows[r, c]
                            change = gains[r, c] * (values[row, state] - values[row, states[r, c]])
                            inner.changes[0, count], inner.changes[1, count] = (
                                change.real,
                                change.imag,
                            )
                            inner.corners[count] = (
                                (rows - 1 - r) * (2 * columns - 1) + columns - 1 - c
                            )
                            states[r, c] = state
                            count += 1
                # The four products of (x + jy)(real + j imag), of which a real table has two.
                for term in range(4 if len(table_imag) else 2):
                    field = field_imag if term % 2 else field_real
                    table = table_real if term < 2 else table_imag
                    part, sign = term if term < 2 else 3 - term, -1 if term == 2 else 1
                    _spread(field, table, inner, part, sign, count)
                if tally[ENERGY] < tally[FLOOR]:
                    return


@inner_kernel
def _spread(
    field: Floats, lags: Floats, window: WindowScratch, part: int, sign: int, changed: int
) -> None:
    """Add to `field` the flat table of `lags` around each changed cell, times ± one `part`."""
    rows, columns = field.shape
    scales, corners, count = window.scales, window.used_corners, 0
    for k in range(changed):
        if window.changes[part, k]:
            scales[count], corners[count] = sign * window.changes[part, k], window.corners[k]
            count += 1
    # Four at a time share a load and a store of the field. Zeros fill up the last four.
    for k in range(count, count + 4):
        scales[k], corners[k] = 0, 0
    # Row by row, so that the field and the table's nearby rows stay in the first-level cache.
    for row in range(np.uint64(rows)):
        down = row * np.uint64(2 * columns - 1)
        for k in range(0, count, 4):
            a, b, c, d = scales[k], scales[k + 1], scales[k + 2], scales[k + 3]
            p, q = corners[k] + down, corners[k + 1] + down
            r, s = corners[k + 2] + down, corners[k + 3] + down
            for i in range(np.uint64(columns)):
                added = a * lags[p + i] + b * lags[q + i] + c * lags[r + i] + d * lags[s + i]
                field[row, i] += added

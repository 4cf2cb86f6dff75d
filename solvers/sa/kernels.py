"""The compiled Metropolis loops.

A proposal reads one cached field; only an accepted one updates the fields of the others. Indices
in the update loops are unsigned, as numba's check for negative ones would stop them vectorising.
"""

import numpy as np

from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.jit import kernel

# A move is accepted if ΔE < T·x for an exponential x, which a table supplies faster than a log.
_TABLE_BITS = 12
_EXPONENTIAL = -np.log((np.arange(2**_TABLE_BITS) + 0.5) / 2**_TABLE_BITS).astype(np.float32)

# Indices into the array that carries a walk's running figures through a kernel.
ENERGY, BEST_ENERGY, FLOOR, EXPLORED = range(4)


@kernel
def _draw(random: np.uint64) -> tuple[np.uint64, np.float32]:
    """Step Knuth's MMIX generator, whose top bits are its good ones."""
    random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return random, _EXPONENTIAL[random >> np.uint64(64 - _TABLE_BITS)]


@kernel
def _end_sweep(states: Integers, best_states: Integers, tally: Floats) -> bool:
    """Keep the states if they are the best so far, and say whether the floor is reached."""
    if tally[ENERGY] < tally[BEST_ENERGY]:
        tally[BEST_ENERGY] = tally[ENERGY]
        for i in range(len(states)):
            best_states[i] = states[i]
    return tally[ENERGY] < tally[FLOOR]


@kernel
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
            random, allowance = _draw(random)
            change = np.float32(-2 * spins[i])
            cost = change * fields[i]
            if cost >= temperature * allowance:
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


@kernel
def sweep_sites(
    real: Floats,
    imag: Floats,
    column_starts: Integers,
    slots: Integers,
    slot_count: int,
    gains: Complexes,
    steps: Complexes,
    moves: Integers,
    field: Complexes,
    states: Integers,
    best_states: Integers,
    temperatures: Floats,
    tally: Floats,
    random: np.uint64,
) -> None:
    """Sweep a tile's sites once at each temperature, or until the energy is under the floor.

    The first five arguments are a `Tile` of the matrix Q, and `field` is Q·w. Changing w[i] by δ
    costs 2·Re(δ*·field[i]) + |δ|²·Q[i, i]. Move m from state k has δ = gains[i]·steps[m, k].
    """
    field_real, field_imag = np.zeros(slot_count, np.float32), np.zeros(slot_count, np.float32)
    diagonal = np.empty(len(states), np.float32)
    for i in range(len(states)):
        field_real[slots[i]], field_imag[slots[i]] = field[i].real, field[i].imag
        diagonal[i] = real[column_starts[i] + slots[i]]

    energy, floor = tally[ENERGY], tally[FLOOR]
    for temperature in temperatures:
        explored = 0
        for move in range(np.uint64(len(moves))):
            for i in range(np.uint64(len(states))):
                step = gains[i] * steps[move, states[i]]
                x, y, slot = step.real, step.imag, slots[i]
                power = x * x + y * y
                if power == 0:
                    continue
                explored += 1
                random, allowance = _draw(random)
                pull = x * field_real[slot] + y * field_imag[slot]
                cost = pull + pull + power * diagonal[i]
                if cost >= temperature * allowance:
                    continue
                states[i] = moves[move, states[i]]
                first = np.uint64(column_starts[i])
                for k in range(np.uint64(slot_count)):
                    a, b = real[first + k], imag[first + k]
                    field_real[k] += x * a - y * b
                    field_imag[k] += x * b + y * a
                energy += cost
                if energy < floor:
                    break
            if energy < floor:
                break
        tally[ENERGY] = energy
        tally[EXPLORED] += explored
        if _end_sweep(states, best_states, tally):
            return

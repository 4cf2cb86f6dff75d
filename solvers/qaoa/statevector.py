"""A noiseless simulation of QAOA circuits.

A cost layer has a gate for each pair of qubits, and a general simulator passes over the state for
every few of them. They are all diagonal, so here they take one pass together.
"""

from __future__ import annotations

import itertools
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.threads import chunks, using_threads

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# At the peak, which is while measuring: the state, its probabilities and their running sum.
BYTES_PER_AMPLITUDE = 32
_QUBITS_MIXED_AT_ONCE = 4  # Few passes over the state, each with a small matrix.


def final_state(circuit: QuantumCircuit) -> Complexes:
    """The amplitudes that a bound `qaoa_circuit` measures. Qubit i is bit i of the index."""
    size = circuit.num_qubits
    index_of = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    state = np.full(2**size, 2 ** (-size / 2), np.complex64)  # What the Hadamards make.
    spare = np.empty_like(state)  # Fresh memory for each pass would cost as much as the pass.
    rotations = (gate for gate in circuit.data if gate.name not in ("h", "barrier", "measure"))
    for mixes, gates in itertools.groupby(rotations, lambda gate: gate.name == "rx"):
        # A gate on one qubit is on the diagonal, and one on two is under it.
        half_angles = np.zeros((size, size))
        for gate in gates:
            qubits = [index_of[qubit] for qubit in gate.qubits]
            half_angles[max(qubits), min(qubits)] += gate.params[0] / 2
        if mixes:
            state, spare = _mixed(state, half_angles.diagonal(), spare)
        else:
            state *= _phases(half_angles, spare)
    return state


def measure(state: Complexes, shots: int, rng: np.random.Generator) -> Integers:
    """A row of bits for each shot."""
    cumulative = np.cumsum(np.abs(state) ** 2, dtype=np.float64)
    outcomes = np.searchsorted(cumulative, rng.random(shots) * cumulative[-1])
    qubits = np.arange(len(state).bit_length() - 1)
    return outcomes[:, None] >> qubits & 1


def _phases(half_angles: Floats, out: Complexes) -> Complexes:
    """The diagonal of a layer of Z and ZZ rotations, built by doubling it for each qubit."""
    turns = np.exp(-1j * half_angles).astype(np.complex64)
    added = np.empty(len(out) // 2, np.complex64)
    out[0] = 1
    for qubit, row in enumerate(turns):
        # What this qubit adds when it reads 0, for each reading of the qubits before it.
        added[0] = row[qubit]
        for earlier in range(qubit):
            _double(added, 2**earlier, row[earlier])
        _double(out, 2**qubit, added[: 2**qubit])
    return out


def _double(phases: Complexes, count: int, turn: Complexes) -> None:
    """Extend the first `count` phases by a qubit that turns them one way at 0, and back at 1."""
    np.multiply(phases[:count], turn.conj(), out=phases[count : 2 * count])
    phases[:count] *= turn


def _mixed(state: Complexes, half_angles: Floats, spare: Complexes) -> tuple[Complexes, Complexes]:
    """The state after an X rotation of each qubit, and whichever array is then spare."""
    flip = np.array([[0, 1], [1, 0]])
    gates = [np.cos(angle) * np.eye(2) - 1j * np.sin(angle) * flip for angle in half_angles]
    with using_threads():
        for group in chunks(len(gates), _QUBITS_MIXED_AT_ONCE):
            matrix = reduce(np.kron, gates[group][::-1]).astype(np.complex64)
            # This turns the lowest qubits and makes them the highest, so that each gets its turn.
            rows = len(matrix)
            np.matmul(matrix, state.reshape(-1, rows).T, out=spare.reshape(rows, -1))
            state, spare = spare, state
    return state, spare

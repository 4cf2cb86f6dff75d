"""The QAOA circuit of a spin model. Qubit i is spin i, and reads 0 for a spin of +1."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qbeam.qubo.spins import SpinModel
from qbeam.support.arrays import Floats

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def qaoa_circuit(model: SpinModel, depth: int) -> QuantumCircuit:
    """Layers of exp(+iβ ΣX) exp(−iγ E / typical field) on an even superposition, then measured."""
    from qiskit.circuit import ParameterVector, QuantumCircuit

    size, scale = len(model.linear), 2 / model.typical_field()
    pairs = np.argwhere(np.triu(model.couplings)).tolist()
    # Pairs with the same sum modulo the size share no qubit, so their gates run side by side.
    pairs.sort(key=lambda pair: sum(pair) % size)
    angles, circuit = ParameterVector("angle", 2 * depth), QuantumCircuit(size)
    circuit.h(circuit.qubits)
    for gamma, beta in zip(angles[:depth], angles[depth:], strict=True):
        for qubit in np.flatnonzero(model.linear).tolist():
            circuit.rz(gamma * float(scale * model.linear[qubit]), qubit)
        for first, second in pairs:
            circuit.rzz(gamma * float(scale * model.couplings[first, second]), first, second)
        circuit.rx(-2 * beta, circuit.qubits)
    circuit.measure_all()
    return circuit


def values_for(circuit: QuantumCircuit, angles: Floats) -> Floats:
    """The values of the parameters that `circuit` has. A model without biases leaves out γ."""
    return angles.ravel()[[parameter.index for parameter in circuit.parameters]]


def with_rzz_folded(circuit: QuantumCircuit) -> QuantumCircuit:
    """A bound circuit with each ZZ angle from 0 to π/2, the only range that IBM calibrates.

    IBM's own pass is in a package that the `qaoa` extra does not need.
    """
    folded = circuit.copy_empty_like()
    for gate in circuit.data:
        if gate.name != "rzz":
            folded.append(gate)
            continue
        first, second = gate.qubits
        half_turns = round(float(gate.params[0]) / np.pi)
        angle = float(np.clip(float(gate.params[0]) - np.pi * half_turns, -np.pi / 2, np.pi / 2))
        if half_turns % 2:  # A ZZ rotation by π is Z ⊗ Z, up to a phase.
            folded.rz(np.pi, [first, second])
        if angle < 0:  # X on one qubit, before and after, reverses the rotation.
            folded.x(first)
        folded.rzz(abs(angle), first, second)
        if angle < 0:
            folded.x(first)
    return folded

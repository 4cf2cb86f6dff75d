"""The QAOA circuit of a spin model. Qubit i is spin i, and reads 0 for a spin of +1."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qbeam.qubo.spins import SpinModel
from qbeam.support.arrays import Floats
from qbeam.support.extras import import_extra

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def require_qiskit() -> None:
    import_extra("qiskit", extra="qaoa", feature="solver qaoa", alternative="or use the solver sa")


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

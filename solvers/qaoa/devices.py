"""What runs the circuits: the local simulator, or any Qiskit V2 sampler."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel
from qbeam.qubo.waiting import attempt
from qbeam.solvers.qaoa.circuits import qaoa_circuit, values_for, with_rzz_folded
from qbeam.solvers.qaoa.statevector import BYTES_PER_AMPLITUDE, final_state, measure
from qbeam.support.arrays import Floats, Integers
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import usable_bytes

_SIMULATING_PACKAGES = ("qiskit.", "qiskit_aer.", "qiskit_ibm_runtime.fake_provider.")
# A general simulator works in double precision, and may copy the state.
_GENERAL_BYTES_PER_AMPLITUDE = 64


class Program(NamedTuple):
    """A circuit that is ready to run, with its depth in gates.

    `run` takes angles, shots and a budget. It returns a row of spins for each shot, or None if
    the budget expired first.
    """

    depth: int
    run: Callable[[Floats, int, Budget], Integers | None]


class Device(Protocol):
    description: dict[str, Any]

    def capacity(self) -> int | None: ...

    def check_size(self, qubits: int) -> None: ...

    def load(self, model: SpinModel, depth: int, rng: np.random.Generator) -> Program: ...


class LocalSimulator:
    """Every qubit coupled to every other, and no noise."""

    def __init__(self) -> None:
        self.description = {"simulation": True, "backend": "local statevector"}

    def capacity(self) -> int:
        return _qubits_in_memory(BYTES_PER_AMPLITUDE)

    def check_size(self, qubits: int) -> None:
        _check_memory(qubits, BYTES_PER_AMPLITUDE)

    def load(self, model: SpinModel, depth: int, rng: np.random.Generator) -> Program:
        circuit = qaoa_circuit(model, depth)

        def run(angles: Floats, shots: int, budget: Budget) -> Integers:
            state = final_state(circuit.assign_parameters(values_for(circuit, angles)))
            return _spins(measure(state, shots, rng))

        return Program(circuit.depth(), run)


class SamplerDevice:
    """The user's sampler. Circuits are transpiled for `backend`, or else for the sampler's own."""

    def __init__(self, sampler: Any, backend: Any) -> None:
        if isinstance(sampler, type) or not callable(getattr(sampler, "run", None)):
            raise InputError(
                f"sampler must be a Qiskit V2 sampler, not {type(sampler).__name__}; "
                "make one in Python, or leave it out for the local simulator"
            )
        if backend is not None and (isinstance(backend, type) or not hasattr(backend, "target")):
            raise InputError(
                f"backend must be a Qiskit BackendV2, not {type(backend).__name__}; "
                "pass the one that the sampler runs on"
            )
        own = _backend_of(sampler)
        self._sampler, self._backend = sampler, own if backend is None else backend
        runner = next(each for each in (own, backend, sampler) if each is not None)
        # A back end from any other package is recorded as unknown, and never as hardware.
        self._simulated = type(runner).__module__.startswith(_SIMULATING_PACKAGES) or None
        name = type(sampler).__name__ if runner is sampler else str(runner.name)
        self.description = {"simulation": self._simulated, "backend": name}

    def capacity(self) -> int | None:
        in_memory = self._simulated and _qubits_in_memory(_GENERAL_BYTES_PER_AMPLITUDE)
        return min(filter(None, (getattr(self._backend, "num_qubits", 0), in_memory)), default=None)

    def check_size(self, qubits: int) -> None:
        if (most := self.capacity()) is None or qubits <= most:
            return
        if most != getattr(self._backend, "num_qubits", None):
            _check_memory(qubits, _GENERAL_BYTES_PER_AMPLITUDE)
        name = self.description["backend"]
        raise TooLargeError(f"{name} has {most} qubits, and this needs {qubits:,}", most)

    def load(self, model: SpinModel, depth: int, rng: np.random.Generator) -> Program:
        from qiskit import transpile

        circuit = qaoa_circuit(model, depth)
        if self._backend is not None:
            circuit = transpile(circuit, self._backend, seed_transpiler=int(rng.integers(2**31)))

        def run(angles: Floats, shots: int, budget: Budget) -> Integers | None:
            values = values_for(circuit, angles)
            if self._backend is not None and "rzz" in circuit.count_ops():
                pub: Any = (with_rzz_folded(circuit.assign_parameters(values)),)
            else:
                pub = (circuit, values)
            job = self._sampler.run([pub], shots=shots)
            if not (answer := attempt(job.result, budget=budget)).done():
                with suppress(Exception):  # Not every job can be cancelled.
                    job.cancel()
                return None
            return _spins(answer.result()[0].data.meas.to_bool_array(order="little"))

        return Program(circuit.depth(), run)


def _backend_of(sampler: Any) -> Any:
    """The back end that a sampler wraps, or None. IBM's samplers give it by a method."""
    backend = getattr(sampler, "backend", None)
    if callable(backend) and not hasattr(backend, "target"):
        backend = backend()
    return backend if hasattr(backend, "target") else None


def _spins(bits: Integers) -> Integers:
    return 1 - 2 * bits.astype(np.int8)


def _qubits_in_memory(bytes_per_amplitude: int) -> int:
    amplitudes = max(1, usable_bytes() // bytes_per_amplitude)
    return int(math.log2(amplitudes))


def _check_memory(qubits: int, bytes_per_amplitude: int) -> None:
    if qubits > (most := _qubits_in_memory(bytes_per_amplitude)):
        raise TooLargeError(
            f"solver qaoa can simulate at most {most} qubits in the memory here, not {qubits:,}",
            most,
        )

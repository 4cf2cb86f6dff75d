"""What runs the circuits: the local simulator, or any Qiskit V2 sampler."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from qbeam.qubo.protocol import Budget
from qbeam.qubo.waiting import attempt
from qbeam.solvers.qaoa.circuits import with_rzz_folded
from qbeam.solvers.qaoa.statevector import BYTES_PER_AMPLITUDE, final_state, measure
from qbeam.support.arrays import Floats, Integers
from qbeam.support.errors import InputError
from qbeam.support.memory import usable_bytes

_SIMULATING_PACKAGES = ("qiskit.", "qiskit_aer.", "qiskit_ibm_runtime.fake_provider.")
# A general simulator works in double precision, and may copy the state.
_GENERAL_BYTES_PER_AMPLITUDE = 64


class LocalSimulator:
    """Every qubit coupled to every other, and no noise. `SamplerDevice` describes the methods."""

    def __init__(self) -> None:
        self.description = {"simulation": True, "backend": "local statevector"}

    def limits(self) -> dict[str, int]:
        return _memory_limit(BYTES_PER_AMPLITUDE)

    def transpiled(self, circuit: Any, rng: np.random.Generator) -> Any:
        return circuit

    def run(
        self, circuit: Any, values: Floats, shots: int, rng: np.random.Generator, budget: Budget
    ) -> Integers:
        return measure(final_state(circuit.assign_parameters(values)), shots, rng)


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

    def limits(self) -> dict[str, int]:
        """The most qubits that it takes, by the name of what sets each limit."""
        limits = _memory_limit(_GENERAL_BYTES_PER_AMPLITUDE) if self._simulated else {}
        qubits = getattr(self._backend, "num_qubits", None)
        return limits | ({str(self.description["backend"]): qubits} if qubits else {})

    def transpiled(self, circuit: Any, rng: np.random.Generator) -> Any:
        """`circuit` in the back end's own gates."""
        from qiskit import transpile

        if self._backend is None:
            return circuit
        return transpile(circuit, self._backend, seed_transpiler=int(rng.integers(2**31)))

    def run(
        self, circuit: Any, values: Floats, shots: int, rng: np.random.Generator, budget: Budget
    ) -> Integers | None:
        """A row of bits for each shot at these parameters; None if the budget expired first."""
        if self._backend is not None and "rzz" in circuit.count_ops():
            pub: Any = (with_rzz_folded(circuit.assign_parameters(values)),)
        else:
            pub = (circuit, values)
        job = self._sampler.run([pub], shots=shots)
        if not (answer := attempt(job.result, budget=budget)).done():
            with suppress(Exception):  # Not every job can be cancelled.
                job.cancel()
            return None
        return answer.result()[0].data.meas.to_bool_array(order="little")


def _backend_of(sampler: Any) -> Any:
    """The back end that a sampler wraps, or None. IBM's samplers give it by a method."""
    backend = getattr(sampler, "backend", None)
    if callable(backend) and not hasattr(backend, "target"):
        backend = backend()
    return backend if hasattr(backend, "target") else None


def _memory_limit(bytes_per_amplitude: int) -> dict[str, int]:
    amplitudes = max(1, usable_bytes() // bytes_per_amplitude)
    return {"solver qaoa, simulating in the memory here,": int(math.log2(amplitudes))}

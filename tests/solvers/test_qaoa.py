"""QAOA: its circuits against linear algebra, its stops, its limits, and samplers of Qiskit's."""

import sys
import threading
import tracemalloc
from functools import reduce

import dimod
import numpy as np
import pytest
from scipy.linalg import expm

import qbeam
from qbeam.qubo.spins import SpinModel
from qbeam.solvers.qaoa import Angles, QaoaSolver, devices, ramp, statevector
from qbeam.solvers.qaoa.circuits import qaoa_circuit, values_for, with_rzz_folded

primitives = pytest.importorskip("qiskit.primitives")
quantum_info = pytest.importorskip("qiskit.quantum_info")
generic = pytest.importorskip("qiskit.providers.fake_provider")

STOPPING = qbeam.Budget(early_stop=True)
SMALL = qbeam.Problem(qbeam.Array.grid(2, 2), qbeam.Cap(40, 20), 2)


def spin_glass(size, offset=0.0):
    rng = np.random.default_rng(size)
    couplings = np.triu(rng.normal(size=(size, size)), 1)
    return dimod.BinaryQuadraticModel(rng.normal(size=size), couplings, offset, "SPIN")


def all_energies(bqm):
    size = bqm.num_variables
    spins = 1 - 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1)
    return bqm.energies((spins, range(size)))


def bound_circuit(bqm, angles):
    circuit = qaoa_circuit(SpinModel.of(bqm, dense=True), angles.shape[1])
    return circuit.assign_parameters(values_for(circuit, angles))


@pytest.mark.parametrize(("size", "depth"), [(1, 1), (4, 2), (5, 6), (7, 3)])
def test_the_state_is_the_textbooks_and_qiskits(size, depth):
    bqm, angles = spin_glass(size), np.random.default_rng(depth).normal(size=(2, depth))
    energies = all_energies(bqm) / SpinModel.of(bqm).typical_field()
    expected = np.full(2**size, 2 ** (-size / 2))
    for gamma, beta in angles.T:
        mixer = reduce(np.kron, [expm(1j * beta * np.array([[0, 1], [1, 0]]))] * size)
        expected = mixer @ (np.exp(-1j * gamma * energies) * expected)

    circuit = bound_circuit(bqm, angles)
    theirs = quantum_info.Statevector(circuit.remove_final_measurements(inplace=False))
    np.testing.assert_allclose(theirs.data, expected, atol=1e-9)
    np.testing.assert_allclose(statevector.final_state(circuit), expected, atol=1e-5)


def test_shots_follow_the_probabilities():
    probabilities = np.array([0.1, 0, 0.6, 0.3])
    bits = statevector.measure(1j * np.sqrt(probabilities), 20_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.bincount(bits @ [1, 2]) / 20_000, probabilities, atol=0.01)


def test_poor_angles_are_improved():
    bqm, rng = spin_glass(6), np.random.default_rng(0)
    energies, angles = all_energies(bqm), Angles(0.3 * ramp(2), rng)

    def chances(values):
        return np.abs(statevector.final_state(bound_circuit(bqm, values))).astype(float) ** 2

    before = chances(angles.current) @ energies
    for _ in range(120):
        weights = chances(angles.trial())
        angles.learn(rng.choice(energies, 256, p=weights / weights.sum()))
    assert chances(angles.current) @ energies < 1.5 * before < 0


@pytest.mark.parametrize(
    ("offset", "early_stop", "reason", "iterations"),
    [
        (-50, None, "C1", 1),
        (50, None, "C2", 6),  # The first iteration finds the optimum, and five more do not beat it.
        (50, "c1", "all", 12),
        (-50, "none", "all", 12),
    ],
)
def test_stops_and_counts(offset, early_stop, reason, iterations):
    solver = QaoaSolver(shots=200, iterations=12, early_stop=early_stop)
    info = solver.solve(spin_glass(4, offset), seed=0, budget=STOPPING).info
    assert info["stop_reason"].startswith(reason)
    assert info["details"]["iterations"] == iterations
    assert info["details"]["shots"] == 200 * iterations
    # Hadamards, then 3 layers of a Z, at most 4 rounds of ZZ and an X, then the measurement.
    assert 3 * 5 + 2 <= info["details"]["circuit_depth"] <= 3 * 6 + 2


def test_twelve_variables_reach_the_optimum_with_angles_carried_from_step_to_step():
    problem = qbeam.Problem(qbeam.Array.grid(3, 2), qbeam.Cap(25, 70))
    result = qbeam.optimize(problem, "qaoa", "paper")
    assert result.cold and result.efficiency >= 0.99 * qbeam.optimize(problem, "exact").efficiency
    firsts, lasts = (
        [step.details[f"{end}_angles"] for step in result.steps] for end in ("first", "last")
    )
    assert firsts[1:] == lasts[:-1] and firsts[0] != lasts[-1]


def test_a_run_owes_nothing_to_the_one_before():
    solver = QaoaSolver(iterations=2)
    first, second = (qbeam.optimize(SMALL, solver, "paper") for _ in range(2))
    assert [step.details for step in first.steps] == [step.details for step in second.steps]


def test_is_labelled_as_a_simulation(cli):
    out = cli("solve --array 2x1 --solver qaoa --option iterations=2 --out r.json").out
    assert "qaoa (simulation)" in out
    assert all(step.details["simulation"] for step in qbeam.load("r.json").steps)
    assert "simulation" in QaoaSolver.__doc__.splitlines()[0]


def test_too_many_qubits_are_refused_with_the_array_that_fits(cli, monkeypatch):
    monkeypatch.setattr(devices, "usable_bytes", lambda: 2**19 * statevector.BYTES_PER_AMPLITUDE)
    status, _, err = cli("solve --array 100x100 --solver qaoa")
    assert status == 2 and "at most 19 qubits" in err and "9 elements, such as 3x3" in err
    with pytest.raises(qbeam.TooLargeError):
        QaoaSolver().solve(spin_glass(20))


def test_the_stated_memory_is_enough():
    circuit = bound_circuit(spin_glass(17), ramp(1))
    tracemalloc.start()
    try:
        statevector.measure(statevector.final_state(circuit), 10, np.random.default_rng(0))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < peak / (2**17 * statevector.BYTES_PER_AMPLITUDE) < 1


def test_without_qiskit_it_names_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit", None)
    status, _, err = cli("solve --array 2x2 --solver qaoa")
    assert status == 2 and 'pip install ".[qaoa]"' in err


def test_a_sampler_of_qiskits_reads_the_spins_in_order():
    bqm = dimod.BinaryQuadraticModel([1, -1, -1, 1, -1, 1, 1, 1, -1, -1], {}, 0, "SPIN")
    sampler = primitives.StatevectorSampler(seed=0)
    samples = QaoaSolver(shots=3, iterations=1, sampler=sampler).solve(bqm, seed=0)
    assert samples.first.energy == -10  # Three random shots would do that once in 340 tries.
    assert samples.info["details"]["simulation"]


@pytest.mark.filterwarnings("ignore:Aer not found")
def test_circuits_are_transpiled_for_a_fake_ibm_device():
    backend = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeManilaV2()
    submitted = []

    class Recording(primitives.BackendSamplerV2):
        def run(self, pubs, **options):
            submitted.extend(circuit for circuit, _ in pubs)
            return super().run(pubs, **options)

    sampler = Recording(backend=backend, options={"seed_simulator": 0})
    solver = qbeam.get_solver(
        "qaoa", sampler=sampler, backend=backend, depth=1, shots=4, iterations=1
    )
    # Strong biases make one state likely, and weak couplings force swaps that move the qubits.
    couplings = np.triu(np.full((4, 4), 0.01), 1)
    samples = solver.solve(
        dimod.BinaryQuadraticModel([1, -1, -1, -1], couplings, 0, "SPIN"), seed=0
    )
    assert list(samples.first.sample.values()) == [-1, 1, 1, 1]

    (circuit,) = submitted
    for gate in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
        assert gate.name == "barrier" or backend.target.instruction_supported(gate.name, qubits)
    details = samples.info["details"]
    assert (details["backend"], details["simulation"]) == ("fake_manila", True)
    assert details["circuit_depth"] == circuit.depth()
    with pytest.raises(qbeam.TooLargeError, match=r"5 qubits.*at most 2 elements"):
        qbeam.optimize(SMALL.replace(phases=4), solver)


def test_a_job_that_nobody_waits_for_is_cancelled():
    budget, cancelled = qbeam.Budget(), threading.Event()

    class Queued:
        def run(self, pubs, shots):
            budget.cancelled.set()
            return self

        def result(self):
            cancelled.wait(60)
            raise RuntimeError("cancelled")

        cancel = staticmethod(cancelled.set)

    info = QaoaSolver(sampler=Queued()).solve(spin_glass(3), budget=budget).info
    assert cancelled.is_set() and (info["stop_reason"], info["details"]["shots"]) == ("stopped", 0)
    assert info["details"]["simulation"] is None  # An unknown sampler is called neither.


class Device(generic.GenericBackendV2):
    """A back end from no package of simulators, with native ZZ gates. It keeps its circuits."""

    def __init__(self):
        super().__init__(4, ["rzz", "rz", "sx", "x", "cz"], noise_info=False, seed=0)
        self.circuits = []

    def run(self, circuits, **options):
        self.circuits += circuits
        return super().run(circuits, **options)


@pytest.mark.filterwarnings("ignore:Aer not found")
def test_a_device_is_no_simulation_and_gets_only_the_jobs_and_angles_that_it_takes(caplog):
    device = Device()
    sampler = primitives.BackendSamplerV2(backend=device)
    solver = QaoaSolver(sampler=sampler, depth=1, shots=4, iterations=2, budget=7)
    result = qbeam.optimize(SMALL, solver, "paper")
    angles = [gate.params[0] for each in device.circuits for gate in each if gate.name == "rzz"]
    assert "up to 6 submissions" in caplog.text and 3 <= len(device.circuits) <= 6
    assert angles and 0 <= min(angles) <= max(angles) <= np.pi / 2
    assert result.steps[0].details["simulation"] is None
    assert "simulation" not in str(result)


def test_folding_the_angles_keeps_the_state():
    circuit = bound_circuit(spin_glass(4), np.array([[2.5, -4.0], [0.3, 0.7]]))
    circuit.remove_final_measurements()
    plain, folded = map(quantum_info.Statevector, (circuit, with_rzz_folded(circuit)))
    assert folded.equiv(plain)

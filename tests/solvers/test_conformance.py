"""What every solver promises the driver, checked against dimod's enumeration."""

import json
import threading

import dimod
import numpy as np
import pytest

from qbeam.qubo.protocol import Budget, Solver
from qbeam.solvers.registry import available_solvers, get_solver
from qbeam.support.errors import InputError

CATALOGUE = {info.name: info for info in available_solvers()}
NAMES = [*CATALOGUE, "dwave.samplers:SimulatedAnnealingSampler"]
SEARCHING = pytest.mark.parametrize("name", [name for name in NAMES if name != "random"])
EFFORT = {"reads": 20, "sweeps": 100, "temperature": (3.0, 0.05)}
LABELS = [3, "b", 0, ("x", 1), "a", 1, frozenset({2}), 7]


def random_model(labels, vartype="SPIN"):
    rng = np.random.default_rng(len(labels))
    couplings = np.triu(rng.normal(size=(len(labels), len(labels))), 1)
    bqm = dimod.BinaryQuadraticModel(rng.normal(size=len(labels)), couplings, 2.5, vartype)
    return bqm.relabel_variables(dict(enumerate(labels)), inplace=False)


def lowest_energy(bqm):
    return dimod.ExactSolver().sample(bqm).first.energy


def assert_samples_of(bqm, samples):
    assert samples.vartype is bqm.vartype
    assert set(samples.variables) == set(bqm.variables)
    assert set(samples.record.sample.flat) <= bqm.vartype.value
    np.testing.assert_allclose(samples.record.energy, bqm.energies(samples), atol=1e-5)


@pytest.fixture(params=NAMES)
def name(request):
    return request.param


@pytest.fixture
def solver(name, request):
    if name in ("qpu", "hybrid"):
        request.getfixturevalue("sapi")
    if name == "qaoa":
        pytest.importorskip("qiskit")
    solver = get_solver(name)
    yield solver
    if hasattr(solver, "close"):
        solver.close()


@pytest.mark.parametrize("name", CATALOGUE)
def test_is_described_in_the_catalogue(name):
    assert CATALOGUE[name].summary
    assert all(CATALOGUE[name].options.values())


def test_refuses_an_unknown_option(name):
    with pytest.raises(InputError, match="unknown option 'raeds'"):
        get_solver(name, raeds=3)


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize("value", [-1, float("nan"), [2]])
def test_refuses_a_senseless_value_for_every_option(name, value):
    for option in CATALOGUE[name].options:
        with pytest.raises(InputError, match=option):
            get_solver(name, **{option: value})


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("labels", [["only"], [1, 0], [4, 2, 0, 3, 1], LABELS], ids=len)
@SEARCHING
def test_finds_the_optimum_and_leaves_the_model_alone(solver, labels, vartype):
    bqm = random_model(labels, vartype)
    original = bqm.copy()
    samples = solver.solve(bqm, seed=1, budget=Budget(**EFFORT))
    assert_samples_of(bqm, samples)
    assert samples.first.energy == pytest.approx(lowest_energy(bqm))
    assert bqm == original
    assert list(bqm.variables) == labels


def test_needs_only_the_model(solver):
    assert isinstance(solver, Solver)
    bqm = random_model(LABELS)
    samples = solver.solve(bqm)
    assert len(samples)
    assert_samples_of(bqm, samples)


@pytest.mark.filterwarnings("ignore:All bqm biases are zero")
@pytest.mark.parametrize("size", [0, 3])
def test_takes_a_model_that_is_only_an_offset(solver, size):
    bqm = dimod.BinaryQuadraticModel(size, "SPIN")
    bqm.offset = -1.5
    samples = solver.solve(bqm, seed=1, budget=Budget(**EFFORT))
    assert_samples_of(bqm, samples)
    assert samples.first.energy == -1.5


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@SEARCHING
def test_is_indifferent_to_the_unit_of_energy(solver, scale):
    bqm = random_model(LABELS)
    bqm.scale(scale)
    budget = Budget(20, 100, temperature=(3 * scale, 0.05 * scale))
    best = solver.solve(bqm, seed=1, budget=budget).first.sample
    assert bqm.energy(best) == pytest.approx(lowest_energy(bqm))


@pytest.mark.parametrize("lowest", [-1e-3, 1e-3, -100])
@SEARCHING
def test_answers_whether_the_lowest_energy_is_negative(solver, lowest):
    bqm = random_model(LABELS)
    bqm.offset += lowest - lowest_energy(bqm)
    samples = solver.solve(bqm, seed=1, budget=Budget(**EFFORT, early_stop=True))
    assert_samples_of(bqm, samples)
    assert (samples.first.energy < 0) == (lowest < 0)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize(("rows", "reads"), [(1, 3), (3, 2)])
@SEARCHING
def test_is_no_worse_for_a_start_at_the_optimum(solver, vartype, rows, reads):
    bqm = random_model(LABELS, vartype)
    best = dimod.ExactSolver().sample(bqm).first
    starts = np.array([[best.sample[label] for label in bqm.variables]] * rows)
    original = starts.copy()
    budget = Budget(reads, 5, temperature=(1e-3, 1e-4))
    samples = solver.solve(bqm, starts=starts, seed=1, budget=budget)
    assert_samples_of(bqm, samples)
    assert samples.first.energy == pytest.approx(best.energy)
    np.testing.assert_array_equal(starts, original)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("qpu", "hybrid")])
@pytest.mark.parametrize("seed", [0, 2**31 - 1])
def test_repeats_itself_for_a_seed(solver, seed):
    bqm = random_model(range(10))
    budget = Budget(10, 2, temperature=(9.0, 8.0))  # Too hot to agree by finding the optimum.
    first, second = (solver.solve(bqm, seed=seed, budget=budget) for _ in range(2))
    np.testing.assert_array_equal(first.record.sample, second.record.sample)


def test_serves_many_runs_from_a_worker_thread(solver):
    answers = []
    for size in (4, 4, 6):
        bqm = random_model(range(size))
        if hasattr(solver, "prepare"):
            solver.prepare(size)
        worker = threading.Thread(
            target=lambda bqm=bqm: answers.append(solver.solve(bqm, budget=Budget(**EFFORT))),
            daemon=True,
        )
        worker.start()
        worker.join(120)
        assert_samples_of(bqm, answers.pop())


def test_reports_only_what_can_be_recorded(solver):
    info = solver.solve(random_model(LABELS), seed=1, budget=Budget(**EFFORT)).info
    assert info.get("explored_bits", 0) >= 0
    assert isinstance(info.get("stop_reason", ""), str)
    assert isinstance(info.get("proven", False), bool)
    json.dumps(info.get("details", {}), allow_nan=False)


def test_only_an_exact_method_claims_a_proof(name, solver):
    info = solver.solve(random_model(LABELS), seed=1, budget=Budget(**EFFORT)).info
    assert info.get("proven", False) == (name in ("exact", "milp"))


@pytest.mark.parametrize("cause", ["deadline", "cancelled"])
def test_gives_up_when_the_budget_has_expired(name, solver, cause):
    bqm = random_model(range(30))
    deadline = -np.inf if cause == "deadline" else np.inf
    budget = Budget(5000, 20_000, temperature=(3.0, 0.05), deadline=deadline)
    if cause == "cancelled":
        budget.cancelled.set()
    samples = solver.solve(bqm, seed=1, budget=budget)
    assert len(samples) < budget.reads or name in ("greedy", "random")  # Those need no stop.
    assert_samples_of(bqm, samples)
    assert len(samples) or name in ("qpu", "hybrid")  # They pay for no unawaited answer.
    assert not samples.info.get("proven")

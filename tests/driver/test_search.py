"""The driver against enumeration and known optima, and with solvers that misbehave."""

import os
import signal
import sys
import threading
from dataclasses import dataclass

import dimod
import numpy as np
import pytest
import threadpoolctl
import truth
from faulty import Recording

import qbeam
from qbeam import Array, Cap, Problem
from qbeam.qubo import toeplitz

# Side, phases, θ, φ, half-angle and the optimum by full enumeration.
ENUMERATED = [
    (4, 2, 12.38, 306.16, 20, 0.51120683),
    (5, 2, 18.247, 18.247, 15, 0.28924338),
    (3, 4, 18.247, 18.247, 25, 0.48044638),
    (4, 4, 12.38, 306.16, 20, 0.52809409),
]
SMALL = Problem(Array.grid(4, 3), Cap(25, 40, 20))


@pytest.mark.parametrize("preset", ["fast", "thorough", "paper"])
@pytest.mark.parametrize("solver", ["sa", "neal", "exact"])
@pytest.mark.parametrize(("side", "phases", "theta", "phi", "cap", "optimum"), ENUMERATED)
def test_known_optima_are_found(side, phases, theta, phi, cap, optimum, solver, preset):
    result = qbeam.optimize(
        Problem(Array.grid(side, side), Cap(theta, phi, cap), phases), solver, preset
    )
    assert result.efficiency == pytest.approx(optimum, abs=1e-8)
    assert result.status == ("optimal" if solver == "exact" else "converged")


@pytest.mark.parametrize(
    ("side", "spacing", "phases", "cap", "solver", "preset", "best_known", "share"),
    [
        (8, 0.5, 4, Cap(12.38, 306.16, 10), "neal", "paper", 0.54025, 0.98),
        (16, 0.5, 4, Cap(12.38, 306.16, 10), "sa", "paper", 0.679328, 0.98),
        (32, 0.5, 4, Cap(12.38, 306.16, 5), "sa", "fast", 0.688294, 0.997),
        (32, 0.33, 4, Cap(30, 45, 6), "sa", "fast", 0.884039, 0.99),
        (32, 0.33, 4, Cap(30, 45, 6), "sa", "thorough", 0.884039, 0.999),
        (100, 0.5, 2, Cap(18.247, 18.247, 1.5), "sa", "fast", 0.314899, 0.99),
        (100, 0.5, 4, Cap(18.247, 18.247, 1.5), "sa", "fast", 0.629653, 0.99),
    ],
)
def test_best_known_values_are_approached(
    side, spacing, phases, cap, solver, preset, best_known, share
):
    result = qbeam.optimize(Problem(Array.grid(side, side, spacing), cap, phases), solver, preset)
    assert result.efficiency >= share * best_known


@pytest.mark.parametrize("seed", range(12))
def test_fast_is_never_below_rounded_steering(seed):
    rng = np.random.default_rng(seed)
    array = Array.grid(*rng.integers(1, 14, 2), rng.uniform(0.15, 0.9))
    target = Cap(rng.uniform(0, 90), rng.uniform(0, 360), rng.uniform(1, 40))
    result = qbeam.optimize(Problem(array, target, [2, 4, 8][seed % 3]), seed=seed)
    assert result.efficiency >= result.start_efficiency >= result.rounding.efficiency - 1e-12


def test_the_paper_preset_is_a_bisection():
    result = qbeam.optimize(SMALL, "exact", "paper")
    lower, upper = 0, 1
    for step in result.steps:
        assert step.t == (lower + upper) / 2
        assert step.verdict == ("negative" if step.t < result.efficiency else "proven none")
        assert step.best_energy == pytest.approx(
            qbeam.get_solver("exact").solve(SMALL.bqm(step.t)).first.energy
        )
        lower, upper = (step.t, upper) if step.verdict == "negative" else (lower, step.t)
    assert len(result.steps) == 20


@pytest.mark.parametrize(
    ("array", "preset"),
    [
        (Array.grid(20, 20), "paper"),
        (Array.grid(40, 36), "fast"),
        (Array.grid(90, 90), "fast"),
        (Array(np.random.default_rng(0).random((1100, 2)) * 16), "fast"),
    ],
)
def test_a_seed_gives_the_same_run_on_any_number_of_threads(array, preset, monkeypatch):
    monkeypatch.setattr(toeplitz, "PATCH_SIZE", 40 * 40)  # So that patches run side by side.
    one, three, other = (
        qbeam.optimize(Problem(array, Cap(20, 30)), "sa", preset, seed, threads=threads)
        for seed, threads in ((5, 1), (5, 3), (6, 2))
    )
    assert one.states.tolist() == three.states.tolist()
    assert [step.explored_bits for step in one.steps] == [
        step.explored_bits for step in three.steps
    ]
    assert [step.best_energy for step in one.steps] != [step.best_energy for step in other.steps]
    assert one.efficiency > 1.03 * one.rounding.efficiency


def test_a_run_leaves_blas_as_it_was():
    qbeam.optimize(SMALL)
    with threadpoolctl.threadpool_limits(2):
        before = threadpoolctl.threadpool_info()
        qbeam.optimize(SMALL)
        assert threadpoolctl.threadpool_info() == before


@dataclass
class Scripted:
    """The exact solver, with `twist(step, samples)` applied to its answers."""

    twist: object
    calls: int = 0

    def solve(self, bqm, **settings):
        self.calls += 1
        assert isinstance(bqm, dimod.BinaryQuadraticModel)
        samples = qbeam.get_solver("exact").solve(bqm)
        samples.info.clear()
        return self.twist(self.calls, samples)


def test_reported_energies_and_column_order_do_not_matter():
    def lie(_, samples):
        values = samples.record.sample[:, ::-1], list(samples.variables)[::-1]
        return dimod.SampleSet.from_samples(values, "SPIN", -1e9, sort_labels=False)

    result, honest = (qbeam.optimize(SMALL, solver, "paper") for solver in (Scripted(lie), "exact"))
    assert [step.t for step in result.steps] == [step.t for step in honest.steps]
    assert result.status == "converged"


def test_a_useless_solver_shows_as_adding_nothing():
    result = qbeam.optimize(Problem(Array.grid(10, 10), Cap(20, 30)), dimod.RandomSampler())
    assert result.efficiency == result.start_efficiency
    assert qbeam.optimize(result.problem, dimod.RandomSampler(), cold=True).efficiency < 0.2


def test_a_failure_keeps_the_finished_steps():
    def fail(step, samples):
        return samples if step < 4 else 1 / 0

    with pytest.raises(qbeam.SolverError, match="ZeroDivisionError") as caught:
        qbeam.optimize(SMALL, Scripted(fail), "paper")
    assert (caught.value.result.status, len(caught.value.result.steps)) == ("failed", 3)


def test_no_samples_is_a_failure_and_no_verdict():
    with pytest.raises(qbeam.SolverError, match="no samples"):
        qbeam.optimize(SMALL, dimod.NullSampler())


@pytest.mark.parametrize("status", ["time limit", "interrupted"])
def test_a_deaf_solver_is_left_behind_and_the_best_state_kept(status, time_runs_out):
    hanging, released = threading.Event(), threading.Event()

    def hang(step, samples):
        if step == 3:
            hanging.set()
            if status == "interrupted":
                os.kill(os.getpid(), signal.SIGINT)
            released.wait(120)
        return samples

    reference = qbeam.optimize(SMALL, "exact", "paper")
    time_runs_out(when=hanging.is_set)
    try:
        result = qbeam.optimize(
            SMALL, Scripted(hang), "paper", time_limit=1 if status == "time limit" else None
        )
    finally:
        released.set()
    assert (result.status, len(result.steps)) == (status, 2)
    assert result.efficiency == pytest.approx(reference.steps[1].best_ratio)


def test_even_a_tiny_time_limit_returns_rounded_steering():
    result = qbeam.optimize(Problem(Array.grid(50, 50), Cap(20, 30)), time_limit=1e-9)
    assert (result.status, result.efficiency) == ("time limit", result.rounding.efficiency)


def test_users_can_sample_the_bqm_themselves():
    problem = Problem(Array.grid(2, 2), Cap(35, 40, 30))
    best = truth.efficiency(problem, truth.ideal(4)[truth.all_states(4, 4)]).max()
    sample = dimod.ExactSolver().sample(problem.bqm(best - 1e-7)).first
    assert sample.energy < 0 < dimod.ExactSolver().sample(problem.bqm(best + 1e-7)).first.energy
    assert qbeam.evaluate(problem, problem.decode(sample.sample)).efficiency == pytest.approx(best)


def test_a_plugin_is_found_through_its_entry_point(tmp_path, monkeypatch):
    info = tmp_path / "plugin-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: plugin\nVersion: 1\n")
    entries = "descent = dwave.samplers:SteepestDescentSolver\nbroken = no_such_module:Solver\n"
    (info / "entry_points.txt").write_text("[qbeam.solvers]\n" + entries)
    monkeypatch.syspath_prepend(tmp_path)
    assert qbeam.optimize(SMALL, "descent").solver == "descent"
    missing = {solver.name: solver.missing for solver in qbeam.available_solvers()}
    assert not missing["descent"] and "no_such_module" in missing["broken"]


def test_an_option_named_like_a_secret_is_never_recorded_or_echoed():
    class Guarded(dimod.ExactSolver):
        parameters = {"token": [], "fail": []}  # noqa: RUF012

        def __init__(self):
            pass

        def sample(self, bqm, token, fail=False):
            if fail:
                raise RuntimeError(f"rejected {token}")
            return qbeam.get_solver("exact").solve(bqm)

    tiny = Problem(Array.grid(2, 2), Cap(20, 0))
    assert qbeam.optimize(tiny, Guarded(), options={"token": "s3cret"}).options == {
        "token": "<hidden>"
    }
    with pytest.raises(qbeam.SolverError, match="rejected <hidden>") as caught:
        qbeam.optimize(tiny, Guarded(), options={"token": "s3cret", "fail": True})
    assert caught.value.__cause__ is None


@pytest.mark.parametrize(
    "wide", [{"avoid": qbeam.Avoid(60, 180, 30)}, {"target": Cap(20, 0, 60), "objective": "gain"}]
)
def test_a_region_past_the_limit_is_refused_before_any_step(wide):
    solver = Recording()
    with pytest.raises(qbeam.TooLargeError):
        qbeam.optimize(Problem(Array.grid(2, 2, 900), Cap(20, 0)).replace(**wide), solver)
    assert solver.seeds == []


def test_an_answer_that_never_came_is_no_step(time_runs_out, monkeypatch):
    asked = threading.Event()
    time_runs_out(when=asked.is_set)
    monkeypatch.setattr(sys.modules[qbeam.optimize.__module__], "_GRACE_SECONDS", 120)

    class Queued:
        def solve(self, bqm, *, budget, **_):
            asked.set()
            return dimod.SampleSet.from_samples([], "SPIN", [])

    problem = Problem(Array.grid(4, 4), Cap(20, 0), avoid=qbeam.Avoid(60, 180, 5))
    result = qbeam.optimize(problem, Queued(), time_limit=0.1)
    assert (result.status, result.steps) == ("time limit", ())
    assert "before the solver answered" in result.warnings[0]
    assert "avoided regions at only 0 of their weight" in result.warnings[-1]


def test_a_run_without_a_valid_sample_says_so():
    problem = Problem(Array.grid(6, 6), Cap(20, 0), phases=8)
    result = qbeam.optimize(problem, dimod.RandomSampler())
    assert "no sample was a valid code" in result.warnings[0]


def test_a_wrapper_is_recorded_under_its_own_name_with_its_details():
    class Wrapper:
        sampler = dimod.RandomSampler()

        def solve(self, bqm, **_):
            samples = self.sampler.sample(bqm, seed=0)
            samples.info["details"] = {0: 1.5}
            return samples

    problem = Problem(Array.grid(2, 2), Cap(20, 0))
    result = qbeam.optimize(problem, Wrapper())
    assert result.solver.endswith("Wrapper") and result.steps[0].details == {"0": 1.5}
    reused = qbeam.get_solver("dimod:RandomSampler", num_reads=3)
    assert qbeam.optimize(problem, reused).options == {"num_reads": 3}

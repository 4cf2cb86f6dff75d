"""Other people's samplers: what they are told, and what they cannot do to a run."""

import subprocess
import sys
import threading
from pathlib import Path

import dimod
import numpy as np
import pytest
from dwave import preprocessing, samplers
from dwave.samplers import SimulatedAnnealingSampler

import qbeam

PROBLEM = qbeam.Problem(qbeam.Array.grid(3, 3), qbeam.Cap(20, 30), 2)
CLIQUE = "solve --array 2x2 --theta 20 --preset paper --solver dwave.system:DWaveCliqueSampler"


class Unlisted:
    """Like OpenJij's samplers, it takes keywords that its `parameters` leave out."""

    def __init__(self):
        self.parameters, self.calls = {"beta_min": []}, []

    def sample(self, bqm, beta_min=None, num_reads=None, seed=None):
        self.calls.append((num_reads, seed))
        return SimulatedAnnealingSampler().sample(bqm, num_reads=num_reads, seed=seed)


@pytest.mark.parametrize("wrap", [lambda child: child, dimod.TrackingComposite])
def test_keywords_of_sample_are_options_and_get_the_seed(wrap, caplog):
    first, second = Unlisted(), Unlisted()
    for sampler in (first, second):
        result = qbeam.optimize(PROBLEM, wrap(sampler), options={"num_reads": "3"})
    assert first.calls == second.calls
    assert all(reads == 3 and seed is not None for reads, seed in first.calls)
    assert "seeded" not in caplog.text + str(result.steps)
    with pytest.raises(qbeam.InputError, match="unknown option 'bqm'"):
        qbeam.get_solver(wrap(first), bqm=1)


def test_a_sampler_without_a_seed_is_reported_and_recorded(caplog):
    class Unseeded:
        def sample(self, bqm):
            return SimulatedAnnealingSampler().sample(bqm)

    result = qbeam.optimize(PROBLEM, Unseeded())
    assert caplog.text.count("Unseeded cannot be seeded") == 1
    assert {step.details["seeded"] for step in result.steps} == {False}


def embedded(child):
    system = pytest.importorskip("dwave.system")
    qubits = range(100, 109)
    couplers = [(u, v) for u in qubits for v in qubits if u < v]
    return system.EmbeddingComposite(
        dimod.StructureComposite(child, qubits, couplers),
        find_embedding=lambda *_: {variable: [100 + variable] for variable in range(9)},
    )


@pytest.mark.parametrize(
    ("wrap", "options", "warm"),
    [
        (embedded, {}, False),
        (preprocessing.FixVariablesComposite, {"fixed_variables": {0: 1}}, False),
        (preprocessing.SpinReversalTransformComposite, {}, False),
        (preprocessing.ScaleComposite, {}, True),
        (lambda child: dimod.TruncateComposite(child, 5), {}, True),
    ],
)
def test_warm_starts_pass_only_composites_that_keep_the_variables(wrap, options, warm):
    spy = dimod.TrackingComposite(SimulatedAnnealingSampler())
    result = qbeam.optimize(PROBLEM, wrap(spy), options=options)
    assert result.efficiency == pytest.approx(qbeam.optimize(PROBLEM, "exact").efficiency)
    assert {"initial_states" in call for call in spy.inputs} == {warm}


@pytest.mark.parametrize(
    ("sampler", "options"),
    [
        (SimulatedAnnealingSampler, {"beta_schedule": [1, 5, 9], "beta_schedule_type": "custom"}),
        (SimulatedAnnealingSampler, {"beta_schedule": "[1, 5, 9]"}),
        (SimulatedAnnealingSampler, {"num_sweeps_per_beta": 7}),
        (samplers.PathIntegralAnnealingSampler, {"Hp_field": [1, 5], "Hd_field": [1, 0]}),
        (
            SimulatedAnnealingSampler,
            {
                "initial_states": (np.ones((1, 9), "i1"), range(9)),
                "initial_states_generator": "none",
            },
        ),
    ],
)
def test_the_users_options_meet_no_clash(sampler, options):
    assert qbeam.optimize(PROBLEM, sampler(), options=options).status == "converged"


class BadCloser:
    released = threading.Event()

    def __init__(self, fault):
        self.fault = fault

    def solve(self, bqm, **settings):
        return qbeam.get_solver("neal").solve(bqm, **settings)

    def close(self):
        if self.fault == "raise":
            raise RuntimeError("secret")
        self.released.wait(60)
        self.released.set()


def test_a_close_that_fails_loses_no_result(caplog):
    result = qbeam.optimize(PROBLEM, f"{__name__}:BadCloser", options={"fault": "raise"})
    assert result.status == "converged"
    assert "failed with RuntimeError" in caplog.text and "secret" not in caplog.text


def test_a_close_that_hangs_holds_up_no_result():
    result = qbeam.optimize(PROBLEM, f"{__name__}:BadCloser", options={"fault": "hang"})
    assert (result.status, BadCloser.released.is_set()) == ("converged", False)
    BadCloser.released.set()


def test_a_leap_sampler_is_announced_and_a_stuck_problem_loses_no_paid_step(cli, sapi, monkeypatch):
    from loopback_sapi import access_seconds

    sapi.fail("stuck", from_submission=2)
    sapi.queued, sapi.poll_failures = True, [429]
    # The time is up as soon as the second problem is stuck.
    seconds_left = property(lambda _: 1e3 * (len(sapi.submissions) < 2))
    monkeypatch.setattr(qbeam.Budget, "seconds_left", seconds_left)
    status, _, err = cli(f"{CLIQUE} --option num_reads=5 --time-limit 1000 --out x.json")
    (step,) = qbeam.load("x.json").steps
    assert (status, len(sapi.submissions)) == (0, 2)
    assert "no budget" in err
    assert step.details["qpu_access_seconds"] == pytest.approx(access_seconds(5))
    assert step.details["problem_id"] == "problem-1"
    assert sapi.submissions[0]["label"] != sapi.submissions[1]["label"]


@pytest.mark.parametrize("timing", ["annealing_time=1000", "anneal_schedule=[[0,0],[1000,1]]"])
def test_a_leap_sampler_sends_nothing_that_runs_too_long(cli, sapi, timing):
    status, _, err = cli(f"{CLIQUE} --option num_reads=1000 --option {timing}")
    assert (status, sapi.submissions) == (2, [])
    assert "reads fit" in err


def test_a_leap_sampler_that_fails_keeps_its_steps_and_its_token(cli, sapi):
    sapi.fail(403, from_submission=2)
    status, _, err = cli(CLIQUE)
    assert status == 1 and "<hidden>" in err and sapi.token not in err
    assert list(Path().glob("qbeam-failed-*.json"))


def test_a_workflow_of_dwave_hybrid_gets_its_start():
    class Idle:
        """Has the signature of `hybrid.HybridSampler`."""

        def sample(self, bqm, initial_sample=None):
            return dimod.SampleSet.from_samples_bqm(initial_sample, bqm)

    result = qbeam.optimize(qbeam.Problem(qbeam.Array.grid(4, 4), qbeam.Cap(20, 40)), Idle())
    assert result.steps[0].best_energy == pytest.approx(0, abs=1e-6)


def test_the_registry_imports_no_back_end():
    script = "import sys, qbeam.driver.session; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "qbeam.solvers.registry" in loaded
    assert not {"dimod", "dwave", "numba", "qbeam.solvers.sa"} & set(loaded)


def test_a_composite_on_leap_records_every_submission_and_knows_its_chip(sapi):
    from dwave.preprocessing import SpinReversalTransformComposite
    from dwave.system import DWaveCliqueSampler
    from loopback_sapi import access_seconds

    composite = SpinReversalTransformComposite(DWaveCliqueSampler())
    solver = qbeam.get_solver(composite, num_spin_reversal_transforms=3, num_reads=5)
    details = solver.solve(dimod.generators.ran_r(1, 6, seed=0)).info["details"]
    assert details["problem_ids"] == ["problem-1", "problem-2", "problem-3"]
    assert details["qpu_access_seconds"] == pytest.approx(3 * access_seconds(5))
    assert (solver.capacity(), solver.cost(6).submissions) == (36, 3)
    sapi.fail("offline", from_submission=5)
    with pytest.raises(qbeam.SolverError, match="ids are problem-4, problem-5"):
        solver.solve(dimod.generators.ran_r(1, 6, seed=0))
    solver.close()


def test_a_fast_anneal_has_its_own_range_of_times(cli, sapi):
    line = "solve --array 2x2 --solver dwave.system:DWaveCliqueSampler --option num_reads=2"
    assert cli(f"{line} --option annealing_time=0.01").status == 2
    assert cli(f"{line} --option annealing_time=0.01 --option fast_anneal=true").status == 0
    assert (
        "from 0.005" in cli(f"{line} --option annealing_time=0.001 --option fast_anneal=true").err
    )

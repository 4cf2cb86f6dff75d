"""Solver qpu, through the real D-Wave client and a loopback server. No QPU is involved."""

import logging
import os
import re
import shutil
import subprocess
import sys
import threading
import traceback
from pathlib import Path
from types import SimpleNamespace

import dimod
import numpy as np
import pytest

from qbeam import load
from qbeam.qubo.protocol import Budget
from qbeam.solvers.qpu import QpuSolver
from qbeam.support.errors import InputError, SolverError, TooLargeError

pytest.importorskip("dwave.system")
from loopback_sapi import QUOTA_MESSAGE, TOKEN, access_seconds

BQM = dimod.generators.gnp_random_bqm(8, 1.0, "SPIN", random_state=0)
STEP_SECONDS = access_seconds(QpuSolver.reads)


@pytest.fixture
def qpu():
    """Makes solvers, and closes them after the test."""
    solvers = []

    def make(**options):
        solvers.append(QpuSolver(**options))
        return solvers[-1]

    yield make
    for solver in solvers:
        solver.close()


def assert_tells_no_secret(error):
    assert TOKEN not in "".join(traceback.format_exception(error))
    assert error.__cause__ is None
    assert error.__context__ is None


@pytest.mark.parametrize("queued", [False, True])
@pytest.mark.parametrize("chip", [("pegasus", 4), ("zephyr", 2)])
def test_solves_and_records_the_step(sapi, qpu, chip, queued):
    sapi.use_chip(*chip)
    sapi.queued = queued
    samples = qpu().solve(BQM)
    assert samples.first.energy == pytest.approx(dimod.ExactSolver().sample(BQM).first.energy)
    details = samples.info["details"]
    assert details.pop("chip") == sapi.chip_name
    assert details.pop("qubits") == sapi.model_of(sapi.submissions[0]).num_variables
    assert details.pop("qpu_access_seconds") == pytest.approx(STEP_SECONDS)
    assert 0 <= details.pop("chain_break_fraction") < 0.5
    assert details.pop("embedding_seconds") > 0
    assert details.pop("network_seconds") >= 0
    assert details == {
        "graph_id": sapi.chip["identity"]["version"]["graph_id"],
        "problem_id": "problem-1",
        "problem_label": sapi.submissions[0]["label"],
        "seeded": False,
    }


def test_one_connection_and_one_embedding_serve_every_step(sapi, qpu):
    solver = qpu()
    solver.prepare(8)
    assert not sapi.submissions
    connecting = list(sapi.requests)
    uncoupled = dimod.BinaryQuadraticModel(dict.fromkeys("hgfedcba", 1.0), {}, 0, "SPIN")
    steps = []
    for bqm in (uncoupled, BQM, BQM):
        solver.prepare(8)
        steps.append(solver.solve(bqm).info["details"])
    assert [step["embedding_seconds"] > 0 for step in steps] == [True, False, False]
    assert len({frozenset(sapi.model_of(sent).variables) for sent in sapi.submissions}) == 1
    assert sapi.requests == connecting + ["POST /sapi/problems/"] * 3
    assert solver.spent_seconds == pytest.approx(3 * STEP_SECONDS)


def test_options_reach_the_server(sapi, qpu):
    qpu(reads=7, annealing_time=50, chip=sapi.chip_name, profile="loopback").solve(BQM)
    parameters = sapi.submissions[0]["params"]
    assert (parameters["num_reads"], parameters["annealing_time"]) == (7, 50)


def test_weak_chains_break_at_any_scale_of_energy(sapi, qpu):
    large = BQM * 1000
    weak, strong = (qpu(chain_strength=x).solve(large).info["details"] for x in (0.01, 3))
    assert weak["chain_break_fraction"] > 0.1 > strong["chain_break_fraction"]


@pytest.mark.parametrize("options", [{"reads": 10_001}, {"annealing_time": 1e6}])
def test_an_option_past_the_range_of_the_chip_is_refused(sapi, qpu, options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be from .* loopback_pegasus"):
        qpu(**options).prepare(8)


@pytest.mark.parametrize(("chip", "largest"), [(("pegasus", 4), 36), (("zephyr", 2), 24)])
def test_a_model_past_the_largest_clique_is_refused(sapi, qpu, chip, largest):
    sapi.use_chip(*chip)
    solver = qpu()
    solver.prepare(largest)
    with pytest.raises(TooLargeError) as refusal:
        solver.prepare(largest + 1)
    assert refusal.value.max_variables == largest
    assert not sapi.submissions


def test_a_submission_too_long_for_the_chip_is_refused_with_the_most_reads(sapi, qpu):
    with pytest.raises(InputError, match="allows 1 s") as refusal:
        qpu(reads=1000, annealing_time=1000).solve(BQM)
    most = int(re.search(r"at most (\d+) reads", str(refusal.value))[1])
    assert 500 < most < 1000
    qpu(reads=most, annealing_time=1000).prepare(8)
    with pytest.raises(InputError, match=f"at most {most} reads"):
        qpu(reads=most + 1, annealing_time=1000).prepare(8)
    assert not sapi.submissions


def test_a_chip_that_fits_is_chosen_unless_one_is_named(sapi, qpu):
    ragged = sapi.list_chip("zephyr", 3, dead_share=0.15)  # More qubits, and a smaller clique.
    solver = qpu(reads=2)
    answer = solver.solve(dimod.generators.ran_r(1, 36, seed=0))
    assert answer.info["details"]["chip"] == sapi.chip_name
    with pytest.raises(TooLargeError, match=f"{sapi.chip_name}, the largest of the 2 .* 36 "):
        solver.prepare(37)
    with pytest.raises(TooLargeError, match=f"{ragged} takes"):
        qpu(chip=ragged).prepare(36)


def test_labels_tell_runs_and_steps_apart(sapi, qpu):
    for solver in (qpu(reads=2), qpu(reads=2)):
        solver.solve(BQM)
        solver.solve(BQM)
    assert len({sent["label"] for sent in sapi.submissions}) == 4


@pytest.mark.parametrize("failures", [[429], [429, 503, 408], [None] * 12])
def test_an_accepted_problem_outlasts_failed_polls(sapi, qpu, failures):
    sapi.queued, sapi.poll_failures = True, list(failures)
    with Path(os.environ["DWAVE_CONFIG_FILE"]).open("a") as config:
        config.write("http_retry_backoff_factor = 0\n")
    solver = qpu(timeout=20)
    samples = solver.solve(BQM)
    assert (sapi.poll_failures, len(sapi.submissions)) == ([], 1)
    assert samples.first.energy == pytest.approx(dimod.ExactSolver().sample(BQM).first.energy)
    assert samples.info["details"]["problem_id"] == "problem-1"
    assert solver.spent_seconds == pytest.approx(STEP_SECONDS)


@pytest.mark.parametrize("code", [403, 429])
def test_polls_that_keep_failing_leave_the_id_of_the_problem(sapi, qpu, code, time_runs_out):
    sapi.queued, sapi.poll_failures = True, [code] * 100
    solver = qpu()
    solver.prepare(8)
    time_runs_out(when=lambda: len(sapi.poll_failures) < 99)
    with pytest.raises(SolverError, match="id is problem-1"):
        solver.solve(BQM)
    assert len(sapi.submissions) == 1


def test_the_budget_is_checked_before_each_submission_and_outlives_closing(sapi, qpu):
    solver = qpu(budget=2.9 * STEP_SECONDS)
    for _ in range(2):
        solver.solve(BQM)
        solver.close()
    with pytest.raises(SolverError, match="raise the budget"):
        solver.solve(BQM)
    assert len(sapi.submissions) == 2


def test_time_spent_earlier_counts_against_the_budget(sapi, qpu):
    solver = qpu()
    solver.spent_seconds = solver.budget - 0.001
    with pytest.raises(SolverError, match="budget"):
        solver.solve(BQM)
    assert not sapi.submissions


def test_without_a_token_it_says_how_to_get_one(qpu):
    with pytest.raises(InputError, match=r"DWAVE_API_TOKEN.*sqa"):
        qpu().prepare(8)


def test_without_the_extra_it_says_how_to_get_it(qpu, monkeypatch):
    monkeypatch.setitem(sys.modules, "dwave.system", None)
    with pytest.raises(InputError, match=r"\[qpu\].*sqa"):
        qpu().prepare(8)


def test_the_module_imports_no_client():
    check = (
        "import sys, qbeam.solvers.qpu; assert not {'dwave.system', 'dwave.cloud'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", check], check=True, timeout=120)


def test_an_unknown_profile_is_refused(sapi, qpu):
    with pytest.raises(InputError, match="'absent' not found"):
        qpu(profile="absent").prepare(8)


def test_a_damaged_configuration_is_not_quoted(sapi, qpu):
    with Path(os.environ["DWAVE_CONFIG_FILE"]).open("a") as config:
        config.write(f"{TOKEN}\n")
    with pytest.raises(InputError, match="Failed to parse") as refusal:
        qpu().prepare(8)
    assert_tells_no_secret(refusal.value)


def test_a_token_with_a_line_break_is_not_quoted(sapi, qpu, monkeypatch):
    monkeypatch.setenv("DWAVE_API_TOKEN", f"{TOKEN}\n")
    with pytest.raises(InputError, match="stray character") as refusal:
        qpu().prepare(8)
    assert_tells_no_secret(refusal.value)


def test_a_wrong_token_is_reported(sapi, qpu):
    sapi.token = "another"
    with pytest.raises(SolverError, match="rejected the API token") as failure:
        qpu().prepare(8)
    assert_tells_no_secret(failure.value)


@pytest.mark.parametrize(
    ("failure", "options", "message"),
    [
        ("no chips", {}, "no matching QPU"),
        ("chip offline", {}, "no matching QPU"),
        (None, {"chip": "absent"}, "no matching QPU"),
        ("silent", {"timeout": 0.3}, "did not answer in time"),
    ],
)
def test_a_failure_to_connect_is_reported(sapi, qpu, failure, options, message):
    sapi.fail(failure)
    with pytest.raises(SolverError, match=message) as raised:
        qpu(**options).prepare(8)
    assert_tells_no_secret(raised.value)


@pytest.mark.parametrize(
    ("failure", "message", "charged"),
    [
        ("offline", "went offline", False),
        ("quota", f"{QUOTA_MESSAGE}.*your quota", False),
        ("invalid", r"bad parameter\): check the options", False),
        (401, "rejected the API token", True),
        (403, "HTTP 403", True),
        (429, "HTTP 429.*try later", True),
        (503, "HTTP 503.*try later", True),
        ("dropped", "connection to D-Wave failed", True),
        ("garbled", "'status' missing", True),
        ("no samples", "client failed", True),
        ("stuck", "did not answer in time.*id is problem-2", True),
        ("hung", "did not answer in time", True),
    ],
)
def test_a_failed_submission_is_reported_and_not_repeated(
    sapi, qpu, failure, message, charged, time_runs_out
):
    sapi.fail(failure, from_submission=2)
    solver = qpu()
    solver.solve(BQM)
    if failure == "stuck":
        time_runs_out(when=lambda: any("GET /sapi/problems" in each for each in sapi.requests))
    elif failure == "hung":
        time_runs_out(when=lambda: len(sapi.submissions) == 2)
    with pytest.raises(SolverError, match=message) as raised:
        solver.solve(BQM)
    assert_tells_no_secret(raised.value)
    assert len(sapi.submissions) <= 2
    assert (solver.spent_seconds > 1.5 * STEP_SECONDS) == charged


def test_nothing_is_submitted_once_the_run_is_out_of_time(sapi, qpu):
    solver = qpu()
    assert not len(solver.solve(BQM, budget=Budget(deadline=-np.inf)))
    assert not sapi.submissions
    assert solver.spent_seconds == 0


def test_cancelling_abandons_a_pending_answer_and_counts_its_estimate(sapi, qpu):
    sapi.fail("stuck")
    once_submitted = SimpleNamespace(is_set=lambda: bool(sapi.submissions))
    solver, budget = qpu(), Budget(cancelled=once_submitted)
    assert not len(solver.solve(BQM, budget=budget))
    assert solver.spent_seconds > 0


def test_closing_ends_the_threads_of_the_client(sapi, qpu):
    before = set(threading.enumerate())
    solver = qpu()
    solver.solve(BQM)
    solver.close()
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def test_the_process_exits_while_the_server_hangs(sapi, tmp_path):
    sapi.fail("hung")
    script = f"""
import dimod, homebase
from qbeam.solvers.qpu import QpuSolver
homebase.user_data_dir = lambda *_: {str(tmp_path)!r}
solver = QpuSolver()
solver.prepare(2)
solver.timeout = 0.3
try:
    solver.solve(dimod.BQM.from_ising({{}}, {{"ab": 1}}))
finally:
    solver.close()
"""
    environment = os.environ | {"DWAVE_LOG_LEVEL": "trace"}
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=50, env=environment
    )
    assert "did not answer in time" in run.stderr
    assert "<hidden>" in run.stderr
    assert TOKEN not in run.stdout + run.stderr


def test_the_token_reaches_no_log_and_no_file(sapi, qpu, caplog):
    caplog.set_level(1)
    caplog.set_level(1, "dwave.cloud")
    sapi.fail(403, from_submission=2)
    solver = qpu()
    samples = solver.solve(BQM)
    with pytest.raises(SolverError):
        solver.solve(BQM)
    logging.getLogger("dwave.cloud.client.base").error("failed", exc_info=ValueError(TOKEN))
    assert "<hidden>" in caplog.text
    assert TOKEN not in caplog.text + repr(solver) + repr(samples)
    cache = Path(os.environ["DWAVE_CONFIG_FILE"]).with_name("cache")
    files = [path.read_bytes() for path in cache.rglob("*") if path.is_file()]
    assert files
    assert not any(TOKEN.encode() in content for content in files)


def test_a_reverse_anneal_starts_each_chain_from_its_variables_state(sapi, qpu):
    uncoupled = dimod.BinaryQuadraticModel([1, -1, -1, 1, 1, -1], {}, 0, "SPIN")
    start = np.array([[1, -1, -1, 1, 1, -1]])  # The signs of the biases, which tell the chains.
    details = qpu(reverse=0.6, reads=5).solve(uncoupled, starts=start).info["details"]
    parameters, model = sapi.submissions[0]["params"], sapi.model_of(sapi.submissions[0])
    assert details["reversed"]
    assert [s for _, s in parameters["anneal_schedule"]] == [1, 0.6, 0.6, 1]
    assert all(parameters["initial_state"][qubit] * h > 0 for qubit, h in model.linear.items())


def test_without_a_start_the_anneal_runs_forward(sapi, qpu):
    assert not qpu(reverse=True, reads=5).solve(BQM).info["details"]["reversed"]
    assert "initial_state" not in sapi.submissions[0]["params"]


def test_a_large_array_runs_in_blocks_on_one_embedding_within_the_budget(cli, sapi):
    options = "--option reads=5 --option budget=0.4"
    status, _, err = cli(
        f"solve --array 16x16 --theta 25 --phi 40 --solver qpu --block auto {options} --out r"
    )
    result = load("r")
    assert (status, result.status, result.block) == (0, "converged", 36)
    assert f"up to {len(sapi.submissions)} submissions" in err
    assert 0.35 < len(sapi.submissions) * access_seconds(5) <= 0.4
    assert len({frozenset(sapi.model_of(sent).variables) for sent in sapi.submissions}) == 1
    assert result.efficiency > result.start_efficiency


def test_a_chip_with_an_unknown_timing_model_gets_an_estimate_that_errs_high(sapi, qpu):
    modelled = qpu().cost(8).amount
    properties = sapi.chip["properties"]
    timing = properties["problem_timing_data"] | {"version": "2.0.0"}
    sapi.chip = sapi.chip | {"properties": properties | {"problem_timing_data": timing}}
    shutil.rmtree(Path(os.environ["DWAVE_CONFIG_FILE"]).with_name("cache"))
    solver = qpu()
    assert modelled < solver.cost(8).amount < 3 * modelled
    assert solver.solve(BQM).record.num_occurrences.sum() == solver.reads


def test_a_shaped_goal_embeds_only_the_size_that_it_submits(cli, sapi):
    options = "--option reads=5 --option budget=0.1"
    status, _, err = cli(f"solve --array 6x6 --theta 20 --cap 20 --cover --solver qpu {options}")
    assert status == 0 and err.count("embedding") == 1

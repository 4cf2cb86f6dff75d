"""Leap's hybrid solver, through the real client and a loopback server. Leap is not involved."""

import threading
from pathlib import Path

import dimod
import pytest

import qbeam

pytest.importorskip("dwave.system")

BQM = dimod.generators.gnp_random_bqm(8, 1.0, "SPIN", random_state=0)
BEAMS = "solve --array 3x3 --target 20,0 --target 30,120"
SOLVERS = ["hybrid", "dwave.system:LeapHybridBQMSampler"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_answer_outlasts_a_failed_poll_and_records_its_charge(sapi, solver):
    sapi.queued, sapi.poll_failures = True, [503]
    hybrid = qbeam.get_solver(solver, time_limit=4)
    samples = hybrid.solve(BQM)
    hybrid.close()
    assert samples.first.energy == pytest.approx(dimod.ExactSolver().sample(BQM).first.energy)
    assert samples.info["details"]["charge_seconds"] == 4
    assert len(sapi.submissions) == 1


def test_a_run_says_its_cost_and_keeps_to_its_budget(cli, sapi):
    status, out, err = cli(f"{BEAMS} --solver hybrid --option budget=13")
    assert (status, len(sapi.submissions)) == (0, 4)
    assert "up to 4 submissions of 9 variables, which should cost 12 charged seconds" in err
    assert "charged: 12.000 s" in out


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_failed_run_is_saved_without_being_asked(cli, sapi, solver):
    sapi.fail("offline", from_submission=3)
    status, _, err = cli(f"{BEAMS} --solver {solver}")
    (saved,) = Path().glob("qbeam-failed-*.json")
    assert status == 1 and "offline" in err
    assert [step.details["charge_seconds"] for step in qbeam.load(saved).steps] == [3, 3]


def test_a_time_limit_under_leaps_least_sends_nothing(cli, sapi):
    status, _, err = cli(f"{BEAMS} --solver hybrid --option time_limit=1")
    assert (status, sapi.submissions) == (2, [])
    assert "from 3 to" in err


def finish_threads(before):
    for thread in set(threading.enumerate()) - before:
        thread.join(10)


def test_a_time_out_during_the_upload_submits_nothing_later(sapi, time_runs_out):
    begun, arrived, before = threading.Event(), threading.Event(), set(threading.enumerate())
    sapi.on_upload = lambda: (begun.set(), arrived.wait(30))
    hybrid = qbeam.get_solver("hybrid")
    hybrid.prepare(8)
    time_runs_out(when=begun.is_set)
    with pytest.raises(qbeam.SolverError, match=r"in time.*nothing was submitted"):
        hybrid.solve(BQM)
    arrived.set()
    assert hybrid.spent_seconds == 0 and len(hybrid.solve(BQM))
    hybrid.close()
    finish_threads(before)
    assert (len(sapi.submissions), hybrid.spent_seconds) == (1, 3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_during_the_upload_submits_nothing(sapi, solver):
    budget, before = qbeam.Budget(), set(threading.enumerate())
    sapi.on_upload = budget.cancelled.set
    hybrid = qbeam.get_solver(solver)
    assert not len(hybrid.solve(BQM, budget=budget))
    hybrid.close()
    finish_threads(before)
    assert budget.expired and not sapi.submissions

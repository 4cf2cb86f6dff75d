"""Times to solution, against enumeration and closed forms. No time is held to a limit."""

import csv
import math
from pathlib import Path

import dimod
import numpy as np
import pytest
from scipy import stats

import qbeam
from qbeam.driver.session import opened
from qbeam.workflows import time_to_solution as timing

pytestmark = pytest.mark.usefixtures("no_pictures")

COMPARE = "compare --theta 20 --phi 40 --repeats 1 --time-to-solution --out c"


def times():
    with Path("c/time_to_solution.csv").open(encoding="utf-8") as file:
        return {row["solver"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("phases", [2, 3])
def test_luck_succeeds_as_often_as_enumeration_says(phases):
    """With three phases some codes mean nothing, and such reads count as failures."""
    problem = qbeam.Problem(qbeam.Array.grid(3, 1), qbeam.Cap(20, 0), phases)
    (row,) = qbeam.compare(problem, ["random"], repeats=1, time_to_solution=True).times_to_solution
    lowest = dimod.ExactSolver().sample(problem.bqm(row["reference"] + 1e-6)).first.energy
    assert row["reference_proven"] and lowest > 0
    energies = dimod.ExactSolver().sample(problem.bqm(row["reference"] - 1e-6)).record.energy
    assert row["reads"] == timing.READS
    assert row["success_share_low"] < np.mean(energies < 0) < row["success_share_high"]
    assert stats.binom.cdf(row["successes"], row["reads"], row["success_share_high"]) == (
        pytest.approx(0.025)
    )
    repeats = row["seconds_to_solution"] / row["seconds_per_read"]
    assert (1 - row["success_share"]) ** repeats == pytest.approx(0.01)


def test_the_solvers_differ_and_one_with_no_success_gets_a_bound(cli):
    line = f"{COMPARE} --array 5x5 --solvers sa,greedy,random --option sa.early_stop=c1"
    status, out, _ = cli(line)
    sa, greedy, luck = times().values()
    assert status == 0 and "not proven optimal" in out and "> " in out
    assert float(sa["success_share_low"]) > float(greedy["success_share_high"])
    assert (luck["successes"], luck["seconds_to_solution"]) == ("0", "")
    chance = 1 - 0.025 ** (1 / int(luck["reads"]))
    least = float(luck["seconds_per_read"]) * math.log(0.01) / math.log(1 - chance)
    assert float(luck["seconds_to_solution_low"]) == pytest.approx(least)
    assert qbeam.load("c/sa-seed0.json").options["early_stop"] == "c1"


def test_no_read_stops_early_and_a_better_read_raises_the_reference():
    problem = qbeam.Problem(qbeam.Array.grid(3, 3), qbeam.Cap(20, 40))
    deciding = timing.DecidingQubo(problem)
    optimum = deciding.reference
    deciding.reference *= 0.9
    with opened("sa", {"early_stop": "c1"}) as sa, opened("greedy") as greedy:
        trials = [timing.Trial(greedy, reads=64), timing.Trial(sa, reads=64)]
        deciding.run(trials)
        assert sa.solver.early_stop == "c1" and len(trials[1].details) == 7  # 1, 1, 2 … 32 reads
        again = timing.Trial(greedy, reads=64)
        deciding.run([again])
    assert deciding.reference == pytest.approx(optimum) and again.ratios == trials[0].ratios


def test_a_goal_with_no_deciding_qubo_is_refused_before_any_run(cli):
    status, _, err = cli(f"{COMPARE} --array 4x4 --cap 20 --cover")
    assert status == 2 and "deciding QUBO" in err and not Path("c").exists()


def test_a_qpus_reads_are_announced_and_fit_its_budget(cli, sapi):
    from loopback_sapi import access_seconds

    options = "--option qpu.reads=20 --option qpu.budget=0.3 --preset fast"
    status, out, err = cli(f"{COMPARE} --array 2x2 --solvers qpu {options}")
    row = times()["qpu"]
    assert status == 0 and "adds up to 5 submissions of 8 variables" in err
    assert len(sapi.submissions) * access_seconds(20) <= 0.3 and row["reads"] == "100"
    assert float(row["qpu_access_seconds_per_read"]) == pytest.approx(access_seconds(20) / 20)
    assert row["qpu_access_seconds_to_solution"] != row["seconds_to_solution"]
    assert 0 <= float(row["chain_break_fraction"]) < 0.5 and "broken chains" in out


def test_a_failure_keeps_the_reads_that_were_paid_for(cli, sapi):
    sapi.fail("offline", from_submission=23)
    status, _, err = cli(f"{COMPARE} --array 2x2 --solvers qpu --option qpu.reads=5")
    assert status == 1 and "offline" in err and times()["qpu"]["reads"] == "10"


def test_a_solver_that_needs_blocks_is_left_out_with_a_warning(cli):
    status, _, err = cli(f"{COMPARE} --array 5x5 --solvers random,exact --block 8")
    assert status == 0 and "exact gets no time to solution" in err and list(times()) == ["random"]

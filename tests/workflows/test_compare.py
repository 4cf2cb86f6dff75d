"""Comparisons of solvers."""

import csv
import math
import re
from pathlib import Path

import pytest

import qbeam

pytestmark = pytest.mark.usefixtures("no_pictures")

COMPARE = "compare --array 3x3 --theta 20 --phi 40 --repeats 2 --out c"


def rows_of(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_run_is_cold_listed_and_kept(cli):
    status, out, _ = cli(
        f"{COMPARE} --solvers sa,exact,sqa --seed 3 --option reads=4 --option sqa.reads=2"
    )
    rows = rows_of("c/compare.csv")
    assert status == 0
    assert [(row["solver"], row["seed"]) for row in rows] == [
        (name, seed) for name in ("sa", "exact", "sqa") for seed in "34"
    ]
    for row in rows:
        result = qbeam.load(Path("c", row["file"]))
        assert result.cold and result.efficiency == pytest.approx(float(row["efficiency"]))
        assert result.options.get("reads") == {"sa": 4, "sqa": 2}.get(row["solver"])
    assert "sqa (simulation)" in out and "QPU" not in out
    assert Path("c/compare.png").exists()


def test_the_fast_preset_starts_cold_too():
    problem = qbeam.Problem(qbeam.Array.grid(12, 12), qbeam.Cap(20, 40))
    (result,) = qbeam.compare(problem, ["sa"], repeats=1, preset="fast").runs["sa"]
    assert result.start_efficiency < 0.2 < 0.95 * result.rounding.efficiency < result.efficiency


def test_two_settings_of_one_solver_are_told_apart():
    problem = qbeam.Problem(qbeam.Array.grid(3, 3), qbeam.Cap(20, 0))
    solvers = [qbeam.EarlyStopAnnealer(sweeps=3), qbeam.EarlyStopAnnealer(sweeps=9), "sa"]
    runs = qbeam.compare(problem, solvers, repeats=1).runs
    options = {name: results[0].options for name, results in runs.items()}
    assert options == {"sa 1": {"sweeps": 3}, "sa 2": {"sweeps": 9}, "sa": {}}


def test_another_problems_runs_are_not_overwritten(cli):
    line = "compare --array 2x2 --feed 0,0,2 --avoid 60,0,5 --solvers sa --repeats 1 --out runs"
    assert cli(line).status == cli(line).status == 0
    before = Path("runs/sa-seed0.json").read_text()
    assert "another problem" in cli(f"{line} --theta 10").err
    assert Path("runs/sa-seed0.json").read_text() == before


def test_a_qpus_times_are_kept_apart_and_its_failure_loses_nothing(cli, sapi):
    sapi.fail("offline", from_submission=23)
    status, out, err = cli(f"{COMPARE} --solvers qpu,neal --option qpu.reads=5")
    paid, *others = rows_of("c/compare.csv")
    assert status == 1
    assert "qpu: " in err and "offline" in err
    assert [row["solver"] for row in others] == ["neal", "neal"]
    assert all(float(paid[name]) > 0 for name in ("qpu_access_seconds", "embedding_seconds"))
    assert "QPU access s" in out and "network s" in out
    assert len(qbeam.load("c/qpu-seed1.json").steps) == 2


def test_a_missing_token_fails_only_the_qpu(cli):
    status, _, err = cli(f"{COMPARE} --solvers sa,qpu")
    assert (status, len(rows_of("c/compare.csv"))) == (1, 2)
    assert "token" in err


@pytest.mark.parametrize(
    "flags",
    [
        "--solvers sa,nope",
        "--solvers sa,sa",
        "--option nope=1",
        "--option tabu.reads=1",
        "--repeats 0",
    ],
)
def test_a_mistake_is_caught_before_any_run(cli, flags):
    assert cli(f"{COMPARE} {flags}").status == 2
    assert not Path("c").exists()


def test_runs_that_were_cut_short_are_marked_and_warnings_are_shown(cli):
    status, out, err = cli(f"{COMPARE} --solvers sa --time-limit 1e-9 --theta 60 --phases 2")
    rows = rows_of("c/compare.csv")
    assert status == 0 and "cut short" in out and "cut 2 of 2 runs short" in err
    assert [(row["status"], row["planned_steps"]) for row in rows] == [("time limit", "20")] * 2
    assert rows[0]["warnings"] and rows[0]["warnings"][:40] in err


def test_the_documented_comparison_says_its_cost_and_gives_all_the_same_blocks(cli, sapi):
    page = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    lines = re.findall(r"^qbeam (compare .*--block auto.*)", page, re.MULTILINE)
    assert len(lines) == 2
    for line in lines:
        before = len(sapi.submissions)
        cheap = "--repeats 1 --option qpu.reads=5 --option qpu.budget=0.1"
        status, out, err = cli(f"{line} {cheap}")
        rows = rows_of(Path(line.split()[-1], "compare.csv"))
        assert status == 0 and len(sapi.submissions) - before == 6
        assert "up to 6 submissions of 36 variables" in err and "6 blocks of 36 variables" in out
        assert [(row["block"], row["steps"]) for row in rows] == [("36", "6")] * 3


@pytest.mark.parametrize(
    ("goal", "figure"),
    [
        ({"diffuse": True}, "excess_db"),
        ({"target": qbeam.Cap(20, 0), "sidelobes": "lowest"}, "sidelobe_db"),
    ],
)
def test_a_goal_that_lowers_a_figure_is_ranked_by_its_least(goal, figure, tmp_path):
    problem = qbeam.Problem(qbeam.Array.grid(6, 6), **({"target": None} | goal))
    comparison = qbeam.compare(problem, ["neal"], repeats=2, preset="draft", out=tmp_path)
    (row,) = comparison.summary()
    assert row["best"] == min(getattr(run, figure) for run in comparison.runs["neal"])
    assert row["spread"] > 0


@pytest.mark.parametrize("objective", ["efficiency", "gain"])
def test_a_run_that_proves_its_optimum_gives_every_other_a_gap(cli, objective):
    out = cli(f"{COMPARE} --objective {objective} --solvers random,exact --option reads=1").out
    *luck, best, _ = rows = rows_of("c/compare.csv")
    assert "The proven optimum is" in out and float(best["gap_db"]) == 0
    for row in rows:
        gap = float(best["gain_dbi"]) - float(row["gain_dbi"])
        if objective == "efficiency":
            gap = 10 * math.log10(float(best["efficiency"]) / float(row["efficiency"]))
        assert float(row["gap_db"]) == pytest.approx(gap, abs=1e-6)
    assert objective == "gain" or all(float(row["gap_db"]) > 0 for row in luck)


def test_the_legend_names_the_figure_that_ranks_the_runs(cli):
    Path("mask.csv").write_text("az_min,az_max,el_min,el_max,lower_db\n-5,5,-5,5,0\n")
    line = "compare --array 8x8 --mask mask.csv --sidelobes lowest --solvers sa --preset draft"
    status, out, err = cli(f"{line} --repeats 1 --out c")
    assert status == 0, err
    assert "are of the highest sidelobe" in out
    assert f"{float(rows_of('c/compare.csv')[0]['sidelobe_db']):.6f}" in out

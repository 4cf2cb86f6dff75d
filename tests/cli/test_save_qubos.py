"""--save-qubos: the saved models are those that the solver answered."""

import csv
import shutil
from pathlib import Path

import dimod
import pytest

import qbeam


def saved():
    with Path("q/index.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert sorted(path.name for path in Path("q").glob("*.bqm")) == [row["file"] for row in rows]
    return [(row, dimod.BQM.from_file(Path("q", row["file"]).read_bytes())) for row in rows]


def leave_free(monkeypatch, count):
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=count()))


@pytest.mark.parametrize(
    "goal",
    [
        "--array 3x2 --theta 20 --preset paper",
        "--array 3x2 --theta 20 --objective power --cold",
        "--array 4x4 --theta 20 --block 6",
        "--array 3x3 --target 20,0 --target 30,120 --preset draft",
        "--array 3x2 --theta 20 --avoid 60,180,5 --preset draft",
    ],
)
def test_each_files_lowest_energy_is_the_one_that_exact_found(cli, goal):
    assert cli(f"solve {goal} --solver exact --save-qubos q --out r.json").status == 0
    steps = qbeam.load("r.json").steps
    assert steps
    for (row, bqm), step in zip(saved(), steps, strict=True):
        lowest = dimod.ExactSolver().sample(bqm).first.energy
        assert float(row["best_energy"]) == pytest.approx(lowest, abs=1e-4)
        assert (float(row["threshold"]), int(row["variables"])) == (step.t, bqm.num_variables)


@pytest.mark.parametrize("goal", ["", "--cap 25 --cover"])
def test_sa_saves_the_models_that_it_never_builds_and_ends_as_without(cli, goal):
    line = f"solve --array 4x4 --theta 20 --preset draft {goal}"
    assert cli(f"{line} --out a.json").status == cli(f"{line} --save-qubos q --out b.json").status
    plain, result = qbeam.load("a.json"), qbeam.load("b.json")
    assert (plain.states == result.states).all() and len(saved()) == len(result.steps) > 0
    row, bqm = saved()[0]
    assert goal or bqm.is_almost_equal(result.problem.bqm(float(row["threshold"])))
    status, _, err = cli(f"{line} --save-qubos q")
    assert status == 2 and "already holds" in err


def test_what_would_not_fit_the_disk_is_refused_before_the_run(cli, monkeypatch):
    leave_free(monkeypatch, lambda: 50_000_000)
    status, _, err = cli("solve --array 16x16 --preset paper --save-qubos q --out r.json")
    assert status == 2 and "20 QUBOs of up to 512 variables would take 62.9 MB" in err
    assert not Path("r.json").exists() and not list(Path("q").iterdir())


def test_a_disk_that_fills_up_ends_the_saving_and_not_the_run(cli, monkeypatch):
    leave_free(monkeypatch, lambda: 10**9 * (not Path("q/step-000002.bqm").exists()))
    status, _, err = cli("solve --array 3x3 --preset paper --save-qubos q --out r.json")
    assert status == 0 and "from step 3 on" in err
    assert (len(saved()), len(qbeam.load("r.json").steps)) == (2, 20)


def test_an_exact_goal_says_how_to_get_qubos(cli):
    line = "solve --array 3x3 --objective power --save-qubos q"
    assert "--cold" in cli(line).err and not saved()
    assert cli(f"{line} --cold").status == 0 and saved()

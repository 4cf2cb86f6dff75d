"""Goals and real antennas, from the command line, in every command that takes them."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import truth

import qbeam

pytestmark = pytest.mark.usefixtures("no_pictures")

GRID = qbeam.Array.grid(3, 2)
EVERY_STATE = np.indices([2] * 6).reshape(6, -1).T


def figures(cli, line):
    status, out, err = cli(f"{line} --json")
    assert status == 0, err
    return json.loads(out)


def power_db(channels, weights):
    return 20 * np.log10(np.abs(weights @ np.transpose(channels)) + 1e-15)


def toward(theta, phi, positions=GRID.positions):
    return np.exp(2j * np.pi * positions @ truth.unit(theta, phi))


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def test_targets_foci_and_channels_are_scored_in_that_order(cli):
    h = np.exp(1j * np.arange(7))
    np.save("h.npy", h[None])
    Path("s.csv").write_text("state\n0\n1\n2\n3\n0\n2")
    scored = figures(
        cli,
        "evaluate s.csv --array 3x2 --frequency 299.792458MHz --channels h.npy "
        "--focus 0,50,200cm --target -20,10",
    )
    weights = truth.ideal(4)[[0, 1, 2, 3, 0, 2]]
    distance = np.linalg.norm(GRID.positions - [0, 0.5, 2], axis=1)
    fields = [toward(20, 190), np.exp(-2j * np.pi * distance) / distance]
    expected = [*power_db(fields, weights), 20 * np.log10(abs(h[:6] @ weights + h[6]))]
    assert scored["levels_db"] == pytest.approx(expected, abs=1e-6)


def test_each_goal_flag_reaches_the_problem(cli):
    Path("s.csv").write_text("state\n" + "0\n" * 144)
    line = "evaluate s.csv --array 12x12 --frequency 28GHz --out r.json"
    goals = "--target 20,0,,3 --target 30,180,25 --cap 22 --cover --band 27:29GHz --sidelobes -12dB"
    assert cli(f"{line} {goals}").status == 0
    problem = qbeam.load("r.json").problem
    assert problem.targets == (qbeam.Cap(20, 0, 22, 3), qbeam.Cap(30, 180, 25))
    assert (problem.cover, problem.band, problem.sidelobes) == (True, (27e9, 29e9), -12)
    assert problem.objective == "gain"


def test_one_target_alone_is_theta_phi_and_cap(cli):
    one, other = (
        figures(cli, f"solve --array 4x4 {goal}")
        for goal in ("--target 20,30,25", "--theta 20 --phi 30 --cap 25")
    )
    assert (one["problem"], one["states"]) == (other["problem"], other["states"])


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("solve --theta 0 --target 20,0", "as --target"),
        ("solve --phi 9 --focus 0,0,5", "as --target"),
        ("solve --focus 0,0,5 --cap 9", "does nothing"),
        ("solve --target 20", "THETA,PHI"),
        ("solve --target 20,0,wide", "finite"),
        ("solve --embedded e.npz", "drop --array"),
        ("solve --parameter S21", "without --states"),
        ("solve --band 27GHz", "LOW:HIGH"),
        ("solve --band 27GHz:29GHz", "frequency"),
        ("solve --sidelobes low", "--sidelobes"),
        ("solve --groups colums", "columns"),
        ("solve --element absent.ffd", "absent.ffd"),
        ("solve --channels h.npy --out h.npy", "overwritten"),
        ("solve --calibration c.csv --out c.csv", "overwritten"),
        ("solve --states a.s1p --states b.s1p --out b.s1p", "overwritten"),
        ("compare --groups compare.csv --out .", "overwritten"),
        ("codebook --theta 10 --focus 0,0,5 --out book", "with qbeam solve"),
        ("codebook --target 10,0 --out book", "give --theta"),
    ],
)
def test_a_contradiction_is_refused_with_its_remedy(cli, line, remedy):
    status, _, err = cli(f"{line} --array 4x4")
    assert status == 2 and remedy in err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--channels short.npy", "a row of 64 numbers"),
        ("--channels nan.npy", "NaN"),
        ("--focus 9,0,0", "on or behind"),
        ("--focus 0,0,-3", "on or behind"),
        ("--frequency 28GHz --band 29:27GHz", "upside down"),
        ("--sidelobes 20", "below 0 dB"),
        ("--sidelobes -20 --cap 2", "no beam"),
        ("--target 20,0 --target 40,90 --avoid 41,90,5", "holds the target"),
        ("--array 1000x1000 --cap 80 --cover --frequency 28GHz --band 20:36GHz", "probes needs"),
    ],
)
def test_an_impossible_goal_is_refused_with_its_cause(cli, flags, cause, monkeypatch):
    monkeypatch.setattr("qbeam.support.memory.usable_bytes", lambda: 4 * 10**9)
    np.save("short.npy", np.ones((2, 60), complex))
    np.save("nan.npy", np.full((1, 64), np.nan, complex))
    status, _, err = cli(f"solve --array 8x8 {flags}")
    assert status == 2 and cause in err


def test_touchstone_states_calibration_and_groups_combine(cli):
    for name, degrees in (("=low", 10), ("-5", 170)):
        Path(f"{name}.s2p").write_text(f"# GHz S MA R 50\n5 .1 0 .9 {degrees} .9 {degrees} .1 0\n")
    Path("c.csv").write_text("element,gain_db,phase_deg\n2,-6,90\n3,0,80\n")
    solved = figures(
        cli,
        "solve --array 3x2 --frequency 5GHz --states ./=low.s2p --states ./-5.s2p --parameter S21 "
        "--calibration c.csv --groups columns --theta 40 --objective power --out r.json",
    )
    factors = np.array([1, 1, 1j * 10**-0.3, np.exp(1j * np.radians(80)), 1, 1])
    wired = EVERY_STATE[(EVERY_STATE[:, ::2] == EVERY_STATE[:, 1::2]).all(axis=1)]
    weights = factors * 0.9 * np.exp(1j * np.radians([10, 170]))[wired]
    assert solved["level_db"] == pytest.approx(power_db(toward(40, 0), weights).max(), abs=1e-6)

    qbeam.export(qbeam.evaluate(qbeam.load("r.json").problem, [0, 0, 1, 1, 0, 0]), "states.csv")
    assert [row["label"] for row in rows_of("states.csv")[1:3]] == ["'=low", "-5"]


def embedded_fields():
    theta, phi = np.arange(0, 91, 5.0), np.arange(0, 360, 10.0)
    own = np.linspace(0.7, 1, 6)[:, None, None] * np.exp(0.3j * np.arange(6))[:, None, None]
    e_theta = own * np.cos(np.radians(theta))[:, None] * np.ones(len(phi))
    return {"theta": theta, "phi": phi, "e_theta": e_theta, "e_phi": 0 * e_theta}


def test_hfss_sources_are_powers_by_port(tmp_path):
    ports = [f"A[{n},1]cell:1" for n in range(6)]
    array = qbeam.EmbeddedArray(GRID.positions, **embedded_fields(), ports=ports)
    problem = qbeam.Problem(array, qbeam.Cap(20, 0), [1, -0.5j])
    qbeam.export(qbeam.evaluate(problem, [0, 1] * 3), tmp_path / "s.csv", format="hfss-sources")
    assert rows_of(tmp_path / "s.csv")[:2] == [
        {"Source": ports[0], "Magnitude": "1W", "Phase": "0deg"},
        {"Source": ports[1], "Magnitude": "0.25W", "Phase": "270deg"},
    ]
    plain = qbeam.evaluate(qbeam.Problem(GRID, qbeam.Cap(20, 0)), [0] * 6)
    with pytest.raises(qbeam.InputError, match="--embedded"):
        qbeam.export(plain, tmp_path / "s.csv", format="hfss-sources")


def test_a_book_on_embedded_patterns_resumes_and_outlives_its_input(cli):
    np.savez("e.npz", positions=GRID.positions, **embedded_fields())
    line = "codebook --embedded e.npz --objective gain --jobs 1 --out book --theta"
    assert cli(f"{line} 10,20").status == 0
    assert "1 computed, 2 kept" in cli(f"{line} 10,20,30").out
    Path("e.npz").unlink()
    book = qbeam.Codebook(shutil.move("book", "moved"))
    assert [beam.level_db for beam in book] == pytest.approx([r["level_db"] for r in book.rows()])
    assert len(list(Path("moved").rglob("*.npz"))) == 1
    assert cli("export moved --out all.npz").status == 0


def test_compare_measures_each_solver_against_the_proven_optimum(cli):
    line = "compare --array 3x2 --phases 2 --theta 25 --phi 30 --objective power --repeats 2"
    status, out, _ = cli(f"{line} --solvers sa --preset fast --out c")
    optimum = power_db(toward(25, 30), truth.ideal(2)[EVERY_STATE]).max()
    assert status == 0 and f"proven optimum is {optimum:.6f} dB" in out
    for row in rows_of("c/compare.csv"):
        run = qbeam.load(Path("c", row["file"]))
        assert run.steps
        level = power_db(toward(25, 30), run.weights)
        assert float(row["gap_db"]) == pytest.approx(optimum - level, abs=1e-6)


def test_compare_ranks_foci_by_their_level(cli):
    line = "compare --array 3x2 --focus 0,0,3 --focus 2,0,3 --solvers sa --repeats 1 --preset fast"
    status, out, _ = cli(f"{line} --out c")
    assert status == 0 and f"{qbeam.load('c/sa-seed0.json').level_db:.6f}" in out
    assert "optimum" not in out


def test_a_book_of_powers_holds_the_optima(cli):
    cli("codebook --array 3x2 --phases 2 --objective power --theta -60:60:20 --phi 30 --out book")
    rows = list(qbeam.Codebook("book").rows())
    assert len(rows) == 7
    for row in rows:
        levels = power_db(toward(row["theta"], row["phi"]), truth.ideal(2)[EVERY_STATE])
        assert row["level_db"] == pytest.approx(levels.max(), abs=1e-6)


def test_a_book_of_covers_is_no_book_of_pencil_beams(cli):
    line = "codebook --array 8x8 --theta 20 --cap 25 --objective gain --jobs 1 --out book"
    assert cli(f"{line} --cover").status == 0
    (row,) = qbeam.Codebook("book").rows()
    assert row["level_db"] > row["rounding_level_db"] + 6
    assert 0 < row["ripple_db"] < 10
    assert "differs in its cover" in cli(line).err


def test_a_book_needs_one_cap(tmp_path):
    problem = qbeam.Problem(GRID, qbeam.Focus(0, 0, 3))
    with pytest.raises(qbeam.InputError, match="one Cap"):
        qbeam.codebook(problem, [(10, 0)], tmp_path / "book")


def test_no_output_replaces_a_file_in_a_folder_of_states(cli):
    Path("vna").mkdir()
    for state, phase in enumerate((10, -170)):
        rows = (
            f"BEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG)\n3.5e9,-1,{phase}\n3.6e9,-1,{phase}\nEND\n"
        )
        Path(f"vna/{state}.csv").write_text("!CSV A.01.01\n" + rows)
    flags = "solve --array 4x4 --frequency 3.55GHz --states vna"
    assert cli(flags).status == 0
    status, _, err = cli(f"{flags} --out vna/0.csv")
    assert status == 2 and "overwritten" in err

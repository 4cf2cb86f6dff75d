"""Result files: whole, versioned, and written atomically."""

import gc
import json
import pickle
import shutil
import weakref
from pathlib import Path

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Avoid, Cap, Feed, PlaneWave, Problem
from qbeam.files.atomic import replacing, write_csv
from qbeam.files.store.results import result_record

DATA = Path(__file__).parents[2] / "data"
CORRECTED = {
    "result-format1-hardware": "receives with its own pattern",
    "result-format3-feed": "receives with its own pattern",
    "result-format3-coupled": "the structure's own scattering",
}
PROBLEMS = [
    Problem(
        Array.grid(4, 3, (0.4, 0.3), frequency=5.8e9),
        Cap(20, -30),
        8,
        illumination=PlaneWave(10, 5),
    ),
    Problem(
        Array(np.random.default_rng(0).random((9, 3))),
        Cap(20, 30, 25),
        [1, 0.5j, -0.8],
        element="cos:1.5",
        illumination=Feed(0, 0, 3, 2),
        stuck={1: 2, 5: "off"},
        objective="gain",
        avoid=[Avoid(70, 200, 5), Avoid(60, 100, 4, 2)],
    ),
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_result_comes_back_whole(problem, tmp_path):
    result = qbeam.optimize(problem, options={"early_stop": "c1"}, seed=np.int64(3))
    qbeam.save(result, tmp_path / "r.json")
    for copy in (qbeam.load(tmp_path / "r.json"), pickle.loads(pickle.dumps(result))):
        assert result_record(copy) == result_record(result)
        assert copy.weights.tolist() == result.weights.tolist()


@pytest.mark.parametrize(
    "path", sorted(DATA.glob("result-format1*.json")), ids=lambda path: path.stem
)
def test_format_1_still_opens(path):
    stored, result = json.loads(path.read_text()), qbeam.load(path)
    again = result_record(result)
    figures = {name: again.pop(name) for name in ("efficiency", "gain_dbi", "avoided_db")}
    assert again.pop("level_db") == figures["gain_dbi"]
    if path.stem not in CORRECTED:
        for name, value in figures.items():
            assert value == pytest.approx(stored[name])
    del again["realised_gain_dbi"], again["link_db"]
    later = [again.pop(key) for key in ("block", "planned_steps", "start_figures")]
    assert not any(later) and again == {key: stored[key] for key in again}
    assert truth.efficiency(result.problem, result.weights) == pytest.approx(result.efficiency)


@pytest.mark.parametrize(
    "path",
    sorted([*DATA.glob("result-format2*.json"), *DATA.glob("codebook-format2/beams/*.json")]),
    ids=lambda path: path.stem,
)
def test_format_2_still_opens(path):
    stored, result = json.loads(path.read_text()), qbeam.load(path)
    again = json.loads(json.dumps(result_record(result)))
    # Swept states are interpolated anew, and machines differ in the last bit.
    phases = (np.ravel(record["problem"].pop("phases")) for record in (again, stored))
    assert next(phases) == pytest.approx(next(phases), abs=1e-14)
    assert (again["problem"], again["states"]) == (stored["problem"], stored["states"])
    assert again["efficiency"] == pytest.approx(stored["efficiency"])
    assert again["level_db"] == pytest.approx(stored["level_db"], abs=0.1)


@pytest.mark.parametrize(
    "path",
    sorted([*DATA.glob("result-format[34]*.json"), *DATA.glob("codebook-format4/beams/*.json")]),
    ids=lambda path: path.stem,
)
def test_formats_3_and_4_still_open(path):
    stored, result = json.loads(path.read_text()), qbeam.load(path)
    again = json.loads(json.dumps(result_record(result)))
    for key in ("problem", "states", "steps", "block", "start_figures"):
        assert again[key] == stored[key]
    for figure in ("level_db", "excess_db") * (path.stem not in CORRECTED):
        assert getattr(result, figure) == pytest.approx(stored.get(figure), abs=0.1)


def test_format_4_keeps_a_contour_a_fit_a_quiet_receiver_and_each_cells_states(tmp_path):
    lit = qbeam.load(DATA / "result-format4-contour-cells.json")
    assert lit.problem.target == qbeam.Contour([-20, 20, 0], [-10, -10, 15])
    measured = qbeam.load(DATA / "result-format4-measured-quiet.json")
    receiver, (quiet,) = measured.problem.target, measured.problem.quiet
    assert (len(receiver.fit.measured_db), quiet.level_db) == (24, -6)
    field = receiver.direct + receiver.h @ (1 - 2.0 * measured.states)
    assert measured.level_db == pytest.approx(20 * np.log10(abs(field)))
    (beam,) = qbeam.Codebook(folder := shutil.copytree(DATA / "codebook-format4", tmp_path / "b"))
    assert beam.problem.phases.incidence.theta.tolist() == [0, 30, 60]
    book = qbeam.codebook(beam.problem, [10, 20], folder, preset="draft", seed=1, jobs=1)
    assert (book.computed, len(book)) == (1, 2)


@pytest.mark.parametrize("path", sorted(DATA.glob("result-format*.json")), ids=lambda p: p.stem)
def test_a_notice_says_where_figures_have_changed(path, tmp_path, caplog):
    result = qbeam.load(path)
    if cause := CORRECTED.get(path.stem):
        figure = "efficiency" if result.problem.request.is_single_ratio else "level_db"
        stored = json.loads(path.read_text())[figure]
        assert cause in caplog.text
        assert f"{figure} from {stored:.4g} to {getattr(result, figure):.4g}" in caplog.text
        caplog.clear()
        qbeam.save(result, tmp_path / "new.json")
        qbeam.load(tmp_path / "new.json")
    assert not caplog.text


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (Path.unlink, "keep the two together"),
        (lambda path: path.write_bytes(path.read_bytes()[:999]), "damaged"),
        (lambda path: np.savez(path, theta=[0.0]), "damaged"),
    ],
)
def test_a_lost_or_damaged_companion_is_named(cli, damage, cause):
    (companion,) = Path(shutil.copytree(DATA / "codebook-format2/beams", "beams")).glob("*.npz")
    damage(companion)
    status, _, err = cli("export beams/theta000.000000_phi000.000000.json --out states.csv")
    assert status == 2 and companion.name in err and cause in err


def test_a_bulky_pattern_is_stored_once_and_outlives_its_file(cli):
    theta, phi = np.mgrid[0:91:2, 0:360:5].reshape(2, -1)
    table = np.c_[theta, phi, 6 - theta / 10 * (1.2 + np.cos(np.radians(phi)))]
    np.savetxt("element.csv", table, delimiter=",", header="theta,phi,gain_dbi")
    Path("runs").mkdir()
    for angle in (10, 30):
        cli(f"solve --array 3x3 --element element.csv --theta {angle} --out runs/{angle}.json")
    Path("element.csv").unlink()
    moved = Path("runs").rename("moved")
    assert sorted(path.suffix for path in moved.iterdir()) == [".json", ".json", ".npz"]
    stored = json.loads((moved / "30.json").read_text())
    assert qbeam.load(moved / "30.json").gain_dbi == pytest.approx(stored["gain_dbi"])


def test_a_goals_file_has_its_levels_beside_roundings(tmp_path):
    caps = [Cap(20, 0, 25), Cap(40, 180, 25)]
    problem = Problem(Array.grid(6, 6), caps, sidelobes=-20)
    result = qbeam.evaluate(problem, np.random.default_rng(0).integers(4, size=36))
    qbeam.save(result, tmp_path / "r.json")
    stored = json.loads((tmp_path / "r.json").read_text())
    for key, beam in (("levels_db", result), ("rounding_levels_db", result.rounding)):
        gains = [truth.gain_dbi(Problem(problem.array, cap), beam.weights) for cap in caps]
        assert stored[key] == pytest.approx(gains)
    assert stored["level_db"] == min(stored["levels_db"])
    assert stored["sidelobe_db"] > -20 and stored["ceiling_met"] is False


def edited(**changes):
    return json.dumps(json.loads((DATA / "result-format1-grid.json").read_text()) | changes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lambda: edited(format=99), "upgrade qbeam"),
        (lambda: edited(format="1"), "damaged"),
        (lambda: edited()[:300], "damaged"),
        (lambda: "", "damaged"),
        (lambda: "[1, 2]", "damaged"),
        (lambda: "[" * 100_000, "damaged"),
        (lambda: '{"format": 1}', "has no 'efficiency'"),
        (lambda: edited(states=[0, 1]), "one state for each"),
        (lambda: edited(states=[99] * 12), "state 99"),
        (lambda: edited(states=[0.5] * 12), "state 0.5"),
        (lambda: edited(steps=[{"t": "high"}]), "its t is"),
        (lambda: edited(solver=None), "its solver"),
        (lambda: edited(problem=None), "damaged"),
        (lambda: edited(efficiency=float("nan")), "finite"),
    ],
)
def test_a_damaged_or_newer_file_is_named(cli, text, cause):
    Path("r.json").write_text(text())
    status, _, err = cli("plot r.json --out p.png")
    assert status == 2
    assert "r.json" in err and cause in err


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "r.json"
    path.write_text("old")
    with pytest.raises(OSError, match=r"r\.json"), replacing(path) as file:
        file.write(b"half of the new")
        raise OSError(28, "No space left on device")
    assert [(entry.name, entry.read_text()) for entry in tmp_path.iterdir()] == [("r.json", "old")]


def test_text_is_no_formula_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "t.csv", ["name", "value"], [{"name": "=1+1", "value": -2.5}])
    assert (tmp_path / "t.csv").read_text() == "name,value\n'=1+1,-2.5\n"


def test_a_redirected_stream_is_added_to_and_never_replaced(tmp_path):
    with (log := tmp_path / "log").open("w") as file:
        print("precious", file=file, flush=True)
        write_csv(f"/dev/fd/{file.fileno()}", ["a"], [{"a": 1}])
        print("later", file=file)
    assert log.read_text() == "precious\na\n1\nlater\n"


def test_a_loop_of_links_is_no_output(cli):
    Path("loop").symlink_to("loop")
    assert cli("solve --array 2x2 --out loop").status == 2


def test_a_baseline_with_states_can_be_saved(tmp_path):
    problem = Problem(Array.grid(3, 3), Cap(20, 0))
    qbeam.save(baseline := qbeam.rounded_steering(problem), tmp_path / "r.json")
    assert qbeam.load(tmp_path / "r.json").efficiency == baseline.efficiency
    with pytest.raises(qbeam.InputError, match="no states"):
        qbeam.save(qbeam.continuous_optimum(problem), tmp_path / "r.json")


def test_text_that_looks_like_a_signed_number_stays_text(tmp_path):
    write_csv(tmp_path / "t.csv", ["cell"], [{"cell": cell} for cell in ("-5", "+1e3", -5)])
    assert (tmp_path / "t.csv").read_text().split() == ["cell", "'-5", "'+1e3", "-5"]


def test_saving_does_not_keep_embedded_patterns_in_memory(tmp_path):
    fields = np.ones((2, 4, 4))
    array = qbeam.EmbeddedArray(
        [[0, 0], [0.5, 0]], [0, 30, 60, 90], [0, 90, 180, 270], fields, fields
    )
    qbeam.save(qbeam.evaluate(qbeam.Problem(array, qbeam.Cap(10, 0)), [0, 0]), tmp_path / "r.json")
    reference = weakref.ref(array)
    del array
    gc.collect()
    assert reference() is None

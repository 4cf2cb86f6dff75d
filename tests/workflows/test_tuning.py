"""Fits to readings and the loop around them, against the channel that made the readings."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import qbeam
from qbeam.files.readers.patterns import read_patterns

GRID = qbeam.Array.grid(6, 6)
UNEVEN = np.array([0.5, 0.7 * np.exp(2.5j)])


class Room:
    """Two plane waves and a direct path, read with 0.05 dB of jitter."""

    def __init__(self, values=UNEVEN, direct=6.0, array=GRID, seed=0):
        self.rng, self.values, self.array = np.random.default_rng(seed), np.asarray(values), array
        waves = np.exp(2j * np.pi * self.rng.uniform(-0.7, 0.7, (2, 2)) @ array.positions[:, :2].T)
        self.h, self.direct, self.calls = 1e-4 * np.array([1, 0.4]) @ waves, 1e-4 * direct, []

    def true_dbm(self, states):
        return 20 * np.log10(abs(self.direct + self.values[states] @ self.h))

    def __call__(self, states):
        self.calls.append((states, self.true_dbm(states) + 0.05 * self.rng.normal()))
        return self.calls[-1][1]

    def shortfall(self, states):
        turns = np.exp(2j * np.pi * np.arange(720) / 720)[:, None, None]
        best = (turns * self.h[:, None] * self.values).real.argmax(axis=2)
        return self.true_dbm(best).max() - self.true_dbm(states)

    def log(self, path, patterns):
        rows = [f"{self(states):.3f},{','.join(map(str, states))}\n" for states in patterns]
        Path(path).write_text("".join(rows))
        return path

    def random_log(self, path, count):
        return self.log(path, self.rng.integers(len(self.values), size=(count, len(self.h))))


SCATTERED = qbeam.Array(np.random.default_rng(1).uniform(0, 3, (36, 2)))
THREE = [1, 0.6j, -0.8 - 0.3j]


@pytest.mark.parametrize(
    ("values", "told", "array"),
    [(UNEVEN, 2, GRID), (THREE, THREE, SCATTERED), ([1, 1j, -1, -1j], 4, qbeam.Array.grid(36, 1))],
)
def test_a_fit_finds_the_best_states_and_predicts_their_reading(tmp_path, values, told, array):
    room = Room(values, array=array)
    receivers = qbeam.read_measured(room.random_log(tmp_path / "log", 150), array, told)
    result = qbeam.optimize(qbeam.Problem(array, receivers, told))
    assert room.shortfall(result.states) < 0.1
    assert result.level_db == pytest.approx(room.true_dbm(result.states), abs=0.4)
    assert receivers[0].fit.error_db < 0.3 * receivers[0].fit.constant_error_db
    assert not result.warnings


def test_a_log_of_one_flip_at_a_time_is_fitted_too(tmp_path):
    room, best, patterns = Room(), np.zeros(36, int), []
    for cell in range(-1, 36):
        patterns.append(best ^ (np.arange(36) == cell))
        best = max(best, patterns[-1], key=room.true_dbm)
    receivers = qbeam.read_measured(room.log(tmp_path / "log", patterns), GRID, 2)
    states = qbeam.optimize(qbeam.Problem(GRID, receivers, 2)).states
    assert room.shortfall(states) < 0.5


def test_readings_of_noise_get_a_warning_though_the_fit_explains_them(cli):
    room = Room()
    room.true_dbm = lambda states: -60 + 3 * room.rng.normal()
    status, _, err = cli(f"solve --array 6x6 --phases 2 --measured {room.random_log('log', 60)}")
    assert status == 0 and "no better than a constant" in err and "patterns --around" in err


def test_the_command_line_goes_from_patterns_to_a_stored_and_drawn_fit(cli):
    room, hardware = Room(), "--array 6x6 --phases 2 --groups 2x1 --stuck stuck.csv"
    Path("stuck.csv").write_text("element,state\n7,1\n")
    assert cli(f"patterns {hardware} --count 80 --out first.csv").status == 0
    patterns = np.loadtxt("first.csv", int, delimiter=",")
    assert patterns[:, 7].all() and np.array_equal(patterns[:, 0], patterns[:, 6])
    room.log("log.csv", patterns)
    out = cli(f"solve {hardware} --measured log.csv --out r.json --plot r.svg --json").out
    (fit,), result = json.loads(out)["fits"], qbeam.load("r.json")
    assert fit["predicted_db"] == pytest.approx(room.true_dbm(result.states), abs=0.3)
    assert fit["best_logged_db"] == pytest.approx(max(p for _, p in room.calls), abs=1e-3)
    assert f"{fit['predicted_db']:.2f} dBm" in result.summary()
    assert result.problem.target.fit.error_db == pytest.approx(fit["error_db"], abs=1e-3)
    assert "Held-out error" in Path("r.svg").read_text()

    cli("patterns --around r.json --count 200 --out next.npz")
    near = np.load("next.npz")["states"]
    assert near[:, 7].all() and np.mean(near != result.states) == pytest.approx(0.3, abs=0.04)

    assert not cli(f"evaluate first.csv {hardware} --measured log.csv --out table.csv").err
    levels = np.loadtxt("table.csv", delimiter=",", skiprows=1)[:, 1]
    assert np.median(abs(levels - room.true_dbm(patterns))) < 0.1


def test_one_fitted_receiver_is_served_while_another_is_kept_quiet(tmp_path):
    rooms = [Room(seed=seed) for seed in (0, 1)]
    logs = [room.random_log(tmp_path / str(k), 200) for k, room in enumerate(rooms)]
    wanted, other = qbeam.read_measured(logs, GRID, 2)
    problem = qbeam.Problem(GRID, wanted, 2, quiet=[qbeam.Quiet(other, -20)])
    result = qbeam.optimize(problem, preset="draft")
    assert rooms[0].true_dbm(result.states) - rooms[1].true_dbm(result.states) > 17
    assert rooms[0].shortfall(result.states) < 2
    assert result.summary().count("held out") == 2


def test_a_codebook_becomes_one_list_and_one_table(cli, no_pictures):
    flags = "--array 16x16 --phases 2 --objective power"
    cli(f"codebook {flags} --theta 10,30 --jobs 1 --out book")
    beams = list(qbeam.Codebook("book"))
    for name, format in (("all.txt", "opensourceris"), ("all.csv", "csv")):
        assert cli(f"export book --format {format} --out {name}").status == 0
        listed = read_patterns(name, beams[0].problem.array, phases=2)
        assert np.array_equal(listed, [beam.states for beam in beams])
    cli("evaluate book --out own.csv")
    rows = list(csv.DictReader(Path("own.csv").read_text().splitlines()))
    assert [float(row["level_db"]) for row in rows] == pytest.approx([b.level_db for b in beams])
    off, on = json.loads(cli(f"evaluate all.txt {flags} --theta 30 --json").out)
    assert on["level_db"] == pytest.approx(beams[1].level_db) and off["level_db"] < on["level_db"]
    assert "would be lost" in cli("export book --out book/index.csv").err


def test_tune_needs_no_direct_path_and_returns_states_that_it_measured():
    room = Room(direct=0)
    result = qbeam.tune(GRID, 2, room, readings=70)
    assert len(room.calls) == 70 and room.shortfall(result.states) < 0.3
    assert np.array_equal(result.states, max(room.calls, key=lambda call: call[1])[0])


@pytest.mark.parametrize(("log", "stop"), [(None, KeyboardInterrupt), ("log.csv", TimeoutError)])
def test_no_reading_is_lost_and_a_later_run_goes_on(cli, log, stop):
    room = Room()

    def failing(states):
        if len(room.calls) == 25:
            raise stop
        power = room(states)
        return None if len(room.calls) == 3 else power

    with pytest.raises(stop) as raised:
        qbeam.tune(GRID, 2, failing, readings=60, log=log)
    result = qbeam.tune(GRID, 2, room, readings=60, log=raised.value.log)
    logged = np.loadtxt(raised.value.log, delimiter=",", skiprows=1)
    assert np.array_equal(logged[:, 1:], [states for states, _ in room.calls])
    assert len(room.calls) == 60 and result.problem.target.fit.skipped == 1
    assert room.shortfall(result.states) < 0.3


def test_tune_refuses_a_strangers_file_before_any_reading(tmp_path):
    (path := tmp_path / "notes.csv").write_text("precious")
    with pytest.raises(qbeam.InputError, match="no log that tune wrote"):
        qbeam.tune(GRID, 2, pytest.fail, log=path)
    assert path.read_text() == "precious"


def test_a_measure_that_returns_nothing_does_not_use_up_the_readings(tmp_path):
    calls = []
    with pytest.raises(qbeam.InputError, match="that measure returns the power"):
        qbeam.tune(qbeam.Array.grid(4, 4), 2, calls.append, log=tmp_path / "log.csv")
    assert len(calls) == 10

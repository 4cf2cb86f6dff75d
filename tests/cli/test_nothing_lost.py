"""A finished result survives a second Ctrl-C and a file that cannot be replaced."""

import errno
import gc
import itertools
import signal
import tracemalloc
import weakref
from pathlib import Path

import pytest

import qbeam
from qbeam.analysis.tolerances import Errors
from qbeam.files.store import results

SOLVE = "solve --array 4x4 --theta 20 --out r.json"


@pytest.mark.parametrize("step", ["result_record", "problem_record"])
def test_ctrl_c_during_the_figures_or_the_saving_keeps_the_states(cli, monkeypatch, step):
    usual = getattr(results, step)

    def interrupted(argument):
        signal.raise_signal(signal.SIGINT)
        return usual(argument)

    with monkeypatch.context() as patch:
        patch.setattr(results, step, interrupted)
        status, _, err = cli(SOLVE)
    assert status == 130 and "saved in r.json" in err
    saved = qbeam.load("r.json")
    assert saved.efficiency == pytest.approx(qbeam.optimize(saved.problem).efficiency)


def test_a_result_that_cannot_replace_its_file_is_kept_beside_it(cli, monkeypatch):
    Path("r.json").write_text("old")
    replace = Path.replace

    def held_open(self, target):
        if target.name == "r.json":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", held_open)
    status, out, err = cli(SOLVE)
    assert status == 1 and "r-2.json" in err
    assert f"{qbeam.load('r-2.json').efficiency:.6f}" in out
    assert '"efficiency": 0.' in Path("r-2.json").read_text()
    assert sorted(path.name for path in Path().iterdir()) == ["r-2.json", "r.json"]
    assert Path("r.json").read_text() == "old"


def test_a_grid_past_the_memory_is_refused_before_it_is_built(cli, monkeypatch):
    monkeypatch.setattr("qbeam.support.memory.usable_bytes", lambda: 3 * 10**9)
    cli("solve --array 2x0")  # Loads the modules.
    tracemalloc.start()
    status, _, err = cli("solve --array 4096x4096")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert status == 2 and "GB" in err and peak < 10**7


@pytest.mark.parametrize(("draws", "words"), [(30, "first 30 draws"), (3, "too few draws")])
def test_ctrl_c_during_the_draws_keeps_the_result_and_those_done(cli, monkeypatch, draws, words):
    cli(SOLVE)
    usual, calls = Errors.factors, itertools.count()

    def interrupted(*arguments):
        if next(calls) == draws:
            signal.raise_signal(signal.SIGINT)
        return usual(*arguments)

    monkeypatch.setattr(Errors, "factors", interrupted)
    status, out, err = cli("evaluate r.json --errors 10 --out again.json")
    assert status == 130 and words in err and ("30 draws, seed 0" in out) == (draws == 30)
    assert (qbeam.load("again.json").states == qbeam.load("r.json").states).all()


def test_a_full_disk_is_told_of_the_result_and_of_the_plot(cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    status, out, err = cli(f"{SOLVE} --plot p.svg")
    assert status == 1 and "efficiency" in out
    assert "r.json: No space left on device; it is not saved" in err and "p.svg: No space" in err


def test_a_damaged_companion_is_written_anew(cli):
    patch = Path(__file__).parents[2] / "examples/data/patch.npz"
    solve = f"solve --embedded {patch.as_posix()} --theta 20 --out r.json"
    cli(solve)
    (companion,) = Path().glob("qbeam-patterns-*.npz")
    sound = companion.read_bytes()
    companion.write_bytes(sound[:5000] + bytes(100) + sound[5100:])
    assert cli(solve).status == 0
    assert qbeam.load("r.json").efficiency > 0


def test_the_draws_leave_no_antenna_to_the_garbage_collector():
    result = qbeam.optimize(qbeam.Problem(qbeam.Array.grid(4, 4), qbeam.Cap(20, 0)))
    beam = next(qbeam.tolerances(result, 10, draws=20).beams())
    assert beam.sidelobe_db < 0
    antenna = weakref.ref(beam.problem.antenna)
    gc.disable()
    try:
        del beam
        assert antenna() is None
    finally:
        gc.enable()

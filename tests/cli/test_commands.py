"""The command line as users meet it."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import truth

import qbeam
from qbeam.cli import commands

SOLVE = "solve --array 6x5 --theta 20 --phi 40"


def test_solve_prints_a_summary_and_writes_a_true_result(cli):
    status, out, _ = cli(f"{SOLVE} --out r.json")
    stored, result = json.loads(Path("r.json").read_text()), qbeam.load("r.json")
    weights = truth.ideal(4)[stored["states"]]
    assert status == 0
    assert stored["efficiency"] == pytest.approx(
        truth.efficiency(result.problem, weights), abs=1e-8
    )
    assert stored["gain_dbi"] == pytest.approx(truth.gain_dbi(result.problem, weights))
    assert {"format", "problem", "solver", "seed", "steps", "versions"} <= set(stored)
    for text in (
        f"{stored['efficiency']:.6f}",
        "half-angle 19.47",
        "rounded steering",
        "peak directivity",
        "pointing error",
        "sidelobe",
        "the solver added",
    ):
        assert text in out


def test_json_goes_alone_to_stdout_and_warnings_to_stderr(cli):
    _, out, err = cli("solve --array 12x12 --phases 2 --theta 30 --json")
    assert json.loads(out)["rounding"]["efficiency"] <= json.loads(out)["efficiency"]
    assert "mirror beam" in err


@pytest.mark.parametrize(
    "flags",
    [
        "--array 1x1",
        "--array 1x1 --solver exact --preset paper --phases 2",
        "--array 9x1 --theta 30",
        "--array 1x9 --theta 30 --phi -725",
        "--array 4x4 --theta 0 --phi 400 --spacing 0.5x0.7",
        "--array 4x4 --theta 90 --element cos:1",
        "--array 4x4 --theta 150 --element isotropic --cap 180",
        "--array 2x2 --spacing 1e-5",
        "--array 4x4 --feed 0,0,-3",
        "--array 3x3 --solver dwave.samplers:SteepestDescentSolver --option num_reads=3",
    ],
)
def test_edge_cases_work(cli, flags):
    status, out, _ = cli(f"solve {flags} --json --plot p.png")
    assert status == 0
    assert 0 < json.loads(out)["efficiency"] <= 1
    assert Path("p.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--array 0x4", "size along x must be at least 1"),
        ("--array 4x-2", "size along y"),
        ("--array big", "such as 32x32"),
        ("--theta 3", "no array"),
        ("--array 4x4 --spacing 0", "spacing must be above 0"),
        ("--array 4x4 --spacing nan", "finite"),
        ("--array 4x4 --cap -1", "half-angle must be above 0"),
        ("--array 4x4 --cap 0", "half-angle must be above 0"),
        ("--array 4x4 --cap 181", "180"),
        ("--array 4x4 --theta nan", "theta must be a finite"),
        ("--array 4x4 --theta -181", "-180 to 180"),
        ("--array 4x4 --theta 120", "behind the backplane"),
        ("--array 4x4 --phases 257", "2 to 256"),
        ("--array 4x4 --phases 0", "unsupported phases"),
        ("--array 4x4 --phases four", "--phases"),
        ("--array 4x4 --element dipole", "backplane, isotropic, cos:Q"),
        ("--array 4x4 --element cos:-1", "exponent"),
        ("--array 4x4 --solver nope", "sa, neal, exact"),
        ("--array 4x4 --solver no.such:Thing", "cannot load"),
        ("--array 4x4 --solver os:getcwd", "is no solver"),
        ("--array 4x4 --option colour=red", "early_stop, reads, sweeps"),
        ("--array 4x4 --option early_stop=c3", "none, c1, c1+c2"),
        ("--array 4x4 --option reads=many", "whole number"),
        ("--array 4x4 --option reads", "KEY=VALUE"),
        ("--array 4x4 --preset slow", "fast, thorough, paper"),
        ("--array 4x4 --seed -1", "seed"),
        ("--array 4x4 --time-limit 0", "time limit"),
        ("--array 4x4 --threads 0", "threads"),
        ("--array 8x8 --solver exact", "such as 4x4; the solver sa fits"),
        ("--array 400x400 --solver neal --block 150000", "use the solver sa"),
        ("--array 100000x100000", "limit is 16,777,216"),
        ("--array 1000x1000 --cap 60", "narrower cap"),
        ("--array 4x4 --out missing/r.json", "no folder"),
        ("--array 4x4 --out .", "is a folder"),
        ("--array 4x4 --plot beam.gif", ".png, .svg"),
        ("--array 4x4 --out a.png --plot a.png", "named twice"),
        ("--array 4x4 --layout a.csv", "contradict"),
        ("--array 4x4 --pitch 20x13mm", "--frequency"),
        ("--array 4x4 --level", "without --layout"),
        ("--array 4x4 --incident 10", "THETA,PHI"),
        ("--array 4x4 --feed 3,0,0", "in the array's plane"),
        ("--array 4x4 --avoid 1,0,5", "holds the target"),
        ("--array 4x4 --avoid 50,0,5,-1", "weight"),
        ("--array 4x4 --solver qpu", "token"),
        ("--layout absent.csv", "absent.csv"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, flags, cause):
    status, out, err = cli(f"solve {flags}")
    assert (status, out) == (2, "")
    assert cause in err.splitlines()[-1]
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        ([[0, 0], [1, 0], [0, 0]], "0 and 2 have duplicate"),
        ([[0, 0], [1, 0], [1, 1e-9]], "1 and 2 have duplicate"),
        ([[0, np.nan]], "NaN"),
        ([], "shape"),
        ([[0, 0], [1]], "rows of"),
    ],
)
def test_bad_positions_are_refused(positions, cause):
    with pytest.raises(qbeam.InputError, match=cause):
        qbeam.Array(positions)


def test_every_hardware_flag_combines_and_exported_states_score_the_same(cli):
    cells = [f"{20 * x};{13 * y},5" for x in range(6) for y in range(5)]
    Path("layout.csv").write_text("\n".join(["x (mm);y (mm)", *cells]))
    Path("states.csv").write_text("state,amplitude_db,phase_deg\n0,0,0\n1,-2,100\n2,-1,230\n")
    Path("stuck.csv").write_text("element,state\n4,2\n7,off\n")
    flags = (
        "--layout layout.csv --frequency 5.8GHz --states states.csv --stuck stuck.csv --theta 20 "
        "--feed 50,25,120mm --feed-exponent 3 --objective gain --avoid 70,180,5 --json"
    )
    solved = json.loads(cli(f"solve {flags} --out r.json").out)
    assert solved["states"][4] == 2
    for format in ("csv", "matrix"):
        assert cli(f"export r.json --format {format} --out mine.csv").status == 0
        scored = json.loads(cli(f"evaluate mine.csv {flags}").out)
        assert (scored["gain_dbi"], scored["states"]) == (solved["gain_dbi"], solved["states"])

    cli("export r.json --format csv --out weights.csv")
    _, x, y, z, _, amplitude, phase = np.loadtxt("weights.csv", delimiter=",", skiprows=1).T
    points, weights = (
        np.c_[x, y, z] * 5.8e9 / 299_792_458,
        amplitude * np.exp(1j * np.radians(phase)),
    )
    toward = truth.intensity(points, weights, truth.unit(20, 0)[None])[0]
    assert amplitude[7] == 0
    assert 10 * np.log10(4 * np.pi * toward / truth.total_power(points, weights)) == pytest.approx(
        solved["gain_dbi"]
    )


def test_solvers_lists_options_and_what_is_installed(cli):
    out = cli("solvers").out
    for text in (
        "sa (installed)",
        "early_stop",
        "neal",
        "exact",
        "simulat",
        "tabu",
        "milp",
        "annealing_time",
    ):
        assert text in out


@pytest.mark.parametrize("name", commands.commands)
def test_each_help_has_an_example(cli, name):
    assert f"qbeam {name}" in cli(f"{name} --help").out.partition("Example")[2]


def test_help_imports_nothing_heavy():
    script = "import sys, qbeam.cli; qbeam.cli.run(['solve', '--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    ).stdout.split()
    assert "click" in loaded
    assert not {"numpy", "numba", "dimod", "matplotlib", "rich"} & set(loaded)


def test_a_failing_qpu_leaves_its_paid_steps_saved(cli, sapi):
    sapi.fail("quota", from_submission=4)
    status, out, err = cli(
        "solve --array 3x3 --theta 20 --solver qpu --preset paper --option reads=5"
    )
    (saved,) = Path().glob("qbeam-failed-*.json")
    result = qbeam.load(saved)
    assert (status, out, result.status, len(result.steps)) == (1, "", "failed", 3)
    assert result.steps[0].details["chip"] == sapi.chip_name
    assert saved.name in err
    assert sapi.token not in err + saved.read_text()


def test_a_problem_beyond_the_chip_is_refused_with_the_largest_array(cli, sapi):
    status, _, err = cli("solve --array 7x7 --solver qpu")
    assert (status, len(sapi.submissions)) == (2, 0)
    assert "at most 18 elements, such as 4x4" in err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_keeps_the_best_state(tmp_path):
    ours, theirs = os.openpty()
    command = "solve --array 64x64 --theta 20 --preset paper --option early_stop=none --out r.json"
    with subprocess.Popen(
        [sys.executable, "-m", "qbeam", *command.split()],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        os.close(theirs)
        shown = b""
        while b"(best" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    os.close(ours)
    result = qbeam.load(tmp_path / "r.json")
    assert result.status == "interrupted"
    assert result.efficiency > 0.5

"""What a new user types: each is understood, or gets a warning."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import qbeam

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture
def saved(cli):
    problem = qbeam.Problem(qbeam.Array.grid(5, 4), qbeam.Cap(20, 0))
    result = qbeam.evaluate(problem, np.random.default_rng(0).integers(4, size=20))
    qbeam.save(result, "r.json")
    return result


def test_a_repeated_flag_gets_a_warning(cli):
    _, out, err = cli(
        "solve --array 2x2 --theta 20 --theta=35 --avoid 80,0,2 --avoid 80,9,2 --json"
    )
    assert "2 values of --theta" in err and "--avoid," not in err
    assert json.loads(out)["problem"]["target"]["theta"] == 35


@pytest.mark.parametrize(
    "command", ["solve", "compare --solvers sa --repeats 1 --out c", "codebook --jobs 1 --out b"]
)
def test_each_command_repeats_the_problem_and_doubts_a_unit_first(cli, command):
    _, out, err = cli(f"{command} --array 8x8 --theta 10 --feed 0,0,300 --frequency 5.8GHz")
    assert "(25.84 x 25.84 mm), 5.8 GHz" in out and "(0, 0, 300 m)" in out
    assert "check its unit" in next(line for line in err.splitlines() if "warning" in line)


def test_a_result_that_is_named_like_an_export_gets_a_warning(cli):
    assert "is JSON" in cli("solve --array 4x4 --out states.csv").err
    assert "is JSON" not in cli("solve --array 4x4 --out r.json").err


def test_where_picks_the_elements_of_a_list_of_parts(cli):
    Path("p.csv").write_text("Part,X,Y\nPIN,0,0\n1nF,900,500\nPIN,20000,0\nPIN,0,13000")
    _, out, _ = cli("solve --layout p.csv --where Part=PIN --units um --frequency 5.5GHz --json")
    assert len(json.loads(out)["states"]) == 3
    assert "without --layout" in cli("solve --array 2x2 --where Part=PIN").err


def test_a_stuck_element_out_of_range_gets_its_line(cli):
    Path("s.csv").write_text("element,state\n1,0\n4,off")
    status, _, err = cli("solve --array 2x2 --stuck s.csv")
    assert status == 2 and "s.csv, line 3" in err


def test_evaluate_takes_phases(cli):
    Path("p.csv").write_text("element,phase_deg\n0,0\n1,90\n2,180\n3,270")
    out = cli("evaluate p.csv --array 2x2 --phases 8 --json").out
    assert json.loads(out)["states"] == [0, 2, 4, 6]


def test_evaluate_takes_a_result_and_matlabs_column(saved):
    qbeam.export(saved, "x.mat")
    for states in (saved, loadmat("x.mat")["states"]):
        assert qbeam.evaluate(saved.problem, states).states.tolist() == saved.states.tolist()
    with pytest.raises(qbeam.InputError, match="read_pattern"):
        qbeam.evaluate(saved.problem, "r.json")


def test_a_codebook_takes_lone_thetas_in_python(saved):
    book = qbeam.codebook(saved.problem, np.arange(-10, 30, 30), "book", jobs=1)
    assert [(row["theta"], row["phi"]) for row in book.rows()] == [(-10, 0), (20, 0)]


def test_ctrl_c_in_a_script_is_logged_or_raised(saved, caplog):
    def ctrl_c(_):
        raise KeyboardInterrupt

    assert qbeam.optimize(saved.problem, on_step=ctrl_c).status == "interrupted"
    assert "only the best states so far" in caplog.text
    with pytest.raises(KeyboardInterrupt) as interrupt:
        qbeam.optimize(saved.problem, on_step=ctrl_c, on_interrupt="raise")
    assert len(interrupt.value.result.steps) == 1


def test_the_suffix_decides_the_format_where_it_can(cli, saved):
    assert [cli(f"export r.json --out x.{end}").status for end in ("npz", "MAT", "csv")] == [0] * 3
    assert (np.load("x.npz")["states"] == saved.states).all()
    assert (loadmat("x.MAT")["states"].ravel() == saved.states).all()
    assert Path("x.csv").read_text().startswith("element,")
    status, _, err = cli("export r.json --out x.txt")
    assert status == 2 and "--format" in err
    assert "suggests npz" in cli("export r.json --format csv --out y.npz").err
    assert not cli("export r.json --format matrix --out y.csv").err


def printed_by_c(header, statements):
    """The numbers that a C program prints, which includes `header` twice."""
    include = f'#include "{header}"\n'
    source = f"#include <stdio.h>\n{include * 2}int main(void) {{ {statements} return 0; }}\n"
    Path("main.c").write_text(source)
    strict = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run(["gcc", *strict, "main.c", "-o", "main"], check=True)
    printed = subprocess.run([Path("main").resolve()], capture_output=True, check=True).stdout
    return [float(word) for word in printed.split()]


needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


@needs_gcc
def test_a_c_program_gets_the_states(cli, saved):
    cli("export r.json --out states.h")
    loop = 'for (int n = 0; n < QBEAM_ELEMENTS; n++) printf("%d ", qbeam_states[n]);'
    assert printed_by_c("states.h", loop) == saved.states.tolist()


@pytest.mark.parametrize("flag", ["--theta {} --phi {}", "--incident {},{}", "--avoid {},{},5"])
def test_a_negative_theta_is_on_the_other_side(cli, flag):
    negative, positive = (
        json.loads(cli(f"solve --array 4x4 --json {flag.format(*angles)}").out)
        for angles in ((-30, 10), (30, 190))
    )
    assert (negative["problem"], negative["states"]) == (positive["problem"], positive["states"])


def test_a_codebook_takes_lists_and_keeps_the_users_angles(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "qbeam.workflows.codebooks.folder.save_figure", lambda f, _: drawn.append(f)
    )
    line = "codebook --array 4x4 --theta -40:0:20,25 --phi 90 --jobs 1 --out book"
    assert cli(line).status == 0
    book = qbeam.Codebook("book")
    rows = [(row["theta"], row["phi"]) for row in book.rows()]
    targets = [(beam.problem.target.theta, beam.problem.target.phi) for beam in book]
    assert rows == [(-40, 90), (-20, 90), (0, 0), (25, 90)]
    assert targets == [(40, 270), (20, 270), (0, 0), (25, 90)]
    assert [-40, -20, 0, 25] in [list(line.get_xdata()) for line in drawn[0].axes[0].lines]
    assert "0 computed, 2 kept" in cli(f"{line} --theta 20,40 --phi 270").out


def test_a_codebook_gives_each_kind_of_warning_once_and_again_on_a_resume(cli, monkeypatch):
    line = "codebook --array 8x8 --phases 2 --theta 0,30,40,50 --jobs 1 --out book"
    first, again = cli(line).err, cli(line).err
    (mirror,) = [warning for warning in first.splitlines() if "mirror" in warning]
    assert "in 3 of 4 beams, as at theta 30, phi 0" in mirror
    assert first == again
    book = qbeam.Codebook("book")
    for row, beam in zip(book.rows(), book, strict=True):
        over_rounding = 10 ** ((row["cap_power_db"] - row["rounding_cap_power_db"]) / 10)
        assert over_rounding == pytest.approx(beam.cap_power / beam.rounding.cap_power)

    monkeypatch.setattr("qbeam.workflows.codebooks.build.EXAMINED_BEAMS", 4)
    assert "sampled" in cli(f"{line}2 --theta 30:52:2").err


@pytest.fixture
def book(cli):
    """The angles and the states of a codebook in the folder `book`."""
    cli("codebook --array 5x4 --theta -20,12.5,30 --phi 45 --jobs 1 --export c --out book")
    return [-20, 12.5, 30], np.array([beam.states for beam in qbeam.Codebook("book")])


@pytest.mark.parametrize(("name", "load"), [("all.npz", np.load), ("all.mat", loadmat)])
def test_a_whole_codebook_goes_into_one_file(cli, book, name, load):
    assert cli(f"export book --out {name}").status == 0
    (theta, states), variables = book, load(name)
    assert variables["theta"].ravel().tolist() == theta
    assert variables["phi"].ravel().tolist() == [45] * 3
    assert variables["states"].tolist() == states.tolist()
    rows = json.loads(cli(f"evaluate {name} --array 5x4 --theta 30 --phi 45 --json").out)
    problem = qbeam.Problem(qbeam.Array.grid(5, 4), qbeam.Cap(30, 45))
    gains = [qbeam.evaluate(problem, each).gain_dbi for each in states]
    assert [row["gain_dbi"] for row in rows] == pytest.approx(gains)


@needs_gcc
def test_a_c_program_gets_a_whole_codebook(book):
    loop = """for (int b = 0; b < QBEAM_BEAMS; b++) {
        printf("%f %f ", qbeam_theta_deg[b], qbeam_phi_deg[b]);
        for (int n = 0; n < QBEAM_ELEMENTS; n++) printf("%d ", qbeam_states[b][n]); }"""
    theta, states = book
    assert printed_by_c("book/codebook.h", loop) == np.c_[theta, [45] * 3, states].ravel().tolist()


def test_a_length_as_the_spacing_is_sent_to_pitch(cli):
    status, _, err = cli("solve --array 4x4 --spacing 5x4mm --frequency 28GHz")
    assert status == 2 and "--pitch 5x4mm" in err

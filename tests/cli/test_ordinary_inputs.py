"""What a new user types: each is understood, or gets a warning."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import qbeam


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

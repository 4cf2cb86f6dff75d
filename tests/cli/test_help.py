"""`qbeam solve --help`: its groups, and that its examples pose problems."""

import re
import shlex
import shutil
from pathlib import Path

from qbeam.cli import commands
from qbeam.cli.problem import build_problem

DATA = Path(__file__).parents[2] / "examples" / "data"
FILES = {
    "mask.csv": "cosecant_mask.csv",
    "cell.csv": "two_bit_states.csv",
    "cells.npz": "patch.npz",
    "cells.s49p": "patch.s49p",
}


def test_the_usual_flags_come_first_and_those_of_a_files_layout_last(cli):
    text = cli("solve --help").out
    groups = {
        heading: re.findall(r"^  (?:-h, )?(--[\w-]+)", body, re.MULTILINE)
        for heading, body in re.findall(r"^(\w[\w ]*):\n((?: .*\n)+)", text, re.MULTILINE)
    }
    first, *_, last = groups.values()
    assert len(first) == 12 and {"--array", "--theta", "--objective", "--out"} < set(first)
    assert {"--columns", "--where", "--channel-order"} < set(last)
    assert groups["Options"] == ["--help"]
    assert "--coupling" in groups["Hardware"] and "--cold" in groups["Solver"]
    listed = [flag for group in groups.values() for flag in group]
    assert len(listed) == len(set(listed)) == len(commands.commands["solve"].params) + 1


def test_the_examples_pose_problems(cli):
    for name, source in FILES.items():
        shutil.copy(DATA / source, name)
    examples = re.findall(r"qbeam solve (--.*)", cli("solve --help").out)
    assert len(examples) > 8
    for flags in examples:
        build_problem(commands.commands["solve"].make_context("solve", shlex.split(flags)).params)

"""What the commands say of a lit surface: its realised gain, its budget and its link."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

import qbeam

FED = "--array 8x8 --element cos:1 --feed 0,0,4"


def rows_of(summary):
    """The first figure in decibels on each row, by the row's label."""
    found = re.findall(r"^(\S.*?|  \S.*?)  +([-+]?[\d.]+) dB", summary, re.MULTILINE)
    return {label: float(value) for label, value in found}


@pytest.mark.parametrize("z", [4, -4])
def test_the_budget_sums_to_the_realised_gain_on_either_side(cli, z):
    line = f"solve --array 8x8 --element cos:1 --feed=0,0,{z} --theta 30 --objective power"
    rows = rows_of(out := cli(line).out)
    budget = {label.strip(): value for label, value in rows.items() if label.startswith("  ")}
    assert sum(budget.values()) == pytest.approx(rows["realised gain"], abs=0.03)
    assert budget["aperture's limit"] == pytest.approx(10 * np.log10(4 * np.pi * 16), abs=0.01)
    assert budget["scan"] == pytest.approx(10 * np.log10(np.cos(np.pi / 6)), abs=0.01)
    assert rows["realised gain"] < rows["directivity at the target"]
    assert ("transmitarray" in out) == (z < 0)


@pytest.mark.parametrize(
    ("target", "key", "label"),
    [
        ("--theta 20 --objective power", "realised_gain_dbi", "realised gain"),
        ("--focus 1,0,6", "link_db", "link, feed to focus"),
    ],
)
def test_every_table_carries_the_same_figure(cli, target, key, label, no_pictures):
    solved = json.loads(cli(f"solve {FED} {target} --out r.json --json").out)
    expected = pytest.approx(solved[key], abs=0.006)
    with_errors = cli("evaluate r.json --errors 5 --draws 20").out
    assert rows_of(with_errors.partition("errors:")[2])[label] == expected

    np.savez("two.npz", states=[qbeam.load("r.json").states, np.zeros(64, int)])
    best, flat = json.loads(cli(f"evaluate two.npz {FED} {target} --json").out)
    assert best[key] == expected and flat[key] < best[key] - 3

    cli(f"compare {FED} {target} --solvers sa --repeats 1 --out compared")
    (row,) = csv.DictReader(Path("compared/compare.csv").read_text().splitlines())
    assert float(row[key]) == pytest.approx(solved[key], abs=0.1)


@pytest.mark.parametrize("goal", ["--diffuse", "--theta 20 --cap 20 --cover", "--theta 20"])
def test_no_row_calls_a_directivity_a_gain(cli, goal):
    labels = rows_of(cli(f"solve --array 4x4 {goal} --objective gain --preset draft").out)
    assert any("directivity" in each for each in labels)
    assert not any("gain" in each for each in labels)

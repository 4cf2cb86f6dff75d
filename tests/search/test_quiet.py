"""Quiet regions and receivers, against direct sums."""

import json
from pathlib import Path

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Cap, Channel, Contour, Focus, Quiet, Sector

GRID = qbeam.Array.grid(16, 16)
PATHS = np.random.default_rng(0).normal(size=(8, 256, 2)) @ [1, 1j] / np.sqrt(2)


def power_db(fields):
    return 20 * np.log10(np.abs(fields))


def test_some_receivers_are_served_and_others_spared(cli):
    np.save("served.npy", PATHS[:4])
    np.save("spared.npy", np.column_stack([PATHS[4:], [3, 5j, -4, 0]]))
    flags = "--channels served.npy --quiet-channels spared.npy,-25"
    status, out, _ = cli(f"solve --array 16x16 {flags} --out r.json")
    assert status == 0 and "4 receivers quiet by 25 dB" in out
    result = qbeam.load("r.json")
    level = power_db(PATHS[:4] @ result.weights).min()
    loudest = power_db(PATHS[4:] @ result.weights + [3, 5j, -4, 0]).max()
    assert level > 39.3 and loudest < level - 25 + 0.1
    assert result.excess_db == pytest.approx(loudest - level + 25, abs=1e-6)
    assert json.loads(Path("r.json").read_text())["mask_met"] is True
    stricter = cli("evaluate r.json --quiet-channels spared.npy,60")
    assert "the quiet level is not met" in stricter.err


@pytest.mark.parametrize(
    ("where", "holds"),
    [
        (Sector((-30, -15), (-5, 5)), lambda az, el: (abs(az + 22.5) <= 7.5) & (abs(el) <= 5)),
        (
            Contour([-30, -15, -30], [0, 0, 15]),
            lambda az, el: (az >= -30) & (el >= 0) & (az + el <= -15),
        ),
        (
            Cap(25, 180, 6),
            lambda az, el: truth.sines(az, el) @ truth.unit(25, 180) >= np.cos(np.radians(6)),
        ),
    ],
)
def test_all_of_a_region_stays_under_the_beam(where, holds, tmp_path):
    problem = qbeam.Problem(GRID, Cap(20, 0), quiet=Quiet(where, 32))
    result = qbeam.optimize(problem, preset="draft")
    az, el = np.mgrid[-35:-10:0.25, -10:20:0.25].reshape(2, -1)
    directions = np.vstack([truth.unit(20, 0), truth.sines(az, el)[holds(az, el)]])
    beam, *others = 10 * np.log10(truth.intensity(GRID.positions, result.weights, directions))
    assert result.mask_met and not result.rounding.mask_met
    assert result.excess_db == pytest.approx(max(others) - beam + 32, abs=0.2)
    qbeam.save(result, tmp_path / "r.json")
    assert qbeam.load(tmp_path / "r.json").problem.quiet == (Quiet(where, -32),)


def test_a_focus_is_spared_beside_another():
    problem = qbeam.Problem(GRID, Focus(0, 0, 6), quiet=[Quiet(Focus(1, 0, 6), -30)])
    weights = qbeam.optimize(problem, preset="draft").weights
    distances = np.linalg.norm(GRID.positions - np.array([[[0, 0, 6]], [[1, 0, 6]]]), axis=-1)
    served, spared = power_db(np.exp(-2j * np.pi * distances) / distances @ weights)
    assert spared < served - 29.9


@pytest.mark.parametrize(
    ("wishes", "words"),
    [
        ({"target": Cap(20, 0), "quiet": Quiet(Sector((10, 30), (-5, 5)), 20)}, "overlaps"),
        ({"target": Sector((0, 40), (-9, 9)), "quiet": Quiet(Cap(30, 0, 1), 20)}, "overlaps"),
        ({"target": Channel(PATHS[0]), "quiet": Quiet(Channel(PATHS[0]), 20)}, "both"),
        ({"target": Cap(0, 0), "quiet": Quiet(Channel([1, 1]), 20)}, "one for each"),
        ({"target": Cap(0, 0), "quiet": Quiet(Focus(0, 0, 3), 9), "objective": "gain"}, "power"),
        ({"diffuse": True, "quiet": Quiet(Cap(0, 0), 20)}, "level of the targets"),
    ],
)
def test_what_cannot_be_quiet_is_refused(wishes, words):
    with pytest.raises(qbeam.InputError, match=words):
        qbeam.Problem(GRID, **wishes)

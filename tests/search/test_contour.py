"""Polygons as targets, against Matplotlib's test for a point in one."""

from pathlib import Path

import numpy as np
import pytest
import truth
from matplotlib.path import Path as Outline

import qbeam

ELL = np.array([(5, 5), (30, 5), (30, 14), (15, 14), (15, 30), (5, 30)], float)
HORSESHOE = [(-30, -20), (30, -20), (25, 20), (15, 20), (18, -8), (-18, -8), (-15, 20), (-25, 20)]


@pytest.mark.parametrize("corners", [ELL, ELL[::-1], HORSESHOE])
def test_it_holds_its_inside_its_edges_and_its_centre(corners):
    contour = qbeam.Contour(*np.transpose(corners))
    points = np.random.default_rng(0).uniform(-40, 40, (5000, 2))
    inside = Outline(corners).contains_points(points)
    assert (contour.area.holds(truth.sines(*points.T)) == inside).all()
    assert contour.area.holds(np.vstack([contour.outline(0.01), contour.centre.axis])).all()


def test_the_level_is_the_weakest_direction_of_a_concave_area(tmp_path):
    problem = qbeam.Problem(qbeam.Array.grid(32, 32), qbeam.Contour(*ELL.T), objective="power")
    runs = [qbeam.optimize(problem, seed=seed) for seed in range(5)]
    worst, *_, result = sorted(runs, key=lambda run: run.level_db)
    az, el = np.mgrid[5:30.01:0.25, 5:30.01:0.25].reshape(2, -1)
    directions = truth.sines(az, el)[(az <= 15) | (el <= 14)]
    weakest = truth.intensity(problem.array.positions, result.weights, directions).min()
    assert result.level_db == pytest.approx(10 * np.log10(weakest), abs=0.05)
    assert result.level_db > 41.83 - 0.2 and worst.level_db > 41.83 - 0.7
    qbeam.save(result, tmp_path / "r.json")
    assert qbeam.load(tmp_path / "r.json").problem.targets == problem.targets


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,0 10,10 10,0 0,10", "c.csv, line 2: the edge from this corner crosses"),
        ("0,0 10,0 10,10 5,0 0,10", "line 2: the edge from this corner crosses or touches"),
        ("0,0 10,0 10,95", "line 4: the corner is outside the sky"),
        ("0,0 100,0 10,10", "line 3: the corner is outside the visible sky"),
        ("0,0 5,5 10,10", "c.csv: a contour needs three corners"),
        ("0,0 0,0", "three corners"),
    ],
)
def test_a_bad_outline_is_refused_with_its_line(cli, rows, words):
    Path("c.csv").write_text("\n".join(["az,el", *rows.split(), ""]))
    status, _, err = cli("solve --array 4x4 --contour c.csv")
    assert status == 2 and words in err


def test_a_file_may_repeat_its_first_corner_and_give_elevation_first(cli):
    rows = [f"{el:g};{az:g}" for az, el in [*ELL, ELL[0]]]
    Path("c.csv").write_text("\n".join(["Elevation (deg);Azimuth (deg)", *rows, ""]))
    assert cli("solve --array 8x8 --contour c.csv --preset draft --out r.json").status == 0
    assert qbeam.load("r.json").problem.target == qbeam.Contour(*ELL.T)

"""The warning for power that a ratio gives away, against what the objective `power` reaches."""

import re

import numpy as np
import pytest
from scipy.signal.windows import taylor

import qbeam
from qbeam import Array, Cap, Problem


@pytest.mark.parametrize("spacing", [0.3, 0.6])
@pytest.mark.parametrize("target", [Cap(25, 10), [Cap(25, 10), Cap(35, 130)]])
def test_the_warning_tells_what_the_objective_power_would_add(target, spacing):
    problem = Problem(Array.grid(28, 28, spacing), target, objective="gain")
    result, power = qbeam.optimize(problem, seed=0), problem.replace(objective="power")
    loss = qbeam.optimize(power, seed=0).level_db - qbeam.evaluate(power, result).level_db
    said = re.findall(r"([\d.]+) dB less power", " ".join(result.warnings))
    assert list(map(float, said)) == pytest.approx([loss] * (loss > 1), abs=0.6)


def test_gain_that_undoes_a_taper_is_reported():
    taper = np.outer(*[taylor(24, 4, 30)] * 2).ravel()
    problem = Problem(Array.grid(24, 24), Cap(20, 30), 64, calibration=taper, objective="gain")
    assert any("undo the taper" in each for each in qbeam.optimize(problem, seed=0).warnings)


def test_a_band_whose_power_costs_realised_gain_is_reported():
    array, feed = Array.grid(8, 8, frequency=28e9), qbeam.Feed(0, 0, 3.7)
    problem = Problem(array, Cap(30, 0), illumination=feed, band=(26e9, 30e9), objective="power")
    power, gain = (qbeam.optimize(problem.replace(objective=o)) for o in ("power", "gain"))
    assert power.realised_gain_dbi < power.rounding.realised_gain_dbi < gain.realised_gain_dbi
    assert [each.kind for each in power.warnings] == ["band"] and not gain.warnings

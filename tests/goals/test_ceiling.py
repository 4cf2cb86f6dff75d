"""Sidelobe ceilings, against direct summation over the sky."""

import numpy as np
import pytest
import truth
from built import rings

import qbeam
from qbeam import Array, Cap, Problem


def highest_outside_db(result):
    """Over the weakest cap's centre."""
    caps, positions = result.problem.targets, result.problem.array.positions
    sky = [rings((0, 0), np.linspace(0, 90, 121), 480)]
    sky += [rings((cap.theta, cap.phi), np.array([cap.half_angle + 1e-4]), 360) for cap in caps]
    sky, centres = np.vstack(sky), np.array([truth.unit(cap.theta, cap.phi) for cap in caps])
    outside = (sky @ centres.T < np.cos(np.radians([cap.half_angle for cap in caps]))).all(axis=1)
    highest = truth.intensity(positions, result.weights, sky[outside]).max()
    return 10 * np.log10(highest / truth.intensity(positions, result.weights, centres).min())


@pytest.mark.parametrize(
    ("targets", "ceiling"), [([Cap(25, 40)], -17), ([Cap(20, 0), Cap(30, 170)], -13.5)]
)
def test_a_ceiling_within_reach_is_met(targets, ceiling):
    result = qbeam.optimize(Problem(Array.grid(16, 16), targets, sidelobes=ceiling))
    assert result.sidelobe_db == pytest.approx(highest_outside_db(result), abs=0.1)
    assert result.sidelobe_db <= ceiling + 0.1
    assert (result.ceiling_met, result.rounding.ceiling_met) == (True, False)
    assert not result.warnings


def test_a_ceiling_out_of_reach_says_how_far_it_got():
    plain = Problem(Array.grid(16, 16), Cap(25, 40, 16), objective="gain")
    result = qbeam.optimize(plain.replace(sidelobes=-40))
    assert result.ceiling_met is False
    assert result.sidelobe_db == pytest.approx(highest_outside_db(result), abs=0.1)
    assert result.sidelobe_db < -18
    assert result.level_db > qbeam.optimize(plain).level_db - 3
    (warning,) = result.warnings
    assert f"{result.sidelobe_db:.1f} dB" in warning


def test_a_ceiling_doubles_the_default_cap():
    plain = Problem(Array.grid(16, 16), Cap(25, 40))
    capped = Problem(plain.array, Cap(25, 40), sidelobes=-15)
    assert capped.half_angle == pytest.approx(2 * plain.half_angle)
    assert plain.replace(sidelobes=-15).half_angle == capped.half_angle
    assert plain.replace(target=Cap(25, 40, 12)).replace(sidelobes=-15).half_angle == 12


def test_a_ceiling_that_holds_nowhere_is_not_called_met():
    result = qbeam.optimize(Problem(Array.grid(4, 3), Cap(10, 0, 30), cover=True, sidelobes=-10))
    assert (result.sidelobe_db, result.ceiling_met) == (None, None)
    assert any("holds nowhere" in warning for warning in result.warnings)
    assert "ceiling of" not in result.report()


def test_no_gain_is_spent_on_a_mirror_beam_that_cannot_fall():
    plain = Problem(Array.grid(12, 12), Cap(30, 40), 2, objective="gain")
    result = qbeam.optimize(plain.replace(sidelobes=-15))
    assert result.sidelobe_db == pytest.approx(0, abs=0.1)
    assert result.level_db > qbeam.optimize(plain).level_db - 0.5

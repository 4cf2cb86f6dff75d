"""Sidelobe ceilings, against direct summation over the sky."""

import numpy as np
import pytest
import truth
from built import rings

import qbeam
from qbeam import Array, Cap, Problem


def highest_sidelobe_db(result):
    """Any peak but a beam's own, or any level past 1.6 first nulls; over the weakest target."""
    problem, positions = result.problem, result.problem.array.positions
    nx, ny, dx, dy = problem.array.grid_size
    if ny == 1:
        u, v = np.linspace(-1, 1, 4001), 0
        power = truth.intensity(positions, result.weights, truth.sines(np.degrees(np.arcsin(u)), 0))
    else:
        u, v, power = truth.sky(positions, result.weights, 801)
    centres = np.array([truth.unit(cap.theta, cap.phi) for cap in problem.targets])
    away = np.min([np.hypot((u - x) * nx * dx, (v - y) * ny * dy) for x, y, _ in centres], axis=0)
    highest = power[(away > 1.6) | (truth.peaks(power) & (away > 0.7))].max()
    if ny > 1:  # The horizon cuts lobes off on their slopes, between the map's samples.
        horizon = truth.unit(np.full(3600, 90), np.arange(3600) / 10)
        highest = max(highest, truth.intensity(positions, result.weights, horizon).max())
    return 10 * np.log10(highest / truth.intensity(positions, result.weights, centres).min())


@pytest.mark.parametrize(
    ("size", "targets", "ceiling"),
    [
        ((16, 16), [Cap(25, 40)], -17),
        ((16, 16), [Cap(55, 10)], -16),
        ((32, 6), [Cap(20, 20)], -16),
        ((48, 2), [Cap(15, 0)], -14.5),
        ((48, 1), [Cap(20, 0)], -14),
        ((16, 16), [Cap(20, 0), Cap(30, 170)], -13.5),
    ],
)
def test_with_no_cap_given_every_sidelobe_is_held_down(size, targets, ceiling):
    result = qbeam.optimize(Problem(Array.grid(*size), targets, sidelobes=ceiling))
    assert result.sidelobe_db == pytest.approx(highest_sidelobe_db(result), abs=0.1)
    assert result.sidelobe_db <= ceiling + 0.1
    assert (result.ceiling_met, result.rounding.ceiling_met) == (True, False)
    assert not result.warnings


def test_a_given_cap_marks_where_the_ceiling_starts_and_a_lobe_inside_it_is_named():
    result = qbeam.optimize(Problem(Array.grid(16, 16), Cap(25, 40, 17), sidelobes=-17))
    sky = rings((25, 40), np.linspace(17.0001, 115, 200), 360)
    power = truth.intensity(result.problem.array.positions, result.weights, sky)
    beam = truth.intensity(result.problem.array.positions, result.weights, truth.unit([25], [40]))
    assert result.under_ceiling_db == pytest.approx(10 * np.log10(power.max() / beam[0]), abs=0.1)
    assert result.sidelobe_db == pytest.approx(highest_sidelobe_db(result), abs=0.1)
    assert result.sidelobe_db > -15 and result.ceiling_met
    assert "ceiling of -17 dB beyond 17 deg" in result.report()
    (warning,) = result.warnings
    assert f"{result.sidelobe_db:.1f} dB lies inside the cap" in warning


@pytest.mark.parametrize("sidelobes", [-40, "lowest"])
def test_the_lowest_sidelobes_cost_at_most_3_db(sidelobes):
    plain = Problem(Array.grid(16, 16), Cap(25, 40), objective="gain")
    result = qbeam.optimize(plain.replace(sidelobes=sidelobes))
    assert result.sidelobe_db == pytest.approx(highest_sidelobe_db(result), abs=0.1)
    assert result.sidelobe_db < -18
    assert result.level_db > qbeam.optimize(plain).level_db - 3.05
    missed = [f"{result.sidelobe_db:.1f} dB" in warning for warning in result.warnings]
    assert (result.ceiling_met, missed) == (
        (None, []) if sidelobes == "lowest" else (False, [True])
    )


def test_on_and_off_states_thin_an_array():
    result = qbeam.optimize(Problem(Array.grid(60, 1), Cap(0, 0), [0, 1], sidelobes="lowest"))
    assert result.sidelobe_db == pytest.approx(highest_sidelobe_db(result), abs=0.05)
    assert result.sidelobe_db < -18 and 30 <= result.states.sum() < 60


def test_sidelobes_over_a_band_are_those_of_its_worst_frequency():
    array, band = Array.grid(16, 16, frequency="28GHz"), (26.6e9, 29.4e9)
    problem = Problem(array, Cap(30, 0), band=band, illumination=qbeam.PlaneWave(20, 0))
    for each in (problem, problem.replace(sidelobes=-15.5)):
        result, faintest, highest = qbeam.optimize(each), np.inf, 0
        for scale in np.linspace(*band, 9) / 28e9:
            positions = array.positions * scale
            weights = truth.ideal(4)[result.states] * np.exp(
                2j * np.pi * positions @ truth.unit(20, 0)
            )
            *_, power = truth.sky(positions, weights)
            highest = max(highest, np.sort(power[truth.peaks(power)])[-2])
            faintest = min(faintest, truth.intensity(positions, weights, truth.unit([30], [0]))[0])
        assert result.sidelobe_db == pytest.approx(10 * np.log10(highest / faintest), abs=0.1)
    assert result.ceiling_met


def test_replace_gives_what_the_same_arguments_give():
    small = Problem(Array.grid(8, 8), Cap(25, 40))
    large = Array.grid(64, 64)
    assert small.replace(array=large).half_angle == Problem(large, Cap(25, 40)).half_angle < 2
    assert small.replace(sidelobes=-15).half_angle == pytest.approx(2 * small.half_angle)
    assert small.replace(sidelobes=-15).replace(cover=True).half_angle == small.half_angle
    assert small.replace(target=Cap(25, 40, 12)).replace(array=large).half_angle == 12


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


@pytest.mark.parametrize(
    ("spacing", "phases", "wish", "cause"),
    [
        (0.5, 2, {"sidelobes": -15}, "mirror image"),
        (0.5, 2, {"avoid": [qbeam.Avoid(40, 180, 3)]}, "mirror image"),
        (0.8, 4, {"sidelobes": -15}, "grating lobe"),
        (0.8, 4, {"avoid": [qbeam.Avoid(37.4, 180, 3)]}, "grating lobe"),
    ],
)
def test_a_lobe_that_no_states_can_lower_is_named_for_what_it_is(spacing, phases, wish, cause):
    problem = Problem(Array.grid(8, 8, spacing), Cap(40, 0), phases, **wish)
    kinds = {warning.kind: warning for warning in qbeam.optimize(problem).warnings}
    advice = kinds["ceiling" if "sidelobes" in wish else "held"]
    assert cause in advice and "weight" not in advice and "more phases" not in advice


def test_steps_of_many_more_moves_do_no_worse():
    problem = qbeam.Problem(qbeam.Array.grid(16, 16), qbeam.Cap(22, 50), sidelobes=-18)
    usual, large = (qbeam.optimize(problem, "sa", "draft", cold=True, block=n) for n in (None, 256))
    assert large.ceiling_met and large.level_db > usual.level_db - 0.3

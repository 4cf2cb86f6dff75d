"""Figures that samples alone get wrong, and warnings that must name the true cause."""

from pathlib import Path

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Cap, Mask, Problem
from qbeam.plots import titles

HORN = "--array 32x32 --phases 64 --feed 0,0,6 --feed-exponent 8 --objective power"


def kinds(result):
    return {warning.kind: str(warning) for warning in result.warnings}


@pytest.mark.parametrize(("size", "height", "exponent"), [(32, 6, 8), (24, 4.5, 8), (20, 5, 12)])
def test_a_shallow_lobe_on_the_flank_is_a_sidelobe(size, height, exponent):
    array, feed = qbeam.Array.grid(size, size), qbeam.Feed(0, 0, height, exponent)
    result = qbeam.optimize(Problem(array, Cap(0, 0), 64, illumination=feed, objective="power"))
    _, _, power = truth.sky(array.positions, result.weights, 1201)
    *_, second, first = np.unique(power[truth.peaks(power)].round(9))
    assert result.sidelobe_db == pytest.approx(10 * np.log10(second / first), abs=0.05)


def test_the_lobe_that_a_coarse_map_steps_over():
    array = qbeam.Array.grid(32, 32)
    distances = np.hypot(np.hypot(*array.positions.T[:2]), 6)
    weights = (6 / distances) ** 4 / distances
    lobes = qbeam.Beam(Problem(array, Cap(0, 0)), weights).lobes
    assert 10 * np.log10(lobes.sidelobe / lobes.peak) == pytest.approx(-26.05, abs=0.1)
    assert np.degrees(np.arccos(lobes.sidelobe_direction[2])) == pytest.approx(8.4, abs=0.1)


@pytest.mark.parametrize("more", ["", "--theta 0.1"])
def test_a_stored_default_cap_is_still_a_default(cli, more):
    cli(f"solve {HORN} --out h.json")
    cli(f"evaluate h.json --sidelobes=-25 {more} --out again.json")
    again = qbeam.load("again.json")
    assert again.ceiling_met and again.under_ceiling_db < -25


def test_a_stored_cap_that_was_given_stays_given(cli):
    cli(f"solve {HORN} --cap 5 --out h.json")
    assert "ceiling of -25 dB beyond 5 deg" in cli("evaluate h.json --sidelobes=-25").out


def test_a_mask_in_dbi_gets_a_warning_and_a_relative_one_none():
    az = np.linspace(1, 48, 48)
    problem = Problem(qbeam.Array.grid(16, 16), Cap(0, 0))
    envelope = 32 - 25 * np.log10(az)
    for shift, warned in ((0, True), (-30, False)):
        mask = Mask(az, upper_db=envelope + shift)
        result = qbeam.evaluate(problem.replace(mask=mask), np.zeros(256, int))
        assert ("absolute bound" in kinds(result)) == warned


@pytest.mark.parametrize("objective", ["gain", "power"])
def test_a_null_all_along_a_profile_meets_no_mask(objective):
    mask = Mask([-10, 10, 30, 60], lower_db=[0, 0, None, None], upper_db=[None, None, -20, -20])
    array = qbeam.Array.grid(8, 8)
    problem = Problem(array, phases=2, mask=mask, objective=objective)
    result = qbeam.evaluate(problem, (array.positions[:, 1] > 0).astype(int))
    assert result.mask_met is False and result.excess_db > 0
    assert "a null crosses a target" in kinds(result)["mask"]


def test_radiating_nothing_is_named_as_the_way_to_the_lowest_power():
    problem = Problem(qbeam.Array.grid(8, 8), phases=[0, 1], diffuse=True, objective="power")
    assert "--objective gain" in kinds(qbeam.optimize(problem, preset="draft"))["silent"]
    assert "silent" not in kinds(qbeam.optimize(problem.replace(phases=2), preset="draft"))


@pytest.mark.parametrize("el", [(-4, 4), (0, 0)])
@pytest.mark.parametrize("angle", [3.3, 7.77, 11.1])
def test_a_near_null_between_the_samples_is_found(el, angle):
    """Two elements of amplitudes 1 and 0.99 leave |E| = 0.01 at their null."""
    weights = [1, -0.99 * np.exp(-1j * np.pi * np.sin(np.radians(angle)))]
    problem = Problem(qbeam.Array.grid(2, 1), qbeam.Sector((0, 15), el), objective="power")
    assert qbeam.Beam(problem, weights).level_db == pytest.approx(-40, abs=0.01)


def test_no_fine_grid_finds_a_cover_weaker():
    array = qbeam.Array.grid(8, 8)
    problem = Problem(array, Cap(10, 0, 8), cover=True, objective="power")
    directions = truth.sines(*np.mgrid[2:18:0.1, -8:8:0.1].reshape(2, -1))
    directions = directions[directions @ truth.unit(10, 0) > np.cos(np.radians(8))]
    for states in np.random.default_rng(0).integers(4, size=(12, 64)):
        result = qbeam.evaluate(problem, states)
        weakest = truth.intensity(array.positions, result.weights, directions).min()
        assert result.level_db < 10 * np.log10(weakest) + 0.1


def test_a_ceiling_with_no_sky_left_is_a_warning_on_embedded_patterns_too(cli):
    patch = Path(__file__).parents[2] / "examples/data/patch.npz"
    flags = "--sector=-45:45,-30:30 --sidelobes=-10 --preset draft"
    status, _, err = cli(f"solve --embedded {patch.as_posix()} {flags}")
    assert status == 0 and "holds nowhere" in err


def test_random_states_and_a_wanted_taper_are_not_blamed_for_radiating_less():
    problem = Problem(qbeam.Array.grid(16, 16), Cap(20, 0), objective="gain")
    chance = np.random.default_rng(0).integers(4, size=256)
    assert "weak" not in kinds(qbeam.evaluate(problem, chance))
    tapered = problem.replace(phases=[1, 1j, -1, -1j, 0.4, 0.4j, -0.4, -0.4j], sidelobes=-22)
    assert "weak" not in kinds(qbeam.optimize(tapered, preset="draft"))


def test_even_states_are_not_blamed_for_a_stronger_lobe():
    problem = Problem(qbeam.Array.grid(8, 8, 0.9), Cap(60, 0), element="cos:2", objective="power")
    result = qbeam.optimize(problem)
    assert "spread evenly" not in kinds(result)["off target"]
    assert "(sa)" not in titles.heading(result)


def test_a_summary_for_channels_has_no_far_field():
    problem = Problem(qbeam.Array.grid(4, 4), qbeam.Channel(np.exp(1j * np.arange(16) ** 2)))
    result = qbeam.optimize(problem)
    for text in (result.summary(), qbeam.tolerances(result, 5, draws=20).summary()):
        assert "sidelobe" not in text and "peak" not in text

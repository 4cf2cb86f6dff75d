"""Valid problems that are probably not the ones meant: each gets a warning, and its twin none."""

import re

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Cap, Feed, Focus, Problem

GRID = Array.grid(8, 8)
AT_28_GHZ = Array.grid(8, 8, frequency="28GHz")


def warning(kind, problem):
    warnings = qbeam.evaluate(problem, qbeam.rounded_steering(problem).states).warnings
    return {each.kind: each for each in warnings}.get(kind)


def steered(array, theta=20, phi=0, *phases, **settings):
    return Problem(array, Cap(theta, phi), *phases, **settings)


@pytest.mark.parametrize(
    ("kind", "doubtful", "meant", "remedy"),
    [
        ("spacing", steered(Array.grid(4, 4, 5, frequency=28e9)), steered(AT_28_GHZ), "--pitch"),
        ("spacing", steered(Array.grid(4, 4, (0.5, 0.005))), steered(GRID), "--pitch"),
        ("spacing", steered(Array(GRID.positions / 93)), steered(Array(GRID.positions)), "unit"),
        ("frequency", steered(Array.grid(4, 4, frequency=28)), steered(AT_28_GHZ), "28e9"),
        (
            "distance",
            steered(AT_28_GHZ, illumination=Feed(0, 0, 300 / AT_28_GHZ.wavelength)),
            steered(AT_28_GHZ, illumination=Feed(0, 0, 0.3 / AT_28_GHZ.wavelength)),
            "300 m",
        ),
        ("distance", Problem(GRID, Focus(0, 0, 0.1)), Problem(GRID, Focus(0, 0, 10)), "unit"),
        ("angles", steered(GRID, 20, 0, [0, 90, 180]), steered(GRID, 20, 0, [1, -1]), "radians"),
        ("angles", steered(GRID, 20, 0, [0, np.pi]), steered(GRID, 20, 0, [0, 1]), "np.exp"),
        ("line", steered(Array.grid(1, 16), 30), steered(Array.grid(1, 16), 30, 90), "--phi 90"),
        ("line", steered(Array.grid(16, 1), 30, 90), steered(Array.grid(16, 1), -30), "--phi 0"),
        (
            "dark",
            steered(GRID, 90, element="cos:1", objective="gain"),
            steered(GRID, 90, objective="gain"),
            "radiates nothing",
        ),
        ("dark", steered(GRID, 90, element="cos:1"), steered(GRID, 80, element="cos:1"), "move"),
    ],
)
def test_a_doubtful_problem_gets_a_remedy(kind, doubtful, meant, remedy):
    assert remedy in warning(kind, doubtful)
    assert warning(kind, meant) is None


@pytest.mark.parametrize("seed", range(8))
def test_grating_lobes_are_where_the_warning_says_and_go_at_its_spacing(seed):
    rng = np.random.default_rng(seed)
    spacing, theta, phi = rng.uniform(1.2, 6), rng.uniform(5, 60), rng.uniform(0, 360)
    array = Array.grid(4, 4, spacing)
    text = warning("grating lobes", steered(array, theta, phi))
    named = re.findall(r"theta ([\d.]+), phi (\d+\.\d)", text.partition(". For")[0])
    lobes = np.array([truth.unit(*map(float, angles)) for angles in named])
    weights = np.exp(-2j * np.pi * array.positions @ truth.unit(theta, phi))
    assert truth.intensity(array.positions, weights, lobes) == pytest.approx(16**2, rel=0.01)

    largest = float(re.search(r"without any is ([\d.]+)", text)[1])
    assert warning("grating lobes", steered(Array.grid(4, 4, largest), theta, phi)) is None
    assert warning("grating lobes", steered(Array.grid(4, 4, largest + 0.002), theta, phi))


def test_the_summary_repeats_the_problem():
    problem = Problem(
        Array.grid(4, 3, frequency="5.8GHz"),
        [Cap(-20, 0, 9, 3), qbeam.Channel(np.ones(12), direct=1j)],
        [1, -0.5],
        illumination=Feed(0, 0, 10),
        stuck={1: 0, 2: "off"},
    )
    summary = qbeam.evaluate(problem, [0] * 12).summary()
    for part in (
        "0.5 x 0.5 wavelengths (25.84 x 25.84 mm), 5.8 GHz",
        "(1 at 0.0 deg, 0.5 at 180.0 deg), 2 stuck, of which 1 dead",
        "feed at 0, 0, 10 wavelengths (0, 0, 516.9 mm)",
        "theta 20, phi 180, cap half-angle 9 deg, +3 dB; channel 0 with a direct path",
    ):
        assert part in summary


def test_a_perfect_null_is_not_shown_as_a_number():
    summary = qbeam.evaluate(Problem(Array.grid(2, 1), Cap(0, 0)), [0, 2]).summary()
    assert re.search("directivity at the target +a null", summary)


def test_a_direction_beside_a_focus_is_told_the_level_that_evens_them_out():
    array, focus = qbeam.Array.grid(16, 16), qbeam.Focus(0, 0, 10)
    plain = qbeam.optimize(qbeam.Problem(array, [qbeam.Cap(30, 0), focus]))
    assert any("THETA,PHI,,20" in warning for warning in plain.warnings)
    even = qbeam.optimize(qbeam.Problem(array, [qbeam.Cap(30, 0, level_db=20), focus]))
    assert not any("path loss" in warning for warning in even.warnings)
    assert even.gain_dbi > plain.gain_dbi + 10


@pytest.mark.parametrize("error", [1e-5, 0.02])
def test_rounded_positions_do_not_hide_a_grating_lobe(error):
    positions = Array.grid(8, 8, 1.027).positions
    array = Array(positions + np.random.default_rng(0).uniform(-error, error, positions.shape))
    theta = re.search(r"theta ([\d.]+), phi 180", warning("grating lobes", steered(array)))[1]
    assert np.sin(np.radians(float(theta))) == pytest.approx(1 / 1.027 - 0.342, abs=0.003)


def test_a_lobe_on_the_horizon_needs_a_smaller_spacing():
    assert "0.499 wavelengths, in place of 0.5" in warning("grating lobes", steered(GRID, 90))

"""The summary's figures and warnings, and the baselines."""

import numpy as np
import pytest
import truth
from scipy.linalg import eigh

import qbeam
from qbeam import Array, Cap, Problem
from qbeam.antenna.radiation.sky import sky_map


def test_a_uniform_aperture_has_its_textbook_lobes():
    result = qbeam.evaluate(Problem(Array.grid(40, 40), Cap(0, 0), element="isotropic"), [0] * 1600)
    assert result.sidelobe_db == pytest.approx(-13.24, abs=0.02)
    assert result.pointing_error == pytest.approx(0, abs=1e-3)
    assert result.peak_gain_dbi == pytest.approx(result.gain_dbi, abs=1e-6)


@pytest.mark.parametrize("seed", range(9))
def test_the_peak_is_that_of_a_fine_scan(seed):
    rng = np.random.default_rng(seed)
    array = [Array.grid(6, 5, 0.7), Array(rng.random((25, 2)) * 3), Array(rng.random((25, 3)) * 2)][
        seed % 3
    ]
    element = ["backplane", "cos:2", "isotropic"][seed // 3]
    result = qbeam.evaluate(
        Problem(array, Cap(20, 30), element=element), rng.integers(4, size=len(array))
    )
    directions = truth.unit(*np.mgrid[0:180.1:0.75, 0:360:0.75]).reshape(-1, 3)
    scan = truth.intensity(array.positions, result.weights, directions, element).max()
    scan_dbi = 10 * np.log10(
        4 * np.pi * scan / truth.total_power(array.positions, result.weights, element)
    )
    assert scan_dbi - 1e-3 <= result.peak_gain_dbi <= scan_dbi + 0.02
    assert result.directivity_dbi(*result.peak_direction) == pytest.approx(
        result.peak_gain_dbi, abs=0.011
    )


def test_pointing_error_is_the_angle_to_the_peak():
    aimed = qbeam.rounded_steering(Problem(Array.grid(32, 32), Cap(30, 0)))  # 90° an element
    assert qbeam.evaluate(
        aimed.problem.replace(target=Cap(27, 0)), aimed.states
    ).pointing_error == pytest.approx(3, abs=1e-3)


def test_a_line_arrays_cone_is_one_lobe_through_the_target():
    beam = qbeam.rounded_steering(Problem(Array.grid(32, 1), Cap(45, 45)))  # u = 0.5
    assert beam.pointing_error < 0.1
    assert beam.sidelobe_db == pytest.approx(-13.23, abs=0.02)


@pytest.mark.parametrize(("aimed_at", "error"), [(30, 0), (27, 3)])
def test_a_lines_pointing_error_leaves_out_what_the_element_does_along_its_fan(aimed_at, error):
    theta, phi = np.arange(0, 91, 5), np.arange(0, 360, 10)
    tilted = 10 * truth.unit(*np.meshgrid(theta, phi, indexing="ij"))[..., 1]  # dB, best toward +y
    element = qbeam.ElementPattern(theta, phi, tilted)
    states = qbeam.rounded_steering(Problem(Array.grid(32, 1), Cap(30, 0))).states
    result = qbeam.evaluate(Problem(Array.grid(32, 1), Cap(aimed_at, 0), element=element), states)
    assert result.peak_direction[1] > 30
    assert result.pointing_error == pytest.approx(error, abs=0.1)


def test_the_mirror_beam_is_reported_and_not_taken_for_the_peak():
    result = qbeam.optimize(Problem(Array.grid(16, 16), Cap(30, 40), 2))
    assert result.efficiency < 0.5
    assert result.pointing_error < result.problem.target.half_angle
    assert result.sidelobe_db == pytest.approx(0, abs=1e-3)
    assert any("mirror beam at theta 30.0, phi 220.0" in warning for warning in result.warnings)


@pytest.mark.parametrize(("height", "mirrored"), [(4, False), (4000, True)])
def test_a_lobe_opposite_is_no_mirror_beam_under_a_near_feed(height, mirrored):
    array, feed = Array.grid(16, 16), qbeam.Feed(0, 0, height)
    both = Problem(array, [Cap(30, 0), Cap(30, 180)], 2, illumination=feed)
    states = qbeam.optimize(both, preset="draft").states
    result = qbeam.evaluate(both.replace(target=Cap(30, 0)), states)
    assert result.directivity_dbi(30, 180) > result.gain_dbi - 1
    assert any("mirror beam" in warning for warning in result.warnings) == mirrored


def test_a_ceiling_spares_all_of_a_lines_fan_when_its_elements_radiate_behind():
    theta, phi = np.arange(0, 181, 5.0), np.arange(0, 360, 10.0)
    gain_dbi = np.outer(6 * np.cos(np.radians(theta)) - 1, np.ones(len(phi)))
    element = qbeam.ElementPattern(theta, phi, gain_dbi)
    problem = Problem(Array.grid(32, 1), Cap(20, 0), 8, element=element, sidelobes=-15)
    result = qbeam.optimize(problem, preset="draft")
    cut = np.arange(-90, 90, 0.05)
    levels = result.directivity_dbi(np.abs(cut), 180 * (cut < 0)) - result.gain_dbi
    assert levels[np.abs(cut - 20) > 6.5].max() < -14.9
    assert result.ceiling_met
    assert not any("grating" in warning for warning in result.warnings)


def test_the_starts_power_is_not_called_the_level_where_that_is_a_directivity():
    beams = [Cap(20, 0), Cap(35, 100)]
    problem = Problem(Array.grid(8, 8), beams, illumination=qbeam.PlaneWave(0, 0))
    summary = qbeam.optimize(problem, preset="draft").summary()
    assert "level (weakest directivity)" in summary
    assert "at the steered start the weakest power was" in summary


def test_a_wide_cap_warns_of_a_hollow_beam_and_the_remedy_works():
    problem = Problem(Array.grid(32, 32), Cap(18, 18, 15))
    assert any("--objective gain" in warning for warning in qbeam.optimize(problem).warnings)
    assert qbeam.optimize(problem.replace(objective="gain")).warnings == []


def test_a_ratio_won_by_radiating_less_is_reported():
    result = qbeam.optimize(Problem(Array.grid(16, 16, 0.25), Cap(30, 45, 25)))
    assert result.cap_power < 0.8 * result.rounding.cap_power
    assert any("less power" in warning for warning in result.warnings)


@pytest.mark.parametrize("phases", [2, 4, 8])
def test_rounded_steering_is_the_best_of_16_offsets(phases):
    problem = Problem(Array.grid(6, 5), Cap(23, 71, 15), phases)
    turns = -problem.array.positions @ truth.unit(23, 71) * phases + np.arange(16)[:, None] / 16
    best = truth.efficiency(
        problem, truth.ideal(phases)[np.round(turns).astype(int) % phases]
    ).max()
    assert qbeam.rounded_steering(problem).efficiency == pytest.approx(best, abs=1e-8)


def test_the_iterative_continuous_optimum_matches_a_dense_one():
    problem = Problem(Array.grid(33, 32), Cap(12, 300, 5))
    forms = (
        problem.goal.cap_form.to_array(),
        problem.antenna.radiator.total_form.to_array() + 1e-6 * np.eye(1056),
    )
    weights = eigh(*forms, subset_by_index=[1055, 1055])[1][:, 0]
    assert qbeam.continuous_optimum(problem).efficiency == pytest.approx(
        qbeam.Beam(problem, weights).efficiency, abs=1e-4
    )


def test_the_baselines_bracket_the_discrete_optimum():
    problem = Problem(Array.grid(20, 20), Cap(12.38, 306.16))
    quantised, best = qbeam.quantised_optimum(problem), qbeam.continuous_optimum(problem)
    assert 0.5 < quantised.efficiency < qbeam.optimize(problem).efficiency < best.efficiency < 1
    assert np.allclose(quantised.weights, truth.ideal(4)[quantised.states])


@pytest.mark.parametrize("half_angle", [None, 10, 30])
def test_a_pencil_beams_sidelobe_counts_inside_its_cap_too(half_angle):
    result = qbeam.evaluate(Problem(Array.grid(40, 40), Cap(0, 0, half_angle)), np.zeros(1600))
    u = np.linspace(2 / 40, 1, 20_000)
    first = np.max(np.abs(np.sin(20 * np.pi * u) / (40 * np.sin(np.pi * u / 2))))
    assert result.sidelobe_db == pytest.approx(20 * np.log10(first), abs=0.01)


@pytest.mark.parametrize(("size", "phi"), [((64, 1), 0), ((1, 50), 90), ((33, 1), 180)])
def test_a_lines_sidelobe_is_no_part_of_its_fan(size, phi):
    beam = qbeam.rounded_steering(Problem(Array.grid(*size), Cap(35, phi), 8, objective="gain"))
    cut = truth.unit(np.degrees(np.arcsin(np.linspace(-1, 1, 20_001))), phi)
    power = truth.intensity(beam.problem.array.positions, beam.weights, cut)
    second, first = np.sort(power[truth.peaks(power)])[-2:]
    assert beam.sidelobe_db == pytest.approx(10 * np.log10(second / first), abs=0.02)
    assert beam.sidelobe_db < -12


def test_a_null_in_a_cover_is_called_one():
    problem = Problem(Array.grid(16, 16), Cap(20, 30, 20), cover=True)
    table = qbeam.evaluate(problem, qbeam.rounded_steering(problem)).report().splitlines()
    for label in ("level", "highest sidelobe", "ripple"):
        (row,) = (line for line in table if line.startswith(label))
        assert row.count("a null") == 2


@pytest.mark.parametrize("objective", ["gain", "efficiency"])
def test_a_specular_lobe_over_the_target_is_reported(objective):
    lopsided = Problem(Array.grid(12, 12), Cap(40, 90), [1, 1j], objective=objective)
    assert any("a lobe at theta 0." in warning for warning in qbeam.optimize(lopsided).warnings)


def test_real_and_integer_weights_count_as_complex_ones():
    problem = Problem(Array(np.random.default_rng(0).random((400, 2)) * 10), Cap(3, 40))
    expected = qbeam.Beam(problem, np.ones(400, complex)).efficiency
    assert expected > 0.01
    for weights in (np.ones(400), [1] * 400):
        assert qbeam.Beam(problem, weights).efficiency == expected
    for weights in (np.ones(399), [np.nan] * 400, ["a"] * 400):
        with pytest.raises(qbeam.InputError, match="one for each element"):
            qbeam.Beam(problem, weights)


def test_gain_that_is_bought_with_power_is_reported():
    close = Problem(Array.grid(16, 16, 0.25), Cap(25, 10), objective="gain")
    assert any("less power" in warning for warning in qbeam.optimize(close).warnings)


@pytest.mark.parametrize(("depth", "theta"), [(0.2, 30), (3, 30), (3, 150), (12, 30)])
def test_the_map_of_a_deep_array_follows_the_direct_sum(depth, theta):
    rng = np.random.default_rng(0)
    positions = rng.random((1500, 3)) * [4, 4, depth]
    problem = Problem(Array(positions), Cap(theta, 0), element="isotropic")
    beam = qbeam.Beam(problem, weights := np.exp(2j * np.pi * rng.random(1500)))
    sky = sky_map(problem.array, beam.weights, side=np.sign(90 - theta))
    directions = sky.directions(sky.u[::7, None], sky.v[::7])
    direct = np.abs(np.exp(2j * np.pi * directions @ positions.T) @ weights) ** 2
    error = (sky.power[::7, ::7] - direct)[directions[..., 2] != 0]
    assert np.abs(error).max() < 0.02 * direct.max()

"""A passive surface's weights and figures, against its bounces summed one by one."""

import pickle

import numpy as np
import pytest
import truth
from surfaces import HERTZ, STATES, Scatterers, bounced, solved

import qbeam
from qbeam.antenna.hardware.tracking import tracker_of

GRID = qbeam.Array.grid(4, 3, 0.4, frequency=HERTZ)
SURFACE = Scatterers(GRID.positions)
LIT, CAP = qbeam.PlaneWave(20, 30), qbeam.Cap(30, 100)
SOME = np.random.default_rng(0).integers(4, size=12)


def problem(array=GRID, target=CAP, phases=STATES, **more):
    return qbeam.Problem(
        array, target, phases, **{"illumination": LIT, "coupling": SURFACE.S} | more
    )


def lattice(side, patch=5, **more):
    small = Scatterers(qbeam.Array.grid(patch, patch, 0.4).positions)
    coupling = qbeam.Coupling(small.S, patch=small.embedded(10))
    return problem(qbeam.Array.grid(side, side, 0.4), coupling=coupling, **more), small


@pytest.mark.parametrize("seed", range(3))
def test_the_weights_are_the_sum_of_all_bounces(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(12, 12)) + 1j * rng.normal(size=(12, 12))  # Not reciprocal.
    matrix /= np.linalg.norm(matrix, 2)
    factors, states = np.exp(1j * rng.random(12)), rng.integers(4, size=12)
    built = problem(coupling=matrix, calibration=factors, stuck={2: "off", 5: 3})
    reflections = factors * STATES[np.where(np.arange(12) == 5, 3, states)] * (np.arange(12) != 2)
    expected = solved(matrix, reflections, LIT.field(GRID.positions))
    assert built.weights(states) == pytest.approx(expected, abs=1e-10)
    assert pickle.loads(pickle.dumps(built)).weights(states) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("objective", [None, "gain"])
def test_the_gain_is_for_the_power_that_falls_on_the_surface(objective):
    result = qbeam.evaluate(problem(SURFACE.embedded(), objective=objective), SOME)
    expected = SURFACE.gains_dbi(STATES[SOME], LIT.axis, CAP.axis, 12 * 0.4**2)
    assert result.problem.objective == (objective or "power")
    assert result.surface_gain_dbi == pytest.approx(expected, abs=0.02)


def test_a_far_feed_lights_the_ports_like_a_plane_wave():
    embedded = SURFACE.embedded()
    fed = problem(embedded, illumination=qbeam.Feed(*(1e5 * LIT.axis)))
    gains = [qbeam.evaluate(each, SOME).surface_gain_dbi for each in (fed, problem(embedded))]
    assert gains[0] == pytest.approx(gains[1], abs=0.01)


@pytest.mark.parametrize("embedded", [False, True])
def test_a_zero_matrix_changes_no_figure(embedded):
    array = SURFACE.embedded() if embedded else GRID
    lit = {"illumination": qbeam.Feed(0, 1, 3), "objective": "power"}
    zero, none = (
        qbeam.evaluate(problem(array, coupling=each, **lit), SOME)
        for each in (np.zeros((12, 12)), None)
    )
    assert np.array_equal(zero.weights, none.weights)
    assert zero.rounding.level_db == none.rounding.level_db


def test_a_band_follows_a_swept_matrix():
    scales = np.linspace(0.9, 1.1, 41)
    matrices = [Scatterers(GRID.positions, scale).S for scale in scales]
    coupling = qbeam.Coupling(matrices, frequencies=HERTZ * scales)
    result = qbeam.evaluate(problem(coupling=coupling, band=(9e9, 11e9)), SOME)
    levels = []
    for scale, matrix in zip(scales, matrices, strict=True):
        weights = solved(matrix, STATES[SOME], LIT.field(scale * GRID.positions))
        levels.append(truth.intensity(scale * GRID.positions, weights, CAP.axis[None]))
    assert result.level_db == pytest.approx(10 * np.log10(np.min(levels)), abs=0.05)


def test_ports_are_matched_by_name():
    names, order = [f"A[{k},1]T" for k in range(12)], np.random.default_rng(1).permutation(12)
    array = SURFACE.embedded(ports=[f"{name}:1" for name in names])
    shuffled = qbeam.Coupling(SURFACE.S[np.ix_(order, order)], ports=np.array(names)[order])
    assert problem(array, coupling=shuffled).weights(SOME) == pytest.approx(
        problem(array).weights(SOME)
    )
    with pytest.raises(qbeam.InputError, match=r"'A\[11,1\]T:1' has none"):
        problem(array, coupling=qbeam.Coupling(SURFACE.S, ports=[*names[:-1], "other"]))


def test_states_are_converted_to_the_ports_impedance():
    ohms = np.array([20 + 30j, 5 - 80j])
    states = qbeam.States((ohms - 75) / (ohms + 75), impedance=75)
    converted = problem(phases=states, coupling=qbeam.Coupling(SURFACE.S, impedance=50))
    direct = problem(phases=(ohms - 50) / (ohms + 50))
    assert converted.weights(SOME % 2) == pytest.approx(direct.weights(SOME % 2))


def test_a_patch_lends_its_middle_row_and_stays_passive():
    built, small = lattice(8)
    entries = built.antenna.network.scattering.to_array()
    around = entries[4 * 8 + 4].reshape(8, 8)[2:7, 2:7]
    assert around.ravel() == pytest.approx(small.S[12], abs=0.03)
    assert np.linalg.norm(entries, 2) <= 1 + 1e-9


def test_a_large_lattice_is_solved_by_products_as_a_dense_one_would_be():
    built, _ = lattice(26, illumination=None)
    states = np.random.default_rng(0).integers(4, size=26**2)
    entries = built.antenna.network.scattering.to_array()
    radiated = 1.003 * np.eye(26**2) - entries @ entries.conj().T
    structural = -entries.conj().T @ np.linalg.solve(radiated, np.ones(26**2))
    assert built.antenna.network.structural == pytest.approx(structural, abs=1e-4)
    loaded = built.weights(states) - built.antenna.network.structural
    assert loaded == pytest.approx(bounced(entries, STATES[states], 1), abs=1e-8)


@pytest.mark.parametrize(("side", "tolerance"), [(6, 1e-3), (26, 0.1)])
def test_a_tracker_predicts_the_effect_of_one_move(side, tolerance):
    built, _ = lattice(side)
    rng, tracker = np.random.default_rng(0), tracker_of(built.antenna.network)
    for states in rng.integers(4, size=(3, side**2)):
        before = tracker.weights(states)
    assert before == pytest.approx(built.weights(states), abs=0.02)
    moved = np.where(np.arange(side**2) == 14, (states + 1) % 4, states)
    change = built.weights(moved) - built.weights(states)
    step = tracker.steps(np.array([14]), moved[None, [14]], None).item()
    assert tracker.adjoint(change)[14].conj() * step == pytest.approx(
        np.vdot(change, change), rel=tolerance
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coupling": np.zeros((9, 9))}, "9 ports, and the array 12 elements"),
        ({"coupling": np.zeros((12, 11))}, "square matrix"),
        ({"coupling": "surface.s12p"}, "read_coupling"),
        ({"coupling": np.full((12, 12), np.nan)}, "NaN"),
        ({"coupling": 1.1 * np.eye(12)}, "active: it returns up to 1.21 times"),
        ({"coupling": np.eye(12), "phases": 4}, "singular for some states"),
        ({"phases": 2 * STATES}, "reflections of at most 1"),
        ({"coupling": qbeam.Coupling(SURFACE.S, frequencies=[9e9])}, "not at 10 GHz"),
    ],
)
def test_a_wrong_network_is_refused(arguments, message):
    with pytest.raises(qbeam.InputError, match=message):
        problem(**arguments)


def test_a_resonance_of_unlike_states_is_refused_when_it_is_met():
    through = np.array([[0, 1j], [1, 0]])
    built = problem(qbeam.Array.grid(2, 1), phases=[1, -1j], coupling=through)
    with pytest.raises(qbeam.InputError, match="singular for some states"):
        qbeam.evaluate(built, [0, 1])


@pytest.mark.parametrize("pitch", [0.2, 0.5, (0.4, 0.45)])
def test_a_patch_of_another_pitch_is_refused(pitch):
    with pytest.raises(qbeam.InputError, match="not a piece of the array's lattice"):
        lattice(8)[0].replace(array=qbeam.Array.grid(8, 8, pitch))

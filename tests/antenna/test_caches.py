"""What was computed earlier neither leaks to another frequency, nor is lost in a run."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qbeam
from qbeam import Array, Cap, ElementPattern, Feed, Problem, States
from qbeam.antenna.radiation import forms

HERTZ = [9e9, 11e9]


def lit_surface():
    theta = np.arange(0, 91, 5)
    gains = [10 * q * np.log10(np.cos(np.radians(theta)) + 0.01) for q in (1, 6)]
    return Problem(
        Array.grid(4, 3, frequency=9e9),
        Cap(20, 30),
        element=ElementPattern(theta, None, gains, frequencies=HERTZ, frequency=9e9),
        illumination=Feed(0, 1, 3),
    )


def test_an_antenna_at_another_frequency_is_the_same_after_a_run():
    used = lit_surface()
    qbeam.optimize(used, preset="draft")
    ours, fresh = (problem.antenna.at(11e9) for problem in (used, lit_surface()))
    assert_allclose(ours.variables.gains, fresh.variables.gains)
    assert ours.radiator.solid_angle == pytest.approx(fresh.radiator.solid_angle)
    assert ours.radiator.solid_angle < 0.5 * used.antenna.radiator.solid_angle


@pytest.mark.parametrize("options", [{}, {"cover": True, "objective": "gain"}])
def test_a_second_run_builds_no_matrix_again(options, monkeypatch):
    problem = Problem(Array.grid(6, 5), Cap(20, 30, 15), **options)
    first = qbeam.optimize(problem, preset="draft", seed=1)
    monkeypatch.delattr(forms, "total_power")
    monkeypatch.delattr(forms, "power_toward")
    assert np.array_equal(qbeam.optimize(problem, preset="draft", seed=1).states, first.states)


def test_states_keep_their_labels_and_sweep_through_a_pickle_and_a_change_of_frequency():
    given = States([[1, -1], [1j, -1]], labels="ab", frequencies=HERTZ, frequency=9e9, impedance=50)
    states = pickle.loads(pickle.dumps(given)).at(11e9)
    assert (states.labels, list(states.impedance)) == (("a", "b"), [50, 50])
    assert_allclose(states, [1j, -1])
    assert_allclose(states.at(9e9), given)

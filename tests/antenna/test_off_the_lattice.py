"""Large arrays that are scattered, or all but on a lattice, against direct summation."""

import numpy as np
import pytest
import truth
from built import sphere_rule

import qbeam
from qbeam import Array, Cap, Problem

CAP = Cap(25, 40, 3)


def efficiency(positions, weights):
    """Of backplane elements in one plane, whose total power has a closed form."""
    directions, areas = sphere_rule((CAP.theta, CAP.phi), CAP.half_angle, count=20)
    total = 0.0
    for part in np.array_split(np.arange(len(weights)), 10):
        couplings = np.sinc(2 * np.linalg.norm(positions[part, None] - positions, axis=-1))
        total += np.vdot(weights[part], couplings @ weights).real
    return areas @ truth.intensity(positions, weights, directions) / (2 * np.pi * total)


def test_a_scattered_array_needs_no_square_matrix(monkeypatch):
    array = Array(np.random.default_rng(0).random((4300, 2)) * 33)
    monkeypatch.setattr("qbeam.support.memory.usable_bytes", lambda: 4 * len(array) ** 2)
    result = qbeam.optimize(Problem(array, CAP), options={"reads": 1, "sweeps": 4})
    assert result.efficiency == pytest.approx(efficiency(array.positions, result.weights), abs=1e-6)
    assert result.efficiency > result.rounding.efficiency
    with pytest.raises(qbeam.TooLargeError):
        result.problem.bqm(0.5)


@pytest.mark.parametrize("error", [1e-4, 2e-3])
def test_a_rounded_lattice_is_searched_as_one_and_scored_as_given(error):
    exact = np.array([(0.6 * (x + y % 2 / 2), 0.52 * y) for x in range(40) for y in range(40)])
    array = Array(exact + np.random.default_rng(0).uniform(-error, error, exact.shape))
    assert array.lattice is None
    assert array.snapped.lattice is not None
    result, on_lattice = (qbeam.optimize(Problem(each, CAP)) for each in (array, Array(exact)))
    assert result.efficiency == pytest.approx(efficiency(array.positions, result.weights), abs=1e-7)
    assert result.efficiency == pytest.approx(on_lattice.efficiency, rel=0.01)


def test_a_large_scattered_arrays_forms_agree_with_direct_sums():
    rng = np.random.default_rng(0)
    array = qbeam.Array(30 * rng.random((21_000, 2)))
    radiator = qbeam.Problem(array, cap := qbeam.Cap(20, 30, 1)).antenna.radiator
    weights = np.exp(2j * np.pi * rng.random(len(array)))
    nodes, shares = radiator.cap_rule(cap, 1)
    in_cap = shares @ truth.intensity(array.positions, weights, nodes)
    assert radiator.cap_form(cap, 1).quadratic(weights) == pytest.approx(in_cap, rel=1e-6)
    some = np.arange(0, 21_000, 700)
    apart = np.linalg.norm(array.positions[some, None] - array.positions[some], axis=2)
    assert radiator.total_form.to_array(some) == pytest.approx(np.sinc(2 * apart), abs=1e-6)

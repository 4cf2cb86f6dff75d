"""Each step's QUBO has the slope of the objective that it stands for."""

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Cap, Mask, Problem
from qbeam.search.maxmin.surrogate import Surrogate

ARRAY = Array.grid(5, 4, frequency=1e9)
BEAMS = [Cap(20, 0), Cap(35, 200, level_db=2)]
DARK = truth.sines([-50, 60], [10, -20])
MASK = Mask([(-50, -50), (60, 60)], [(10, 10), (-20, -20)], upper_db=-20)


@pytest.mark.parametrize("objective", ["gain", "power"])
@pytest.mark.parametrize("multiplier", [0, 0.7])
@pytest.mark.parametrize("lit", [None, qbeam.PlaneWave(15, 40)])
def test_the_slope_matches_finite_differences(objective, multiplier, lit):
    problem = Problem(ARRAY, BEAMS, 8, objective=objective, mask=MASK, illumination=lit)
    rng, positions = np.random.default_rng(1), ARRAY.positions
    surrogate = Surrogate(problem.goal.manifold, 1)
    surrogate.multiplier = multiplier
    point = surrogate.evaluate(rng.integers(8, size=20).astype(np.uint8))
    start = point.weights[0].astype(complex)
    # So hot a step has no stiffness, which leaves the objective's own slope.
    qubo = surrogate.excitations.qubo(
        point.states, point.weights, *surrogate.expansion(point, 1e30, None)
    )

    def loss(weights):
        """The log of all that is held down, over the targets' weighted mean field, squared."""
        fields = np.sqrt(truth.intensity(positions, weights, truth.unit([20, 35], [0, 200])))
        overlaps = np.sinc(2 * np.linalg.norm(positions[:, None] - positions, axis=-1))
        held = np.vdot(weights, overlaps @ weights).real if objective == "gain" else 20
        held += multiplier * truth.intensity(positions, weights, DARK).mean()
        return np.log(held / (fields @ [1, 10 ** (2 / 20)]) ** 2)

    steps = 1e-5 * (rng.normal(size=(8, 20)) + 1j * rng.normal(size=(8, 20)))
    expected = np.array([loss(start + step) - loss(start - step) for step in steps])
    found = qubo.energies_of(start + steps) - qubo.energies_of(start - steps)
    assert found / np.linalg.norm(found) == pytest.approx(
        expected / np.linalg.norm(expected), abs=1e-4
    )
    assert qubo.energies(point.states) == pytest.approx(0, abs=1e-3)

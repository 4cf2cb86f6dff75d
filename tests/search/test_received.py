"""The exact answer for one probe's power, against enumeration."""

import numpy as np
import pytest
import truth

import qbeam


def random_complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("seed", range(30))
def test_any_states_direct_path_and_faults_reach_the_enumerated_optimum(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 7))
    # Random states lie inside their hull too; real ones have a hull with no area.
    values = [truth.ideal(count), random_complex(rng, count), rng.normal(size=count) + 0j][seed % 3]
    h, direct = random_complex(rng, 6), random_complex(rng, 1)[0] * (seed % 4)
    stuck = {1: count - 1, 4: "off"} if seed % 2 else {}
    array = qbeam.Array.grid(3, 2)
    result = qbeam.optimize(qbeam.Problem(array, qbeam.Channel(h, direct), values, stuck=stuck))

    weights = values[truth.all_states(6, count)]
    if stuck:
        weights[:, 1], weights[:, 4] = values[-1], 0
    best = np.max(np.abs(weights @ h + direct) ** 2)
    assert result.status == "optimal"
    assert abs(result.weights @ h + direct) ** 2 == pytest.approx(best, rel=1e-12)
    assert result.level_db == pytest.approx(10 * np.log10(best), abs=1e-9)


@pytest.mark.parametrize("theta", [0, 30, 41.7])  # At the first two, many elements tie.
def test_a_direction_reaches_the_enumerated_optimum(theta):
    array = qbeam.Array.grid(4, 2)
    problem = qbeam.Problem(array, qbeam.Cap(theta, 0), element="cos:2", objective="power")
    weights, toward = truth.ideal(4)[truth.all_states(8, 4)], truth.unit(theta, 0)[None]
    best = truth.intensity(array.positions, weights, toward, "cos:2").max()
    assert qbeam.optimize(problem).level_db == pytest.approx(10 * np.log10(best), abs=1e-9)


def test_a_focus_reaches_the_enumerated_optimum():
    array, point = qbeam.Array.grid(4, 2), np.array([0.7, -0.4, 1.5])
    distances = np.linalg.norm(point - array.positions, axis=1)
    h = np.sqrt(point[2] / distances) * np.exp(-2j * np.pi * distances) / distances
    best = np.max(np.abs(truth.ideal(4)[truth.all_states(8, 4)] @ h) ** 2)
    result = qbeam.optimize(qbeam.Problem(array, qbeam.Focus(*point), element="cos:1"))
    assert result.level_db == pytest.approx(10 * np.log10(best), abs=1e-9)


@pytest.mark.parametrize("phases", [2, 4, 8])
def test_a_large_array_loses_what_quantisation_must(phases):
    h = np.exp(2j * np.pi * np.random.default_rng(0).random(200 * 200))
    result = qbeam.optimize(qbeam.Problem(qbeam.Array.grid(200, 200), qbeam.Channel(h), phases))
    assert result.level_db == pytest.approx(20 * np.log10(len(h) * np.sinc(1 / phases)), abs=0.1)
    assert result.level_db >= result.rounding.level_db


@pytest.mark.parametrize("solver", ["sa", "neal"])
def test_a_cold_solver_nears_the_optimum_and_claims_no_proof(solver):
    h = random_complex(np.random.default_rng(1), 64)
    problem = qbeam.Problem(qbeam.Array.grid(8, 8), qbeam.Channel(h, direct=5))
    optimum, cold = qbeam.optimize(problem), qbeam.optimize(problem, solver, cold=True)
    assert cold.steps
    assert cold.status == "converged"
    assert optimum.level_db - 0.1 < cold.level_db <= optimum.level_db + 1e-9


@pytest.mark.parametrize("bend", [1, 1.1])  # Even phases repeat, and uneven ones do not.
def test_many_states_reach_the_best_of_every_switching_phase(bend):
    values = np.exp(2j * np.pi * (np.arange(256) / 256) ** bend)
    h = random_complex(np.random.default_rng(2), 4)
    edges = np.angle(values - np.roll(values, 1)) - np.pi / 2
    switches = np.add.outer(np.angle(h), edges).ravel() + 1e-9
    terms = np.multiply.outer(h, values)
    chosen = (terms * np.exp(-1j * switches)[:, None, None]).real.argmax(axis=2)
    best = np.abs(values[chosen] @ h).max()
    result = qbeam.optimize(qbeam.Problem(qbeam.Array.grid(2, 2), qbeam.Channel(h), values))
    assert abs(result.weights @ h) == pytest.approx(best, rel=1e-10)

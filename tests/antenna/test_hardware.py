"""Illumination, measured states, stuck elements, the gain objective and avoided regions."""

from dataclasses import replace

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Avoid, Cap, Feed, PlaneWave, Problem
from qbeam.qubo.matrices import weighted_sum

MEASURED = np.array([1, 0.8j, -0.7 + 0.1j, 0.1 - 0.9j])
TINY = Array.grid(3, 2, (0.45, 0.6))


def horn(points, place, exponent):
    rays = points - place
    distances, aim = np.linalg.norm(rays, axis=1), points.mean(axis=0) - place
    cosines = rays @ aim / distances / np.linalg.norm(aim)
    return np.sqrt(cosines**exponent) * np.exp(-2j * np.pi * distances) / distances


WAVE = np.exp(2j * np.pi * TINY.positions @ truth.unit(35, 200))
HORN = horn(TINY.positions, np.array([0.4, -0.2, 1.5]), 4)
# A problem's arguments, and each state's and element's weight as worked out here.
FEATURES = {
    "plane wave": ({"illumination": PlaneWave(35, 200)}, truth.ideal(4), WAVE),
    "feed": ({"illumination": Feed(0.4, -0.2, 1.5, 4)}, truth.ideal(4), HORN),
    "two lossy states": ({"phases": [0.7, 0.56j]}, np.array([0.7, 0.56j]), 1),
    "measured": ({"phases": MEASURED}, MEASURED, 1),
    "a dark state": ({"phases": [0, 1, -1]}, np.array([0, 1, -1]), 1),
    "stuck": ({"stuck": {1: 3, 4: "off"}}, truth.ideal(4), 1),
    "8 phases": ({"phases": 8, "stuck": {0: 5, 5: 0}}, truth.ideal(8), 1),
    "16 phases": ({"phases": 16, "stuck": {0: 5, 1: "off", 2: 9, 5: 0}}, truth.ideal(16), 1),
    "all at once": (
        {
            "phases": MEASURED,
            "illumination": Feed(0.4, -0.2, 1.5, 4),
            "stuck": {2: 1},
            "element": "cos:1",
        },
        MEASURED,
        HORN * np.sqrt(1.5 / np.linalg.norm(TINY.positions - [0.4, -0.2, 1.5], axis=1)),
    ),
}


@pytest.mark.parametrize("objective", ["efficiency", "gain"])
@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_reaches_the_enumerated_optimum(feature, objective):
    arguments, values, illumination = FEATURES[feature]
    problem = Problem(TINY, Cap(25, 40, 25), objective=objective, **arguments)
    stuck = arguments.get("stuck", {})
    states = np.zeros((len(values) ** (6 - len(stuck)), 6), int)
    states[:, [k for k in range(6) if k not in stuck]] = truth.all_states(
        6 - len(stuck), len(values)
    )
    states[:, list(stuck)] = [0 if state == "off" else state for state in stuck.values()]
    alive = np.array([stuck.get(k) != "off" for k in range(6)])
    weights = values[states] * illumination * alive
    score = truth.efficiency if objective == "efficiency" else truth.gain_dbi
    best = score(problem, weights[weights.any(axis=1)]).max()

    for solver, preset in (("sa", "fast"), ("sa", "paper"), ("exact", "fast"), ("neal", "fast")):
        result = qbeam.optimize(problem, solver, preset)
        assert result.weights == pytest.approx(values[result.states] * illumination * alive)
        assert result.states[list(stuck)].tolist() == states[0, list(stuck)].tolist()
        reached = result.efficiency if objective == "efficiency" else result.gain_dbi
        assert reached == pytest.approx(best, abs=1e-6), (solver, preset)


def test_equal_states_reflect_specularly():
    problem = Problem(Array.grid(16, 16), Cap(30, 250), illumination=PlaneWave(30, 70))
    assert qbeam.evaluate(problem, [1] * 256).peak_direction == pytest.approx((30, 250), abs=1e-2)


@pytest.mark.parametrize("preset", ["fast", "paper"])
@pytest.mark.parametrize("spacing", [0.25, 0.5])
def test_the_gain_objective_is_never_below_rounding(spacing, preset):
    problem = Problem(Array.grid(20, 20, spacing), Cap(50, 10), objective="gain")
    result = qbeam.optimize(problem, preset=preset)
    assert result.gain_dbi >= result.rounding.gain_dbi


def test_the_bracket_grows_for_a_gain_above_its_first_bound():
    steered = Problem(Array.grid(3, 2, 0.6), Cap(0, 0), objective="gain")
    strong = steered.replace()
    vars(strong.goal)["plain_ratio"] = replace(
        steered.goal.plain_ratio, numerator=weighted_sum((10, steered.goal.plain_ratio.numerator))
    )
    result = qbeam.optimize(strong, "exact", "paper", cold=True)
    assert result.status == "optimal"
    assert result.steps[-1].t == pytest.approx(result.steps[-1].best_ratio, abs=1e-6)
    assert result.steps[-1].t > 1


def test_an_avoided_region_reaches_the_enumerated_optimum():
    problem = Problem(TINY, Cap(25, 40, 25), avoid=[Avoid(60, 230, 20, 2)])
    weights, points = truth.ideal(4)[truth.all_states(6, 4)], TINY.positions

    def objective(w):
        avoided = truth.power_in(points, w, 60, 230, 20)
        return truth.power_in(points, w, 25, 40, 25) / (truth.total_power(points, w) + 2 * avoided)

    for solver in ("sa", "exact"):
        result = qbeam.optimize(problem, solver)
        assert objective(result.weights) == pytest.approx(objective(weights).max())
        share = truth.power_in(points, result.weights, 60, 230, 20) / truth.total_power(
            points, result.weights
        )
        assert result.avoided_db == pytest.approx((10 * np.log10(share),))
    assert result.status == "optimal"


@pytest.mark.parametrize(
    ("region", "cut", "loss"),
    [(Avoid(33, 40, 2), 20, 0.3), (Avoid(33, 40, 2, 1e9), 14, 1), (Avoid(28, 40, 2, 1e6), 0, 1)],
)
def test_a_null_is_deep_and_spares_the_main_beam(region, cut, loss):
    plain = Problem(Array.grid(32, 32), Cap(25, 40))
    guarded = plain.replace(avoid=[region])
    before, after = qbeam.evaluate(guarded, qbeam.optimize(plain).states), qbeam.optimize(guarded)
    assert before.avoided_db[0] - after.avoided_db[0] >= cut
    assert before.gain_dbi - after.gain_dbi < loss
    assert cut or any("got only" in warning for warning in after.warnings)

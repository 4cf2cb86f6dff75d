"""Random errors, against the closed form of the mean pattern."""

from dataclasses import replace

import numpy as np
import pytest
import truth
from surfaces import STATES, Scatterers, structural

import qbeam
from qbeam.analysis.tolerances import Errors

GRID = qbeam.Array.grid(6, 6)
CAP, REGION = qbeam.Cap(20, 30), qbeam.Avoid(50, 30, 3)


@pytest.fixture(scope="module")
def result():
    problem = qbeam.Problem(GRID, CAP, objective="power", avoid=[REGION])
    return qbeam.optimize(problem, seed=0)


@pytest.fixture(scope="module")
def spread(result):
    return qbeam.tolerances(result, 10, 0.5, 0.02, draws=40)


@pytest.mark.parametrize("errors", [(20, 0, 0), (0, 2, 0), (0, 0, 0.2), (10, 1, 0.05)])
def test_the_mean_pattern_has_its_closed_form(result, spread, errors):
    """A share of the power stays in the pattern, and the rest is spread evenly."""
    phase, nepers, alive = np.radians(errors[0]), errors[1] * np.log(10) / 20, 1 - errors[2]
    coherent, total = alive**2 * np.exp(nepers**2 - phase**2), alive * np.exp(2 * nepers**2)
    directions = np.array([CAP.axis, REGION.axis])
    nominal = truth.intensity(GRID.positions, result.weights, directions)
    many = replace(spread, errors=Errors(*errors), draws=1000)
    drawn = np.array([truth.intensity(GRID.positions, b.weights, directions) for b in many.beams()])
    miss = drawn.mean(axis=0) - (coherent * nominal + (total - coherent) * len(GRID))
    assert (np.abs(miss) < 4 * drawn.std(axis=0) / 1000**0.5).all()


def test_the_figures_are_those_of_the_drawn_weights(spread):
    weights = [beam.weights for beam in spread.beams()]
    levels = [truth.intensity(GRID.positions, each, CAP.axis[None])[0] for each in weights]
    assert spread.level_db.values == pytest.approx(10 * np.log10(levels))


def test_the_worst_is_a_low_level_but_a_high_sidelobe_or_null(result, spread):
    level, sidelobe, (null,) = spread.level_db, spread.sidelobe_db, spread.avoided_db
    assert np.sum(level.values < level.worst) == 2
    assert np.sum(sidelobe.values > sidelobe.worst) == np.sum(null.values > null.worst) == 2
    assert null.nominal == result.avoided_db[0] < null.median < null.worst


def test_a_seed_repeats_and_no_error_changes_nothing(result):
    first, again, other = (qbeam.tolerances(result, 5, draws=20, seed=s) for s in (1, 1, 2))
    assert first.record() == again.record()
    assert first.level_db.median != other.level_db.median
    assert qbeam.tolerances(result, 0, draws=20).level_db.values == pytest.approx(result.level_db)


def test_with_coupling_the_errors_are_on_reflections_that_stay_passive():
    matrix = Scatterers(GRID.positions).S
    problem = qbeam.Problem(GRID, CAP, STATES, coupling=matrix)
    spread = qbeam.tolerances(qbeam.rounded_steering(problem), 0, 3, draws=20)
    for beam in spread.beams():
        waves = beam.weights - structural(matrix, np.ones(len(matrix)))
        reflections = waves / (1 + matrix @ waves)
        assert reflections / np.abs(reflections) == pytest.approx(STATES[beam.states] / 0.9)
        assert np.abs(reflections).max() == pytest.approx(1)


def test_a_cut_shows_the_percentiles_of_the_draws(spread):
    lines = {line.get_label(): line for line in qbeam.plot(spread, view="cut").axes[0].lines}
    angles, median = lines["median with errors"].get_data()
    directions = truth.unit(angles[100::100], np.full(len(angles[100::100]), CAP.phi))
    drawn = [truth.intensity(GRID.positions, beam.weights, directions) for beam in spread.beams()]
    assert median[100::100] == pytest.approx(np.median(10 * np.log10(drawn), axis=0), abs=0.01)


@pytest.mark.parametrize(
    "goal",
    [
        {"target": qbeam.Sector((10, 40), (5, 15))},
        {
            "mask": qbeam.Mask(
                [-60, -20, 10, 30], lower_db=[None, None, 0, 0], upper_db=[-9, -9, 6, 6]
            )
        },
        {"diffuse": True},
    ],
)
def test_every_goal_has_its_own_figures_and_the_spread_on_its_cuts(goal):
    problem = qbeam.Problem(GRID, **goal)
    result = qbeam.evaluate(problem, np.random.default_rng(0).integers(4, size=len(GRID)))
    spread = qbeam.tolerances(result, 10, draws=20)
    for name in ("level_db", "excess_db"):
        drawn = [getattr(beam, name) for beam in spread.beams()]
        if (found := spread.record()[name]) is None:
            assert getattr(result, name) is None
        else:
            assert found["median"] == pytest.approx(np.median(drawn))
            assert (found["worst"] < found["median"]) == (name == "level_db")
    lines = {line.get_label(): line for line in qbeam.plot(spread, view="cut").axes[0].lines}
    nominal, median = (lines[label].get_ydata() for label in ("result", "median with errors"))
    assert median[nominal.argmax()] == pytest.approx(nominal.max(), abs=0.5)


@pytest.mark.parametrize(
    ("errors", "more", "message"),
    [
        ((-1,), {}, "phase error"),
        ((5, np.nan), {}, "amplitude error"),
        ((5, 0, 2), {}, "write 2% as 0.02"),
        ((5,), {"draws": 3}, "draws"),
    ],
)
def test_wrong_errors_are_refused(result, errors, more, message):
    with pytest.raises(qbeam.InputError, match=message):
        qbeam.tolerances(result, *errors, **more)

"""A table of states for each element, against enumeration and direct sums."""

import numpy as np
import pytest
import truth
from numpy.testing import assert_allclose
from surfaces import HERTZ, Scatterers, solved

import qbeam
from qbeam import Array, Avoid, Cap, Problem
from qbeam.qubo.protocol import Budget
from qbeam.search.exact.hull import largest_sum
from qbeam.solvers.sa import Annealer

SMALL, CAP = Array.grid(3, 2), Cap(25, 40, 30)
BEAMS = [Cap(30, 0), Cap(20, 130)]
HARDWARE = {
    "plain": {},
    "stuck": {"stuck": {1: 1, 4: "off"}},
    "calibrated": {"calibration": np.exp(1j * np.arange(6) - np.arange(6) / 9)},
    "groups": {"groups": "columns", "stuck": {0: 1}},
}


def table(elements, count, seed=0, scatter=0.5):
    """Lossy states, each some way from an ideal phase."""
    rng = np.random.default_rng(seed)
    turns = scatter * rng.normal(size=(elements, count)) + rng.uniform(0, 2, (elements, 1))
    return truth.ideal(count) * rng.uniform(0.6, 1, turns.shape) * np.exp(1j * turns)


def looked_up(values, states):
    return values[np.arange(len(values)), states]


def every_choice(problem):
    """All the states that the hardware allows, and their weights."""
    controls = np.arange(len(problem.array)) if problem.groups is None else problem.antenna.groups
    states = truth.all_states(controls.max() + 1, problem.num_states)[:, controls]
    factors = np.ones(len(controls)) * (1 if problem.calibration is None else problem.calibration)
    for element, state in problem.stuck.items():
        states[:, element] = 0 if state == "off" else state
        factors[element] *= state != "off"
    return states, factors * looked_up(problem.phases, states)


def weakest_db(problem, weights):
    directions = np.array([cap.axis for cap in problem.targets])
    return 10 * np.log10(truth.intensity(problem.array.positions, weights, directions).min(axis=-1))


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("hardware", HARDWARE)
def test_the_ratio_and_its_bqm_are_those_of_enumeration(count, hardware):
    problem = Problem(SMALL, CAP, table(6, count), objective="gain", **HARDWARE[hardware])
    states, weights = every_choice(problem)
    gains = truth.gain_dbi(problem, weights)
    result = qbeam.optimize(problem, seed=0)
    assert_allclose(result.weights, weights[(states == result.states).all(axis=1).argmax()])
    assert result.gain_dbi == pytest.approx(gains.max(), abs=1e-4)

    some = np.linspace(0, len(states) - 1, 20).astype(int)
    spins = np.array([problem.encode(row) for row in states[some]])
    without, with_total = (problem.bqm(t).energies((spins, range(spins.shape[1]))) for t in (0, 1))
    ratios = without / (without - with_total)
    assert np.ptp(10 * np.log10(ratios) - gains[some]) < 1e-5


@pytest.mark.parametrize("hardware", ["plain", "groups"])
def test_the_lowest_code_of_a_bqm_means_the_best_states(hardware):
    problem = Problem(SMALL, CAP, table(6, 3, scatter=2), **HARDWARE[hardware])
    best = truth.efficiency(problem, every_choice(problem)[1]).max()
    spins = 2 * truth.all_states(problem.num_variables, 2) - 1
    energies = problem.bqm(best).energies((spins, range(spins.shape[1])))
    assert energies.min() == pytest.approx(0, abs=1e-6)
    found = problem.weights(problem.decode(spins[energies.argmin()]))
    assert truth.efficiency(problem, found) == pytest.approx(best)


@pytest.mark.parametrize("solver", ["sa", "exact"])
def test_the_papers_bisection_reaches_the_optimum(solver):
    problem = Problem(SMALL, CAP, table(6, 3, seed=1))
    best = truth.efficiency(problem, every_choice(problem)[1]).max()
    assert qbeam.optimize(problem, solver, "paper").efficiency == pytest.approx(best, abs=2e-6)


def test_rows_that_are_all_parallelograms_take_two_spins():
    problem = Problem(SMALL, CAP, truth.ideal(4) * table(6, 2)[:, :1] + table(6, 2)[:, 1:] / 3)
    best = truth.efficiency(problem, every_choice(problem)[1]).max()
    assert problem.num_variables == 12
    assert qbeam.optimize(problem, "exact").efficiency == pytest.approx(best)


@pytest.mark.parametrize("seed", range(30))
def test_the_hull_finds_the_largest_sum(seed):
    rng = np.random.default_rng(seed)
    values = table(4, 2 + seed % 5, seed, scatter=3)
    if seed % 3 == 0:  # On a line, with twins, and with no choice at all.
        values = rng.integers(-2, 3, values.shape) * np.array([[1], [1j], [1 + 1j], [0]])
    factors = np.exp(0.5j * np.pi * rng.integers(4, size=4))
    constant = seed % 2 * complex(*rng.normal(size=2))
    sums = np.abs(looked_up(values, truth.all_states(*values.shape)) @ factors + constant)
    found = looked_up(values, largest_sum(factors, values, constant)) @ factors + constant
    assert abs(found) == pytest.approx(sums.max(), rel=1e-12)


@pytest.mark.parametrize("cold", [False, True])
@pytest.mark.parametrize("hardware", HARDWARE)
def test_the_most_power_is_proven(hardware, cold):
    problem = Problem(SMALL, CAP, table(6, 4), objective="power", **HARDWARE[hardware])
    result = qbeam.optimize(problem, cold=cold)
    assert result.level_db == pytest.approx(weakest_db(problem, every_choice(problem)[1]).max())
    assert cold or result.status.startswith("optimal")


@pytest.mark.parametrize(
    ("count", "scatter", "hardware"),
    [(count, 0.5, hardware) for count in (2, 4) for hardware in HARDWARE] + [(5, 3, "stuck")],
)
def test_two_beams_end_near_their_optimum(count, scatter, hardware):
    values = table(6, count, scatter=scatter)
    problem = Problem(SMALL, BEAMS, values, objective="power", **HARDWARE[hardware])
    best = weakest_db(problem, every_choice(problem)[1]).max()
    assert best - 0.2 < qbeam.optimize(problem).level_db < best + 1e-6


def test_a_coupled_surface_ends_near_its_optimum():
    grid, lit = Array.grid(3, 3, 0.35, frequency=HERTZ), qbeam.PlaneWave(20, 30)
    values, scattering = table(9, 2), Scatterers(grid.positions).S
    problem = Problem(grid, BEAMS, values, illumination=lit, coupling=scattering)
    states = truth.all_states(9, 2)
    weights = np.array([problem.weights(row) for row in states])
    changes = solved(scattering, looked_up(values, states), lit.field(grid.positions))
    assert_allclose(weights - weights[0], changes - changes[0], atol=1e-9)
    assert qbeam.optimize(problem).level_db > weakest_db(problem, weights).max() - 0.3


@pytest.mark.parametrize(
    ("goal", "run"),
    [
        ({}, {}),
        ({}, {"solver": "neal", "block": 32}),
        ({"avoid": [Avoid(5, 70, 3)]}, {}),
        ({"cover": True, "objective": "gain"}, {"preset": "draft"}),
        ({"sidelobes": -17, "objective": "gain"}, {"preset": "draft"}),
        ({"band": ("9.5GHz", "10.5GHz"), "objective": "gain"}, {"preset": "draft"}),
        ({"target": None, "diffuse": True}, {"preset": "draft"}),
    ],
)
def test_renumbered_states_do_as_well_as_ideal_ones(goal, run):
    ideal = Problem(Array.grid(10, 10, frequency=1e10), Cap(35, 70, 14)).replace(**goal)
    shuffled = np.random.default_rng(0).permuted(np.tile(truth.ideal(4), (100, 1)), axis=1)
    own, usual = (qbeam.optimize(each, **run) for each in (ideal.replace(phases=shuffled), ideal))
    assert_allclose(own.weights, looked_up(shuffled, own.states))
    if ideal.objective == "efficiency":
        assert own.efficiency > 0.97 * usual.efficiency
    elif ideal.diffuse:
        peaks = [truth.sky(ideal.array.positions, each.weights)[2].max() for each in (own, usual)]
        assert peaks[0] < 1.25 * peaks[1]
    else:
        assert own.level_db > usual.level_db - 0.5


@pytest.mark.parametrize("shape", [(8, 8), (40, 30), (130, 130)])
def test_each_kind_of_region_anneals_to_a_local_minimum(shape):
    array = Array.grid(*shape)
    problem = Problem(array, CAP, table(len(array), 3, scatter=2), objective="power")
    qubo, best = problem.goal.ratio.qubo(0), problem.goal.optimum[None]
    start = np.where(np.arange(len(array)) % 3, best, 0)
    budget = Budget(1, 30, (1e-9, 1e-9))
    states = Annealer().solve_factored(qubo, starts=start, seed=0, budget=budget).states
    assert qubo.energies(states) < 0.999 * qubo.energies(best) < 1.2 * qubo.energies(start)


def test_a_table_is_stored_and_follows_its_sweep(tmp_path):
    sweep = np.array([table(6, 3), table(6, 3) * np.exp(0.4j * np.arange(3))])
    states = qbeam.States(sweep, labels="abc", frequencies=[9e9, 11e9], frequency=9e9)
    problem = Problem(Array.grid(3, 2, frequency=1e10), CAP, states, band=(9e9, 11e9))
    qbeam.save(qbeam.optimize(problem, preset="draft"), tmp_path / "beam.json")
    stored = qbeam.load(tmp_path / "beam.json")
    middle = table(6, 3) * np.exp(0.2j * np.arange(3))
    assert_allclose(stored.weights, looked_up(middle, stored.states))
    assert_allclose(stored.problem.antenna.at(11e9).values, sweep[1])
    assert "each element's own" in stored.summary()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (table(6, 4).T, "has 4 rows; give a row for each of the 6 elements"),
        (table(6, 4)[:, :1], "a column for each state"),
        (table(6, 4)[None], "a column for each state"),
        (np.ones((6, 3)), "no element's states differ"),
    ],
)
def test_a_wrong_table_is_refused(values, message):
    with pytest.raises(qbeam.InputError, match=message):
        Problem(SMALL, CAP, values)

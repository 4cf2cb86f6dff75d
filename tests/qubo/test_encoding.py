"""The BQM, the factored form and direct integration all give the same energies."""

import dimod
import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Cap, Problem
from qbeam.qubo.encoding import Encoding

STATE_SETS = {
    "2 phases": (truth.ideal(2), 1),
    "4 phases": (truth.ideal(4), 2),
    "any two": (np.array([0.7, 0.1 + 0.5j]), 1),
    "parallelogram": (np.array([0.1, 1.1 + 1.3j, 1, 0.2 + 1.3j]), 2),
    "three": (np.array([1, 0.8j, -0.5 - 0.5j]), 2),
    "measured four": (np.array([1, 0.8j, -0.7 + 0.1j, 0.1 - 0.9j]), 3),
    "amplitudes": (np.array([0, 0.3, 0.6, 1 + 0j, -1]), 4),
    "8 phases": (truth.ideal(8), 7),
}


def dressed(array, values):
    """A problem with every feature on."""
    extras = {
        "illumination": qbeam.Feed(0.3, 0, 2),
        "stuck": {0: 1, 2: "off"},
        "avoid": [qbeam.Avoid(60, 200, 10, 3)],
    }
    return Problem(array, Cap(20, 40, 25), values, element="cos:1", **extras)


@pytest.mark.parametrize(
    "array", [Array.grid(3, 3), Array(np.random.default_rng(0).random((7, 3)))]
)
@pytest.mark.parametrize("name", STATE_SETS)
def test_both_forms_give_the_integrated_energy(name, array):
    values, bits = STATE_SETS[name]
    problem, t = dressed(array, values), 0.37
    states = problem.antenna.variables.with_stuck(
        np.random.default_rng(1).integers(len(values), size=(10, len(array)))
    )
    weights, points = np.array([problem.weights(row) for row in states]), array.positions
    avoided = truth.power_in(points, weights, 60, 200, 10, "cos:1")
    denominator = truth.total_power(points, weights, "cos:1") + 3 * avoided
    expected = (t * denominator - truth.power_in(points, weights, 20, 40, 25, "cos:1")) / np.pi

    bqm, spins = problem.bqm(t), np.array([problem.encode(row) for row in states])
    assert bqm.num_variables == problem.num_variables == bits * (len(array) - 2)
    assert bqm.energies((spins, range(bqm.num_variables))) == pytest.approx(expected, abs=1e-8)
    assert problem.goal.ratio.qubo(t).energies(states) == pytest.approx(expected, abs=1e-8)
    assert problem.decode(dict(reversed(list(enumerate(spins[0]))))).tolist() == states[0].tolist()


@pytest.mark.parametrize("t", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("name", ["three", "measured four", "amplitudes"])
def test_no_invalid_code_is_as_low_as_the_best_valid_one(name, t):
    problem = Problem(Array.grid(3, 1, 0.3), Cap(20, 0, 40), STATE_SETS[name][0])
    samples = dimod.ExactSolver().sample(problem.bqm(t))
    spins = samples.record.sample[:, np.argsort(samples.variables)]
    valid = (problem.antenna.variables.encoding.decode(spins) >= 0).all(axis=1)
    assert valid.sum() == problem.num_states**3
    assert samples.record.energy[~valid].min() > samples.record.energy[valid].min()
    with pytest.raises(qbeam.InputError, match="domain-wall"):
        problem.decode(spins[~valid][0])


@pytest.mark.parametrize("seed", range(20))
def test_moves_undo_themselves_and_reach_every_state(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 17))
    moves = Encoding.of(rng.normal(size=count) + 1j * rng.normal(size=count) * (seed % 3 > 0)).moves
    reached = {0}
    for _ in range(count):
        reached |= set(moves[:, list(reached)].ravel().tolist())
    assert all(move[move].tolist() == list(range(count)) for move in moves)
    assert len(reached) == count


def test_the_moves_of_four_phases_are_its_spin_flips():
    encoding = Encoding.of(truth.ideal(4))
    flipped = encoding.codes[encoding.moves] != encoding.codes
    assert flipped.tolist() == [[[True, False]] * 4, [[False, True]] * 4]

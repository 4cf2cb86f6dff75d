"""The shaped search's slopes and QUBOs, against its Lagrangian on a plain array factor."""

from dataclasses import replace

import numpy as np
import pytest
import truth
from scipy.optimize import brentq

import qbeam
from qbeam import Array, Cap, Mask, Problem
from qbeam.search.shaped.controls import Controls
from qbeam.search.shaped.lagrangian import Lagrangian, Penalty
from qbeam.search.shaped.tuning import TUNINGS
from qbeam.search.shaped.walk import Walk

# The whole curvature, and only where a probe has a force.
TUNING = replace(TUNINGS["fast"], curvature=(1, 1), reach=1e-4, lower=(26, 26), upper=0.02)
BEAMS = [Cap(20, 0), Cap(35, 200, level_db=2), Cap(10, 100)]
DARK = [-50, 60], [10, -20]
MASK = Mask([(-50, -50), (60, 60)], [(10, 10), (-20, -20)], upper_db=-6)
PRICE = 0.4


def sizes_of(problem, weights):
    """The beams' and the dark points' |E| over their bounds, against the total power for a gain."""
    positions = problem.array.positions
    toward = np.vstack([truth.unit([20, 35, 10], [0, 200, 100]), truth.sines(*DARK)])
    powers = truth.intensity(positions, weights, toward) / 10 ** (np.array([0, 2, 0, -6, -6]) / 10)
    if problem.request.raised == "gain":
        overlaps = np.sinc(2 * np.linalg.norm(positions[:, None] - positions, axis=-1))
        powers *= 2 / np.vdot(weights, overlaps @ weights).real
    return np.sqrt(powers[:3]), np.sqrt(powers[3:])


def written_out(problem, lagrangian, start):
    """The function of the weights that `lagrangian` has just expanded, with no multipliers.

    Each side's level is the best one at `start`.
    """
    per_size = np.abs(lagrangian.per_size[0])
    slopes = lagrangian.stiffness[0] / per_size * [-1, 1]

    def best_level(sizes, slope):
        return brentq(lambda level: np.maximum(0, slope * (sizes - level)).sum() - 1, -1e6, 1e6)

    levels = list(map(best_level, sizes_of(problem, start), slopes))

    def value(weights):
        sides = zip(sizes_of(problem, weights), slopes, levels, per_size, strict=True)
        return sum(
            weight * np.sum(np.maximum(0, slope * (sizes - level)) ** 2) / (2 * abs(slope))
            for sizes, slope, level, weight in sides
        )

    return value


@pytest.mark.parametrize("objective", ["gain", "power"])
@pytest.mark.parametrize("lit", [None, qbeam.PlaneWave(15, 40)])
def test_the_slope_matches_finite_differences(objective, lit):
    problem = Problem(Array.grid(5, 4), BEAMS, 8, objective=objective, mask=MASK, illumination=lit)
    rng, sampled = np.random.default_rng(1), problem.goal.sampled(TUNING.samples)
    start = problem.weights(rng.integers(8, size=20))
    lagrangian = Lagrangian(sampled, np.array([PRICE]))
    point = sampled.of_weights(start[None, None].astype(np.complex64))
    slope = lagrangian.expand(point, Penalty(2, 2, 0))[0, 0]
    value = written_out(problem, lagrangian, start)
    steps = 1e-5 * (rng.normal(size=(8, 20)) + 1j * rng.normal(size=(8, 20)))
    expected = np.array([value(start + step) - value(start - step) for step in steps]) / 2
    assert (steps @ slope.conj()).real == pytest.approx(expected, abs=5e-3 * abs(expected).max())
    assert lagrangian.per_size[0] * lagrangian.extremes[0] == pytest.approx([-1, PRICE], rel=0.01)


def coupled(array):
    one = np.eye(len(array))
    kr = 2 * np.pi * np.linalg.norm(array.positions[:, None] - array.positions, axis=2)
    impedances = np.where(kr > 0, 1j * np.exp(-1j * kr) / (kr + one), 1)
    return one - 2 * np.linalg.inv(impedances + one)


ARRAY = Array.grid(16, 16)
HARDWARE = {
    "plain": {},
    "gain": {"objective": "gain"},
    "groups": {"groups": "2x1", "stuck": {3: 1, 40: "off"}, "objective": "gain"},
    "fed": {"illumination": qbeam.Feed(0, 0, 8)},
    "coupled": {"coupling": coupled(ARRAY), "illumination": qbeam.PlaneWave(10, 0)},
}


@pytest.mark.parametrize("hardware", HARDWARE.values(), ids=HARDWARE)
def test_a_steps_energy_is_the_change_of_the_lagrangian(hardware):
    """With 256 phases a move is small, so that a model of second order holds."""
    phases = 0.9 * truth.ideal(256)
    problem = Problem(ARRAY, BEAMS, phases, mask=MASK, **({"objective": "power"} | hardware))
    rng, sampled = np.random.default_rng(2), problem.goal.sampled(TUNING.samples)
    lagrangian = Lagrangian(sampled, np.array([PRICE]))
    start = problem.goal.rounded
    walk = Walk(sampled, Controls(problem.antenna), TUNING, lagrangian, start)
    walk.survey(1.0)
    offer = walk.offer(24, rng)
    value = written_out(problem, lagrangian, problem.weights(start))
    samples = np.where(rng.random((12, 24)) < 0.3, 1, -1).astype(np.int8)
    changes = []
    for spins in samples:
        walk.states = start.astype(np.uint8)
        walk.take(offer, spins)
        walk.rescore()
        changes.append(value(problem.weights(walk.states)) - value(problem.weights(start)))
    energies = offer.unit * offer.model.energies(samples)
    assert energies == pytest.approx(changes, abs=0.1 * np.abs(changes).max())
    assert offer.model.energies(-np.ones(24)) == pytest.approx(0, abs=1e-3)
    assert offer.model.best_moves(samples, 0)[1] * offer.unit == pytest.approx(min(energies), 1e-3)


OWN_STATES = np.exp(np.random.default_rng(0).normal(size=(20, 4, 2)) @ [0.2, 2j])
RATIOS = {
    "four phases": {},
    "two phases": {"phases": 2},
    "three phases, and a stuck element": {"phases": 3, "stuck": {5: 1}},
    "each element's own states": {"phases": OWN_STATES, "stuck": {3: 1}},
    "groups": {"groups": "1x2", "stuck": {3: 1}},
    "groups with their own two states": {"phases": OWN_STATES[:, :2], "groups": "1x2"},
}


@pytest.mark.parametrize("hardware", RATIOS.values(), ids=RATIOS)
def test_a_block_of_one_caps_ratio_is_dinkelbachs_qubo(hardware):
    problem = Problem(Array.grid(5, 4, 0.35), Cap(20, 40, 15), **hardware)
    rng, sampled = np.random.default_rng(3), problem.goal.walked.sampled(TUNING.samples)
    start, controls = problem.goal.random_states(rng), Controls(problem.antenna)
    lagrangian = Lagrangian(sampled, np.ones(1))
    walk = Walk(sampled, controls, TUNING.for_blocks(len(controls)), lagrangian, start)
    walk.survey(0.0)
    offer, positions = walk.offer(8, rng), problem.array.positions

    def powers(states):
        weights = problem.weights(states)
        inside = truth.power_in(positions, weights, 20, 40, 15)
        return np.array([inside, truth.total_power(positions, weights)])

    spins = np.where(rng.random(8) < 0.6, 1, -1).astype(np.int8)
    walk.take(offer, spins)
    walk.rescore()
    expected = (powers(walk.states) / powers(start)) @ [-0.5, 0.5]
    assert offer.unit * offer.model.energies(spins) == pytest.approx(expected, abs=1e-3)

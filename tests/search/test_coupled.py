"""Searches on a passive surface, against enumeration and against searches that ignore coupling."""

from pathlib import Path

import numpy as np
import pytest
import truth
from surfaces import HERTZ, STATES, Scatterers, solved

import qbeam

LIT = qbeam.PlaneWave(20, 30)
CAPS = [qbeam.Cap(40, 100), qbeam.Cap(25, 300)]


def surface(nx, ny, target, phases=STATES, **more):
    grid = qbeam.Array.grid(nx, ny, 0.35, frequency=HERTZ)
    coupling = Scatterers(grid.positions).S
    return qbeam.Problem(grid, target, phases, illumination=LIT, coupling=coupling, **more)


def best_level_db(problem, states):
    positions = problem.array.positions
    values = problem.antenna.values
    weights = solved(problem.coupling.matrices[0], values[states], LIT.field(positions))
    rows = np.exp(2j * np.pi * positions @ np.array([cap.axis for cap in problem.targets]).T)
    return 20 * np.log10(np.abs(weights @ rows).min(axis=1).max())


@pytest.mark.parametrize("solver", ["sa", "neal"])
@pytest.mark.parametrize("targets", [CAPS[:1], CAPS])
def test_a_small_surface_ends_near_its_optimum(solver, targets):
    problem = surface(4, 3, targets, STATES[::2])
    result = qbeam.optimize(problem, solver=solver, seed=0)
    assert not result.status.startswith("optimal")
    optimum = best_level_db(problem, truth.all_states(12, 2))
    assert optimum - 0.3 < result.level_db < optimum + 1e-6


def test_groups_and_stuck_elements_keep_their_states():
    problem = surface(5, 4, qbeam.Cap(40, 0), groups="columns", stuck={1: 2})
    result = qbeam.optimize(problem, seed=0)
    states = np.repeat(truth.all_states(5, 4), 4, axis=1)
    states[:, 1] = 2
    assert (states == result.states).all(axis=1).any()
    assert result.level_db == pytest.approx(best_level_db(problem, states), abs=0.1)


@pytest.mark.parametrize(
    ("goal", "figure"),
    [
        ({"target": qbeam.Cap(30, 40, 20), "cover": True}, "level_db"),
        ({"target": CAPS, "band": (9.7e9, 10.3e9)}, "level_db"),
        ({"target": qbeam.Focus(1, 0, 2)}, "level_db"),
        ({"target": CAPS[0], "objective": "gain"}, "gain_dbi"),
        ({"target": CAPS[0], "objective": "efficiency"}, "efficiency"),
    ],
)
def test_the_search_beats_one_that_ignores_the_coupling(goal, figure):
    problem = surface(7, 7, **goal)
    blind = qbeam.optimize(problem.replace(coupling=None, objective=problem.objective), seed=0)
    result = qbeam.optimize(problem, seed=0)
    others = (qbeam.evaluate(problem, blind), result.rounding)
    assert getattr(result, figure) > max(getattr(each, figure) for each in others)


@pytest.mark.parametrize("objective", ["power", "gain"])
def test_a_null_holds_on_the_solved_network(objective):
    problem = surface(8, 8, CAPS[0], objective=objective, avoid=[qbeam.Avoid(10, 280, 3)])
    blind = qbeam.optimize(problem.replace(coupling=None), seed=0)
    result = qbeam.optimize(problem, seed=0)
    assert result.avoided_db[0] < qbeam.evaluate(problem, blind).avoided_db[0]
    assert result.avoided_db[0] < result.rounding.avoided_db[0] - 10


def test_a_seed_repeats_on_the_same_problem():
    problem = surface(6, 6, CAPS[0])
    first, _, again = (qbeam.optimize(problem, seed=seed) for seed in (3, 4, 3))
    assert [step.t for step in first.steps] == [step.t for step in again.steps]


@pytest.mark.parametrize(
    ("target", "objective", "more"), [(CAPS, "power", 0.5), (CAPS[0], "gain", 0.15)]
)
def test_a_large_lattice_is_searched_without_its_matrix(monkeypatch, target, objective, more):
    patch = Scatterers(qbeam.Array.grid(5, 5, 0.4).positions)
    coupling = qbeam.Coupling(patch.S, patch=patch.embedded(10))
    grid = qbeam.Array.grid(26, 26, 0.4)
    problem = qbeam.Problem(grid, target, STATES, objective=objective, coupling=coupling)
    monkeypatch.delattr(type(problem.antenna.network.scattering), "to_array")
    result = qbeam.optimize(problem, seed=0)
    assert result.level_db > result.rounding.level_db + more


def test_a_cover_keeps_a_margin_where_the_edges_field_is_strongest():
    result = qbeam.optimize(surface(10, 10, qbeam.Cap(20, 210, 22), cover=True), seed=0)
    specular = result.problem.replace(target=qbeam.Cap(20, 210), cover=False)
    assert qbeam.evaluate(specular, result).level_db > result.level_db + 1.5


def patch_surface(target, **goal):
    data = Path(__file__).parents[2] / "examples" / "data"
    coupling = qbeam.read_coupling(
        data / "patch.s49p", patch=qbeam.read_embedded(data / "patch.npz")
    )
    grid, lit = qbeam.Array.grid(30, 30, 0.4, frequency=HERTZ), qbeam.PlaneWave(0, 0)
    return qbeam.Problem(grid, target, STATES, illumination=lit, coupling=coupling, **goal)


def test_the_walk_improves_on_its_start_on_a_large_lattice():
    result = qbeam.optimize(patch_surface(qbeam.Cap(30, 40, 12), cover=True))
    (at_start,) = result.start_figures.values()
    assert result.level_db > at_start + 0.2


def test_a_pattern_with_a_null_on_the_horizon_takes_a_ceiling():
    result = qbeam.optimize(patch_surface(qbeam.Cap(25, 40), sidelobes=-17), preset="draft")
    assert result.ceiling_met

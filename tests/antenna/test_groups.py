"""A group is one variable, and its QUBO has the energies of the elements' own."""

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Cap, Problem

GRID = Array.grid(6, 4)
SCATTERED = Array(GRID.positions + np.random.default_rng(0).normal(0, 0.05, (24, 3)))


@pytest.mark.parametrize(
    ("name", "cells"), [("columns", (1, 4)), ("rows", (6, 1)), ("3x2", (3, 2)), ("4x3", (4, 3))]
)
def test_named_groups_tie_just_the_elements_that_they_say(name, cells):
    corner = GRID.positions[:, :2].min(axis=0)
    tiles = np.rint((GRID.positions[:, :2] - corner) / 0.5) // cells
    problem = Problem(GRID, Cap(20, 30), 2, groups=name)
    assert problem.num_variables == len(np.unique(tiles, axis=0))
    for spins in 2 * np.eye(problem.num_variables, dtype=int) - 1:
        states = problem.decode(spins)
        alone = states == problem.decode(np.ones_like(spins))
        assert (alone == (tiles == tiles[alone][0]).all(axis=1)).all()


@pytest.mark.parametrize("array", [GRID, SCATTERED], ids=["lattice", "scattered"])
@pytest.mark.parametrize("phases", [2, 4])
def test_the_bqm_of_groups_has_the_integrated_energies(array, phases):
    rng = np.random.default_rng(phases)
    factors = np.exp(2j * np.pi * rng.random(24)) * rng.uniform(0.5, 1, 24)
    stuck = {3: 1, 10: "off"}
    groups = rng.permutation(24) % 5
    problem = Problem(
        array, Cap(20, 30, 25), phases, groups=groups, calibration=factors, stuck=stuck
    )
    bqm = problem.bqm(0.4)
    assert bqm.num_variables == 5 * phases // 2

    states = rng.integers(phases, size=(8, 5))[:, groups]
    states[:, 3] = 1
    weights = truth.ideal(phases)[states] * factors * (np.arange(24) != 10)
    inside = truth.power_in(array.positions, weights, 20, 30, 25)
    expected = (0.4 * truth.total_power(array.positions, weights) - inside) / (2 * np.pi)
    energies = [bqm.energy(dict(enumerate(problem.encode(row)))) for row in states]
    assert energies == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("shape", "groups"), [((3, 40), "columns"), ((40, 3), "rows"), ((20, 20), "20x10")]
)
def test_large_groups_have_the_energies_of_their_elements(shape, groups):
    rng, array = np.random.default_rng(0), Array.grid(*shape)
    factors = rng.normal(size=(len(array), 2)) @ [1, 1j]
    apart = Problem(array, Cap(20, 30, 25), 2, calibration=factors, stuck={7: 1})
    tied = apart.replace(groups=groups)
    merged, whole = tied.bqm(0.4), apart.bqm(0.4)
    for spins in 2 * truth.all_states(tied.num_variables, 2) - 1:
        expected = whole.energy(dict(enumerate(apart.encode(tied.decode(spins)))))
        assert merged.energy(dict(enumerate(spins))) == pytest.approx(expected, rel=1e-9)


def test_a_column_wired_one_bit_surface_is_a_spin_for_each_column():
    problem = Problem(Array.grid(100, 100), Cap(20, 0), 2, groups="columns", objective="gain")
    assert problem.bqm(0.5).num_variables == 100
    result = qbeam.optimize(problem, "neal")
    assert len(set(zip(problem.array.positions[:, 0], result.states, strict=True))) == 100
    assert result.gain_dbi > result.rounding.gain_dbi


def test_a_column_wired_surface_fits_a_chip_that_its_cells_do_not(sapi):
    sapi.use_chip("pegasus", 4)
    problem = Problem(Array.grid(12, 100), Cap(20, 0), 2, objective="gain")
    with pytest.raises(qbeam.TooLargeError):
        qbeam.optimize(problem, "qpu")
    result = qbeam.optimize(problem.replace(groups="columns"), "qpu")
    assert sapi.submissions
    assert result.gain_dbi >= result.rounding.gain_dbi


def test_states_that_split_a_group_are_refused():
    with pytest.raises(qbeam.InputError, match="element 1 is in another state than the rest"):
        qbeam.evaluate(Problem(GRID, Cap(20, 0), groups="columns"), np.arange(24) % 4)


def test_scattered_elements_have_no_columns():
    with pytest.raises(qbeam.InputError, match="not in rows and columns"):
        Problem(SCATTERED, Cap(20, 0), groups="columns")


def test_a_target_that_the_groups_cannot_steer_to_gets_a_warning():
    def warnings(phi):
        problem = Problem(Array.grid(8, 8), Cap(22, phi), groups="columns", objective="gain")
        return " ".join(qbeam.optimize(problem).warnings)

    turn = np.pi * np.sin(np.radians(22))
    loss = -20 * np.log10(abs(np.sin(4 * turn) / (8 * np.sin(turn / 2))))
    assert f"out of phase, which costs {loss:.0f} dB" in warnings(phi=90)
    assert "out of phase" not in warnings(phi=0)

"""Runs in blocks, against direct integration, and with solvers that do nothing or harm."""

import dimod
import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Avoid, Cap, Cost, Problem

PENCIL = Problem(Array.grid(16, 16), Cap(35, 70, 9))
BEAMS = Problem(Array.grid(8, 8), [Cap(20, 0), Cap(30, 120)])
VARIANTS = {
    "pencil": PENCIL,
    "three phases": PENCIL.replace(phases=3),
    "lossy states": PENCIL.replace(phases=[1, 0.8j, -0.7 + 0.1j, 0.1 - 0.9j], objective="gain"),
    "stuck": PENCIL.replace(stuck={0: 1, 9: 2, 30: 3}),
    "tiles": PENCIL.replace(array=Array.grid(24, 24), target=Cap(22, 63, 7), groups="1x2"),
    "scattered": PENCIL.replace(array=Array(np.random.default_rng(0).random((60, 2)) * 4)),
    "null": PENCIL.replace(avoid=[Avoid(10, 70, 3)]),
    "beams": BEAMS,
    "cover": PENCIL.replace(
        array=BEAMS.array, target=Cap(20, 40, 20), cover=True, objective="gain"
    ),
}


class Idle:
    """Returns its starts, and notes each model's size."""

    def __init__(self):
        self.sizes = []

    def solve(self, bqm, *, starts=None, seed=None, budget=None):
        self.sizes.append(bqm.num_variables)
        return dimod.SampleSet.from_samples_bqm((starts, list(bqm.variables)), bqm)


class Wrecker:
    """Takes every move, and claims a fine energy for that."""

    def solve(self, bqm, **_):
        return dimod.SampleSet.from_samples(dict.fromkeys(bqm.variables, 1), "SPIN", -1e9)


def test_blocks_that_share_a_slope_come_near_whole_qubos(monkeypatch):
    """Without the tuning's locality they reach 97%, and without its candidates 99.1%."""
    monkeypatch.setattr("qbeam.search.shaped.tuning._CONTROLS_PER_SLOPE", 800)
    problem, solver = Problem(Array.grid(64, 64), Cap(20, 30, 1.6)), qbeam.get_solver("sa")
    solver.cost = lambda _: Cost(1, left=240)
    in_blocks = qbeam.optimize(problem, solver, block=60)
    assert in_blocks.efficiency > 0.993 * qbeam.optimize(problem).efficiency


def test_a_short_cold_run_turns_elements_past_their_neighbouring_states():
    """Only half of the elements get a move. With neighbouring states alone, that reaches 0.37."""
    solver = qbeam.get_solver("sa")
    solver.cost = lambda _: Cost(1, left=16)
    result = qbeam.optimize(Problem(Array.grid(40, 40), Cap(25, 40)), solver, block=50, cold=True)
    assert result.efficiency > 0.44


def test_a_null_in_blocks_reaches_its_whole_weight():
    problem = Problem(Array.grid(8, 8), Cap(30, 0), avoid=[Avoid(10, 100, 4)])
    result = qbeam.optimize(problem, block=16)
    assert result.avoid_scale == 1 and result.avoided_db[0] < -40
    assert len(result.steps) == result.planned_steps


@pytest.mark.parametrize("name", VARIANTS)
def test_every_move_is_the_solvers(name):
    problem, idle, neal = VARIANTS[name], Idle(), qbeam.get_solver("neal")
    idle.cost = neal.cost = lambda _: Cost(1, left=100)  # This keeps the plan short.
    cold = problem.objective != "efficiency"  # A relaxed start leaves a solver little to find.
    still = qbeam.optimize(problem, idle, block=20, cold=cold)
    moved = qbeam.optimize(problem, neal, block=20, cold=cold)
    assert set(idle.sizes) == {20} and moved.block == 20
    assert "nothing added" in [warning.kind for warning in still.warnings]
    assert "nothing added" not in [warning.kind for warning in moved.warnings]
    if problem.objective == "efficiency":
        assert still.efficiency == pytest.approx(still.start_efficiency, abs=1e-12)
        assert moved.efficiency == pytest.approx(truth.efficiency(problem, moved.weights))
    else:
        assert still.level_db == pytest.approx(still.start_figures["raised_db"])
        assert moved.level_db > still.level_db


def test_a_harmful_answer_is_not_taken():
    result = qbeam.optimize(PENCIL, Wrecker(), block=40)
    assert result.efficiency >= result.start_efficiency
    assert result.steps[-1].t > 0.9 * result.start_efficiency


@pytest.mark.parametrize("solver", ["neal", "tabu"])
def test_forty_blocks_come_near_sa_where_the_best_start_misleads(solver):
    problem = Problem(Array.grid(32, 32), Cap(7.07, 179.74, 5))
    result = qbeam.optimize(problem, solver, block=170)
    assert len(result.steps) == result.planned_steps == 40
    assert result.efficiency > 0.982 * qbeam.optimize(problem).efficiency


def test_a_proof_of_each_block_proves_nothing_of_the_whole(cli):
    status, out, _ = cli(
        "solve --array 16x16 --theta 35 --phi 70 --solver exact --block 12 --out r.json"
    )
    result = qbeam.load("r.json")
    assert (status, result.status, result.block) == (0, "converged", 12)
    assert result.efficiency > result.start_efficiency
    assert f"{len(result.steps)} blocks of 12 variables" in out


def test_only_a_free_heuristic_gets_blocks_unasked(monkeypatch):
    large = Problem(Array.grid(24, 24), Cap(20, 40))
    assert qbeam.optimize(large, "neal", time_limit=0.01).block == 256
    assert qbeam.optimize(large, "neal", "paper", time_limit=0.01).block is None
    assert qbeam.optimize(large, "sa", block="auto", time_limit=0.01).block is None
    for solver in ("exact", "milp"):
        with pytest.raises(qbeam.TooLargeError, match="--block auto"):
            qbeam.optimize(large, solver)
    monkeypatch.setattr("qbeam.support.memory.usable_bytes", lambda: 50_000_000)
    assert qbeam.optimize(large, "neal", "paper", time_limit=0.01).block == 256


@pytest.mark.parametrize("block", ["0", "1.5", "many", "40"])
def test_a_bad_size_is_refused(cli, block):
    status, _, err = cli(f"solve --array 8x8 --solver exact --block {block}")
    assert status == 2 and "auto" in err


def test_a_useless_solver_is_not_said_to_converge(cli):
    beams = "--target 20,0 --target 30,120 --target 25,240"
    status, out, err = cli(f"solve --array 8x8 {beams} --solver dimod:RandomSampler")
    assert status == 0 and "converged" not in out
    assert "the solver added +0.00 dB" in out and "added nothing" in err

"""What is particular to the solvers exact, sqa, tabu and milp."""

import threading

import dimod
import numpy as np
import pytest
from dwave.samplers import PathIntegralAnnealingSampler, TreeDecompositionSolver

import qbeam
from qbeam.qubo.protocol import Budget
from qbeam.solvers import milp, sqa
from qbeam.solvers.exact import ExactSolver
from qbeam.solvers.milp import MilpSolver
from qbeam.solvers.sqa import SqaSolver
from qbeam.solvers.tabu import TabuSolver
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.threads import using_threads


def spin_glass(size, *, biased=True, reach=None):
    """Random couplings between all spins, or between those within `reach` round a ring."""
    rng = np.random.default_rng(size)
    couplings = np.triu(rng.normal(size=(size, size)), 1)
    if reach:
        couplings = np.tril(couplings, reach) + np.triu(couplings, size - reach)
    return dimod.BinaryQuadraticModel(biased * rng.normal(size=size), couplings, 1.0, "SPIN")


@pytest.mark.parametrize("biased", [True, False])
@pytest.mark.parametrize("size", [3, 11, 12, 13, 16])
def test_exact_agrees_with_plain_enumeration(size, biased):
    bqm = spin_glass(size, biased=biased)
    truth = dimod.ExactSolver().sample(bqm).record.energy.min()
    assert ExactSolver().solve(bqm).first.energy == pytest.approx(truth, abs=1e-10)


@pytest.mark.parametrize("biased", [True, False])
@pytest.mark.parametrize("size", [26, 27, 32])
def test_exact_agrees_with_dynamic_programming_up_to_its_limit(size, biased):
    bqm = spin_glass(size, biased=biased, reach=5)
    truth = TreeDecompositionSolver().sample(bqm).first.energy
    samples = ExactSolver().solve(bqm)
    assert samples.first.energy == pytest.approx(truth, abs=1e-10)
    assert samples.info["proven"]


@pytest.mark.parametrize(("solver", "limit"), [(ExactSolver(), 32), (MilpSolver(), 256)])
def test_a_model_past_the_limit_is_refused(solver, limit):
    solver.prepare(limit)
    with pytest.raises(TooLargeError) as refusal:
        solver.prepare(limit + 1)
    assert refusal.value.max_variables == limit
    with pytest.raises(TooLargeError):
        solver.solve(dimod.BinaryQuadraticModel(limit + 1, "SPIN"))


@pytest.mark.parametrize("solver", [ExactSolver(), MilpSolver(), SqaSolver(), TabuSolver()])
def test_a_nan_bias_is_refused(solver):
    with pytest.raises(InputError, match="NaN"):
        solver.solve(dimod.BinaryQuadraticModel({"a": np.nan}, {}, 0, "SPIN"))


@pytest.mark.parametrize("solver", [ExactSolver(), SqaSolver(), TabuSolver()])
def test_threads_do_not_change_the_samples(solver):
    bqm = spin_glass(28, biased=False)
    bqm.offset = 85
    answers = []
    for count in (1, 3):
        with using_threads(count):
            answers.append(solver.solve(bqm, seed=0, budget=Budget(20, 1, early_stop=True)))
    assert answers[0] == answers[1]


@pytest.mark.parametrize("solver", [SqaSolver(), TabuSolver()])
def test_a_heuristic_reaches_the_optimum_of_a_spin_glass(solver):
    bqm = spin_glass(30)
    found = solver.solve(bqm, seed=0).first.energy
    assert found == pytest.approx(ExactSolver().solve(bqm).first.energy)


@pytest.mark.parametrize("solver", [SqaSolver(reads=7), TabuSolver(reads=7)])
def test_early_stop_ends_at_the_first_negative_read(solver):
    bqm = spin_glass(20)
    assert len(solver.solve(bqm, seed=0)) == 7
    samples = solver.solve(bqm, seed=0, budget=Budget(early_stop=True))
    assert len(samples) == 1
    assert samples.info["stop_reason"] == "negative energy"


def test_sqa_is_labelled_as_a_simulation():
    assert "simulation" in SqaSolver.__doc__.splitlines()[0]
    assert SqaSolver().solve(spin_glass(4)).info["details"] == {"simulation": True}


def test_sqa_lowers_a_transverse_field_to_zero_across_its_parts(monkeypatch):
    parts = []

    class Recorder(PathIntegralAnnealingSampler):
        def sample(self, bqm, **parameters):
            parts.append(parameters["Hd_field"] / parameters["Hp_field"])
            return super().sample(bqm, **parameters)

    monkeypatch.setattr(sqa, "PathIntegralAnnealingSampler", Recorder)
    monkeypatch.setattr(sqa, "_COUPLINGS_PER_PART", 0)
    SqaSolver(field=2).solve(spin_glass(6), budget=Budget(1, 25, temperature=(3.0, 0.1)))
    field = np.concatenate(parts)
    assert list(map(len, parts)) == [10, 10, 5]
    assert (field[0], field[-1]) == pytest.approx((6, 0))
    assert (np.diff(field) < 0).all()


def test_tabu_does_not_stop_early_at_an_energy_of_zero():
    bqm = dimod.BinaryQuadraticModel({"a": 1.0}, {}, -1.0, "SPIN")
    samples = TabuSolver().solve(bqm, starts=np.array([[1]]), budget=Budget(1, early_stop=True))
    assert samples.first.energy == -2


def test_tabu_takes_a_tenure_longer_than_the_model():
    assert len(TabuSolver(tenure=50).solve(spin_glass(4)))


@pytest.mark.parametrize("biased", [True, False])
def test_milp_proves_the_optimum_in_silence(biased, capfd):
    bqm = spin_glass(12, biased=biased)
    samples = MilpSolver().solve(bqm)
    assert samples.info["proven"]
    assert samples.first.energy == pytest.approx(ExactSolver().solve(bqm).first.energy)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("time_limit", "seconds_left"), [(5, 1000), (1000, 5)])
def test_milp_out_of_time_says_not_proven(time_limit, seconds_left, monkeypatch):
    limits, highs = [], milp.optimize.milp

    def out_of_time(*arguments, options, **settings):
        limits.append(options["time_limit"])
        return highs(*arguments, options=options | {"time_limit": 0}, **settings)

    monkeypatch.setattr(milp.optimize, "milp", out_of_time)
    monkeypatch.setattr(Budget, "seconds_left", seconds_left)
    samples = MilpSolver(time_limit).solve(spin_glass(30))
    assert limits == [5]
    assert len(samples)
    assert not samples.info["proven"]
    assert "not proven" in samples.info["stop_reason"]


def test_milp_does_not_wait_for_highs_once_cancelled(monkeypatch):
    budget, released = Budget(), threading.Event()
    monkeypatch.setattr(milp, "_minimize", lambda *_: budget.cancelled.set() or released.wait(60))
    starts = np.array([[1, -1, 1]])
    samples = MilpSolver().solve(spin_glass(3), starts=starts, budget=budget)
    released.set()
    np.testing.assert_array_equal(samples.record.sample, starts)
    assert not samples.info["proven"]


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_greedy_ends_where_no_flip_helps_and_random_favours_no_state(vartype):
    bqm = dimod.generators.gnp_random_bqm(12, 1.0, vartype, random_state=0)
    for sample, energy in qbeam.get_solver("greedy").solve(bqm, seed=0).data(["sample", "energy"]):
        flips = [{**sample, k: sum(bqm.vartype.value) - sample[k]} for k in sample]
        assert bqm.energies(flips).min() >= energy - 1e-9
    luck = qbeam.get_solver("random", reads=4000).solve(bqm, seed=0)
    every = dimod.ExactSolver().sample(bqm).record.energy
    assert luck.record.energy.mean() == pytest.approx(every.mean(), abs=0.06 * every.std())
    assert luck.record.energy.std() == pytest.approx(every.std(), rel=0.06)

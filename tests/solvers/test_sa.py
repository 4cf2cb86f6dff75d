"""`sa` by itself: as a dimod sampler, its early stops, and its kernels' bookkeeping."""

import math
import os
import re
import subprocess
import sys
import unittest

import dimod
import dimod.testing
import numpy as np
import pytest

import qbeam
from qbeam import Array, Budget, Cap, EarlyStopAnnealer, Problem
from qbeam.qubo import toeplitz
from qbeam.solvers.sa import landscapes
from qbeam.solvers.sa.batches import Patience, Walk
from qbeam.solvers.sa.kernels import BEST_ENERGY, ENERGY, EXPLORED, FLOOR
from qbeam.solvers.sa.landscapes import SiteLandscape


@dimod.testing.load_sampler_bqm_tests(EarlyStopAnnealer)
class TestDimodConformance(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(EarlyStopAnnealer())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("density", [0.08, 1])
def test_it_finds_ground_states_of_sparse_and_dense_models(density, vartype):
    bqm = dimod.generators.gnp_random_bqm(
        14,
        density,
        vartype,
        random_state=3,
        bias_generator=lambda n: np.random.default_rng(n).normal(size=n),
    )
    samples = EarlyStopAnnealer().sample(bqm, seed=0)
    dimod.testing.assert_sampleset_energies(samples, bqm)
    assert samples.first.energy == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy)


def test_initial_states_are_read_by_label():
    bqm = dimod.BQM({"a": 0, "b": 0}, {"ab": 1}, 0, "BINARY")
    frozen = {"beta_range": (1e9, 1e9), "num_sweeps": 1, "num_reads": 1}
    bqm.add_linear_from({"a": -0.5, "b": -0.4})
    assert EarlyStopAnnealer().sample(
        bqm, initial_states={"b": 1, "a": 0}, **frozen
    ).first.sample == {"a": 0, "b": 1}


def test_a_nan_bias_is_refused():
    with pytest.raises(qbeam.InputError, match="NaN"):
        EarlyStopAnnealer().sample(dimod.BQM({0: math.nan}, {}, 0, "SPIN"))


def anneal(form, problem, t, early_stop):
    """The energies of the samples, and the solver's report."""
    solver, budget = EarlyStopAnnealer(early_stop), Budget(50, 20, (0.5, 0.03))
    if form == "bqm":
        samples = solver.solve(problem.bqm(t), seed=1, budget=budget)
        return samples.record.energy, samples.info
    states, info = solver.solve_factored(problem.goal.ratio.qubo(t), seed=1, budget=budget)
    return problem.goal.ratio.qubo(t).energies(states), info


@pytest.mark.parametrize("form", ["bqm", "factored"])
class TestEarlyStops:
    problem = Problem(Array.grid(6, 6), Cap(20, 30, 18))
    everything = 50 * 20 * 72

    def test_without_them_every_bit_is_explored(self, form):
        energies, info = anneal(form, self.problem, 0.3, "none")
        assert (len(energies), info["explored_bits"]) == (50, self.everything)

    def test_c1_stops_at_the_first_negative_energy(self, form):
        energies, info = anneal(form, self.problem, 0.3, "c1")
        assert info["stop_reason"].startswith("C1")
        assert 0 < info["explored_bits"] < 20 * 72
        assert anneal(form, self.problem, 0.3, "none")[0].max() < energies[-1] < 0

    def test_c1_alone_never_gives_up(self, form):
        assert anneal(form, self.problem, 0.95, "c1")[1]["explored_bits"] == self.everything

    def test_c2_gives_up_after_its_patience(self, form):
        energies, info = anneal(form, self.problem, 0.95, "c1+c2")
        last_gain = np.flatnonzero(energies < energies.min() + 1e-9)[0]
        assert info["stop_reason"].startswith("C2")
        assert len(energies) - 1 - last_gain == Patience()(energies.min() / (72 * 0.5))
        assert info["explored_bits"] == len(energies) * 20 * 72


def test_patience_falls_from_15_to_5():
    waits = [Patience()(closeness) for closeness in np.linspace(0, 0.1, 200)]
    assert (waits[0], waits[-1], waits) == (15, 5, sorted(waits, reverse=True))


def walk_of(landscape, seed=0):
    rng = np.random.default_rng(seed)
    states, tally = landscape.random_states(rng), np.zeros(4)
    tally[[ENERGY, BEST_ENERGY, FLOOR]] = landscape.energy(states), math.inf, -math.inf
    return Walk(states, states.copy(), tally, rng, Budget(sweeps=30))


LAYOUTS = {
    "tile": lambda rng: Array.grid(9, 7),
    "box with holes": lambda rng: Array(rng.permutation(Array.grid(45, 37).positions)[:1400]),
    "line": lambda rng: Array.grid(1500, 1),
    "patches": lambda rng: Array.grid(70, 66),
    "irregular": lambda rng: Array(rng.random((1100, 2)) * 16),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_running_energy_is_the_true_energy(layout, monkeypatch):
    monkeypatch.setattr(toeplitz, "PATCH_SIZE", 45 * 45)
    problem = Problem(
        LAYOUTS[layout](np.random.default_rng(0)),
        Cap(20, 30, 3),
        8,
        illumination=qbeam.PlaneWave(10, 0),
        stuck={3: 2, 8: "off"},
    )
    landscape = SiteLandscape(problem.goal.ratio.qubo(0.5), exact=True)
    walk = walk_of(landscape)
    before = walk.tally[ENERGY]
    landscape.advance(walk, np.geomspace(0.1, 0.01, 30).astype(np.float32))
    assert walk.tally[ENERGY] < 0.97 * before
    assert walk.tally[ENERGY] == pytest.approx(landscape.energy(walk.states), abs=1e-5 * before)
    assert walk.tally[EXPLORED] == 30 * 2 * (len(problem.array) - 2)


def test_a_constant_temperature_samples_boltzmanns_distribution():
    problem, temperature = Problem(Array.grid(3, 1, 0.3), Cap(20, 0, 40)), 0.3
    qubo = problem.goal.ratio.qubo(0.5)
    landscape, visited = SiteLandscape(qubo, exact=True), []
    walk = walk_of(landscape)
    for _ in range(4000):
        landscape.advance(walk, np.full(2, temperature, np.float32))
        visited.append(walk.states.copy())
    energies = qubo.energies(np.indices((4, 4, 4)).reshape(3, -1).T)
    expected = np.average(energies, weights=np.exp(-energies / temperature))
    assert abs(expected - energies.mean()) > 0.15
    assert qubo.energies(np.array(visited)).mean() == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("margin", [1e-9, -1e-9])
def test_a_long_hot_run_cannot_drift_into_a_wrong_verdict(margin):
    problem = Problem(Array.grid(3, 3), Cap(18, 18, 25))
    t = qbeam.optimize(problem, "exact").efficiency + margin
    qubo, budget = problem.goal.ratio.qubo(t), Budget(1, 400_000, (1.0, 0.1))
    states, info = EarlyStopAnnealer("c1").solve_factored(qubo, seed=0, budget=budget)
    assert info["stop_reason"].startswith("C1") == (qubo.energies(states)[0] < 0)
    assert margin < 0 or info["explored_bits"] > 0.99 * 400_000 * 18


def test_the_hot_loops_are_vectorised(tmp_path):
    script = (
        "import dimod, qbeam; from qbeam.solvers.sa import kernels as k;"
        "qbeam.EarlyStopAnnealer().prepare(1);"
        "qbeam.EarlyStopAnnealer().sample(dimod.generators.ran_r(1, 5));"
        "loops = k.sweep_spins, k.sweep_sites, k.sweep_box;"
        "print(*(f.inspect_llvm(f.signatures[0]) for f in loops), sep='@@@')"
    )
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    code = subprocess.run(
        [sys.executable, "-c", script], env=fresh, capture_output=True, text=True, check=True
    )
    spins, sites, box = code.stdout.split("@@@")
    # An inner kernel is optimised only within its caller, as a function or inlined.
    spread = re.sub(r"\ndefine [^\n]*sweep_sites.*?\n}", "", box, flags=re.DOTALL)
    assert len(spread) < len(box)
    for kernel in (spins, sites, spread):
        assert re.search(r"store <(vscale x )?\d+ x float>", kernel)
    assert re.search(r"fcmp [\w ]*<(vscale x )?\d+ x float>", sites)


@pytest.mark.parametrize("phases", [2, 4])
def test_leaving_out_weak_imaginary_couplings_costs_no_quality(phases, monkeypatch):
    problem = Problem(Array.grid(24, 24), Cap(20, 30, 4), phases)
    assert landscapes._is_nearly_real(problem.goal.ratio.qubo(0.3).matrix)
    quick = qbeam.optimize(problem).efficiency
    monkeypatch.setattr(landscapes, "_is_nearly_real", lambda matrix: False)
    assert quick == pytest.approx(qbeam.optimize(problem).efficiency, rel=0.005)


def test_cold_anneals_without_early_stop_form_the_beam_of_a_large_array():
    problem = qbeam.Problem(qbeam.Array.grid(24, 24), qbeam.Cap(18.247, 18.247))
    result = qbeam.optimize(problem, preset="paper", options={"early_stop": "none", "reads": 6})
    beaten = max(step.t for step in result.steps if step.verdict == "negative")
    assert beaten > 0.95 * qbeam.optimize(problem).efficiency

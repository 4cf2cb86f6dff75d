"""Several beams, covers, foci, channels and bands, against enumeration and direct summation."""

import numpy as np
import pytest
import truth
from built import rings

import qbeam
from qbeam import Array, Cap, Channel, Focus, Problem

BEAMS = [(20, 0), (35, 100), (15, 200)]


def decibels(ratio):
    return 10 * np.log10(ratio + 1e-30)


def gains_dbi(positions, weights, directions):
    """Of backplane elements in one plane, whose total power has a closed form."""
    couplings = np.sinc(2 * np.linalg.norm(positions[:, None] - positions, axis=-1))
    total = np.einsum("...i,...i->...", weights.conj(), weights @ couplings).real
    return decibels(2 * truth.intensity(positions, weights, directions) / total[..., None])


def cap_samples(theta, phi, half_angle):
    return rings((theta, phi), np.linspace(0, half_angle, 31), 180)


@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_array_nears_the_enumerated_best(seed):
    rng = np.random.default_rng(seed)
    array, phases = [(Array.grid(3, 2), 4), (Array.grid(4, 3), 2)][seed % 2]
    angles = rng.uniform(0, [55, 360], (3, 2))
    result = qbeam.optimize(Problem(array, [Cap(*each) for each in angles], phases))
    weights = truth.ideal(phases)[truth.all_states(len(array), phases)]
    best = gains_dbi(array.positions, weights, truth.unit(*angles.T)).min(axis=1).max()
    assert best - 0.45 < result.level_db <= best + 1e-6


def test_each_beam_gets_the_level_that_it_asked_for():
    targets = [
        Cap(*angles, level_db=level) for angles, level in zip(BEAMS, (0, 3, -4), strict=True)
    ]
    result = qbeam.optimize(Problem(Array.grid(16, 16), targets))
    toward = truth.unit(*np.transpose(BEAMS))
    levels = gains_dbi(result.problem.array.positions, result.weights, toward)
    assert result.levels_db == pytest.approx(levels, abs=1e-6)
    assert result.level_db == pytest.approx(min(levels - [0, 3, -4]), abs=1e-6)
    assert np.ptp(levels - [0, 3, -4]) < 0.2
    assert result.level_db > result.rounding.level_db + 0.3


def test_near_and_far_receivers_end_equally_strong():
    array, rng = Array.grid(16, 16), np.random.default_rng(0)
    near, far = Focus(0, 1, 6), Focus(-3, 2, 15)
    h = 0.1 * (rng.normal(size=256) + 1j * rng.normal(size=256))
    result = qbeam.optimize(Problem(array, [near, far, Channel(h, 2j)]))
    distances = np.linalg.norm([near.point - array.positions, far.point - array.positions], axis=-1)
    rows = np.vstack([np.exp(-2j * np.pi * distances) / distances, h])
    levels = decibels(np.abs(rows @ result.weights + [0, 0, 2j]) ** 2)
    assert result.levels_db == pytest.approx(levels, abs=1e-6)
    assert np.ptp(levels) < 0.2
    assert result.level_db > result.rounding.level_db + 1


def jittered(side):
    positions = Array.grid(side, side, 0.55).positions[:, :2]
    return Array(positions + np.random.default_rng(0).uniform(-0.1, 0.1, positions.shape))


@pytest.mark.parametrize(
    ("array", "phases"),
    [(Array.grid(16, 16), 4), (Array.grid(16, 16), 16), (jittered(12), 4)],
    ids=["grid", "many phases", "no lattice"],
)
def test_a_cover_fills_its_cap(array, phases):
    result = qbeam.optimize(Problem(array, Cap(20, 30, 20), phases, cover=True))
    levels = gains_dbi(array.positions, result.weights, cap_samples(20, 30, 20))
    assert result.level_db == pytest.approx(levels.min(), abs=0.1)
    assert result.ripple_db == pytest.approx(np.ptp(levels), abs=0.1)
    all_power_spread_evenly = decibels(2 / (1 - np.cos(np.radians(20))))
    assert all_power_spread_evenly - 6.5 < result.level_db < all_power_spread_evenly


def test_a_band_holds_at_every_frequency():
    array = Array.grid(24, 24, frequency="10GHz")
    result = qbeam.optimize(Problem(array, Cap(45, 30), band=("8.8GHz", "11.2GHz")))
    toward = truth.unit(45, 30)[None]
    levels = [
        gains_dbi(scale * array.positions, result.weights, toward)[0]
        for scale in np.linspace(0.88, 1.12, 49)
    ]
    assert result.level_db == pytest.approx(min(levels), abs=0.05)
    assert result.ripple_db == pytest.approx(np.ptp(levels), abs=0.05)
    assert result.level_db > result.rounding.level_db + 3


def test_a_gain_over_a_band_uses_the_whole_aperture():
    """A relaxation that tapers for nothing ends 0.2 dB under the best known, 32.95 dBi."""
    array = Array.grid(64, 64, frequency="28GHz")
    result = qbeam.optimize(Problem(array, Cap(45, 30), band=("26.6GHz", "29.4GHz")))
    assert result.level_db > 32.82


def test_a_cold_walk_moves_beside_a_deep_notch():
    boxes = [(5, 5), (-50, 50)], [(20, 20), (-35, -15)]
    mask = qbeam.Mask(*boxes, lower_db=[0, None], upper_db=[None, -22])
    result = qbeam.optimize(Problem(Array.grid(12, 12), mask=mask, objective="power"), cold=True)
    assert result.excess_db < 1 and result.level_db > result.rounding.level_db - 3


class Recorder:
    """A solver that knows only BQMs, and answers them as `sa` does."""

    def __init__(self):
        self.sizes = set()

    def solve(self, bqm, **settings):
        self.sizes.add(bqm.num_variables)
        return qbeam.EarlyStopAnnealer().solve(bqm, **settings)


def test_every_solver_gets_the_same_small_qubos():
    problem = Problem(Array.grid(24, 24), Cap(20, 30, 12), cover=True)
    recorder = Recorder()
    ours, theirs = (qbeam.optimize(problem, each, "draft") for each in ("sa", recorder))
    assert [step.best_energy for step in theirs.steps[:5]] == pytest.approx(
        [step.best_energy for step in ours.steps[:5]], abs=1e-3
    )
    (size,) = recorder.sizes
    assert size <= 256 and len(theirs.steps) == len(ours.steps)
    neal = qbeam.optimize(problem, "neal", "draft")
    assert neal.level_db == pytest.approx(ours.level_db, abs=0.2)
    assert len(neal.steps) == len(ours.steps)
    qbeam.optimize(problem, recorder := Recorder(), "draft", block=300)
    assert recorder.sizes == {300}


def test_a_cold_run_leaves_all_the_work_to_the_solver():
    problem = Problem(Array.grid(12, 12), [Cap(*angles) for angles in BEAMS])
    warm, cold = (qbeam.optimize(problem, cold=cold) for cold in (False, True))
    assert cold.start_figures["raised_db"] < warm.start_figures["raised_db"] - 5
    assert cold.level_db > warm.level_db - 0.6


@pytest.mark.parametrize("phi", [35, 10, 80])
def test_rounding_never_wins_on_the_whole_goal(phi):
    result = qbeam.optimize(Problem(Array.grid(5, 5), Cap(35, phi), sidelobes="lowest"))
    assert result.sidelobe_db <= result.rounding.sidelobe_db
    assert result.level_db > result.rounding.level_db - 3.01


class Clock:
    """Advances by a millisecond whenever it is read."""

    now = 0.0

    def __call__(self):
        self.now += 1e-3
        return self.now


def test_a_short_time_limit_gets_the_whole_cooling_and_its_ceiling(monkeypatch):
    problem, temperatures = Problem(Array.grid(32, 32), Cap(25, 40), sidelobes=-18), []

    class Watched(Recorder):
        def solve(self, bqm, **settings):
            temperatures.append(settings["budget"].temperature[1])
            return super().solve(bqm, **settings)

    monkeypatch.setattr("time.monotonic", Clock())
    result = qbeam.optimize(problem, Watched(), time_limit=0.8)
    assert result.status == "time limit" and len(result.steps) < result.planned_steps / 2
    assert result.ceiling_met and temperatures[-1] < temperatures[0] / 3


@pytest.mark.parametrize("seed", range(4))
def test_tiny_sidelobe_goals_near_the_enumerated_best(seed):
    array, theta = Array.grid(8, 1), np.random.default_rng(seed).uniform(5, 40)
    problem = Problem(array, Cap(theta, 0, 22), objective="power", sidelobes="lowest")
    weights = truth.ideal(4)[truth.all_states(8, 4)[: 4**7]]
    angles = np.r_[np.linspace(-90, theta - 22, 90), np.linspace(theta + 22, 90, 60), theta]
    levels = decibels(truth.intensity(array.positions, weights, truth.unit(angles, 0)))
    kept = levels[levels[:, -1] >= levels[:, -1].max() - 3]
    best = np.min(kept[:, :-1].max(axis=1) - kept[:, -1])
    assert qbeam.optimize(problem).under_ceiling_db < best + 0.5


def test_a_null_spares_all_the_beams():
    plain = Problem(Array.grid(16, 16), [Cap(*angles) for angles in BEAMS])
    guarded = plain.replace(avoid=[qbeam.Avoid(33, 0, 3)])
    before, after = qbeam.evaluate(guarded, qbeam.optimize(plain)), qbeam.optimize(guarded)
    assert after.avoided_db[0] < before.avoided_db[0] - 10
    assert after.level_db > before.level_db - 0.3


def test_a_seed_gives_the_same_states_on_any_number_of_threads():
    problem = Problem(Array.grid(40, 40), Cap(20, 30, 6), cover=True)
    one, two = (qbeam.optimize(problem, threads=threads) for threads in (1, 2))
    assert (one.states == two.states).all()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("theta", [0, 10])
def test_two_phases_fill_a_cap_that_overlaps_its_mirror_image(theta, seed):
    array = Array.grid(16, 16)
    result = qbeam.optimize(Problem(array, Cap(theta, 0, 20), 2, cover=True), seed=seed)
    assert gains_dbi(array.positions, result.weights, cap_samples(theta, 0, 20)).min() > 5.5


def test_a_cover_that_columns_cannot_fill_gets_a_warning():
    problem = Problem(Array.grid(16, 16), Cap(20, 0, 15), cover=True, groups="columns")
    (warning,) = qbeam.evaluate(problem, qbeam.rounded_steering(problem)).warnings
    assert "has a hole" in warning
    assert "smaller groups" in warning


@pytest.mark.parametrize(
    ("array", "target", "arguments", "cause"),
    [
        (Array.grid(8, 8), Cap(20, 0), {"cover": 15}, "True or False"),
        (Array.grid(8, 8), Focus(0, 0, -3), {"element": "isotropic"}, "behind the array"),
        (Array.grid(8, 8), Cap(20, 0), {"diffuse": True}, "takes no target"),
        (Array.grid(8, 8), None, {}, "no target"),
        (Array.grid(8, 8), Cap(20, 0), {"sidelobes": "least"}, "not 'lowest'"),
    ],
)
def test_a_goal_without_a_meaning_is_refused(array, target, arguments, cause):
    with pytest.raises(qbeam.InputError, match=cause):
        Problem(array, target, **arguments)


def test_a_cold_start_seldom_leaves_a_null_in_a_cover():
    problem = qbeam.Problem(qbeam.Array.grid(16, 16), qbeam.Cap(20, 0, 18), cover=True)
    runs = [qbeam.optimize(problem, "sa", "draft", seed, cold=True) for seed in range(6)]
    assert sum(run.level_is_null for run in runs) <= 2


def test_a_band_on_a_large_array_is_not_left_to_a_taper():
    array = qbeam.Array.grid(64, 64, frequency=28e9)
    result = qbeam.optimize(qbeam.Problem(array, qbeam.Cap(45, 30), band=(26.6e9, 29.4e9)))
    assert result.level_db > 32.95 - 0.15  # The best that long anneals have found.


def test_more_phases_never_fill_a_cover_worse():
    def level_db(phases, seed):
        problem = qbeam.Problem(Array.grid(12, 12), Cap(20, 30, 25), phases, cover=True)
        return qbeam.optimize(problem, seed=seed).level_db

    assert min(level_db(16, seed) for seed in range(3)) > level_db(4, 0)


def test_a_one_bit_cover_finds_the_basin_of_a_diagonal_saddle():
    problem = Problem(Array.grid(16, 16), Cap(27, 270, 13), 2, cover=True, objective="power")
    # Starts along the axes alone end near 30.5 dB, and long anneals have found 30.98.
    assert max(qbeam.optimize(problem, seed=seed).level_db for seed in range(4)) > 30.75


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_switches_everything_off_does_no_harm(seed):
    problem = Problem(Array.grid(1, 9, 0.7), [Cap(31, 355), Cap(37, 346)], [0, 1], objective="gain")
    result = qbeam.optimize(problem, preset="draft", seed=seed)
    assert result.level_db >= result.rounding.level_db - 1e-4

"""Sectors, masks and diffuse surfaces, against plain array factors and enumeration."""

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Cap, Mask, Problem, Sector

NAN = np.nan
SLOPE = Mask(
    [-90, -2, -2, 8, 35, 35, 45, 90],
    lower_db=[NAN, NAN, NAN, 0, -9, NAN, NAN, NAN],
    upper_db=[-6, -6, NAN, 5, -4, NAN, -6, -6],
)


def power_db(result, az, el):
    directions = truth.sines(az, el).reshape(-1, 3)
    power = truth.intensity(result.problem.array.positions, result.weights, directions)
    return 10 * np.log10(np.maximum(power, 1e-30))  # A sample may fall on a perfect null.


def box(az, el):
    return np.meshgrid(np.linspace(*az, 241), np.linspace(*el, 61))


@pytest.mark.parametrize(("phases", "solver"), [(4, "sa"), (2, "sa"), (4, "neal")])
def test_a_sector_is_raised_to_its_corners(phases, solver):
    sector = Sector(az=(-35, 25), el=(-32, -20))
    result = qbeam.optimize(Problem(Array.grid(12, 10), sector, phases, objective="power"), solver)
    found = power_db(result, *box(sector.az, sector.el))
    assert result.level_db == pytest.approx(found.min(), abs=0.03)
    assert result.ripple_db == pytest.approx(np.ptp(found), abs=0.05)
    # All the drive's power, spread evenly over the sector's share of the sines, is the most.
    # The best known, from `thorough`, are 6.0 and 9.3 dB under that.
    share = np.ptp(np.sin(np.radians(sector.az))) * 0.9 * np.ptp(np.sin(np.radians(sector.el))) / 4
    assert result.level_db > 10 * np.log10(120 / share) - (6.3 if phases == 4 else 10)


def test_a_profile_holds_along_its_slopes():
    result = qbeam.optimize(Problem(Array.grid(40, 1), phases=8, mask=SLOPE, objective="power"))
    az = np.linspace(8, 35, 500)
    over_lower = power_db(result, az, 0) - np.linspace(0, -9, 500)
    outside = power_db(result, np.r_[np.linspace(-90, -2, 900), np.linspace(45, 90, 400)], 0)
    excess = max(over_lower.max() - 5, outside.max() + 6) - over_lower.min()
    assert result.level_db == pytest.approx(over_lower.min(), abs=0.03)
    assert result.excess_db == pytest.approx(excess, abs=0.05)
    assert result.mask_met and excess < 0.1 and not result.warnings
    assert result.rounding.mask_met is False


def test_a_target_beside_a_mask_sets_its_level():
    mask = Mask(az=(-50, 50), el=(-40, -15), upper_db=-20)
    problem = Problem(Array.grid(16, 16), Cap(15, 90, level_db=3), mask=mask, objective="power")
    result = qbeam.optimize(problem)
    level = power_db(result, 0, 15)[0] - 3
    assert result.level_db == pytest.approx(level, abs=1e-6)
    quiet = power_db(result, *box((-50, 50), (-40, -15))).max()
    assert result.excess_db == pytest.approx(quiet + 20 - level, abs=0.05)
    assert result.mask_met and result.level_db > result.rounding.level_db - 1


def test_a_mask_out_of_reach_says_where_its_least_excess_lies():
    mask = Mask([(0, 0), (30, 60)], [(0, 0), (-20, 20)], lower_db=[0, NAN], upper_db=[NAN, -60])
    result = qbeam.optimize(Problem(Array.grid(10, 10), mask=mask))
    az, el = box((30, 60), (-20, 20))
    quiet = power_db(result, az, el) - power_db(result, 0, 0)
    assert result.excess_db == pytest.approx(quiet.max() + 60, abs=0.05)
    assert result.excess_db < result.rounding.excess_db - 8
    (warning,) = result.warnings
    place = warning.split("at az ")[1].split(";")[0].split(", el ")
    there = power_db(result, *map(float, place)) - power_db(result, 0, 0)
    assert there[0] == pytest.approx(quiet.max(), abs=0.3)


@pytest.mark.parametrize("objective", ["gain", "power"])
def test_a_diffuse_surface_reaches_the_enumerated_lowest_peak(objective):
    problem = Problem(Array.grid(4, 3), phases=2, diffuse=True, objective=objective)
    result, positions = qbeam.optimize(problem), problem.array.positions
    weights = truth.ideal(2)[np.vstack([result.states, truth.all_states(12, 2)[:2048]])].real
    sky = truth.unit(*np.mgrid[0:90:31j, 0:180:61j]).reshape(-1, 3)
    peaks = truth.intensity(positions, weights, sky).max(axis=1)
    if objective == "gain":
        overlaps = np.sinc(2 * np.linalg.norm(positions[:, None] - positions, axis=-1))
        peaks *= 2 / np.sum(weights @ overlaps * weights, axis=1)
    found, *everything = 10 * np.log10(peaks)
    assert result.excess_db == pytest.approx(found, abs=0.05)
    assert found <= min(everything) + 0.1
    assert (result.level_db, result.levels_db, result.mask_met) == (None, (), None)


def test_a_diffuse_surface_stays_on_for_a_gain():
    result = qbeam.optimize(Problem(Array.grid(3, 2), phases=[0, 1], diffuse=True))
    # With all off, nothing would be radiated anywhere. One element has 3 dBi.
    assert result.states.sum() == 1 and result.excess_db == pytest.approx(10 * np.log10(2))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"az": [0, 10], "lower_db": [0, 3], "upper_db": 2}, "row 2 .* lower bound is over"),
        ({"az": [10, 0], "lower_db": 0}, "row 2 .* sort"),
        ({"az": [(0, 9), (9, 5)], "el": (0, 0), "lower_db": 0}, "row 2 .* backward"),
        ({"az": (0, 9), "el": (80, 95), "lower_db": 0}, "row 1 .* outside the sky"),
        ({"az": [(0, 9), (80, 99)], "el": (0, 5), "lower_db": 0}, "row 2 .* visible sky"),
        (
            {"az": [(0, 9), (5, 20)], "el": (0, 5), "lower_db": [0, NAN], "upper_db": [NAN, -9]},
            "row 1 .* at least 0 dB .* row 2 .* at most -9",
        ),
        ({"az": (-9, 9), "el": (-9, 9), "upper_db": -9}, "row 1 .* holds the target"),
        ({"az": [0, 10]}, "no bound"),
        ({"az": [0, 10], "lower_db": [1, 2, 3]}, "as many bounds"),
    ],
)
def test_a_wrong_row_is_named(arguments, cause):
    with pytest.raises(qbeam.InputError, match=cause):
        Problem(Array.grid(4, 4), Cap(0, 0), mask=Mask(**arguments))


@pytest.mark.parametrize(
    "wishes",
    [
        {"target": [Sector((-20, 20), (5, 9), 2), Cap(40, 270)], "sidelobes": "lowest"},
        {"target": Cap(10, 0), "sidelobes": -12, "illumination": qbeam.PlaneWave(20, 0)},
        {"mask": SLOPE},
        {"diffuse": True},
    ],
)
def test_each_kind_of_bound_is_stored(tmp_path, wishes):
    problem = Problem(Array.grid(12, 8), **wishes)
    result = qbeam.evaluate(problem, np.random.default_rng(0).integers(4, size=96))
    qbeam.save(result, tmp_path / "r.json")
    assert qbeam.load(tmp_path / "r.json").summary() == result.summary()


@pytest.mark.parametrize("side", ["lower_db", "upper_db"])
def test_thousands_of_boxes_give_the_strictest_bound_from_few_samples(side):
    rng = np.random.default_rng(0)
    az, el = np.sort(rng.uniform(-80, 80, (2, 4000, 2)))
    db = rng.uniform(-30, -10, 4000)
    mask = qbeam.Mask(az, el, **{side: db})
    boxes, points = mask.lower or mask.upper, rng.uniform(-85, 85, (2, 2000, 1))
    inside = np.ones((2000, 4000), bool)
    for ends, angles in zip((az, el), points, strict=True):
        inside &= (ends[:, 0] <= angles) & (angles <= ends[:, 1])
    strictest = (np.fmax if mask.lower else np.fmin).reduce(np.where(inside, db, np.nan), axis=1)
    found = 10 * np.log10(boxes.bound(truth.sines(*points[..., 0])))
    assert found == pytest.approx(strictest, nan_ok=True)
    assert len(boxes.rim(np.radians(2))) <= 81**2

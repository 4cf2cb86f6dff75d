"""Goals, hardware and solvers, drawn together. QBEAM_DRAWS=500 tries more of them."""

import os

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Avoid, Cap, Channel, Contour, Focus, Mask, Quiet, Sector

DRAWS = int(os.environ.get("QBEAM_DRAWS", "16"))
HERTZ = 10e9
SLACK_DB = 0.1


def pick(rng, *options):
    return options[rng.integers(len(options))]


def sometimes(rng, share, **arguments):
    return arguments if rng.random() < share else {}


def draw_hardware(rng):
    nx, ny = pick(rng, (1, 1), (2, 2), (12, 1), (1, 9), (3, 5), (6, 6), (6, 6), (8, 7), (8, 7))
    array = qbeam.Array.grid(nx, ny, pick(rng, 0.3, 0.5, 0.5, 0.7), frequency=HERTZ)
    count = len(array)
    if rng.random() < 0.2:
        shifts = rng.uniform(-0.1, 0.1, (count, 3)) * [1, 1, pick(rng, 0, 1)]
        array = qbeam.Array(array.positions + shifts, frequency=HERTZ)
    lossy = truth.ideal(4) * rng.uniform(0.6, 1, 4) * np.exp(0.3j * rng.normal(size=4))
    source = pick(rng, qbeam.Feed(0.5, 0, 4), qbeam.PlaneWave(rng.uniform(0, 40), 180))
    distances = np.linalg.norm(array.positions[:, None] - array.positions, axis=-1)
    coupling = np.exp(-2j * np.pi * distances) / (1 + 4 * distances) ** 2
    coupling *= 0.5 / np.linalg.norm(coupling, 2)
    return {
        "array": array,
        "phases": pick(rng, 2, 3, 4, 4, 8, lossy, [0, 1], [0, 1, -1]),
        "element": pick(rng, "backplane", "isotropic", "cos:1.5"),
        **sometimes(rng, 0.3, illumination=source),
        **sometimes(rng, 0.12, illumination=source, coupling=coupling),
        **sometimes(rng, 0.2, stuck={int(rng.integers(count)): pick(rng, 1, "off")}),
        **sometimes(rng, 0.15, groups=np.arange(count) // 2),
        **sometimes(rng, 0.15, calibration=np.exp(2j * np.pi * rng.random(count))),
    }


def draw_place(rng, kind, elements, side):
    """A place of one kind, toward +x or −x."""
    az, el, width = side * rng.uniform(20, 40), rng.uniform(-15, 15), rng.uniform(3, 15)
    if kind is Cap:
        return Cap(abs(az), 90 - 90 * side + el, pick(rng, None, width))
    if kind is Sector:
        return Sector((az - width, az + width), pick(rng, (0, 0), (el, el + width)))
    if kind is Contour:
        return Contour(az + width * np.array([-1, 1, 0, 0]), el + width * np.array([0, -1, 0, 1]))
    if kind is Focus:
        return Focus(az / 15, el / 15, 5)
    return Channel(rng.normal(size=(elements, 2)) @ [1, 1j], pick(rng, 0, 2j))


def draw_goal(rng, elements):
    if rng.random() < 0.08:
        return {"diffuse": True, "objective": pick(rng, None, "power")}
    kinds = (Cap, Cap, Cap, Sector, Contour, Focus, Channel)
    targets = [draw_place(rng, pick(rng, *kinds), elements, 1) for _ in range(pick(rng, 1, 1, 2))]
    quiet = Quiet(draw_place(rng, pick(rng, *kinds), elements, -1), rng.uniform(5, 25))
    box = Mask([(-70, -30)], [pick(rng, (0, 0), (-20, 20))], upper_db=-12)
    return {
        "target": targets,
        "objective": pick(rng, None, None, "power", "gain"),
        **sometimes(rng, 0.2, cover=isinstance(targets[0], Cap)),
        **sometimes(rng, 0.15, band=(0.96 * HERTZ, 1.05 * HERTZ)),
        **sometimes(rng, 0.2, sidelobes=pick(rng, -8, -18, "lowest")),
        **sometimes(rng, 0.15, mask=box),
        **sometimes(rng, 0.3, quiet=quiet),
        **sometimes(rng, 0.15, avoid=[Avoid(50, 250, 5, pick(rng, None, 100))]),
    }


def draw_problem(rng):
    """A combination that is refused is drawn again. Any other error fails the test."""
    for _ in range(50):
        hardware = draw_hardware(rng)
        try:
            return qbeam.Problem(**hardware, **draw_goal(rng, len(hardware["array"])))
        except qbeam.InputError:
            continue
    pytest.fail("every problem was refused")


def draw_settings(rng):
    solver = pick(rng, "sa", "sa", "sa", "neal", "exact")
    block = 8 if solver == "exact" else pick(rng, None, None, 12)
    return {"solver": solver, "block": block, "cold": rng.random() < 0.15, "preset": "draft"}


def fine_grid(target, covered):
    """Directions all over a target, by a rule that shares nothing with qbeam's samples."""
    if isinstance(target, Cap):
        az, el = np.mgrid[-90:90:0.4, -90:90:0.4].reshape(2, -1) if covered else ([], [])
        centre, near = truth.unit(target.theta, target.phi), truth.sines(az, el)
        return np.vstack([centre, near[near @ centre >= np.cos(np.radians(target.half_angle))]])
    if isinstance(target, Sector):
        az, el = np.meshgrid(np.linspace(*target.az, 90), np.linspace(*target.el, 60))
        return truth.sines(az.ravel(), el.ravel())
    # The drawn contour is two triangles that meet at its concave corner.
    corners, (a, b) = np.column_stack([target.az, target.el]), np.mgrid[:61, :61].reshape(2, -1)
    shares = np.column_stack([a, b, 60 - a - b])[a + b <= 60] / 60
    return truth.sines(*np.vstack([shares @ corners[[0, 1, 2]], shares @ corners[[0, 2, 3]]]).T)


def true_level_db(problem, weights, target):
    positions = problem.array.positions
    if isinstance(target, Channel):
        return 20 * np.log10(abs(target.direct + target.h @ weights) + 1e-15)
    if isinstance(target, Focus):
        rays = target.point - positions
        distances = np.linalg.norm(rays, axis=1)
        sizes = truth.element_power(problem.element, rays[:, 2] / distances) ** 0.5 / distances
        return 20 * np.log10(abs(sizes * np.exp(-2j * np.pi * distances) @ weights) + 1e-15)
    directions = fine_grid(target, problem.cover)
    weakest = truth.intensity(positions, weights, directions, problem.element).min()
    if problem.objective != "power":
        weakest *= 4 * np.pi / truth.total_power(positions, weights, problem.element)
    return 10 * np.log10(weakest + 1e-30)


def check_levels(result):
    problem = result.problem
    for target, said in zip(problem.targets, result.levels_db, strict=True):
        true = true_level_db(problem, result.weights, target)
        assert max(said, -100) < max(true, -100) + SLACK_DB
        # A band's other frequencies may be weaker, and no grid reaches the bottom of a hole.
        if not problem.band and (result.ripple_db or 0) < 15 and true > -100:
            assert said > true - 3 * SLACK_DB


def check_against_rounding(result):
    problem, rounding = result.problem, result.rounding
    request, bounds = problem.request, problem.request.upper
    if request.is_single_ratio and problem.objective == "efficiency":
        assert result.efficiency >= rounding.efficiency - 1e-6
    elif problem.diffuse:
        assert result.excess_db <= rounding.excess_db + SLACK_DB
    elif rounding.level_is_null:
        return
    elif all(
        bound.is_open is False and (rounding.reached_db(bound) or -99) < bound.limit_db
        for bound in bounds
    ):
        assert result.raised_db >= rounding.raised_db - SLACK_DB
        assert False not in map(result.meets, bounds)
    else:  # Rounding breaks a bound, so it wins only if it is better on both counts.
        ours, theirs = (
            max((beam.reached_db(bound) or -99) - bound.limit_db for bound in bounds)
            for beam in (result, rounding)
        )
        assert ours <= theirs + SLACK_DB or result.raised_db >= rounding.raised_db - SLACK_DB


@pytest.mark.parametrize("seed", range(DRAWS))
def test_any_goal_on_any_hardware_with_any_solver(seed, tmp_path):
    rng = np.random.default_rng(seed)
    problem, settings = draw_problem(rng), draw_settings(rng)
    try:
        result = qbeam.optimize(problem, seed=seed, **settings)
    except qbeam.InputError as refusal:
        pytest.skip(f"refused: {refusal}")
    assert "nan" not in result.summary().split()

    qbeam.save(result, tmp_path / "result.json")
    loaded = qbeam.load(tmp_path / "result.json")
    assert (loaded.states == result.states).all()
    assert loaded.weights == pytest.approx(result.weights)
    assert loaded.report() == result.report()

    check_levels(result)
    # A cold start knows nothing of rounding, and a null may cost the beam some gain.
    if not (settings["cold"] or problem.avoid):
        check_against_rounding(result)

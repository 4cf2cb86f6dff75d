"""What each chart draws, against direct summation and closed forms."""

import numpy as np
import pytest
import truth

import qbeam
from qbeam import Array, Avoid, Cap, Channel, Focus, Problem
from qbeam.plots.charts.balloon import balloon_of

MILLIMETRES = 299.792458 / 28  # in a wavelength at 28 GHz
GRID = Array.grid(10, 7, frequency="28GHz")


def db(ratio):
    return 10 * np.log10(ratio)


def spoilt(problem):
    """Rounding with a tenth of its states changed, so that the two differ."""
    states = qbeam.rounded_steering(problem).states.copy()
    states[::10] = (states[::10] + 1) % problem.num_states
    return qbeam.evaluate(problem, states)


def level(beam, directions):
    """In dBi or dB, for elements on a backplane."""
    positions, weights = beam.problem.array.positions, beam.weights
    power = truth.intensity(positions, weights, directions)
    if beam.problem.objective == "power":
        return db(power)
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    return db(2 * power / (weights.conj() @ np.sinc(2 * distances) @ weights).real)


def toward(u, v):
    return np.stack([u, v, np.sqrt(np.maximum(0, 1 - u**2 - v**2))], axis=-1)


def apart(directions, theta, phi):
    return np.degrees(np.arccos(np.clip(directions @ truth.unit(theta, phi), -1, 1)))


@pytest.mark.parametrize("objective", ["gain", "power"])
@pytest.mark.parametrize("name", ["cut", "lobe", "cross-cut", "cross-lobe"])
def test_cuts_pass_through_the_chosen_target(view, objective, name):
    result = spoilt(Problem(GRID, [Cap(10, 200), Cap(30, 70)], objective=objective))
    drawn = view(result, name, through=1)
    assert ("|E|²" in drawn.axes.get_ylabel()) == (objective == "power")
    for label, beam in (("result", result), ("rounding", result.rounding)):
        angles, levels = drawn.line(label)[:, 1:-1]
        radians = np.radians(angles)[:, None]
        crosswise = np.cos(radians) * truth.unit(30, 70) + np.sin(radians) * truth.unit(90, 160)
        expected = level(beam, crosswise if "cross" in name else truth.unit(angles, 70))
        assert levels[expected > -60] == pytest.approx(expected[expected > -60], abs=1e-4)


def test_a_uniform_array_falls_to_half_power_where_it_should(view):
    result = qbeam.evaluate(Problem(Array.grid(40, 20), Cap(0, 0)), np.zeros(800))
    for name, length, width in zip(
        ("lobe", "cross-lobe"), (20, 10), result.beamwidths, strict=True
    ):
        drawn = view(result, name)
        angles, levels = drawn.line("result")
        assert np.ptp(angles[levels > drawn.line("half power")[1, 0]]) == pytest.approx(
            width, rel=0.04
        )
        assert width == pytest.approx(np.degrees(0.886 / length), rel=0.003)


def test_regions_are_shaded_where_the_cut_is_inside_them(view):
    avoid = [Avoid(50, 185, 8), Avoid(50, 90, 8)]
    result = spoilt(Problem(GRID, Cap(20, 0, 6), avoid=avoid))
    cap, region = ((p.get_x(), p.get_x() + p.get_width()) for p in view(result, "cut").axes.patches)
    assert cap == pytest.approx((14, 26))
    assert apart(truth.unit(np.array(region), 0), 50, 185) == pytest.approx([8, 8])
    missed = view(result, "avoided", through=1)
    angles, levels = missed.line("result")[:, 1:-1]
    assert angles[0] < 42 and angles[-1] > 58
    assert levels == pytest.approx(level(result, truth.unit(angles, 90)), abs=1e-4)


def test_the_ceiling_hangs_from_the_weakest_target_and_spares_the_caps(view):
    result = spoilt(Problem(GRID, [Cap(20, 0, 18), Cap(40, 180, 20)], sidelobes=-12))
    ceiling = level(result, truth.unit([20, 40], [0, 180])).min() - 12
    angles, heights = view(result, "cut").line("ceiling")
    ends = np.flatnonzero(np.diff(np.isnan(heights), prepend=1, append=1)) - [0, 1] * 3
    assert angles[ends] == pytest.approx([-90, -60, -20, 2, 38, 90], abs=1e-4)
    assert heights[~np.isnan(heights)] == pytest.approx(ceiling)

    sky = truth.unit(*np.mgrid[0:90:181j, 0:360:361j]).reshape(-1, 3)
    beyond = np.minimum(apart(sky, 20, 0), apart(sky, 40, 180)) > 20
    envelope = view(result, "sidelobes")
    distances, levels = envelope.line("result")
    assert levels[distances > 20].max() == pytest.approx(level(result, sky[beyond]).max(), abs=0.2)
    (start, _), height = envelope.line("ceiling")
    assert (start, *height) == pytest.approx((20, ceiling, ceiling), abs=0.1)


@pytest.mark.parametrize("name", ["sky", "close-up"])
@pytest.mark.parametrize("array", [GRID, Array(np.random.default_rng(0).random((60, 2)) * 4)])
def test_maps_show_the_pattern_and_its_regions(view, array, name):
    result = spoilt(Problem(array, Cap(30, 70, 9), avoid=[Avoid(50, 200, 5)]))
    drawn = view(result, name, db_range=(-5, 25))
    u, v, levels = (each[::3, ::3] for each in drawn.pixels())
    assert np.isnan(levels[u**2 + v**2 > 1.001]).all()
    expected = level(result, toward(u, v).reshape(-1, 3)).reshape(u.shape)
    strong = (expected > 0) & (u**2 + v**2 < 0.99)
    assert levels[strong] == pytest.approx(expected[strong], abs=0.25)
    assert drawn.axes.images[0].get_clim() == drawn.colour_bar.get_ylim() == (-5, 25)
    assert apart(toward(*drawn.line("target")), 30, 70) == pytest.approx(9)
    assert apart(toward(*drawn.line("avoided")), 50, 200) == pytest.approx(5)


def test_no_lobe_of_a_large_array_is_lost(view):
    # Two states give a mirror lobe, and measured ones a specular lobe, each 0.2° wide.
    problem = Problem(Array.grid(600, 40), Cap(31.3, 47, 0.2), [1, -0.5], objective="power")
    beam = qbeam.rounded_steering(problem)
    lobes = truth.unit([31.3, 31.3, 0], [47, 227, 0])
    drawn, balloon = view(beam, "sky"), balloon_of(beam)
    u, v, levels = drawn.pixels()
    radii = np.linalg.norm(balloon.points, axis=-1)
    for lobe, height in zip(lobes, level(beam, lobes), strict=True):
        assert np.nanmax(levels[np.hypot(u - lobe[0], v - lobe[1]) < 0.01]) == pytest.approx(
            height, abs=1
        )
        near = balloon.points @ lobe > radii * np.cos(np.radians(2))
        assert balloon.level[near].max() == pytest.approx(height, abs=1)
    assert drawn.line("target").ravel() == pytest.approx(
        lobes[0, :2]
    )  # A ring, as the cap is tiny.
    assert np.nanmin(np.linalg.norm(balloon.pointers, axis=1)) > radii.max()


def test_a_peak_outside_the_caps_is_marked_and_counts_as_a_sidelobe(view):
    result = qbeam.evaluate(Problem(GRID, [Cap(25, 0, 5), Cap(25, 180, 5)]), np.zeros(70))
    assert view(result, "sky").line("peak, off target").ravel() == pytest.approx([0, 0], abs=1e-3)
    peak, target = level(result, truth.unit([0, 25], 0))
    assert result.sidelobe_db == pytest.approx(peak - target, abs=1e-3)


def test_a_band_shows_the_level_at_each_frequency(view):
    result = spoilt(Problem(GRID, Cap(45, 0), band=("25GHz", "30GHz"), objective="power"))
    drawn = view(result, "band")
    assert (drawn.axes.get_xlabel(), drawn.axes.get_xlim()) == (
        "frequency (GHz)",
        pytest.approx((25, 30)),
    )
    for label, beam in (("result", result), ("rounding", result.rounding)):
        gigahertz, levels = drawn.line(label)
        waves = np.exp(2j * np.pi * np.outer(gigahertz / 28, GRID.positions @ truth.unit(45, 0)))
        assert levels == pytest.approx(db(np.abs(waves @ beam.weights) ** 2))


def test_channels_show_each_receivers_level(view):
    rows = np.random.default_rng(1).normal(size=(3, 70, 2)) @ [1, 1j]
    result = spoilt(Problem(GRID, [Channel(row, 2j) for row in rows]))
    drawn = view(result, "levels")
    for label, beam in (("result", result), ("rounding", result.rounding)):
        assert drawn.line(label)[1] == pytest.approx(db(np.abs(rows @ beam.weights + 2j) ** 2))


@pytest.mark.parametrize(("name", "side", "tolerance"), [("depth", 8, 1e-6), ("focus", 120, 0.02)])
def test_a_focus_shows_the_field_around_it(view, side, tolerance, name):
    array, focus = Array.grid(side, side, frequency="28GHz"), np.array([0.15, 0, 0.6]) * side
    beam = qbeam.rounded_steering(Problem(array, Focus(*focus), element="cos:1"))
    x, y, levels = (each[::5, ::5].ravel() for each in view(beam, name).pixels())
    if name == "focus":
        points = np.column_stack([x / MILLIMETRES, y / MILLIMETRES, np.full(len(x), focus[2])])
    else:
        along = focus / np.linalg.norm(focus)
        points = (np.outer(x, [along[2], 0, -along[0]]) + np.outer(y, along)) / MILLIMETRES
    rays = points[:, None] - array.positions
    distances = np.linalg.norm(rays, axis=-1)
    paths = np.sqrt(np.maximum(rays[..., 2], 0) / distances) * np.exp(-2j * np.pi * distances)
    fields = np.abs(paths / distances @ beam.weights)
    assert 10 ** (levels / 20) == pytest.approx(fields, abs=tolerance * fields.max())
    assert points[len(points) // 2] == pytest.approx(focus, abs=1e-6)


def test_states_are_seen_from_the_front_in_millimetres(view):
    states = qbeam.States([1, 1j, -1], labels=["0 V", "2 V", "9 V"])
    array = Array.grid(3, 2, (1, 0.5), frequency="28GHz")
    problem = Problem(array, Cap(0, 0), states, stuck={0: "off", 3: 2})
    drawn = view(qbeam.evaluate(problem, [0, 1, 0, 0, 2, 0]), "states")
    x, _, shown = drawn.pixels()
    np.testing.assert_array_equal(shown, [[np.nan, 0, 2], [1, 2, 0]])
    assert (drawn.axes.get_xlabel(), x[0] / MILLIMETRES) == ("x (mm)", pytest.approx([-1, 0, 1]))
    assert drawn.line("dead").ravel() / MILLIMETRES == pytest.approx([-1, -0.25])
    assert drawn.line("stuck").ravel() / MILLIMETRES == pytest.approx([0, 0.25])
    assert drawn.axes.images[0].cmap.N == 3
    labels = [label.get_text() for label in drawn.colour_bar.get_yticklabels()]
    assert labels == ["0 V: 0°", "2 V: 90°", "9 V: 180°"]


def test_uneven_rows_keep_their_places_and_many_states_show_their_phases(view):
    places = [(x, y) for x in (0, 0.5, 2, 2.5) for y in (0, 0.5)]
    drawn = view(
        qbeam.evaluate(Problem(Array(places), Cap(0, 0), 256), 32 * np.arange(8)), "states"
    )
    (dots,) = drawn.axes.collections
    assert dots.get_offsets().tolist() == [list(place) for place in places]
    assert dots.get_array().tolist() == pytest.approx(45 * np.arange(8))
    assert drawn.axes.get_xlabel() == "x (wavelengths)"


def test_the_middle_of_a_large_array_shows_single_elements(view):
    states = np.random.default_rng(2).integers(4, size=(60, 60))
    result = qbeam.evaluate(Problem(Array.grid(60, 60), Cap(0, 0)), states)
    assert (view(result, "middle").pixels()[2] == states[::-1][6:-6, 6:-6]).all()


def test_thresholds_are_in_the_unit_of_the_gain(view):
    result = qbeam.optimize(Problem(GRID, Cap(25, 40), objective="gain"), seed=0, cold=True)
    drawn = view(result, "convergence")
    marks = np.hstack(drawn.lines("threshold, beaten") + drawn.lines("threshold, not beaten"))
    assert marks[1].max() == pytest.approx(result.gain_dbi, abs=1)


def test_a_line_shows_its_states_as_heights_and_its_sidelobes_in_its_cut(view):
    states = np.arange(12) % 4
    problem = Problem(Array.grid(1, 12), Cap(20, 90), stuck={5: "off"}, sidelobes=-12)
    drawn = view(result := qbeam.evaluate(problem, states), "states")
    places, heights = drawn.line("result")
    assert drawn.axes.get_xlabel() == "y (wavelengths)"
    assert places == pytest.approx(problem.array.positions[:, 1])
    assert np.delete(heights, 5) == pytest.approx(np.delete(states, 5))
    assert drawn.line("dead")[0] == pytest.approx(places[5])
    assert view(result, "sidelobes").axes.get_xlabel() == "θ (degrees) at φ = 90°"


def from_az_el(az, el):
    az, el = np.radians(az), np.radians(el)
    return toward(np.cos(el) * np.sin(az), np.sin(el))


def test_a_sector_is_drawn_in_azimuth_and_elevation(view):
    result = spoilt(Problem(GRID, qbeam.Sector((10, 40), (-20, -5))))
    drawn = view(result, "close-up")
    az, el, levels = drawn.pixels()
    expected = level(result, from_az_el(az, el).reshape(-1, 3)).reshape(az.shape)
    assert levels == pytest.approx(expected, abs=1e-3)
    outline = drawn.line("target")
    assert [*np.nanmin(outline, 1), *np.nanmax(outline, 1)] == pytest.approx([10, -20, 40, -5])


def test_a_cut_shows_a_mask_and_where_it_is_broken(view):
    mask = qbeam.Mask([-80, -10, 20, 30], lower_db=[None, None, 0, 0], upper_db=[-25, -15, 9, 9])
    drawn = view(result := spoilt(Problem(GRID, mask=mask)), "cut")
    az, bound = drawn.line("mask, upper bound")
    held = ~np.isnan(bound)
    expected = result.level_db + np.interp(az, mask.az, mask.upper_db)
    assert bound[held] == pytest.approx(expected[held], abs=1e-3)
    over = held & (level(result, from_az_el(az, 0 * az)) > expected + 0.1)
    assert over.any() and (over == ~np.isnan(drawn.line("over its bound")[1])).all()


def test_quiet_receivers_stand_beside_the_targets_with_their_bound(view):
    rows = np.random.default_rng(0).normal(size=(5, 16, 2)) @ [1, 1j]
    users = [Channel(row) for row in rows]
    problem = Problem(Array.grid(4, 4), users[:2], quiet=qbeam.Quiet(users[2:], -20))
    drawn = view(qbeam.evaluate(problem, np.zeros(16, int)), "levels")
    levels = 20 * np.log10(np.abs(rows.sum(axis=1)))
    assert drawn.line("result")[1] == pytest.approx([*levels[:2], levels[2:].max()], abs=1e-3)
    assert drawn.line("quiet level, upper bound")[1] == pytest.approx(levels[:2].min() - 20)


def test_a_mask_of_many_boxes_is_outlined_only_where_its_bound_ends_or_jumps(view):
    az, el = np.mgrid[-40:40:10, -40:40:10].reshape(2, -1)
    inner = np.maximum(abs(az + 5), abs(el + 5)) < 20
    mask = qbeam.Mask(np.c_[az, az + 10], np.c_[el, el + 10], upper_db=np.where(inner, 1, -15))
    result = qbeam.evaluate(Problem(Array.grid(8, 8), Cap(0, 0), mask=mask), np.zeros(64, int))
    reach = np.abs(view(result, "sky").line("mask, upper bound")).max(axis=0)
    assert set(reach[~np.isnan(reach)].round(3)) == {20, 40}

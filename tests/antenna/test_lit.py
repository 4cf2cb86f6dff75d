"""What a lit surface delivers, against power balances, closed forms and reciprocity."""

import csv
from pathlib import Path

import numpy as np
import pytest
import truth
from scipy.stats import unitary_group
from surfaces import HERTZ, STATES, Scatterers

import qbeam
from qbeam import Array, Cap, Feed, Focus, PlaneWave, Problem

GRID = Array.grid(8, 8, frequency=HERTZ)
SOME = np.random.default_rng(0).integers(4, size=64)
HORN = Feed(1, -0.5, 4, 8)


def lit(source, target=None, **more):
    more = {"element": "cos:1", "objective": "power", "phases": STATES} | more
    return Problem(GRID, target or Cap(30, 40), illumination=source, **more)


def test_the_weights_radiate_all_that_a_lossless_structure_scatters():
    mixing = unitary_group.rvs(18, random_state=1)
    sizes = np.diag(np.linspace(0.2, 0.9, 9))
    through = 1j * np.sqrt(np.eye(9) - sizes**2)
    ports, sky = unitary_group.rvs(9, random_state=2), np.linalg.qr(mixing[:9, :9])[0]
    # The blocks of a unitary and symmetric matrix between 9 ports and 9 waves in space.
    coupling, radiated, direct = (
        ports @ sizes @ ports.T,
        sky @ through @ ports.T,
        sky @ sizes @ sky.T,
    )
    wave, array, states = PlaneWave(25, 70), Array.grid(3, 3), SOME[:9]
    arriving = np.linalg.solve(radiated.T, wave.field(array.positions))
    loaded = np.linalg.solve(np.diag(1 / STATES[states]) - coupling, radiated.T @ arriving)
    problem = Problem(array, Cap(0, 0), STATES, illumination=wave, coupling=coupling)
    whole = direct @ arriving + radiated @ loaded
    assert radiated @ problem.weights(states) == pytest.approx(whole, abs=2e-3)


def against(ohms, target, side=5, **goal):
    """One surface and one set of loads, described against a reference impedance."""
    surface = Scatterers(Array.grid(side, side, 0.45).positions)
    one = np.eye(side**2)
    admittances = np.linalg.inv(np.linalg.inv(surface.admittances) + (ohms - 1) * one)
    surface.admittances = np.sqrt(ohms) * admittances
    loads = (1 + STATES) / (1 - STATES)
    return Problem(
        surface.embedded(),
        target,
        (loads - ohms) / (loads + ohms),
        illumination=PlaneWave(10, 30),
        coupling=one - 2 * ohms * admittances,
        **goal,
    )


@pytest.mark.parametrize("ohms", [0.3, 4.0])
def test_the_pattern_does_not_depend_on_the_reference_impedance(ohms):
    toward = truth.unit(np.arange(0, 80, 5), 40)
    matched, other = (qbeam.evaluate(against(each, Cap(30, 40)), SOME[:25]) for each in (1, ohms))
    fields = [np.sqrt(beam.directivity(toward)) for beam in (matched, other)]
    assert fields[1] == pytest.approx(fields[0], abs=0.02 * fields[0].max())
    assert other.realised_gain_dbi == pytest.approx(matched.realised_gain_dbi, abs=0.1)
    assert other.realised_gain_dbi == pytest.approx(other.surface_gain_dbi)


def test_neither_does_what_rounding_and_the_search_reach():
    goal = {"target": Cap(30, 40, 20), "cover": True, "side": 8}
    matched, other = (qbeam.optimize(against(each, **goal), seed=0) for each in (1, 6))
    assert other.realised_gain_dbi == pytest.approx(matched.realised_gain_dbi, abs=0.5)
    plain = [qbeam.rounded_steering(against(each, Cap(30, 40))) for each in (1, 6)]
    assert plain[1].realised_gain_dbi == pytest.approx(plain[0].realised_gain_dbi, abs=0.2)


@pytest.mark.parametrize(
    ("spacing", "theta", "element", "cause"),
    [(0.7, 40, "cos:1", "grating lobe"), (0.7, 10, "cos:1", ""), (0.5, 0, "isotropic", "behind")],
)
def test_a_warning_says_where_the_structure_is_not_known(spacing, theta, element, cause):
    problem = Problem(
        Array.grid(4, 4, spacing),
        Cap(0, 0),
        STATES,
        element=element,
        illumination=PlaneWave(theta, 0),
        coupling=0.3 * np.eye(16),
    )
    found = [
        each for each in qbeam.evaluate(problem, SOME[:16]).warnings if each.kind == "structure"
    ]
    assert [cause in each for each in found] == [True] * bool(cause)


def cell_sum(source, states, exponent):
    """√pₙ·Γₙ·exp(j·phaseₙ) under a horn, for cells with the power pattern cos^exponent."""
    rays = np.array([source.x, source.y, source.z]) - GRID.positions
    distances = np.linalg.norm(rays, axis=1)
    off_axis = rays @ rays.mean(axis=0) / distances / np.linalg.norm(rays.mean(axis=0))
    gains = 2 * (source.exponent + 1) * off_axis**source.exponent
    areas = 0.25 * np.abs(rays[:, 2] / distances) ** max(exponent, 1)
    shares = gains * areas / (4 * np.pi * distances**2)
    return np.sqrt(shares) * STATES[states] * np.exp(-2j * np.pi * distances)


@pytest.mark.parametrize("exponent", [0, 1, 3])
@pytest.mark.parametrize("objective", ["power", "efficiency"])
def test_the_realised_gain_sums_each_cells_share_of_the_feed(exponent, objective):
    result = qbeam.evaluate(lit(HORN, element=f"cos:{exponent}", objective=objective), SOME)
    toward = truth.unit(30, 40)
    field = cell_sum(HORN, SOME, exponent) @ np.exp(2j * np.pi * GRID.positions @ toward)
    gain = 4 * np.pi * 0.25 * toward[2] ** max(exponent, 1) * abs(field) ** 2
    assert result.realised_gain_dbi == pytest.approx(10 * np.log10(gain))
    assert result.link_db is None


def test_a_cover_has_the_realised_gain_of_its_weakest_direction():
    result = qbeam.optimize(
        lit(HORN, Cap(30, 40, 15), element="backplane", cover=True), preset="draft"
    )
    toward = truth.unit(*np.mgrid[10:50:0.2, 0:90:0.2].reshape(2, -1))
    toward = toward[toward @ truth.unit(30, 40) >= np.cos(np.radians(15))]
    intensity = truth.intensity(GRID.positions, cell_sum(HORN, result.states, 0), toward, "cos:1")
    assert result.realised_gain_dbi == pytest.approx(
        10 * np.log10(np.pi * intensity.min()), abs=0.1
    )


def test_the_budget_of_a_plate_and_of_a_disc_under_a_horn():
    plate = qbeam.evaluate(lit(PlaneWave(60, 0), Cap(60, 180)), np.zeros(64, int))
    expected = 10 * np.log10([4 * np.pi * 16, 1, 0.81, 0.5, 1])
    assert plate.gain_budget == pytest.approx(expected, abs=1e-9)
    assert plate.realised_gain_dbi == pytest.approx(expected.sum())
    square = Array.grid(40, 40).positions
    disc = Array(square[np.linalg.norm(square, axis=1) < 10])
    fed = qbeam.rounded_steering(Problem(disc, Cap(0, 0), illumination=Feed(0, 0, 20, 6)))
    inside = 1 - np.cos(np.arctan(10 / 20)) ** 7
    assert fed.gain_budget.spillover == pytest.approx(10 * np.log10(inside), abs=0.05)


def test_the_link_is_that_of_friis_far_away():
    far = qbeam.evaluate(lit(HORN, Focus(*(1e4 * truth.unit(30, 40)))), SOME)
    gain = qbeam.evaluate(lit(HORN), SOME).realised_gain_dbi
    assert far.link_db == pytest.approx(gain - 20 * np.log10(4 * np.pi * 1e4), abs=0.05)
    assert far.realised_gain_dbi is None and "link, feed to focus" in far.summary()
    assert qbeam.evaluate(lit(None), SOME).realised_gain_dbi is None


@pytest.mark.parametrize("coupling", [None, Scatterers(GRID.positions).S])
def test_source_and_target_can_be_swapped(coupling):
    there, back = (
        qbeam.evaluate(lit(PlaneWave(*source), Cap(*target), coupling=coupling), SOME)
        for source, target in [((70, 0), (10, 30)), ((10, 30), (70, 0))]
    )
    assert there.level_db == pytest.approx(back.level_db)


def test_a_cell_receives_with_its_own_pattern():
    problem = lit(PlaneWave(70, 0), Cap(0, 0), phases=64).replace(array=Array.grid(16, 16))
    assert qbeam.optimize(problem).level_db == pytest.approx(43.50, abs=0.01)


@pytest.mark.parametrize(
    ("front", "behind"), [(HORN, Feed(1, -0.5, -4, 8)), (PlaneWave(20, 5), PlaneWave(160, 5))]
)
def test_a_transmitarray_is_the_mirror_image_of_a_reflectarray(front, behind, tmp_path):
    reflected, transmitted = (qbeam.optimize(lit(source)) for source in (front, behind))
    assert transmitted.realised_gain_dbi == pytest.approx(reflected.realised_gain_dbi)
    qbeam.save(transmitted, tmp_path / "r.json")
    assert "transmitarray" in qbeam.load(tmp_path / "r.json").summary()
    with pytest.raises(qbeam.InputError, match="leave out --coupling"):
        lit(behind, coupling=0.3 * np.eye(64))


def test_cells_too_far_apart_to_use_their_area_are_warned_of():
    sparse = lit(PlaneWave(0, 0), Cap(0, 0)).replace(array=Array.grid(8, 8, 1.2))
    kinds = [{w.kind for w in qbeam.optimize(each).warnings} for each in (sparse, lit(HORN))]
    assert "sparse" in kinds[0] - kinds[1]


def test_codebooks_comparisons_and_tolerances_carry_the_figures(cli, no_pictures):
    flags = "--array 6x6 --feed 0,0,3 --element cos:1 --objective power"
    assert cli(f"codebook {flags} --theta 20 --jobs 1 --out book").status == 0
    (row,), (beam,) = qbeam.Codebook("book").rows(), qbeam.Codebook("book")
    assert row["realised_gain_dbi"] == pytest.approx(beam.realised_gain_dbi)
    assert row["rounding_realised_gain_dbi"] == pytest.approx(beam.rounding.realised_gain_dbi)
    spread = qbeam.tolerances(beam, 20, draws=20).realised_gain_dbi
    assert spread.worst < spread.median < spread.nominal == beam.realised_gain_dbi
    assert "link dB" in cli(f"compare {flags} --focus 1,0,5 --solvers sa --out runs").out
    first = next(csv.DictReader(next(Path("runs").glob("*.csv")).read_text().splitlines()))
    result = qbeam.load(Path("runs", first["file"]))
    assert float(first["link_db"]) == pytest.approx(result.link_db)
    assert qbeam.tolerances(result, 20, draws=20).link_db.median < result.link_db

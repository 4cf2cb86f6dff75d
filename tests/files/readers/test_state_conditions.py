"""States that a file repeats for several angles of incidence, or for TE and TM."""

import pickle

import numpy as np
import pytest
import truth
from numpy.testing import assert_allclose

import qbeam
from qbeam import Array, Cap, Feed, InputError, PlaneWave, Problem, read_states

ARRAY, FEED = Array.grid(6, 5, frequency=1e10), Feed(-2, 0.4, 2.5)
THETAS, COUNT = range(0, 80, 10), 3


def cell(state, theta, phi=0, ghz=10):
    """Amplitude and degrees, linear in each variable, so that interpolation is exact."""
    turn = (1 + state) * (0.9 * theta + 0.2 * phi + 9 * (ghz - 10))
    return 0.95 - 0.001 * (1 + state) * theta, 150 - 115 * state + turn


def text(*arguments):
    amplitude, degrees = cell(*arguments)
    return f"{amplitude},{(degrees + 180) % 360 - 180}"


def expected(theta, phi=0, ghz=10):
    amplitudes, degrees = cell(np.arange(COUNT), theta[:, None], np.c_[phi + 0 * theta], ghz)
    return amplitudes * np.exp(1j * np.radians(degrees))


def angles(array=ARRAY, feed=FEED):
    x, y, z = ((feed.x, feed.y, feed.z) - array.positions).T
    return np.degrees(np.arctan2(np.hypot(x, y), abs(z))), np.degrees(np.arctan2(y, x))


def lit(states, feed=FEED, **more):
    return Problem(ARRAY, Cap(10, 0), states, illumination=feed, **more)


def by_rows(thetas=THETAS):
    rows = (f"{k},{t},{text(k, abs(t))}\n" for t in thetas for k in range(COUNT))
    return "state,theta,amplitude,phase_deg\n" + "".join(rows)


LAYOUTS = {
    "rows": by_rows(),
    "both sides of the normal": by_rows(range(70, -80, -10)),
    "labels in another order at each angle": "bias,scan_theta [rad],amplitude,phase_deg\n"
    + "".join(
        f"{k + 1}V,{np.radians(t)},{text(k, t)}\n" for t in THETAS for k in np.roll(range(COUNT), t)
    ),
    "headings": "L [mm],"
    + ",".join(f"mag - theta='{t}deg',phase - theta='{t}deg'" for t in THETAS)
    + "".join(f"\n{k + 1}," + ",".join(text(k, t) for t in THETAS) for k in range(COUNT)),
    "polarised": "state,mode,theta,amplitude,phase_deg\n"
    + "".join(f"{k},TM,{t},1,{k}\n{k},TE,{t},{text(k, t)}\n" for t in THETAS for k in range(COUNT)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_under_a_feed_each_cell_has_its_own_angle(written, layout):
    problem = lit(read_states(written(LAYOUTS[layout])))
    states = np.arange(len(ARRAY)) % COUNT
    own = expected(angles()[0])[np.arange(len(ARRAY)), states]
    assert_allclose(problem.weights(states), own * lit(4).weights(0 * states))
    assert_allclose(pickle.loads(pickle.dumps(problem)).weights(states), problem.weights(states))


def test_a_file_for_each_state_gives_the_same(written):
    rows = ["".join(f"{t},{text(k, t)}\n" for t in THETAS) for k in range(COUNT)]
    files = [
        written(f"theta,amplitude,phase_deg\n{each}", f"{k}.csv") for k, each in enumerate(rows)
    ]
    assert_allclose(lit(read_states(files)).antenna.values, expected(angles()[0]))


@pytest.mark.parametrize("last", [45, 90, 180, 345])
def test_phi_is_followed_and_mirrored(written, last):
    def folded(phi):
        if last == 180:  # A cell with no mirror symmetry.
            return np.interp(phi % 180, [0, 60, 180], [0, 60, 0])
        half = min(last, 180)
        return abs((phi + half) % (2 * half) - half)

    places = [(k, t, p) for k in range(COUNT) for t in THETAS for p in range(0, last + 1, 15)]
    rows = "".join(f"{k},{t},{p},{text(k, t, folded(p))}\n" for k, t, p in places)
    feed = Feed(0.1, 0.2, 2)
    problem = lit(read_states(written(f"state,theta,phi,amplitude,phase_deg\n{rows}")), feed)
    theta, phi = angles(feed=feed)
    assert_allclose(problem.antenna.values, expected(theta, folded(phi)))


def test_the_table_follows_the_band_and_the_feed_of_a_stored_result(written, tmp_path):
    places = [(k, t, f) for k in range(COUNT) for t in THETAS for f in (9, 11)]
    rows = "".join(f"{k},{t},{f},{text(k, t, 0, f)}\n" for k, t, f in places)
    path = written(f"state,theta,freq [GHz],amplitude,phase_deg\n{rows}")
    problem = lit(read_states(path, frequency=1e10), band=(9.5e9, 10.5e9))
    qbeam.save(qbeam.optimize(problem, preset="draft"), tmp_path / "beam.json")
    stored = qbeam.load(tmp_path / "beam.json").problem
    assert_allclose(stored.antenna.at(10.5e9).values, expected(angles()[0], ghz=10.5))
    moved = Feed(1, 1, 3)
    assert_allclose(
        stored.replace(illumination=moved).antenna.values, expected(angles(feed=moved)[0])
    )


def test_a_ceiling_that_is_met_holds_for_the_true_states(written, cli):
    ran = cli(
        f"solve --array 24x24 --feed=-7,0,8 --states {written(by_rows())} --theta 10 "
        "--sidelobes=-18 --preset draft --out beam.json"
    )
    assert ran.status == 0, ran.err
    result = qbeam.load("beam.json")
    problem = result.problem
    own = expected(angles(problem.array, problem.illumination)[0])[np.arange(576), result.states]
    weights = own * problem.replace(phases=4).weights(np.zeros(576))
    power = truth.sky(problem.array.positions, weights)[2]
    beam, sidelobe = np.sort(power[truth.peaks(power)])[:-3:-1]
    assert 10 * np.log10(sidelobe / beam) == pytest.approx(result.sidelobe_db, abs=0.3)
    assert result.sidelobe_db < -17.9


def test_cells_past_the_sweep_take_its_end_with_a_warning(written):
    problem = lit(read_states(written(by_rows([0, 20, 40]))))
    assert_allclose(problem.antenna.values, expected(angles()[0].clip(0, 40)))
    assert "given from 0 to 40" in " ".join(qbeam.evaluate(problem, np.zeros(30)).warnings)


def test_an_angle_that_lacks_a_state_is_left_out(written, caplog):
    states = read_states(written(by_rows().replace(f"2,30,{text(2, 30)}\n", "")), incident=FEED)
    assert_allclose(lit(states).antenna.values, expected(angles()[0]))
    assert "1 of its 8 angles" in caplog.text


def test_a_plane_wave_keeps_one_row(written):
    wave = PlaneWave(50, 180)
    states = read_states(written(by_rows()), incident=wave)
    assert_allclose(lit(states, wave).antenna.values, expected(np.array([50]))[0])


def test_listed_phases_are_matched_to_each_cells_own(written):
    values, states = expected(angles()[0]), np.arange(30) % COUNT
    rows = [f"{i},{np.angle(values[i, k], deg=True)}\n" for i, k in enumerate(states)]
    path = written("element,phase_deg\n" + "".join(rows[7:] + rows[:7]))
    assert qbeam.read_pattern(path, ARRAY, phases=values).tolist() == states.tolist()


TE, TM = [(0.862, 23.8), (0.976, -133.5)], [(0.927, 40.2), (0.943, -68.7)]


def in_rows(header, labels, names=("TM", "TE")):
    pairs = zip(names, (TM, TE), strict=True)
    rows = [(labels[k], name, *own[k]) for name, own in pairs for k in (0, 1)]
    return f"{header},amplitude,phase_deg\n" + "".join(",".join(map(str, r)) + "\n" for r in rows)


POLARISED = {
    "'polarization'": in_rows("state,polarization", [0, 1]),
    "'pol'": in_rows("C [pF],pol", [0.1, 0.16]),
    "'Floquet mode'": in_rows("C [pF],Floquet mode", [0.1, 0.16], ["tm", "te"]),
    "'polarisation'": "state,mag_TM,phase_TM (deg),mag_TE,phase_TE (deg)\n"
    + "".join(f"{k},{TM[k][0]},{TM[k][1]},{TE[k][0]},{TE[k][1]}\n" for k in (0, 1)),
}


@pytest.mark.parametrize("column", POLARISED)
@pytest.mark.parametrize(("choice", "wanted"), [(None, TE), ("TE", TE), ("tm", TM)])
def test_te_and_tm_are_a_choice(written, column, choice, wanted, caplog):
    states = read_states(written(POLARISED[column]), polarisation=choice)
    assert_allclose(np.c_[np.abs(states), np.angle(states, deg=True)], wanted)
    assert [column in m and "--polarisation" in m for m in caplog.messages] == [True] * (not choice)


def test_a_polarisation_that_the_file_lacks(written, cli, caplog):
    ran = cli(
        f"solve --array 4x4 --theta 0 --states {written(POLARISED[repr('pol')])} --polarization H"
    )
    assert ran.status and "--polarisation TM or TE" in ran.err
    with pytest.raises(InputError, match="polarisation"):
        read_states(written(by_rows()), polarisation=1)
    read_states(written(by_rows([0])), polarisation="TM")
    assert "has no effect" in caplog.text


def test_a_polarisation_that_alone_names_the_states_is_their_label(written):
    rows = "pol,theta,phase_deg\nH,0,0\nV,0,180\nH,30,20\nV,30,190\n"
    assert read_states(written(rows)).labels == ("H", "V")


def test_a_transmitarray_sees_its_feed_from_behind(written):
    behind = Feed(FEED.x, FEED.y, -FEED.z)
    assert_allclose(
        lit(read_states(written(by_rows())), behind).antenna.values, expected(angles()[0])
    )


def test_a_misspelt_polarisation_does_not_drop_a_state_unseen(written, caplog):
    rows = [f"{k},{mode},{90 * k}" for mode in ("TE", "TM") for k in range(3)]
    table = "\n".join(["state,pol,phase_deg", *rows, ""]).replace("2,TM", "2,TM.")
    assert len(read_states(written(table), polarisation="TM")) == 2
    assert "fewer states for 'TM.'" in caplog.text


def test_a_damaged_angle_is_named(written, caplog):
    with pytest.raises(InputError):
        read_states(written(by_rows([0, 30]).replace("\n0,30,", "\n0,n/a,")))
    assert "'n/a' is no angle" in caplog.text

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import qbeam
from qbeam.antenna.frequency import SPEED_OF_LIGHT
from qbeam.files.exports import FORMATS, export
from qbeam.files.readers.layout import read_layout
from qbeam.files.readers.patterns import read_pattern
from qbeam.support.errors import InputError

FREQUENCY = 5.5e9
THETA, PHI = 25, 130


def result_of(array, states, phases=4):
    problem = qbeam.Problem(array, qbeam.Cap(THETA, PHI, 10), phases=phases)
    return qbeam.evaluate(problem, np.asarray(states, dtype=int))


def direction(theta, phi):
    theta, phi = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


@pytest.fixture
def exported(tmp_path):
    def exported(result, format):
        export(result, path := tmp_path / f"beam{FORMATS[format].suffix}", format=format)
        return path

    return exported


@pytest.fixture(scope="module")
def steered():
    array = qbeam.Array.grid(12, 9, (0.5, 0.4), frequency=FREQUENCY)
    return result_of(array, np.round(-4 * array.positions @ direction(THETA, PHI)) % 4)


def load(path, format):
    """Positions in metres and weights, read without qbeam."""
    if format in ("npz", "mat"):
        data = np.load(path) if format == "npz" else loadmat(path, squeeze_me=True)
        assert data["units"] == "m" and data["frequency"] == FREQUENCY
        return data["positions"], data["weights"]
    if format == "hfss":
        count, *lines = path.read_text().replace("mm", "e-3").splitlines()
        rows = np.loadtxt(lines)
        assert int(count) == len(rows)
        return rows[:, :3], rows[:, 3] * np.exp(1j * rows[:, 4])
    ours = {"skiprows": 1, "usecols": (1, 2, 3, 5, 6)} if format == "csv" else {}
    rows = np.loadtxt(path, delimiter=",", **ours)
    return rows[:, :3], rows[:, 3] * np.exp(1j * np.radians(rows[:, 4]))


@pytest.mark.parametrize("format", ["csv", "npz", "mat", "hfss", "feko"])
def test_weights_point_at_the_target(exported, steered, format):
    metres, weights = load(exported(steered, format), format)
    assert_allclose(metres, steered.problem.array.positions * SPEED_OF_LIGHT / FREQUENCY)
    assert_allclose(weights, steered.weights, atol=1e-9)
    theta, phi = np.mgrid[0:90, 0:360:2].reshape(2, -1)
    field = weights @ np.exp(
        2j * np.pi * FREQUENCY / SPEED_OF_LIGHT * metres @ direction(theta, phi)
    )
    peak = np.abs(field).argmax()
    assert (theta[peak], phi[peak]) == pytest.approx((THETA, PHI), abs=2)


@pytest.mark.parametrize("format", ["csv", "matrix"])
def test_states_read_back(exported, steered, format):
    assert (read_pattern(exported(steered, format), steered.problem.array) == steered.states).all()


def test_csv_reads_back_as_a_layout(exported, steered):
    array = read_layout(exported(steered, "csv"), frequency=FREQUENCY)
    assert_allclose(array.positions, steered.problem.array.positions)


def test_lengths_without_a_frequency_are_wavelengths(exported, caplog):
    result = result_of(qbeam.Array.grid(2, 1), [0, 3])
    assert exported(result, "csv").read_text().splitlines() == [
        "element,x,y,z,state,amplitude,phase_deg",
        "0,-0.25,0,0,0,1,0",
        "1,0.25,0,0,3,1,270",
    ]
    assert np.load(exported(result, "npz"))["units"] == "wavelengths"
    assert exported(result, "hfss").read_text().startswith("2\n-0.25 0 0 1 0\n")
    assert "positions are in wavelengths" in caplog.text


def test_matrix_is_seen_from_the_front(exported):
    grid = result_of(qbeam.Array.grid(3, 2), [3, 0, 3, 1, 1, 2])
    assert exported(grid, "matrix").read_text() == "0,1,2\n3,3,1\n"
    corner = result_of(qbeam.Array([[0, 0], [0.5, 0], [0, 0.5]]), [1, 2, 3])
    assert exported(corner, "matrix").read_text() == "3,\n1,2\n"


@pytest.mark.parametrize(
    ("on", "digits"),
    [
        (lambda x, y: x < 0, "FF00" * 16),
        (lambda x, y: y > 0, "F" * 32 + "0" * 32),
        (lambda x, y: (x < np.unique(x)[3]) & (y == y.max()), "E" + "0" * 63),
    ],
)
def test_opensourceris(exported, on, digits):
    points = np.random.default_rng(0).permutation(qbeam.Array.grid(16, 16, (0.37, 0.24)).positions)
    result = result_of(qbeam.Array(points), on(points[:, 0], points[:, 1]), phases=2)
    assert exported(result, "opensourceris").read_text() == f"!0x{digits}\n"


@pytest.mark.parametrize(
    ("array", "format", "message"),
    [
        (qbeam.Array.grid(8, 32), "opensourceris", "16x16"),
        (qbeam.Array.grid(16, 16), "opensourceris", "2 states"),
        (qbeam.Array([[0, 0], [0.3, 0.7], [0.9, 0.4]]), "matrix", "rows and columns"),
        (qbeam.Array.grid(2, 2), "cst", "choose from csv"),
    ],
)
def test_refusal_leaves_the_old_file(tmp_path, array, format, message):
    (path := tmp_path / "old").write_text("kept")
    with pytest.raises(InputError, match=message):
        export(result_of(array, np.zeros(len(array))), path, format=format)
    assert path.read_text() == "kept"

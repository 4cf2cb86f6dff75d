import numpy as np
import pytest

import qbeam
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.files.readers.patterns import read_pattern
from qbeam.support.errors import InputError

GRID = Array.grid(3, 2)
CORNER = Array([[0, 0], [1, 0], [0, 1]])
SCATTERED = Array(np.random.default_rng(0).random((6, 2)))


@pytest.fixture
def read(tmp_path):
    def read(text, array=GRID, **options):
        (path := tmp_path / "pattern.csv").write_text(text)
        return read_pattern(path, array, **options).tolist()

    return read


def test_front_view():
    assert front_view(GRID).tolist() == [[1, 3, 5], [0, 2, 4]]
    assert front_view(CORNER).tolist() == [[2, -1], [0, 1]]
    assert front_view(Array.grid(1, 3)).tolist() == [[2], [1], [0]]
    assert front_view(Array.grid(1, 1)).tolist() == [[0]]


def test_front_view_of_a_shuffled_and_rounded_grid():
    rng = np.random.default_rng(0)
    grid, order = Array.grid(16, 12, (0.37, 0.24)), rng.permutation(192)
    surveyed = Array(grid.positions[order] + 5 + rng.uniform(-1e-4, 1e-4, (192, 3)))
    assert (order[front_view(surveyed)] == front_view(grid)).all()


def test_no_front_view():
    assert front_view(SCATTERED) is None
    assert front_view(Array([[0, 0, 0], [0, 0, 1]])) is None


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\n3,3,1",
        ";;;\r\n;0;1;2\r\n;3;3;1\r\n",
        "0.0e+00 1.0e+00 2.0e+00\n3.0e+00 3.0e+00 1.0e+00",
        "state\n3\n0\n3\n1\n1\n2",
        "row,col,state\n0,0,0\n0,1,1\n0,2,2\n1,0,3\n1,1,3\n1,2,1",
        "element;x;y;state\n5;20;6,5;2\n0;-20;-6,5;3\n1;-20;6,5;0\n2;0;-6,5;3\n3;0;6,5;1\n4;20;-6,5;1",
    ],
)
def test_pattern(read, text):
    assert read(text) == [3, 0, 3, 1, 1, 2]


@pytest.mark.parametrize("hole", ["", "-1"])
def test_matrix_with_an_empty_cell(read, hole):
    assert read(f"3,{hole}\n1,2", CORNER) == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "array", "message"),
    [
        ("0,3\n1,3\n2,1", GRID, "transpose"),
        ("3\n0\n3\n1\n1\n2", GRID, "6 rows of 1.*header"),
        ("0,1,2\n3,,1", GRID, "line 2: column 2 is empty"),
        ("0,1,2\n3,0.5,1", GRID, "line 2.*whole number"),
        ("0,1,2\n3,3,1", SCATTERED, "not in rows and columns"),
        ("3,0\n1,2", CORNER, "line 1.*no element"),
        ("state\n0\n1", GRID, "2 states.*6 elements"),
        ("id,state\n2,0\n1,1\n0,1", CORNER, "called element"),
        ("element,code\n0,90", GRID, "called state"),
        ("element,state\n1,0\n2,0\n3,0", CORNER, "line 4.*subtract 1"),
        ("element,x,y,state\n0,0,0,0\n1,0,1,0\n2,1,0,0", CORNER, "line 3.*element 1"),
    ],
)
def test_misfits_are_refused(read, text, array, message):
    with pytest.raises(InputError, match=message):
        read(text, array)


@pytest.mark.parametrize(
    ("text", "phases"),
    [
        ("element,phase_deg\n2,180\n0,-90\n1,360", 4),
        ("phase_rad\n4.712\n0\n3.142", 4),
        ("Phase\n270\n0\n180", [1, 0.9j, -0.8 + 0.1j, -1j]),
    ],
)
def test_phases_are_read_as_their_states(read, text, phases):
    assert read(text, CORNER, phases=phases) == [3, 0, 2]


@pytest.mark.parametrize(
    ("text", "phases", "message"),
    [
        ("phase_deg\n0\n90\n180", 2, "line 3.*not clearly"),
        ("phase\n0\n3.14\n0", 2, "radians"),
        ("phase_deg\n0\n90\n180", None, "phases="),
        ("state\n0\n1\n2", 2, "line 4.*0 to 1"),
        ("0xFF", 2, "for 8 elements"),
        ('{"states": 3}', 2, "no qbeam result"),
    ],
)
def test_states_that_the_problem_lacks_are_refused(read, text, phases, message):
    with pytest.raises(InputError, match=message):
        read(text, CORNER, phases=phases)


@pytest.fixture(scope="module")
def board():
    problem = qbeam.Problem(Array.grid(16, 16), qbeam.Cap(20, 0), 2)
    return qbeam.evaluate(problem, np.random.default_rng(0).integers(2, size=256))


@pytest.mark.parametrize("format", ["opensourceris", "npz", "mat", "result"])
def test_our_own_files_give_their_states_back(tmp_path, board, format, caplog):
    path, array = tmp_path / "saved", board.problem.array
    qbeam.save(board, path) if format == "result" else qbeam.export(board, path, format=format)
    assert (read_pattern(path, array, phases=2) == board.states).all()
    assert not caplog.text
    read_pattern(path, array, phases=4)
    assert "made for fewer" in caplog.text
    with pytest.raises(InputError, match="use the array"):
        read_pattern(path, Array.grid(4, 4))
    if format != "opensourceris":
        with pytest.raises(InputError, match="other places"):
            read_pattern(path, Array.grid(32, 8))
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2])
        with pytest.raises(InputError, match="damaged"):
            read_pattern(path, array)


@pytest.mark.parametrize("start", ["!0x", "0x", "#0X", ""])
def test_a_hex_string_starts_at_the_top_left(read, start):
    array = Array.grid(16, 16, 1)
    on = np.flatnonzero(read(f"{start}8{'0' * 62}2\r\n", array))
    assert array.positions[on, :2].tolist() == [[-7.5, 7.5], [6.5, -7.5]]


def test_a_saved_matrix_is_seen_from_the_front(tmp_path):
    np.save(tmp_path / "m.npy", [[0, 1, 2], [3, 3, 1]])
    assert read_pattern(tmp_path / "m.npy", GRID).tolist() == [3, 0, 3, 1, 1, 2]

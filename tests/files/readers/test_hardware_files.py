import pytest
from numpy.testing import assert_allclose

from qbeam.antenna.geometry.array import Array
from qbeam.files.readers.angles import read_directions
from qbeam.files.readers.elements import read_stuck
from qbeam.support.errors import InputError


@pytest.mark.parametrize(
    "text", ["element,state\n7,OFF\n2,1", "7 off\n2 1", "State,Element,note\noff,7,burnt\n1.0,2,"]
)
def test_stuck(written, text):
    assert read_stuck(written(text)) == {7: "off", 2: 1}


def test_stuck_rows_and_columns_count_as_in_the_matrix_export(written, caplog):
    grid = Array.grid(4, 3, 1)
    stuck = read_stuck(written("Row,Column,State\n0,0,1\n2,3,off"), grid)
    assert {tuple(grid.positions[n, :2]): k for n, k in stuck.items()} == {
        (-1.5, 1): 1,
        (1.5, -1): "off",
    }
    assert not caplog.text
    assert read_stuck(written("row,col,state\n1,2,off"), grid) == {7: "off"}
    assert "counts from 1" in caplog.text


@pytest.mark.parametrize(
    ("text", "array", "message"),
    [
        ("element,state\n0,0\n12,1", Array.grid(4, 3), "table.csv, line 3.*0 to 11"),
        ("element,state\n0,2", Array.grid(4, 3), "line 2.*2 states"),
        ("row,col,state\n3,0,1", Array.grid(4, 3), "line 2.*3 rows count from 0"),
        ("row,col,state\n0,1,1", Array([[0, 0], [1, 0], [0, 1]]), "line 2.*no element"),
        ("row,col,state\n0,1,1", Array([[0, 0], [1, 1]]), "not in rows and columns"),
        ("row,col,state\n0,1,1", None, "need the array"),
    ],
)
def test_a_stuck_element_that_does_not_exist_is_refused(written, text, array, message):
    with pytest.raises(InputError, match=message):
        read_stuck(written(text), array, phases=2)


@pytest.mark.parametrize("text", ["theta\n-10\n30", "-10\n30", "beam,Theta (deg)\n1,-10\n2,30"])
def test_theta_alone_is_at_phi_0_and_keeps_its_sign(written, text):
    assert read_directions(written(text)) == [(-10, 0), (30, 0)]


def test_nothing_stuck(written):
    assert read_stuck(written("element,state\n")) == {}


@pytest.mark.parametrize(
    "text",
    [
        "theta,phi\n0,0\n30,-90",
        "0 0\n30 -90",
        "beam,φ (°),θ (°),elevation\nA,0,0,90\nB,-90,30,60",
        "theta_deg,phi_rad\n0,0\n30,-1.5707963268",
    ],
)
def test_directions(written, text):
    assert_allclose(read_directions(written(text)), [(0, 0), (30, -90)])


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_stuck, "element,state\n1,on", "line 2.*or off"),
        (read_stuck, "element,state\n-1,0", "line 2.*counted from 0"),
        (read_stuck, "element,state\n1.5,0", "line 2.*whole number"),
        (read_stuck, "element,state\n1,0\n1,off", "line 3: duplicate"),
        (read_stuck, "3,4,off", "header is missing"),
        (read_directions, "elevation,phi\n60,0", "90° − elevation"),
        (read_directions, "# az el\n0 60", "90° − elevation"),
        (read_directions, "# Elevation first\n60 0", "90° − elevation"),
        (read_directions, "1,30,0\n2,30,90", "two columns"),
        (read_directions, "270,30", "line 1.*180° to 180"),
    ],
)
def test_unclear_files_are_refused(written, reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(written(text))

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qbeam.antenna.frequency import SPEED_OF_LIGHT
from qbeam.files.readers.layout import read_layout
from qbeam.support.errors import InputError

AT_1_M = SPEED_OF_LIGHT
POINTS = [[0.5, 1, 0], [0, 1, 0], [0, 1.5, 0]]
CORNER = np.array([[0, 0, 0], [2, 0, 0], [0, 1, 0], [3, 2, 0], [1, 1, 0.0]])


@pytest.fixture
def read(tmp_path):
    def read(content, frequency=AT_1_M, **options):
        path = tmp_path / "layout.txt"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            np.savetxt(path, content)
        return read_layout(path, frequency=frequency, **options)

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0.5,1\n0,1\n0,1.5", {}),
        ("0.5,1\n0,1\n0,1.5", {"frequency": None}),
        ("1,2\n0,2\n0,3", {"frequency": f"{AT_1_M / 2e6} MHz"}),
        ("# A station\n# name east north height\nA7\t0.5\t1\t0\nA2\t0\t1\t0\nA3\t0\t1.5\t0", {}),
        ('"X-Positon","Y-Cordinate","Rot"\n"50","100","90"\n0,100,90\n0,150,90', {"units": "cm"}),
        ("PosY [mm];PosX [cm]\n1000;50\n1000;0\n1500;0", {}),
        ("id,x_mm,y_mm,z_mm\n1,500,1000,\n2,0,1000,\n3,0,1500,", {"units": "mm"}),
        ("# Units: cm\n50 100\n0 100\n0 150", {}),
        ("x/λ,y/λ\n0.5,1\n0,1\n0,1.5", {"frequency": "5GHz"}),
        ("ITRF-X,ITRF-Y,ITRF-Z,RX-X,RX-Y\n0.5,1,0,0,1\n0,1,0,2,3\n0,1.5,0,4,5", {}),
        ("1,1,0.5\n2,1,0\n3,1.5,0", {"columns": [3, 2]}),
        ("Panel,3\nv (m),u (m)\n1,0.5\n1,0\n1.5,0", {"columns": "U, v"}),
    ],
)
def test_layouts(read, text, options, caplog):
    assert_allclose(read(text, **options).positions, POINTS)
    assert not caplog.text


def test_frequency_is_kept(read):
    assert read("0,0\n0.1,0", frequency="1.5GHz").frequency == 1.5e9


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,0.5,1\n2,0,1\n3,0,1.5", {}, "numbers.*--columns 2,3 or --columns 1,2,3"),
        ("0.5 1 0 90\n0 1 0 90", {}, "4 columns.*--columns"),
        ("lat,lon\n52.1,6.8\n52.2,6.8", {}, "lat, lon.*--columns"),
        ("size_x,size_y\n1,2\n2,2", {}, "--columns"),
        ("x,y,height\n0,0,1\n1,0,1", {}, "--columns 'x,y' or --columns 'x,y,height'"),
        ("A,?,?\nB,0,1\nC,1,1", {}, "line 1"),
        ("A,1\nB,2\nC,3", {}, "two or three numbers"),
        ("x,y\n0,0\n1,0\n\n0,0", {}, "line 5: duplicate of the position on line 2"),
        ("x,y\n0,0\n1e300,0", {}, "line 3.*too large"),
        ("x,y\n0,0\n500,0", {}, "500 wavelengths.*--units mm"),
        ("x,y\n0,0\n0.5,0", {"units": "mm"}, "--units m$"),
        ("x (mm),y (mm)\n0,0\n500,0", {"frequency": None}, "--frequency"),
        ("x (mm),y (mm)\n0,0\n500,0", {"units": "m"}, "in mm, but --units is m"),
        ("x (px),y (px)\n0,0\n1,0", {}, "'px'"),
        ("x,y\n0,0\n1,0", {"columns": "x,y,z,w"}, "up to three"),
        ("x,y\n0,0\n1,0", {"columns": "x,1"}, "twice"),
        ("x,y\n0,0\n1,0", {"columns": "0,1"}, "from 1 to 2"),
        ("x,y\n0,0\n1,0", {"columns": "x,w"}, "no column is called 'w'"),
    ],
)
def test_unclear_layouts_are_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_doubtful_rows_get_a_warning(read, caplog):
    read(np.vstack([CORNER, CORNER.sum(axis=0)]))
    assert "line 6: if this row holds totals" in caplog.text
    read("A,lost,lost\nB,0,1\nC,1,1", columns="2,3")
    assert "took 'A, lost, lost' for the header" in caplog.text


@pytest.mark.parametrize("degrees", [20, -60, 90])
def test_tilted_plane(read, degrees, caplog):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    tilted = CORNER @ [[1, 0, 0], [0, c, s], [0, -s, c]] + [5, 6, 7]
    assert_allclose(read(tilted, level=True).positions, CORNER - CORNER.mean(axis=0), atol=1e-12)
    assert not caplog.text
    assert_allclose(read(tilted).positions, tilted)
    assert f"{abs(degrees)}.0°" in caplog.text and "--level" in caplog.text


@pytest.mark.parametrize(("latitude", "longitude"), [(51, 12), (-27, 117), (-23, -68)])
def test_earth_centred_positions_become_east_north_up(read, latitude, longitude, caplog):
    lat, lon = np.radians([latitude, longitude])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    local = CORNER - CORNER.mean(axis=0)
    surveyed = 6.37e6 * up + local @ [east, np.cross(up, east), up]
    assert_allclose(read(surveyed, level=True).positions, local, atol=1e-6)
    read(surveyed)
    assert "Earth-centred" in caplog.text and "--level" in caplog.text


def test_a_line_a_point_and_a_solid_are_not_tilted(read, caplog):
    for points in ([[0, 0, 1], [1, 1, 1], [2, 2, 1]], [[1, 2, 3]], np.vstack([np.eye(3), [0] * 3])):
        read(np.array(points))
    assert not caplog.text
    levelled = read(np.array([[0, 0, 0], [0, 0, 1]]), level=True)
    assert_allclose(levelled.positions[:, 2], 0, atol=1e-6)


def test_a_column_of_rotations_is_not_taken_for_z(read):
    text = "0.5,1,90\n0,1,0\n0,1.5,180"
    with pytest.raises(InputError, match=r"rotation; .* --columns 1,2 or --columns 1,2,3"):
        read(text)
    assert_allclose(read(text, columns="1,2").positions, POINTS)


def test_an_unnamed_column_that_makes_the_array_deep_is_pointed_out(read, caplog):
    read("0.5,1,1.5\n0,1,2\n0,1.5,3\n1,1,1")
    assert "took column 3 for z" in caplog.text


def test_rows_named_like_comments_are_pointed_out(read, caplog):
    assert len(read("name,x,y\n#1,0,0\n#2,0.5,0\nA3,0,0.5\nA4,0.5,0.5")) == 2
    assert "line 2: skipped as a comment, though it looks like data (2 in all)" in caplog.text


PARTS = (
    "Ref,Part,Side,X,Y\nD1,PIN,top,0,0\nC1,10n,top,1500,900\nD2,pin,top,20000,0\n"
    "C2,10n,bottom,21500,900\nD3,PIN,bottom,0,13000\nC3,10n,top,1500,13900\nD4,PIN,top,20000,13000"
)


@pytest.mark.parametrize("where", ["Part=PIN", "ref = d*", {"Part": "PIN"}, ["2=PIN", "Side=*o*"]])
def test_where_keeps_the_elements(read, where, caplog):
    array = read(PARTS, frequency="5.5GHz", units="um", where=where)
    assert_allclose(
        array.positions[:, :2] * array.wavelength * 1e3, [[0, 0], [20, 0], [0, 13], [20, 13]]
    )
    assert not caplog.text


def test_a_row_that_nearly_matches_is_not_dropped_unseen(read, caplog):
    text = PARTS.replace("pin", "PIN diode")
    assert len(read(text, frequency="5.5GHz", units="um", where="Part=PIN")) == 3
    assert "line 4: --where left out 'PIN diode'" in caplog.text


def test_values_of_one_column_are_alternatives_and_columns_must_all_match(read):
    where = ["Ref=D1", "Ref=D2", "Ref=D3", "Side=top"]
    assert len(read(PARTS, frequency="5.5GHz", units="um", where=where)) == 2


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("Part", "COLUMN=VALUE"),
        ("Kind=PIN", "no column is called 'Kind'"),
        ("Part=diode", "holds 'PIN', '10n'"),
        (["Ref=C2", "Side=top"], "every --where"),
        ("Part=PIN", "use --units um$"),
        (None, "check --frequency"),  # In mil, a diode and its capacitor would be neighbours.
    ],
)
def test_a_list_of_parts_gets_a_remedy_that_fits(read, where, message, caplog):
    with pytest.raises(InputError, match=message):
        read(PARTS, frequency="5.5GHz", where=where)
    assert ("--where 'Part=" in caplog.text) == (where is None)


def test_a_written_unit_is_not_answered_with_the_flag(read):
    with pytest.raises(InputError, match="in mm, not m, correct the unit"):
        read("x (m),y (m)\n0,0\n500,0")


@pytest.mark.parametrize(
    "header", ["Port Name   File Name  X   Y", "Port Name File Name X Position Y Position"]
)
def test_headings_with_spaces(read, header):
    text = f"{header}\nP[1,1]:1 f_1 0.5 1\nP[1,2]:1 f_2 0 1\nP[2,1]:1 f_3 0 1.5"
    assert_allclose(read(text).positions, POINTS)


@pytest.mark.parametrize(
    ("text", "options", "axis"),
    [
        ("x (mm)\n0\n500\n1200", {}, 0),
        ("element;Y\n0;0\n1;0,5\n2;1,2", {}, 1),
        ("0\n0.5\n1.2", {}, 0),
        ("a,b\n7,0\n8,0.5\n9,1.2", {"columns": "b"}, 0),
    ],
)
def test_one_coordinate_is_a_line(read, text, options, axis):
    assert_allclose(read(text, **options).positions, np.outer([0, 0.5, 1.2], np.eye(3)[axis]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<?xml version="1.0"?>\n<array><e x="0" y="1"/></array>', "is XML"),
        ("<array>\n <e>0 1</e>\n</array>", "is XML"),
        ("<!DOCTYPE html><p>404</p>", "HTML"),
        ('{"x": [0, 1], "y": [0, 0]}', "JSON"),
        ("x,why\n0,0\n1,1", "--columns"),
    ],
)
def test_what_is_no_layout_gets_its_real_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)

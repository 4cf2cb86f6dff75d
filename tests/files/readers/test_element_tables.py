"""Channels, calibration and groups."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from qbeam import Array, InputError, read_calibration, read_channels, read_groups, read_stuck

ARRAY = Array.grid(2, 2)
ROWS = np.random.default_rng(0).normal(size=(2, 5, 2)) @ [1, 1j]
SAVERS = {
    "npy": np.save,
    "npz": lambda path, rows: np.savez_compressed(path, h=rows, frequency=3e9),
    "mat": lambda path, rows: savemat(
        path, {"H": rows, "note": "measured"}, oned_as="column", do_compression=True
    ),
}


def as_rows(channels):
    return [[*channel.h, channel.direct] for channel in channels]


@pytest.mark.parametrize("suffix", SAVERS)
def test_channels_from_arrays(tmp_path, suffix):
    path = tmp_path / f"h.{suffix}"
    SAVERS[suffix](path, ROWS)
    assert_allclose(as_rows(read_channels(path, ARRAY)), ROWS)
    SAVERS[suffix](path, ROWS[0, :4])
    assert_allclose(as_rows(read_channels(path, ARRAY)), [[*ROWS[0, :4], 0]])
    for rows, message in [
        (ROWS.T, "transpose"),
        (ROWS[:, :3], r"\(2, 3\).*4 numbers"),
        (np.where(np.isin(ROWS, ROWS[1, 2]), np.nan, ROWS), "receiver 1, element 2 is NaN"),
    ]:
        SAVERS[suffix](path, rows)
        with pytest.raises(InputError, match=f"h.{suffix}.*{message}"):
            read_channels(path, ARRAY)


def test_unusable_arrays(tmp_path):
    np.savez(tmp_path / "two.npz", a=ROWS, b=ROWS)
    np.save(tmp_path / "pickled.npy", ROWS.astype(object))
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    messages = {
        "two.npz": "a, b",
        "pickled.npy": "more than numbers",
        "new.mat": "damaged",
        "no.npy": "path",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            read_channels(tmp_path / name, ARRAY)


def test_channels_from_a_shuffled_table(written):
    elements = [0, 1, 2, 3, "Direct"]
    lines = [f"{r},{elements[n]},{h.real},{h.imag}" for (r, n), h in np.ndenumerate(ROWS)]
    np.random.default_rng(1).shuffle(lines)
    path = written("\n".join(["receiver,element,real,imag", *lines]))
    assert_allclose(as_rows(read_channels(path, ARRAY)), ROWS)


def test_one_receiver_needs_no_name(written):
    path = written("element,amplitude_db,phase_deg\n0,0,0\n1,-20,90\n2,0,180\n3,0,0")
    assert_allclose(as_rows(read_channels(path, ARRAY)), [[1, 0.1j, -1, 1, 0]], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        ("element,gain_db,phase_deg\n3,-20,90\n1,20,0", [1, 10, 1, 0.1j]),
        ("Element;Phase offset (°)\n0;180\n2;-90", [-1, 1, -1j, 1]),
        ("element,loss_db\n1,20", [1, 0.1, 1, 1]),
        ("element,amplitude,phase_rad\n1,0.5,3.14159265359", [1, -0.5, 1, 1]),
        ("element,real,imag\n2,0,2", [1, 1, 2j, 1]),
        ("element,gain_db,phase_deg\n", [1, 1, 1, 1]),
    ],
)
def test_calibration(written, text, factors):
    assert_allclose(read_calibration(written(text), ARRAY), factors, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("element,group\n0,7\n1,3\n2,7.0\n3,3", [1, 0, 1, 0]),
        ("group,element\nleft,3\nleft,1", [1, 0, 2, 0]),
        ("element,group\n0,1.1\n1,1.10\n2,1.1", [0, 1, 0, 2]),
        ("0 A\n1 B\n2 A\n3 0", [1, 2, 1, 0]),
    ],
)
def test_groups(written, text, groups):
    assert read_groups(written(text), ARRAY).tolist() == groups


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (
            read_channels,
            "rx,element,re,im\nA,0,1,0\nA,1,1,0\nA,3,1,0",
            "line 4.*A has no element 2",
        ),
        (read_channels, "element,re,im\ndirect,1,0\ndirect,1,0", "line 3: duplicate"),
        (read_channels, "element,re,im\n4,1,0", "line 2.*0 to 3"),
        (read_channels, "element,re,im\n0,nan,0", "line 2.*finite"),
        (read_channels, "0,0,1,0", "header is missing"),
        (read_calibration, "element,gain_db\n4,1", "line 2.*0 to 3"),
        (read_calibration, "element,gain_db\n1,1\n1,2", "line 3: duplicate"),
        (read_calibration, "element,gain\n1,0.9", "gain_db"),
        (read_calibration, "element,phase\n1,0.9", "radians"),
        (read_calibration, "element,gain_db,phase_deg\n1,0.9,", "line 2.*empty"),
        (read_groups, "element,group\n0,a\n4,a", "line 3.*0 to 3"),
        (read_groups, "element,group\n0,a\n0,b", "line 3: duplicate"),
        (read_groups, "element,group\n0,a\n1,", "line 3.*empty"),
        (read_groups, "element,group\n0,a\n1,#REF!", "line 3.*no group"),
    ],
)
def test_unclear_tables_are_refused(written, reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(written(text), ARRAY)


def test_names_of_groups_that_only_look_different(written, caplog):
    composed = written("element,group\n0,côté\n1,co\u0302te\u0301\n2,Ａ\n3,A\n")
    assert read_groups(composed, ARRAY).tolist() == [0, 0, 1, 1]
    assert not caplog.text
    groups = read_groups(written("element,group\n0,left\n1,Left.\n"), ARRAY)
    assert groups[0] != groups[1]
    assert "'left' and 'Left.' are read as two groups" in caplog.text


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_direct_path_of_its_own_is_used_and_another_array_is_named(tmp_path, suffix, caplog):
    path, line = tmp_path / f"h.{suffix}", Array.grid(4, 1)
    save = savemat if suffix == "mat" else lambda path, arrays: np.savez(path, **arrays)
    for direct in (ROWS[:, 4], ROWS[:, 4].real):
        save(path, {"h": ROWS[:, :4], "h_d": direct, "fc": 3e9})
        assert_allclose(as_rows(read_channels(path, line)), np.column_stack([ROWS[:, :4], direct]))
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    save(path, {"h": ROWS[:, :4], "los": ROWS[:, 4].real})
    read_channels(path, line)
    assert "los is left out" in caplog.text


def test_deepmimo_counts_along_x_and_has_more_axes(tmp_path, caplog):
    array, h = Array.grid(3, 2, 1), np.array([complex(x, y) for y in (1, 2) for x in (1, 2, 3)])
    np.save(path := tmp_path / "h.npy", np.array([h, 2 * h]).reshape(2, 1, 6, 1))
    first, second = read_channels(path, array, order="x")
    assert_allclose(first.h, array.positions @ [1, 1j, 0] + 2 + 1.5j)
    assert_allclose(second.h, 2 * first.h)
    assert_allclose(read_channels(path, array, order="y")[0].h, h)
    assert not caplog.text
    assert_allclose(read_channels(path, array)[0].h, h)
    assert "--channel-order" in caplog.text
    np.save(path, np.stack([h, 2 * h], axis=1).reshape(1, 1, 6, 2))
    assert_allclose(read_channels(path, array, order="y")[1].h, 2 * h)
    assert "subcarriers" in caplog.text


def test_matlab_7_3(tmp_path, monkeypatch):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "h.mat", "w", userblock_size=512) as file:
        file["h"] = np.rec.fromarrays([ROWS.real.T, ROWS.imag.T], names="real,imag")
        file["note"] = np.array([[104], [105]], np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + path.read_bytes()[512:])
    assert_allclose(as_rows(read_channels(path, ARRAY)), ROWS)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"'matlab' extra.*-v7"):
        read_channels(path, ARRAY)


def test_a_calibration_without_rows_gets_a_warning(written, caplog):
    assert_allclose(read_calibration(written("element,gain_db,phase_deg\n"), ARRAY), 1)
    assert "no rows" in caplog.text


def test_rows_and_columns_name_elements_in_every_table(written):
    array = Array.grid(2, 3)  # Its top right element is the last.
    assert read_stuck(written("row,col,state\n0,1,1\n"), array) == {5: 1}
    assert read_groups(written("row,col,group\n0,1,a\n"), array)[5] == 0
    factors = read_calibration(written("row,col,amplitude\n0,1,0.5\n"), array)
    assert list(factors) == [1, 1, 1, 1, 1, 0.5]


def test_a_mat_file_on_which_scipy_would_crash(tmp_path):
    savemat(path := tmp_path / "h.mat", {"h": np.full((2, 4), 1j)})
    data = path.read_bytes()
    path.write_bytes(data[:176] + b"\0" + data[177:])  # The type of the real part.
    with pytest.raises(InputError, match="damaged"):
        read_channels(path, Array.grid(4, 1))

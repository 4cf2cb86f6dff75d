import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qbeam import InputError, TooLargeError, read_states

ONE_PORT = "! a cell\n# GHz S MA R 50\n5 1 170\n6 0.8 -150\n"
VERSION_2 = (
    "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    "[Number of Frequencies] 2\n[Reference]\n50 50\n[Network Data]\n"
    "5 0.1 0 0.2 0 0 0.5 0.4 0\n6 0.1 0 0.2 0 0 0.5 0.4 0\n[End]\n"
)


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("s2p", "# Hz S RI R 50\n5e9 0.1 0 0 0.5 0 0 0 0\n6e9 0.1 0 0 0.5 0 0 0 0"),
        ("S2P", "#\n5 1 0 0.5 90 1 0 1 0 ! note\n6 1 0 0.5 90 1 0 1 0\n4 2 0.5 10 0.2"),
        ("s2p", "# R 75 db mhz\n5500 0 0 -6.0205999 90 0 0 0 0"),
        ("s3p", "# GHz S RI\n5.5 1 0 1 0 1 0\n0 0.5 1 0 1 0\n1 0 1 0 1 0"),
        ("ts", VERSION_2),
    ],
)
def test_s21_in_each_layout(written, suffix, text):
    other = "# GHz S MA R 50\n4 0 0 1 0 0 0 0 0\n7 0 0 1 90 0 0 0 0"
    paths = [written(text, f"b.{suffix}"), written(other, "a.s2p")]
    states = read_states(paths, frequency="5.5GHz", parameter="S21")
    assert_allclose(states, [0.5j, np.exp(0.25j * np.pi)], atol=1e-8)
    assert states.labels == ("b", "a")
    with pytest.raises(InputError, match="--parameter S21"):
        read_states(paths, frequency="5.5GHz")


@pytest.mark.parametrize(
    "names",
    ["V0 V7 V8.25 V8.5 V10", "V-10 V-2 V0 V3", "cell-1 cell-2 cell-10", "1p25V 1p5V 2V", "off ON"],
)
def test_a_folder_is_in_numeric_order(written, names):
    for k, name in enumerate(names.split()):
        written(f"# GHz S MA R 50\n5 1 {10 * k}", f"cells/{name}.s1p")
    written("not a state", "cells/._V0.s1p")
    states = read_states(written("notes", "cells/readme.txt").parent)
    assert states.labels == tuple(names.split())
    assert_allclose(np.angle(states, deg=True), 10 * np.arange(len(states)), atol=1e-9)


def test_a_table_may_stand_for_one_state(written):
    paths = [written(ONE_PORT, "a.s1p"), written("freq [GHz],phase\n5,10\n5.2,20\n6,100")]
    states = read_states(paths, frequency=5.5e9)
    assert_allclose(states, [0.9 * np.exp(1j * np.radians(190)), np.exp(1j * np.radians(50))])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("b.s1p", ONE_PORT[:-6], "line 4.*3 numbers"),
        ("b.s1p", ONE_PORT.replace("170", "17o"), "line 3.*'17o'"),
        ("b.s1p", ONE_PORT.replace("170", "nan"), "line 3.*finite"),
        ("b.s1p", ONE_PORT.replace("\n6", "\n4"), "line 4.*must rise"),
        ("b.s1p", ONE_PORT.replace("MA", "AM"), "line 2.*'am'"),
        ("b.s1p", ONE_PORT.replace(" S ", " Y "), "line 2.*Y-parameters"),
        ("b.s1p", ONE_PORT.replace("\n6", "\n5.2"), "5 to 5.2 GHz"),
        ("b.s1p", "5 1 0\n6 1 0", "option line"),
        ("b.s1p", "# GHz S RI\n5 0 0\n6 0 0", "0 throughout"),
        ("b.s2p", ONE_PORT, "line 3.*9 numbers"),
        ("b.s99p", ONE_PORT, "limit is 64"),
        ("b.ts", VERSION_2.partition("\n6")[0], "line 9.*1 of 2 frequencies"),
    ],
)
def test_a_faulty_file_is_named(written, name, text, message):
    paths = [written(ONE_PORT, "a.s1p"), written(text, name)]
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_states(paths, frequency=5.5e9, parameter="S11")


def test_faulty_sets_of_files(written, tmp_path):
    one = written(ONE_PORT, "a.s1p")
    (empty := tmp_path / "empty").mkdir()
    for paths, message in [(one, "one state"), ([one, one], "twice"), (empty, "no Touchstone")]:
        with pytest.raises(InputError, match=message):
            read_states(paths, frequency=5.5e9)
    with pytest.raises(InputError, match="1-port, with no S21"):
        read_states([one, one], parameter="S21")
    with pytest.raises(TooLargeError, match="256"):
        read_states([one] * 257)


def test_a_pickle_is_never_loaded(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return (tmp_path / "made").mkdir, ()

    (path := tmp_path / "a.s1p").write_bytes(pickle.dumps(MakesFolder(), protocol=0))
    with pytest.raises(InputError):
        read_states(path)
    assert not (tmp_path / "made").exists()

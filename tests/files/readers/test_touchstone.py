import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qbeam import InputError, TooLargeError, read_states
from qbeam.files.readers.touchstone import parse_touchstone

ONE_PORT = "! a cell\n# GHz S MA R 50\n5 1 170\n6 0.8 -150\n"
VERSION_2 = (
    "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    "[Number of Frequencies] 2\n[Reference]\n50 50\n[Network Data]\n"
    "5 0.1 0 0.2 0 0 0.5 0.4 0\n6 0.1 0 0.2 0 0 0.5 0.4 0\n[End]\n"
)


def read_scattering(path, max_ports):
    return parse_touchstone(path.read_text(), str(path), max_ports=max_ports)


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
        ("b.ts", VERSION_2.partition(" 50\n[Network")[0], "ends before any data"),
        ("b.ts", VERSION_2.replace("[Net", "[Mixed-Mode Order] D1,2 C1,2\n[Net"), "mixed-mode"),
        ("b.ts", VERSION_2.replace("[Net", "[Matrix Format] Banded\n[Net"), "no matrix format"),
        ("b.ts", VERSION_2.replace("50 50", "50 50 50"), "a resistance for each port"),
        ("b.ts", VERSION_2.replace("50 50", "50 ohms"), "a resistance for each port"),
        ("b.s1p", ONE_PORT.replace("MA", "DB").replace("0.8", "8000"), "line 4.*too large"),
        ("b.ts", ONE_PORT, "number of ports"),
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


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s2p", "# GHz S DB R 50\n5 -9 0 -6.0205999 90 -inf 0 -Inf 0\n"),
        ("a.s2p", "# GHz S RI R 50\n5 1 0 0 0.5 1 0 1 0\n5 2 0.5 10 0.2\n"),
        *(
            (
                "a.ts",
                f"[Version] 2.1\n# GHz S RI R 50\n[Number of Ports] 2\n"
                f"[Two-Port Data Order] {order}\n"
                "[Begin Information]\n[Number of Ports] 7\n1 2\n[End Information]\n"
                f"[Matrix Format] {shape}\n[Network Data]\n5 0.1 0 0 0.5 0.2 0\n[End]\n",
            )
            for order in ("12_21", "21_12")
            for shape in ("Lower", "Upper")
        ),
    ],
)
def test_rarer_layouts(written, name, text):
    network = read_scattering(written(text, name), max_ports=2)
    assert_allclose(network.matrices[:, 1, 0], [0.5j], atol=1e-8)


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_networks_that_scikit_rf_wrote(tmp_path, ports, form):
    skrf = pytest.importorskip("skrf")
    s = np.random.default_rng(ports).normal(size=(3, ports, ports, 2)) @ [1, 1j]
    theirs = skrf.Network(frequency=skrf.Frequency(1, 2, 3, "MHz"), s=s, z0=75)
    theirs.port_names = [f"A[1,{k}]:1" for k in range(ports)]
    theirs.write_touchstone(str(path := tmp_path / f"a.s{ports}p"), form=form)
    network = read_scattering(path, max_ports=5)
    assert_allclose(network.matrices, s)
    assert_allclose(network.frequencies, [1e6, 1.5e6, 2e6])
    assert_allclose(network.impedances, 75)
    assert network.ports == tuple(theirs.port_names)


@pytest.mark.parametrize(
    ("name", "text", "ohms"),
    [
        ("a.ts", VERSION_2.replace("\n50 50", " 30\n60"), [[30, 60]] * 2),
        (
            "a.s2p",
            "# GHz S MA\n5 1 0 1 0 1 0 1 0\n! Gamma ! 0 9 0 9\n! Port Impedance377 0\n!  120 -3\n",
            [[377, 120 - 3j]],
        ),
        (
            "a.s2p",
            "# GHz S MA R 50\n5 1 0 1 0 1 0 1 0\n! Port Impedance51 1  4 0\n!  4 0  52 2\n",
            [[51 + 1j, 52 + 2j]],
        ),
        ("a.ts", VERSION_2.replace("50 50", "60"), [[60, 60]] * 2),
        ("a.ts", VERSION_2.replace("50 50", "30\n! the second\n60"), [[30, 60]] * 2),
        ("a.s1p", "# GHz S MA\n5 1 0\n!Port Impedance 60 1\n", [[60 + 1j]]),
        ("a.s1p", "! Port Impedance is below\n# GHz S MA R (60+5j)\n5 1 0\n", [[60 + 5j]]),
    ],
)
def test_each_ports_impedance(written, name, text, ohms, caplog):
    assert_allclose(read_scattering(written(text, name), max_ports=2).impedances, ohms)
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("6 1 0 1 0 1 0 1 0\n5 1 0 1 0 1 0 1 0\n", "line 3.*must rise"),
        ("5 1 0\n", "line 2.*9 numbers"),
        ("5 1_0 0 1 0 1 0 1 0\n", "line 2.*'1_0'"),
    ],
)
def test_what_scikit_rf_would_misread_in_silence(written, text, message):
    with pytest.raises(InputError, match=message):
        read_scattering(written(f"# GHz S MA R 50\n{text}", "a.s2p"), max_ports=2)


def test_damaged_port_impedances_get_a_warning(written, caplog):
    text = "# GHz S MA R 75\n5 1 0\n! Port Impedance 60 1\n6 1 0\n! Port Impedance 60\n"
    assert_allclose(read_scattering(written(text, "a.s1p"), max_ports=1).impedances, 75)
    assert "damaged" in caplog.text

"""What simulators and instruments note beside their numbers: powers, axes, origins and names."""

import json

import lookalikes
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from truth import unit

import qbeam
from qbeam import Array, InputError, read_element, read_embedded

THETA, PHI = np.arange(0, 181, 15.0), np.arange(0, 360, 15.0)
WAVELENGTH = 299_792_458 / 3e9
LINE = Array.grid(3, 1)
FREQUENCIES = (2e9, 3e9)
COUPLING = 0.1j * (np.eye(3, k=1) + np.eye(3, k=-1))


def metadata(written, kind, share):
    """Three ports that radiate `share` of what they accept at 3 GHz, and all of it at 2 GHz."""
    if kind == "ffs":
        powers = iter(["0.45\n0.45\n", f"{0.45 * share}\n0.45\n"])
        first, *others = lookalikes.ffs(THETA, PHI, FREQUENCIES).split("0.4\n0.45\n")
        text = first + "".join(next(powers) + part for part in others)
        (folder,) = {written(text, f"ffs/{k}.ffs").parent for k in range(3)}
        return read_embedded(folder, frequency=3e9, layout=LINE, phase_reference="element")
    entries, sources = {}, ""
    for k, place in enumerate(LINE.positions * WAVELENGTH):
        written(lookalikes.ffd(THETA, PHI, FREQUENCIES), f"{k}.ffd")
        radiated = {"2GHz": 0.8, "3000000000.0": 0.8 * share}
        entries[f"P{k}"] = {
            "file_name": f"{k}.ffd",
            "location": list(place),
            "radiated_power": radiated,
            "accepted_power": dict.fromkeys(radiated, "0.8"),
        }
        powers = "".join(
            f'<Power Freq="{hertz}"><IncidentPower>1</IncidentPower><AcceptedPower> 0.8 '
            f"</AcceptedPower><RadiatedPower>{watts}</RadiatedPower></Power>"
            for hertz, watts in radiated.items()
        )
        sources += (
            f'<Source name="P{k}"><Filename>{k}.ffd</Filename><PowerInfo>{powers}</PowerInfo>'
            f"<ReferenceLocation>{place[0]},0,0</ReferenceLocation></Source>"
        )
    texts = {
        "json": json.dumps({"element_pattern": entries}),
        "xml": f"<Antenna><ElementPatterns>{sources}</ElementPatterns></Antenna>",
    }
    return read_embedded(written(texts[kind], f"a.{kind}"), frequency=3e9)


def lit(array, **hardware):
    hardware = {"coupling": COUPLING, "illumination": qbeam.Feed(0, 0, 4)} | hardware
    problem = qbeam.Problem(array, qbeam.Cap(0, 0), [0.9, -0.9], **hardware)
    return qbeam.evaluate(problem, [0] * len(array))


@pytest.mark.parametrize("kind", ["json", "xml", "ffs"])
def test_the_loss_counts_on_the_way_in_and_out(written, tmp_path, kind):
    lossless, lossy = (metadata(written, kind, share) for share in (1, 0.59))
    assert [lossy.at(hertz).efficiency for hertz in FREQUENCIES] == pytest.approx([1, 0.59])
    for beam in (
        lit,
        lambda patch: lit(Array.grid(5, 1), coupling=qbeam.Coupling(COUPLING, patch=patch)),
    ):
        qbeam.save(beam(lossy), tmp_path / "r.json")
        loss = beam(lossless).surface_gain_dbi - qbeam.load(tmp_path / "r.json").surface_gain_dbi
        assert loss == pytest.approx(4.583, abs=1e-3)


@pytest.mark.parametrize("coupling", [None, COUPLING])
def test_the_loss_lowers_the_realised_gain(written, coupling):
    lossless, lossy = (lit(metadata(written, "json", k), coupling=coupling) for k in (1, 0.59))
    assert lossless.realised_gain_dbi - lossy.realised_gain_dbi == pytest.approx(4.583, abs=1e-3)


def test_one_elements_loss_counts_too(written, tmp_path):
    gains = []
    for powers in ("-1\n-1\n", "0.2\n0.4\n"):
        element = read_element(written(lookalikes.ffs().replace("0.4\n0.45\n", powers), "a.ffs"))
        qbeam.save(lit(LINE, element=element), tmp_path / "r.json")
        gains.append(qbeam.load(tmp_path / "r.json").surface_gain_dbi)
    assert gains[0] - gains[1] == pytest.approx(6.0206, abs=1e-3)


@pytest.mark.parametrize(
    ("quantity", "power"), [("Dir.", "radiated"), ("Gain", "accepted"), ("Grlz", None), ("E", None)]
)
def test_ports_that_are_each_scaled_to_their_own_power(written, caplog, quantity, power):
    paths = [written(lookalikes.cst_field(quantity, "dB"), f"p/{k}.txt") for k in range(3)]
    read_element(paths[0])
    assert not caplog.text
    read_embedded(paths[0].parent, layout=LINE, phase_reference="element")
    assert (
        caplog.text.count(f"own {power} power") == caplog.text.count("realised gain") == bool(power)
    )


def ffe_with(keys):
    return lookalikes.ffe(THETA, PHI).replace("#No. of Theta", f"{keys}\n#No. of Theta")


@pytest.mark.parametrize(
    ("keys", "turned"),
    [
        ("#U-Vector: (0, 1, 0)\n#V-Vector: (-1, 0, 0)", True),
        ("#V-Vector: ( 0.0E+00, 0.0E+00, 1.0E+00)", True),
        ("#U-Vector: (2, 0, 0)\n#V-Vector: (0, 0.5, 0)\n#Origin: (1, 0, 0)", False),
    ],
)
def test_fekos_turned_axes(written, caplog, keys, turned):
    read_element(written(ffe_with(keys), "a.ffe"))
    assert ("turned axes" in caplog.text) == turned


@pytest.mark.parametrize(("stated", "share"), [("5.9E-01", 0.59), ("NaN", 1), ("1.002", 1)])
def test_fekos_efficiency(written, stated, share):
    assert read_element(written(ffe_with(f"#Efficiency: {stated}"), "a.ffe")).efficiency == share


@pytest.mark.parametrize("layout", [None, LINE])
def test_each_files_origin_is_applied(written, layout):
    for k, (x, y, z) in enumerate(LINE.positions * WAVELENGTH):
        path = written(ffe_with(f"#Origin: ({x}, {y}, {z})"), f"p/{k}.ffe")
    array = read_embedded(path.parent, layout=layout)
    toward = unit(THETA[:, None], PHI)
    ours = np.moveaxis(array.fields, (0, 3), (3, 0)) * np.exp(
        2j * np.pi * toward @ array.positions.T
    )
    expected = lookalikes.field(THETA, PHI)[..., None] * np.exp(
        2j * np.pi * toward @ LINE.positions.T
    )
    assert_allclose(ours, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        (
            "element",
            "Elev. [deg.]  Azim. [deg.]  Abs(Dir.)[dBi   ]\n------\n0 0 4.7\n",
            "CST far field on an azimuth and elevation grid.*Spherical",
        ),
        ("element", "Alpha [deg.]  Epsil.[deg.]  Abs(E   )[V/m]\n------\n0 0 1\n", "Ludwig 2"),
        ("element", "A horn\nNSI2000 V4.12, Filename:a.NSI\n\nAzimuth Amp\n0 0\n", "NSI's"),
        (
            "coupling",
            "  Frequency / GHz    S1,1/abs,dB\n----------\n 4.9 -9\n",
            "CST export of curves.*phases.*Touchstone",
        ),
    ],
)
def test_files_that_cannot_serve_are_named(written, flag, text, message):
    with pytest.raises(InputError, match=message):
        getattr(qbeam, f"read_{flag}")(written(text, "a.txt"))


def keysight(*channels):
    blocks = (
        f"BEGIN CH{k}_DATA\r\nFreq(Hz),{titles}\r\n3.5e9,{cells}\r\n3.6e9,{cells}\r\nEND\r\n"
        for k, (titles, cells) in enumerate(channels, 1)
    )
    return "!CSV A.01.01\r\n!Keysight Technologies,N5222B,A.13\r\n\r\n" + "\r\n".join(blocks)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("S11(DB),S11(DEG)", ["-6.0206,90", "-6.0206,-180"]),
        ("S11(MAG),S11(DEG)", ["0.5,90", "0.5,180"]),
        ("S11(REAL),S11(IMAG)", ["0,0.5", "-0.5,0"]),
        ("S11 Log Mag(dB),S11 Phase(°)", ["-6.0206,90", "-6.0206,180"]),
    ],
)
def test_keysight_csv(written, caplog, titles, cells):
    paths = [written(keysight((titles, each)), f"s/{k}.csv") for k, each in enumerate(cells)]
    for given in (paths, paths[0].parent):
        assert_allclose(qbeam.read_states(given, frequency="3.55GHz"), [0.5j, -0.5], atol=1e-6)
    assert not caplog.text


def test_keysight_channels(written):
    texts = [
        keysight(("S11(DB),S11(DEG)", "-20,9"), ("S21(DB),S21(DEG)", f"0,{a}")) for a in (90, 180)
    ]
    paths = [written(text, f"{k}.csv") for k, text in enumerate(texts)]
    assert_allclose(qbeam.read_states(paths, frequency=3.5e9, parameter="S21"), [1j, -1], atol=1e-9)
    with pytest.raises(InputError, match=r"several channels.*--parameter"):
        qbeam.read_states(paths, frequency=3.5e9)
    for text, message in [
        (texts[0][:-9], "before its line END"),
        (texts[0].replace(",90", ",x"), "line 12"),
    ]:
        with pytest.raises(InputError, match=message):
            qbeam.read_states([written(text), paths[1]], frequency=3.5e9, parameter="S21")


@pytest.mark.parametrize("name", ["matrix.csv", "list.csv", "a.mat"])
def test_states_that_count_from_one(tmp_path, caplog, name):
    states, array = np.tile([1, 2, 2, 1], (4, 2)), Array.grid(8, 4)
    np.savetxt(tmp_path / "matrix.csv", states, "%d", ",")
    np.savetxt(tmp_path / "list.csv", states.ravel(), "%d", header="state", comments="")
    savemat(tmp_path / "a.mat", {"states": states})
    qbeam.read_pattern(tmp_path / name, array, phases=4)
    assert "counts from 1" in caplog.text
    with pytest.raises(InputError, match="subtract 1"):
        qbeam.read_pattern(tmp_path / name, array, phases=2)


def test_states_given_as_channels(tmp_path, caplog):
    rng, array = np.random.default_rng(0), Array.grid(8, 1)
    np.savez(path := tmp_path / "a.npz", h=rng.normal(size=(5, 8)))
    qbeam.read_channels(path, array)
    assert not caplog.text
    np.savez(path, states=rng.integers(2, size=(50, 8)))
    qbeam.read_channels(path, array)
    assert "--measured" in caplog.text
    np.savez(path, states=rng.random((50, 8)) < 0.5)
    with pytest.raises(InputError, match="--measured"):
        qbeam.read_channels(path, array)


def test_sources_name_every_port(written, tmp_path, cli):
    for k in range(3):
        written(lookalikes.ffd(), f"p/part_{k}.ffd")
    export = "export r.json --format hfss-sources --out s.csv"
    cli("solve --embedded p --array 3x1 --phase-reference element --out r.json")
    assert "named after their files" in cli(export).err
    written(lookalikes.element_map(), "p/map.txt")
    cli("solve --embedded p --ports *0]* --ports *2]* --out r.json")
    assert "named after" not in (err := cli(export).err) and "left out" in err
    rows = (tmp_path / "s.csv").read_text().split()
    assert len(rows) == 4 and rows[-1] == '"A[1,1]cell:1",0W,0deg'

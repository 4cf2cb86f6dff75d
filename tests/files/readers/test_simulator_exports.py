"""One known pattern in the layouts that CST, Feko, HFSS and ranges write."""

import re

import lookalikes
import numpy as np
import pytest
from lookalikes import PHI, THETA, cst_field, ffe, field, gain_dbi, report
from numpy.testing import assert_allclose
from truth import unit

import qbeam
from qbeam import InputError, read_element

CUT = np.arange(-180, 181, 30.0)


def total(theta, phi, k=0):
    return 10 ** (gain_dbi(theta, phi, k) / 10)


def e_theta(theta, phi, k=0):
    return field(theta, phi, k)[0]


def e_phi(theta, phi, k=0):
    return field(theta, phi, k)[1]


def by_phi(theta, phis, frequencies=("3GHz",)):
    """HFSS's report with a trace for each φ and frequency."""
    titles = [f"dB(GainTotal) [] - Freq='{f}' Phi='{p:g}deg'" for f in frequencies for p in phis]
    gains = np.hstack([gain_dbi(theta, phis, k) for k in range(len(frequencies))])
    header = ",".join(f'"{title}"' for title in ["Theta [deg]", *titles])
    rows = [",".join(map(str, row)) for row in np.column_stack([theta, gains])]
    return "\n".join([header, *rows, ""])


def assert_pattern(element, theta=THETA, phi=PHI, k=0):
    power = element.power(unit(np.asarray(theta)[:, None], np.asarray(phi)))
    assert np.ptp(10 * np.log10(power) - gain_dbi(theta, phi, k)) < 1e-3


PARTS = {
    "re(rEPhi) [mV]": lambda *at: 1000 * e_phi(*at).real,
    "im(rEPhi) [V]": lambda *at: e_phi(*at).imag,
    "mag(rETheta) [V]": lambda *at: np.abs(e_theta(*at)),
    "ang_deg(rETheta) [deg]": lambda *at: np.angle(e_theta(*at), deg=True),
}
WHOLE = {
    "cst dBi": cst_field("Dir.", "dBi"),
    "cst ratio": cst_field("Grlz", ""),
    "cst V/m": cst_field("E", "V/m"),
    "cst dB(V/m)": cst_field("E", "dB(V/m)"),
    "cst Ludwig 3": cst_field("Gain", "dB", names=("Cross", "Copol")),
    "cst from -180": "# a note\n#\n" + cst_field("E", "V/m", CUT, PHI[:5] - 90),
    "feko": ffe(),
    "ffd with commas": re.sub(r"(?<=\d) ", ",", lookalikes.ffd()),
    "ffd with semicolons": re.sub(r"(?<=\d) ", "; ", lookalikes.ffd()),
    "ffs": lookalikes.ffs(),
    "abs": report({"abs(GainTotal)": total}),
    "no function": report({"RealizedGainTotal []": total}),
    "normalised": report({"dB10normalize(DirTotal) []": lambda *at: gain_dbi(*at) - 20}),
    "dB of a field": report({"dB(rETotal) []": gain_dbi}),
    "dB10 of a field": report({"dB10(rETotal) []": lambda *at: gain_dbi(*at) / 2}),
    "field": report({"rETotal [mV]": lambda *at: total(*at) ** 0.5}),
    "parts": report(PARTS),
    "polarisations": report(
        {
            "dB(GainTheta) []": lambda *at: 20 * np.log10(np.abs(e_theta(*at))),
            "GainPhi []": lambda *at: np.abs(e_phi(*at)) ** 2,
        }
    ),
    "broken columns that are not needed": report(
        {"gain_cross_dbi": lambda *at: total(*at) * -np.inf, "gain_dbi": gain_dbi}
    ),
    "words that would be parts in a table of states": report(
        {
            "rE_Theta [V]": lambda *at: np.abs(e_theta(*at)),
            "rE_Phi [V]": lambda *at: np.abs(e_phi(*at)),
            "gain_error (dB)": lambda *at: -gain_dbi(*at),
        }
    ),
    "a trace for each phi": by_phi(THETA, PHI),
}


@pytest.mark.parametrize("layout", WHOLE)
def test_each_layout_is_known_by_its_content(written, layout, caplog):
    assert_pattern(read_element(written(WHOLE[layout], "pattern.dat")))
    assert not caplog.text


@pytest.mark.parametrize(
    "text",
    [
        ffe(frequencies=(4e9, 2e9)),
        report(PARTS, gigahertz=(4, 2)),
        report({"dB(GainTotal) []": gain_dbi}, gigahertz=(4, 2)),
        by_phi(THETA, PHI, ("4GHz", "2000MHz")),
    ],
    ids=["feko", "fields", "gains", "traces"],
)
def test_several_frequencies(written, text):
    assert_pattern(read_element(written(text), frequency="4GHz"), k=0)
    assert_pattern(read_element(written(text), frequency="2GHz"), k=1)
    with pytest.raises(InputError, match="--frequency"):
        read_element(written(text))


def test_gains_at_another_frequency_are_used_with_a_warning(written, caplog):
    assert_pattern(read_element(written(by_phi(THETA, PHI)), frequency="5GHz"))
    assert "for 3 GHz, and is used unchanged at 5 GHz" in caplog.text


@pytest.mark.parametrize(("theta", "phis"), [(CUT, [0, 90, 180, 270]), (THETA, [0, 90])])
def test_two_cuts_are_kept_and_filled_in(written, theta, phis, caplog):
    element = read_element(written(by_phi(theta, [0, 90])))
    assert_pattern(element, phi=phis)
    low, between, high = element.power(unit(60, np.array([0, 45, 90])))
    assert min(low, high) < between < max(low, high)
    assert "cuts at φ = 0° and 90°" in caplog.text


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Theta [deg],dB(GainTotal) [] - Freq='3GHz' Phi='90deg'", "{},{}"),
        ("Angle(deg),Frequency(GHz),Amplitude(dB),Normalised(dB)", "{0},3,{1},{1}"),
    ],
)
def test_one_cut_serves_all_round(written, header, row, caplog):
    rows = [row.format(angle, 9 * np.cos(np.radians(angle))) for angle in range(0, 360, 30)]
    element = read_element(written("\n".join([header, *rows, ""])))
    assert_allclose(10 * np.log10(element.power(unit(60, np.array([0, 90, 200])))), -4.5)
    (notice,) = caplog.messages
    assert "all round" in notice


@pytest.mark.parametrize("last_theta", [180, 90])
def test_an_elevation_called_theta_is_named(written, last_theta, caplog):
    theta = THETA[last_theta >= THETA]
    skew = 4 * np.outer(np.sin(np.radians(theta)), np.cos(np.radians(PHI)))
    gains = skew - theta[:, None] / 20
    rows = [f"{90 - theta[t]},{PHI[p]},{gains[t, p]}\n" for t, p in np.ndindex(gains.shape)]
    element = read_element(written("theta,phi,gain_dbi\n" + "".join(rows)))
    assert "twice with two values" in caplog.text and "elevation" in caplog.text
    if last_theta == 180:  # Only this way do the rows agree, so it can be put right.
        assert_allclose(element.gain_dbi[0], gains[:, :-1], atol=1e-9)


def test_one_polarisation_alone_gets_a_warning(written, caplog):
    read_element(written(report({"dB(GainRHCP) []": gain_dbi})))
    assert "only the polarisation rhcp" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ffe()[:-300], "ends before row"),
        (ffe(frequencies=(3e9, 3e9)), "each port or request to a file of its own"),
        (ffe().replace('"Theta"', '"U"'), "spherical"),
        (cst_field("E", "V/m", phi=PHI[:-1]).rsplit("\n", 3)[0] + "\n", "is missing"),
        (cst_field("E", "V/m") * 2, "a second far field"),
        (by_phi(THETA, PHI, ("3GHz' L='1mm", "3GHz' L='2mm")), "'L' is swept too"),
    ],
    ids=range(6),
)
def test_incomplete_and_mixed_exports(written, text, message):
    with pytest.raises(InputError, match=message):
        read_element(written(text))


FOREIGN = {
    "GRASP": "cut 1\n0.0 90.0 3 0.0 1 1 2\n" + "1.0E+00 0.0 0.0 0.0\n" * 3,
    "Planet": "NAME a\nGAIN 7 dBi\nHORIZONTAL 360\n0 0.0\n1 0.1\nVERTICAL 360\n0 0.0\n",
    "NEC": "FREQUENCY : 3.0E+03 MHz\n ---- RADIATION PATTERNS ----\nTHETA PHI\n0 0 7\n",
    "Touchstone": "! a cell\n# GHz S MA R 50\n5 1 0\n",
    "element map": lookalikes.element_map(),
    "Feko": ffe(),
    "CST far field": cst_field("E", "V/m"),
    "HFSS far field": lookalikes.ffd(),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_foreign_file_is_named_in_one_message(written, name, caplog):
    readers = [qbeam.read_layout, read_element][: 1 + (list(FOREIGN).index(name) < 5)]
    for reader in readers:
        with pytest.raises(InputError, match=f"table.csv is .*{name}"):
            reader(written(FOREIGN[name]))
    assert not caplog.text

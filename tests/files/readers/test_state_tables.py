import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qbeam import InputError, TooLargeError, read_states

S11, S21 = "S(FloquetPort1:1,FloquetPort1:1)", "S(FloquetPort2:1,FloquetPort1:1)"


def polar(amplitudes, degrees):
    return np.multiply(amplitudes, np.exp(1j * np.radians(degrees)))


@pytest.mark.parametrize(
    "text",
    [
        "state,amplitude,phase_deg\n0,1,0\n1,0.1,-90",
        "state,amplitude_db,phase_deg\n1,-20,270\n0,0,0",
        "State;Magnitude (dB);Phase (°)\n0;0,0;0\n1;−20,0;−90",
        "phase_rad,amplitude\n0,1\n-1.5707963268,0.1",
        "state,real,imag\n1,0,-0.1\n0,1,0",
        "state amplitude phase\n0 1 0°\n1 0.1 270°",
        "state,amplitude,phase_deg,phase_error,gain_db\n0,1,0,3,1\n1,0.1,-90,4,2",
        "state,phase,real,imag\n0,5,1,0\n1,6,0,-0.1",
        "state,amplitude,phase_deg,freq\n0,1,0,5.1\n1,0.1,-90,5.9",
        "# measured at -10 dBm\nstate,amplitude,phase_deg\n0,1,0\n1,0.1,-90",
        "state,loss_db,phase_deg\n0,0,0\n1,20,-90",
        "state,Insertion Loss (dB),Phase Shift (deg)\n0,0,0\n1,20,-90",
        "state,gain_db,phase_deg\n0,0,0\n1,-20,-90",
        "state,S11 (dB),S11 (deg)\n0,0,0\n1,-20,-90",
        "state,|S21|,s21_phase\n0,1,0\n1,0.1,-90",
        "state,amplitude,phase_deg\nOn,0.1,-90\nOff,1,0",
        "code,real,imag\n1,0,-0.1\n0,1,0",
        "state,real,imag\nopen,1,0\nclosed,0,-0.1",
        f'd [mm],"re({S11}) []","im({S11}) []"\n3,1,0\n4,0,-0.1',
    ],
)
def test_spellings_of_the_same_states(written, text, caplog):
    assert_allclose(read_states(written(text)), [1, -0.1j], atol=1e-9)
    assert not caplog.text


@pytest.mark.parametrize(
    ("names", "labels", "rows"),
    [
        ("ON OFF", "OFF ON", [1, 0]),
        ("00 01 11 10", "00 01 10 11", [0, 1, 3, 2]),
        ("11 10 1 0", "0 1 10 11", [3, 2, 1, 0]),
        ("0b1 0b0", "0b0 0b1", [1, 0]),
        ("10 01", "10 01", [0, 1]),
        ("12 0 5", "12 0 5", [0, 1, 2]),
        ("C A B", "C A B", [0, 1, 2]),
    ],
)
def test_labels_number_the_states_or_keep_their_order(written, names, labels, rows):
    lines = [f"{name},{40 * row}" for row, name in enumerate(names.split())]
    states = read_states(written("\n".join(["state,phase_deg", *lines])))
    assert states.labels == tuple(labels.split())
    assert_allclose(states, polar(1, 40 * np.array(rows)))


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("phase,Lx [um]\n-150,180\n20,125", ("180", "125")),
        ("state,Bias (V),phase_deg\n1,7.5,20\n0,2,-150", ("2", "7.5")),
        ("bits,size,h,phase\n1,2,9,-150\n3,4,9,20", ("bits=1 size=2", "bits=3 size=4")),
        ("Freq [GHz],Theta [deg],ang_deg(S11) [deg]\n9,0,-150\n9,45,20", ("0", "45")),
    ],
)
def test_what_tells_states_apart_is_their_label(written, text, labels, caplog):
    states = read_states(written(text))
    assert states.labels == labels
    assert_allclose(states, polar(1, [-150, 20]))
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "decibels", "warning"),
    [
        (
            "state,amplitude_db,phase_deg\n0,0.5,0\n1,3,90",
            [0.5, 3],
            "line 3.*gain of 3 dB.*loss_db",
        ),
        ("# amplitude in dB\nstate,amplitude,phase_deg\n0,0,0\n1,-2,90", [0, -2], "read as dB"),
        ("% Units: dB, deg\nstate,mag,phase_deg\n0,0,0\n1,-2,90", [0, -2], "read as dB"),
        ("# values in dB, made linear\namp,phase_deg\n1,0\n0.1,90", [0, -20], "plain ratios"),
        ("state,loss_db,phase_deg\n0,-1,0\n1,-3,90", [-1, -3], "read as a loss"),
        ("state,rho,phase_deg\n0,0.9,0\n1,0.8,90", [0, 0], "if 'rho' is the amplitude"),
        ("state,S21 (D B),phase_deg\n0,-1,0\n1,-2,90", [0, 0], r"if 'S21 \(D B\)' is the"),
        ("state,level (%),phase_deg\n0,90,0\n1,80,90", [0, 0], "if 'level .*' is the amplitude"),
        ("state,phase_deg,f_GHz\n0,0,5\n1,90,5", [0, 0], "for 5 GHz.*unchanged at 6 GHz"),
    ],
)
def test_doubtful_tables_get_a_warning(written, text, decibels, warning, caplog):
    states = read_states(written(text), frequency="6GHz")
    assert_allclose(states, polar(10 ** (np.array(decibels) / 20), [0, 90]))
    assert re.search(warning, caplog.text)


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (GHz)\tMag(S(1,1)) : cell (pin = 0 )\tMag(S(1,1)) : cell (pin = 1 )\t"
        "Ang(S(1,1)) (Deg) : cell (pin = 0 )\tAng(S(1,1)) (Deg) : cell (pin = 1 )\n"
        "5\t1\t0.5\t170\t0\n6\t0.8\t0.7\t-150\t-40",
        "freq_mhz,phase1,mag1,phase0,mag0\n6000,-40,0.7,-150,0.8\n5000,0,0.5,170,1",
        "f,ON (lin),ON (deg),OFF (lin),OFF (deg)\n5GHz,0.5,0,1,170\n6GHz,0.7,-40,0.8,-150",
        "freq,mag,phase,mag,phase\n5e9,1,170,0.5,0\n6e9,0.8,-150,0.7,-40",
        f'Freq [GHz],d [mm],"mag({S11}) []","ang_deg({S11}) [deg]"\n'
        "5,2.5,1,170\n6,2.5,0.8,-150\n5,3,0.5,0\n6,3,0.7,-40",
        "state,freq (GHz),amplitude,phase\n1,5,0.5,0\n0,5,1,170\n1,6,0.7,-40\n0,6,0.8,-150",
        f"Freq [GHz],\"mag({S11}) [] - d='2mm'\",\"ang_deg({S11}) [deg] - d='2mm'\","
        f"\"mag({S11}) [] - d='3mm'\",\"ang_deg({S11}) [deg] - d='3mm'\"\n"
        "5,1,170,0.5,0\n6,0.8,-150,0.7,-40",
    ],
)
def test_sweeps_are_read_between_frequencies_across_the_wrap(written, text):
    path = written(text)
    assert_allclose(read_states(path, frequency="5.5GHz"), polar([0.9, 0.6], [190, -20]))
    for frequency in (None, "6.1GHz"):
        with pytest.raises(InputError, match=r"table\.csv.*GHz"):
            read_states(path, frequency=frequency)


def test_a_sweep_of_phases_alone_keeps_what_differs_in_its_headings(written):
    text = "Freq [GHz],phase (w=2 bias=3V),phase (w=2 bias=9V)\n5,10,100\n6,20,110"
    states = read_states(written(text), frequency=6e9)
    assert states.labels == ("3V", "9V")
    assert_allclose(states, polar(1, [20, 110]))


@pytest.mark.parametrize("parameter", ["S21", "s(2,1)", S21])
def test_a_report_of_several_parameters_needs_one_named(written, parameter):
    columns = ",".join(f'"dB({s}) []","ang_rad({s}) [rad]"' for s in (S11, S21))
    path = written(f"d [mm],{columns}\n3,-9,1,0,0\n4,-8,2,-20,0.5")
    assert_allclose(read_states(path, parameter=parameter), [1, 0.1 * np.exp(0.5j)])
    with pytest.raises(InputError, match="--parameter"):
        read_states(path)


def test_256_states_are_the_limit(written):
    rows = ["size [mm],phase", *(f"{k / 10},{k}" for k in range(257))]
    assert_allclose(read_states(written("\n".join(rows[:-1]))), polar(1, range(256)))
    with pytest.raises(TooLargeError, match=r"257 states.*256"):
        read_states(written("\n".join(rows)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,0\n1,1,180", "header is missing"),
        ("state,amplitude,phase_deg\n0,-5,0\n1,-4,92", "line 2.*amplitude_db"),
        ("state,amplitude (%),phase_deg\n0,90,0\n1,80,92", "plain ratio"),
        ("state,amplitude,phase\n0,1,0\n1,1,3.14", "radians"),
        ("state,loss,phase_deg\n0,1,0\n1,2,90", "loss_db"),
        ("state,real,imag\n1,1,0\n2,-1,0", "line 3.*no state 0"),
        ("state,real,imag\n0,1,0\n0,-1,0", "line 3: duplicate.*line 2"),
        ("state,phase_deg\nA,0\n,90", "line 3.*empty"),
        ("state,phase_deg,angle_deg\n0,0,0\n1,90,90", "mean the same"),
        ("state,phase_deg\n0,0", "one state"),
        ("freq,d,phase\n5e9,1,0\n6e9,1,9\n5e9,2,90", "line 4.*'2' has no row for 6 GHz"),
        ("freq,phase0,phase1\n5,0,90\n6,9,99", "line 3.*unit"),
        ("freq,phase0,phase1\n5e9,0,90\n5e9,9,99", "line 3: duplicate"),
        ("freq,phase0,phase1,mag0\n5e9,0,90,1\n6e9,9,99,1", "'phase1' has no partner"),
        ("freq,phase0,phase1\n5e9,0,90\n6e9,9", "line 3"),
    ],
)
def test_unclear_tables_are_refused(written, text, message):
    with pytest.raises(InputError, match=message):
        read_states(written(text), frequency=5e9)

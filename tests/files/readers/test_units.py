import pytest

from qbeam.antenna.frequency import SPEED_OF_LIGHT, parse_frequency
from qbeam.files.readers.units import parse_pitch, parse_point
from qbeam.support.errors import InputError

AT_50_MM = SPEED_OF_LIGHT / 0.05


@pytest.mark.parametrize("value", ["5.8GHz", " 5800 mhz", "5.8e9", "5,8 GHz", "5.8e9Hz", 5.8e9])
def test_frequency(value):
    assert parse_frequency(value) == pytest.approx(5.8e9)


@pytest.mark.parametrize("value", ["", "GHz", "5.8G", "5.8", 2400, "-1GHz", "nan", "1,200MHz"])
def test_unclear_frequency_is_refused(value):
    with pytest.raises(InputError, match="frequency"):
        parse_frequency(value)


@pytest.mark.parametrize(
    ("text", "frequency", "units", "expected"),
    [
        ("20x13mm", AT_50_MM, None, (0.4, 0.26)),
        ("2cm × 13 mm", AT_50_MM, "m", (0.4, 0.26)),
        ("20x13", AT_50_MM, "mm", (0.4, 0.26)),
        ("0.02", AT_50_MM, None, (0.4, 0.4)),
        ("1in", AT_50_MM, None, (0.508, 0.508)),
        ("1000mil", AT_50_MM, None, (0.508, 0.508)),
        ("20000µm", AT_50_MM, None, (0.4, 0.4)),
        ("0.5λ", AT_50_MM, None, (0.5, 0.5)),
        ("0.5x0.6", None, None, (0.5, 0.6)),
        ("100 wavelengths", None, None, (100, 100)),
    ],
)
def test_pitch(text, frequency, units, expected, caplog):
    assert parse_pitch(text, frequency=frequency, units=units) == pytest.approx(expected)
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "frequency", "message"),
    [
        ("20mm", None, "--frequency"),
        ("20x13", AT_50_MM, "--units mm"),
        ("20x13x5mm", AT_50_MM, "20x13mm"),
        ("x", AT_50_MM, "20x13mm"),
        ("0mm", AT_50_MM, "above 0"),
        ("2yd", AT_50_MM, "choose from m, cm"),
    ],
)
def test_bad_pitch(text, frequency, message):
    with pytest.raises(InputError, match=message):
        parse_pitch(text, frequency=frequency, units=None)


def test_odd_pitch_gets_a_warning(caplog):
    assert parse_pitch("20", frequency=None, units=None) == (20, 20)
    assert "--frequency" in caplog.text


@pytest.mark.parametrize("text", ["-50,0,300mm", "-0.05, 0, 0.3", "(-5cm,0,300mm)"])
def test_point(text):
    assert parse_point(text, frequency=AT_50_MM, units=None) == pytest.approx((-1, 0, 6))


@pytest.mark.parametrize("text", ["0,0", "0,0,0,3", "0,0,nan", "0,0,300mm"])
def test_bad_point(text):
    with pytest.raises(InputError):
        parse_point(text, frequency=None, units=None)

"""Lists of patterns, and logs of their readings, in the forms that labs keep."""

import numpy as np
import openpyxl
import pytest

import qbeam
from qbeam import Array, InputError
from qbeam.files.readers import measured
from qbeam.files.readers.patterns import read_patterns

ARRAY = Array.grid(4, 2)
FROM_THE_FRONT = [1, 3, 5, 7, 0, 2, 4, 6]
RNG = np.random.default_rng(0)
PATTERNS = RNG.integers(2, size=(60, 8))
H = RNG.normal(size=(8, 2)) @ [1, 1j] * 1e-4
FIELDS = 1e-3 + (1 - 2 * PATTERNS) @ H
DBM = 20 * np.log10(abs(FIELDS))
FITS = {}


def hexed(states):
    return f"{int(''.join(map(str, states[FROM_THE_FRONT])), 2):02X}"


def cells(states, separator=","):
    return separator.join(map(str, states))


@pytest.fixture
def write(tmp_path):
    def write(line, header=""):
        rows = (
            line(k, s, f, p) for k, (s, f, p) in enumerate(zip(PATTERNS, FIELDS, DBM, strict=True))
        )
        (path := tmp_path / "log.txt").write_text(header + "\n".join(rows) + "\n")
        return path

    return write


NAMES = ",".join(f"el{k}" for k in range(8))
LOGS = {
    "hex after": ("", lambda k, s, f, p: f"{p:.3f},0x{hexed(s)}"),
    "hex before": ("", lambda k, s, f, p: f"!0x{hexed(s)} {p:.3f} dBm"),
    "a colon": ("", lambda k, s, f, p: f"!0x{hexed(s)}: {p:.3f} dBm"),
    "a row of units": (f"{NAMES},P\n{'-,' * 8}dBm\n", lambda k, s, f, p: f"{cells(s)},{p:.3f}"),
    "numbered answers": ("", lambda k, s, f, p: f"#0X{hexed(s)}[{k}]\t{p:.3f}"),
    "no leading zeros": ("", lambda k, s, f, p: f"{hex(int(hexed(s), 16))},{p:.3f}"),
    "decimal commas": ("", lambda k, s, f, p: f"0x{hexed(s)};{p:.3f}".replace(".", ",")),
    "digits": ("Bench 2\npattern,RSSI\n", lambda k, s, f, p: f"{cells(s, '')},{p:.3f}"),
    "a list in a cell": ("", lambda k, s, f, p: f'"{s.tolist()}",{p:.3f}'),
    "rows and a counter": ("", lambda k, s, f, p: f"{k},{cells(s)},{p:.3f}"),
    "rows of signs": ("", lambda k, s, f, p: f"{p:.3f} {cells(1 - 2 * s, ' ')}"),
    "phases": (f"{NAMES},P (mW)\n", lambda k, s, f, p: f"{cells(180 * s)},{abs(f) ** 2:g}"),
    "bare numbers": ("0,1,2,3,4,5,6,7,power\n", lambda k, s, f, p: f"{cells(s)},{p:.3f}"),
    "time and temperature": (
        "time,temp,pattern,power_dbm\n",
        lambda k, s, f, p: f"12:00:{k:02},{20 + k % 3},0x{hexed(s)},{p:.3f}",
    ),
    "complex": ("", lambda k, s, f, p: f"0x{hexed(s)},{f:.5g}".replace("j", "i")),
    "two parts": ("pattern,re,im\n", lambda k, s, f, p: f"0x{hexed(s)},{f.real:g},{f.imag:g}"),
    "polar": (
        "pattern,S21 (dB),phase (deg)\n",
        lambda k, s, f, p: f"0x{hexed(s)},{p:.3f},{np.angle(f, deg=True):.2f}",
    ),
}


@pytest.fixture
def shared_fits(monkeypatch):
    """Logs of `ARRAY` that are read as exactly the same numbers are fitted once."""
    fit = measured.fit_channel

    def fit_once(antenna, patterns, readings):
        numbers = (patterns.tolist(), readings.values.tolist(), readings.unit)
        if (key := repr(numbers)) not in FITS:
            FITS[key] = fit(antenna, patterns, readings)
        return FITS[key]

    monkeypatch.setattr(measured, "fit_channel", fit_once)


@pytest.mark.parametrize("form", LOGS)
def test_each_form_gives_the_patterns_and_predicts_their_powers(write, form, shared_fits):
    header, line = LOGS[form]
    path = write(line, header)
    assert np.array_equal(read_patterns(path, ARRAY, phases=2), PATTERNS)
    (channel,) = qbeam.read_measured(path, ARRAY, 2)
    fields = channel.direct + (1 - 2 * PATTERNS) @ channel.h
    assert 20 * np.log10(abs(fields)) == pytest.approx(DBM, abs=0.3)
    if channel.fit.unit == "complex":
        assert channel.h == pytest.approx(H, abs=3e-6)


def test_arrays_and_workbooks_are_logs_too(tmp_path):
    np.savez(tmp_path / "log.npz", states=PATTERNS, power_dbm=DBM)
    book = openpyxl.Workbook()
    for states, power in zip(PATTERNS.tolist(), DBM.tolist(), strict=True):
        book.active.append([*states, power])
    book.save(tmp_path / "log.xlsx")
    first, second = qbeam.read_measured([tmp_path / "log.npz", tmp_path / "log.xlsx"], ARRAY, 2)
    assert first.fit.measured_db == pytest.approx(DBM, abs=1e-4)
    assert second.fit.measured_db == pytest.approx(DBM, abs=1e-4)


@pytest.mark.parametrize("gap", ["", "nan", "timeout", "-inf"])
@pytest.mark.parametrize("line", ["{p},0x{h}", "{p} 0x{h}", "{s},{p}", "{p} {w}"])
def test_rows_with_no_reading_are_skipped_and_counted(write, line, gap, shared_fits):
    def row(k, s, f, p):
        return line.format(p=f"{p:.3f}" if k % 10 else gap, h=hexed(s), s=cells(s), w=cells(s, " "))

    (channel,) = qbeam.read_measured(write(row), ARRAY, 2)
    assert channel.fit.skipped == 6
    assert channel.fit.measured_db == pytest.approx(DBM[np.arange(60) % 10 > 0], abs=1e-3)


def test_each_column_of_readings_is_a_receiver(write):
    path = write(lambda k, s, f, p: f"0x{hexed(s)},{p:.3f},{p - 7:.3f}", "pattern,desk,door\n")
    desk, door = qbeam.read_measured(path, ARRAY, 2)
    assert door.fit.name.endswith("door")
    assert desk.fit.measured_db - door.fit.measured_db == pytest.approx(7, abs=2e-3)


@pytest.mark.parametrize(
    ("line", "phases", "message"),
    [
        (lambda k, s, f, p: f"0x{hexed(s)}", 2, "no readings"),
        (lambda k, s, f, p: f"0x{hexed(s)},{p}", 4, "--phases 2"),
        (lambda k, s, f, p: f"0x{hexed(s)}0,{p}", 2, "line 1: 3 hex digits"),
        (lambda k, s, f, p: f"{cells(s[k == 5 :], '')},{p}", 2, "line 6: it has no whole pattern"),
        (lambda k, s, f, p: f"{cells(s[k == 5 :])},{p}", 2, "line 6"),
        (lambda k, s, f, p: f"{cells(3 * s)},{p}", 2, "neither states"),
        (lambda k, s, f, p: f"0x{hexed(s)},{f.real},{f.imag}", 2, "real and imag"),
        (lambda k, s, f, p: f"0x0{k % 5},{p}", 2, "5 different patterns"),
        (lambda k, s, f, p: f"0x{hexed(s)},rssi={p}", 2, "such as 'rssi=-.*header line"),
        (lambda k, s, f, p: f"0x{hexed(s)},{p if k else -999}", 2, "empty its cell"),
    ],
)
def test_a_log_that_could_be_misread_is_refused(write, line, phases, message):
    with pytest.raises(InputError, match=message):
        qbeam.read_measured(write(line), ARRAY, phases)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (lambda k, s, f, p: f"pattern=0x{hexed(s)},power={p:.3f}", "name=value.*header line"),
        (lambda k, s, f, p: f"pattern={cells(s, '')} {p:.3f}", "name=value"),
        (lambda k, s, f, p: cells([*(f"el{n}={s[n]}" for n in range(8)), p]), "name=value"),
        (lambda k, s, f, p: f"0b{cells(s, '')},{p:.3f}", "prefix 0b; remove it"),
        (lambda k, s, f, p: f"{cells(s == 1)},{p:.3f}", "1 for True"),
        (lambda k, s, f, p: f'"{(s == 1).tolist()}",{p:.3f}', "1 for True"),
        (lambda k, s, f, p: f"{cells(np.where(s, 'ON', 'OFF'), ' ')} {p:.3f}", "0 for .*OFF"),
    ],
)
def test_a_notation_that_is_not_read_is_named(write, line, message):
    for read in (qbeam.read_measured, qbeam.read_pattern):
        with pytest.raises(InputError, match=f"line 1: .*{message}"):
            read(write(line), ARRAY, phases=2)


def test_a_phase_that_all_elements_share_is_left_out(tmp_path, caplog):
    (path := tmp_path / "one.csv").write_text(f"{NAMES}\n45,-45,-135,135,45,-45,-135,135\n")
    states = qbeam.read_pattern(path, Array.grid(8, 1), phases=4)
    assert states.tolist() == [0, 3, 2, 1] * 2
    assert "45°" in caplog.text


def test_a_header_gives_the_elements_order(write):
    path = write(lambda k, s, f, p: cells(s[::-1]), ",".join(NAMES.split(",")[::-1]) + "\n")
    assert np.array_equal(read_patterns(path, ARRAY, phases=2), PATTERNS)
    with pytest.raises(InputError, match="60 patterns"):
        qbeam.read_pattern(path, ARRAY, phases=2)


@pytest.mark.parametrize("row", [0, 59])
def test_a_damaged_first_or_last_pattern_gets_a_warning(write, caplog, row):
    path = write(lambda k, s, f, p: f"0x{hexed(s)}{'?' * (k == row)},{p:.3f}")
    assert np.array_equal(read_patterns(path, ARRAY, phases=2), np.delete(PATTERNS, row, axis=0))
    assert f"line {row + 1}: it has no whole pattern" in caplog.text


def test_a_lists_header_is_not_called_a_skipped_title(write, caplog):
    path = write(lambda k, s, f, p: f"{k},0x{hexed(s)},{p:.3f}", ",pattern,power\n")
    assert np.array_equal(read_patterns(path, ARRAY, phases=2), PATTERNS)
    assert not caplog.text


def test_an_array_files_list_is_found_beside_its_readings(tmp_path):
    np.savez(path := tmp_path / "log.npz", configurations=PATTERNS, power_dbm=DBM)
    assert np.array_equal(read_patterns(path, ARRAY, phases=2), PATTERNS)
    np.savez(path, states=PATTERNS, positions=ARRAY.positions[::-1])
    with pytest.raises(InputError, match="other places"):
        read_patterns(path, ARRAY, phases=2)
    np.savez(path, states=7 * PATTERNS)
    with pytest.raises(InputError, match="has state 7"):
        read_patterns(path, ARRAY, phases=4)

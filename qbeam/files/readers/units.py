"""Frequencies and lengths as users type them, in a flag or in a table."""

import logging
import math
import re

from qbeam.antenna.frequency import SPEED_OF_LIGHT, frequency_text, parse_frequency
from qbeam.files.tables.headings import unit_name
from qbeam.files.tables.table import Table
from qbeam.support.arrays import Floats
from qbeam.support.checks import one_of, positive
from qbeam.support.errors import InputError
from qbeam.support.numerals import number_in, split_quantity

log = logging.getLogger("qbeam")

WAVELENGTHS = "wavelengths"
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 25.4e-6, "ft": 0.3048}
UNITS = (*_METRES, WAVELENGTHS)
_LIKELIEST_FIRST = ("mm", "m", "cm", "um", "mil", "in")

# Distances between neighbours, in wavelengths.
_SUGGESTED = 0.1, 2.0  # A unit that gives these is named as the likely one.
_USUAL = 0.05, 5.0  # Others get a warning.
_POSSIBLE = 0.005, 50.0  # Others are refused.

FREQUENCY = "(f|freq|frequenc(y|ies)|frequenz)( in)?( ?[kmgt]? ?hz)?"

_HERTZ = re.compile("[kmgt]?hz", re.I)


def parse_pitch(text: str, *, frequency: float | None, units: str | None) -> tuple[float, float]:
    """The pitches along x and y, in wavelengths, from "20x13mm", "20mmx13mm" or "20mm"."""
    lengths = _lengths(re.split("[xX×*]", text), frequency, units)
    if len(lengths) not in (1, 2):
        raise InputError(f"cannot read the pitch {text!r}; write it as 20mm or 20x13mm")
    pitches = [positive("pitch", n) * wavelengths_per(unit, frequency) for n, unit in lengths]
    written = bool(split_quantity(text)[1])
    for number, unit in dict.fromkeys(lengths):
        if unit != WAVELENGTHS or not (units or written):
            check_spacing(number, unit, frequency, subject=f"the pitch {text}", written=written)
    return pitches[0], pitches[-1]


def parse_point(
    text: str, *, frequency: float | None, units: str | None
) -> tuple[float, float, float]:
    """x, y and z in wavelengths, from "0,0,300mm" or "0,0,0.3"."""
    lengths = _lengths(text.strip("()[] ").split(";" if ";" in text else ","), frequency, units)
    if len(lengths) != 3:
        raise InputError(f"cannot read the point {text!r}; write it as X,Y,Z, such as 0,0,300mm")
    x, y, z = (number * wavelengths_per(unit, frequency) for number, unit in lengths)
    return x, y, z


def length_unit(text: str) -> str:
    """The one of `UNITS` that `text` spells."""
    return one_of("unit of length", unit_name(text) or text, UNITS)


def default_unit(frequency: float | None) -> str:
    """The unit of a length that nothing else gives one."""
    return WAVELENGTHS if frequency is None else "m"


def wavelengths_per(unit: str, frequency: float | None) -> float:
    """The length of one `unit` in wavelengths."""
    if unit == WAVELENGTHS:
        return 1.0
    if frequency is None:
        raise InputError(f"lengths in {unit} need a frequency; add --frequency, such as 5.8GHz")
    return _METRES[unit] * positive("frequency", frequency) / SPEED_OF_LIGHT


def check_spacing(
    spacing: float,
    unit: str,
    frequency: float | None,
    *,
    subject: str,
    written: bool,
    mean_spacing: float | None = None,
) -> None:
    """Refuse a `spacing` (in `unit`) that is absurd in wavelengths, and warn of an odd one.

    `written` says that the unit stands beside the numbers, where --units cannot change it.
    Another unit is suggested only if it suits both `spacing` and the whole array's `mean_spacing`.
    """
    apart = spacing * wavelengths_per(unit, frequency)
    if _within(_USUAL, apart):
        return

    def fits(other: str) -> bool:
        scale = wavelengths_per(other, frequency)
        return all(_within(_SUGGESTED, n * scale) for n in (spacing, mean_spacing or spacing))

    if frequency is None:
        remedy = "if the lengths are not in wavelengths, add --frequency and --units"
    elif likely := list(filter(fits, _LIKELIEST_FIRST)) or list(filter(fits, [WAVELENGTHS])):
        change = "correct the unit" if written else f"use --units {' or '.join(likely)}"
        remedy = f"if the lengths are in {' or '.join(likely)}, not {unit}, {change}"
    else:
        remedy = f"check --frequency, and that the lengths are in {unit}"
        remedy += "" if written else " (--units)"
    message = f"{subject} puts neighbours {apart:.3g} wavelengths apart; {remedy}"
    if not _within(_POSSIBLE, apart):
        raise InputError(message)
    log.warning("%s", message)


def _within(limits: tuple[float, float], wavelengths: float) -> bool:
    return limits[0] <= wavelengths <= limits[1]


def _lengths(
    parts: list[str], frequency: float | None, units: str | None
) -> list[tuple[float, str]]:
    """Numbers with their units, or none if one is unreadable. The last unit covers bare ones."""
    quantities = [split_quantity(part) for part in parts]
    written = [unit for _, unit in quantities if unit]
    shared = written[-1] if written else units or default_unit(frequency)
    lengths = []
    for text, unit in quantities:
        if (number := number_in(text)) is None:
            return []
        lengths.append((number, length_unit(unit or shared)))
    return lengths


def read_frequencies(table: Table, column: int) -> Floats:
    """A column in hertz. Its unit is in the heading or after every number."""
    suffix = split_quantity(table.rows[0][column])[1]
    in_heading = _HERTZ.search(table.headings[column].title)
    unit = suffix if _HERTZ.fullmatch(suffix) else in_heading[0] if in_heading else ""
    numbers = table.numbers([column], unit)[0]
    if numbers[row := int(numbers.argmin())] < 0:
        raise table.cell_error(row, column, "is negative; correct it")
    try:
        parse_frequency(f"{numbers.max()}{unit}")
    except InputError:
        reason = "is an unlikely frequency; give the unit in the heading, as in Freq [GHz]"
        raise table.cell_error(int(numbers.argmax()), column, reason) from None
    return numbers * parse_frequency(f"1{unit or 'Hz'}")


def warn_of_other_frequency(name: str, own: float, wanted: float | None) -> None:
    """Warn if the file `name`, which has the one frequency `own`, is used at another."""
    if wanted and not math.isclose(own, wanted, rel_tol=1e-3):
        texts = map(frequency_text, (own, wanted))
        log.warning("%s is for %s, and is used unchanged at %s", name, *texts)

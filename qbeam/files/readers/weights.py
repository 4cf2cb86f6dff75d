"""Complex numbers from a table's columns of amplitude, phase, and real and imaginary parts."""

import math

import numpy as np

from qbeam.files.tables.table import Table
from qbeam.support.arrays import Complexes, Floats

AMPLITUDE = "(amp|ampl|amplitude|mag|magnitude)( ?db)?"
GAIN = "gain( ?db)?"
LOSS = "((insertion|return|reflection) ?)?loss(es)?( ?db)?|il|att(en(uation)?)?"
PHASE = "phase|angle"
REAL, IMAGINARY = "re|real( part)?", "im|imag|imaginary( part)?"

_MAX_DECIBELS = 300
_MAX_RATIO = 10 ** (_MAX_DECIBELS / 20)


def in_decibels(table: Table, column: int) -> bool:
    """Whether a column's heading or cells say dB."""
    return table.unit(column) == "db" or table.headings[column].name.endswith("db")


def amplitudes(table: Table, column: int, numbers: Floats) -> Floats:
    """The `numbers` of a column of amplitudes, as plain ratios."""
    if in_decibels(table, column):
        if numbers[row := int(numbers.argmax())] > _MAX_DECIBELS:
            raise table.cell_error(row, column, "is too large for decibels; correct it")
        return 10 ** (numbers / 20)
    if table.unit(column) not in ("", "linear"):
        title = table.headings[column].title
        raise table.error(f"{title!r} must be a plain ratio or in dB; convert it")
    if numbers[row := int(numbers.argmin())] < 0:
        raise table.cell_error(row, column, "is negative; for dB, call the column amplitude_db")
    if numbers[row := int(numbers.argmax())] > _MAX_RATIO:
        raise table.cell_error(row, column, "is too large for an amplitude; correct it")
    return numbers


def phasors(table: Table, column: int, numbers: Floats) -> Complexes:
    """exp(j phase) for the `numbers` of a column of phases."""
    return np.exp(1j * np.radians(table.degrees(column, numbers)))


def refuse_possible_radians(table: Table, column: int, numbers: Floats) -> None:
    """Phases with no unit are in degrees, unless they all stay within a turn in radians."""
    if not table.unit(column) and 0 < np.abs(numbers).max() < 2 * math.pi + 0.1:
        raise table.error("the phases may be in radians; call the column phase_rad or phase_deg")

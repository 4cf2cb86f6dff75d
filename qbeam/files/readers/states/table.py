"""Reading the measured weight of each state."""

import math

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.readers.names import STATE
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Complexes, Floats

_AMPLITUDE = "(amp|ampl|amplitude|mag|magnitude)( ?db)?"
_PHASE = "phase|angle"
_REAL, _IMAGINARY = "re|real( part)?", "im|imag|imaginary( part)?"
_MAX_DECIBELS = 300


def read_states(path: StrPath) -> Complexes:
    """The weight of each state, that of state k at index k.

    The header is `state,amplitude,phase_deg`, `state,amplitude_db,phase_deg` or `state,real,imag`.
    """
    names = (STATE, _AMPLITUDE, _PHASE, _REAL, _IMAGINARY)
    table = read_table(path, names="|".join(names))
    state, amplitude, phase, real, imaginary = map(table.find, names)
    if amplitude is not None and phase is not None:
        amplitudes, phases = table.numbers([amplitude, phase])
        weights = _linear(table, amplitude, amplitudes) * _phasors(table, phase, phases)
    elif real is not None and imaginary is not None:
        weights = np.array([1, 1j]) @ table.numbers([real, imaginary])
    else:
        raise table.error(
            f"the header is {table.titles() or 'missing'}; it must be state,amplitude,phase_deg "
            "or state,amplitude_db,phase_deg or state,real,imag"
        )
    if state is not None:
        return weights[table.order(state, "state")]
    if len(table.filled_columns()) > 2:  # One of the others may give the rows' order.
        raise table.error(f"none of {table.titles()} is called state; rename or add that column")
    return weights


def _linear(table: Table, column: int, amplitudes: Floats) -> Floats:
    heading, unit = table.headings[column], table.unit(column)
    if unit == "db" or heading.name.endswith("db"):
        if amplitudes[row := int(amplitudes.argmax())] > _MAX_DECIBELS:
            raise table.cell_error(row, column, "is too large for decibels; correct it")
        return 10 ** (amplitudes / 20)
    if unit not in ("", "linear"):
        raise table.error(f"{heading.title!r} must be a plain ratio or in dB; convert it")
    if amplitudes[row := int(amplitudes.argmin())] < 0:
        raise table.cell_error(row, column, "is negative; for dB, call the column amplitude_db")
    return amplitudes


def _phasors(table: Table, column: int, phases: Floats) -> Complexes:
    if not table.unit(column) and 0 < np.abs(phases).max() < 2 * math.pi + 0.1:
        raise table.error("the phases may be in radians; call the column phase_rad or phase_deg")
    return np.exp(1j * np.radians(table.degrees(column, phases)))

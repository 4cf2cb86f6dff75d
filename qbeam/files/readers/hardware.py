"""Reading what was measured on the hardware: its states, and its stuck elements."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Complexes, Floats

_NUMBERED = "( ?(id|index|number|no|nr))?"
ELEMENT = f"elem(ents?)?{_NUMBERED}"
STATE = f"(stuck )?states?{_NUMBERED}"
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


def read_stuck(path: StrPath) -> dict[int, int | Literal["off"]]:
    """The state that each listed element is stuck in, or "off" for one that radiates nothing.

    The columns are `element,state`, and both count from 0.
    """
    table = read_table(path, names=f"{ELEMENT}|{STATE}", allow_empty=True)
    columns = [table.find(ELEMENT), table.find(STATE)]
    found = [i for i in columns if i is not None] if table.has_header else table.filled_columns()
    if len(found) != 2:
        raise table.error("it needs two columns, element and state; add that header")
    element, state = found
    dead = [row[state].strip().lower() in ("off", "dead") for row in table.rows]
    rows = [
        (*row[:state], "0", *row[state + 1 :]) if off else row
        for row, off in zip(table.rows, dead, strict=True)
    ]
    for index, row in enumerate(rows):
        if row[state].strip().isalpha():
            raise table.cell_error(index, state, "must be a state's number, or off")
    numbers = replace(table, rows=rows).indices([element, state])
    table.refuse_repeats(numbers[:1], "element")
    return {n: "off" if off else k for n, k, off in zip(*numbers.tolist(), dead, strict=True)}

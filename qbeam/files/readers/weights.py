"""Complex numbers from a table's columns of amplitude, phase, and real and imaginary parts."""

import math
from collections.abc import Mapping

import numpy as np

from qbeam.files.tables.table import Table
from qbeam.support.arrays import Complexes, Floats

AMPLITUDE = "(amp|ampl|amplitude|mag|magnitude)( ?db)?"
GAIN = "gain( ?db)?"
LOSS = "((insertion|return|reflection) ?)?loss(es)?( ?db)?|il|att(en(uation)?)?"
PHASE = "phase|angle"
REAL, IMAGINARY = "re|real( part)?", "im|imag|imaginary( part)?"
ROLES = {"amplitude": AMPLITUDE, "phase": PHASE, "real": REAL, "imaginary": IMAGINARY}

_NOISE_DB = 0.05
_MAX_DECIBELS = 300
_MAX_RATIO = 10 ** (_MAX_DECIBELS / 20)


def in_decibels(table: Table, column: int) -> bool:
    """Whether a column's heading or cells say dB."""
    return table.unit(column) == "db" or table.headings[column].name.endswith("db")


def find_columns(table: Table, names: Mapping[str, str]) -> dict[str, int]:
    """The column of each role in `names` that the table has. Both parts, if any, come alone."""
    found = {role: k for role, name in names.items() if (k := table.find(name)) is not None}
    parts: dict[str, int] = {
        role: found.pop(role) for role in ("real", "imaginary") if role in found
    }
    return parts if len(parts) == 2 else found


def read_weights(table: Table, sets: list[dict[str, int]], *, passive: bool = False) -> Complexes:
    """A row for each of the table's, and a column for each of the `sets` of columns.

    A set gives the columns of the roles "real" and "imaginary", or of any of "amplitude", "loss"
    and "phase". `passive` weights cannot amplify, so signs that say they do get a warning.
    """
    roles = {column: role for columns in sets for role, column in columns.items()}
    numbers = dict(zip(roles, table.numbers(list(roles)), strict=True))
    phases = [column for column, role in roles.items() if role == "phase"]
    largest = np.abs([numbers[column] for column in phases]).max(initial=0)
    if 0 < largest < 2 * math.pi + 0.1 and not table.unit(phases[0]):
        raise table.error("the phases may be in radians; call the column phase_rad or phase_deg")
    sizes = [column for column, role in roles.items() if role in ("amplitude", "loss")]
    for column in sizes:
        if roles[column] == "loss":
            numbers[column] = _as_gains(table, column, numbers[column], passive)
    if passive:
        _warn_of_gains(table, {column: numbers[column] for column in sizes})

    def factor(column: int) -> Floats | Complexes:
        if roles[column] == "phase":
            return np.exp(1j * np.radians(table.degrees(column, numbers[column])))
        return _amplitudes(table, column, numbers[column])

    def weight(columns: dict[str, int]) -> Complexes:
        if "real" in columns:
            return numbers[columns["real"]] + 1j * numbers[columns["imaginary"]]
        return np.prod([factor(column) for column in columns.values()], axis=0)

    return np.column_stack([weight(columns) for columns in sets])


def _amplitudes(table: Table, column: int, numbers: Floats) -> Floats:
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


def _as_gains(table: Table, column: int, losses: Floats, passive: bool) -> Floats:
    title = table.headings[column].title
    if not in_decibels(table, column):
        raise table.error(f"{title!r} is not marked as dB; give losses in a column loss_db")
    if passive and losses.max() <= 0 and losses.any():
        table.warn(f"{title!r} is negative, and is read as a loss all the same")
        return losses
    return -losses


def _warn_of_gains(table: Table, sizes: dict[int, Floats]) -> None:
    for column, numbers in sizes.items():
        if in_decibels(table, column) and numbers.max() > _NOISE_DB:
            table.warn(
                f"{table.headings[column].title!r} makes this state a gain of {numbers.max():g} "
                "dB; a loss is negative in a column amplitude_db, and positive in a column loss_db",
                int(numbers.argmax()),
            )
            return

"""Reading a fixed factor on each element's weight."""

import logging

import numpy as np

from qbeam.antenna.geometry.array import Array
from qbeam.files.atomic import StrPath
from qbeam.files.readers import weights
from qbeam.files.readers.element_rows import PLACE, elements_in, place_columns
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Complexes

log = logging.getLogger("qbeam")

_QUALIFIER = "( (error|offset|shift))?"
_GAIN = f"({weights.GAIN}|{weights.AMPLITUDE}){_QUALIFIER}"
_PHASE = f"({weights.PHASE}){_QUALIFIER}"
_VALUES = (_GAIN, weights.LOSS, _PHASE, weights.REAL, weights.IMAGINARY)


def read_calibration(path: StrPath, array: Array) -> Complexes:
    """A factor for each element of `array`, from the columns `element,gain_db,phase_deg`.

    Either of the last two may be left out. An element that is not listed gets 1.
    """
    table = read_table(path, names="|".join((PLACE, *_VALUES)), allow_empty=True)
    place = place_columns(table)
    gain, loss, phase, real, imaginary = map(table.find, _VALUES)
    polar = [column for column in (gain, loss, phase) if column is not None]
    parts = [column for column in (real, imaginary) if column is not None]
    if not place or not (polar or len(parts) == 2):
        raise table.error(
            f"the header is {table.titles() or 'missing'}; it must be element,gain_db,phase_deg"
        )
    factors = np.ones(len(array), complex)
    if not len(table):
        return factors
    elements = elements_in(table, place, array)
    if len(parts) == 2:
        factors[elements] = np.array([1, 1j]) @ table.numbers(parts)
        return factors
    for column, numbers in zip(polar, table.numbers(polar), strict=True):
        if column == phase:
            weights.refuse_possible_radians(table, column, numbers)
            factors[elements] *= weights.phasors(table, column, numbers)
        else:
            _require_unit(table, column)
            gains = -numbers if column == loss else numbers
            factors[elements] *= weights.amplitudes(table, column, gains)
    if phase is None or len(polar) == 1:
        _warn_of_unread(table, [*place, *polar])
    return factors


def _require_unit(table: Table, column: int) -> None:
    """An amplitude is a ratio unless it says dB, but a gain or a loss could be either."""
    is_amplitude = table.headings[column].name.startswith(("amp", "mag"))
    if not (is_amplitude or weights.in_decibels(table, column)):
        raise table.error(
            f"{table.headings[column].title!r} is not marked as dB; call the column gain_db or "
            "loss_db, or amplitude for a plain ratio"
        )


def _warn_of_unread(table: Table, read: list[int]) -> None:
    if unread := [column for column in table.numeric_columns() if column not in read]:
        log.warning(
            "%s: the column %r is not used; the factors are in gain_db and phase_deg",
            table.name,
            table.headings[unread[0]].title,
        )

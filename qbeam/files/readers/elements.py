"""Tables with a row for each element: stuck elements, groups and calibration.

A row names its element by number, or by its row and column as seen from the front.
"""

import logging
import unicodedata
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.antenna.hardware.states import state_values
from qbeam.files.atomic import StrPath
from qbeam.files.readers import weights
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Complexes, Integers
from qbeam.support.numerals import number_in

log = logging.getLogger("qbeam")

_NUMBERED = "( ?(id|index|number|no|nr))?"
ELEMENT = f"elem(ents?)?{_NUMBERED}"
STATE = f"(stuck )?states?{_NUMBERED}"
ROW = f"rows?{_NUMBERED}"
COLUMN = f"col(umn)?s?{_NUMBERED}"
RECEIVER = "(receivers?|rx|user|ue)( ?(id|index|number|no|nr|name))?"

PLACE = f"{ELEMENT}|{ROW}|{COLUMN}"

_NUMBERING = "rows and columns count from 0, from the top left seen from the front"

_GROUP = "(groups?|control|sub ?array|tile)( ?(id|index|number|no|nr|name))?"

_QUALIFIER = "( (error|offset|shift))?"
_GAIN = f"({weights.GAIN}|{weights.AMPLITUDE}){_QUALIFIER}"
_PHASE = f"({weights.PHASE}){_QUALIFIER}"
_VALUES = (_GAIN, weights.LOSS, _PHASE, weights.REAL, weights.IMAGINARY)


def place_columns(table: Table) -> list[int]:
    """The column of elements, or else those of row and column; none if the table has neither."""
    if (element := table.find(ELEMENT)) is not None:
        return [element]
    row, column = table.find(ROW), table.find(COLUMN)
    return [] if row is None or column is None else [row, column]


def place_and_value(table: Table, value: str, header: str) -> tuple[list[int], int]:
    """The `place_columns`, and the column called `value`. Just two columns need no `header`."""
    if not table.has_header and len(filled := table.filled_columns()) == 2:
        return filled[:1], filled[1]
    if not (place := place_columns(table)) or (column := table.find(value)) is None:
        raise table.error(f"it needs two columns, {header}; add that header")
    return place, column


def elements_in(
    table: Table, place: list[int], array: Array | None, *, once: bool = True
) -> Integers:
    """The element that each row names in the columns `place`, and by default only `once`."""
    if len(place) == 2:
        elements = _elements_at(table, place, array)
    else:
        elements = table.indices(place)[0]
        if array is not None:
            table.refuse_from(len(array), elements, place[0], "elements")
    if once:
        table.refuse_repeats(elements[None], "element")
    return elements


def _elements_at(table: Table, columns: list[int], array: Array | None) -> Integers:
    if array is None:
        raise table.error("rows and columns need the array; call read_stuck(path, array)")
    if (view := front_view(array)) is None:
        raise table.error(
            "the array is not in rows and columns; give element,state, "
            "with the elements counted from 0 in the layout's order"
        )
    places = table.indices(columns)
    table.refuse_from(view.shape[0], places[0], columns[0], "rows")
    table.refuse_from(view.shape[1], places[1], columns[1], "columns")
    elements = view[places[0], places[1]]
    if len(holes := np.flatnonzero(elements < 0)):
        raise table.error(f"the array has no element there; {_NUMBERING}", holes[0])
    if len(table) and places.all():  # Without a 0, the file may count from 1.
        log.warning(
            "%s: %s, so line %d is element %d; if the file counts from 1, subtract 1",
            table.name,
            _NUMBERING,
            table.lines[0],
            elements[0],
        )
    return elements


def read_stuck(
    path: StrPath, array: Array | None = None, *, phases: int | ArrayLike | None = None
) -> dict[int, int | Literal["off"]]:
    """The state that each listed element is stuck in, or "off" for one that radiates nothing.

    The columns are `element,state`, or `row,col,state` as in the `matrix` export, which needs the
    `array`. All count from 0. With the problem's `array` and `phases`, an element or a state that
    does not exist is refused with its line.
    """
    table = read_table(path, names=f"{PLACE}|{STATE}", allow_empty=True)
    place, state = place_and_value(table, STATE, "element,state, or row,col,state")
    elements = elements_in(table, place, array)
    cells = [cell.lower() for cell in table.cells(state)]
    dead = [cell in ("off", "dead") for cell in cells]
    for row, cell in enumerate(cells):
        if cell.isalpha() and not dead[row]:
            raise table.cell_error(row, state, "must be a state's number, or off")
    numbered = ["0" if off else cell for cell, off in zip(table.cells(state), dead, strict=True)]
    states = table.with_cells(state, numbered).indices([state])[0]
    if phases is not None:
        table.refuse_from(state_values(phases).shape[-1], states, state, "states")
    labels = [label.lower() for label in getattr(phases, "labels", None) or ()]
    if "off" in cells and "off" in labels:
        log.warning(
            "%s: off is an element that radiates nothing; for one stuck in the state OFF, write %d",
            table.name,
            labels.index("off"),
        )
    listed = zip(elements.tolist(), states.tolist(), dead, strict=True)
    return {element: "off" if off else number for element, number, off in listed}


def read_groups(path: StrPath, array: Array) -> Integers:
    """A group's number for each element of `array`, from the columns `element,group`.

    A group has any number or name in the file. They are numbered from 0: numbers in rising order,
    then names as they appear, then a group of its own for each element that is not listed.
    """
    table = read_table(path, names=f"{PLACE}|{_GROUP}")
    place, group = place_and_value(table, _GROUP, "element and group")
    elements = elements_in(table, place, array)
    cells = [unicodedata.normalize("NFKC", cell).strip() for cell in table.cells(group)]
    meanings: dict[str, float | str] = {}
    for cell in dict.fromkeys(cells):
        if not cell or cell.startswith(("#", "=")) or cell.lower() in ("nan", "n/a"):
            raise table.cell_error(cells.index(cell), group, "names no group; correct it")
        number = number_in(cell)
        # 2 and 2.0 are one group, but 1.1 and 1.10 are two.
        meanings[cell] = number if number is not None and number.is_integer() else cell
    numbered = sorted({meaning for meaning in meanings.values() if isinstance(meaning, float)})
    named = [meaning for meaning in meanings.values() if isinstance(meaning, str)]
    _warn_of_lookalikes(table.name, named)
    numbers = {meaning: number for number, meaning in enumerate([*numbered, *named])}

    groups = np.full(len(array), -1)
    groups[elements] = [numbers[meanings[cell]] for cell in cells]
    unlisted = np.flatnonzero(groups < 0)
    groups[unlisted] = len(numbers) + np.arange(len(unlisted))
    return groups


def _warn_of_lookalikes(file: str, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        first = seen.setdefault("".join(name.casefold().split()).rstrip(".,;"), name)
        if first != name:
            log.warning(
                "%s: %r and %r are read as two groups; if they are one, spell them alike",
                file,
                first[:40],
                name[:40],
            )
            return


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

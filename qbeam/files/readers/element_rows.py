"""Which element each row of a table is about: by its number, or by its row and column."""

import logging

import numpy as np

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.files.readers.names import COLUMN, ELEMENT, ROW
from qbeam.files.tables.table import Table
from qbeam.support.arrays import Integers

log = logging.getLogger("qbeam")

PLACE = f"{ELEMENT}|{ROW}|{COLUMN}"

_NUMBERING = "rows and columns count from 0, from the top left seen from the front"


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

"""Reading which elements are stuck or dead."""

import logging
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.antenna.hardware.states import state_values
from qbeam.files.atomic import StrPath
from qbeam.files.readers.names import COLUMN, ELEMENT, ROW, STATE
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Integers

log = logging.getLogger("qbeam")

_NUMBERING = "rows and columns count from 0, from the top left seen from the front"


def read_stuck(
    path: StrPath, array: Array | None = None, *, phases: int | ArrayLike | None = None
) -> dict[int, int | Literal["off"]]:
    """The state that each listed element is stuck in, or "off" for one that radiates nothing.

    The columns are `element,state`, or `row,col,state` as in the `matrix` export, which needs the
    `array`. All count from 0. With the problem's `array` and `phases`, an element or a state that
    does not exist is refused with its line.
    """
    table = read_table(path, names=f"{ELEMENT}|{STATE}|{ROW}|{COLUMN}", allow_empty=True)
    *place, state = _find_columns(table)
    if len(place) == 2:
        elements = _elements_at(table, place, array)
    else:
        elements = table.indices(place)[0]
        if array is not None:
            table.refuse_from(len(array), elements, place[0], "elements")
    table.refuse_repeats(elements[None], "element")

    cells = [row[state].strip().lower() for row in table.rows]
    dead = [cell in ("off", "dead") for cell in cells]
    for row, cell in enumerate(cells):
        if cell.isalpha() and not dead[row]:
            raise table.cell_error(row, state, "must be a state's number, or off")
    numbered = [
        (*row[:state], "0", *row[state + 1 :]) if off else row
        for row, off in zip(table.rows, dead, strict=True)
    ]
    states = replace(table, rows=numbered).indices([state])[0]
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


def _find_columns(table: Table) -> list[int]:
    """Those of element and state, or those of row, column and state."""
    if not table.has_header and len(filled := table.filled_columns()) == 2:
        return filled
    for names in ((ELEMENT, STATE), (ROW, COLUMN, STATE)):
        found = [column for column in map(table.find, names) if column is not None]
        if len(found) == len(names):
            return found
    raise table.error("it needs two columns, element,state, or row,col,state; add that header")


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

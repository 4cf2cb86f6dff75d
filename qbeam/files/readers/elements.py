"""Tables with a row for each element: stuck elements, groups and calibration.

A row names its element by number, or by its row and column as seen from the front. A pattern's
table does so too.
"""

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

_NUMBERED = "( ?(id|index|number|no|nr))?"
ELEMENT = f"elem(ents?)?{_NUMBERED}"
STATE = f"(stuck )?states?{_NUMBERED}"
RECEIVER = "(receivers?|rx|user|ue)( ?(id|index|number|no|nr|name))?"

_ROW, _COLUMN = f"rows?{_NUMBERED}", f"col(umn)?s?{_NUMBERED}"
_GROUP = "(groups?|control|sub ?array|tile)( ?(id|index|number|no|nr|name))?"
_QUALIFIER = "( (error|offset|shift))?"
_FACTORS = weights.ROLES | {
    "amplitude": f"({weights.GAIN}|{weights.AMPLITUDE}){_QUALIFIER}",
    "loss": weights.LOSS,
    "phase": f"({weights.PHASE}){_QUALIFIER}",
}
_NUMBERING = "rows and columns count from 0, from the top left seen from the front"


def _read_rows(
    path: StrPath, array: Array | None, values: str, header: str, *, allow_empty: bool
) -> tuple[Table, Integers]:
    """A table, and the element that each of its rows is about.

    `values` matches the headings of the other columns. `header` is the example in a refusal.
    """
    table = read_table(path, names=f"{ELEMENT}|{_ROW}|{_COLUMN}|{values}", allow_empty=allow_empty)
    if not element_columns(table) or (table.has_header and not table.matching(values)):
        raise table.header_error(header)
    return table, elements_in(table, array)


def element_columns(table: Table) -> list[int]:
    """The column of the elements' numbers, or those of their rows and columns, or none.

    A table of just two columns needs no header, and has the elements first.
    """
    if not table.has_header and len(filled := table.filled_columns()) == 2:
        return filled[:1]
    if (element := table.find(ELEMENT)) is not None:
        return [element]
    row, column = table.find(_ROW), table.find(_COLUMN)
    return [] if row is None or column is None else [row, column]


def elements_in(table: Table, array: Array | None) -> Integers:
    """The element that each row names in its `element_columns`. None may be named twice."""
    if len(columns := element_columns(table)) == 2:
        elements = _elements_at(table, columns, array)
    else:
        elements = table.indices(columns[0], None if array is None else len(array), "elements")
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
    places = np.array(list(map(table.indices, columns, view.shape, ("rows", "columns"))))
    elements = view[places[0], places[1]]
    if len(holes := np.flatnonzero(elements < 0)):
        raise table.error(f"the array has no element there; {_NUMBERING}", holes[0])
    if len(table) and places.all():  # Without a 0, the file may count from 1.
        table.warn(
            f"{_NUMBERING}, so line {table.line_numbers[0]} is element {elements[0]}; "
            "if the file counts from 1, subtract 1"
        )
    return elements


def _value_column(table: Table, name: str) -> int:
    """The column called `name`, or else the second of a table without a header."""
    return table.filled_columns()[1] if (column := table.find(name)) is None else column


def read_stuck(
    path: StrPath, array: Array | None = None, *, phases: int | ArrayLike | None = None
) -> dict[int, int | Literal["off"]]:
    """The state that each listed element is stuck in, or "off" for one that radiates nothing.

    The columns are `element,state`, or `row,col,state` as in the `matrix` export, which needs the
    `array`. All count from 0. With the problem's `array` and `phases`, an element or a state that
    does not exist is refused with its line.
    """
    header = "element,state, or row,col,state"
    table, elements = _read_rows(path, array, STATE, header, allow_empty=True)
    column = _value_column(table, STATE)
    count = None if phases is None else state_values(phases).shape[-1]
    states = table.indices(column, count, "states", words=("off", "dead"))
    labels = [label.lower() for label in getattr(phases, "labels", None) or ()]
    if "off" in labels and "off" in map(str.lower, table.cells(column)):
        table.warn(
            "off is an element that radiates nothing; for one stuck in the state OFF, "
            f"write {labels.index('off')}"
        )
    listed = zip(elements.tolist(), states.tolist(), strict=True)
    return {element: "off" if state < 0 else state for element, state in listed}


def read_groups(path: StrPath, array: Array) -> Integers:
    """A group's number for each element of `array`, from the columns `element,group`.

    A group has any number or name in the file. They are numbered from 0: numbers in rising order,
    then names as they appear, then a group of its own for each element that is not listed.
    """
    table, elements = _read_rows(path, array, _GROUP, "element,group", allow_empty=False)
    group = _value_column(table, _GROUP)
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
    _warn_of_lookalikes(table, named)
    numbers = {meaning: number for number, meaning in enumerate([*numbered, *named])}

    groups = np.full(len(array), -1)
    groups[elements] = [numbers[meanings[cell]] for cell in cells]
    unlisted = np.flatnonzero(groups < 0)
    groups[unlisted] = len(numbers) + np.arange(len(unlisted))
    return groups


def _warn_of_lookalikes(table: Table, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        first = seen.setdefault("".join(name.casefold().split()).rstrip(".,;"), name)
        if first != name:
            both = f"{first[:40]!r} and {name[:40]!r}"
            table.warn(f"{both} are read as two groups; if they are one, spell them alike")
            return


def read_calibration(path: StrPath, array: Array) -> Complexes:
    """A factor for each element of `array`, from the columns `element,gain_db,phase_deg`.

    Either of the last two may be left out. An element that is not listed gets 1.
    """
    names, header = "|".join(_FACTORS.values()), "element,gain_db,phase_deg"
    table, elements = _read_rows(path, array, names, header, allow_empty=True)
    if not (columns := weights.find_columns(table, _FACTORS)):
        raise table.header_error(header)
    factors = np.ones(len(array), complex)
    if not len(table):
        return factors
    for gain in table.matching(f"{weights.GAIN}{_QUALIFIER}"):
        if gain in columns.values() and not weights.in_decibels(table, gain):
            raise table.error(
                f"{table.headings[gain].title!r} is not marked as dB; call the column gain_db, "
                "or amplitude for a plain ratio"
            )
    factors[elements] = weights.read_weights(table, [columns])[:, 0]
    used = (*element_columns(table), *columns.values())
    unread = [column for column in table.numeric_columns() if column not in used]
    if unread and "real" not in columns and ("phase" not in columns or len(columns) == 1):
        title = table.headings[unread[0]].title
        table.warn(f"the column {title!r} is not used; the factors are in gain_db and phase_deg")
    return factors

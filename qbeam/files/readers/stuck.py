"""Reading which elements are stuck or dead."""

import logging
from typing import Literal

from numpy.typing import ArrayLike

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.hardware.states import state_values
from qbeam.files.atomic import StrPath
from qbeam.files.readers.element_rows import PLACE, elements_in, place_and_value
from qbeam.files.readers.names import STATE
from qbeam.files.tables.table import read_table

log = logging.getLogger("qbeam")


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

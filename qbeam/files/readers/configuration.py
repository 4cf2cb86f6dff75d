"""Reading a user's own states, in the `csv` or the `matrix` export format."""

from dataclasses import replace

import numpy as np

from qbeam.antenna.array import Array
from qbeam.antenna.front import front_view
from qbeam.files.atomic import StrPath
from qbeam.files.readers.names import ELEMENT, STATE
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Floats, Integers

_POSITION_TOLERANCE = 0.1  # of the array's extent: spreadsheets save rounded numbers


def read_pattern(path: StrPath, array: Array) -> Integers:
    """The state of each element of `array`, in element order."""
    table = read_table(path, names=f"{ELEMENT}|{STATE}")
    return _from_list(table, array) if table.has_header else _from_matrix(table, array)


def _from_list(table: Table, array: Array) -> Integers:
    state, element = table.find(STATE), table.find(ELEMENT)
    if state is None:
        raise table.error(
            f"none of {table.titles()} is called state; rename that column, "
            "or remove the header if this is a matrix"
        )
    if len(table) != len(array):
        raise table.error(
            f"it has {len(table):,} states, and the array has {len(array):,} elements; "
            "give one row for each"
        )
    order = np.arange(len(table)) if element is None else table.order(element, "element")
    x, y = table.find("x"), table.find("y")
    if x is not None and y is not None:
        _check_places(table, order, table.numbers([x, y]).T[order], array)
    elif element is None and len(table.filled_columns()) > 1:  # Another may give the rows' order.
        raise table.error(f"none of {table.titles()} is called element; rename or add that column")
    return table.indices([state])[0, order]


def _check_places(table: Table, order: Integers, points: Floats, array: Array) -> None:
    """Catch another numbering of the elements, whatever the file's units and origin."""

    def scaled(points: Floats) -> Floats:
        extent = np.ptp(points, axis=0)
        flat = extent <= 1e-3 * extent.max()
        return (points - points.min(axis=0)) / np.where(flat, np.inf, extent)

    misses = np.abs(scaled(points) - scaled(array.positions[:, :2])).max(axis=1)
    if len(wrong := np.flatnonzero(misses > _POSITION_TOLERANCE)):
        raise table.error(
            f"x and y are not where the array has element {wrong[0]}; use the array that the "
            "file was made for, or number the elements as `export --format csv` does",
            order[wrong[0]],
        )


def _from_matrix(table: Table, array: Array) -> Integers:
    view = front_view(array)
    as_list = "a list of states needs the header element,state"
    if view is None:
        raise table.error(f"the array is not in rows and columns, so no matrix fits it; {as_list}")
    columns = table.filled_columns()
    if (shape := (len(table), len(columns))) != view.shape:
        remedy = (
            "transpose it" if shape == view.shape[::-1] else f"check the array's size ({as_list})"
        )
        raise table.error(
            f"it has {shape[0]:,} rows of {shape[1]:,}, and the array seen from the front has "
            f"{view.shape[0]:,} rows (y) of {view.shape[1]:,} (x); {remedy}"
        )
    rows = [list(row) for row in table.rows]
    for row, place in np.argwhere(view < 0).tolist():
        if rows[row][column := columns[place]].strip() not in ("", "-1"):
            raise table.cell_error(row, column, "is where the array has no element; empty the cell")
        rows[row][column] = "0"
    matrix = replace(table, rows=list(map(tuple, rows))).indices(columns).T
    states = np.empty(len(array), np.int64)
    states[view[view >= 0]] = matrix[view >= 0]
    return states

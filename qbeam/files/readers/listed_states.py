"""States in a table: a row for each element, or a matrix as seen from the front."""

import logging
from dataclasses import replace

import numpy as np

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.files.readers.names import ELEMENT, STATE
from qbeam.files.tables.table import Table
from qbeam.support.arrays import Complexes, Floats, Integers

log = logging.getLogger("qbeam")

_PHASE = "phases?( shift)?"
NAMES = f"{ELEMENT}|{STATE}|{_PHASE}"

_POSITION_TOLERANCE = 0.1  # of the array's extent: spreadsheets save rounded numbers
_SAME_PHASE = 1.0  # degrees
_CLEARLY_NEARER = 3.0  # times


def states_in_table(table: Table, array: Array, values: Complexes | None) -> Integers:
    """The states in element order. `values` are the states' weights, if they are known."""
    return (_from_list if table.has_header else _from_matrix)(table, array, values)


def first_misplaced(points: Floats, array: Array) -> int | None:
    """The first element whose x and y are not at its point, whatever the units and the origin."""

    def scaled(points: Floats) -> Floats:
        extent = np.ptp(points, axis=0)
        flat = extent <= 1e-3 * extent.max()
        return (points - points.min(axis=0)) / np.where(flat, np.inf, extent)

    misses = np.abs(scaled(points) - scaled(array.positions[:, :2])).max(axis=1)
    wrong = np.flatnonzero(misses > _POSITION_TOLERANCE)
    return int(wrong[0]) if len(wrong) else None


def _from_list(table: Table, array: Array, values: Complexes | None) -> Integers:
    state, element = table.find(STATE), table.find(ELEMENT)
    column = table.find(_PHASE) if state is None else state
    if column is None:
        raise table.error(
            f"none of {table.titles()} is called state or phase_deg; rename that column, "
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
        if (wrong := first_misplaced(table.numbers([x, y]).T[order], array)) is not None:
            raise table.error(
                f"x and y are not where the array has element {wrong}; use the array that the "
                "file was made for, or number the elements as `export --format csv` does",
                order[wrong],
            )
    elif element is None and len(table.filled_columns()) > 1:  # Another may give the rows' order.
        raise table.error(f"none of {table.titles()} is called element; rename or add that column")
    if state is None:
        if values is not None and values.ndim == 2:
            values = values[np.argsort(order)]
        return _from_phases(table, column, values)[order]
    return _state_numbers(table, [state], values)[0, order]


def _state_numbers(table: Table, columns: list[int], values: Complexes | None) -> Integers:
    numbers = table.indices(columns)
    if values is not None:
        for column, states in zip(columns, numbers, strict=True):
            table.refuse_from(values.shape[-1], states, column, "states (--phases)")
    return numbers


def _from_phases(table: Table, column: int, values: Complexes | None) -> Integers:
    """The state that is clearly the nearest to each row's phase."""
    if values is None:
        raise table.error("it lists phases; to turn them into states, give phases= as well")
    degrees = table.degrees(column, table.numbers([column])[0])
    if not table.unit(column) and _SAME_PHASE < np.abs(degrees).max() <= 2 * np.pi + 0.01:
        raise table.error("its phases could be radians; call that column phase_rad or phase_deg")
    distinct, which = np.unique(degrees, return_inverse=True)
    if values.ndim == 2:  # Each row has its own states.
        distinct, which = degrees, np.arange(len(degrees))
    own = np.angle(values, deg=True)
    misses = np.abs((distinct[:, None] - own + 180) % 360 - 180)
    misses[..., values == 0] = np.inf  # A state that radiates nothing has no phase.
    nearest, second = np.sort(misses, axis=1)[which, :2].T
    if len(unclear := np.flatnonzero(_CLEARLY_NEARER * nearest >= second)):
        reason = "is not clearly one state's phase; check --phases, or list states"
        raise table.cell_error(unclear[0], column, reason)
    if nearest.max() > _SAME_PHASE:
        log.warning(
            "%s, line %d: took the nearest state, whose phase is %.3g° away",
            table.name,
            table.lines[nearest.argmax()],
            nearest.max(),
        )
    return misses.argmin(axis=1)[which]


def _from_matrix(table: Table, array: Array, values: Complexes | None) -> Integers:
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
    matrix = _state_numbers(replace(table, rows=list(map(tuple, rows))), columns, values).T
    states = np.empty(len(array), np.int64)
    states[view[view >= 0]] = matrix[view >= 0]
    return states

"""Reading a user's own states: a table, a list of patterns, an array file or a result file."""

import json
import logging
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.antenna.hardware.states import state_values
from qbeam.files.atomic import StrPath
from qbeam.files.readers.elements import ELEMENT, STATE
from qbeam.files.readers.pattern_lists import NoListError, parse_list
from qbeam.files.readers.variables import holds_variables, read_variables
from qbeam.files.tables.source import decode, read_bytes
from qbeam.files.tables.table import Table, parse_table
from qbeam.files.tables.workbook import is_workbook
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_TELLING_ELEMENTS = 16
_TELLING_REPEATS = 3  # elements for each state

_PHASE = "phases?( shift)?"
NAMES = f"{ELEMENT}|{STATE}|{_PHASE}"

_POSITION_TOLERANCE = 0.1  # of the array's extent: spreadsheets save rounded numbers
_SAME_PHASE = 1.0  # degrees
_CLEARLY_NEARER = 3.0  # times


def read_pattern(path: StrPath, array: Array, *, phases: int | ArrayLike | None = None) -> Integers:
    """The state of each element of `array`, in element order.

    `phases` is the problem's. A file that lists phases needs it, and with it a state that does
    not exist is refused with its line.
    """
    first, *others = read_patterns(path, array, phases=phases)
    if others:
        raise InputError(f"{path} holds {len(others) + 1:,} patterns; give a file with one")
    return first.astype(np.int64)


def read_patterns(path: StrPath, array: Array, *, phases: int | ArrayLike | None) -> Integers:
    """A row of states for each pattern of a file that holds one, or one on each line."""
    values = None if phases is None else state_values(phases)
    if values is not None and values.ndim == 2 and len(values) != len(array):
        raise InputError(f"give `phases` a row for each of the {len(array):,} elements")
    data, name = read_bytes(path), str(path)
    text = "" if holds_variables(data) or is_workbook(data) else decode(data, name)
    is_result = text.lstrip().startswith("{")
    if holds_variables(data):
        patterns = _from_variables(data, name, array)
    elif is_result:
        patterns = _from_result(text, name, array)[None]
    else:
        patterns = _from_table(data, name, array, values)
    if values is not None:
        check_range(patterns, values.shape[-1], name, own=is_result)
    return patterns


def check_range(states: Integers, count: int, name: str, *, own: bool) -> None:
    """`own` states come from a result file, so they are sure to count from 0."""
    used = int(states.max()) + 1
    from_one = not own and used > 2 and np.array_equal(np.unique(states), np.arange(1, used))
    if from_one and used == count + 1:
        raise InputError(f"{name} has the states 1 to {count}, and qbeam counts from 0; subtract 1")
    if used > count:
        raise InputError(
            f"{name} has state {used - 1}, and the problem's {count} states count from 0 to "
            f"{count - 1}; give the --phases or --states that it was made for"
        )
    if from_one and states.size >= _TELLING_REPEATS * (used - 1):
        log.warning(
            "%s has the states 1 to %d and no state 0; if it counts from 1, as MATLAB does, "
            "subtract 1, and give the --phases or --states that it was made for",
            name,
            used - 1,
        )
    elif 1 < used <= count / 2 and states.size >= _TELLING_ELEMENTS:
        log.warning(
            "%s uses only states 0 to %d of the problem's %d; if it was made for fewer, "
            "give those --phases or --states",
            name,
            used - 1,
            count,
        )


def _from_table(data: bytes, name: str, array: Array, values: Complexes | None) -> Integers:
    table = None
    try:
        table = parse_table(data, name, names=NAMES)
        return states_in_table(table, array, values)[None]
    except InputError as not_one:
        if table and (table.matching("element") or [h.name for h in table.headings] == ["phase"]):
            raise  # Its header promises a row for each element.
        try:
            return parse_list(data, name, array, values).patterns
        except NoListError:
            raise not_one from None


def _from_result(text: str, name: str, array: Array) -> Integers:
    try:
        record = json.loads(text)
        states, geometry = np.array(record["states"]), record["problem"]["array"]
        positions = geometry.get("positions")
        if "grid" in geometry and np.prod(geometry["grid"]) == len(array):
            nx, ny = geometry["grid"]
            positions = Array.grid(nx, ny).positions
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{name} is damaged or is no qbeam result file; restore it or compute it again"
        ) from error
    return _in_element_order(states, positions, name, array)


def _from_variables(data: bytes, name: str, array: Array) -> Integers:
    variables = read_variables(data, name)
    if "states" not in variables and len(variables) != 1:
        raise InputError(f"{name} has no array called states; save them under that name")
    states = variables["states"] if "states" in variables else next(iter(variables.values()))
    is_list = states.ndim == 2 and states.shape[1] == len(array) > 1 and len(states) > 1
    positions = variables.get("positions")
    rows = states if is_list else [states]
    return np.array([_in_element_order(row, positions, name, array) for row in rows])


def _in_element_order(
    states: np.ndarray, positions: ArrayLike | None, name: str, array: Array
) -> Integers:
    """Check a list of states and their `positions`, or a matrix seen from the front."""
    if states.dtype.kind not in "biuf" or not np.isin(states, np.arange(256)).all():
        raise InputError(f"{name}: states must be whole numbers from 0 to 255; correct them")
    view = front_view(array)
    is_list = states.size == len(array) and states.squeeze().ndim <= 1
    # MATLAB saves a list as a column, which is also how a line along y looks from the front.
    if view is not None and states.shape == view.shape and positions is None:
        ordered = np.empty(len(array), np.int64)
        ordered[view[view >= 0]] = states[view >= 0]
        return ordered
    if not is_list:
        matrix = "" if view is None else ", in {:,} rows (y) of {:,} (x)".format(*view.shape)
        raise InputError(
            f"{name} has states of the shape {states.shape}, and the array has {len(array):,} "
            f"elements{matrix}; use the array that the file was made for"
        )
    if positions is not None and not _agree(positions, array):
        raise InputError(
            f"{name} was made for elements in other places, or in another order; use that array"
        )
    return states.ravel().astype(np.int64)


def _agree(positions: ArrayLike, array: Array) -> bool:
    try:
        points = np.asarray(positions, float).reshape(len(array), -1)
    except (TypeError, ValueError):
        return False
    usable = points.shape[1] in (2, 3) and np.isfinite(points).all()
    return bool(usable) and first_misplaced(points[:, :2], array) is None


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

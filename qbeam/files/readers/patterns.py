"""Reading a user's own states: a table, a list of patterns, an array file or a result file."""

import json
import logging

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import from_front, front_view
from qbeam.antenna.hardware.states import MAX_STATES, state_values
from qbeam.files.atomic import StrPath
from qbeam.files.readers.elements import ELEMENT, STATE, element_columns, elements_in
from qbeam.files.readers.pattern_lists import NoListError, parse_list, pop_patterns
from qbeam.files.readers.state_numbers import SAME_PHASE, check_range, nearest_states
from qbeam.files.readers.variables import read_variables
from qbeam.files.tables.formats import Format
from qbeam.files.tables.rows import held_messages
from qbeam.files.tables.source import MALFORMED, Source
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_PHASE = "phases?( shift)?"
_POSITION_TOLERANCE = 0.1  # of the array's extent: spreadsheets save rounded numbers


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
    source = Source.read(path)
    is_text = source.format is not Format.ARRAYS and not source.is_workbook
    if is_result := is_text and source.text.lstrip().startswith("{"):
        patterns = _from_result(source, array)[None]
    elif source.format is Format.ARRAYS:
        patterns = _from_variables(source, array)
    else:
        patterns = _from_table(source, array, values)
    if values is not None:
        check_range(patterns, values.shape[-1], source.name, from_zero=is_result)
    return patterns


def _from_table(source: Source, array: Array, values: Complexes | None) -> Integers:
    """One pattern, with a row for each element or as a matrix; or else a list of patterns."""
    table = None
    try:
        with held_messages() as held:  # Logged only if the file is one pattern.
            table = read_table(source, names=f"{ELEMENT}|{STATE}|{_PHASE}")
            states = (_from_rows if table.has_header else _from_matrix)(table, array, values)
    except InputError as table_error:
        if table and (table.matching("element") or [h.name for h in table.headings] == ["phase"]):
            raise  # With such a header, it cannot be a list.
        try:
            return parse_list(source, array, values).patterns
        except NoListError:
            raise table_error from None
    for record in held:
        log.handle(record)
    return states[None]


def _from_result(source: Source, array: Array) -> Integers:
    """Only the states of a result file, so it needs no companion and may have any format."""
    try:
        record = json.loads(source.text)
        states, geometry = np.array(record["states"]), record["problem"]["array"]
        positions = geometry.get("positions")
        if "grid" in geometry and np.prod(geometry["grid"]) == len(array):
            nx, ny = geometry["grid"]
            positions = Array.grid(nx, ny).positions
    except MALFORMED as error:
        raise InputError(
            f"{source.name} is damaged or is no qbeam result file; restore it or compute it again"
        ) from error
    return _one_pattern(states, positions, source.name, array)


def _from_variables(source: Source, array: Array) -> Integers:
    """One pattern, as a vector or a matrix; or else a list of patterns."""
    variables, name = read_variables(source), source.name
    states = next(iter(variables.values())) if len(variables) == 1 else variables.get("states")
    positions = variables.pop("positions", None)
    if states is not None and not (states.shape[1:] == (len(array),) and len(states) > 1):
        return _one_pattern(states, positions, name, array)[None]
    patterns = pop_patterns(variables, name, len(array), values=None)
    _check_positions(positions, name, array)
    return patterns


def _one_pattern(states: Numbers, positions: ArrayLike | None, name: str, array: Array) -> Integers:
    """A vector of states for the elements at `positions`, or a matrix seen from the front."""
    if states.dtype.kind not in "biuf" or not np.isin(states, np.arange(MAX_STATES)).all():
        raise InputError(
            f"{name}: states must be whole numbers from 0 to {MAX_STATES - 1}; correct them"
        )
    view = front_view(array)
    # MATLAB saves a vector as a column, which is also how a line along y looks from the front.
    if view is not None and states.shape == view.shape and positions is None:
        return from_front(states, array).astype(np.int64)
    if states.size != len(array) or states.squeeze().ndim > 1:
        matrix = "" if view is None else ", in {:,} rows (y) of {:,} (x)".format(*view.shape)
        raise InputError(
            f"{name} has states of the shape {states.shape}, and the array has {len(array):,} "
            f"elements{matrix}; use the array that the file was made for"
        )
    _check_positions(positions, name, array)
    return states.ravel().astype(np.int64)


def _check_positions(positions: ArrayLike | None, name: str, array: Array) -> None:
    """Refuse a file whose `positions`, if it has any, are not the array's."""
    if positions is None:
        return
    try:
        points = np.asarray(positions, float).reshape(len(array), -1)
    except (TypeError, ValueError):
        points = np.empty((len(array), 0))
    usable = points.shape[1] in (2, 3) and np.isfinite(points).all()
    if not usable or _first_misplaced(points[:, :2], array) is not None:
        raise InputError(
            f"{name} was made for elements in other places, or in another order; use that array"
        )


def _first_misplaced(points: Floats, array: Array) -> int | None:
    """The first element whose x and y are not at its point, whatever the units and the origin."""

    def scaled(points: Floats) -> Floats:
        extent = np.ptp(points, axis=0)
        flat = extent <= 1e-3 * extent.max()
        return (points - points.min(axis=0)) / np.where(flat, np.inf, extent)

    misses = np.abs(scaled(points) - scaled(array.positions[:, :2])).max(axis=1)
    wrong = np.flatnonzero(misses > _POSITION_TOLERANCE)
    return int(wrong[0]) if len(wrong) else None


def _from_rows(table: Table, array: Array, values: Complexes | None) -> Integers:
    """A table with the state or the phase of an element in each row."""
    state = table.find(STATE)
    column = table.find(_PHASE) if state is None else state
    if column is None:
        raise table.error(
            f"none of {table.titles()} is called state or phase_deg; rename that column, "
            f"remove the header of a matrix, or give a list of patterns {len(array):,} columns"
        )
    if len(table) != len(array):
        raise table.error(
            f"it has {len(table):,} states, and the array has {len(array):,} elements; "
            "give one row for each"
        )
    x, y = table.find("x"), table.find("y")
    # With positions to check the order by, other columns called row and col are ignored.
    named = element_columns(table) if x is None or y is None else table.matching(ELEMENT)
    order = np.argsort(elements_in(table, array)) if named else np.arange(len(table))
    if x is not None and y is not None:
        if (wrong := _first_misplaced(table.numbers([x, y]).T[order], array)) is not None:
            raise table.error(
                f"x and y are not where the array has element {wrong}; use the array that the "
                "file was made for, or number the elements as `export --format csv` does",
                order[wrong],
            )
    elif not named and len(table.filled_columns()) > 1:  # Another may give the rows' order.
        raise table.error(f"none of {table.titles()} is called element; rename or add that column")
    if state is None:
        if values is not None and values.ndim == 2:
            values = values[np.argsort(order)]
        return _from_phases(table, column, values)[order]
    return _state_numbers(table, state, values)[order]


def _state_numbers(table: Table, column: int, values: Complexes | None) -> Integers:
    return table.indices(column, None if values is None else values.shape[-1], "states (--phases)")


def _from_phases(table: Table, column: int, values: Complexes | None) -> Integers:
    """The state that is clearly the nearest to each row's phase."""
    if values is None:
        raise table.error("it lists phases; to turn them into states, give phases= as well")
    degrees = table.degrees(column, table.numbers([column])[0])
    if not table.unit(column) and SAME_PHASE < np.abs(degrees).max() <= 2 * np.pi + 0.01:
        raise table.error("its phases could be radians; call that column phase_rad or phase_deg")
    states, misses, is_clear = nearest_states(degrees, values)
    if not is_clear.all():
        reason = "is not clearly one state's phase; check --phases, or list states"
        raise table.cell_error(int(is_clear.argmin()), column, reason)
    if misses[row := int(misses.argmax())] > SAME_PHASE:
        table.warn(f"took the nearest state, whose phase is {misses[row]:.3g}° away", row)
    return states


def _from_matrix(table: Table, array: Array, values: Complexes | None) -> Integers:
    """A table without a header, which shows the states as seen from the front."""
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
    states = np.empty(len(array), np.int64)
    for column, elements in zip(columns, view.T, strict=True):
        for row in np.flatnonzero(elements < 0).tolist():
            if table.rows[row][column].strip() not in ("", "-1"):
                reason = "is where the array has no element; empty the cell"
                raise table.cell_error(row, column, reason)
        present = np.flatnonzero(elements >= 0)
        states[elements[present]] = _state_numbers(table.only(present), column, values)
    return states

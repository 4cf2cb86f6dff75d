"""Reading a user's own states: a table, a hex string, an array file or a result file."""

import json
import logging

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.antenna.hardware.states import state_values
from qbeam.files.atomic import StrPath
from qbeam.files.readers.listed_states import NAMES, first_misplaced, states_in_table
from qbeam.files.readers.pattern_lists import NoListError, parse_list
from qbeam.files.readers.variables import holds_variables, read_variables
from qbeam.files.tables.source import decode, read_bytes
from qbeam.files.tables.table import parse_table
from qbeam.files.tables.workbook import is_workbook
from qbeam.support.arrays import Complexes, Integers
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_TELLING_ELEMENTS = 16
_TELLING_REPEATS = 3  # elements for each state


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

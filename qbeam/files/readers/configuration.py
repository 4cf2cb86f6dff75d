"""Reading a user's own states: a table, a hex string, an array file or a result file."""

import json
import logging
import re

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.antenna.hardware.states import state_values
from qbeam.files.atomic import StrPath
from qbeam.files.readers.listed_states import NAMES, first_misplaced, states_in_table
from qbeam.files.readers.variables import holds_variables, read_variables
from qbeam.files.tables.source import decode, read_bytes
from qbeam.files.tables.table import parse_table
from qbeam.files.tables.workbook import is_workbook
from qbeam.support.arrays import Integers
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

# A board takes !0x..., and answers #0X... Without the 0x, only its length tells it from a number.
_HEX = re.compile(r'\s*"?(?:[!#]?0x([0-9a-f]+)|!?([0-9a-f]{64}))"?\s*', re.I)
_TELLING_ELEMENTS = 16
_TELLING_REPEATS = 3  # elements for each state


def read_pattern(path: StrPath, array: Array, *, phases: int | ArrayLike | None = None) -> Integers:
    """The state of each element of `array`, in element order.

    `phases` is the problem's. A file that lists phases needs it, and with it a state that does
    not exist is refused with its line.
    """
    values = None if phases is None else state_values(phases)
    if values is not None and values.ndim == 2 and len(values) != len(array):
        raise InputError(f"give `phases` a row for each of the {len(array):,} elements")
    data, name = read_bytes(path), str(path)
    text = "" if holds_variables(data) or is_workbook(data) else decode(data, name)
    if holds_variables(data):
        states = _from_variables(data, name, array)
    elif text.lstrip().startswith("{"):
        states = _from_result(text, name, array)
    elif digits := _HEX.fullmatch(text):
        states = _from_hex(digits[1] or digits[2], name, array)
    else:
        states = states_in_table(parse_table(data, name, names=NAMES), array, values)
    if values is not None:
        _check_range(states, values.shape[-1], name, own=text.lstrip().startswith("{"))
    return states


def _check_range(states: Integers, count: int, name: str, *, own: bool) -> None:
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
    elif 1 < used <= count / 2 and len(states) >= _TELLING_ELEMENTS:
        log.warning(
            "%s uses only states 0 to %d of the problem's %d; if it was made for fewer, "
            "give those --phases or --states",
            name,
            used - 1,
            count,
        )


def _from_hex(digits: str, name: str, array: Array) -> Integers:
    if 4 * len(digits) != len(array):
        raise InputError(
            f"{name} has {len(digits):,} hex digits, for {4 * len(digits):,} elements, and the "
            f"array has {len(array):,}; use the array that the string was made for"
        )
    view = front_view(array)
    if view is None or view.size != len(array):
        raise InputError(f"{name} is a hex string, which needs a full grid; list element,state")
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(digits + "0" * (len(digits) % 2)), np.uint8))
    return _in_element_order(bits[: len(array)].reshape(view.shape), None, name, array)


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
    if "theta" in variables and states.ndim == 2 and len(states) > 1:
        raise InputError(f"{name} holds {len(states):,} beams; give one beam's result file")
    return _in_element_order(states, variables.get("positions"), name, array)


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

"""Reading the channel from each element to each receiver."""

import logging
import re

import numpy as np

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import rows_and_columns
from qbeam.files.atomic import StrPath
from qbeam.files.readers import weights
from qbeam.files.readers.elements import ELEMENT, RECEIVER
from qbeam.files.readers.variables import read_variables
from qbeam.files.tables.formats import Format
from qbeam.files.tables.source import Source, naming_file
from qbeam.files.tables.table import Table, read_table
from qbeam.spec.targets import Channel
from qbeam.support.arrays import Complexes, Integers, Numbers
from qbeam.support.checks import one_of
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_MEASURED = "for patterns of states and their readings, use --measured"
_DIRECT = re.compile(r"h?_?(d|dir|direct)(_?(path|link|channel))?", re.I)
_SETTING = re.compile(r"f|fc|f0|freq\w*|lambda|wavelength|[nmk][xytr]?|positions?", re.I)


def read_channels(path: StrPath, array: Array, *, order: str | None = None) -> list[Channel]:
    """A channel for each receiver.

    A `.npy`, `.npz` or `.mat` file holds an array with a row of n numbers for each receiver. The
    direct path is one more number in each row, or an array `hd`. A table is
    `receiver,element,real,imag`, where the element `direct` is that path.

    `order` is "x" or "y": the axis along which the file counts the elements first, from the lowest
    x and y. By default they are in the array's own order, which for a grid is "y".
    """
    count, source = len(array), Source.read(path)
    if order is not None:
        one_of("order of the channels", order, ("x", "y"))
    if source.format is Format.ARRAYS:
        rows = _from_variables(read_variables(source), source.name, count)
    else:
        names = "|".join((RECEIVER, ELEMENT, *weights.ROLES.values()))
        rows = _from_table(read_table(source, names=names), count)
    places = _places(array, order, source.name)
    with naming_file(path):
        return [Channel(row[places], direct=complex(row[count:].sum())) for row in rows]


def _places(array: Array, order: str | None, name: str) -> Integers:
    """Each element's place in the file."""
    if order is not None:
        from_top, column = rows_and_columns(array)
        return np.argsort(np.lexsort([column, -from_top] if order == "x" else [-from_top, column]))
    if array.grid_size and min(array.grid_size[:2]) > 1:
        log.warning(
            "%s: the elements are taken in qbeam's order, which counts along y first; "
            "add --channel-order y if that is so, or --channel-order x if they count along x "
            "first, as DeepMIMO's do",
            name,
        )
    return np.arange(len(array))


def _from_variables(variables: dict[str, Numbers], path: str, count: int) -> Complexes:
    arrays = {name: a for name, a in variables.items() if a.dtype.kind in "iufc"}
    paths = {name: a for name, a in arrays.items() if not _DIRECT.fullmatch(name)} or arrays
    fitting = {name: a for name, a in paths.items() if {count, count + 1} & set(a.shape)} or paths
    complex_arrays = {name: a for name, a in fitting.items() if a.dtype.kind == "c"}
    if len(candidates := complex_arrays or fitting) != 1:
        held = ", ".join(list(candidates)[:10]) or "none"
        raise InputError(
            f"{path} must hold one complex array, and it holds {held}; save just one; {_MEASURED}"
        )
    rows = _as_rows(arrays.pop(*candidates), path, count)
    if rows.dtype.kind != "c" and (rows == rows.round()).all() and len(np.unique(rows)) > 1:
        log.warning(
            "%s holds whole numbers, which look like states, and is read as %d receivers' "
            "channels; %s",
            *(path, len(rows), _MEASURED),
        )
    direct = [name for name in arrays if _DIRECT.fullmatch(name) and arrays[name].size == len(rows)]
    if len(direct) == 1 and rows.shape[1] == count:
        log.info("%s: %s is taken for the direct path", path, *direct)
        rows = np.column_stack([rows, arrays.pop(*direct).ravel()])
    # MATLAB saves a complex number as a real one if it can, so a real array may be a path too.
    if unused := [name for name in arrays if not _SETTING.fullmatch(name)]:
        log.warning(
            "%s: %s left out; a direct path is an array hd, with one number for each receiver",
            path,
            ", ".join(unused[:10]) + (" is" if len(unused) == 1 else " are"),
        )
    if len(bad := np.argwhere(~np.isfinite(rows))):
        raise InputError(
            f"{path}: receiver {bad[0, 0]}, element {bad[0, 1]} is NaN or infinite; correct it"
        )
    return rows.astype(complex)


def _as_rows(given: Numbers, path: str, count: int) -> Numbers:
    """A row for each receiver. DeepMIMO's axes are users, antennas, elements and subcarriers."""
    rows, widths = given, (count, count + 1)
    if rows.ndim > 2 and count in rows.shape and rows.size:
        axes = [axis for axis, length in enumerate(rows.shape) if length == count]
        axis = rows.ndim - 2 if rows.ndim - 2 in axes else axes[-1]
        rows = np.moveaxis(rows, axis, -1).reshape(-1, count)
        if len(rows) not in (1, given.shape[0]) or (len(rows) > 1 and len(axes) > 1):
            log.warning(
                "%s has the shape %s: axis %d, counted from 0, is taken for the elements, and each "
                "of the %d entries of the others, such as subcarriers, for a receiver",
                *(path, given.shape, axis, len(rows)),
            )
    elif rows.ndim == 1 or (rows.ndim == 2 and rows.shape[1] == 1 and count > 1):
        rows = rows.reshape(1, -1)
    if rows.ndim != 2 or rows.shape[1] not in widths or not rows.size:
        transposed = rows.ndim == 2 and len(rows) in widths
        raise InputError(
            f"{path} has the shape {given.shape}, and each receiver needs a row of {count:,} "
            f"numbers, or {count + 1:,} with a direct path; "
            + ("transpose it" if transposed else "check the array's size")
        )
    return rows


def _from_table(table: Table, count: int) -> Complexes:
    """A row for each receiver: its `count` elements, and then its direct path."""
    receiver, element = table.find(RECEIVER), table.find(ELEMENT)
    columns = weights.find_columns(table, weights.ROLES)
    if element is None or len(columns) < 2:
        raise table.header_error("receiver,element,real,imag")
    values = weights.read_weights(table, [columns])[:, 0]
    names = ["0"] * len(table) if receiver is None else table.cells(receiver)
    if receiver is not None and "" in names:
        raise table.cell_error(names.index(""), receiver, "is empty")
    distinct = list(dict.fromkeys(names))
    if all(name.isdecimal() and len(name) < 10 for name in distinct):
        distinct.sort(key=int)
    numbers = {name: number for number, name in enumerate(distinct)}
    receivers = np.array([numbers[name] for name in names])
    elements = table.indices(element, count, "elements", words=["direct"])
    table.refuse_repeats(np.array([receivers, elements]), "receiver and element")
    listed = np.bincount(receivers[elements >= 0], minlength=len(distinct))
    if listed[short := int(listed.argmin())] < count:
        own = np.flatnonzero(receivers == short)
        missing = np.setdiff1d(np.arange(count), elements[own])[0]
        raise table.error(
            f"receiver {distinct[short][:40]} has no element {missing}, and the array has "
            f"{count:,}; give every element a row, with 0 if it has no path",
            int(own[-1]),
        )
    rows = np.zeros((len(distinct), count + 1), complex)
    rows[receivers, elements] = values  # The direct path is element −1.
    return rows

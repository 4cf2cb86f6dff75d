"""The array as rows and columns seen from the front, and groups of them that share a control."""

import re

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.array import Array, neighbour_order
from qbeam.support.arrays import Floats, Integers, Numbers, frozen
from qbeam.support.errors import InputError

_TOLERANCE = 1e-3  # in wavelengths: files round their coordinates
_MAX_CELLS_PER_ELEMENT = 16
# With more rows, and more columns, than this share of the elements, any alignment is by chance.
_SCATTERED = 0.75


def front_view(array: Array) -> Integers | None:
    """Element numbers as seen from +z, with x to the right, y up and the top row first.

    There is a column for each x and a row for each y that some element has, and empty cells
    hold -1. The result is None if the elements do not sit in rows and columns.
    """
    count = len(array)
    rows, columns = rows_and_columns(array)
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    scattered = height == width == count > 1
    if scattered or height * width > _MAX_CELLS_PER_ELEMENT * count:
        return None
    view = np.full((height, width), -1)
    view[rows, columns] = np.arange(count)
    return view if np.count_nonzero(view >= 0) == count else None


def from_front(matrix: Numbers, array: Array) -> Numbers:
    """The entries of a matrix that is laid out as `front_view` is, in element order.

    Any other single row or column is in element order already, as MATLAB's vectors are.
    """
    if (view := front_view(array)) is None or view.shape != matrix.shape:
        if matrix.size == max(matrix.shape) == len(array):
            return matrix.ravel()
        rows = "" if view is None else ", or {} rows (y) of {} (x)".format(*view.shape)
        raise InputError(
            f"give one state for each of the {len(array):,} elements{rows}, not {matrix.shape}"
        )
    return matrix[view >= 0][np.argsort(view[view >= 0])]


def rows_and_columns(array: Array) -> tuple[Integers, Integers]:
    """Each element's row from the top, and its column from the left."""
    x, y = array.snapped.positions[:, :2].T
    tolerance = min(_TOLERANCE, max(np.ptp(x), np.ptp(y)) / len(array) / 2)
    return _ranks(-y, tolerance), _ranks(x, tolerance)


def _ranks(values: Floats, tolerance: float) -> Integers:
    """Number the distinct values in ascending order, taking close ones for equal."""
    distinct = np.unique(values)
    starts = distinct[1:][np.diff(distinct) > tolerance]
    return np.searchsorted(starts, values, side="right")


def checked_groups(groups: str | ArrayLike, array: Array) -> Integers:
    """Each element's group, from "columns", "rows", a tile such as "2x4", or a label for each.

    The groups are numbered from 0, so that neighbouring ones have close numbers.
    """
    labels = _named(groups, array) if isinstance(groups, str) else _listed(groups, array)
    _, first, numbers = np.unique(labels, return_index=True, return_inverse=True)
    # Sort by each group's first element, so that the numbers do not depend on the labels.
    by_appearance = np.argsort(first)
    in_order = by_appearance[neighbour_order(array.offsets[first[by_appearance]])]
    return frozen(np.argsort(in_order)[numbers])


def _named(name: str, array: Array) -> Integers:
    from_top, column = rows_and_columns(array)
    row = from_top.max() - from_top
    if tile := re.fullmatch(r"\s*([1-9]\d{0,8})\s*[xX×]\s*([1-9]\d{0,8})\s*", name):
        labels = column // int(tile[1]) * len(array) + row // int(tile[2])
    elif name in ("columns", "rows"):
        labels = column if name == "columns" else row
    else:
        raise InputError(
            f"unknown groups {name!r}; use columns, rows, a tile such as 2x2, or list them"
        )
    if min(row.max(), column.max()) + 1 > max(1, _SCATTERED * len(array)):
        raise InputError(
            f"the elements are not in rows and columns, so the groups {name!r} mean nothing; "
            "list them in a file of element,group"
        )
    return labels


def _listed(groups: ArrayLike, array: Array) -> Integers:
    try:
        labels = np.asarray(groups)
    except ValueError:
        labels = np.empty(0)
    if labels.shape != (len(array),) or labels.dtype.kind not in "iuU":
        raise InputError(f"groups must be a whole number for each of the {len(array):,} elements")
    return labels

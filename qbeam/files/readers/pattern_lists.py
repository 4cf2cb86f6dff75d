"""Reading a list of patterns, one on each line, and the readings or notes beside them."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.files.readers.state_numbers import states_of
from qbeam.files.readers.variables import read_variables
from qbeam.files.tables.formats import Format
from qbeam.files.tables.sheet import Row, Sheet, read_workbook, split_text
from qbeam.files.tables.source import Source
from qbeam.support.arrays import Complexes, Integers, Numbers
from qbeam.support.errors import InputError
from qbeam.support.numerals import is_datum, number_in, plain

# An OpenSourceRIS board's commands (!0x...) and answers (#0X...) would be taken for comments.
_BOARD_STRING = re.compile(r"(?:[!#]|\b)0x([0-9a-f]+)(?: ?\[\d+\])?:?|!([0-9a-f]{16,})\b", re.I)
_HEX = re.compile(r"(0x)?([0-9a-f]+)", re.I)
_NUMBERED = re.compile(r"(\D*?)(\d+)(\D*)")
_SHORTEST_BARE_HEX = 16  # digits: a shorter one without 0x may be a reading
_MOST_OTHER_COLUMNS, _SAMPLED_ROWS = 64, 200
# Ways to write a pattern that are not read: how each looks in a line, and what to do about it.
_UNREAD_NOTATIONS = {
    r"\b0b[01]+\b": "has the prefix 0b; remove it, and write a digit for each element, in element "
    "order and with any leading zeros",
    r"(\b(true|false|on|off)\b\W*){3}": "has words for states; write each state's number "
    "instead, such as 1 for True or ON, and 0 for False or OFF",
    r"\w ?= ?['\"]?(0x|\[|[0-3]{6,}\b)|(\d ?= ?\d+\W+\w+){3}": "is written as name=value; "
    "keep only the values, and put the names in a header line",
}


class NoListError(InputError):
    """No line of the file looks like a pattern of the array."""


class Column(NamedTuple):
    """What stands beside the patterns. The title is empty without a header."""

    title: str
    cells: list[str]


class PatternList(NamedTuple):
    """A row of states in element order for each pattern, and the file's other columns."""

    patterns: Integers
    columns: list[Column]
    is_hex: bool = False


def parse_list(source: Source, array: Array, values: Complexes | None) -> PatternList:
    """The patterns in a file, for states that have the weights `values`.

    A pattern is a hex string as seen from the front, or in element order a string of digits, or a
    row of states or of phases in degrees.
    """
    name = source.name
    if source.format is Format.ARRAYS:
        variables = read_variables(source)
        patterns = pop_patterns(variables, name, len(array), values)
        return PatternList(patterns, _columns_among(variables, len(patterns)))
    if source.format:
        raise NoListError(str(source.format.refusal(name, "a list of patterns")))
    if source.is_workbook:
        sheets = read_workbook(source.data, name)
    else:
        text = _BOARD_STRING.sub(lambda found: "0x" + (found[1] or found[2]), source.text)
        sheets = [split_text(text, name)]
    for sheet in sorted(sheets, key=lambda each: -len(each)):
        if found := _from_strings(sheet, array, values) or _from_rows(sheet, len(array), values):
            return found
    for sheet in sheets:
        _refuse_unread_notation(sheet)
    raise NoListError(
        f"{name} has no line with a pattern of {len(array):,} elements: a hex string, a string "
        "of digits, or a row of states or phases; check the array's size"
    )


def _refuse_unread_notation(sheet: Sheet) -> None:
    """Name the notation of a file that cannot be read, if most of its lines have a known one."""
    lines = [" ".join(row)[:1000] for row in sheet.rows[:_SAMPLED_ROWS]]
    for notation, advice in _UNREAD_NOTATIONS.items():
        found = [k for k, line in enumerate(lines) if re.search(notation, line, re.I)]
        if 2 * len(found) > len(lines):
            raise sheet.error(f"the pattern {advice}", found[0])


def pop_patterns(
    variables: dict[str, Numbers], name: str, size: int, values: Complexes | None
) -> Integers:
    """Take the patterns out of an array file's `variables`: `states`, or the only matrix that fits.

    Without the states' `values`, the numbers can only be indices.
    """
    fitting = [
        key
        for key, matrix in variables.items()
        if matrix.shape[1:] == (size,) and matrix.size and matrix.dtype.kind in "biuf"
    ]
    if "states" not in fitting and len(fitting) != 1:
        raise NoListError(f"{name} has no array called states, with rows of {size:,}; save one")
    rows = variables.pop("states" if "states" in fitting else fitting[0])
    distinct = np.unique(rows)
    states = states_of(distinct.astype(float), values, name)
    return np.array([states[np.searchsorted(distinct, row)] for row in rows])


def _columns_among(variables: dict[str, Numbers], count: int) -> list[Column]:
    """The rows or columns of an array file that have a number for each of `count` patterns."""
    return [
        Column(key, list(map(str, column.tolist())))
        for key, other in variables.items()
        if key != "positions" and count in other.shape[:2] and other.dtype.kind in "iufc"
        for column in (other if len(other) == count else other.T).reshape(count, -1).T
    ]


def _bare(cell: str) -> str:
    """A cell without the quotes and brackets that a script may print around it."""
    return plain(cell).strip("'\"[]() ")


def _from_strings(sheet: Sheet, array: Array, values: Complexes | None) -> PatternList | None:
    """Patterns that each fill one cell."""
    size, digits = len(array), -(-len(array) // 4)

    def kind(cell: str) -> str | None:
        """Whether the cell holds a pattern as "digits", as "hex" or as a "row" of numbers."""
        if found := _HEX.fullmatch(cell := _bare(cell)):
            if len(cell) == size > 1 and cell.isdecimal():
                return "digits"
            return "hex" if found[1] or len(cell) == digits >= _SHORTEST_BARE_HEX else None
        return "row" if len(cell) > size > 2 and len(_words(cell)) == size else None

    narrow = (row for row in sheet.rows if len(row) <= _MOST_OTHER_COLUMNS)
    votes = Counter((k, form) for row in narrow for k, c in enumerate(row) if (form := kind(c)))
    if not votes:
        return None
    (usual, form), _ = votes.most_common(1)[0]
    # If spaces separate the cells, a missing reading shifts the pattern to another column.
    places = [
        next((k for k in (usual, *range(len(row))) if k < len(row) and kind(row[k]) == form), None)
        for row in sheet.rows
    ]
    header, body = _header_and_body(sheet, [place is not None for place in places], size)
    cells = [_bare(sheet.rows[k][places[k] or 0]) for k in body]
    width = max(len(sheet.rows[k]) for k in body)
    others = [k for k in range(width) if k != usual]
    rows = [sheet.rows[k] if places[k] == usual else () for k in body]
    columns = _other_columns(sheet, header, rows, others)
    if form == "hex":
        return PatternList(_from_hex(cells, sheet, body, array), columns, is_hex=True)
    split = _words if form == "row" else tuple
    return PatternList(_from_cells([split(c) for c in cells], sheet, body, values), columns)


def _words(cell: str) -> Row:
    return tuple(re.split(r"[\s,;]+", cell))


def _from_hex(cells: list[str], sheet: Sheet, body: list[int], array: Array) -> Integers:
    """A bit for each element, in reading order from the front. `body` has each cell's row."""
    strings = [cell.lower().removeprefix("0x") for cell in cells]
    # Python's hex() drops leading zeros. Where any string has one, a short string was cut.
    padded = any(len(each) > 1 and each.startswith("0") for each in strings)
    longest = max(map(len, strings))
    for row, digits in zip(body, strings, strict=True):
        if 4 * (len(digits) if padded else longest) != len(array):
            raise sheet.error(
                f"{len(digits):,} hex digits are for "
                f"{4 * len(digits):,} elements, and the array has {len(array):,}; "
                "use the array that it was made for, or correct the line",
                row,
            )
    view = front_view(array)
    if view is None or view.size != len(array):
        raise InputError(f"{sheet.name} has a hex string, which needs a full grid; list states")
    packed = bytes.fromhex("".join(each.zfill(longest + longest % 2) for each in strings))
    bits = np.unpackbits(np.frombuffer(packed, np.uint8)).reshape(len(strings), -1)
    return bits[:, -len(array) :][:, np.argsort(view.ravel())]


def _from_rows(sheet: Sheet, size: int, values: Complexes | None) -> PatternList | None:
    """Patterns with a cell for each element."""
    wide = [
        size <= len(row) and is_datum(_bare(row[len(row) // 2])) and not _is_units(row)
        for row in sheet.rows
    ]
    if not any(wide):
        return None
    first = wide.index(True)
    if len(named := _numbered_titles(sheet.rows[first])) == size > 4:  # A header of bare numbers.
        wide[first] = sum(wide) == 1 or min(named.values()) > 1
    header, body = _header_and_body(sheet, wide, size)
    rows = [sheet.rows[k] for k in body]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > size + _MOST_OTHER_COLUMNS:
        return None
    whole = [row for row in rows if len(row) == width]
    start, order = _pattern_columns(sheet, header, whole, size)
    usual = set().union(*(row[start : start + size] for row in whole[:_SAMPLED_ROWS]))
    # A row of the pattern alone has no reading. In any other short row, a state may be missing.
    bare = [len(row) == size < width and usual.issuperset(row) for row in rows]
    for k, row, is_bare in zip(body, rows, bare, strict=True):
        if not is_bare and (len(row) < width or "".join(row[width:]).strip()):
            raise sheet.error(
                f"it has {len(row):,} cells, and most lines "
                f"have {width:,}; correct it, or start it with # to skip it",
                k,
            )
    cells = [row if len(row) == size else row[start : start + size] for row in rows]
    others = [*range(start), *range(start + size, width)]
    columns = _other_columns(
        sheet, header, [() if len(row) == size else row for row in rows], others
    )
    return PatternList(_from_cells(cells, sheet, body, values)[:, order], columns)


def _numbered_titles(titles: Row) -> dict[int, int]:
    """The number in each title of the longest series such as el0, el1, by its column."""
    found = {k: m for k, title in enumerate(titles) if (m := _NUMBERED.fullmatch(title.strip()))}
    stems = Counter((each[1], each[3]) for each in found.values()).most_common(1)
    numbers = {k: int(m[2][:9]) for k, m in found.items() if (m[1], m[3]) == stems[0][0]}
    ascending = sorted(numbers.values())
    return numbers if (np.diff(ascending) == 1).all() else {}


def _pattern_columns(sheet: Sheet, header: Row, rows: list[Row], size: int) -> tuple[int, Integers]:
    """The pattern's first column, and each element's column from there."""
    named = _numbered_titles(header)
    if len(named) == size and max(named) - min(named) < size:
        return min(named), np.argsort(list(named.values()))
    if len(named) > max(size, 4):
        raise InputError(
            f"{sheet.name} has columns for {len(named):,} elements, and the array has {size:,}; "
            "use the array that it was made for"
        )
    # The pattern is the run of columns with the fewest different values, as readings have many.
    distinct = [
        {_bare(cell) for cell in set(column)} for column in zip(*rows[:_SAMPLED_ROWS], strict=True)
    ]
    counts = [
        len(union) + size * ("" in union)
        for start in range(len(distinct) - size + 1)
        for union in [set().union(*distinct[start : start + size])]
    ]
    if counts.count(min(counts)) > 1:
        raise InputError(
            f"{sheet.name} has {len(distinct):,} columns, and it is unclear which are the {size:,} "
            "elements'; check the array's size, or add a header that calls them el0, el1 and so on"
        )
    return counts.index(min(counts)), np.arange(size)


def _header_and_body(sheet: Sheet, has_pattern: list[bool], size: int) -> tuple[Row, list[int]]:
    """The header, and the rows with patterns. Titles, notes and repeated headers are left out."""
    body = [k for k, found in enumerate(has_pattern) if found]
    width = len(sheet.rows[body[0]])
    above = [*sheet.comments, *sheet.rows[: body[0]]][::-1]
    header = next((row for row in above if len(row) == width and _is_header(row)), ())
    for k, row in enumerate(sheet.rows):
        digits = 0 if has_pattern[k] or row == header else sum(map(str.isdigit, "".join(row)))
        if not digits or _is_header(row):
            continue
        missing = f"it has no whole pattern of {size:,} elements"
        # A title or a date has some digits, and a damaged pattern has many.
        if body[0] < k < body[-1] or digits > max(size / 8, 20):
            raise sheet.error(f"{missing}; correct it, or start it with # to skip it", k)
        if k in (body[0] - 1, body[-1] + 1) and len(row) == width and any(map(is_datum, row)):
            sheet.warn(f"{missing}, and is skipped", k)
    return header, body


def _is_units(row: Row) -> bool:
    """Whether it is a row such as `-,-,-,dBm` under a header."""
    return row[len(row) // 2].strip() == "-" and not any(map(str.isdigit, "".join(row)))


def _is_header(row: Row) -> bool:
    filled = [cell for cell in row if cell.strip()]
    has_words = not any(
        is_datum(cell) or _HEX.fullmatch(cell[:17]) for cell in filled if len(cell) > 2
    )
    return 2 * len(filled) >= len(row) and (
        len(_numbered_titles(row)) > 4 or (has_words and not any(map(is_datum, filled)))
    )


def _other_columns(sheet: Sheet, header: Row, rows: list[Row], which: list[int]) -> list[Column]:
    def cell(row: Row, k: int) -> str:
        text = plain(row[k]) if k < len(row) else ""
        # Between semicolons, a comma is a decimal mark.
        return text.replace(",", ".") if sheet.separator == ";" and "." not in text else text

    return [Column(cell(header, k).lstrip("#%! "), [cell(r, k) for r in rows]) for k in which]


def _from_cells(
    rows: list[Row], sheet: Sheet, body: list[int], values: Complexes | None
) -> Integers:
    """The states in `rows`, which are the patterns' cells in the sheet's rows `body`."""
    texts = list(set().union(*rows))
    numbers = [number_in(_bare(text).removesuffix("°")) for text in texts]
    if bad := {text for text, number in zip(texts, numbers, strict=True) if number is None}:
        _refuse_unread_notation(sheet)
        k, text = next((k, c) for k, row in zip(body, rows, strict=True) for c in row if c in bad)
        raise sheet.error(
            f"{text[:30]!r} is no state or phase; correct it, or start the line with # to skip it",
            k,
        )
    states = dict(
        zip(texts, states_of(np.array(numbers), values, sheet.name).tolist(), strict=True)
    )
    patterns = b"".join(bytes(map(states.__getitem__, row)) for row in rows)
    return np.frombuffer(patterns, np.uint8).reshape(len(rows), -1)

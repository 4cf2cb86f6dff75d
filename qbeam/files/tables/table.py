"""A user's table: its header, its data rows, and errors that say where they are."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.tables.headings import Heading, parse_heading, unit_name
from qbeam.files.tables.sheet import COMMENT, WHITESPACE, Row, Sheet, read_workbook, split_text
from qbeam.files.tables.source import Source, warn_if_cut
from qbeam.support.arrays import Floats, Integers, Numbers
from qbeam.support.errors import InputError
from qbeam.support.numerals import BadNumber, is_datum, is_number, parse_numbers, split_quantity

log = logging.getLogger("qbeam")

_SAMPLED_ROWS = 100
_MAX_TITLE_ROWS = 100
_RULE = re.compile(r"[(\[:]?[-=–—]+[)\]:]?")  # A line under the header, or a row of no units.
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me|a)?|somme|gesamt|mean|average|avg|count|min|max)\W*", re.I
)


@dataclass(kw_only=True)
class Table(Sheet):
    """Data rows of equal length. `headings` has one for each column, blank without a header."""

    headings: list[Heading]

    @property
    def preamble(self) -> str:
        """The comments and titles above the data."""
        return "\n".join(" ".join(row) for row in self.comments)

    @property
    def has_header(self) -> bool:
        return any(heading.title for heading in self.headings)

    def titles(self) -> str:
        """The header, to show in a message."""
        return ", ".join(heading.title[:30] for heading in self.headings[:20] if heading.title)

    def header_error(self, wanted: str) -> InputError:
        """The error for a table that lacks the `wanted` columns."""
        return self.error(f"the header is {self.titles() or 'missing'}; it must be {wanted}")

    def cell_error(self, row: int, column: int, reason: str) -> InputError:
        """An error about a cell. `reason` continues a sentence that starts with its text."""
        cell = self.rows[row][column].strip()
        place = f"column {self.headings[column].title[:30] or column + 1}"
        if not cell:
            return self.error(f"{place} is empty; fill it in, or start the line with #", row)
        if cell.startswith("="):
            reason = "is a formula with no saved value; open the file in a spreadsheet and save it"
        return self.error(f"{cell[:40]!r} in {place} {reason}", row)

    def matching(self, pattern: str) -> list[int]:
        """The columns whose heading's name matches a regular expression."""
        return [i for i, heading in enumerate(self.headings) if re.fullmatch(pattern, heading.name)]

    def find(self, pattern: str) -> int | None:
        """The one column whose heading's name matches, if there is any."""
        if len(found := self.matching(pattern)) > 1:
            first, second = (self.headings[column].title for column in found[:2])
            raise self.error(f"the columns {first!r} and {second!r} mean the same; remove one")
        return found[0] if found else None

    def cells(self, column: int) -> list[str]:
        """A column's text, without the spaces around it."""
        return [row[column].strip() for row in self.rows]

    def filled_columns(self) -> list[int]:
        """The columns that are not empty."""
        return [i for i in range(len(self.headings)) if any(row[i].strip() for row in self.rows)]

    def numeric_columns(self) -> list[int]:
        """The columns that hold numbers, even if most of them are missing or damaged."""
        sample = self.rows[:: max(1, len(self) // _SAMPLED_ROWS)]
        return [i for i in self.filled_columns() if any(is_datum(row[i]) for row in sample)]

    def unit(self, column: int) -> str:
        """The unit in a column's heading, or else the one that follows its numbers."""
        return self.headings[column].unit or unit_name(self._suffix(column))

    def _suffix(self, column: int) -> str:
        """The unit after a column's first number, as written, unless the heading has another."""
        suffix = split_quantity(self.rows[0][column])[1] if self.rows else ""
        unit = unit_name(suffix)
        return suffix if unit and self.headings[column].unit in ("", unit) else ""

    def numbers(self, columns: Sequence[int], suffix: str = "") -> Floats:
        """Finite numbers, a row for each of `columns`. Together they show the decimal mark.

        A unit after the numbers is dropped, and so is any other `suffix`.
        """
        cells: list[str] = []
        for column in columns:
            texts = [row[column] for row in self.rows]
            if unit := suffix or self._suffix(column):
                texts = [text.strip().removesuffix(unit) for text in texts]
            cells += texts
        try:
            numbers = parse_numbers(cells, semicolons=self.separator == ";")
        except BadNumber as bad:
            which, row = divmod(bad.index, len(self))
            raise self.cell_error(row, columns[which], str(bad)) from None
        return numbers.reshape(len(columns), len(self))

    def indices(
        self, column: int, count: int | None, what: str, words: Sequence[str] = ()
    ) -> Integers:
        """A column that numbers `what` from 0, of which there are `count` if that is known.

        A cell may also hold one of the lower-case `words`, which gives −1.
        """
        if words:
            cells = [cell.lower() for cell in self.cells(column)]
            numbered = [row for row, cell in enumerate(cells) if cell not in words]
            if worded := [row for row in numbered if cells[row].isalpha()]:
                raise self.cell_error(worded[0], column, f"must be a number, or {words[0]}")
            indices = np.full(len(self), -1)
            indices[numbered] = self.only(numbered).indices(column, count, what)
            return indices
        numbers = self.numbers([column])[0]
        if (bad := (numbers != numbers.round()) | (numbers < 0) | (numbers >= 2**31)).any():
            raise self.cell_error(bad.argmax(), column, "must be a whole number, counted from 0")
        if count is not None and len(beyond := np.flatnonzero(numbers >= count)):
            reason = f"is out of range: the {count:,} {what} count from 0 to {count - 1:,}"
            if numbers.min() > 0 and numbers.max() == count:
                reason += "; if the file counts from 1, subtract 1"
            raise self.cell_error(beyond[0], column, reason)
        return numbers.astype(np.int64)

    def degrees(self, column: int, angles: Floats) -> Floats:
        """The `angles` read from `column`, in degrees."""
        unit = self.unit(column)
        if unit == "rad":
            return np.degrees(angles)
        if unit not in ("", "deg"):
            raise self.error(f"{self.headings[column].title!r} is not in deg or rad; convert it")
        return angles

    def refuse_repeats(self, values: Numbers, what: str) -> None:
        """Raise unless the rows differ in `values`, which is shaped as `numbers` returns it."""
        order = np.lexsort(values)
        if len(same := np.flatnonzero(~np.diff(values[:, order]).any(axis=0))):
            first, second = order[same[0] : same[0] + 2]
            raise self.error(
                f"duplicate of the {what} on line {self.line_numbers[first]}; remove one", second
            )


def read_table(file: StrPath | Source, *, names: str, allow_empty: bool = False) -> Table:
    """Read a CSV, TSV, whitespace or xlsx table.

    `names` is a regular expression for the names of the headings that the caller looks for.
    It tells the header from titles, and the right sheet from others.
    """
    source = file if isinstance(file, Source) else Source.read(file)
    name = source.name
    if source.format:
        raise source.format.refusal(name, "a table")
    if source.is_workbook:
        sheet = _choose_sheet(read_workbook(source.data, name), names, name)
    else:
        sheet = split_text(source.text, name)
        warn_if_cut(source.text, name)
    header, body = _find_body(sheet, names)
    if not body.rows and not (allow_empty and header):
        raise InputError(f"{sheet.name} has no rows of numbers; check that it is the right file")
    if not body.rows:
        log.warning("%s has a header and no rows, so it has no effect; check the file", name)
    return Table(**vars(body), headings=[parse_heading(title) for title in header])


def _choose_sheet(sheets: list[Sheet], names: str, name: str) -> Sheet:
    """The only sheet with numbers, or else the only one with a header that has `names`."""
    filled = [s for s in sheets if any(any(map(is_datum, row)) for row in s.rows)]
    if len(filled) <= 1:
        return next(iter(filled + sheets), Sheet(name, [], []))
    named = [sheet for sheet in filled if _header_row(sheet, names) is not None]
    if len(named) != 1:
        titles = ", ".join(sheet.name.removeprefix(f"{name}, ") for sheet in named or filled)
        raise InputError(f"{name} has several tables ({titles}); hide all sheets but one")
    log.warning("reading %s; the other sheets lack the columns", named[0].name)
    return named[0]


def _find_body(sheet: Sheet, names: str) -> tuple[Row, Sheet]:
    """The header (blank if there is none) and the data rows, all of one length.

    Whatever stood above the data becomes the comments of the sheet returned.
    """
    header, start = _find_header(sheet, names)
    for row in sheet.rows[start : start + 2] if header else ():
        if _is_units(row, header):
            header = tuple(map(_with_unit, header, row))
        elif not all(map(_RULE.fullmatch, _filled(row))):
            break
        start += 1
    data = slice(start, _find_end(sheet, start))
    above = sheet.comments + sheet.rows[:start]
    body = Sheet(sheet.name, sheet.rows[data], sheet.line_numbers[data], sheet.separator, above)
    width = _common_width(body, header)
    body.rows = [row if len(row) == width else _resized(row, width) for row in body.rows]
    return _resized(header, width), body


def _resized(row: Row, width: int) -> Row:
    return row[:width] + ("",) * (width - len(row))


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_units(row: Row, header: Row) -> bool:
    """Whether `row` gives the units of the `header` above it."""
    cells = [cell for cell in _filled(row) if cell != "-"]
    aligned = len(row) == len(header)
    return aligned and any(map(unit_name, cells)) and not any(map(is_datum, cells))


def _with_unit(title: str, cell: str) -> str:
    unit = unit_name(cell) or cell.strip(" -()[]")
    return title if unit in ("", parse_heading(title).unit) else f"{title} ({unit})"


def _count_names(row: Row, names: str) -> int:
    return sum(bool(re.fullmatch(names, parse_heading(cell).name)) for cell in _filled(row[:200]))


def _header_row(sheet: Sheet, names: str) -> int | None:
    """The index of the row near the top that has the most `names`, and no number."""
    counts = [
        0 if any(map(is_number, row)) else _count_names(row, names)
        for row in sheet.rows[:_MAX_TITLE_ROWS]
    ]
    if not any(counts):
        return None
    # A title such as `x y positions` can have the names too, but the header is nearer the data.
    best = counts.index(max(counts))
    while best + 1 < len(counts) and counts[best + 1] == counts[best]:
        best += 1
    return best


def _find_header(sheet: Sheet, names: str) -> tuple[Row, int]:
    """The header, if any, and the index of the first row after it and the titles."""
    rows = sheet.rows
    if (named := _header_row(sheet, names)) is not None:
        below = rows[min(named + 1, len(rows) - 1)]
        for index, row in enumerate(rows[:named]):
            if _is_data(row, like=below):
                raise sheet.error(
                    f"data above the header on line {sheet.line_numbers[named]}; move the header "
                    "up, or start the line with #",
                    index,
                )
        return rows[named], named + 1
    start = next((i for i, row in enumerate(rows) if any(map(is_datum, row))), len(rows))
    if start == len(rows):
        return (), start
    width = len(_filled(rows[start]))
    if start and len(_filled(rows[start - 1])) >= max(width, 2):
        return rows[start - 1], start
    _warn_of_skipped(sheet, range(start), "title")
    return _commented_header(sheet, names, len(rows[start])), start


def _is_data(row: Row, *, like: Row) -> bool:
    """Whether `row` is all numbers, or has them where a data row does, unlike `Frequency,5.8`."""
    own, others = ([i for i, cell in enumerate(r) if is_datum(cell)] for r in (row, like))
    return len(own) == len(_filled(row)) > 1 or (bool(own) and own == others)


def _commented_header(sheet: Sheet, names: str, width: int) -> Row:
    """A header such as NumPy's `# x y`, or `#,x,y` where the first column is called #."""
    for row in reversed(sheet.comments):
        first = COMMENT.sub("", row[0], count=1).strip()
        for header in ((first, *row[1:]), row[1:] if not first else ()):
            if len(header) == width and _count_names(header, names) >= min(2, width):
                return header
    return ()


def _find_end(sheet: Sheet, start: int) -> int:
    """Where the data stop: before labelled totals, and before text that a gap sets apart."""
    rows, lines = sheet.rows, sheet.line_numbers
    stop = end = len(rows)
    while stop - 1 > start:
        stop -= 1
        if _SUMMARY.fullmatch(_filled(rows[stop])[0]):
            end = stop
        elif not any(map(is_datum, rows[stop])):
            end = stop if lines[stop] > lines[stop - 1] + 1 else end
        else:
            break
    _warn_of_skipped(sheet, range(end, len(rows)), "footer")
    return end


def _warn_of_skipped(sheet: Sheet, rows: range, what: str) -> None:
    if rows:
        more = f", and what follows to line {sheet.line_numbers[rows[-1]]}" * (len(rows) > 1)
        sheet.warn(f"skipped the {what} {' '.join(sheet.rows[rows[0]])[:40]!r}{more}", rows[0])


def _common_width(body: Sheet, header: Row) -> int:
    """The number of columns. Rows may differ only by notes at their ends, which shift no number."""
    widths = Counter(map(len, body.rows))
    usual = max(widths, key=widths.__getitem__, default=len(header))
    width = len(header) or usual
    if set(widths) <= {width}:
        return width
    shortest = min(width, *widths)
    spaced = body.separator == WHITESPACE
    # A decimal comma adds a cell, so extra cells are allowed only if most rows have them.
    longest = max(widths) if spaced else max(width, usual)
    notes_only = not any(is_datum(cell) for row in body.rows for cell in row[shortest:])
    if notes_only and max(widths) <= longest and not (spaced and width > max(widths)):
        return max(width, usual)
    index, row = next(pair for pair in enumerate(body.rows) if len(pair[1]) != width)
    if len(row) < width:
        remedy = "fill in what is missing" + (", quote headings that have spaces" if spaced else "")
    else:
        remedy = "use decimal points, and quote cells that contain the separator"
    raise body.error(
        f"{'the header has' if header else 'other rows have'} {width} cells, and this row has "
        f"{len(row)}; {remedy}, or start the line with # to skip it",
        index,
    )

"""A user's table: its header, its data rows, and errors that say where they are."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.tables.body import choose_sheet, find_body
from qbeam.files.tables.headings import Heading, parse_heading, unit_name
from qbeam.files.tables.sheet import Sheet, split_text
from qbeam.files.tables.source import Source, warn_if_cut
from qbeam.files.tables.workbook import read_workbook
from qbeam.support.arrays import Floats, Integers, Numbers
from qbeam.support.errors import InputError
from qbeam.support.numerals import BadNumber, is_datum, parse_numbers, split_quantity

log = logging.getLogger("qbeam")

_SAMPLED_ROWS = 100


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
        sheet = choose_sheet(read_workbook(source.data, name), names, name)
    else:
        sheet = split_text(source.text, name)
        warn_if_cut(source.text, name)
    header, body = find_body(sheet, names)
    if not body.rows and not (allow_empty and header):
        raise InputError(f"{sheet.name} has no rows of numbers; check that it is the right file")
    if not body.rows:
        log.warning("%s has a header and no rows, so it has no effect; check the file", name)
    return Table(**vars(body), headings=[parse_heading(title) for title in header])

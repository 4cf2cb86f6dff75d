"""Rows of cells, from text with any separator or from an xlsx workbook."""

import csv
import io
import logging
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from qbeam.files.tables.rows import Rows
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory
from qbeam.support.numerals import is_number

log = logging.getLogger("qbeam")

Row = tuple[str, ...]

MAX_LINES = 5_000_000  # of text
MAX_CELLS, MAX_UNPACKED_BYTES = 5_000_000, 100 * 10**6  # of a workbook
WHITESPACE = " "

# A spreadsheet's #N/A, or the #### of a narrow column, is a broken value and no comment.
COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|//|!|```)')

_SEPARATORS = "\t;|,"
_SAMPLED_LINES = 50
_DECLARATION = re.compile(r'"?sep=([^"\w])"?[,;\s]*', re.I)
_END_COMMENT = re.compile(r'\s#\s[^"]*$')
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s)\]]*[)\]])?)')  # keeps `x (mm)` in one piece
_COLUMN_GAP = re.compile(r"\s{2,}|\t")
_QUALIFIER = re.compile(r"(name|id|no\.?|number|index|pos|position|coord\w*|angle)( .*)?", re.I)
_SPACED = re.compile(r"\d \d")
_TWO_NUMBERS = re.compile(r"\d[\s,;]+[-+\u2212]?\.?\d")


@dataclass
class Sheet(Rows[Row]):
    """Rows of cells, with the `comments` that stand above them."""

    separator: str = ""
    comments: list[Row] = field(default_factory=list)

    def add(self, line: int, row: Row) -> None:
        """Append a row, unless it is blank."""
        if "".join(row).strip():
            self.rows.append(row)
            self.line_numbers.append(line)


def split_text(text: str, name: str) -> Sheet:
    """Find what separates the cells of `text`, and split it."""
    _check_size(text, name)
    lines = text.split("\n")
    if declared := _DECLARATION.fullmatch(lines[0]):
        lines[0] = ""
    comments, leading = _blank_comments(lines) if re.search("[#%!`]|//", text) else ({}, 0)
    sheet = Sheet(name, [], [], declared[1] if declared else _find_separator(lines))
    skipped = {line: _split(comment, sheet.separator) for line, comment in comments.items()}
    sheet.comments = list(skipped.values())[:leading]
    if sheet.separator == WHITESPACE or '"' not in text:
        for number, line in enumerate(lines, 1):
            sheet.add(number, _split(line, sheet.separator))
    else:
        _add_quoted(sheet, lines)
    if sheet.separator == WHITESPACE:
        _join_headings(sheet, lines)
    _warn_of_hidden_rows(sheet, skipped)
    return sheet


def _join_headings(sheet: Sheet, lines: list[str]) -> None:
    """Keep `Port Name` in one cell, where that gives a header as many cells as the data have."""
    top = sheet.rows[:_SAMPLED_LINES]
    widths = Counter(len(row) for row in top if any(map(is_number, row)))
    width = max(widths, key=widths.__getitem__, default=0)
    for index, row in enumerate(top):
        if len(row) <= width or any(map(is_number, row)):
            continue
        aligned = tuple(_COLUMN_GAP.split(lines[sheet.line_numbers[index] - 1].strip()))
        fitting = (cells for cells in (aligned, _with_qualifiers(row)) if len(cells) == width > 1)
        sheet.rows[index] = next(fitting, row)


def _with_qualifiers(words: Row) -> Row:
    """`words`, with each such as `Name` or `Position` joined to the one before it."""
    cells = [words[0]]
    for word in words[1:]:
        if _QUALIFIER.fullmatch(word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return tuple(cells)


def _warn_of_hidden_rows(sheet: Sheet, skipped: dict[int, Row]) -> None:
    """Warn of data rows that were taken for comments, as their names are such as `#1`."""

    def numbers_in(row: Row) -> list[bool]:
        return [is_number(cell) for cell in row]

    if not sheet.rows or sum(usual := numbers_in(sheet.rows[-1])) < 2 or usual[0]:
        return
    if hidden := [line for line, row in skipped.items() if numbers_in(row) == usual]:
        log.warning(
            "%s, line %d: skipped as a comment, though it looks like data (%d in all); "
            "to use such lines, remove their first character",
            sheet.name,
            hidden[0],
            len(hidden),
        )


def _check_size(text: str, name: str) -> None:
    lines = text.count("\n")
    if lines > MAX_LINES:
        raise TooLargeError(f"{name} has {lines:,} lines, and the limit is {MAX_LINES:,}")
    cells = lines + max(map(text.count, _SEPARATORS))
    needed = 3 * len(text) + 200 * lines + 70 * cells
    require_memory(needed, f"reading {name}", "remove unused columns")


def _blank_comments(lines: list[str]) -> tuple[dict[int, str], int]:
    """Empty the comments in `lines`. Returns them by line, and how many precede any numbers."""
    comments: dict[int, str] = {}
    leading, started = 0, False
    for index, line in enumerate(lines):
        if COMMENT.match(line):
            comments[index + 1], lines[index] = line, ""
            leading += not started
        else:
            started = started or any(map(is_number, re.split(r'[\s,;|"]', line)))
            if "#" in line:
                lines[index] = _END_COMMENT.sub("", line)
    return comments, leading


def _split(line: str, separator: str) -> Row:
    if separator != WHITESPACE:
        if '"' not in line:
            return tuple(line.split(separator))
        return tuple(next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True)))
    if '"' in line or "(" in line or "[" in line:
        return tuple(quoted or word for quoted, word in _WORD.findall(line))
    return tuple(line.split())


def _add_quoted(sheet: Sheet, lines: list[str]) -> None:
    """Split `lines` as strict CSV. Otherwise, a stray quote would join all the rows after it."""
    padding = re.compile(f'" +(?={re.escape(sheet.separator)}|$)')
    tidy = (padding.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(
        (line + "\n" for line in tidy),
        delimiter=sheet.separator,
        skipinitialspace=True,
        strict=True,
    )
    number = 1
    try:
        for row in reader:
            sheet.add(number, tuple(row))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{sheet.name}, line {number}: a quote (") does not enclose a whole cell; correct it'
        ) from error


def _find_separator(lines: list[str]) -> str:
    """The separator that suits most of a sample of lines, so titles and footers do not decide."""
    filled = [line for line in lines if line and not line.isspace()]
    sample = [line[:1000] for line in filled[:: max(1, len(filled) // _SAMPLED_LINES)]]
    votes = Counter(filter(None, map(_line_separator, sample)))
    if not votes:
        return max(_SEPARATORS + WHITESPACE, key=lambda mark: mark in "".join(sample))
    separator = votes.most_common(1)[0][0]
    if separator == "\t":  # Runs of tabs may only line the columns up.
        data = [line for line in sample if _line_separator(line)]
        tabbed, spaced = ({len(_split(line, mark)) for line in data} for mark in "\t ")
        if len(tabbed) > 1 and len(spaced) == 1:
            return WHITESPACE
    return separator


def _line_separator(line: str) -> str | None:
    """The separator that gives `line` the most numeric cells, and the fewest with two numbers."""

    def count(separator: str) -> tuple[int, int]:
        cells = _split(line, separator)
        # Cut at its commas, `1,5 200,5` has a `5 200` that is no number with grouped digits.
        others = [c for c in cells if not is_number(c) or (separator == "," and _SPACED.search(c))]
        joined = sum(bool(_TWO_NUMBERS.search(cell)) for cell in others)
        return len(cells) - len(others) - joined, joined

    counts = {mark: count(mark) for mark in _SEPARATORS if mark in line}
    # Spaces also occur inside names, so they are tried only if no other mark splits every number.
    if not any(score > 0 and not joined for score, joined in counts.values()):
        counts[WHITESPACE] = count(WHITESPACE)
    best = max(counts, key=lambda mark: counts[mark][0])
    return best if counts[best][0] > 0 else None


def read_workbook(data: bytes, name: str) -> list[Sheet]:
    """The visible sheets. A formula gives its saved value, or its own text if it has none."""
    try:
        _check_archive(data, name)
        with warnings.catch_warnings(action="ignore"):  # about styles and other unread parts
            with closing(_open(data, values=False)) as book:
                sheets = dict(_contents(book, name))
            if any(cell.startswith("=") for rows in sheets.values() for r in rows for cell in r):
                with closing(_open(data, values=True)) as book:
                    sheets = {key: _evaluated(rows, book[key]) for key, rows in sheets.items()}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(
            f"{name} is damaged, or is not an .xlsx workbook; save it again as .xlsx or CSV"
        ) from error
    return [_sheet(f"{name}, sheet {title!r}", rows) for title, rows in sheets.items()]


def _check_archive(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise TooLargeError(
            f"{name} unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:g} MB; save the sheet as CSV"
        )


def _open(data: bytes, *, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)


def _cells(worksheet: Any) -> Any:
    worksheet.reset_dimensions()  # Some programs declare too small a range.
    return worksheet.iter_rows()


def _contents(book: Any, name: str) -> Iterator[tuple[str, list[Row]]]:
    count = 0
    for worksheet in book.worksheets:
        if worksheet.sheet_state != "visible":
            continue
        rows: list[Row] = []
        width = 1
        for cells in _cells(worksheet):
            rows.append(tuple(map(_text, cells)))
            width = max(width, len(cells))
            if count + len(rows) * width > MAX_CELLS:
                raise TooLargeError(
                    f"{name} spans over {MAX_CELLS:,} cells, the limit; save the sheet as CSV"
                )
        count += len(rows) * width
        yield worksheet.title, rows


def _text(cell: Any) -> str:
    if cell.data_type == "f" and not isinstance(cell.value, str):
        return "=…"  # an array formula
    return "" if cell.value is None else str(cell.value)


def _evaluated(rows: list[Row], worksheet: Any) -> list[Row]:
    """`rows` with each formula's saved value. One without a value stays, to be refused by name."""
    return [
        tuple(
            text if cell.value is None and cell.data_type == "n" else _text(cell)
            for text, cell in zip(row, cells, strict=True)
        )
        for row, cells in zip(rows, _cells(worksheet), strict=True)
    ]


def _sheet(name: str, rows: list[Row]) -> Sheet:
    sheet = Sheet(name, [], [])
    width = max(map(len, rows), default=0)
    for number, row in enumerate(rows, 1):
        padded = row + ("",) * (width - len(row))
        if not COMMENT.match(next(filter(None, row), "")):
            sheet.add(number, padded)
        elif not sheet.rows:
            sheet.comments.append(padded)
    return sheet

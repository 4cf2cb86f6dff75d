"""Reading the sheets of an xlsx workbook as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from qbeam.files.tables.sheet import COMMENT, Row, Sheet
from qbeam.support.errors import InputError, TooLargeError

MAX_UNPACKED_BYTES = 100 * 10**6
MAX_CELLS = 5_000_000


def read_workbook(data: bytes, name: str) -> list[Sheet]:
    """The visible sheets. A formula gives its saved value, or its own text if it has none."""
    try:
        _check_size(data, name)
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


def _check_size(data: bytes, name: str) -> None:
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
    """Keep the formulas that have no value: as empty cells, whole rows of them would vanish."""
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

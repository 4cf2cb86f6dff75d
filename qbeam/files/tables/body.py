"""Telling a sheet's header and data from its titles and footers."""

import logging
import re
from collections import Counter

from qbeam.files.tables.headings import parse_heading, unit_name
from qbeam.files.tables.sheet import COMMENT, WHITESPACE, Row, Sheet
from qbeam.support.errors import InputError
from qbeam.support.numerals import is_datum, is_number

log = logging.getLogger("qbeam")

_MAX_TITLE_ROWS = 100
_RULE = re.compile(r"[(\[:]?[-=–—]+[)\]:]?")  # A line under the header, or a row of no units.
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me|a)?|somme|gesamt|mean|average|avg|count|min|max)\W*", re.I
)


def choose_sheet(sheets: list[Sheet], names: str, name: str) -> Sheet:
    """The only sheet with numbers, or else the only one with a header that has `names`."""
    filled = [s for s in sheets if any(any(map(is_datum, row)) for row in s.rows)]
    if len(filled) <= 1:
        return next(iter(filled + sheets), Sheet(name, [], []))
    named = [sheet for sheet in filled if _named_row(sheet, names) is not None]
    if len(named) != 1:
        titles = ", ".join(sheet.name.removeprefix(f"{name}, ") for sheet in named or filled)
        raise InputError(f"{name} has several tables ({titles}); hide all sheets but one")
    log.warning("reading %s; the other sheets lack the columns", named[0].name)
    return named[0]


def find_body(sheet: Sheet, names: str) -> tuple[Row, Sheet]:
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
    body.rows = [row if len(row) == width else _fit(row, width) for row in body.rows]
    return _fit(header, width), body


def _fit(row: Row, width: int) -> Row:
    return row[:width] + ("",) * (width - len(row))


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_units(row: Row, header: Row) -> bool:
    cells = [cell for cell in _filled(row) if cell != "-"]
    aligned = len(row) == len(header)
    return aligned and any(map(unit_name, cells)) and not any(map(is_datum, cells))


def _with_unit(title: str, cell: str) -> str:
    unit = unit_name(cell) or cell.strip(" -()[]")
    return title if unit in ("", parse_heading(title).unit) else f"{title} ({unit})"


def _count_names(row: Row, names: str) -> int:
    return sum(bool(re.fullmatch(names, parse_heading(cell).name)) for cell in _filled(row[:200]))


def _named_row(sheet: Sheet, names: str) -> int | None:
    """The row near the top that has the most `names`, and no number."""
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
    if (named := _named_row(sheet, names)) is not None:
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
    """Rows may differ only by trailing notes, since any other difference shifts their numbers."""
    widths = Counter(map(len, body.rows))
    usual = max(widths, key=widths.__getitem__, default=len(header))
    width = len(header) or usual
    if set(widths) <= {width}:
        return width
    shortest = min(width, *widths)
    spaced = body.separator == WHITESPACE
    # Only a separator at the end of every row is sure not to come from a decimal comma.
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

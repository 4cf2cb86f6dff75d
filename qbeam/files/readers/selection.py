"""Choosing a layout's rows and columns by name, as in a board's list of all its parts."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from qbeam.files.tables.headings import parse_heading
from qbeam.files.tables.table import Table
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

Where = str | Sequence[str] | Mapping[str, str]

_KIND_OF_PART = "part( (type|number|no))?|val|value|comment|footprint|package|device|component|type"
_DESIGNATOR = "ref|ref ?des|reference|designator"
_SHOWN_VALUES = 6
_MOST_KINDS = 0.75  # of the rows: a column with more distinct values holds names, not kinds


def named_column(table: Table, name: str, flag: str) -> int:
    """The column that `flag` gives by its heading, or by its number from 1."""
    width = len(table.headings)
    if name.isdecimal():
        if not 1 <= int(name) <= width:
            raise table.error(f"there is no column {name}; {flag} counts from 1 to {width}")
        return int(name) - 1
    found = [i for i, heading in enumerate(table.headings) if heading.title == name]
    found = found or table.matching(re.escape(parse_heading(name).name))
    if len(found) != 1:
        known = f"the header has {table.titles()}" if table.has_header else "there is no header"
        raise table.error(
            f"{'several columns are' if found else 'no column is'} called {name!r} ({known}); "
            f"{flag} also takes numbers, from 1"
        )
    return found[0]


def parse_where(where: Where | None) -> list[tuple[str, str]]:
    """Pairs of a column and the value that it must have."""
    if isinstance(where, Mapping):
        return [(str(column), str(value)) for column, value in where.items()]
    conditions = []
    for text in where if isinstance(where, list | tuple) else [where] * (where is not None):
        column, equals, value = str(text).partition("=")
        if not (equals and column.strip()):
            raise InputError(f"--where takes COLUMN=VALUE, such as Part=PIN, not {text!r}")
        conditions.append((column.strip(), value.strip()))
    return conditions


def rows_where(table: Table, conditions: list[tuple[str, str]]) -> Table:
    """The rows in which each named column has one of the values given for it."""
    allowed: dict[int, set[int]] = {}
    for name, wanted in conditions:
        column = named_column(table, name, "--where")
        cells = table.cells(column)
        matching = {cell for cell in set(cells) if matches_wildcard(cell, wanted)}
        if not matching:
            raise table.error(f"no row has {name}={wanted}; that column holds {_listed(cells)}")
        rows = (row for row, cell in enumerate(cells) if cell in matching)
        allowed.setdefault(column, set()).update(rows)
    for name, wanted in conditions:
        column = named_column(table, name, "--where")
        _warn_of_near_miss(table, column, wanted, allowed[column])
    kept = sorted(set.intersection(*allowed.values()))
    if not kept:
        raise table.error("no row meets every --where; drop one")
    return table.only(kept)


def _warn_of_near_miss(table: Table, column: int, wanted: str, matching: set[int]) -> None:
    """Warn of a dropped row that has the wanted word, such as `PIN diode` for `PIN`."""
    as_word = re.compile(rf"(?<!\w){re.escape(_plain(wanted))}(?!\w)")
    for row, cell in enumerate(table.cells(column)):
        if wanted and row not in matching and as_word.search(_plain(cell)):
            remedy = f"to keep such rows, ask for {f'*{wanted}*'!r}"
            table.warn(f"--where left out {cell[:40]!r}; {remedy}", row)
            return


def warn_of_mixed_parts(table: Table) -> None:
    """Warn of a pick-and-place file that lists other parts beside the elements."""
    kinds = {column: table.cells(column) for column in table.matching(_KIND_OF_PART)}
    for column in table.matching(_DESIGNATOR):
        kinds[column] = [re.sub(r"\d.*", "*", cell) for cell in table.cells(column)]
    for column, cells in kinds.items():
        if 1 < len(set(cells)) <= _MOST_KINDS * len(table):
            commonest = Counter(cells).most_common(1)[0][0]
            log.warning(
                "%s lists several kinds of part (%s), and every row is taken for an element; "
                "to keep one kind, add a condition such as --where %r",
                table.name,
                _listed(cells),
                f"{table.headings[column].title}={commonest}",
            )
            return


def matches_wildcard(cell: str, wanted: str) -> bool:
    """In any case, with * and ? as wildcards. Brackets, as in P[1,2], are plain text."""
    return fnmatchcase(_plain(cell), _plain(wanted).replace("[", "[[]"))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _listed(cells: list[str]) -> str:
    counts = Counter(cells)
    shown = ", ".join(repr(cell[:30]) for cell, _ in counts.most_common(_SHOWN_VALUES))
    return shown + " and others" * (len(counts) > _SHOWN_VALUES)

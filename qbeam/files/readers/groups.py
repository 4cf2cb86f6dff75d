"""Reading which elements share a control."""

import logging
import unicodedata

import numpy as np

from qbeam.antenna.geometry.array import Array
from qbeam.files.atomic import StrPath
from qbeam.files.readers.element_rows import PLACE, elements_in, place_and_value
from qbeam.files.tables.table import read_table
from qbeam.support.arrays import Integers
from qbeam.support.numerals import number_in

log = logging.getLogger("qbeam")

_GROUP = "(groups?|control|sub ?array|tile)( ?(id|index|number|no|nr|name))?"


def read_groups(path: StrPath, array: Array) -> Integers:
    """A group's number for each element of `array`, from the columns `element,group`.

    A group has any number or name in the file. They are numbered from 0: numbers in rising order,
    then names as they appear, then a group of its own for each element that is not listed.
    """
    table = read_table(path, names=f"{PLACE}|{_GROUP}")
    place, group = place_and_value(table, _GROUP, "element and group")
    elements = elements_in(table, place, array)
    cells = [unicodedata.normalize("NFKC", cell).strip() for cell in table.cells(group)]
    meanings: dict[str, float | str] = {}
    for cell in dict.fromkeys(cells):
        if not cell or cell.startswith(("#", "=")) or cell.lower() in ("nan", "n/a"):
            raise table.cell_error(cells.index(cell), group, "names no group; correct it")
        number = number_in(cell)
        # 2 and 2.0 are one group, but 1.1 and 1.10 are two.
        meanings[cell] = number if number is not None and number.is_integer() else cell
    numbered = sorted({meaning for meaning in meanings.values() if isinstance(meaning, float)})
    named = [meaning for meaning in meanings.values() if isinstance(meaning, str)]
    _warn_of_lookalikes(table.name, named)
    numbers = {meaning: number for number, meaning in enumerate([*numbered, *named])}

    groups = np.full(len(array), -1)
    groups[elements] = [numbers[meanings[cell]] for cell in cells]
    unlisted = np.flatnonzero(groups < 0)
    groups[unlisted] = len(numbers) + np.arange(len(unlisted))
    return groups


def _warn_of_lookalikes(file: str, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        first = seen.setdefault("".join(name.casefold().split()).rstrip(".,;"), name)
        if first != name:
            log.warning(
                "%s: %r and %r are read as two groups; if they are one, spell them alike",
                file,
                first[:40],
                name[:40],
            )
            return

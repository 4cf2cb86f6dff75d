"""A table's column of frequencies."""

import re

from qbeam.antenna.frequency import parse_frequency
from qbeam.files.tables.table import Table
from qbeam.support.arrays import Floats
from qbeam.support.errors import InputError
from qbeam.support.numerals import split_quantity

FREQUENCY = "(f|freq|frequenc(y|ies)|frequenz)( in)?( ?[kmgt]? ?hz)?"

_UNIT = re.compile("[kmgt]?hz", re.I)


def read_frequencies(table: Table, column: int) -> Floats:
    """A column in hertz. Its unit is in the heading or after every number."""
    suffix = split_quantity(table.rows[0][column])[1]
    in_heading = _UNIT.search(table.headings[column].title)
    unit = suffix if _UNIT.fullmatch(suffix) else in_heading[0] if in_heading else ""
    bare = [cell.removesuffix(unit) for cell in table.cells(column)]
    numbers = table.with_cells(column, bare).numbers([column])[0]
    if numbers[row := int(numbers.argmin())] < 0:
        raise table.cell_error(row, column, "is negative; correct it")
    try:
        parse_frequency(f"{numbers.max()}{unit}")
    except InputError:
        reason = "is an unlikely frequency; give the unit in the heading, as in Freq [GHz]"
        raise table.cell_error(int(numbers.argmax()), column, reason) from None
    return numbers * parse_frequency(f"1{unit or 'Hz'}")

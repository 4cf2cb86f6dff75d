"""Reading which elements are stuck or dead."""

from dataclasses import replace
from typing import Literal

from qbeam.files.atomic import StrPath
from qbeam.files.readers.names import ELEMENT, STATE
from qbeam.files.tables.table import read_table


def read_stuck(path: StrPath) -> dict[int, int | Literal["off"]]:
    """The state that each listed element is stuck in, or "off" for one that radiates nothing.

    The columns are `element,state`, and both count from 0.
    """
    table = read_table(path, names=f"{ELEMENT}|{STATE}", allow_empty=True)
    columns = [table.find(ELEMENT), table.find(STATE)]
    found = [i for i in columns if i is not None] if table.has_header else table.filled_columns()
    if len(found) != 2:
        raise table.error("it needs two columns, element and state; add that header")
    element, state = found
    dead = [row[state].strip().lower() in ("off", "dead") for row in table.rows]
    rows = [
        (*row[:state], "0", *row[state + 1 :]) if off else row
        for row, off in zip(table.rows, dead, strict=True)
    ]
    for index, row in enumerate(rows):
        if row[state].strip().isalpha():
            raise table.cell_error(index, state, "must be a state's number, or off")
    numbers = replace(table, rows=rows).indices([element, state])
    table.refuse_repeats(numbers[:1], "element")
    return {n: "off" if off else k for n, k, off in zip(*numbers.tolist(), dead, strict=True)}

"""Reading a contour: a table of its corners."""

from qbeam.files.atomic import StrPath
from qbeam.files.readers.mask import AZIMUTH, ELEVATION
from qbeam.files.tables.table import read_table
from qbeam.spec.contour import Contour
from qbeam.support.errors import InputError


def read_contour(path: StrPath, *, level_db: float = 0.0) -> Contour:
    """The polygon in a CSV, TSV, text or xlsx table, with a row of az and el for each corner."""
    table = read_table(path, names=f"{AZIMUTH}|{ELEVATION}")
    found = [table.find(AZIMUTH), table.find(ELEVATION)]
    columns = [k for k in found if k is not None] if table.has_header else table.numeric_columns()
    if len(columns) != 2:
        held = table.titles() or f"{len(columns)} with no header"
        raise table.error(
            f"its columns are {held}, and a contour needs az,el for each corner; azimuth and "
            "elevation count from the array's normal"
        )
    az, el = map(table.degrees, columns, table.numbers(columns))
    names = [f"{table.name}, line {line}" for line in table.lines]
    try:
        return Contour(az, el, level_db, names=names)
    except InputError as error:
        if str(error).startswith(table.name):
            raise
        raise type(error)(f"{table.name}: {error}") from None

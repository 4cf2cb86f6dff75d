"""Tables of angles: beam directions, the corners of a contour, and masks."""

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.tables.source import naming_file
from qbeam.files.tables.table import Table, read_table
from qbeam.spec.contour import Contour
from qbeam.spec.mask import Mask
from qbeam.support.arrays import Floats

_THETA = "((target|beam|scan) )?(theta|θ)( ?0)?"
_PHI = "((target|beam|scan) )?(phi|φ)( ?0)?"
_OTHER_ANGLES = "(.* )?(el|elev|elevation|alt|altitude|az|azim|azimuth)( .*)?"

_AZIMUTH, _ELEVATION = "(az|azi|azim|azimuth)", "(el|elev|elevation)"
_FROM, _TO = "(from|start|min|lo|low|begin|0)", "(to|stop|end|max|hi|high)"
_BOX = [
    f"{angle} ?{end}|{end} ?{angle}" for angle in (_AZIMUTH, _ELEVATION) for end in (_FROM, _TO)
]
_PROFILE = f"{_AZIMUTH}|angle"
_BOUNDS = [
    f"(mask )?{side}( ?(bound|limit|mask|level|gain))?( ?db[ic]?)?"
    for side in ("(lower|low|min|minimum|floor)", "(upper|high|max|maximum|ceiling)")
]
_NO_BOUND = {"", "-", "–", "—", "nan", "na", "n/a", "#n/a", "none", "null"}
_INFINITE = ({"-inf", "-infinity", "−inf"}, {"inf", "+inf", "infinity"})
_MASK_HEADERS = "az_from,az_to,el_from,el_to,lower_db,upper_db for boxes, or az,lower_db,upper_db"


def _degrees(table: Table, columns: list[int]) -> Floats:
    """A row of angles for each of `columns`."""
    return np.array(list(map(table.degrees, columns, table.numbers(columns))))


def read_directions(path: StrPath) -> list[tuple[float, float]]:
    """(θ, φ) in degrees, as the file gives them. Without a column for φ, it is 0."""
    table = read_table(path, names=f"{_THETA}|{_PHI}|{_OTHER_ANGLES}")
    if table.has_header:
        columns = [i for i in (table.find(_THETA), table.find(_PHI)) if i is not None]
    else:
        columns = table.numeric_columns()
    # Azimuth and elevation have several conventions, so not even a note about them is ignored.
    notes = "" if table.has_header else table.preamble.lower()
    if "elev" in notes or (len(columns) != 2 and table.matching(_OTHER_ANGLES)):
        raise table.error(
            "azimuth and elevation are not read; give the columns theta, from +z "
            "(90° − elevation, for an array that faces up), and phi, from +x toward +y"
        )
    theta_only = len(columns) == 1 and not table.matching(_PHI)
    if len(columns) != 2 and not theta_only:
        raise table.error("it needs two columns, theta and phi, or theta alone; add that header")
    if theta_only and len(table.filled_columns()) > 1:
        table.warn("no column is called phi, so every beam is at phi 0")
    angles = np.zeros((2, len(table)))
    angles[: len(columns)] = _degrees(table, columns)
    theta, phi = angles
    if len(outside := np.flatnonzero(np.abs(theta) > 180)):
        raise table.cell_error(
            outside[0], columns[0], "must be from −180° to 180°: theta is from +z"
        )
    return list(zip(theta.tolist(), phi.tolist(), strict=True))


def read_contour(path: StrPath, *, level_db: float = 0.0) -> Contour:
    """The polygon in a CSV, TSV, text or xlsx table, with a row of az and el for each corner."""
    table = read_table(path, names=f"{_AZIMUTH}|{_ELEVATION}")
    found = [table.find(_AZIMUTH), table.find(_ELEVATION)]
    columns = [k for k in found if k is not None] if table.has_header else table.numeric_columns()
    if len(columns) != 2:
        held = table.titles() or f"{len(columns)} with no header"
        raise table.error(
            f"its columns are {held}, and a contour needs az,el for each corner; azimuth and "
            "elevation count from the array's normal"
        )
    az, el = _degrees(table, columns)
    with naming_file(table.name):
        return Contour(az, el, level_db, names=list(map(table.place, range(len(table)))))


def read_mask(path: StrPath) -> Mask:
    """The bounds in a CSV, TSV, text or xlsx table. An empty cell is no bound.

    Its columns are az_from, az_to, el_from, el_to, lower_db and upper_db for boxes, or az, lower_db
    and upper_db for a profile in the cut el = 0. One of the two bounds may be left out.
    """
    table = read_table(path, names="|".join([*_BOX, _PROFILE, *_BOUNDS]))
    angles, bounds = _mask_columns(table)
    degrees = _degrees(table, angles)
    lower, upper = (
        None if column is None else _bounds(table, column, _NO_BOUND | infinite)
        for column, infinite in zip(bounds, _INFINITE, strict=True)
    )
    az, el = (degrees[0], None) if len(angles) == 1 else (degrees[:2].T, degrees[2:].T)
    names = list(map(table.place, range(len(table))))
    return Mask(az, el, lower_db=lower, upper_db=upper, names=names)


def _mask_columns(table: Table) -> tuple[list[int], list[int | None]]:
    """The columns of the angles, and those of the lower and the upper bound."""
    if not table.has_header:
        # An empty last column leaves no trace, so a count that could lack one is not guessed at.
        if (count := len(table.headings)) not in (3, 6):
            raise table.error(f"it has {count} columns and no header; add one: {_MASK_HEADERS}")
        return list(range(count - 2)), [count - 2, count - 1]
    box, bounds = ([table.find(name) for name in names] for names in (_BOX, _BOUNDS))
    angles = box if any(column is not None for column in box) else [table.find(_PROFILE)]
    if None in angles or bounds == [None, None]:
        raise table.error(
            f"its columns are {table.titles()}, and a mask needs {_MASK_HEADERS}; azimuth and "
            "elevation count from the array's normal"
        )
    used = [column for column in (*angles, *bounds) if column is not None]
    # A misspelt bound, or an elevation for a profile, must not be passed over in silence.
    unused = [column for column in table.numeric_columns() if column not in used]
    for column in unused:
        if None in bounds or column in table.matching(f"{_ELEVATION}( .*)?"):
            title = table.headings[column].title
            raise table.error(f"{title!r:.40} has no meaning in a mask; use {_MASK_HEADERS}")
    return used[: len(angles)], bounds


def _bounds(table: Table, column: int, no_bound: set[str]) -> Floats:
    """A column in dB, with NaN where there is no bound."""
    rows = [k for k, row in enumerate(table.rows) if row[column].strip().lower() not in no_bound]
    filled = table.only(rows)
    if (unit := filled.unit(column)) and not unit.lower().startswith("db"):
        raise table.error(f"{table.headings[column].title!r} is not in dB; convert it")
    found = np.full(len(table), np.nan)
    found[rows] = filled.numbers([column])[0] if rows else []
    return found

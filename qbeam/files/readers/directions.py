"""Reading a list of beam directions."""

import logging

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.tables.table import read_table

log = logging.getLogger("qbeam")

_THETA = "((target|beam|scan) )?(theta|θ)( ?0)?"
_PHI = "((target|beam|scan) )?(phi|φ)( ?0)?"
_OTHER_ANGLES = "(.* )?(el|elev|elevation|alt|altitude|az|azim|azimuth)( .*)?"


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
        log.warning("%s: no column is called phi, so every beam is at phi 0", table.name)
    angles = np.zeros((2, len(table)))
    angles[: len(columns)] = list(map(table.degrees, columns, table.numbers(columns)))
    theta, phi = angles
    if len(outside := np.flatnonzero(np.abs(theta) > 180)):
        raise table.cell_error(
            outside[0], columns[0], "must be from −180° to 180°: theta is from +z"
        )
    return list(zip(theta.tolist(), phi.tolist(), strict=True))

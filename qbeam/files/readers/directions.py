"""Reading a list of beam directions."""

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.tables.table import read_table

_THETA = "((target|beam|scan) )?(theta|θ)( ?0)?"
_PHI = "((target|beam|scan) )?(phi|φ)( ?0)?"
_OTHER_ANGLES = "(.* )?(el|elev|elevation|alt|altitude|az|azim|azimuth)( .*)?"


def read_directions(path: StrPath) -> list[tuple[float, float]]:
    """(θ, φ) in degrees, from the columns `theta,phi` or from two columns without a header."""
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
    if len(columns) != 2:
        raise table.error("it needs two columns, theta and phi; add that header")
    theta, phi = map(table.degrees, columns, table.numbers(columns))
    if len(outside := np.flatnonzero((theta < 0) | (theta > 180))):
        raise table.cell_error(outside[0], columns[0], "must be from 0° to 180°: theta is from +z")
    return list(zip(theta.tolist(), phi.tolist(), strict=True))

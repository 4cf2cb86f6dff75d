"""Reading element positions."""

import logging
import math
import re
from collections.abc import Sequence

import numpy as np

from qbeam.antenna.frequency import parse_frequency
from qbeam.antenna.geometry.array import Array
from qbeam.files.atomic import StrPath
from qbeam.files.readers.elements import ELEMENT
from qbeam.files.readers.selection import (
    Where,
    named_column,
    parse_where,
    rows_where,
    warn_of_mixed_parts,
)
from qbeam.files.readers.units import (
    UNITS,
    WAVELENGTHS,
    check_spacing,
    default_unit,
    length_unit,
    wavelengths_per,
)
from qbeam.files.tables.headings import parse_heading, unit_name
from qbeam.files.tables.source import naming_file
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Floats
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

# With these words, a heading's `x` is still a position, as it is not with `size` or `rotation`.
_FILLER = "(?:pos|[ck]o ?o?r|cent|loc|ant|elem)[a-z]*|mid|patch|cell|axis|offset|etrs|itrf|ecef|enu"
_AXES = [
    f"(?:(?:{_FILLER}) ?){{0,2}}(?:{axis})(?: ?(?:{_FILLER})){{0,2}}"
    for axis in ("x|east|easting", "y|north|northing", "z|up")
]
_HEIGHT = "h|u|height|alt|altitude|elev|elevation"
_NUMBERING = f"{ELEMENT}|id|index|n|no|nr|number|port|name|antenna|"
_STATED_UNIT = re.compile(
    r"\b(?:units?\W+(?:are |is )?(?:in )?|(?:coordinates|positions|dimensions) (?:are )?in )(\w+)",
    re.I,
)
_LARGEST_COORDINATE = 1e15
_NOTABLE_TILT = 1.0  # degrees
_NOTABLE_DEPTH = 1.0  # wavelengths
_SAMPLED_ELEMENTS = 15
_X, _Y, _Z = np.eye(3)
_EARTH_RADII = (6.3e6, 6.4e6)  # metres
_FLAT = 0.1  # thickness over width
_STRAIGHT = 1e-3  # width over length


def read_layout(
    path: StrPath,
    *,
    frequency: str | float | None = None,
    units: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    level: bool = False,
    where: Where | None = None,
) -> Array:
    """Read a table with a row for each element, keeping its order and its origin.

    Parameters
    ----------
    frequency : str or float, optional
        Such as "5.8GHz", or in hertz. Without it, lengths are in wavelengths.
    units : str, optional
        m, cm, mm, um, in, mil, ft or wavelengths. The default is the file's own, or else m.
    columns : str or sequence, optional
        The headings or 1-based numbers of x, y and optionally z, such as "east,north" or "2,3,4".
    level : bool
        Centre the array and rotate its best-fit plane onto z = 0.
    where : str, sequence or mapping, optional
        Keep only the rows with these values, such as "Part=PIN" or ``{"Designator": "D*"}``.
    """
    hertz = None if frequency is None else parse_frequency(frequency)
    units = None if units is None else length_unit(units)
    wanted = [] if columns is None else _parse_columns(columns)
    conditions = parse_where(where)
    given = [*wanted, *(column for column, _ in conditions)]
    names = [re.escape(parse_heading(name).name) for name in given if not name.isdecimal()]
    table = read_table(path, names=(known := "|".join([*_AXES, *names])))
    if conditions:
        table = rows_where(table, conditions)
    else:
        warn_of_mixed_parts(table)
    named = {axis: named_column(table, name, "--columns") for axis, name in enumerate(wanted)}
    by_axis = named or _find_columns(table)
    chosen = list(by_axis.values())
    if len(set(chosen)) < len(chosen):
        raise InputError("--columns names one column twice; give x,y or x,y,z")
    if table.has_header and not table.matching(known):  # It could be a damaged first row.
        table.warn(f"took {table.titles()!r} for the header")

    points: Floats = np.zeros((len(table), 3))
    points[:, list(by_axis)] = _read_coordinates(table, chosen, hertz, units)
    depth = np.ptp(points[:, 2])
    if not (wanted or table.has_header or level) and depth > _NOTABLE_DEPTH:
        table.warn(
            f"took column {chosen[2] + 1} for z, which makes the array {depth:.3g} wavelengths "
            "deep; if it is something else, name x and y in --columns"
        )
    earth_centred = _is_earth_centred(points / wavelengths_per(default_unit(hertz), hertz))
    if level:
        points = _levelled(points, earth_centred=earth_centred)
    elif earth_centred:
        log.warning(
            "%s has Earth-centred coordinates, and θ is measured from +z; "
            "add --level to turn them to east, north and up",
            table.name,
        )
    elif (angle := _tilt(points)) > _NOTABLE_TILT:
        table.warn(
            f"the array's plane is tilted {angle:.1f}° from z = 0, and θ is measured from +z; add "
            "--level to measure it from the array's normal"
        )
    with naming_file(table.name):
        return Array(points, frequency=hertz)


def _parse_columns(columns: str | Sequence[str | int]) -> list[str]:
    parts = columns.split(",") if isinstance(columns, str) else columns
    names = [str(part).strip() for part in parts]
    if len(names) > 3 or not names or not all(names):
        raise InputError(
            f"--columns takes up to three headings or numbers, as x,y or 2,3,4, not {columns!r}"
        )
    return names


def _find_columns(table: Table) -> dict[int, int]:
    """The column of each axis that the file has. The axes x, y and z are 0, 1 and 2."""
    if not table.has_header:
        return dict(enumerate(_columns_by_content(table)))
    return _line_by_heading(table) or dict(enumerate(_columns_by_heading(table)))


def _line_by_heading(table: Table) -> dict[int, int]:
    """The axis and column of a file with one coordinate, and no other that could be a second."""
    found = [(axis, column) for axis, name in enumerate(_AXES) for column in table.matching(name)]
    numeric = set(table.numeric_columns()) - set(table.matching(_NUMBERING))
    return dict(found) if len(found) == 1 and numeric == {found[0][1]} else {}


def _columns_by_heading(table: Table) -> list[int]:
    x, y, z = (table.matching(axis) for axis in _AXES)
    heights = table.matching(_HEIGHT)
    if x and "east" in table.headings[x[0]].name:
        z = z or heights
    # Beside x and y, `height` may be the element's own, and `z2` anything.
    doubtful = [] if z else heights + table.matching(r"z\w*|z .*|.* z")
    doubtful = [i for i in doubtful if "rot" not in table.headings[i].name]
    doubtful = sorted(set(doubtful) & set(table.numeric_columns())) if doubtful else []
    if len(x) == len(y) == 1 and len(z) <= 1 and not doubtful:
        return x + y + [i for i in z if any(row[i].strip() for row in table.rows)]

    def option(columns: list[int]) -> str:
        titles = ",".join(table.headings[i].title for i in columns)
        return f"--columns {titles!r}"

    if x and y:
        remedy = option([x[0], y[0], *z[:1]])
        if doubtful:
            remedy += f" or {option([x[0], y[0], doubtful[0]])}"
    else:
        remedy = "--columns X,Y or X,Y,Z, by heading or by number from 1"
    raise table.error(f"cannot tell which of {table.titles()} are x, y and z; add {remedy}")


def _columns_by_content(table: Table) -> list[int]:
    numeric = table.numeric_columns()
    if len(numeric) == len(table.filled_columns()) == 1 < len(table):
        log.warning("%s has one column; took it for x, along a line", table.name)
        return numeric
    if len(numeric) < 2:
        raise table.error("a position needs two or three numbers, x, y and optionally z", 0)
    first = numeric[1:4]
    if len(numeric) > 3:
        cause = f"there are {len(numeric)} columns of numbers and no header"
    elif _is_numbering(table, numeric):
        cause = f"column {numeric[0] + 1} may be x or the elements' numbers"
    elif _is_rotation(table, numeric):
        cause, first = f"column {numeric[2] + 1} may be z or an angle of rotation", numeric[:2]
    else:
        return numeric
    options = [",".join(str(i + 1) for i in part) for part in (first, numeric[:3])]
    remedy = " or ".join(f"--columns {option}" for option in options if "," in option)
    raise table.error(f"{cause}; name x, y and z, as in {remedy}")


def _is_numbering(table: Table, columns: list[int]) -> bool:
    """Whether the first of `columns` has distinct whole numbers, and another one varies too."""
    if len(table) < 3 or not all(row[columns[0]].strip().isdecimal() for row in table.rows):
        return False
    first, *others = table.numbers(columns)
    return len(np.unique(first)) == len(first) and bool(np.ptp(others, axis=1).any())


def _is_rotation(table: Table, columns: list[int]) -> bool:
    """Whether the third of `columns` varies in multiples of 15 up to 360, as rotations do."""
    if len(columns) < 3 or table.unit(columns[2]) in UNITS:
        return False
    third = table.numbers(columns)[2]
    return bool(np.ptp(third) and np.abs(third).max() <= 360 and not (third % 15).any())


def _read_coordinates(
    table: Table, columns: list[int], frequency: float | None, units: str | None
) -> Floats:
    """The `columns` in wavelengths, a row for each element."""
    numbers = table.numbers(columns)
    if (huge := np.abs(numbers) > _LARGEST_COORDINATE).any():
        which, row = np.argwhere(huge)[0]
        raise table.cell_error(row, columns[which], "is too large for a position; correct it")
    table.refuse_repeats(numbers, "position")
    sums, last = numbers[:, :-1].sum(axis=1), numbers[:, -1]
    if len(table) > 4 and last.any() and np.allclose(sums, last, rtol=1e-9, atol=0):
        table.warn("if this row holds totals, remove it", -1)

    stated = _stated_units(table, columns, units)
    used = stated or [default_unit(frequency)] * len(columns)
    with naming_file(table.name):
        scales = [wavelengths_per(unit, frequency) for unit in used]
    points = numbers.T * scales
    if len(points) > 1 and WAVELENGTHS not in stated:
        check_spacing(
            _spacing(points) / scales[0],
            used[0],
            frequency,
            subject=table.name,
            written=any(table.unit(column) in UNITS for column in columns),
            mean_spacing=_mean_spacing(points) / scales[0],
        )
    return points


def _stated_units(table: Table, columns: list[int], units: str | None) -> list[str]:
    """Each column's unit, from the header, `units` or a note above the data. Empty if none."""
    own = [table.unit(column) for column in columns]
    for column, unit in zip(columns, own, strict=True):
        title = table.headings[column].title or column + 1
        if unit and unit not in UNITS and (not units or unit_name(unit)):
            raise table.error(
                f"column {title} is in {unit!r}; use one of {', '.join(UNITS)} "
                "in the header or in --units"
            )
        if unit in UNITS and units and unit != units:
            raise table.error(f"column {title} is in {unit}, but --units is {units}; drop --units")
    own = [unit if unit in UNITS else "" for unit in own]
    noted = [unit_name(word) for word in _STATED_UNIT.findall(table.preamble)]
    shared = next((unit for unit in (*own, units, *noted) if unit in UNITS), None)
    return [unit or shared for unit in own] if shared else []


def _spacing(points: Floats) -> float:
    """The typical distance from an element to its nearest neighbour."""
    nearest = []
    for index in np.linspace(0, len(points) - 1, _SAMPLED_ELEMENTS).astype(int):
        steps = points - points[index]
        nearest.append(np.partition(np.einsum("ij,ij->i", steps, steps), 1)[1])
    return float(np.sqrt(np.median(nearest)))


def _mean_spacing(points: Floats) -> float:
    """The pitch at which as many elements would fill the same rectangle, or the same line."""
    length, width = np.sort(np.append(np.ptp(points, axis=0), 0))[::-1][:2]
    # The positive root of (length / pitch + 1) (width / pitch + 1) = elements.
    gaps, sides = len(points) - 1, length + width
    return float((sides + np.sqrt(sides**2 + 4 * gaps * length * width)) / (2 * gaps))


def _is_earth_centred(metres: Floats) -> bool:
    """Whether the points are about one Earth radius from their origin."""
    return _EARTH_RADII[0] < math.hypot(*metres.mean(axis=0)) < _EARTH_RADII[1]


def _tilt(points: Floats) -> float:
    """Degrees between the points' plane and z = 0, or 0 if they are far from any plane."""
    normal, flat = _best_plane(points, _Z)
    return math.degrees(math.acos(min(1.0, abs(normal[2])))) if flat else 0.0


def _levelled(points: Floats, *, earth_centred: bool) -> Floats:
    """The points, centred and rotated so that their best-fit plane is z = 0.

    Earth-centred points get x east, y north and z up. Others take the smallest rotation.
    """
    centre = points.mean(axis=0)
    if earth_centred:
        z, _ = _best_plane(points, _normalised(centre))
        east = np.cross(_Z, centre) if centre[:2].any() else _Y
        x = _normalised(east - (east @ z) * z)
    else:
        z, _ = _best_plane(points, _Z)
        x = _X - z[0] / (1 + z[2]) * (z + _Z)
    return (points - centre) @ np.column_stack([x, np.cross(z, x), z])


def _normalised(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)


def _best_plane(points: Floats, up: Floats) -> tuple[Floats, bool]:
    """The best-fit plane's normal on the side of `up`, and whether the points are near it."""
    offsets = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    thickness, width, length = np.sqrt(np.abs(variances))
    if not length:
        return up, True
    up = up + 1e-9 * (2 * _X - _Y)  # An upright plane faces +x, or else -y.
    if width <= _STRAIGHT * length:  # Of the planes through a line, take the most level.
        return _normalised(up - (up @ axes[:, 2]) * axes[:, 2]), True
    return math.copysign(1, axes[:, 0] @ up) * axes[:, 0], bool(thickness <= _FLAT * width)

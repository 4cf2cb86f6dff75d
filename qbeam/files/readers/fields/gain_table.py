"""Reading a table of an element's gain."""

import logging
import re
from dataclasses import replace

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.readers.blame import blaming
from qbeam.files.readers.fields.grid import folded
from qbeam.files.tables.headings import Heading, parse_heading
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Floats
from qbeam.support.memory import require_memory

log = logging.getLogger("qbeam")

_THETA, _PHI = "theta|θ", "phi|φ"
_GAIN = "(db ?)?((reali[sz]ed|total) ?)?(gain|dir|directivity)( ?total)?( ?dbi?c?)?"
_MAX_DECIBELS = 300
_LOPSIDED_DB, _STRONG_DB = 1.0, 10.0


def read_gain_table(path: StrPath) -> tuple[Floats, Floats | None, Floats]:
    """θ, φ and the gain as a plain ratio, (T, P). Without φ, the gain is (T,)."""
    table = read_table(path, names=f"{_THETA}|{_PHI}|{_GAIN}")
    table = replace(table, headings=list(map(_without_function, table.headings)))
    theta, phi, gain = map(table.find, (_THETA, _PHI, _GAIN))
    if theta is None or gain is None:
        raise table.error(
            f"the header is {table.titles() or 'missing'}; it must be theta,phi,gain_dbi, "
            "or theta,gain_dbi for a pattern that is the same all round"
        )
    columns = [theta] if phi is None else [theta, phi]
    *numbers, gains = table.numbers([*columns, gain])
    angles = np.array(list(map(table.degrees, columns, numbers)))
    if len(wild := np.argwhere(np.abs(angles) > 360.001)):
        raise table.cell_error(wild[0, 1], columns[wild[0, 0]], "is over a full turn; correct it")
    table.refuse_repeats(angles, "direction")
    gains = _ratios(table, gain, gains)
    if phi is None:
        thetas, profile = _same_all_round(table, angles[0], gains)
        return thetas, None, profile
    grid = _on_grid(table, angles[0], angles[1], gains)
    with blaming(table.name):
        return folded(*grid, sign=1)


def _without_function(heading: Heading) -> Heading:
    """HFSS writes `dB(GainTotal) []`."""
    match = re.fullmatch(r"dB(?:10)?\((\w+)\)(?: \[\])?", heading.title)
    return Heading(heading.title, parse_heading(match[1]).name, "db") if match else heading


def _ratios(table: Table, column: int, gains: Floats) -> Floats:
    title, unit = table.headings[column].title, table.unit(column)
    if unit == "linear":
        if gains[row := int(gains.argmin())] < 0:
            raise table.cell_error(row, column, "is negative; for dB, call the column gain_dbi")
        return gains
    if not ("db" in f"{title} {unit}".lower() or gains.min() < 0):
        raise table.error(f"{title!r} has no unit; call the column gain_dbi or gain_linear")
    if gains[row := int(gains.argmax())] > _MAX_DECIBELS:
        raise table.cell_error(row, column, "is too large for decibels; correct it")
    return 10 ** (gains / 10)


def _same_all_round(table: Table, theta: Floats, gains: Floats) -> tuple[Floats, Floats]:
    """A cut through the axis gives most θ twice. Their powers are averaged."""
    from_axis = np.abs((theta + 180) % 360 - 180).round(6)
    thetas, places = np.unique(from_axis, return_inverse=True)
    means = np.bincount(places, gains) / np.bincount(places)
    strong = means[places] > means.max() / 10 ** (_STRONG_DB / 10)
    if (gains[strong] > means[places][strong] * 10 ** (_LOPSIDED_DB / 10)).any():
        log.warning("%s: the two sides of the cut differ, and were averaged", table.name)
    return thetas, means


def _on_grid(
    table: Table, theta: Floats, phi: Floats, gains: Floats
) -> tuple[Floats, Floats, Floats]:
    thetas, rows = np.unique(theta.round(6), return_inverse=True)
    phis, columns = np.unique(phi.round(6), return_inverse=True)
    remedy = "give every θ at the same values of φ"
    require_memory(10 * len(thetas) * len(phis), f"the grid of {table.name}", remedy)
    grid = np.full((len(thetas), len(phis)), np.nan)
    for pole in np.flatnonzero(thetas % 180 == 0):  # One row is enough for a pole.
        grid[pole] = gains[rows == pole][0]
    grid[rows, columns] = gains
    if (gaps := np.isnan(grid)).any():
        row, column = np.unravel_index(gaps.argmax(), grid.shape)
        nearest = np.argmin(np.abs(rows - row) + np.abs(columns - column))
        raise table.error(
            f"θ = {thetas[row]:g}°, φ = {phis[column]:g}° is missing next to this row; "
            f"check that the file is complete, and {remedy}",
            int(nearest),
        )
    return thetas, phis, grid

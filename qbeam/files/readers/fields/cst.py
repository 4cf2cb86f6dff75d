"""Reading CST's ASCII export of a far field."""

import re

import numpy as np

from qbeam.files.readers.fields.samples import (
    GAIN_PER_SQUARE_VOLT,
    Samples,
    from_block,
    from_decibels,
)
from qbeam.files.tables.rows import Lines

# As in `Abs(Dir.)[dBi   ]`, `Phase(Phi  )[deg.]`, `Horiz(Abs)` and `Ax.Ratio[dB    ]`.
_TITLE = re.compile(r"([a-z][\w.]*) *(?:\(([^()]*)\))? *(?:\[([^\[\]]*)\])?")
_HEADER = re.compile(r"[ #]*theta *\[", re.I)
_FIELDS = ("e", "h", "v")  # Without dB these are amplitudes, and all other quantities are powers.
_NORMALISED_TO = {"dir": "radiated", "gain": "accepted"}


def read_cst_field(text: str, name: str) -> Samples:
    """Columns of θ, φ, the whole quantity, and the size and phase of two polarisations."""
    lines = Lines.of(text, name)
    top, *others = (i for i, line in enumerate(lines.rows) if _HEADER.match(line))
    if others:
        raise lines.error(
            "a second far field starts here, and this format states no frequency; "
            "export one to each file, or all as a far-field source (.ffs)",
            others[0],
        )
    titles = [[part.strip() for part in t] for t in _TITLE.findall(lines.rows[top].lower())]
    start = top + 1 + ("---" in "".join(lines.rows[top + 1 : top + 2]))
    if start >= len(lines) or len(titles) < 3:
        raise lines.cut_short("any row")
    rows = lines.block(start, len(lines) - start, len(titles), "a number for each title")

    def amplitude(column: int) -> np.ndarray:
        if "db" in titles[column][2]:
            return np.sqrt(from_decibels(rows[:, column]))
        if rows[row := int(rows[:, column].argmin()), column] < 0:
            raise lines.error("a magnitude is negative, and its title has no dB", start + row)
        return rows[:, column] ** (1 if titles[2][1] in _FIELDS else 0.5)

    # Some writers leave the whole quantity at 0, so the polarisations count where there are any.
    sizes = [k for k, title in enumerate(titles) if "abs" in title[:2] and k > 2]
    scale = 1 if titles[2][1] in _FIELDS else GAIN_PER_SQUARE_VOLT**-0.5
    with np.errstate(over="ignore", invalid="ignore"):
        if len(sizes) != 2 or not rows[:, sizes].any():
            values = amplitude(2) ** 2
        elif [title[1] for title in titles[3:7]] == ["theta", "theta", "phi", "phi"]:
            turns = np.exp(1j * np.radians(rows[:, [4, 6]].T))
            values = scale * np.array([amplitude(3), amplitude(5)]) * turns
        else:
            values = amplitude(sizes[0]) ** 2 + amplitude(sizes[1]) ** 2
    samples = from_block(lines, start, rows[:, 0], rows[:, 1], values, None)
    return samples._replace(normalised_to=_NORMALISED_TO.get(titles[2][1].rstrip(".")))

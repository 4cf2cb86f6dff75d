"""Reading the far fields that HFSS, CST and Feko write, in whichever format a file has."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.readers.fields.samples import (
    GAIN_PER_SQUARE_VOLT,
    Samples,
    efficiency_of,
    from_block,
    from_decibels,
    joined,
    new_frequency,
    polarisations,
    warn_of_turned_axes,
)
from qbeam.files.readers.fields.table import read_field_table
from qbeam.files.tables.formats import Format
from qbeam.files.tables.rows import Lines
from qbeam.files.tables.source import Source
from qbeam.support.arrays import Floats, Numbers
from qbeam.support.numerals import number_in

# A file whose start is damaged is not recognised, and its own reader says best what is wrong.
SUFFIXES = {".ffd": Format.FFD, ".ffs": Format.FFS, ".ffe": Format.FFE}

_FARTHEST_ANGLE = 720

# Without their // headings, the lines of the header are these, then four for each frequency.
_VERSION, _DATA_TYPE, _COUNT, _POSITION, _Z_AXIS, _X_AXIS, _POWERS = range(7)
_ROW = "φ, θ and the four parts of Eθ and Eφ"
_ANGLE_TOLERANCE = 1e-3  # degrees
_LEAST_POWER = 1e-30  # watts

_PARTS = ["re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
_AXES: dict[str, list[float]] = {"u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}

# As in `Abs(Dir.)[dBi   ]`, `Phase(Phi  )[deg.]`, `Horiz(Abs)` and `Ax.Ratio[dB    ]`.
_TITLE = re.compile(r"([a-z][\w.]*) *(?:\(([^()]*)\))? *(?:\[([^\[\]]*)\])?")
_HEADER = re.compile(r"[ #]*theta *\[", re.I)
_FIELDS = ("e", "h", "v")  # Without dB these are amplitudes, and all other quantities are powers.
_NORMALISED_TO = {"dir": "radiated", "gain": "accepted"}


def read_far_field(path: StrPath) -> Samples:
    """The samples in a simulator's file, or in a table."""
    source = Source.read(path)
    if (found := source.format or SUFFIXES.get(Path(path).suffix.lower())) is None:
        return read_field_table(source)
    if found not in READERS:
        raise found.refusal(source.name, "a pattern that qbeam reads")
    return READERS[found](source.text, source.name)


def read_ffd(text: str, name: str) -> Samples:
    """The ranges of θ and φ, then each frequency's rows of Eθ and Eφ, with φ running fastest."""
    lines = Lines.of(text.replace(",", " ").replace(";", " "), name)
    thetas, phis = _axis(lines, 0, "θ"), _axis(lines, 1, "φ")
    rows = thetas[2] * phis[2]

    def block(start: int, hertz: float | None) -> Samples:
        fields = polarisations(lines.block(start, rows, 4, "the four parts of Eθ and Eφ"))
        theta, phi = np.meshgrid(np.linspace(*thetas), np.linspace(*phis), indexing="ij")
        return from_block(lines, start, theta.ravel(), phi.ravel(), fields, hertz)

    if len(lines) <= 2 or not lines.rows[2].lower().startswith("frequenc"):
        samples = block(2, None)
        lines.expect_end(2 + rows)
        return samples
    blocks: list[Samples] = []
    index = 3
    for _ in range(lines.count(_setting(lines, 2, "Frequencies"), 2)):
        hertz = new_frequency(lines, index, _setting(lines, index, "Frequency"), blocks)
        blocks.append(block(index + 1, hertz))
        index += 1 + rows
    lines.expect_end(index)
    return joined(blocks)


def _axis(lines: Lines, index: int, angle: str) -> tuple[float, float, int]:
    start, stop, count = lines.row(index, 3, f"the start, stop and count of {angle}")
    if max(abs(start), abs(stop)) > _FARTHEST_ANGLE or (start == stop and count > 1):
        raise lines.error(f"{angle} cannot run from {start:g}° to {stop:g}°; correct it", index)
    return start, stop, lines.count(count, index)


def _setting(lines: Lines, index: int, keyword: str) -> float:
    if index >= len(lines):
        raise lines.cut_short(f"the next {keyword}")
    words = lines.rows[index].split()
    if len(words) != 2 or words[0].lower() != keyword.lower():
        raise lines.error(f"expected {keyword} and a number; export the file again", index)
    return lines.number(words[1], index)


def read_ffs(text: str, name: str) -> Samples:
    """A header with each frequency's powers, then a block of rows for each."""
    lines = Lines.of(text, name, comment="//")
    count = _read_header(lines)
    powers = lines.block(_POWERS, 4 * count, 1, "three powers and a frequency, each on its line")
    blocks: list[Samples] = []
    index = _POWERS + 4 * count
    for step, (radiated, accepted, stimulated, hertz) in enumerate(powers.reshape(count, 4)):
        new_frequency(lines, _POWERS + 4 * step + 3, hertz, blocks)
        rows = _read_block(lines, index)
        watts = stimulated if stimulated > _LEAST_POWER else 1.0  # −1 stands for unknown.
        block = from_block(
            lines, index + 1, rows[:, 1], rows[:, 0], polarisations(rows[:, 2:]), hertz
        )
        stated = efficiency_of(hertz, radiated, accepted)
        blocks.append(block._replace(values=block.values / np.sqrt(watts), efficiencies=stated))
        index += 1 + len(rows)
    lines.expect_end(index)
    return joined(blocks)._replace(origin=tuple(lines.row(_POSITION, 3, "the position")))


def _read_header(lines: Lines) -> int:
    """The number of frequencies."""
    lines.row(_VERSION, 1, "the version")
    count = lines.row(_COUNT, 1, "the number of frequencies")[0]
    if lines.rows[_DATA_TYPE].lower() != "farfield":
        raise lines.error("the data type must be Farfield; export it as that", _DATA_TYPE)
    axes = [lines.row(_Z_AXIS, 3, "the z axis"), lines.row(_X_AXIS, 3, "the x axis")]
    warn_of_turned_axes(lines.name, axes, [[0, 0, 1], [1, 0, 0]])
    return lines.count(count, _COUNT)


def _read_block(lines: Lines, index: int) -> Floats:
    counts = lines.row(index, 2, "the counts of φ and θ")
    phis, thetas = (lines.count(count, index) for count in counts)
    block = lines.block(index + 1, phis * thetas, 6, _ROW)
    phi, theta = block[::thetas, 0], block[:thetas, 1]
    expected = np.column_stack([np.repeat(phi, thetas), np.tile(theta, phis)])
    astray = ~np.isclose(block[:, :2], expected, rtol=0, atol=_ANGLE_TOLERANCE).all(axis=1)
    if astray.any():
        raise lines.error(
            f"this row is off the grid of {phis:,} φ by {thetas:,} θ, with θ running fastest; "
            "export the file again",
            index + 1 + int(astray.argmax()),
        )
    block[:, :2] = expected
    return block


def read_ffe(text: str, name: str) -> Samples:
    """For each frequency, lines of `#Key: value`, one of quoted titles, and a row a direction."""
    lines = Lines.of(text, name, comment="**")
    blocks: list[Samples] = []
    index = 0
    while index < len(lines):
        keys: dict[str, tuple[str, int]] = {}
        titles: list[str] = []
        while index < len(lines) and (line := lines.rows[index].lower())[0] == "#":
            key, _, value = line.strip("# ").partition(":")
            keys[key] = value.strip(), index
            if not titles and not value:
                titles = re.findall(r'"([^"]*)"', line.replace("'", ""))
            index += 1
        blocks.append(_block(lines, index, keys, titles, blocks))
        index += len(blocks[-1].theta)
    return joined(blocks)


def _block(
    lines: Lines,
    start: int,
    keys: dict[str, tuple[str, int]],
    titles: list[str],
    earlier: list[Samples],
) -> Samples:
    if start == len(lines):
        raise lines.cut_short("the rows of this block")
    if not keys:
        lines.expect_end(start)
    counts = [keys.get(f"no. of {angle} samples") for angle in ("theta", "phi")]
    if titles[:6] != ["theta", "phi", *_PARTS] or "frequency" not in keys or not all(counts):
        raise lines.error(
            "the header above lacks the frequency, or the counts and columns of θ, φ, Eθ and Eφ; "
            "request the far field in spherical coordinates",
            start,
        )
    thetas, phis = (lines.count(lines.number(*each), each[1]) for each in filter(None, counts))
    rows = lines.block(start, thetas * phis, len(titles), "a number for each title")
    values: Numbers = polarisations(rows[:, 2:6])
    if not values.any() and titles[-1].endswith("(total)"):  # Converters fill only the gain.
        values = from_decibels(rows[:, -1])
    stated = keys["frequency"]
    hertz = new_frequency(lines, stated[1], lines.number(*stated), earlier)
    if not earlier:
        axes = [_vector(lines, keys.get(key), usual) for key, usual in _AXES.items()]
        warn_of_turned_axes(lines.name, axes, list(_AXES.values()))
    share = number_in(keys["efficiency"][0]) if "efficiency" in keys else None
    return from_block(lines, start, rows[:, 0], rows[:, 1], values, hertz)._replace(
        efficiencies=efficiency_of(hertz, share or 0, 1),
        origin=tuple(_vector(lines, keys.get("origin"), [0, 0, 0])),
    )


def _vector(lines: Lines, stated: tuple[str, int] | None, default: list[float]) -> list[float]:
    """The numbers of a value such as `(0, 0, 1)`, which stands at an index of the `lines`."""
    if stated is None:
        return default
    text, index = stated
    if len(words := re.findall(r"[^\s(),;]+", text)) != 3:
        raise lines.error("expected (x, y, z); export the file again", index)
    return [lines.number(word, index) for word in words]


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


READERS: dict[Format, Callable[[str, str], Samples]] = {
    Format.FFD: read_ffd,
    Format.FFS: read_ffs,
    Format.FFE: read_ffe,
    Format.CST_FIELD: read_cst_field,
}

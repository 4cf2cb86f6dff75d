"""Reading the far fields that HFSS, CST and Feko write, in whichever format a file has."""

import logging
import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.readers.fields.samples import (
    GAIN_PER_SQUARE_VOLT,
    MAX_DECIBELS,
    Samples,
    efficiency_of,
    joined,
)
from qbeam.files.readers.fields.table import read_field_table
from qbeam.files.tables.formats import Format
from qbeam.files.tables.rows import Lines
from qbeam.files.tables.source import Source
from qbeam.support.arrays import Complexes, Floats, Numbers
from qbeam.support.numerals import number_in

log = logging.getLogger("qbeam")

# A file whose start is damaged is not recognised, and its own reader says best what is wrong.
SUFFIXES = {".ffd": Format.FFD, ".ffs": Format.FFS, ".ffe": Format.FFE}

_STRONGEST = 1e30  # volts
_LEAST_POWER = 1e-30  # watts
_FARTHEST_ANGLE, _ANGLE_TOLERANCE = 720, 1e-3  # degrees

# Without their // headings, the lines of an .ffs header are these, then four for each frequency.
_VERSION, _DATA_TYPE, _COUNT, _POSITION, _Z_AXIS, _X_AXIS, _POWERS = range(7)
_FFE_TITLES = ["theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
_FFE_COUNTS = "no. of theta samples", "no. of phi samples"
_FFE_AXES: dict[str, list[float]] = {"u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}
# As in `Abs(Dir.)[dBi   ]`, `Phase(Phi  )[deg.]`, `Horiz(Abs)` and `Ax.Ratio[dB    ]`.
_CST_TITLE = re.compile(r"([a-z][\w.]*) *(?:\(([^()]*)\))? *(?:\[([^\[\]]*)\])?")
_CST_HEADER = re.compile(r"[ #]*theta *\[", re.I)
_CST_NORMALISED_TO = {"dir": "radiated", "gain": "accepted"}


def read_far_field(path: StrPath) -> Samples:
    """The samples in a simulator's file, or in a table."""
    source = Source.read(path)
    if (found := source.format or SUFFIXES.get(Path(path).suffix.lower())) is None:
        return read_field_table(source)
    if found not in READERS:
        raise found.refusal(source.name, "a pattern that qbeam reads")
    return READERS[found](source.text, source.name)


def _read_ffd(text: str, name: str) -> Samples:
    """HFSS: the ranges of θ and φ, then each frequency's rows of Eθ and Eφ, φ running fastest."""
    lines = Lines.of(text.replace(",", " ").replace(";", " "), name)

    def axis(index: int, angle: str) -> tuple[float, float, int]:
        start, stop, count = lines.row(index, 3, f"the start, stop and count of {angle}")
        if max(abs(start), abs(stop)) > _FARTHEST_ANGLE or (start == stop and count > 1):
            raise lines.error(f"{angle} cannot run from {start:g}° to {stop:g}°; correct it", index)
        return start, stop, lines.count(count, index)

    def setting(index: int, keyword: str) -> float:
        if index >= len(lines):
            raise lines.cut_short(f"the next {keyword}")
        words = lines.rows[index].split()
        if len(words) != 2 or words[0].lower() != keyword.lower():
            raise lines.error(f"expected {keyword} and a number; export the file again", index)
        return lines.number(words[1], index)

    thetas, phis = axis(0, "θ"), axis(1, "φ")
    has_frequencies = len(lines) > 2 and lines.rows[2].lower().startswith("frequenc")
    blocks: list[Samples] = []
    index, hertz = 2 + has_frequencies, None
    for _ in range(lines.count(setting(2, "Frequencies"), 2) if has_frequencies else 1):
        if has_frequencies:
            hertz = _new_frequency(lines, index, setting(index, "Frequency"), blocks)
            index += 1
        rows = lines.block(index, thetas[2] * phis[2], 4, "the four parts of Eθ and Eφ")
        theta, phi = np.meshgrid(np.linspace(*thetas), np.linspace(*phis), indexing="ij")
        blocks.append(_samples(lines, index, theta.ravel(), phi.ravel(), _fields(rows), hertz))
        index += len(rows)
    lines.expect_end(index)
    return joined(blocks)


def _read_ffs(text: str, name: str) -> Samples:
    """CST's far-field source: a header with each frequency's powers, then the rows for each."""
    lines = Lines.of(text, name, comment="//")
    lines.row(_VERSION, 1, "the version")
    count = lines.count(lines.row(_COUNT, 1, "the number of frequencies")[0], _COUNT)
    if lines.rows[_DATA_TYPE].lower() != "farfield":
        raise lines.error("the data type must be Farfield; export it as that", _DATA_TYPE)
    axes = [lines.row(_Z_AXIS, 3, "the z axis"), lines.row(_X_AXIS, 3, "the x axis")]
    _warn_of_turned_axes(name, axes, [[0, 0, 1], [1, 0, 0]])
    powers = lines.block(_POWERS, 4 * count, 1, "three powers and a frequency, each on its line")
    blocks: list[Samples] = []
    index = _POWERS + 4 * count
    for step, (radiated, accepted, stimulated, hertz) in enumerate(powers.reshape(count, 4)):
        _new_frequency(lines, _POWERS + 4 * step + 3, hertz, blocks)
        rows = _ffs_rows(lines, index)
        block = _samples(lines, index + 1, rows[:, 1], rows[:, 0], _fields(rows[:, 2:]), hertz)
        watts = stimulated if stimulated > _LEAST_POWER else 1.0  # −1 stands for unknown.
        stated = efficiency_of(hertz, radiated, accepted)
        blocks.append(block._replace(values=block.values / np.sqrt(watts), efficiencies=stated))
        index += 1 + len(rows)
    lines.expect_end(index)
    return joined(blocks)._replace(origin=tuple(lines.row(_POSITION, 3, "the position")))


def _ffs_rows(lines: Lines, index: int) -> Floats:
    """The rows under the counts at `index`, with their angles put exactly on one grid."""
    counts = lines.row(index, 2, "the counts of φ and θ")
    phis, thetas = (lines.count(count, index) for count in counts)
    rows = lines.block(index + 1, phis * thetas, 6, "φ, θ and the four parts of Eθ and Eφ")
    phi, theta = rows[::thetas, 0], rows[:thetas, 1]
    expected = np.column_stack([np.repeat(phi, thetas), np.tile(theta, phis)])
    astray = ~np.isclose(rows[:, :2], expected, rtol=0, atol=_ANGLE_TOLERANCE).all(axis=1)
    if astray.any():
        raise lines.error(
            f"this row is off the grid of {phis:,} φ by {thetas:,} θ, with θ running fastest; "
            "export the file again",
            index + 1 + int(astray.argmax()),
        )
    rows[:, :2] = expected
    return rows


def _read_ffe(text: str, name: str) -> Samples:
    """Feko: for each frequency, lines of `#Key: value`, one of quoted titles, and the rows."""
    lines = Lines.of(text, name, comment="**")
    blocks: list[Samples] = []
    index = 0
    while index < len(lines):
        keys, titles, index = _ffe_header(lines, index)
        counts = [keys[key] for key in _FFE_COUNTS]
        thetas, phis = (lines.count(lines.number(word, line), line) for word, line in counts)
        rows = lines.block(index, thetas * phis, len(titles), "a number for each title")
        values: Numbers = _fields(rows[:, 2:6])
        if not values.any() and titles[-1].endswith("(total)"):  # Converters fill only the gain.
            values = _from_decibels(rows[:, -1])
        word, line = keys["frequency"]
        hertz = _new_frequency(lines, line, lines.number(word, line), blocks)
        if not blocks:
            axes = [_ffe_vector(lines, keys.get(key), usual) for key, usual in _FFE_AXES.items()]
            _warn_of_turned_axes(name, axes, list(_FFE_AXES.values()))
        share = number_in(keys["efficiency"][0]) if "efficiency" in keys else None
        origin = tuple(_ffe_vector(lines, keys.get("origin"), [0, 0, 0]))
        block = _samples(lines, index, rows[:, 0], rows[:, 1], values, hertz)
        stated = efficiency_of(hertz, share or 0, 1)
        blocks.append(block._replace(efficiencies=stated, origin=origin))
        index += len(rows)
    return joined(blocks)


def _ffe_header(lines: Lines, index: int) -> tuple[dict[str, tuple[str, int]], list[str], int]:
    """The header at `index`: each key's value and index, the titles, and where the rows start."""
    keys: dict[str, tuple[str, int]] = {}
    titles: list[str] = []
    while index < len(lines) and (line := lines.rows[index].lower())[0] == "#":
        key, _, value = line.strip("# ").partition(":")
        keys[key] = value.strip(), index
        if not titles and not value:
            titles = re.findall(r'"([^"]*)"', line.replace("'", ""))
        index += 1
    if index == len(lines):
        raise lines.cut_short("the rows of this block")
    if not keys:
        lines.expect_end(index)
    if titles[:6] != _FFE_TITLES or not {"frequency", *_FFE_COUNTS} <= set(keys):
        raise lines.error(
            "the header above lacks the frequency, or the counts and columns of θ, φ, Eθ and Eφ; "
            "request the far field in spherical coordinates",
            index,
        )
    return keys, titles, index


def _ffe_vector(lines: Lines, stated: tuple[str, int] | None, default: list[float]) -> list[float]:
    """The numbers of a value such as `(0, 0, 1)`, which stands at an index of the `lines`."""
    if stated is None:
        return default
    text, index = stated
    if len(words := re.findall(r"[^\s(),;]+", text)) != 3:
        raise lines.error("expected (x, y, z); export the file again", index)
    return [lines.number(word, index) for word in words]


def _read_cst(text: str, name: str) -> Samples:
    """CST's ASCII export: θ, φ, the whole quantity, and the size and phase of two polarisations."""
    lines = Lines.of(text, name)
    top, *others = (i for i, line in enumerate(lines.rows) if _CST_HEADER.match(line))
    if others:
        raise lines.error(
            "a second far field starts here, and this format states no frequency; "
            "export one to each file, or all as a far-field source (.ffs)",
            others[0],
        )
    titles = [[part.strip() for part in t] for t in _CST_TITLE.findall(lines.rows[top].lower())]
    start = top + 1 + ("---" in "".join(lines.rows[top + 1 : top + 2]))
    if start >= len(lines) or len(titles) < 3:
        raise lines.cut_short("any row")
    rows = lines.block(start, len(lines) - start, len(titles), "a number for each title")
    _, subjects, units = zip(*titles, strict=True)
    is_field = subjects[2] in ("e", "h", "v")  # All other quantities are powers.

    def amplitude(column: int) -> Floats:
        if "db" in units[column]:
            return np.sqrt(_from_decibels(rows[:, column]))
        if rows[row := int(rows[:, column].argmin()), column] < 0:
            raise lines.error("a magnitude is negative, and its title has no dB", start + row)
        return rows[:, column] ** (1 if is_field else 0.5)

    # Some writers leave the whole quantity at 0, so the polarisations count where there are any.
    sizes = [k for k, title in enumerate(titles) if "abs" in title[:2] and k > 2]
    with np.errstate(over="ignore", invalid="ignore"):
        if len(sizes) != 2 or not rows[:, sizes].any():
            values: Numbers = amplitude(2) ** 2
        elif subjects[3:7] == ("theta", "theta", "phi", "phi"):
            volts = 1 if is_field else GAIN_PER_SQUARE_VOLT**-0.5
            turns = np.exp(1j * np.radians(rows[:, [4, 6]].T))
            values = volts * np.array([amplitude(3), amplitude(5)]) * turns
        else:
            values = amplitude(sizes[0]) ** 2 + amplitude(sizes[1]) ** 2
    samples = _samples(lines, start, rows[:, 0], rows[:, 1], values, None)
    return samples._replace(normalised_to=_CST_NORMALISED_TO.get(subjects[2].rstrip(".")))


READERS: dict[Format, Callable[[str, str], Samples]] = {
    Format.FFD: _read_ffd,
    Format.FFS: _read_ffs,
    Format.FFE: _read_ffe,
    Format.CST_FIELD: _read_cst,
}


def _samples(
    lines: Lines, start: int, theta: Floats, phi: Floats, values: Numbers, hertz: float | None
) -> Samples:
    """The samples that stand on consecutive `lines`, from the index `start`."""
    if len(huge := np.flatnonzero(~(np.abs(np.atleast_2d(values)) <= _STRONGEST).all(axis=0))):
        raise lines.error("this field is too strong to be real; export it again", start + huge[0])
    places = np.array(lines.line_numbers[start : start + len(theta)])
    frequencies = None if hertz is None else np.full(len(theta), hertz)
    return Samples(lines.name, theta, phi, values, frequencies, places)


def _fields(parts: Floats) -> Complexes:
    """Eθ and Eφ, shaped (2, N), from N rows of their real and imaginary parts."""
    return (parts[:, 0::2] + 1j * parts[:, 1::2]).T


def _from_decibels(decibels: Floats) -> Floats:
    """Ratios of power. Any that is absurdly large becomes infinite."""
    return 10 ** (np.where(decibels > MAX_DECIBELS, np.inf, decibels) / 10)


def _new_frequency(lines: Lines, index: int, hertz: float, earlier: list[Samples]) -> float:
    """`hertz`, from the line at `index`, unless one of the `earlier` blocks has it too."""
    if hertz <= 0 or any(block.hertz is not None and block.hertz[0] == hertz for block in earlier):
        raise lines.error(
            "each frequency must be above 0, and come once; "
            "export each port or request to a file of its own",
            index,
        )
    return hertz


def _warn_of_turned_axes(name: str, given: list[list[float]], usual: list[list[float]]) -> None:
    """Warn unless the `given` axes, of any length, point along the `usual` unit vectors."""
    lengths = np.array([[math.hypot(*axis) or 1] for axis in given])
    if not np.allclose(given / lengths, usual, atol=1e-3):
        log.warning("%s has turned axes; they are taken as the array's own x, y and z", name)

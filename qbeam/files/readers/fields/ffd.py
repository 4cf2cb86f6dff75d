"""Reading HFSS's far-field data, `.ffd`."""

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.readers.fields.far_field import FarField, polarisations, rising
from qbeam.files.readers.lines import Lines
from qbeam.support.arrays import Complexes

_ROW = "the four parts of Eθ and Eφ"
_FARTHEST_ANGLE = 720


def read_ffd(path: StrPath) -> FarField:
    """The fields on the file's own grid."""
    lines = Lines.read(path)
    theta, phi = _axis(lines, 0, "θ"), _axis(lines, 1, "φ")
    rows = theta[2] * phi[2]
    if len(lines) > 2 and lines.texts[2].lower().startswith("frequenc"):
        frequencies, blocks = _sweep(lines, rows)
    else:
        frequencies, blocks = None, [_block(lines, 2, rows)]
        lines.expect_end(2 + rows)
    fields = np.stack(blocks, axis=1).reshape(2, len(blocks), theta[2], phi[2])  # φ runs fastest.
    hertz = None if frequencies is None else np.array(frequencies)
    return FarField(np.linspace(*theta), np.linspace(*phi), fields, hertz)


def _axis(lines: Lines, index: int, angle: str) -> tuple[float, float, int]:
    start, stop, count = lines.row(index, 3, f"the start, stop and count of {angle}")
    if max(abs(start), abs(stop)) > _FARTHEST_ANGLE or (start == stop and count > 1):
        raise lines.error(f"{angle} cannot run from {start:g}° to {stop:g}°; correct it", index)
    return start, stop, lines.count(count, index)


def _sweep(lines: Lines, rows: int) -> tuple[list[float], list[Complexes]]:
    count = lines.count(_setting(lines, 2, "Frequencies"), 2)
    frequencies, indices, blocks = [], [], []
    index = 3
    for _ in range(count):
        frequencies.append(_setting(lines, index, "Frequency"))
        indices.append(index)
        blocks.append(_block(lines, index + 1, rows))
        index += 1 + rows
    lines.expect_end(index)
    order = rising(lines, frequencies, indices)
    return [frequencies[i] for i in order], [blocks[i] for i in order]


def _setting(lines: Lines, index: int, keyword: str) -> float:
    if index >= len(lines):
        raise lines.cut_short(f"the next {keyword} line")
    words = lines.texts[index].split()
    if len(words) != 2 or words[0].lower() != keyword.lower():
        raise lines.error(f"expected {keyword} and a number; export the file again", index)
    return lines.number(words[1], index)


def _block(lines: Lines, start: int, rows: int) -> Complexes:
    return polarisations(lines, start, lines.block(start, rows, 4, _ROW))

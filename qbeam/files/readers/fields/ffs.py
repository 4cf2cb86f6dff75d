"""Reading CST's far-field sources, `.ffs`."""

import logging

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.readers.fields.far_field import FarField, polarisations, rising
from qbeam.files.readers.lines import Lines
from qbeam.support.arrays import Complexes, Floats

log = logging.getLogger("qbeam")

# Without their // headings, the lines of the header are these, then four for each frequency.
_VERSION, _DATA_TYPE, _COUNT, _POSITION, _Z_AXIS, _X_AXIS, _POWERS = range(7)
_ROW = "φ, θ and the four parts of Eθ and Eφ"
_ANGLE_TOLERANCE = 1e-3  # degrees
_LEAST_POWER = 1e-30  # watts


def read_ffs(path: StrPath) -> FarField:
    """The fields on the file's own grid."""
    lines = Lines.read(path, comment="//")
    count = _read_header(lines)
    indices, frequencies, powers = [], [], []
    index = _POWERS
    for _ in range(count):
        what = "three powers and a frequency, each on its line"
        *_, stimulated, frequency = lines.block(index, 4, 1, what)[:, 0]
        indices.append(index + 3)
        frequencies.append(frequency)
        powers.append(stimulated if stimulated > _LEAST_POWER else 1.0)  # −1 stands for unknown.
        index += 4
    blocks: list[tuple[Floats, Floats, Complexes]] = []
    for power in powers:
        theta, phi, fields = _read_block(lines, index)
        if blocks and not all(map(np.array_equal, (theta, phi), blocks[0][:2])):
            raise lines.error("this frequency has another grid; export all on one", index)
        blocks.append((theta, phi, fields / np.sqrt(power)))
        index += 1 + len(theta) * len(phi)
    lines.expect_end(index)
    order = rising(lines, frequencies, indices)
    fields = np.stack([blocks[i][2] for i in order], axis=1)
    return FarField(theta, phi, fields, np.array(frequencies)[order])


def _read_header(lines: Lines) -> int:
    """The number of frequencies."""
    lines.row(_VERSION, 1, "the version")
    count = lines.row(_COUNT, 1, "the number of frequencies")[0]
    if lines.texts[_DATA_TYPE].lower() != "farfield":
        raise lines.error("the data type must be Farfield; export it as that", _DATA_TYPE)
    lines.row(_POSITION, 3, "the position")
    axes = lines.row(_Z_AXIS, 3, "the z axis"), lines.row(_X_AXIS, 3, "the x axis")
    if not np.allclose(axes, [(0, 0, 1), (1, 0, 0)], atol=1e-3):
        log.warning("%s has turned axes; they are taken as the array's own x, y and z", lines.name)
    return lines.count(count, _COUNT)


def _read_block(lines: Lines, index: int) -> tuple[Floats, Floats, Complexes]:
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
    fields = polarisations(lines, index + 1, block[:, 2:])
    return theta, phi, fields.reshape(2, phis, thetas).transpose(0, 2, 1)

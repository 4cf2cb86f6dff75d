"""Reading CST's far-field sources, `.ffs`."""

import numpy as np

from qbeam.files.readers.fields.samples import (
    Samples,
    efficiency_of,
    from_block,
    joined,
    new_frequency,
    polarisations,
    warn_of_turned_axes,
)
from qbeam.files.tables.rows import Lines
from qbeam.support.arrays import Floats

# Without their // headings, the lines of the header are these, then four for each frequency.
_VERSION, _DATA_TYPE, _COUNT, _POSITION, _Z_AXIS, _X_AXIS, _POWERS = range(7)
_ROW = "φ, θ and the four parts of Eθ and Eφ"
_ANGLE_TOLERANCE = 1e-3  # degrees
_LEAST_POWER = 1e-30  # watts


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

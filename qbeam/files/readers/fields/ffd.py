"""Reading HFSS's far-field data, `.ffd`."""

import numpy as np

from qbeam.files.readers.fields.samples import (
    Samples,
    from_block,
    joined,
    new_frequency,
    polarisations,
)
from qbeam.files.tables.rows import Lines

_FARTHEST_ANGLE = 720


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

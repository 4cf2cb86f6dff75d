"""Reading Feko's far field, `.ffe`."""

import re

from qbeam.files.readers.fields.samples import (
    Samples,
    efficiency_of,
    from_block,
    from_decibels,
    joined,
    new_frequency,
    polarisations,
    warn_of_turned_axes,
)
from qbeam.files.tables.rows import Lines
from qbeam.support.arrays import Numbers
from qbeam.support.numerals import number_in

_PARTS = ["re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
_AXES: dict[str, list[float]] = {"u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}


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

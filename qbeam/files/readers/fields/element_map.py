"""Reading HFSS's element map, and the `.ffd` files that it lists."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qbeam.files.atomic import StrPath
from qbeam.files.readers.fields.far_field import FarField
from qbeam.files.readers.fields.ffd import read_ffd
from qbeam.files.readers.lines import Lines
from qbeam.support.arrays import Floats
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

log = logging.getLogger("qbeam")

_HEADER = re.compile(r"source ?name\s+file ?name\s+x\s+y\s+z((?:\s+\S+)*)", re.I)


class ElementMap(NamedTuple):
    """`patterns.fields` has the shape (2, F, n, T, P)."""

    ports: list[str]
    metres: Floats
    patterns: FarField


def read_element_map(path: StrPath) -> ElementMap:
    """Each element's port, position and far field, in the map's order."""
    lines = Lines.read(path)
    if not (header := _HEADER.fullmatch(lines.texts[0])):
        raise lines.error(
            "an element map starts with Source Name, File Name, X, Y and Z; give the .txt file "
            "that HFSS writes beside the .ffd files, or an .npz",
            0,
        )
    if len(lines) == 1:
        raise lines.cut_short("any element")
    folder, unused_columns = Path(path).parent, len(header[1].split())
    ports: dict[str, int] = {}
    files, metres = [], []
    for index in range(1, len(lines)):
        port, file, position = _read_row(lines, index, folder, unused_columns)
        if ports.setdefault(port, index) != index:
            first = lines.places[ports[port]]
            raise lines.error(f"duplicate of the source on line {first}; remove one", index)
        files.append(file)
        metres.append(position)
    _warn_of_unlisted(lines.name, files)
    return ElementMap(list(ports), np.array(metres), _read_patterns(files))


def _read_row(
    lines: Lines, index: int, folder: Path, unused_columns: int
) -> tuple[str, Path, list[float]]:
    words = lines.texts[index].split()
    if len(words) < 5 + unused_columns:
        raise lines.error("expected a source, a file, X, Y and Z; export the map again", index)
    *names, x, y, z = words[: len(words) - unused_columns]
    position = [lines.number(word, index) for word in (x, y, z)]
    # Both names may have spaces, so the file that exists shows where the source's ends.
    for cut in range(len(names) - 1, 0, -1):
        stem = " ".join(names[cut:]).strip('"').removesuffix(".ffd")
        if _exists(file := folder / f"{stem}.ffd"):
            return " ".join(names[:cut]).strip('"'), file, position
    missing = f"{names[-1][:100].removesuffix('.ffd')}.ffd"
    raise lines.error(f"there is no file {missing!r}; put it in the map's folder", index)


def _exists(file: Path) -> bool:
    try:
        return file.is_file()
    except OSError:  # A damaged name can be too long.
        return False


def _warn_of_unlisted(name: str, files: list[Path]) -> None:
    """A map that lost its last rows is still a valid one."""

    def family(file: Path) -> str:
        return file.stem.rstrip("0123456789")

    siblings = {file for file in files[0].parent.glob("*.ffd") if family(file) == family(files[0])}
    if unlisted := sorted(siblings - set(files)):
        log.warning(
            "%s does not list %s (%d such files in all); check that the map is complete",
            name,
            unlisted[0].name,
            len(unlisted),
        )


def _read_patterns(files: list[Path]) -> FarField:
    first = read_ffd(files[0])
    require_memory(
        3 * len(files) * first.fields.nbytes,  # Building the array copies them twice.
        f"reading {len(files):,} patterns like {files[0]}",
        "export a coarser grid or fewer frequencies",
    )
    _, steps, *grid = first.fields.shape
    fields = np.empty((2, steps, len(files), *grid), complex)
    for element, file in enumerate(files):
        pattern = read_ffd(file) if element else first
        _check_alike(pattern, file, first, files[0])
        fields[:, :, element] = pattern.fields
    return first._replace(fields=fields)


def _check_alike(pattern: FarField, file: Path, first: FarField, first_file: Path) -> None:
    def alike(own: Floats | None, other: Floats | None) -> bool:
        if own is None or other is None:
            return own is other
        return own.shape == other.shape and np.allclose(own, other, rtol=1e-6, atol=1e-6)

    header = {"θ": "theta", "φ": "phi", "frequencies": "frequencies"}
    for line, (what, field) in enumerate(header.items(), 1):
        if not alike(getattr(pattern, field), getattr(first, field)):
            raise InputError(
                f"{file}, line {line}: it differs from {first_file.name} in its {what}; "
                "export all elements together"
            )

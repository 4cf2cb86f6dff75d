"""From the array's flags to its positions and its element."""

from __future__ import annotations

import re
from pathlib import Path

import qbeam
from qbeam.antenna.frequency import hertz_of
from qbeam.antenna.geometry.array import MAX_ELEMENTS
from qbeam.antenna.geometry.lattice import check_lattice_memory
from qbeam.cli.reading.values import Flags, is_file, numbers
from qbeam.files.readers.units import parse_pitch
from qbeam.support.errors import InputError

_BY = "[xX×*,]"
_ELEMENT_NAME = re.compile("backplane|isotropic|cos:.*")


def array_of(flags: Flags) -> qbeam.Array:
    """The array of --array, --layout or --embedded."""
    if flags["embedded"] is None or is_patch(flags):
        return positions_of(flags)
    return embedded_of(flags, positions_of(flags) if flags["array"] or flags["layout"] else None)


def is_patch(flags: Flags) -> bool:
    """Whether --embedded is a small patch that lends its pattern and coupling to a larger array."""
    if not (flags["embedded"] and flags.get("coupling") and (flags["array"] or flags["layout"])):
        return False
    from qbeam.files.readers.fields.ports import list_in

    return not (path := Path(flags["embedded"])).is_dir() or list_in(path) is not None


def embedded_of(flags: Flags, layout: qbeam.Array | None = None) -> qbeam.EmbeddedArray:
    """The array of --embedded."""
    settings = {name: flags[name] for name in ("frequency", "phase_reference", "ports")}
    return qbeam.read_embedded(flags["embedded"], layout=layout, **settings)


def positions_of(flags: Flags) -> qbeam.Array:
    """The array of --array or --layout."""
    frequency = hertz_of(flags["frequency"])
    if flags["layout"] is not None:
        settings = {name: flags[name] for name in ("units", "columns", "level", "where")}
        return qbeam.read_layout(flags["layout"], frequency=flags["frequency"], **settings)
    size = re.fullmatch(rf"\s*(-?\d{{1,18}})\s*{_BY}\s*(-?\d{{1,18}})\s*", flags["array"])
    if not size:
        raise InputError(f"--array takes a size such as 32x32, not {flags['array']!r}")
    spacing = (0.5, 0.5)
    if flags["pitch"] is not None:
        spacing = parse_pitch(flags["pitch"], frequency=frequency, units=flags["units"])
    elif flags["spacing"] is not None:
        if re.search(r"\d\s*([cmuµ]?m|in|mil|ft)\b", flags["spacing"]):
            raise InputError(
                f"--spacing is in wavelengths; for a length, use --pitch {flags['spacing']} "
                "with --frequency"
            )
        pitches = numbers("--spacing", flags["spacing"], "D or DXxDY", 1, 2, separator="[xX×]")
        spacing = (pitches[0], pitches[-1])
    nx, ny = int(size[1]), int(size[2])
    # Any direction's gain needs the lattice's tables, so refuse them before the grid is built.
    in_sky = "focus" in flags and not any(flags[name] for name in ("focus", "channels", "measured"))
    if in_sky and min(nx, ny) > 0 and nx * ny <= MAX_ELEMENTS:
        check_lattice_memory((nx, ny))
    return qbeam.Array.grid(nx, ny, spacing, frequency=frequency)


def element_of(text: str | None, array: qbeam.Array) -> str | qbeam.ElementPattern:
    """The name or the pattern of --element."""
    if text is not None and is_file(text, _ELEMENT_NAME):
        return qbeam.read_element(text, frequency=array.frequency)
    return "backplane" if text is None else text

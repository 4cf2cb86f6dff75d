"""Flags that contradict or need each other, and outputs that would replace an input."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from qbeam.cli.command import spelling
from qbeam.cli.flags import PLACE_FLAGS, TARGET_FLAGS
from qbeam.support.errors import InputError

ARRAY_FLAGS = {"array", "layout", "embedded"}

_ONE_OF_THEM = "give one of them"
# The remedy for each pair of flags that contradict each other.
_EXCLUSIVE = {
    ("array", "layout"): _ONE_OF_THEM,
    ("spacing", "pitch"): _ONE_OF_THEM,
    ("spacing", "layout"): _ONE_OF_THEM,
    ("pitch", "layout"): _ONE_OF_THEM,
    ("element", "embedded"): "the embedded file has each element's pattern, so drop --element",
    ("phases", "states"): _ONE_OF_THEM,
    ("incident", "feed"): _ONE_OF_THEM,
    **{
        (angle, name): "give each direction as --target THETA,PHI"
        for angle in ("theta", "phi")
        for name in sorted(TARGET_FLAGS)
    },
}
# For a flag that does nothing alone, the flags of which it needs one.
_NEEDS = {
    "spacing": ["array"],
    "pitch": ["array"],
    "phase_reference": ["embedded"],
    "ports": ["embedded"],
    "columns": ["layout"],
    "where": ["layout"],
    "level": ["layout"],
    "units": ["layout", "pitch", "feed", "focus"],
    "feed_exponent": ["feed"],
    "parameter": ["states"],
    "polarisation": ["states"],
    "channel_order": ["channels", "quiet_channels"],
}
_FILES = ("pattern", "layout", "embedded", "element", "stuck", "calibration", "groups", "coupling")


def given_flags(flags: Mapping[str, Any]) -> set[str]:
    """The flags that the user typed, among those that have no default."""
    return {
        name
        for name, value in flags.items()
        if value is not None and value is not False and value != ()
    }


def check_combinations(flags: Mapping[str, Any]) -> None:
    """Refuse flags that contradict each other, and one that would do nothing."""
    given = given_flags(flags)
    if not given & ARRAY_FLAGS:
        raise InputError("there is no array; give --array NXxNY, --layout FILE or --embedded FILE")
    for (first, second), remedy in _EXCLUSIVE.items():
        if {first, second} <= given:
            raise InputError(f"--{first} and --{second} contradict each other; {remedy}")
    for name, partners in _NEEDS.items():
        if name in given and not given.intersection(partners):
            needed = " or ".join(map(spelling, partners))
            raise InputError(f"{spelling(name)} does nothing without {needed}")
    if "cap" in given and given & TARGET_FLAGS and "target" not in given:
        raise InputError("--cap does nothing without a direction; drop it, or add a --target")


def input_files(flags: Mapping[str, Any]) -> list[str | Path]:
    """Every file that the problem flags may read."""
    files: list[str | Path] = [flags[name] for name in _FILES if flags.get(name)]
    for flag in PLACE_FLAGS:
        if (given := flags.get(flag.name)) and (flag.metavar or "").startswith(("FILE", "LOG")):
            numbers = (flag.metavar or "").count(",")  # that follow the file's name
            files += [
                text.rsplit(",", numbers)[0] for text in (given if flag.multiple else [given])
            ]
    for path in map(Path, flags["states"]):
        from qbeam.files.readers.states.read import state_files

        with suppress(InputError):  # Reading it will say what is wrong.
            files += state_files(path)
    if flags["embedded"]:
        from qbeam.files.readers.fields.ports import ports_in

        path = Path(flags["embedded"])
        with suppress(InputError):
            files += [port.file for port in ports_in(path)] if path.is_dir() else []
        files += path.parent.glob("*.[fF][fF][dD]")  # Those that a file of metadata may name.
    return files


def check_distinct(inputs: Iterable[str | Path], outputs: Iterable[str | Path | None]) -> None:
    """Refuse an output that would replace an input, or another output."""
    seen = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        if (real := os.path.realpath(path)) in seen and not Path(real).is_char_device():
            raise InputError(
                f"{path} is named twice, and would be overwritten; choose another path"
            )
        seen.add(real)

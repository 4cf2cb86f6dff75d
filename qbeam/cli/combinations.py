"""Flags that contradict or need each other, and outputs that would replace an input."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qbeam.support.errors import InputError

_ONE_OF_THEM = "give one of them"
_IN_THE_FILE = "the embedded file has each element's position and pattern"
_AS_TARGET = "give each direction as --target THETA,PHI"
_EXCLUSIVE = {
    ("array", "layout"): _ONE_OF_THEM,
    ("spacing", "pitch"): _ONE_OF_THEM,
    ("spacing", "layout"): _ONE_OF_THEM,
    ("pitch", "layout"): _ONE_OF_THEM,
    ("phases", "states"): _ONE_OF_THEM,
    ("incident", "feed"): _ONE_OF_THEM,
    **{
        (name, "embedded"): f"{_IN_THE_FILE}, so drop --{name}"
        for name in ("array", "layout", "spacing", "pitch", "element")
    },
    **{
        (angle, name): _AS_TARGET
        for angle in ("theta", "phi")
        for name in ("target", "focus", "channels")
    },
}
_NEEDS = {
    "columns": ["layout"],
    "where": ["layout"],
    "level": ["layout"],
    "feed_exponent": ["feed"],
    "units": ["layout", "pitch", "feed", "focus"],
    "parameter": ["states"],
}
_FILES = ("layout", "embedded", "element", "stuck", "calibration", "groups", "channels", "pattern")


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
    if not given & {"array", "layout", "embedded"}:
        raise InputError("there is no array; give --array NXxNY, --layout FILE or --embedded FILE")
    for (first, second), remedy in _EXCLUSIVE.items():
        if {first, second} <= given:
            raise InputError(f"--{first} and --{second} contradict each other; {remedy}")
    for name, partners in _NEEDS.items():
        if name in given and not given.intersection(partners):
            needed = " or ".join(f"--{partner}" for partner in partners)
            raise InputError(f"--{name.replace('_', '-')} does nothing without {needed}")
    if "cap" in given and given & {"focus", "channels"} and "target" not in given:
        raise InputError("--cap does nothing for a focus or a channel; drop it, or add a --target")


def input_files(flags: Mapping[str, Any]) -> list[str | Path]:
    """Every file that the problem flags may read."""
    files: list[str | Path] = [flags[name] for name in _FILES if flags.get(name)]
    for path in map(Path, flags["states"]):
        files += path.glob("*.[sS]*[pP]") if path.is_dir() else [path]
    if flags["embedded"]:
        files += Path(flags["embedded"]).parent.glob("*.[fF][fF][dD]")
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

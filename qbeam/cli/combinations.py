"""Flags that contradict or need each other, and outputs that would replace an input."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qbeam.cli.flags import ARRAY_RULES, BEAM_RULES, HARDWARE_RULES, TARGET_FLAGS
from qbeam.support.errors import InputError

_GROUPS = (ARRAY_RULES, HARDWARE_RULES, BEAM_RULES)
_EXCLUSIVE = {pair: remedy for rules in _GROUPS for pair, remedy in rules.exclusive.items()}
_NEEDS = {name: partners for rules in _GROUPS for name, partners in rules.needs.items()}
_FILES = ("pattern", *(name for rules in _GROUPS for name in rules.files))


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
            needed = " or ".join(f"--{partner.replace('_', '-')}" for partner in partners)
            raise InputError(f"--{name.replace('_', '-')} does nothing without {needed}")
    if "cap" in given and given.intersection(TARGET_FLAGS) and "target" not in given:
        raise InputError("--cap does nothing without a direction; drop it, or add a --target")


def input_files(flags: Mapping[str, Any]) -> list[str | Path]:
    """Every file that the problem flags may read."""
    files: list[str | Path] = [flags[name] for name in _FILES if flags.get(name)]
    files += [*flags.get("contour", ()), *flags.get("measured", ())]
    files += [text.rpartition(",")[0] for text in flags.get("quiet_channels", ())]
    for path in map(Path, flags["states"]):
        files += path.glob("*.[sS]*[pP]") if path.is_dir() else [path]
    if flags["embedded"]:
        path = Path(flags["embedded"])
        files += (
            path.glob("*.[fF][fF][dDsSeE]") if path.is_dir() else path.parent.glob("*.[fF][fF][dD]")
        )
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

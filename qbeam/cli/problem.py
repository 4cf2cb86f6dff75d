"""From the problem flags to a `Problem`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import qbeam
from qbeam.antenna.frequency import parse_frequency
from qbeam.files.readers.units import parse_pitch, parse_point
from qbeam.support.checks import finite
from qbeam.support.errors import InputError

_EXCLUSIVE = [
    ("array", "layout"),
    ("spacing", "pitch"),
    ("spacing", "layout"),
    ("pitch", "layout"),
    ("phases", "states"),
    ("incident", "feed"),
]
_NEEDS = {
    "columns": ["layout"],
    "where": ["layout"],
    "level": ["layout"],
    "feed_exponent": ["feed"],
    "units": ["layout", "pitch", "feed"],
}
_BY = "[xX×*,]"


def build_problem(flags: Mapping[str, Any], theta: float, phi: float) -> qbeam.Problem:
    """The problem that `flags` describe, aimed at (θ, φ)."""
    _check_combinations(
        {
            name
            for name, value in flags.items()
            if value is not None and value is not False and value != ()
        }
    )
    target = qbeam.Cap(theta, phi, flags["cap"])
    frequency = None if flags["frequency"] is None else parse_frequency(flags["frequency"])
    phases = 4 if flags["phases"] is None else flags["phases"]
    if flags["states"] is not None:
        phases = qbeam.read_states(flags["states"])
    array, stuck = _array(flags, frequency), flags["stuck"]
    return qbeam.Problem(
        array,
        target,
        phases,
        element=flags["element"],
        illumination=_illumination(flags, frequency),
        stuck=None if stuck is None else qbeam.read_stuck(stuck, array, phases=phases),
        objective=flags["objective"],
        avoid=avoided_regions(flags),
    )


def avoided_regions(flags: Mapping[str, Any]) -> list[qbeam.Avoid]:
    """The regions of --avoid."""
    form = "THETA,PHI,HALF_ANGLE[,WEIGHT]"
    return [qbeam.Avoid(*_numbers("--avoid", text, form, 3, 4)) for text in flags["avoid"]]


def check_distinct(inputs: list[str | None], outputs: list[str | None]) -> None:
    """Refuse an output that would replace an input, or another output."""
    seen = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, outputs):
        if (real := os.path.realpath(path)) in seen and not Path(real).is_char_device():
            raise InputError(
                f"{path} is named twice, and would be overwritten; choose another path"
            )
        seen.add(real)


def _check_combinations(given: set[str]) -> None:
    if not given & {"array", "layout"}:
        raise InputError("there is no array; give --array NXxNY or --layout FILE")
    for first, second in _EXCLUSIVE:
        if {first, second} <= given:
            raise InputError(f"--{first} and --{second} contradict each other; give one of them")
    for name, partners in _NEEDS.items():
        if name in given and not given.intersection(partners):
            needed = " or ".join(f"--{partner}" for partner in partners)
            raise InputError(f"--{name.replace('_', '-')} does nothing without {needed}")


def _numbers(flag: str, text: str, form: str, *counts: int, separator: str = ",") -> list[float]:
    parts = re.split(separator, text)
    if len(parts) not in counts:
        raise InputError(f"{flag} takes {form}, not {text!r}")
    return [finite(f"each value of {flag}", part) for part in parts]


def _array(flags: Mapping[str, Any], frequency: float | None) -> qbeam.Array:
    if flags["layout"] is not None:
        settings = {name: flags[name] for name in ("units", "columns", "level", "where")}
        return qbeam.read_layout(flags["layout"], frequency=frequency, **settings)
    size = re.fullmatch(rf"\s*(-?\d{{1,18}})\s*{_BY}\s*(-?\d{{1,18}})\s*", flags["array"])
    if not size:
        raise InputError(f"--array takes a size such as 32x32, not {flags['array']!r}")
    spacing = (0.5, 0.5)
    if flags["pitch"] is not None:
        spacing = parse_pitch(flags["pitch"], frequency=frequency, units=flags["units"])
    elif flags["spacing"] is not None:
        pitches = _numbers("--spacing", flags["spacing"], "D or DXxDY", 1, 2, separator="[xX×]")
        spacing = (pitches[0], pitches[-1])
    return qbeam.Array.grid(int(size[1]), int(size[2]), spacing, frequency=frequency)


def _illumination(
    flags: Mapping[str, Any], frequency: float | None
) -> qbeam.PlaneWave | qbeam.Feed | None:
    if flags["incident"] is not None:
        return qbeam.PlaneWave(*_numbers("--incident", flags["incident"], "THETA,PHI", 2))
    if flags["feed"] is None:
        return None
    place = parse_point(flags["feed"], frequency=frequency, units=flags["units"])
    exponent = flags["feed_exponent"]
    return qbeam.Feed(*place) if exponent is None else qbeam.Feed(*place, exponent)

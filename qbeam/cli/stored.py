"""A result file's problem, changed by flags."""

from __future__ import annotations

import copy
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import qbeam
from qbeam.antenna.frequency import parse_frequency
from qbeam.cli.combinations import ARRAY_FLAGS, check_combinations, given_flags
from qbeam.cli.flags import TARGET_FLAGS, flags_giving
from qbeam.cli.problem import Flags, array_of, beam_of, element_of, hardware_of
from qbeam.support.errors import InputError

_AIMING_FLAGS = {"theta", "phi"} | TARGET_FLAGS
GOAL_FLAGS = _AIMING_FLAGS | flags_giving("goal")
"""Beside an array, any of these describes a whole problem."""

# The flags that set an argument of `Problem`, unless it is only the flag of the same name.
_SET_BY = {
    "phases": {"phases", "states"},
    "illumination": {"incident", "feed"},
    "target": _AIMING_FLAGS,
    "quiet": {"quiet_channels"},
}


def changed_problem(stored: qbeam.Problem, flags: Flags) -> qbeam.Problem:
    """`stored`, with each part that a flag describes replaced."""
    given = given_flags(flags)
    if stored.objective == stored.replace(objective=None).objective:
        stored = stored.replace(objective=None)  # It may have another default after the changes.
    if flags["frequency"] is not None:
        stored = _at_frequency(stored, parse_frequency(flags["frequency"]))
    changes: dict[str, Any] = {}
    if isinstance(lit := stored.illumination, qbeam.Feed) and "feed" not in given:
        if "feed_exponent" in given:
            changes["illumination"] = replace(lit, exponent=flags["feed_exponent"])
        flags = {**flags, "feed_exponent": None}
    check_combinations(flags if given & ARRAY_FLAGS else {**flags, "array": "the stored one"})

    array = changes["array"] = _array(stored.array, flags, given)
    if given & {"embedded", "element"}:
        changes["element"] = element_of(flags["element"], array)

    def typed(arguments: dict[str, Any]) -> dict[str, Any]:
        return {name: each for name, each in arguments.items() if given & _SET_BY.get(name, {name})}

    hardware = hardware_of(flags, array, phases=stored.phases)
    changes |= typed(hardware)
    hardware = {name: changes.get(name, getattr(stored, name)) for name in (*hardware, "element")}
    changes |= typed(described := beam_of(flags, array, hardware))
    if given & {"theta", "phi", "cap"} and not given & TARGET_FLAGS:
        changes["target"] = _turned(stored, flags) or described["target"]
    # A diffuse surface has no other goal, so each takes the other's place.
    if "diffuse" in given:
        changes = {
            "target": [],
            "mask": None,
            "sidelobes": None,
            "cover": False,
            "quiet": (),
            **changes,
        }
    elif given & GOAL_FLAGS:
        changes["diffuse"] = False
    if "target" in changes and not any(isinstance(t, qbeam.Cap) for t in changes["target"]):
        changes.setdefault("cover", False)
    return stored.replace(**changes)


def _at_frequency(stored: qbeam.Problem, frequency: float) -> qbeam.Problem:
    """The same hardware and targets at another frequency."""
    if (own := stored.array.frequency) is None:
        array = copy.copy(stored.array)
        array.frequency = frequency
        return stored.replace(array=array)
    if sweep := getattr(stored.array, "sweep", None):
        sweep.at(frequency)  # Patterns of one other frequency serve a band, but not this.
    there, scale = stored.antenna.at(frequency), frequency / own

    def moved(place: Any) -> Any:
        if not isinstance(place, qbeam.Focus):
            return place
        return replace(place, x=place.x * scale, y=place.y * scale, z=place.z * scale)

    return stored.replace(
        array=there.array,
        illumination=there.illumination,
        target=map(moved, stored.request.given_targets),
        quiet=[qbeam.Quiet(map(moved, each.places), each.level_db) for each in stored.quiet],
    )


def _array(stored: qbeam.Array, flags: Flags, given: set[str]) -> qbeam.Array:
    if not given & (ARRAY_FLAGS | {"spacing", "pitch"}):
        return stored
    filled = {**flags, "frequency": stored.frequency}
    if stored.grid_size and not given & {"layout", "embedded"}:
        nx, ny, dx, dy = stored.grid_size
        filled["array"] = flags["array"] or f"{nx}x{ny}"
        filled["spacing"] = flags["spacing"] or f"{dx!r}x{dy!r}"
    elif not given & ARRAY_FLAGS:
        raise InputError("the result's array is no grid, so it has no pitch to change; add --array")
    array = array_of(filled)
    is_patch = {"embedded", "coupling"} <= given and len(array) < len(stored)
    return stored if is_patch and isinstance(array, qbeam.EmbeddedArray) else array


def _turned(stored: qbeam.Problem, flags: Flags) -> list[Any] | None:
    """The stored targets with the angles of --theta, --phi and --cap; None if they do not apply."""
    angles = {"theta": flags["theta"], "phi": flags["phi"], "half_angle": flags["cap"]}
    angles = {name: angle for name, angle in angles.items() if angle is not None}
    if angles.keys() == {"half_angle"}:
        if not stored.request.caps:
            raise InputError("--cap does nothing for this result's targets; drop it")
    elif not len(stored.targets) == len(stored.request.caps) == 1:
        return None
    return [
        replace(t, **angles) if isinstance(t, qbeam.Cap) else t
        for t in stored.request.given_targets
    ]


def is_json(path: str) -> bool:
    """Whether it is a file that starts like JSON. A pipe can be read only once, so it is not."""
    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    return False

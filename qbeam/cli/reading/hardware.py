"""From the hardware flags to what sets each element's weight."""

from __future__ import annotations

import re
from typing import Any

import qbeam
from qbeam.cli.reading.array import embedded_of
from qbeam.cli.reading.values import Flags, is_file, numbers, point

_GROUPS_NAME = re.compile(r"columns|rows|\d+[xX×]\d+")


def hardware_of(flags: Flags, array: qbeam.Array, *, phases: Any = 4) -> dict[str, Any]:
    """The arguments of a `Problem` that the hardware flags give, with `phases` as the default."""
    lit = _illumination(flags, array)
    if flags["states"]:
        phases = qbeam.read_states(
            flags["states"],
            frequency=array.frequency,
            parameter=flags["parameter"],
            incident=lit,
            polarisation=flags["polarisation"],
        )
    elif flags["phases"] is not None:
        phases = flags["phases"]
    stuck, calibration = flags["stuck"], flags["calibration"]
    return {
        "phases": phases,
        "illumination": lit,
        "stuck": None if stuck is None else qbeam.read_stuck(stuck, array, phases=phases),
        "calibration": None if calibration is None else qbeam.read_calibration(calibration, array),
        "groups": _groups(flags["groups"], array),
        "coupling": _coupling(flags, array),
    }


def _coupling(flags: Flags, array: qbeam.Array) -> qbeam.Coupling | None:
    if flags["coupling"] is None:
        return None
    is_patch = flags["embedded"] is not None and not isinstance(array, qbeam.EmbeddedArray)
    patch = embedded_of({**flags, "frequency": array.frequency}) if is_patch else None
    return qbeam.read_coupling(flags["coupling"], patch=patch, frequency=array.frequency)


def _groups(text: str | None, array: qbeam.Array) -> Any:
    return qbeam.read_groups(text, array) if text and is_file(text, _GROUPS_NAME) else text


def _illumination(flags: Flags, array: qbeam.Array) -> qbeam.PlaneWave | qbeam.Feed | None:
    if flags["incident"] is not None:
        return qbeam.PlaneWave(*numbers("--incident", flags["incident"], "THETA,PHI", 2))
    if flags["feed"] is None:
        return None
    place, exponent = point(flags["feed"], flags, array), flags["feed_exponent"]
    return qbeam.Feed(*place) if exponent is None else qbeam.Feed(*place, exponent)

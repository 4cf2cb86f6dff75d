"""From the flags of the array, the hardware and the beam to a `Problem`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import qbeam
from qbeam.antenna.frequency import hertz_of, parse_band
from qbeam.antenna.geometry.array import MAX_ELEMENTS
from qbeam.antenna.geometry.lattice import check_lattice_memory
from qbeam.cli.combinations import check_combinations
from qbeam.cli.flags import flags_giving
from qbeam.files.readers.units import WAVELENGTHS, parse_pitch, parse_point
from qbeam.spec.region import Target
from qbeam.spec.sidelobes import LOWEST
from qbeam.support.checks import finite
from qbeam.support.errors import InputError
from qbeam.support.numerals import plain

Flags = Mapping[str, Any]

_BY = "[xX×*,]"
_ELEMENT_NAME = re.compile("backplane|isotropic|cos:.*")
_GROUPS_NAME = re.compile(r"columns|rows|\d+[xX×]\d+")


def build_problem(flags: Flags) -> qbeam.Problem:
    """The problem that `flags` describe."""
    check_combinations(flags)
    array = array_of(flags)
    hardware = {"element": element_of(flags["element"], array), **hardware_of(flags, array)}
    return qbeam.Problem(array, **hardware, **beam_of(flags, array, hardware))


def array_of(flags: Flags) -> qbeam.Array:
    """The array of --array, --layout or --embedded."""
    if flags["embedded"] is None or is_patch(flags):
        return positions_of(flags)
    return embedded_of(flags, positions_of(flags) if flags["array"] or flags["layout"] else None)


def is_patch(flags: Flags) -> bool:
    """Whether --embedded and --coupling are of a small patch that stands for a larger array."""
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
    in_sky = "focus" in flags and not any(flags[name] for name in flags_giving("receiver"))
    if in_sky and min(nx, ny) > 0 and nx * ny <= MAX_ELEMENTS:
        check_lattice_memory((nx, ny))
    return qbeam.Array.grid(nx, ny, spacing, frequency=frequency)


def element_of(text: str | None, array: qbeam.Array) -> str | qbeam.ElementPattern:
    """The name or the pattern of --element."""
    if text is not None and is_file(text, _ELEMENT_NAME):
        return qbeam.read_element(text, frequency=array.frequency)
    return "backplane" if text is None else text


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


def beam_of(flags: Flags, array: qbeam.Array, hardware: Flags) -> dict[str, Any]:
    """The arguments of a `Problem` that the beam's flags give. A log is fitted on `hardware`."""
    return {
        "target": _targets(flags, array, hardware),
        "objective": flags["objective"],
        "avoid": avoided_regions(flags),
        "cover": flags["cover"],
        "band": None if flags["band"] is None else parse_band(flags["band"]),
        "sidelobes": _ceiling(flags["sidelobes"]),
        "mask": None if flags["mask"] is None else qbeam.read_mask(flags["mask"]),
        "diffuse": flags["diffuse"],
        "quiet": [_quiet(text, array, flags["channel_order"]) for text in flags["quiet_channels"]],
    }


def avoided_regions(flags: Flags) -> list[qbeam.Avoid]:
    """The regions of --avoid."""
    form = "THETA,PHI,HALF_ANGLE[,WEIGHT]"
    return [qbeam.Avoid(*numbers("--avoid", text, form, 3, 4)) for text in flags["avoid"]]


def _targets(flags: Flags, array: qbeam.Array, hardware: Flags) -> list[Target]:
    """Directions, sectors, contours, foci, channels and logs. With none, --theta and --phi."""
    targets: list[Target] = [_cap(text, flags["cap"]) for text in flags["target"]]
    targets += map(_sector, flags["sector"])
    targets += map(qbeam.read_contour, flags["contour"])
    targets += [qbeam.Focus(*point(text, flags, array)) for text in flags["focus"]]
    if flags["channels"] is not None:
        targets += qbeam.read_channels(flags["channels"], array, order=flags["channel_order"])
    if flags["measured"]:
        targets += qbeam.read_measured(flags["measured"], array, **hardware)
    aimed = any(flags[name] is not None for name in ("theta", "phi", "cap"))
    if any(flags[name] for name in flags_giving("goal")) and not aimed:
        return targets
    return targets or [qbeam.Cap(flags["theta"] or 0.0, flags["phi"] or 0.0, flags["cap"])]


def _cap(text: str, usual_half_angle: float | None) -> qbeam.Cap:
    parts = [plain(part) for part in text.split(",")]
    if not 2 <= len(parts) <= 4:
        raise InputError(f"--target takes THETA,PHI[,HALF_ANGLE[,LEVEL_DB]], not {text!r}")
    theta, phi, half_angle, level = [*parts, "", ""][:4]
    name = "each value of --target"
    return qbeam.Cap(
        finite(name, theta),
        finite(name, phi),
        finite(name, half_angle) if half_angle else usual_half_angle,
        _decibels(name, level or "0"),
    )


def _sector(text: str) -> qbeam.Sector:
    form, (*ranges, last) = "AZ0:AZ1,EL0:EL1[,LEVEL_DB]", text.split(",")
    level = "0"
    if len(ranges) == 2:
        level = last
    else:
        ranges.append(last)
    if len(ranges) != 2 or not all(each.count(":") == 1 for each in ranges):
        raise InputError(f"--sector takes {form}, as in --sector=-45:45,-12:-2, not {text!r}")
    (az_from, az_to), (el_from, el_to) = (
        numbers("--sector", each, form, 2, separator=":") for each in ranges
    )
    return qbeam.Sector((az_from, az_to), (el_from, el_to), _decibels("a sector's level", level))


def _quiet(text: str, array: qbeam.Array, order: str | None) -> qbeam.Quiet:
    path, _, level = text.rpartition(",")
    if not path:
        raise InputError(f"--quiet-channels takes FILE,DB, as in others.npy,-25, not {text!r}")
    level_db = _decibels("the DB of --quiet-channels FILE,DB", level)
    return qbeam.Quiet(qbeam.read_channels(path, array, order=order), level_db)


def _decibels(name: str, text: str) -> float:
    return finite(name, re.sub("dBc?$", "", plain(text), flags=re.I))


def _ceiling(text: str | None) -> float | str | None:
    if text is None or text.strip().lower() == LOWEST:
        return text
    return _decibels("--sidelobes, unless it is lowest,", text)


def numbers(flag: str, text: str, form: str, *counts: int, separator: str = ",") -> list[float]:
    """The numbers in a flag's value, of which there must be one of these `counts`."""
    parts = re.split(separator, text)
    if len(parts) not in counts:
        raise InputError(f"{flag} takes {form}, not {text!r}")
    return [finite(f"each value of {flag}", plain(part)) for part in parts]


def is_file(text: str, names: re.Pattern[str]) -> bool:
    """Whether `text` is meant as a path. A misspelt name is not, and gets the list of names."""
    return not names.fullmatch(text) and (os.path.lexists(text) or bool(re.search(r"[./\\]", text)))


def point(text: str, flags: Flags, array: qbeam.Array) -> tuple[float, float, float]:
    """A point in wavelengths."""
    # A frequency that came from a file serves for 300mm, but does not turn a bare 5 into metres.
    units = flags["units"] or (WAVELENGTHS if flags["frequency"] is None else None)
    return parse_point(text, frequency=array.frequency, units=units)

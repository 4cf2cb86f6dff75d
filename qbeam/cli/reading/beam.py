"""From the beam's flags to its targets and bounds."""

from __future__ import annotations

import re
from typing import Any

import qbeam
from qbeam.antenna.frequency import parse_band
from qbeam.cli.reading.values import Flags, numbers, point
from qbeam.spec.region import Target
from qbeam.spec.sidelobes import LOWEST
from qbeam.support.checks import finite
from qbeam.support.errors import InputError
from qbeam.support.numerals import plain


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
    if (flags["mask"] or flags["diffuse"]) and not aimed:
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

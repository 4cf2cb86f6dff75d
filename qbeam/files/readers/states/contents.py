"""What one file says of its states, and joining several such files."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qbeam.antenna.hardware.ports import SParameters
from qbeam.support.arrays import Complexes, Floats
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

log = logging.getLogger("qbeam")

_SAME_FREQUENCY = 1e-9  # relative

Angle = tuple[float | None, float | None]
"""θ and φ in degrees, each None if it is not swept."""


class Contents(NamedTuple):
    """`weights` has a row for each of the ascending `frequencies`, or one if there are none.

    `load` is a reflection with the impedance that it was measured against, if the file says.
    `by_angle` has the same states at each angle of incidence, if it sweeps that.
    """

    name: str
    weights: Complexes
    frequencies: Floats | None = None
    labels: list[str] | None = None
    load: SParameters | None = None
    by_angle: dict[Angle, Contents] | None = None


def joined(parts: Sequence[Contents], frequency: float | None) -> tuple[Complexes, Floats | None]:
    """The weights of all `parts` side by side, at the frequencies that they all cover."""
    bands = [part.frequencies for part in parts if part.frequencies is not None]
    if not bands:
        return np.hstack([part.weights for part in parts]), None
    for part in parts:
        _check_covers(part, frequency)
    low, high = max(band[0] for band in bands), min(band[-1] for band in bands)
    ends_first = min(zip(parts, bands, strict=True), key=lambda pair: pair[1][-1])[0]
    if low > high * (1 + _SAME_FREQUENCY):
        raise InputError(
            f"{ends_first.name} ends at {high / 1e9:g} GHz, and another state starts at "
            f"{low / 1e9:g} GHz; sweep all states over one band"
        )
    if max(band[-1] for band in bands) > high * (1 + _SAME_FREQUENCY):
        log.warning(
            "%s ends at %g GHz, before other states do; check that it is complete",
            ends_first.name,
            high / 1e9,
        )
    shared = np.unique(np.clip(np.concatenate(bands), low, max(low, high)))
    require_memory(100 * len(shared) * len(parts), "joining the sweeps", "use fewer frequencies")
    pairs = zip(parts, bands, strict=True)
    return np.column_stack([_resampled(s.weights[:, 0], band, shared) for s, band in pairs]), shared


def _check_covers(part: Contents, frequency: float | None) -> None:
    if part.frequencies is None:
        raise InputError(f"{part.name} has no frequencies, unlike other states' files; add them")
    low, high = part.frequencies[[0, -1]]
    if frequency and not low * (1 - _SAME_FREQUENCY) <= frequency <= high * (1 + _SAME_FREQUENCY):
        raise InputError(
            f"{part.name} covers {low / 1e9:g} to {high / 1e9:g} GHz, and {frequency / 1e9:g} GHz "
            "is outside that; check --frequency, and that the file is complete"
        )


def _resampled(weights: Complexes, known: Floats, wanted: Floats) -> Complexes:
    if np.array_equal(known, wanted):
        return weights
    magnitude = np.interp(wanted, known, np.abs(weights))
    return magnitude * np.exp(1j * np.interp(wanted, known, np.unwrap(np.angle(weights))))

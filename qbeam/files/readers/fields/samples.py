"""The record that the reader of every far-field format returns."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from qbeam.files.tables.rows import Lines
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

GAIN_PER_SQUARE_VOLT = 2 * math.pi / 376.730313  # of r·E, for 1 W
MAX_DECIBELS = 300

_STRONGEST = 1e30  # volts

Efficiencies = tuple[tuple[float, float], ...]


class Samples(NamedTuple):
    """A far field toward N directions, in the file's own order and ranges of angles.

    Attributes
    ----------
    theta, phi : (N,)
        Degrees. `phi` is None for a cut whose plane is not stated.
    values
        The complex Eθ and Eφ, shaped (2, ..., N), as r·E in volts for 1 W. Or, if the file does
        not have those, the real gain as a plain ratio, shaped (N,).
    hertz : (N,)
        None if the file states no frequency.
    lines : (N,)
        Where each sample stands, for messages.
    efficiencies
        Pairs of a frequency and the radiated over the accepted power there, if the file states it.
    origin
        The point that phases refer to, in metres.
    normalised_to
        The power that the fields are for, if it is not the incident one: "radiated" or "accepted".
    """

    name: str
    theta: Floats
    phi: Floats | None
    values: Numbers
    hertz: Floats | None = None
    lines: Integers | None = None
    efficiencies: Efficiencies = ()
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    normalised_to: str | None = None

    @property
    def has_phase(self) -> bool:
        return np.iscomplexobj(self.values)

    def gains(self) -> Floats:
        """The gain of both polarisations together, as a plain ratio."""
        if not self.has_phase:
            return self.values
        squares = np.abs(self.values.reshape(-1, len(self.theta))) ** 2
        return GAIN_PER_SQUARE_VOLT * squares.sum(axis=0)

    def place(self, sample: int) -> str:
        """The file's name, and the sample's line if it has one."""
        return self.name if self.lines is None else f"{self.name}, line {self.lines[sample]}"

    def error(self, message: str, sample: int) -> InputError:
        return InputError(f"{self.place(sample)}: {message}")


def joined(parts: list[Samples]) -> Samples:
    """The samples of one file's blocks, such as its frequencies, in one record."""
    arrays: dict[str, Any] = {
        key: np.concatenate([getattr(part, key) for part in parts], axis=-1)
        for key in ("theta", "phi", "values", "hertz", "lines")
        if getattr(parts[0], key) is not None
    }
    efficiencies = tuple(pair for part in parts for pair in part.efficiencies)
    return parts[0]._replace(**arrays, efficiencies=efficiencies)


def efficiency_of(hertz: float, radiated: float, accepted: float) -> Efficiencies:
    """The pair for one frequency, or none where a power of 0 or −1 stands for unknown."""
    is_known = 0 < radiated < math.inf and 0 < accepted < math.inf
    return ((hertz, min(radiated / accepted, 1.0)),) if is_known else ()


def efficiencies_at(frequencies: Floats, stated: Efficiencies) -> Floats:
    """The `stated` efficiencies, interpolated. They are 1 if none is stated."""
    hertz, shares = np.array(sorted(stated) or [(0.0, 1.0)]).T
    return np.interp(frequencies, hertz, shares)


def warn_of_turned_axes(name: str, given: list[list[float]], usual: list[list[float]]) -> None:
    """Warn unless the `given` axes, of any length, point along the `usual` unit vectors."""
    lengths = np.array([[math.hypot(*axis) or 1] for axis in given])
    if not np.allclose(given / lengths, usual, atol=1e-3):
        log.warning("%s has turned axes; they are taken as the array's own x, y and z", name)


def from_block(
    lines: Lines, start: int, theta: Floats, phi: Floats, values: Numbers, hertz: float | None
) -> Samples:
    """The samples that stand on consecutive `lines`, from the index `start`."""
    if len(huge := np.flatnonzero(~(np.abs(np.atleast_2d(values)) <= _STRONGEST).all(axis=0))):
        raise lines.error("this field is too strong to be real; export it again", start + huge[0])
    places = np.array(lines.line_numbers[start : start + len(theta)])
    frequencies = None if hertz is None else np.full(len(theta), hertz)
    return Samples(lines.name, theta, phi, values, frequencies, places)


def polarisations(parts: Floats) -> Complexes:
    """Eθ and Eφ, shaped (2, N), from N rows of their real and imaginary parts."""
    return (parts[:, 0::2] + 1j * parts[:, 1::2]).T


def from_decibels(decibels: Floats) -> Floats:
    """Ratios of power. Any that is absurdly large becomes infinite."""
    return 10 ** (np.where(decibels > MAX_DECIBELS, np.inf, decibels) / 10)


def new_frequency(lines: Lines, index: int, hertz: float, earlier: list[Samples]) -> float:
    """`hertz`, from the line at `index`, unless one of the `earlier` blocks has it too."""
    if hertz <= 0 or any(block.hertz is not None and block.hertz[0] == hertz for block in earlier):
        raise lines.error(
            "each frequency must be above 0, and come once; "
            "export each port or request to a file of its own",
            index,
        )
    return hertz

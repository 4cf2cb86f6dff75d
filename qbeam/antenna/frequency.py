"""Frequencies as users type them, and quantities that were swept over them."""

import copy
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qbeam.support.arrays import Floats, Numbers, frozen
from qbeam.support.checks import positive
from qbeam.support.errors import InputError
from qbeam.support.numerals import number_in, split_quantity

Model = TypeVar("Model")

SPEED_OF_LIGHT = 299_792_458.0

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_LOWEST_BARE_FREQUENCY = 1e5
# Files round their frequencies, so one this close to a sweep's end is taken for that end.
_SAME = 1e-3


def parse_frequency(value: str | float) -> float:
    """The hertz in "5.8GHz", "160 MHz", "5.8e9" or a number."""
    text, unit = split_quantity(str(value))
    number = number_in(text)
    if number is None or (unit and unit.lower() not in _HERTZ):
        raise InputError(f"cannot read the frequency {value!r}; write it as 5.8GHz or 160MHz")
    hertz = positive("frequency", number * _HERTZ.get(unit.lower(), 1.0))
    if not unit and hertz < _LOWEST_BARE_FREQUENCY:
        raise InputError(
            f"a frequency of {hertz:g} Hz is unlikely; add its unit, as in {hertz:g}GHz or "
            f"{hertz:g}MHz"
        )
    return hertz


def parse_band(text: str) -> tuple[float, float]:
    """The hertz in "26.6GHz:29.4GHz" or "26.6:29.4GHz"."""
    if text.count(":") != 1:
        raise InputError(f"--band takes LOW:HIGH, such as 26.6GHz:29.4GHz, not {text!r}")
    low, high = text.split(":")
    if not split_quantity(low)[1]:
        low += split_quantity(high)[1]
    return parse_frequency(low), parse_frequency(high)


def hertz_of(value: str | float | None) -> float | None:
    """An argument that is hertz, text such as "28GHz", or None."""
    if isinstance(value, str):
        return parse_frequency(value)
    return None if value is None else positive("frequency", value)


def frequency_text(hertz: float) -> str:
    """Such as "5.8 GHz"."""
    for unit in ("THz", "GHz", "MHz", "kHz"):
        if hertz >= (size := _HERTZ[unit.lower()]):
            return f"{hertz / size:.7g} {unit}"
    return f"{hertz:.7g} Hz"


class Sweep:
    """A complex quantity at ascending `frequencies`, which its first axis follows."""

    def __init__(self, frequencies: ArrayLike, values: Numbers, what: str) -> None:
        try:
            hertz = np.array(frequencies, float)
        except (TypeError, ValueError):
            raise InputError(f"the frequencies of {what} must be numbers, in hertz") from None
        if hertz.shape != values.shape[:1] or not len(hertz):
            raise InputError(f"{what} need a frequency for each of their {len(values)} rows")
        if not (np.isfinite(hertz).all() and hertz[0] > 0 and (np.diff(hertz) > 0).all()):
            raise InputError(f"the frequencies of {what} must be positive and ascend; sort them")
        self.frequencies: Floats = frozen(hertz)
        self.values, self._what = frozen(values), what

    @property
    def varies(self) -> bool:
        """Whether there is more than one frequency. With one, a band takes it for all."""
        return len(self.frequencies) > 1

    def chosen(self, frequency: float | None) -> float:
        """`frequency`, or the only one that there is."""
        if frequency is None and self.varies:
            raise InputError(f"{self._what} are given {self._span}; choose one with --frequency")
        return frequency or float(self.frequencies[0])

    @property
    def _span(self) -> str:
        low, high = map(frequency_text, self.frequencies[[0, -1]])
        return f"from {low} to {high}" if self.varies else f"only at {low}"

    def at(self, frequency: float) -> Numbers:
        """The values there, with magnitude and unwrapped phase interpolated linearly."""
        hertz = self.frequencies
        slack = min([_SAME * hertz[0], *np.diff(hertz) / 100])
        if not hertz[0] - slack <= frequency <= hertz[-1] + slack:
            raise InputError(
                f"{self._what} are given {self._span}, and not at {frequency_text(frequency)}; "
                "check --frequency and --band"
            )
        index, share = divmod(float(np.interp(frequency, hertz, np.arange(len(hertz)))), 1)
        below = self.values[int(index)]
        return between(below, self.values[int(index) + 1], share) if share else below


def uncached_copy(model: Model) -> Model:
    """A shallow copy without the cached properties, which would be wrong at another frequency."""
    other = copy.copy(model)
    for name in list(vars(other)):
        if isinstance(getattr(type(model), name, None), cached_property):
            delattr(other, name)
    return other


def between(below: Numbers, above: Numbers, share: float | Floats) -> Numbers:
    """A `share` of the way from one value to the next, linearly in magnitude and in phase."""
    magnitude = (1 - share) * np.abs(below) + share * np.abs(above)
    if not np.iscomplexobj(below):
        return magnitude
    # A zero has no phase, and takes its neighbour's.
    start = np.sign(np.where(below == 0, above, below))
    turn = share * np.angle(above * below.conj())
    return magnitude * start * (np.cos(turn) + 1j * np.sin(turn))  # Far faster than exp.

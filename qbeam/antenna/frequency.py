"""Frequencies as users type them."""

from qbeam.support.checks import positive
from qbeam.support.errors import InputError
from qbeam.support.numerals import number_in, split_quantity

SPEED_OF_LIGHT = 299_792_458.0

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_LOWEST_BARE_FREQUENCY = 1e5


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

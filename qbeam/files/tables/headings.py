"""What a column's heading says."""

import math
import re
import unicodedata
from typing import NamedTuple

from qbeam.support.numerals import number_in, split_quantity

# Kilometres and nanometres are here only to be refused, not overlooked.
_SPELLINGS = {
    "m": "m|met(?:er|re)s?",
    "cm": "cm|centimet(?:er|re)s?",
    "mm": "mm|millimet(?:er|re)s?",
    "um": "[uμ]m|microns?|micromet(?:er|re)s?",
    "km": "km",
    "nm": "nm",
    "in": "in|inch|inches",
    "mil": "mils?|thou",
    "ft": "ft|foot|feet",
    "wavelengths": "wavelengths?|lambdas?|wl|λ",
    "deg": "deg|degrees?|°|º",
    "rad": "rad|radians?",
    "db": "db",
    "linear": "lin|linear",
}
_BRACKETED = re.compile(r"(.*?)[(\[] ?(?:in )?([^)\]]*?) ?[)\]](.*)")
_SUFFIXED = re.compile(rf"(.+?)(?:[ _/,.:-]+(?:in[ _])?|(?=°))({'|'.join(_SPELLINGS.values())})")
_ASSIGNMENT = re.compile(r"([\w$]+) ?= ?'?([^\s')\];]+)")


class Heading(NamedTuple):
    """`Pos-X (mm)` has the name `pos x` and the unit `mm`. Each is empty where there is none."""

    title: str
    name: str
    unit: str


def parse_heading(title: str) -> Heading:
    """Split a heading into lower-case words and a unit."""
    title = " ".join(title.split())
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title[:200].replace("º", "°"))
    name, unit = unicodedata.normalize("NFKC", words).casefold(), ""
    if match := _BRACKETED.fullmatch(name):
        name, unit = f"{match[1]} {match[3]}", match[2]
    elif match := _SUFFIXED.fullmatch(name):
        name, unit = match[1], match[2]
    return Heading(title, " ".join(re.findall(r"[^\W_]+", name)), unit_name(unit) or unit)


def unit_name(text: str) -> str:
    """The usual name of the unit that `text` spells, or "" if it spells none."""
    text = text.strip(" ()[].").casefold()
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, text)), "")


def settings_in(title: str) -> dict[str, str]:
    """The variables and their values in a heading such as `phase - L='1mm' bias='3V'`."""
    return dict(_ASSIGNMENT.findall(title))


def without_settings(title: str) -> str:
    """A heading without what `settings_in` finds in it."""
    return re.sub(r"\(\s*\)|[-,;'\s]+$", "", _ASSIGNMENT.sub("", title)).strip()


def degrees_in(text: str) -> float:
    """The angle in "30", "30deg" or "0.5rad". It is NaN if there is none."""
    digits, unit = split_quantity(text)
    if (number := number_in(digits)) is None:
        return math.nan
    return math.degrees(number) if unit == "rad" else number

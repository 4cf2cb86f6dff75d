"""What states are called, and the order that their names give them."""

import re
from collections.abc import Sequence

from qbeam.files.tables.headings import settings_in
from qbeam.support.numerals import number_in

_SWITCH = {"off": 0, "on": 1}
_CODE = re.compile(r"'?(?:0b)?([01]{1,16})|0x([0-9a-f]{1,4})")


def whole_numbers(labels: Sequence[str]) -> list[int] | None:
    """The `labels` as whole numbers, if they all are."""
    numbers = [number_in(label) for label in labels]
    whole = [int(number) for number in numbers if number is not None and number.is_integer()]
    return whole if len(whole) == len(labels) else None


def state_numbers(labels: Sequence[str]) -> list[int] | None:
    """The state that each label stands for, if they count from 0 in decimal, bits or OFF and ON."""
    words = [label.lower() for label in labels]
    readings = whole_numbers(labels), [_SWITCH.get(w, -1) for w in words], list(map(_code, words))
    counted = list(range(len(labels)))
    return next((numbers for numbers in readings if sorted(numbers or []) == counted), None)


def _code(word: str) -> int:
    if not (match := _CODE.fullmatch(word)):
        return -1
    return int(match[1], 2) if match[1] else int(match[2], 16)


def labels_from(variables: dict[str, list[str]]) -> list[str]:
    """Each state's value of the one variable, or else `name=value` for each of them."""
    if len(variables) == 1:
        return next(iter(variables.values()))
    named = [[f"{name}={value}" for value in values] for name, values in variables.items()]
    return [" ".join(parts) for parts in zip(*named, strict=True)]


def shortened(titles: list[str]) -> list[str]:
    """What differs between titles such as `cell (bias = 0)` and `cell (bias = 5)`."""
    settings = list(map(settings_in, titles))
    variables = {name: [setting.get(name, "") for setting in settings] for name in settings[0]}
    varied = {name: values for name, values in variables.items() if len(set(values)) > 1}
    if varied and len(set(labels := labels_from(varied))) == len(titles):
        return labels
    return [re.sub(r"(?i)^state[ _]?(?=.)", "", title) for title in titles]

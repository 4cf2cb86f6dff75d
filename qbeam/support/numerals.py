"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Sequence

import numpy as np

from qbeam.support.arrays import Floats

# Minus signs, the spaces and apostrophes that group digits, and full-width characters.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2010\u2011\xa0\u202f\u2009\u2019", "----   '")
_TYPOGRAPHY |= {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_NUMBER = re.compile(r"'?[-+]?(\d+([.,' ]\d{3})*(\.\d*|,\d+)?|[.,]\d+)([eEdD][-+]?\d+)?")
_START_OR_GAP = re.compile(
    r"'?[-+]?[.,]?\d|=|#[A-Z#]|[-+]?(nan|inf|n/?a|none|null|tbd|\?+|-)$", re.I
)
_QUANTITY = re.compile(r"(.*[\d.])\s*([^\W\d_]+\.?|[°\"])")
_SPACED_GROUP = re.compile(r"(?<![\d.,])\d{1,3}([ ']\d{3})+(?!\d)")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_ONE = "is not a finite number; correct it, or start the line with # to skip it"


class BadNumber(ValueError):
    """The cell at `index` cannot be read with certainty. The message continues its text."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def plain(text: str) -> str:
    """`text` without typographic signs and outer spaces."""
    return (text if text.isascii() else text.translate(_TYPOGRAPHY)).strip()


def split_quantity(text: str) -> tuple[str, str]:
    """Split "20 mm" into its number and its unit, which is empty if there is none."""
    match = _QUANTITY.fullmatch(text := plain(text))
    return (match[1], match[2]) if match else (text, "")


def is_number(cell: str) -> bool:
    """Whether `cell` is a number in some locale, with or without a unit."""
    return len(cell) < 100 and bool(_NUMBER.fullmatch(split_quantity(cell)[0]))


def is_datum(cell: str) -> bool:
    """Whether `cell` is a number, a damaged one or a stand-in for one, and so not a heading."""
    return bool(_START_OR_GAP.match(plain(cell)))


def parse_numbers(cells: Sequence[str], *, semicolons: bool = False) -> Floats:
    """Finite numbers from cells that share one decimal mark, or `BadNumber`.

    `semicolons` says that those separated the cells, as they do where the mark is a comma.
    """
    numbers = None if semicolons else _convert(cells)
    if numbers is None:
        cells = [_ungroup(plain(cell).removeprefix("'")) for cell in cells]
        cells = _with_decimal_points(cells, semicolons)
        cells = [cell.replace("D", "e").replace("d", "e") for cell in cells]  # Fortran's exponent
        numbers = _convert(cells)
    if numbers is None:
        first = next(i for i, cell in enumerate(cells) if _convert([cell]) is None)
        raise BadNumber(first, _NOT_ONE)
    return numbers


def _convert(cells: Sequence[str]) -> Floats | None:
    try:
        numbers = np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
    # float() also takes nan, and 1_0 for ten.
    return numbers if np.isfinite(numbers).all() and "_" not in "".join(cells) else None


def _ungroup(cell: str) -> str:
    if " " in cell or "'" in cell:
        return _SPACED_GROUP.sub(lambda digits: re.sub("[ ']", "", digits[0]), cell)
    return cell


def _with_decimal_points(cells: list[str], semicolons: bool) -> list[str]:
    mark = _decimal_mark(cells, semicolons)
    other = "," if mark == "." else "."
    if suspects := [i for i, cell in enumerate(cells) if other in cell]:
        # 1.234 among decimal commas is a thousand only if a cell like 1.234,5 shows grouping.
        grouped = any(not _THOUSANDS_OR_DECIMALS.fullmatch(cells[i]) for i in suspects)
        for i in suspects:
            if not is_number(cells[i]):
                raise BadNumber(i, _NOT_ONE)
            if not _GROUPED[other].fullmatch(cells[i]) or not (grouped or mark == "."):
                raise BadNumber(i, f"is among numbers whose decimal mark is '{mark}'; use one mark")
            cells[i] = cells[i].replace(other, "")
    return cells if mark == "." else [cell.replace(",", ".") for cell in cells]


def _decimal_mark(cells: list[str], semicolons: bool) -> str:
    """The mark of the first cell that leaves no doubt, as 1,5 does and 1,500 does not."""
    doubtful = None
    for i, cell in enumerate(cells):
        if "," not in cell and "." not in cell:
            continue
        if _THOUSANDS_OR_DECIMALS.fullmatch(cell):
            doubtful = i if doubtful is None else doubtful
        elif is_number(cell):
            last, other = ",." if cell.rfind(",") > cell.rfind(".") else ".,"
            return last if cell.count(last) == 1 else other
    if doubtful is None:
        return "."
    if "," in cells[doubtful]:
        if semicolons:
            return ","
    elif not (semicolons and any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)):
        return "."  # Unless 750 stands beside 1.250 in a file from a decimal-comma country.
    raise BadNumber(
        doubtful,
        "may have a decimal mark or a thousands separator; "
        "save it with commas between cells, decimal points and no thousands separators",
    )


def number_in(text: str) -> float | None:
    """The one number that `text` spells, if it does."""
    try:
        return float(parse_numbers([text])[0])
    except BadNumber:
        return None

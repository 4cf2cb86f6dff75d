"""What a heading says of a column of a far field, as in `dB(GainTotal) []` or `re(rEPhi) [mV]`."""

import re
from typing import NamedTuple

import numpy as np

from qbeam.files.readers.fields.samples import MAX_DECIBELS
from qbeam.files.tables.headings import parse_heading, without_settings
from qbeam.files.tables.table import Table
from qbeam.support.arrays import Floats

_CALL = re.compile(
    r"(db(?:10|20)?(?:normalize)?|normalize|abs|mag|re|im|c?ang_(?:deg|rad)|phase)"
    r" ?\(([\w. ]+)\) ?(?:\[(.*)\])?"
)
_NAME = re.compile(
    "(?:db)?(?:reali[sz]ed|total|normali[sz]ed)?"
    "(?:(?P<power>gain|dir|directivity|grlz)|(?P<field>r?e)"
    "|(?P<loose>amplitude|magnitude|level|power|pattern|normali[sz]ed))"
    "(?P<polarisation>theta|phi|[lr]hcp|l3[xy]|co(?:pol)?|cross(?:pol)?)?(?:total)?(?:dbi?c?|dbm)?"
)
_VOLTS = {"kv": 1e3, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9, "pv": 1e-12, "fv": 1e-15}


class Quantity(NamedTuple):
    """A column. `part` is "size", "phase", "re" or "im", and `polarisation` is empty for both.

    `kind` is "power" for a gain, "field" for r·E, and "loose" for a word that could be either.
    """

    place: int
    kind: str
    polarisation: str
    part: str
    function: str
    unit: str

    def read(self, table: Table, numbers: Floats) -> Floats:
        """The column's `numbers` as radians if they are phases, and else as amplitudes."""
        if self.part == "phase":
            return numbers if "rad" in self.function + self.unit else np.radians(numbers)
        title = table.headings[self.place].title
        is_linear = self.function or self.kind == "field" or self.unit == "linear" or "[]" in title
        if "db" in f"{without_settings(title)} {self.unit}".lower() or (
            not is_linear and numbers.min() < 0
        ):
            # HFSS's dB10 and dB20 use that factor whatever they are applied to.
            misfit = {("db10", "field"): 2, ("db20", "power"): 0.5}
            decibels = numbers * misfit.get((self.function[:4], self.kind), 1)
            if decibels[row := int(decibels.argmax())] > MAX_DECIBELS:
                raise table.cell_error(row, self.place, "is too large for decibels; correct it")
            return 10 ** (decibels / 20)
        if not is_linear:
            raise table.error(f"{title!r} has no unit; call the column gain_dbi or gain_linear")
        if self.part == "size" and numbers[row := int(numbers.argmin())] < 0:
            raise table.cell_error(row, self.place, "is negative; for dB, call the column gain_dbi")
        if np.abs(numbers)[row := int(np.abs(numbers).argmax())] > 10 ** (MAX_DECIBELS / 10):
            raise table.cell_error(row, self.place, "is too large; correct it")
        if self.kind == "field" or re.match("(?i)amp|mag(?!\\()", title):
            return numbers * _VOLTS.get(self.unit.removesuffix("/m"), 1)
        return np.sqrt(numbers)


def quantity_in(table: Table, place: int) -> Quantity | None:
    """What a column holds, if it is a gain or a field."""
    title = without_settings(table.headings[place].title)
    if call := _CALL.fullmatch(title.casefold()):
        function, name, unit = call[1], call[2], (call[3] or "").strip()
    else:
        function, (_, name, unit) = "", parse_heading(title)
        unit = unit or table.unit(place)
    if not (match := _NAME.fullmatch(re.sub(r"[\W_]", "", name))):
        return None
    kind = next(kind for kind in ("power", "field", "loose") if match[kind])
    is_phase = function.startswith(("ang", "cang", "phase")) or unit in ("deg", "rad")
    part = "phase" if is_phase else function if function in ("re", "im") else "size"
    if part != "size" and kind != "field":
        return None
    polarisation = (match["polarisation"] or "").removesuffix("pol")
    return Quantity(place, kind, polarisation, part, function, unit)

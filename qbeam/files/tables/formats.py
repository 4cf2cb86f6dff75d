"""Recognising what a text file is by its content, whatever its name."""

import re
from enum import Enum

from qbeam.support.errors import InputError

_HEAD = 200_000  # characters: NEC lists every segment before its patterns
_NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_PATTERN = "give it to --element, or a folder with one for each port to --embedded"
_CONVERT = "convert it to a table theta,phi,gain_dbi for --element"
_SAVE = "save its rows as CSV or .xlsx"


def _row(count: int) -> str:
    return rf"[ \t]*{_NUMBER}(?:[ \t,;]+{_NUMBER}){{{count - 1}}}[ \t,;]*\n\s*"


class Format(Enum):
    """What a format is called, what to do with it in a table's place, and how its text looks.

    The first that matches is the file's. Text that matches none is taken for a table.
    """

    FFD = "an HFSS far field (.ffd)", _PATTERN, rf"\A\s*{_row(3) * 2}(frequenc|{_row(4) * 2})"
    FFS = "a CST far-field source (.ffs)", _PATTERN, r"\A\s*// *CST Farfield Source"
    FFE = "a Feko far field (.ffe)", _PATTERN, r"^## *File Type: *Far ?field"
    CST_FIELD = (
        "a CST far field",
        _PATTERN,
        r"^[ #]*Theta *\[deg\.?\][ \t]+Phi *\[deg\.?\][ \t]+Abs",
    )
    CST_LUDWIG_2 = (
        "a CST far field on an azimuth and elevation grid (Ludwig 2)",
        "set the plot's coordinate system to Spherical, and export it again",
        r"^[ #]*(Elev|Azim|Alpha|Epsil)[\w.]* *\[deg\.?\][ \t]+[\w.]+ *\[deg\.?\][ \t]+Abs",
    )
    CST_CURVES = (
        "a CST export of curves",
        "give it to --states if they are S-parameters",
        r'^(#"[^"\n]*"[ \t]+"[^"\n]*\]".*\n#'
        r"|( *Frequency / \w+  |.{1,60}  S.{1,99}/(abs|arg|re|im)).*\n)-{5}",
    )
    TOUCHSTONE = (
        "a Touchstone file",
        "give it to --states or --coupling",
        r"\A(\s*!.*\n)*+\s*(\[version\]|# *[kmg]?hz +[syzgh] +(ma|db|ri)\b)",
    )
    KEYSIGHT = (
        "a Keysight network analyser's CSV",
        "give one for each state to --states, or save Touchstone for --coupling",
        r'^"?BEGIN \w+_DATA\b',
    )
    ELEMENT_MAP = (
        "an HFSS element map",
        "give it to --embedded",
        r"\A\s*source ?name\s+file ?name\s+x\s+y\s+z\b",
    )
    PYAEDT = (
        "PyAEDT's antenna metadata",
        "give it to --embedded",
        r'\A\s*\{[\s\S]*"element_pattern"',
    )
    HFSS_XML = "HFSS's antenna metadata", "give it to --embedded", r"<ElementPatterns\b"
    FEKO = "a Feko file that holds no far field", "export an .ffe file", r"^## *File Type:"
    GRASP = "a GRASP cut file (.cut)", _CONVERT, rf"\A.*\n{_row(7)}({_row(4)}|{_row(6)}){{2}}"
    GRASP_GRID = "a GRASP grid file (.grd)", _CONVERT, r"^\+{4} *\n *1 *\n"
    MSI = "a Planet antenna file (.msi)", _CONVERT, r"^(HORIZONTAL|VERTICAL)[ \t]+\d+ *\n\s*\d"
    NEC = "NEC's output", _CONVERT, r"NUMERICAL ELECTROMAGNETICS CODE|- RADIATION PATTERNS -"
    NSI = "an export of NSI's antenna range", _CONVERT, r"^ *NSI ?2000 V\d|Data starts on next line"
    HTML = "an HTML page", _SAVE, r"\A\s*<(!doctype html|html|table)\b"
    XML = "XML", _SAVE, r"\A\s*(<\?xml|<!--|<!doctype|<\w[^<>]*>\s*<)"
    JSON = "JSON", _SAVE, r'\A\s*((\[\s*)?\{\s*"[^"]*"\s*:|\[\s*\[\s*-?\d)'
    PDF = "a PDF", _SAVE, r"\A\s*%PDF-\d"
    ARRAYS = (
        "a NumPy or MATLAB file",
        "give it to --embedded, --coupling or --channels, or save a table as CSV",
        r"\A(?!)",  # It is binary, so `Source` recognises it by its first bytes.
    )

    def __init__(self, title: str, advice: str, signature: str) -> None:
        self.title, self.advice, self.signature = title, advice, signature

    def refusal(self, name: str, wanted: str) -> InputError:
        """The error for a file of this format where `wanted` was expected."""
        return InputError(f"{name} is {self.title}, not {wanted}; {self.advice}")


def format_of(text: str) -> Format | None:
    """The format of a file's `text`, or None if it can only be a table."""

    def matches(signature: str) -> object:
        find = re.match if signature.startswith(r"\A") else re.search
        return find(signature, text[:_HEAD], re.I | re.M)

    return next((each for each in Format if matches(each.signature)), None)

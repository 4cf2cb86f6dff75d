"""Which columns of a table hold the states' values, and in what form."""

import logging
import re
from dataclasses import replace
from typing import NamedTuple

from qbeam.files.readers import weights
from qbeam.files.readers.weights import AMPLITUDE, GAIN, IMAGINARY, LOSS, REAL
from qbeam.files.tables.headings import unit_name, without_settings
from qbeam.files.tables.table import Table

log = logging.getLogger("qbeam")

_ROLE_WORDS = {
    "phase": "(?:unwrapped )?phases?(?: shift)?|c?ang(?:le)?|arg",
    "loss": LOSS,
    "amplitude": f"{AMPLITUDE}|{GAIN}|abs",
    "real": REAL,
    "imaginary": IMAGINARY,
}
VALUE_NAMES = f"(.* )?({'|'.join(_ROLE_WORDS.values())}|db(20)?)( ?\\d+)?( .*)?"
# The roles that together give a weight, the preferred first.
_FORMS = ("amplitude", "phase"), ("real", "imaginary"), ("loss", "phase"), ("phase",)

_S_PARAMETER = re.compile(r"(?<![a-z])St?(\([^(),]+,[^(),]+\)|\d,?\d(?!\d))", re.I)
_PORT_NUMBERS = re.compile(r"s(\d)(\d)|s\(?(\d{1,4})[,_] ?(\d{1,4})\)?", re.I)
_CST_PORTS = re.compile(r"S(\w+)(?:\((\d+)\))?,(\w+)(?:\((\d+)\))?", re.I)
_UNIT = re.compile(
    r"(?<![a-z])(?:in )?(deg(?:rees?)?|°|rad(?:ians?)?|db|lin(?:ear)?)(?:20)?(?![a-z])", re.I
)
_EMPTY_BRACKETS = re.compile(r"[(\[|][\s()]*[)\]|]")
_NOTE_OF_DECIBELS = re.compile(
    r"\b(amp\w*|mag\w*|gains?|loss(es)?|units?|values)\W+((is|are|given|in)\W+)*(db|decibels?)\b",
    re.I,
)


class Column(NamedTuple):
    """`dB(S(2,1)) - bias=3V` is the amplitude of the parameter `S(2,1)` in the state `bias=3V`.

    `place` is the column's index in the table. `role` is a key of `_ROLE_WORDS`; or "angle" if only
    the unit suggests a phase; or empty.
    """

    place: int
    role: str
    unit: str
    parameter: str = ""
    state: str = ""


def value_columns(
    table: Table, swept: int | None, conditions: list[int], parameter: str | None
) -> list[Column]:
    """The columns of amplitudes, losses, phases and parts, of every S-parameter.

    `swept` is the column of frequencies, and `conditions` are those of angles and polarisations.
    """
    places = [place for place in table.filled_columns() if place != swept]
    described = [_describe(table, place) for place in places if place not in conditions]
    columns = [column for column in described if column.role]
    # What is called exactly `phase` is never mistaken for a neighbour such as `phase_error`.
    exact = [
        _describe(table, place)._replace(role=role)
        for role, pattern in weights.ROLES.items()
        for place in table.matching(pattern)
    ]
    if len(weight_columns(exact)) == 2:
        columns = sorted(exact)
    elif any(column.parameter for column in columns):
        columns = _share_parameters(columns)
    if parameter is not None and not any(column.parameter for column in columns):
        log.warning("%s names no S-parameter, so --parameter has no effect", table.name)
    # A column in degrees is the phase only if no other is.
    if any(column.role in ("phase", "real") for column in columns):
        return [column for column in columns if column.role != "angle"]
    if columns or swept is None:
        return [c._replace(role="phase") if c.role == "angle" else c for c in columns]
    # A sweep may name only its states, as in `freq,OFF,ON`.
    if len(places) < 2 or any(table.unit(place) for place in places):
        return []
    table.warn("no heading says phase, so each column is taken for one")
    return [Column(place, "phase", "", state=table.headings[place].title) for place in places]


def _describe(table: Table, place: int) -> Column:
    """Take the S-parameter, the unit and the role out of a heading. The rest names the state."""
    heading = table.headings[place]
    text, parameter = heading.title[:300].replace("_", " "), ""
    if match := _S_PARAMETER.search(text):
        parameter = heading.title[match.start() : match.end()].replace(" ", "")
        text = text.replace(match[0], "", 1)
    units = [unit_name(unit) for unit in _UNIT.findall(without_settings(text))]
    # Brackets may hold the parameter or the state, and then they hold no unit.
    is_unit = not (parameter or re.search(r"[=\d]", heading.unit))
    unit = units[-1] if units else table.unit(place) if is_unit else ""
    for role, words in _ROLE_WORDS.items():
        rest, found = re.subn(f"(?i)(?<![a-z])({words})(?![a-z])", "", text, count=1)
        if found:
            return Column(place, role, unit, parameter, _state_name(rest))
    is_amplitude = unit in ("db", "linear") or "||" in text  # |S21| leaves its two bars.
    role = "amplitude" if is_amplitude else "angle" if unit in ("deg", "rad") else ""
    return Column(place, role, unit, parameter, _state_name(text))


def _state_name(rest: str) -> str:
    """What is left of a heading without its units and its emptied brackets."""
    rest = _EMPTY_BRACKETS.sub("", _UNIT.sub("", rest)).strip(" :,/")
    return " ".join(re.sub(r"^- |^-$", "", rest).split())


def _share_parameters(columns: list[Column]) -> list[Column]:
    """The columns that name a parameter. In `S21 (dB),phase_deg`, the phase is that of S21 too."""
    named = [column for column in columns if column.parameter]
    for parameter in dict.fromkeys(column.parameter for column in named):
        roles = {column.role for column in named if column.parameter == parameter}
        lacking = set() if roles & {"phase", "angle", "real"} else {"phase"}
        lacking |= set() if roles & {"amplitude", "loss", "real"} else {"amplitude", "loss"}
        bare = [column for column in columns if not column.parameter and column.role in lacking]
        named += [column._replace(parameter=parameter) for column in bare]
    return named


def of_parameter(table: Table, columns: list[Column], parameter: str | None) -> list[Column]:
    """The columns of the one S-parameter that is wanted."""
    present = list(dict.fromkeys(column.parameter.lower() for column in columns))
    if len(present) <= 1 and (parameter is None or not any(present)):
        return columns
    wanted = parameter_name(str(parameter)).replace(" ", "").lower()
    pair = port_pair(wanted)
    found = [name for name in present if name == wanted or (pair and _floquet_pair(name) == pair)]
    if len(found) != 1:
        names = " and ".join(list(dict.fromkeys(column.parameter for column in columns))[:8])
        raise table.error(f"it holds {names}; name one in --parameter")
    return [column for column in columns if column.parameter.lower() == found[0]]


def port_pair(parameter: str) -> tuple[int, int] | None:
    """The 2 and 1 of "S21" or "S(2,1)"."""
    if not (match := _PORT_NUMBERS.fullmatch(parameter.strip())):
        return None
    return int(match[1] or match[3]), int(match[2] or match[4])


def _floquet_pair(name: str) -> tuple[int, int] | None:
    """The 2 and 1 of `s21`, of `s(floquetport2:1,floquetport1:1)` and of `s(zmin:1,zmax:1)`."""
    name = name.replace("zmax", "1").replace("zmin", "2")
    return port_pair(re.sub(r"[a-z]*port|:\d+", "", name))


def parameter_name(name: str) -> str:
    """CST's `S2,1` as `S(2,1)`, and its `SZmax(1),Zmax(1)` as `S(Zmax:1,Zmax:1)`."""
    if not (match := _CST_PORTS.fullmatch(name.strip())):
        return name
    into, out_of = (":".join(filter(None, match.group(k, k + 1))) for k in (1, 3))
    return f"S({into},{out_of})"


def with_units(table: Table, columns: list[Column]) -> Table:
    """`table` with the units that its headings and notes give to the `columns`."""
    headings = list(table.headings)
    for column in columns:
        headings[column.place] = headings[column.place]._replace(unit=column.unit)
    table = replace(table, headings=headings)
    sizes = [column.place for column in columns if column.role in ("amplitude", "loss")]
    bare = [i for i in sizes if not table.unit(i) and not weights.in_decibels(table, i)]
    if bare and _note_says_decibels(table):
        headings = [h._replace(unit="db") if i in bare else h for i, h in enumerate(headings)]
    return replace(table, headings=headings)


def _note_says_decibels(table: Table) -> bool:
    """Whether a comment above the table puts the amplitudes in dB. Any such gets a warning."""
    notes = [line for line in table.preamble.split("\n") if _NOTE_OF_DECIBELS.search(line)]
    if not notes:
        return False
    says_so = not re.search(r"linear|convert", table.preamble, re.I)
    table.warn(
        f"the note {notes[0].strip()[:60]!r} speaks of dB and the header does not, so the "
        f"amplitudes are read as {'dB' if says_so else 'plain ratios'}; to settle it, call the "
        "column amplitude_db or amplitude_linear"
    )
    return says_so


def weight_columns(columns: list[Column]) -> dict[str, int]:
    """The columns, by role, that give one state's weights; none if they do not suffice."""
    by_role = {column.role: column.place for column in columns}
    form = next((form for form in _FORMS if set(form) <= set(by_role)), ())
    return {role: by_role[role] for role in form}

"""Reading a far field from a table: a user's own, a measured cut, or any of HFSS's reports.

θ, φ and the frequency may each be a column, or stand in the headings of the values, as in
`dB(GainTotal) [] - Freq='10GHz' Phi='90deg'`. Columns whose headings give them the same values are
one *trace*.

A heading must match as a whole, unlike one of states: here `rE Theta` is a field and no real part,
and `gain_error` is no gain.
"""

import logging
import re
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qbeam.antenna.frequency import parse_frequency
from qbeam.files.readers.fields.samples import MAX_DECIBELS, Samples, joined
from qbeam.files.readers.units import FREQUENCY, read_frequencies
from qbeam.files.tables.headings import degrees_in, parse_heading, settings_in, without_settings
from qbeam.files.tables.source import Source, naming_file
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Floats, Numbers
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_CALL = re.compile(
    r"(db(?:10|20)?(?:normalize)?|normalize|abs|mag|re|im|c?ang_(?:deg|rad)|phase)"
    r" ?\(([\w. ]+)\) ?(?:\[(.*)\])?"
)
_NAME = re.compile(
    "(?:db)?(?:reali[sz]ed|total|normali[sz]ed)?"
    "(?:(?P<power>gain|dir|directivity|grlz)|(?P<field>r?e)"
    "|(?P<vague>amplitude|magnitude|level|power|pattern|normali[sz]ed))"
    "(?P<polarisation>theta|phi|[lr]hcp|l3[xy]|co(?:pol)?|cross(?:pol)?)?(?:total)?(?:dbi?c?|dbm)?"
)
_VOLTS = {"kv": 1e3, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9, "pv": 1e-12, "fv": 1e-15}

_THETA, _PHI, _ANGLE = "theta|θ", "phi|φ", "angle|ang"
_PAIRS = ("theta", "phi"), ("lhcp", "rhcp"), ("l3x", "l3y"), ("co", "cross")
_SAME_SHAPE = 0.02  # of the peak's amplitude

_Settings = tuple[tuple[str, str], ...]  # The variables in a heading, with their values.


class _Quantity(NamedTuple):
    """A column. `part` is "magnitude", "phase", "re" or "im", and `polarisation` is empty for both.

    `kind` is "power" for a gain, "field" for r·E, and "vague" for a word that could be either.
    """

    place: int
    kind: str
    polarisation: str
    part: str
    function: str
    unit: str

    @property
    def is_total(self) -> bool:
        """Whether it is the magnitude of both polarisations together."""
        return not self.polarisation and self.part == "magnitude"

    def read(self, table: Table, numbers: Floats) -> Floats:
        """The column's `numbers` as radians if they are phases, and else as amplitudes."""
        if self.part == "phase":
            return numbers if "rad" in self.function + self.unit else np.radians(numbers)
        title = table.headings[self.place].title
        is_linear = self.function or self.kind == "field" or self.unit == "linear" or "[]" in title
        says_decibels = "db" in f"{without_settings(title)} {self.unit}".lower()
        if says_decibels or (not is_linear and numbers.min() < 0):
            # HFSS's dB10 and dB20 use that factor whatever they are applied to.
            corrections = {("db10", "field"): 2, ("db20", "power"): 0.5}
            decibels = numbers * corrections.get((self.function[:4], self.kind), 1)
            if decibels[row := int(decibels.argmax())] > MAX_DECIBELS:
                raise table.cell_error(row, self.place, "is too large for decibels; correct it")
            return 10 ** (decibels / 20)
        if not is_linear:
            raise table.error(f"{title!r} has no unit; call the column gain_dbi or gain_linear")
        if self.part == "magnitude" and numbers[row := int(numbers.argmin())] < 0:
            raise table.cell_error(row, self.place, "is negative; for dB, call the column gain_dbi")
        if np.abs(numbers)[row := int(np.abs(numbers).argmax())] > 10 ** (MAX_DECIBELS / 10):
            raise table.cell_error(row, self.place, "is too large; correct it")
        if self.kind == "field" or re.match("(?i)amp|mag(?!\\()", title):
            return numbers * _VOLTS.get(self.unit.removesuffix("/m"), 1)
        return np.sqrt(numbers)


def _quantity_in(table: Table, place: int) -> _Quantity | None:
    """What a column holds, if it is a gain or a field."""
    title = without_settings(table.headings[place].title)
    if call := _CALL.fullmatch(title.casefold()):
        function, name, unit = call[1], call[2], (call[3] or "").strip()
    else:
        function, (_, name, unit) = "", parse_heading(title)
        unit = unit or table.unit(place)
    if not (match := _NAME.fullmatch(re.sub(r"[\W_]", "", name))):
        return None
    kind = next(kind for kind in ("power", "field", "vague") if match[kind])
    is_phase = function.startswith(("ang", "cang", "phase")) or unit in ("deg", "rad")
    part = "phase" if is_phase else function if function in ("re", "im") else "magnitude"
    if part != "magnitude" and kind != "field":
        return None
    polarisation = (match["polarisation"] or "").removesuffix("pol")
    return _Quantity(place, kind, polarisation, part, function, unit)


def read_field_table(source: Source) -> Samples:
    """The samples of all the table's columns of values."""
    names = f"{_THETA}|{_PHI}|{_ANGLE}|(.* )?(gain|dir|directivity)( .*)?"
    table = read_table(source, names=names)
    traces: dict[_Settings, list[_Quantity]] = defaultdict(list)
    for place in table.filled_columns():
        if quantity := _quantity_in(table, place):
            traces[tuple(settings_in(table.headings[place].title).items())].append(quantity)
    traces = {settings: _needed(trace) for settings, trace in traces.items()}
    used = {quantity.place for trace in traces.values() for quantity in trace}
    theta, phi, angle, swept = (
        next(iter(table.matching(pattern)), None) for pattern in (_THETA, _PHI, _ANGLE, FREQUENCY)
    )
    if has_bare_angle := theta is None and angle is not None:
        theta = angle
    if not traces or (theta is None and not all(_setting(each, _THETA) for each in traces)):
        raise _unknown_header(table)
    places = [place for place in (theta, phi) if place is not None] + sorted(used)
    numbers = dict(zip(places, table.numbers(places), strict=True))
    hertz = _frequencies(table, swept)
    parts: list[Samples] = []
    for settings, trace in traces.items():
        thetas = _angles(table, theta, numbers, _setting(settings, _THETA))
        phis = _angles(table, phi, numbers, _setting(settings, _PHI))
        if stated := _setting(settings, FREQUENCY):
            with naming_file(table.name):
                hertz = np.full(len(table), parse_frequency(stated))
        assert thetas is not None
        values = _values(table, trace, numbers, quiet=bool(parts))
        parts.append(Samples(table.name, thetas, phis, values, hertz, np.array(table.line_numbers)))
    if len({(part.phi is None, part.hertz is None, part.has_phase) for part in parts}) > 1:
        raise table.error("its columns hold different kinds of quantity; export one kind")
    samples = joined(parts)
    _refuse_repeats(table, samples, list(map(dict, traces)), {*places, swept})
    if has_bare_angle:
        table.warn(
            f"{table.headings[places[0]].title!r} is taken for θ, the angle from the "
            f"normal{', and the pattern for the same all round' * (samples.phi is None)}; the "
            f"peak is at {samples.theta[samples.gains().argmax()]:g}°"
        )
    return samples


def _needed(trace: list[_Quantity]) -> list[_Quantity]:
    """The columns that say most: the complex fields, or else a total, or else polarisations."""
    if _has_fields(trace):
        return [q for q in trace if q.kind == "field" and q.polarisation in ("theta", "phi")]
    for kind in ("power", "field"):
        if totals := [q for q in trace if q.is_total and q.kind == kind]:
            return totals
    return [q for q in trace if q.kind != "vague"] or trace


def _has_fields(trace: list[_Quantity]) -> bool:
    """Whether the columns give both Eθ and Eφ as complex numbers."""
    parts = [
        {q.part for q in trace if (q.kind, q.polarisation) == ("field", polarisation)}
        for polarisation in ("theta", "phi")
    ]
    return all(own >= {"re", "im"} or own >= {"magnitude", "phase"} for own in parts)


def _unknown_header(table: Table) -> InputError:
    hint = "; θ is 90° − elevation" if table.matching("el|elev|elevation") else ""
    return table.header_error(
        f"theta,phi,gain_dbi, or theta,gain_dbi for a pattern that is the same all round{hint}"
    )


def _setting(settings: _Settings, pattern: str) -> str | None:
    """The value that a heading gives to the variable whose name matches."""
    return next((value for key, value in settings if re.fullmatch(pattern, key, re.I)), None)


def _angles(
    table: Table, column: int | None, numbers: dict[int, Floats], stated: str | None
) -> Floats | None:
    """Degrees for each row, from a column or else from a heading."""
    if column is not None:
        degrees = table.degrees(column, numbers[column])
        if len(wild := np.flatnonzero(np.abs(degrees) > 360.001)):
            raise table.cell_error(wild[0], column, "is over a full turn; correct it")
        return degrees
    if stated is not None and np.isnan(degrees_in(stated)):
        raise table.error(f"{stated[:30]!r} in its header is no angle; write it as Phi='90deg'")
    return None if stated is None else np.full(len(table), degrees_in(stated))


def _frequencies(table: Table, column: int | None) -> Floats | None:
    if column is None:
        return None
    if len({row[column] for row in table.rows}) > 1:
        return read_frequencies(table, column)
    with suppress(InputError):  # One frequency is only a note, and may lack its unit.
        return read_frequencies(table, column)
    return None


def _values(
    table: Table, trace: list[_Quantity], numbers: dict[int, Floats], *, quiet: bool
) -> Numbers:
    """The complex Eθ and Eφ if the columns give them, and else the gain."""

    def read(quantity: _Quantity) -> Floats:
        return quantity.read(table, numbers[quantity.place])

    def field(polarisation: str) -> Numbers | None:
        own = {q.part: q for q in reversed(trace) if q.polarisation == polarisation}
        if "re" in own and "im" in own:
            return read(own["re"]) + 1j * read(own["im"])
        if "magnitude" in own and "phase" in own:
            return read(own["magnitude"]) * np.exp(1j * read(own["phase"]))
        return read(own["magnitude"]) if "magnitude" in own else None

    if _has_fields(trace):
        return np.array([field("theta"), field("phi")])
    if totals := [q for q in trace if q.is_total]:
        first, *others = (read(quantity) for quantity in totals)
        shapes = [each / (each.max() or 1) for each in (first, *others)]
        if not quiet and np.ptp(shapes, axis=0).max() > _SAME_SHAPE:
            title = table.headings[totals[0].place].title
            log.warning("%s has several patterns, and %r is used", table.name, title)
        return first**2
    fields = {q.polarisation: field(q.polarisation) for q in trace}
    found = {key: values for key, values in fields.items() if values is not None}
    if not found:
        raise _unknown_header(table)
    chosen = next((pair for pair in _PAIRS if set(pair) <= set(found)), list(found)[:1])
    if len(chosen) == 1 and not quiet:
        log.warning(
            "%s has only the polarisation %s, and what the other radiates is left out; "
            "export the total, such as GainTotal",
            table.name,
            *chosen,
        )
    return np.sum([np.abs(found[key]) ** 2 for key in chosen], axis=0)


def _refuse_repeats(
    table: Table, samples: Samples, settings: list[dict[str, str]], read: set[int | None]
) -> None:
    """Refuse a direction that is listed twice, and name any other variable that explains it."""
    keys = np.array(
        [each for each in (samples.theta, samples.phi, samples.hertz) if each is not None]
    )
    order = np.lexsort(keys)
    if not len(same := np.flatnonzero(~np.diff(keys[:, order]).any(axis=0))):
        return
    (first_trace, second_trace), (first, second) = np.divmod(order[same[0] :][:2], len(table))
    differing = [
        heading.title
        for place, heading in enumerate(table.headings)
        if place not in read and table.rows[first][place] != table.rows[second][place]
    ]
    differing += [k for k, v in settings[first_trace].items() if settings[second_trace].get(k) != v]
    remedy = f"if {differing[0]!r} is swept too, export one of its values" if differing else ""
    raise table.error(
        f"duplicate of the direction on line {table.line_numbers[first]}; {remedy or 'remove one'}",
        second,
    )

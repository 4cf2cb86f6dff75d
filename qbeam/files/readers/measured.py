"""Reading a log of patterns and their readings, and fitting a channel to each receiver."""

import logging
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qbeam.analysis.fitting import Readings, fit_channel
from qbeam.antenna.geometry.array import Array
from qbeam.files.atomic import StrPath
from qbeam.files.readers.pattern_lists import Column, parse_list
from qbeam.files.readers.state_numbers import check_range
from qbeam.files.tables.headings import parse_heading
from qbeam.files.tables.source import Source
from qbeam.problem import Problem
from qbeam.spec.targets import Channel
from qbeam.support.arrays import Numbers
from qbeam.support.checks import instance
from qbeam.support.errors import InputError
from qbeam.support.numerals import number_in, split_quantity

log = logging.getLogger("qbeam")

_READING = re.compile(
    r"\b(p|pwr|power|rssi?|rsrp|snr|rx|prx|s\d\d|readings?|level|gain|receiver|measured|"
    r"dbm?|mw|re|real|im|imag\w*|i|q|mag\w*|amp\w*|abs|phase|arg)\d*\b"
)
_SETTING = re.compile(
    r"\b(index|idx|id|no|number|step|iter\w*|time\w*|date|seconds|freq\w*|temp\w*|tx|best|max|"
    r"theta|phi|pattern)\b"
)
_REAL, _IMAGINARY = re.compile(r"\b(re|real|i)\d*\b"), re.compile(r"\b(im|imag\w*|q)\d*\b")
_AMPLITUDE, _PHASE = re.compile(r"\b(mag\w*|amp\w*|abs)\b"), re.compile(r"\b(phase|arg)\d*\b")
_UNITS = {"dbm": "dBm", "db": "dB", "mw": "mW", "w": "W", "linear": "linear", "lin": "linear"}
_HIGHEST_DB = 400


def unaimed(array: Array, phases: int | ArrayLike, **hardware: Any) -> Problem:
    """A problem for this hardware, with a placeholder for the receiver that is to be measured."""
    return Problem(
        array, Channel(np.ones(len(instance("array", array, Array)))), phases, **hardware
    )


def read_measured(
    path: StrPath | Iterable[StrPath], array: Array, phases: int | ArrayLike, **hardware: Any
) -> list[Channel]:
    """A channel, fitted to a log of patterns and readings, for each of its columns of readings.

    Each channel's |E|² is its predicted reading, and its `fit` says how far to trust that.
    `phases` and `hardware`, such as `stuck`, must be those of the `Problem` that gets it. Several
    logs give their receivers one after the other.
    """
    antenna, channels = unaimed(array, phases, **hardware).antenna, []
    for each in [path] if isinstance(path, str | PathLike) else path:
        name = str(each)
        listed = parse_list(Source.read(each), array, antenna.typical_values)
        if listed.is_hex and antenna.num_states != 2:
            raise InputError(
                f"{name} has hex strings, which hold 2 states and not {antenna.num_states}; "
                "add --phases 2"
            )
        check_range(listed.patterns, antenna.num_states, name)
        for readings in _receivers(listed.columns, name):
            channels.append(fit_channel(antenna, listed.patterns, readings))
    return channels


class _Quantity:
    """A column as numbers, with NaN where a cell has none; the words of its title; its unit."""

    def __init__(self, column: Column) -> None:
        heading = parse_heading(column.title)
        self.title, self.words = heading.title, f"{heading.name} {heading.unit}".strip()
        parts = [(cell, "") if _is_complex(cell) else split_quantity(cell) for cell in column.cells]
        self.values = np.array([_number(text) for text, _ in parts])
        self.finite = self.values[np.isfinite(self.values)]
        suffix = Counter(unit for _, unit in parts).most_common(1)[0][0].lower()
        self.unit = next(
            (_UNITS[w] for w in [suffix, *self.words.split()[::-1]] if w in _UNITS), ""
        )

    @property
    def may_be_readings(self) -> bool:
        """False for a setting's title, and for numbers that never fall, as a counter's."""
        if np.iscomplexobj(self.finite):
            return True
        steps = np.diff(self.finite)
        return len(self.finite) > 0 and not _SETTING.search(self.words) and (steps < 0).any()


def _is_complex(cell: str) -> bool:
    return bool(re.search(r"[\d.] ?[ij]\)?$", cell))


def _number(text: str) -> complex:
    if _is_complex(text):
        with suppress(ValueError):
            return complex(text.replace(" ", "").replace("i", "j").replace("+-", "-"))
    return np.nan if (number := number_in(text)) is None else number


def _receivers(columns: list[Column], name: str) -> list[Readings]:
    """The readings of each receiver. Where some titles name readings, only those columns count."""
    quantities = [each for each in map(_Quantity, columns) if len(each.finite)]
    likely = [each for each in quantities if each.may_be_readings]
    named = [each for each in likely if each.unit or _READING.search(each.words)]
    if not (chosen := named or likely):
        _refuse_named_values(columns, name)
        raise InputError(
            f"{name} has patterns but no readings that rise and fall; put each pattern's reading "
            "on its line, before or after it"
        )
    if left_out := [each.title or "an unnamed column" for each in quantities if each not in chosen]:
        log.info("%s: not taken for readings: %s", name, ", ".join(left_out)[:200])
    _refuse_unnamed_parts(chosen, name)
    found: list[tuple[str, str, Numbers]] = []
    while chosen:
        first = chosen.pop(0)
        if chosen and (field := _complex_readings(first, chosen[0], name)) is not None:
            found.append((first.title, "complex", field))
            chosen.pop(0)
        else:
            found.append((first.title, *_unit_and_values(first, name)))
    labels = [f"{name}, {title[:40] or f'reading {k + 1}'}" for k, (title, *_) in enumerate(found)]
    return [
        Readings(label if len(found) > 1 else name, unit, values)
        for label, (_, unit, values) in zip(labels, found, strict=True)
    ]


def _refuse_named_values(columns: list[Column], name: str) -> None:
    for column in columns:
        cells = [cell for cell in column.cells if re.search(r"\w ?= ?[-+]?\.?\d", cell)]
        if 2 * len(cells) > len(column.cells):
            raise InputError(
                f"{name} has no readings, but cells written as name=value, such as "
                f"{cells[0][:30]!r}; keep only the values, and put the names in a header line"
            )


def _refuse_unnamed_parts(chosen: list[_Quantity], name: str) -> None:
    """Two untitled columns around zero may be real and imaginary parts."""
    if len(chosen) != 2 or any(each.title or each.unit for each in chosen):
        return
    both = np.concatenate([each.finite for each in chosen])
    if not np.iscomplexobj(both) and both.min() < 0 and both.max() > -1:
        raise InputError(
            f"the two columns of readings in {name} may be one complex value or two receivers; "
            "add a header that calls them real and imag, or rx1_dbm and rx2_dbm"
        )


def _complex_readings(first: _Quantity, second: _Quantity, name: str) -> Numbers | None:
    """The values of two columns that are real and imaginary, or size and phase; else None."""
    if _REAL.search(first.words) and _IMAGINARY.search(second.words):
        return first.values + 1j * second.values
    if not _PHASE.search(second.words):
        return None
    if not re.search("deg|rad", second.words) and np.abs(second.finite).max() <= 2 * np.pi:
        raise InputError(f"the phases in {name} could be radians; call them phase_rad or phase_deg")
    radians = second.values if "rad" in second.words else np.radians(second.values)
    return Readings(name, *_unit_and_values(first, name)).fields * np.exp(1j * radians)


def _unit_and_values(column: _Quantity, name: str) -> tuple[str, Numbers]:
    """The unit and the readings of one column."""
    if np.iscomplexobj(column.values):
        return "complex", column.values
    is_negative, unit = column.finite.min() < 0, column.unit
    if not unit.startswith("dB") and _AMPLITUDE.search(column.words) and not is_negative:
        return "linear", column.values**2
    if not unit and not is_negative:
        log.warning(
            "%s: no reading is negative, so they are taken for linear power; to say which they "
            "are, call their column power_linear or power_dbm",
            name,
        )
    unit = unit or ("dBm" if is_negative else "linear")
    if np.abs(column.finite).max() > _HIGHEST_DB if unit.startswith("dB") else is_negative:
        worst = (
            column.finite[np.abs(column.finite).argmax()] if "dB" in unit else column.finite.min()
        )
        raise InputError(
            f"{name} has a reading of {worst:g}, which is no power in {unit}; "
            "if that reading failed, empty its cell"
        )
    return unit, column.values

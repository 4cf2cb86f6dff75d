"""Reading states from a table.

A *long* table has a row for each state and frequency. A *wide* one has a row for each frequency,
and columns for each state. Either may repeat its states for several `Conditions`.
"""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from qbeam.antenna.hardware.ports import SParameters
from qbeam.antenna.hardware.states import MAX_STATES
from qbeam.files.readers.elements import ELEMENT, RECEIVER, STATE
from qbeam.files.readers.states.columns import (
    VALUE_NAMES,
    Column,
    of_parameter,
    value_columns,
    weight_columns,
    with_units,
)
from qbeam.files.readers.states.conditions import (
    CONDITIONS,
    TE_OR_TM,
    Angle,
    Conditions,
    Variables,
    completed,
)
from qbeam.files.readers.states.cst import MODEL_UNIT
from qbeam.files.readers.units import FREQUENCY, read_frequencies, warn_of_other_frequency
from qbeam.files.readers.weights import read_weights
from qbeam.files.tables.headings import settings_in
from qbeam.files.tables.rows import held_messages
from qbeam.files.tables.table import Table
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.numerals import number_in

log = logging.getLogger("qbeam")

HEADINGS = f"{STATE}|{FREQUENCY}|{VALUE_NAMES}"
_LABEL = "(.* )?(label|name|code|bits?|word|v|volts?|voltage|bias|dac|size|length|width)( .*)?"
# Units that no amplitude has: of a bias, a size, an angle, a component or a frequency.
_OTHER_UNITS = (
    f"[fpnuμmckg]?(v|a|m|f|h|hz|s|ohms?|ω)|volts?|in|mil|wavelengths|deg|rad|°?c|{MODEL_UNIT}"
)
_SWITCH = {"off": 0, "on": 1}
_BITS_OR_HEX = re.compile(r"'?(?:0b)?([01]{1,16})|0x([0-9a-f]{1,4})")


class Contents(NamedTuple):
    """What the file `name` says of K states.

    Attributes
    ----------
    weights : (F, K)
        At each of the rising `frequencies`. F is 1 if there are none.
    by_angle
        The `weights` at each angle of incidence, if the file sweeps that.
    polarised
        Whether the file names polarisations.
    load
        A reflection with the impedance that it was measured against, if the file says.
    """

    name: str
    weights: Complexes
    frequencies: Floats | None = None
    labels: list[str] | None = None
    by_angle: dict[Angle, Complexes] | None = None
    polarised: bool = False
    load: SParameters | None = None


def states_in(
    table: Table,
    frequency: float | None,
    parameter: str | None,
    conditions: Conditions,
    *,
    alone: bool,
) -> Contents:
    """The states of a table, a sweep or a report, which is `alone` or one of several files."""
    swept = next(iter(table.matching(FREQUENCY)), None)
    found = value_columns(table, swept, table.matching(CONDITIONS), parameter)
    taken = {swept, *(column.place for column in found)}
    others = [place for place in table.filled_columns() if place not in taken]
    columns = of_parameter(table, found, parameter)

    # The conditions may vary across the columns, in their headings.
    variables = _heading_variables([table.headings[column.place].title for column in columns])
    may_name_states = alone and swept is not None
    modes = [TE_OR_TM.findall(column.state) for column in columns]
    if columns and not variables and all(len(mode) == 1 for mode in modes):  # As in `phase TE`.
        variables, may_name_states = {"polarisation": [mode[0] for mode in modes]}, False
        columns = [c._replace(state=TE_OR_TM.sub("", c.state).strip()) for c in columns]
    across = conditions.split(table.name, variables, len(columns), may_name_states=may_name_states)
    table = with_units(table, [columns[k] for kept in across.by_angle.values() for k in kept])

    # They may also vary down the rows.
    roles = [columns[k].role for k in across.by_angle[across.nearest]]
    # A wide table has columns for each state, so that roles recur.
    is_wide = swept is not None and len(set(roles)) < len(roles) and len(table.matching(STATE)) != 1
    variables = _column_variables(table, table.matching(CONDITIONS) if is_wide else others)
    down = conditions.split(
        table.name, variables, len(table), may_name_states=alone and not is_wide
    )

    def read(in_headings: Angle, in_rows: Angle) -> Contents:
        rows = table.only(down.by_angle[in_rows])
        own = [columns[k] for k in across.by_angle[in_headings]]
        if is_wide and swept is not None:
            return _wide_table(rows, own, swept)
        return _long_table(rows, _only_weight_columns(rows, own), others, swept, frequency)

    contents = read(across.nearest, down.nearest)
    contents = contents._replace(polarised=across.polarised or down.polarised)
    if not (setting := " and ".join(filter(None, [across.setting, down.setting]))):
        return contents
    # One angle may be swept in the headings, and the other in the rows.
    offered = {completed(*angles): angles for angles in product(across.by_angle, down.by_angle)}
    by_angle = {}
    for angle, angles in offered.items():
        with held_messages(), suppress(InputError):  # The nearest angle has given any warnings.
            if (weights := _aligned_weights(contents, read(*angles))) is not None:
                by_angle[angle] = weights
    nearest = completed(across.nearest, down.nearest)
    conditions.log_angle(table.name, nearest, setting, len(by_angle), len(offered))
    return contents._replace(by_angle=by_angle)


def _heading_variables(titles: list[str]) -> Variables:
    """The variables in titles such as `phase - L='1mm' scan_theta='30deg'`."""
    settings = list(map(settings_in, titles))
    return {name: [each.get(name, "") for each in settings] for name in next(iter(settings), {})}


def _column_variables(table: Table, places: list[int]) -> Variables:
    """The variables in some columns. Radians get their unit, as degrees are the default."""
    variables = {}
    for place in places:
        unit = "rad" if table.unit(place) == "rad" else ""
        title = table.headings[place].title
        variables[title] = [cell.removesuffix(unit) + unit for cell in table.cells(place)]
    return variables


def _aligned_weights(model: Contents, found: Contents) -> Complexes | None:
    """The weights of `found` in the order of `model`, if it has the same states and frequencies."""
    labels, own = model.labels or [], found.labels or []
    if found.weights.shape != model.weights.shape or set(own) != set(labels):
        return None
    if not np.array_equal(found.frequencies, model.frequencies):  # type: ignore[arg-type]
        return None
    return found.weights[:, list(map(own.index, labels))] if labels else found.weights


def _wide_table(table: Table, columns: list[Column], swept: int) -> Contents:
    """A row for each frequency. A state's columns share a name, or else follow each other."""
    groups: dict[tuple[str, int], list[Column]] = defaultdict(list)
    seen = Counter[tuple[str, str]]()
    for column in columns:
        groups[column.state, seen[column.state, column.role]].append(column)
        seen[column.state, column.role] += 1
    _check_count(table, len(groups))
    states = [weight_columns(group) for group in groups.values()]
    for state, group in zip(states, groups.values(), strict=True):
        if len(state) < max(1, *map(len, states)):
            raise table.error(
                f"the column {table.headings[group[0].place].title!r} has no partner; give every "
                "state a phase, and all or none of them a magnitude, under the same name"
            )
    titles = [title for title, _ in groups]
    labels = _heading_labels(titles) if len(set(titles)) == len(titles) else None
    frequencies = read_frequencies(table, swept)
    table.refuse_repeats(frequencies[None], "frequency")
    weights, rising = read_weights(table, states, passive=True), np.argsort(frequencies)
    if labels is not None:
        order = _state_order(labels)
        weights, labels = weights[:, order], [labels[k] for k in order]
    return Contents(table.name, weights[rising], frequencies[rising], labels)


def _only_weight_columns(table: Table, columns: list[Column]) -> dict[str, int]:
    """The columns, by role, of a table that has one weight in each row."""
    for role in (column.role for column in columns):
        if len(titles := [table.headings[c.place].title for c in columns if c.role == role]) > 1:
            raise table.error(
                f"the columns {titles[0]!r} and {titles[1]!r} mean the same; remove one"
            )
    if not (by_role := weight_columns(columns)):
        raise table.header_error(
            "state,phase_deg, with amplitude, amplitude_db or loss_db if they are known, or "
            "else state,real,imag"
        )
    return by_role


def _long_table(
    table: Table,
    columns: dict[str, int],
    others: list[int],
    swept: int | None,
    frequency: float | None,
) -> Contents:
    """A row for each state and frequency. The `others` are the columns that may name the states."""
    weights = read_weights(table, [columns], passive=True)[:, 0]
    state = table.find(STATE)
    others = [place for place in others if place != state]
    if list(columns) == ["phase"]:
        _warn_of_possible_amplitudes(table, others)
    names = _labels(table, _label_columns(table, others) if state is None else [state])
    # Beside one row for each numbered state, a frequency only says where it was measured.
    if swept is not None and state is not None and len(set(names)) == len(table):
        with suppress(InputError):
            warn_of_other_frequency(table.name, read_frequencies(table, swept)[0], frequency)
        swept = None
    hertz = np.zeros(len(table)) if swept is None else read_frequencies(table, swept)
    # Rows without names are all the frequencies of one state, or else all states.
    unnamed = [""] * len(table) if np.ptp(hertz) else list(map(str, table.line_numbers))
    rows = _row_grid(table, names or unnamed, hertz)
    labels = None
    if names:
        rows = rows[:, _state_order([names[row] for row in rows[0]])]
        labels = [names[row] for row in rows[0]]
        if state is not None:
            labels = _best_labels(table, others, rows[0], labels)
    return Contents(table.name, weights[rows], None if swept is None else hertz[rows[:, 0]], labels)


def _row_grid(table: Table, names: list[str], frequencies: Floats) -> Integers:
    """The rows' indices, shaped (F, K): by rising frequency, and by the states' first rows."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    states = np.array([numbers[name] for name in names])
    distinct, steps = np.unique(frequencies, return_inverse=True)
    table.refuse_repeats(np.array([states, steps]), "state")
    _check_count(table, len(numbers))
    counts = np.bincount(states)
    if counts[short := int(counts.argmin())] < len(distinct):
        missing = np.setdiff1d(distinct, frequencies[states == short])[0]
        last = int(np.flatnonzero(states == short)[-1])
        raise table.error(
            f"the state {names[last][:40]!r} has no row for {missing / 1e9:g} GHz, as others do; "
            "check that the file is complete",
            last,
        )
    return np.lexsort([states, steps]).reshape(len(distinct), len(numbers))


def _check_count(table: Table, count: int) -> None:
    if count > MAX_STATES:
        raise TooLargeError(
            f"{table.name} has {count:,} states, and the limit is {MAX_STATES}; keep fewer"
        )


def _warn_of_possible_amplitudes(table: Table, others: list[int]) -> None:
    """Warn of each column that may hold amplitudes under a name that is not known."""
    for place in sorted(set(others) & set(table.numeric_columns()) - set(table.matching(_LABEL))):
        if not re.fullmatch(_OTHER_UNITS, table.unit(place)) and len(set(table.cells(place))) > 1:
            table.warn(
                f"every state gets amplitude 1; if {table.headings[place].title!r} is the "
                "amplitude, call it that, or amplitude_db"
            )


def _label_columns(table: Table, others: list[int]) -> list[int]:
    """The columns that tell states apart, with a warning if one may be no control of the cell."""
    varied = [place for place in others if len(set(table.cells(place))) > 1]
    # A column with gaps holds notes, unless there is no other.
    places = [place for place in varied if all(table.cells(place))] or varied[:1]
    titles = " and ".join(repr(table.headings[place].title) for place in places[:4])
    count = len(set(zip(*map(table.cells, places), strict=True)))
    if set(places) & set(table.matching(f"{ELEMENT}|{RECEIVER}")):
        log.warning(
            "%s has no column of states, so its %d rows by %s are taken for states; if they are "
            "channels or a calibration, give the file to --channels or --calibration",
            *(table.name, count, titles),
        )
    elif places and all(len(set(table.cells(place))) < count for place in places):
        table.warn(
            f"each of the {count} combinations of {titles} is taken for a state; if one of those "
            "is a condition that no control sets, keep the rows of one of its values"
        )
    return places


def _labels(table: Table, places: list[int]) -> list[str]:
    """What the columns at `places` call each row's state. With no columns, the list is empty."""
    for place in places:
        for row, cell in enumerate(table.cells(place)):
            if not cell or cell.startswith(("#", "=")) or cell.lower() == "nan":
                raise table.cell_error(row, place, "names no state; correct it")
    return _as_labels(
        {table.headings[i].title or f"column {i + 1}": table.cells(i) for i in places}
    )


def _as_labels(variables: Variables) -> list[str]:
    """Each state's value of the one variable, or else `name=value` for each of them."""
    if len(variables) == 1:
        return next(iter(variables.values()))
    named = [[f"{name}={value}" for value in values] for name, values in variables.items()]
    return [" ".join(parts) for parts in zip(*named, strict=True)]


def _heading_labels(titles: list[str]) -> list[str]:
    """What differs between titles such as `cell (bias = 0)` and `cell (bias = 5)`."""
    varied = {
        name: values for name, values in _heading_variables(titles).items() if len(set(values)) > 1
    }
    if len(set(labels := _as_labels(varied))) == len(titles):
        return labels
    return [re.sub(r"(?i)^state[ _]?(?=.)", "", title) for title in titles]


def _best_labels(
    table: Table, others: list[int], rows: Integers, names: list[str]
) -> list[str] | None:
    """The labels of the states on `rows`, which a column `state` calls `names`.

    A column such as `voltage` gives better ones. States that are just numbered get none, as labels
    would add a column to their export.
    """
    numbers, counted = _whole_numbers(names), list(range(len(names)))
    # 1, 2 and 0, 1, 3 are a faulty numbering, while 0, 5, 10 and 01, 10 are names.
    is_numbering = numbers and min(numbers) >= 0 and max(numbers) < 2 * len(names)
    if is_numbering and not _state_numbers(names):
        raise table.error(
            f"there is state {max(numbers)} but no state {min(set(counted) - set(numbers))}; "
            "number them from 0, without gaps, or call the column label to count them in the "
            "file's order",
            int(rows[np.argmax(numbers)]),
        )
    for place in table.matching(_LABEL):
        labels = [table.rows[row][place].strip() for row in rows]
        if place in others and all(labels) and len(set(labels)) == len(rows):
            return labels
    return None if numbers == counted else names


def _state_order(labels: Sequence[str]) -> Integers:
    """The states in the order of their labels, if those number them, and else in the file's."""
    return np.argsort(_state_numbers(labels) or range(len(labels)))


def _state_numbers(labels: Sequence[str]) -> list[int] | None:
    """The state that each label stands for, if they count from 0 in decimal, bits or OFF and ON."""
    words = [label.lower() for label in labels]
    codes = filter(None, map(_BITS_OR_HEX.fullmatch, words))
    readings = (
        _whole_numbers(labels),
        [_SWITCH.get(word, -1) for word in words],
        [int(code[1], 2) if code[1] else int(code[2], 16) for code in codes],
    )
    counted = list(range(len(labels)))
    return next((numbers for numbers in readings if sorted(numbers) == counted), None)


def _whole_numbers(labels: Sequence[str]) -> list[int]:
    """The `labels` as whole numbers, or an empty list unless they all are."""
    whole = [int(n) for n in map(number_in, labels) if n is not None and n.is_integer()]
    return whole if len(whole) == len(labels) else []

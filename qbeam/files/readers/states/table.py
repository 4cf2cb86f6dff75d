"""Reading states from a table: a row for each, or a column for each over frequency."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from qbeam.antenna.hardware.states import MAX_STATES
from qbeam.files.readers.elements import ELEMENT, RECEIVER, STATE
from qbeam.files.readers.states import columns as value
from qbeam.files.readers.states.columns import Column
from qbeam.files.readers.states.conditions import CONDITIONS, Conditions
from qbeam.files.readers.states.contents import Contents
from qbeam.files.readers.states.cst import MODEL_UNIT
from qbeam.files.readers.units import FREQUENCY, read_frequencies
from qbeam.files.readers.weights import read_weights
from qbeam.files.tables.headings import settings_in
from qbeam.files.tables.table import Table
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.numerals import number_in

log = logging.getLogger("qbeam")

_LABEL = "(.* )?(label|name|code|bits?|word|v|volts?|voltage|bias|dac|size|length|width)( .*)?"
HEADINGS = f"{STATE}|{FREQUENCY}|{value.NAMES}"
# Units that no amplitude has: of a bias, a size, an angle, a component or a frequency.
_OTHER_UNITS = (
    f"[fpnuμmckg]?(v|a|m|f|h|hz|s|ohms?|ω)|volts?|in|mil|wavelengths|deg|rad|°?c|{MODEL_UNIT}"
)
_OF_OTHER_FILES = f"{ELEMENT}|{RECEIVER}"

_SWITCH = {"off": 0, "on": 1}
_CODE = re.compile(r"'?(?:0b)?([01]{1,16})|0x([0-9a-f]{1,4})")


def states_in(
    table: Table,
    frequency: float | None,
    parameter: str | None,
    conditions: Conditions,
    *,
    alone: bool,
) -> Contents:
    """The states of a table, a sweep or a report, which is `alone` or one of several."""
    swept = next(iter(table.matching(FREQUENCY)), None)
    skipped = [*([] if swept is None else [swept]), *table.matching(CONDITIONS)]
    found = _with_phases(table, value.value_columns(table, skipped, parameter), swept)
    taken = {swept, *(column.place for column in found)}
    others = [place for place in table.filled_columns() if place not in taken]

    def read(columns: list[Column]) -> Contents:
        own, roles = value.with_units(table, columns), [column.role for column in columns]
        repeated = next((role for role in roles if roles.count(role) > 1), None)
        if repeated and swept is not None and len(own.matching(STATE)) != 1:
            by_columns = partial(_by_columns, columns=columns, swept=swept)
            return conditions.of_rows(own, own.matching(CONDITIONS), by_columns, is_condition=True)
        if repeated:
            first, second, *_ = (own.headings[c.place].title for c in columns if c.role == repeated)
            raise own.error(f"the columns {first!r} and {second!r} mean the same; remove one")
        if not (state := value.usable(columns)):
            raise own.header_error(
                "state,phase_deg, with amplitude, amplitude_db or loss_db if they are known, or "
                "else state,real,imag"
            )
        by_rows = partial(_by_rows, columns=state, others=others, swept=swept, frequency=frequency)
        return conditions.of_rows(own, others, by_rows, is_condition=not alone)

    columns = value.of_parameter(table, found, parameter)
    return conditions.of_columns(table, columns, read, is_condition=not alone or swept is None)


def _with_phases(table: Table, columns: list[Column], swept: int | None) -> list[Column]:
    """Where no heading says phase, angles are the phases, or else all columns of a sweep."""
    if any(column.role in ("phase", "real") for column in columns):
        return [column for column in columns if column.role != "angle"]
    if columns or swept is None:
        return [c._replace(role="phase") if c.role == "angle" else c for c in columns]
    places = [place for place in table.filled_columns() if place != swept]
    if len(places) < 2 or any(table.unit(place) for place in places):
        return []
    table.warn("no heading says phase, so each column is taken for one")
    return [Column(place, "phase", "", state=table.headings[place].title) for place in places]


def _by_columns(table: Table, columns: list[Column], swept: int) -> Contents:
    """Columns belong to one state if their headings say so, or else by their order."""
    groups: dict[tuple[str, int], list[Column]] = defaultdict(list)
    seen: dict[tuple[str, str], int] = defaultdict(int)
    for column in columns:
        groups[column.state, seen[column.state, column.role]].append(column)
        seen[column.state, column.role] += 1
    _check_count(table, len(groups))
    states = [value.usable(group) for group in groups.values()]
    fullest = max(map(len, states), default=0)
    for state, group in zip(states, groups.values(), strict=True):
        if len(state) < max(fullest, 1):
            raise table.error(
                f"the column {table.headings[group[0].place].title!r} has no partner; give every "
                "state a phase, and all or none of them a magnitude, under the same name"
            )
    titles = [title for title, _ in groups]
    labels = shortened(titles) if len(set(titles)) == len(titles) else None
    frequencies = read_frequencies(table, swept)
    table.refuse_repeats(frequencies[None], "frequency")
    rising = np.argsort(frequencies)
    return _ordered(
        table, read_weights(table, states, passive=True)[rising], frequencies[rising], labels
    )


def _by_rows(
    table: Table,
    columns: dict[str, int],
    others: list[int],
    swept: int | None,
    frequency: float | None,
) -> Contents:
    weights = read_weights(table, [columns], passive=True)[:, 0]
    state = table.find(STATE)
    naming = _label_columns(table, others) if state is None else [state]
    if list(columns) == ["phase"]:
        _warn_of_unread(table, [place for place in others if place != state])
    names = _labels(table, naming)
    if state is None and names:
        _warn_of_doubtful_labels(table, naming)
    # Beside one row for each numbered state, a frequency only says where it was measured.
    if swept is not None and state is not None and len(set(names or [])) == len(table):
        _warn_of_other_frequency(table, swept, frequency)
        swept = None
    frequencies = np.zeros(len(table)) if swept is None else read_frequencies(table, swept)
    # Rows without names are all states, or all the frequencies of one state.
    unnamed = (
        [""] * len(table) if np.ptp(frequencies) else [str(line) for line in table.line_numbers]
    )
    rows = _arranged(table, names or unnamed, frequencies)
    first = rows[0]
    labels = None if names is None else [names[row] for row in first]
    contents = _ordered(
        table, weights[rows], None if swept is None else frequencies[rows[:, 0]], labels
    )
    if state is None or labels is None:
        return contents
    _refuse_gaps(table, labels, first)
    if (described := _description(table, others, state, first)) is None:
        # States that are just numbered have no labels, which would add a column to their export.
        numbered = whole_numbers(contents.labels or labels) == list(range(len(labels)))
        return contents._replace(labels=None) if numbered else contents
    by_name = dict(zip(labels, described, strict=True))
    return contents._replace(labels=[by_name[label] for label in contents.labels or labels])


def _label_columns(table: Table, others: list[int]) -> list[int]:
    """The columns that tell states apart. One with gaps holds notes, unless there is no other."""
    varied = [place for place in others if len(set(table.cells(place))) > 1]
    return [place for place in varied if all(table.cells(place))] or varied[:1]


def _labels(table: Table, places: list[int]) -> list[str] | None:
    for place in places:
        for row, cell in enumerate(table.cells(place)):
            if not cell or cell.startswith(("#", "=")) or cell.lower() == "nan":
                raise table.cell_error(row, place, "names no state; correct it")
    variables = {table.headings[i].title or f"column {i + 1}": table.cells(i) for i in places}
    return labels_from(variables) if variables else None


def _warn_of_doubtful_labels(table: Table, naming: list[int]) -> None:
    """Any column that varies makes more states, also one that is no control of the cell."""
    titles = " and ".join(repr(table.headings[place].title) for place in naming[:4])
    count = len(set(zip(*(table.cells(place) for place in naming), strict=True)))
    if set(naming) & set(table.matching(_OF_OTHER_FILES)):
        log.warning(
            "%s has no column of states, so its %d rows by %s are taken for states; if they are "
            "channels or a calibration, give the file to --channels or --calibration",
            *(table.name, count, titles),
        )
    elif all(len(set(table.cells(place))) < count for place in naming):
        table.warn(
            f"each of the {count} combinations of {titles} is taken for a state; if one of those "
            "is a condition that no control sets, keep the rows of one of its values"
        )


def _description(table: Table, others: list[int], state: int, rows: Integers) -> list[str] | None:
    """What a column such as `voltage` calls the numbered states on `rows`."""
    for place in table.matching(_LABEL):
        labels = [table.rows[row][place].strip() for row in rows]
        if place in others and place != state and all(labels) and len(set(labels)) == len(rows):
            return labels
    return None


def _warn_of_unread(table: Table, others: list[int]) -> None:
    """A column of amplitudes under an unknown name must not vanish unseen."""
    known = table.matching(_LABEL)
    for place in sorted(set(others) & set(table.numeric_columns()) - set(known)):
        is_other = re.fullmatch(_OTHER_UNITS, table.unit(place))
        if not is_other and len(set(table.cells(place))) > 1:
            table.warn(
                f"every state gets amplitude 1; if {table.headings[place].title!r} is the "
                "amplitude, call it that, or amplitude_db"
            )


def _warn_of_other_frequency(table: Table, swept: int, frequency: float | None) -> None:
    with suppress(InputError):
        measured = float(read_frequencies(table, swept)[0])
        if frequency and not math.isclose(measured, frequency, rel_tol=1e-3):
            log.warning(
                "%s has the states at %g GHz, and they are used unchanged at %g GHz",
                table.name,
                measured / 1e9,
                frequency / 1e9,
            )


def _arranged(table: Table, names: list[str], frequencies: Floats) -> Integers:
    """The table's row for each frequency, rising, and each state, in order of appearance."""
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


def _ordered(
    table: Table, weights: Complexes, frequencies: Floats | None, labels: list[str] | None
) -> Contents:
    """The states in the order of their labels, if those number them, and else in the file's."""
    if labels is not None and (numbers := state_numbers(labels)) is not None:
        order = np.argsort(numbers)
        weights, labels = weights[:, order], [labels[i] for i in order]
    return Contents(table.name, weights, frequencies, labels)


def _refuse_gaps(table: Table, labels: list[str], rows: Integers) -> None:
    """States 1, 2 or 0, 1, 3 are a faulty numbering, while 0, 5, 10 or 01, 10 are names."""
    numbers = whole_numbers(labels)
    if numbers is None or state_numbers(labels) is not None:
        return
    if min(numbers) >= 0 and max(numbers) < 2 * len(numbers):
        missing = min(set(range(len(numbers))) - set(numbers))
        raise table.error(
            f"there is state {max(numbers)} but no state {missing}; number them from 0, without "
            "gaps, or call the column label to count them in the file's order",
            int(rows[np.argmax(numbers)]),
        )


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

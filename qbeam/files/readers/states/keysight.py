"""The CSV of Keysight's network analysers: a table between BEGIN and END for each channel."""

import re

from qbeam.files.readers.states.table import HEADINGS
from qbeam.files.readers.states.touchstone import port_pair
from qbeam.files.tables.table import Table, parse_table
from qbeam.support.errors import InputError

_CHANNEL = re.compile(r'^"?BEGIN \w+_DATA.*\n(.*)(?s:(.*?))(^"?END\b|\Z)', re.I | re.M)


def channel_as_table(text: str, name: str, parameter: str | None) -> Table:
    """The only channel's table, or else that of the one channel which holds `parameter`."""
    channels = list(_CHANNEL.finditer(text))
    if not channels or not channels[-1][3]:
        raise InputError(f"{name} ends before its line END; save it again")
    if len(channels) > 1:
        wanted = port_pair(str(parameter))
        channels = [c for c in channels if wanted in map(port_pair, re.findall(r"S\d\d", c[1]))]
    if len(channels) != 1:
        raise InputError(
            f"{name} has several channels; name in --parameter what only one of them holds, "
            "such as S21, or save one channel"
        )
    start, end = channels[0].start(1), channels[0].end(2)
    in_place = "\n" * text.count("\n", 0, start) + text[start:end]  # Lines keep their numbers.
    return parse_table(in_place.encode(), name, names=HEADINGS)

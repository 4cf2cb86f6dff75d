"""The file that a network analyser saves for one state: Touchstone, or Keysight's CSV."""

import re

from qbeam.files.readers.states.contents import Contents
from qbeam.files.readers.touchstone import parse_touchstone
from qbeam.files.tables.source import Source
from qbeam.files.tables.table import Table, read_table
from qbeam.support.errors import InputError

MAX_PORTS = 64

_PARAMETER = re.compile(r"s(\d)(\d)|s\(?(\d{1,4})[,_] ?(\d{1,4})\)?", re.I)

_CHANNEL = re.compile(r'^"?BEGIN \w+_DATA.*\n(.*)(?s:(.*?))(^"?END\b|\Z)', re.I | re.M)


def port_pair(parameter: str) -> tuple[int, int] | None:
    """The 2 and 1 of "S21" or "S(2,1)"."""
    if not (match := _PARAMETER.fullmatch(parameter.strip())):
        return None
    return int(match[1] or match[3]), int(match[2] or match[4])


def touchstone_state(text: str, name: str, parameter: str | None) -> Contents:
    """One S-parameter over frequency."""
    network = parse_touchstone(text, name, max_ports=MAX_PORTS)
    row, column = _chosen(parameter, network.matrices.shape[1], name)
    weights = network.matrices[:, row - 1, column - 1]
    if not weights.any():
        raise InputError(
            f"{name}: S{row}{column} is 0 throughout, so not measured; check --parameter"
        )
    is_load = row == column and (network.impedances[:, row - 1].real > 0).all()
    load = network.of_ports([row - 1]) if is_load else None
    return Contents(name, weights[:, None], network.frequencies, load=load)


def _chosen(parameter: str | None, ports: int, name: str) -> tuple[int, int]:
    if parameter is None and ports > 1:
        raise InputError(
            f"{name} has {ports} ports; add --parameter S21 if the state is a transmission, "
            "or --parameter S11 if it is a reflection"
        )
    if (pair := port_pair("S11" if parameter is None else str(parameter))) is None:
        raise InputError(f"cannot read the parameter {parameter!r}; write it as S21 or S(2,1)")
    if not all(1 <= port <= ports for port in pair):
        raise InputError(f"{name} is a {ports}-port, with no {parameter}; correct --parameter")
    return pair


def keysight_table(text: str, name: str, parameter: str | None, names: str) -> Table:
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
    return read_table(Source(name, in_place.encode()), names=names)

"""Reading one state from a Touchstone file."""

import re

from qbeam.files.readers.states.contents import Contents
from qbeam.files.readers.touchstone import parse_touchstone
from qbeam.support.errors import InputError

MAX_PORTS = 64

_PARAMETER = re.compile(r"s(\d)(\d)|s\(?(\d{1,4})[,_] ?(\d{1,4})\)?", re.I)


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

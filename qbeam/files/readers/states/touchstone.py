"""Reading one state from a Touchstone file."""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from qbeam.files.readers.lines import Lines
from qbeam.files.readers.states.contents import Contents
from qbeam.support.errors import InputError, TooLargeError

MAX_PORTS = 64

_SUFFIX = re.compile(r"\.(?:s(\d{1,4})p|ts)", re.I)
_PARAMETER = re.compile(r"s(\d)(\d)|s\(?(\d{1,4})[,_] ?(\d{1,4})\)?", re.I)
_OPTIONS = {"unit": "ghz hz khz mhz", "kind": "s y z g h", "form": "ma db ri"}  # defaults first
_NOISE_COLUMNS = 5


def is_touchstone(path: Path) -> bool:
    """Whether the file's suffix is Touchstone's."""
    return bool(_SUFFIX.fullmatch(path.suffix))


def port_pair(parameter: str) -> tuple[int, int] | None:
    """The 2 and 1 of "S21" or "S(2,1)"."""
    if not (match := _PARAMETER.fullmatch(parameter.strip())):
        return None
    return int(match[1] or match[3]), int(match[2] or match[4])


def read_touchstone(path: Path, parameter: str | None) -> Contents:
    """One S-parameter over frequency."""
    lines = Lines.read(path, comment="!")
    ports, starts = _check_layout(lines, path.suffix)
    row, column = _chosen(parameter, ports, lines.name)
    frequencies, matrices = _parse(lines, ports)
    if len(frequencies) != len(starts):
        raise lines.error("its keywords do not agree with its data; export it again")
    weights = matrices[:, row - 1, column - 1]
    if len(bad := np.flatnonzero(~np.isfinite(weights * frequencies))):
        raise lines.error("a number is too large; correct it", starts[bad[0]])
    if not weights.any():
        raise lines.error(f"S{row}{column} is 0 throughout, so not measured; check --parameter")
    return Contents(lines.name, weights[:, None], frequencies)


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


def _parse(lines: Lines, ports: int) -> tuple[Any, Any]:
    # skrf.Network would first try to unpickle the file, which could run any code.
    from skrf.io.touchstone import Touchstone

    texts = [_in_standard_order(lines, i) if t[0] == "#" else t for i, t in enumerate(lines.texts)]
    stream = io.StringIO("\n".join(texts))
    stream.name = f"state.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            return Touchstone(stream).get_sparameter_arrays()
    except Exception as error:  # scikit-rf lets through whatever its parsing raises.
        raise lines.error("a keyword or option is not valid Touchstone; export it again") from error


def _in_standard_order(lines: Lines, index: int) -> str:
    """The option line with every option in its place, as scikit-rf needs them."""
    words = re.sub(r"\br(\s+[-+.\d]\S*)+", "", lines.texts[index][1:].lower()).split()
    chosen = {}
    for option, spellings in _OPTIONS.items():
        known = spellings.split()
        chosen[option] = next((word for word in words if word in known), known[0])
    if unknown := [word for word in words if word not in chosen.values()]:
        raise lines.error(f"{unknown[0][:20]!r} is no option; write as in # GHz S MA R 50", index)
    if chosen["kind"] != "s":
        raise lines.error(f"these are {chosen['kind'].upper()}-parameters; export S", index)
    return "# {unit} s {form} r 50".format(**chosen)  # S is used as measured, whatever its R.


def _check_layout(lines: Lines, suffix: str) -> tuple[int, list[int]]:
    """The number of ports, and where each frequency starts. scikit-rf's errors have no lines."""
    if not any(text[0] == "#" for text in lines.texts):
        raise lines.error("it has no option line, such as # GHz S MA R 50; export it again")
    keywords, data = _sections(lines)
    stated = keywords.get("number of ports") or suffix[2:-1]
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", stated):
        raise lines.error("it does not give its number of ports; name it .s1p, .s2p and so on")
    if (ports := int(stated)) > MAX_PORTS:
        raise TooLargeError(f"{lines.name} has {ports:,} ports, and the limit is {MAX_PORTS}")
    full = keywords.get("matrix format", "full") == "full"
    width = 1 + (2 * ports**2 if full else ports * (ports + 1))
    starts = _frequency_starts(lines, data, width, noise=ports == 2 and not keywords)
    promised = keywords.get("number of frequencies", str(len(starts)))
    if promised.lstrip("0") != str(len(starts)):
        raise lines.error(
            f"the data end after {len(starts):,} of {promised[:20]} frequencies; export it again",
            data[-1],
        )
    return ports, starts


def _sections(lines: Lines) -> tuple[dict[str, str], list[int]]:
    """The keywords of version 2, and the indices of the lines of network data."""
    keywords: dict[str, str] = {}
    data, section = [], "network data"
    for index, text in enumerate(lines.texts):
        if text[0] == "[":
            section, _, value = text[1:].lower().partition("]")
            keywords[section] = value.strip()
        elif text[0] != "#" and section == "network data":
            data.append(index)
    if not data:
        raise lines.cut_short("any data")
    return keywords, data


def _frequency_starts(lines: Lines, data: list[int], width: int, *, noise: bool) -> list[int]:
    """Each frequency has `width` numbers, on one or more lines. `noise` data may follow."""
    starts: list[int] = []
    count, last_frequency = 0, -math.ulp(0)
    for index in data:
        numbers = lines.numbers(index)
        if count == 0:
            if noise and len(numbers) == _NOISE_COLUMNS and numbers[0] < last_frequency:
                break
            if numbers[0] <= last_frequency:
                raise lines.error("the frequencies must rise from 0 or more; sort them", index)
            starts.append(index)
            last_frequency = numbers[0]
        count += len(numbers)
        if count > width:
            break
        count %= width
    if count:
        raise lines.error(
            f"this frequency does not have its {width} numbers; check that the file is complete, "
            "and that its suffix gives the number of ports",
            starts[-1],
        )
    return starts

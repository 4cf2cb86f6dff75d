"""Reading the S-parameters of a Touchstone file, of version 1 or 2.

scikit-rf converts the data. The layout is checked here first, as its errors name no line.
"""

import io
import logging
import math
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np

from qbeam.antenna.hardware.ports import SParameters, Waves
from qbeam.files.readers.lines import Lines
from qbeam.support.arrays import Complexes, Floats
from qbeam.support.errors import TooLargeError
from qbeam.support.memory import require_memory

log = logging.getLogger("qbeam")

_SUFFIX = re.compile(r"\.(?:s(\d{1,4})p|ts)", re.I)
_OPTIONS = (["ghz", "hz", "khz", "mhz"], list("syzgh"), ["ma", "db", "ri"])  # defaults first
_RESISTANCES = re.compile(r"\br((?:\s+[-+.\d(]\S*)+|\s*$)")  # scikit-rf may write a bare R.
_PORT_NAME = re.compile(r"^! *Port *\[(\d{1,9})\] *= *(.*\S)", re.I | re.M)
_PORT_IMPEDANCES = re.compile(
    r"^ *! *Port Impedance([-+.\deE \t]*$(?:\n *![-+.\deE \t]+$)*)", re.I | re.M
)
_WAVES = re.compile(r"S-parameter uses the (traveling|power|pseudo) definition")
_NOISE_COLUMNS = 5
_NOTHING_DB = "-1e4"  # Analysers write -inf for what they did not measure.


def is_touchstone(path: Path) -> bool:
    """Whether the file's suffix is Touchstone's."""
    return bool(_SUFFIX.fullmatch(path.suffix))


def parse_touchstone(text: str, name: str, *, max_ports: int) -> SParameters:
    """The network in a file's text, unless it has over `max_ports` ports."""
    lines = Lines.of(text, name, comment="!")
    unit, form, resistances = _options(lines)
    keywords, data = _sections(lines)
    stated = keywords.get("number of ports") or Path(name).suffix[2:-1]
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", stated):
        raise lines.error("it does not give its number of ports; name it .s1p, .s2p and so on")
    if (ports := int(stated)) > max_ports:
        raise TooLargeError(f"{name} has {ports:,} ports, and the limit is {max_ports:,}")
    if "mixed-mode order" in keywords:
        raise lines.error("these are mixed-mode parameters; export single-ended ones")
    shape = keywords.get("matrix format", "full")
    if shape not in ("full", "lower", "upper"):
        raise lines.error(f"{shape[:20]!r} is no matrix format; use Full, Lower or Upper")
    width = 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1))
    if form == "db":
        for index in data:
            lines.texts[index] = re.sub(r"(?i)-inf\w*", _NOTHING_DB, lines.texts[index])
    data, starts = _network_data(lines, data, width, noise=ports == 2)
    promised = keywords.get("number of frequencies", str(len(starts)))
    if promised.lstrip("0") != str(len(starts)):
        raise lines.error(
            f"the data end after {len(starts):,} of {promised[:20]} frequencies; export it again",
            data[-1],
        )
    require_memory(100 * width * len(starts), f"reading {name}", "export fewer frequencies")
    # For a triangle the order means nothing, but with 21_12 scikit-rf leaves half of it unset.
    by_rows = shape != "full" or keywords.get("two-port data order") == "12_21"
    header = [
        f"[Version] 2.0\n# {unit} s {form} r 50\n[Number of Ports] {ports}",
        f"[Two-Port Data Order] {'12_21' if by_rows else '21_12'}",
        f"[Number of Frequencies] {len(starts)}\n[Matrix Format] {shape}\n[Network Data]",
    ]
    frequencies, matrices = _converted(lines, header, data, starts)
    ohms = _ohms(lines, keywords.get("reference", resistances), ports)
    impedances = _port_impedances(lines, text, len(starts), ports)
    if impedances is None:
        impedances = np.broadcast_to(ohms, (len(starts), ports))
    named = {int(number): port for number, port in _PORT_NAME.findall(text)}
    names = tuple(named[k] for k in range(1, ports + 1) if k in named)
    waves = cast(Waves, match[1]) if (match := _WAVES.search(text)) else "traveling"
    return SParameters(
        frequencies, matrices, impedances, waves, names if len(names) == ports else None
    )


def _options(lines: Lines) -> tuple[str, str, str]:
    """The option line's unit of frequency, form of complex numbers, and resistances."""
    index = next((i for i, text in enumerate(lines.texts) if text[0] == "#"), None)
    if index is None:
        raise lines.error("it has no option line, such as # GHz S MA R 50; export it again")
    line = lines.texts[index][1:].lower()
    words = _RESISTANCES.sub("", line).split()
    chosen = [next((word for word in words if word in known), known[0]) for known in _OPTIONS]
    if unknown := [word for word in words if word not in chosen]:
        raise lines.error(f"{unknown[0][:20]!r} is no option; write as in # GHz S MA R 50", index)
    unit, kind, form = chosen
    if kind != "s":
        raise lines.error(f"these are {kind.upper()}-parameters; export S", index)
    return unit, form, "".join(_RESISTANCES.findall(line)).strip() or "50"


def _sections(lines: Lines) -> tuple[dict[str, str], list[int]]:
    """The keywords of version 2, and the indices of the lines of network data."""
    keywords: dict[str, str] = {}
    data, section = [], "network data"
    for index, text in enumerate(lines.texts):
        if section == "begin information" and not text.lower().startswith("[end information"):
            continue
        if text[0] == "[":
            section, _, value = " ".join(text[1:].lower().split()).partition("]")
            keywords[section] = value.strip()
        elif text[0] != "#" and section == "network data":
            data.append(index)
        elif text[0] != "#" and section == "reference":
            keywords[section] += f" {text}"
    if not data:
        raise lines.cut_short("any data")
    return keywords, data


def _network_data(
    lines: Lines, data: list[int], width: int, *, noise: bool
) -> tuple[list[int], list[int]]:
    """The lines that hold each frequency's `width` numbers, and those where one starts.

    A frequency may take several lines. Noise parameters may follow if `noise`, and are left out.
    """
    starts: list[int] = []
    count, last_frequency = 0, -math.ulp(0)
    for place, index in enumerate(data):
        words = lines.texts[index].split()
        if count == 0:
            if (frequency := lines.number(words[0], index)) <= last_frequency:
                if noise and starts and len(words) == _NOISE_COLUMNS:
                    data = data[:place]
                    break
                raise lines.error("the frequencies must rise from 0 or more; sort them", index)
            starts.append(index)
            last_frequency = frequency
        count += len(words)
        if count > width:
            break
        count %= width
    if count:
        raise lines.error(
            f"this frequency does not have its {width} numbers; check that the file is complete, "
            "and that its suffix gives the number of ports",
            starts[-1],
        )
    return data, starts


def _converted(
    lines: Lines, header: list[str], data: list[int], starts: list[int]
) -> tuple[Floats, Complexes]:
    # skrf.Network would first try to unpickle the file, which could run any code.
    from skrf.io.touchstone import Touchstone

    stream = io.StringIO(text := "\n".join([*header, *(lines.texts[index] for index in data)]))
    stream.name = "network.ts"
    too_large = starts[0]
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        frequencies, matrices = Touchstone(stream).get_sparameter_arrays()
        is_finite = np.isfinite(np.abs(matrices).sum(axis=(1, 2)) * frequencies)
        if is_finite.all() and text.count("_") == 1:  # Python reads 1_0 as ten.
            return frequencies, matrices
        too_large = starts[is_finite.argmin()]
    for index in data:  # The slow way finds the line at fault.
        lines.numbers(index)
    raise lines.error("a number is too large; correct it", too_large)


def _ohms(lines: Lines, words: str, ports: int) -> Complexes:
    with suppress(ValueError):
        ohms = np.broadcast_to([complex(word) for word in words.split()], ports)
        if np.isfinite(ohms).all():
            return ohms
    raise lines.error(f"{words.strip()[:30]!r} is not a resistance for each port; correct it")


def _port_impedances(lines: Lines, text: str, count: int, ports: int) -> Complexes | None:
    """HFSS notes each port's own impedance after every frequency, unless it has renormalised.

    For terminals it notes a matrix, whose diagonal counts.
    """
    notes = [note.replace("!", " ").split() for note in _PORT_IMPEDANCES.findall(text)]
    if not notes:
        return None
    with suppress(ValueError):
        ohms = np.array(notes, float).view(complex)
        ohms = ohms[:, :: ports + 1] if ohms.shape[1] == ports**2 else ohms
        if np.isfinite(ohms).all():
            return np.broadcast_to(ohms.reshape(len(notes), ports), (count, ports))
    log.warning(
        "%s: its Port Impedance comments do not give each port's at each frequency, so the option "
        "line's is used; export it again, renormalised",
        lines.name,
    )
    return None

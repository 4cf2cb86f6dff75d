"""Reading the S-parameters of a Touchstone file, of version 1 or 2.

scikit-rf reads the numbers, and the comments that give the ports' names and impedances.

It is given a header written here, because it refuses options that are left out or in another order,
and keywords that it does not know, and fills a short `[Reference]` from the first row of data.
The rows are counted here, because it names no line, takes a 2-port's unsorted rows for noise, and
repeats a 1-port's value to fill a larger matrix.
"""

from __future__ import annotations

import io
import math
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from qbeam.antenna.hardware.ports import SParameters
from qbeam.files.tables.rows import Lines
from qbeam.support.arrays import Complexes
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory

if TYPE_CHECKING:
    from skrf.io.touchstone import Touchstone

_SUFFIX = re.compile(r"\.(?:s(\d{1,4})p|ts)", re.I)
_OPTIONS = (["ghz", "hz", "khz", "mhz"], list("syzgh"), ["ma", "db", "ri"])  # defaults first
_RESISTANCES = re.compile(r"\br((?:\s+[-+.\d(]\S*)+|\s*$)")  # scikit-rf may write a bare R.
_NOISE_COLUMNS = 5
_MINUS_INFINITY = re.compile(r"-inf\w*", re.I)  # in dB, for what an analyser did not measure


def is_touchstone(path: Path) -> bool:
    """Whether the file's suffix is Touchstone's."""
    return bool(_SUFFIX.fullmatch(path.suffix))


def parse_touchstone(text: str, name: str, *, max_ports: int) -> SParameters:
    """The network in a file's text, unless it has over `max_ports` ports."""
    lines = Lines.of(text, name, comment="!")
    unit, form, resistances = _options(lines)
    keywords, data = _sections(lines)
    ports, shape = _matrix(lines, keywords, max_ports)
    width = 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1))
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
    header = (
        f"[Version] 2.0\n# {unit} s {form} r 50\n[Number of Ports] {ports}\n"
        f"[Two-Port Data Order] {'12_21' if by_rows else '21_12'}\n[Matrix Format] {shape}"
    )
    rows = {lines.line_numbers[index]: lines.rows[index] for index in data}
    rows[min(rows)] = f"{header}\n{lines.rows[data[0]]}"
    network = _loaded(_comments(text, min(rows)) | rows)
    if network is None and (network := _loaded(rows)) is not None:
        lines.warn(
            "its comments on the ports' names or impedances are damaged, so the option line's "
            "impedance is used; export it again"
        )
    if network is None or any("_" in lines.rows[index] for index in data):  # 1_0 is ten to Python.
        raise _bad_number(lines, data, starts, in_db=form == "db")
    ohms = _ohms(lines, keywords.get("reference", resistances), ports)
    impedances = network.z0 if network.has_hfss_port_impedances else ohms
    names = tuple(port.strip() for port in network.port_names or [""])
    return SParameters(
        network.f,
        network.s,
        np.broadcast_to(impedances, (len(starts), ports)),
        network.s_def or "traveling",
        names if all(names) else None,
    )


def _options(lines: Lines) -> tuple[str, str, str]:
    """The option line's unit of frequency, form of complex numbers, and resistances."""
    index = next((i for i, text in enumerate(lines.rows) if text[0] == "#"), None)
    if index is None:
        raise lines.error("it has no option line, such as # GHz S MA R 50; export it again")
    line = lines.rows[index][1:].lower()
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
    for index, text in enumerate(lines.rows):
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


def _matrix(lines: Lines, keywords: dict[str, str], max_ports: int) -> tuple[int, str]:
    """The number of ports, and which part of the matrix is given: "full", "lower" or "upper"."""
    stated = keywords.get("number of ports") or Path(lines.name).suffix[2:-1]
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", stated):
        raise lines.error("it does not give its number of ports; name it .s1p, .s2p and so on")
    if (ports := int(stated)) > max_ports:
        raise TooLargeError(f"{lines.name} has {ports:,} ports, and the limit is {max_ports:,}")
    if "mixed-mode order" in keywords:
        raise lines.error("these are mixed-mode parameters; export single-ended ones")
    if (shape := keywords.get("matrix format", "full")) not in ("full", "lower", "upper"):
        raise lines.error(f"{shape[:20]!r} is no matrix format; use Full, Lower or Upper")
    return ports, shape


def _network_data(
    lines: Lines, data: list[int], width: int, *, noise: bool
) -> tuple[list[int], list[int]]:
    """The lines that hold each frequency's `width` numbers, and those where one starts.

    A frequency may take several lines. Noise parameters may follow if `noise`, and are left out.
    """
    starts: list[int] = []
    count, last_frequency = 0, -math.ulp(0)
    for place, index in enumerate(data):
        words = lines.rows[index].split()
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


def _comments(text: str, first_data: int) -> dict[int, str]:
    """The comments by line number, each with the one space after `!` that scikit-rf needs.

    Above the data, `! Port Impedance` is only prose, which scikit-rf would take for HFSS's values.
    """
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    comments = {place: f"! {line[1:].lstrip()}" for place, line in lines if line.startswith("!")}
    return {
        place: comment
        for place, comment in comments.items()
        if place > first_data or not comment.lower().startswith(("! port impedance", "! gamma"))
    }


def _loaded(lines: dict[int, str]) -> Touchstone | None:
    """What scikit-rf reads from numbered `lines`, unless it fails or a number is not finite."""
    # skrf.Network would first try to unpickle the file, which could run any code.
    from skrf.io.touchstone import Touchstone

    stream = io.StringIO("\n".join(lines[place] for place in sorted(lines)))
    stream.name = "network.ts"
    with suppress(ValueError, IndexError), warnings.catch_warnings(action="ignore"):
        network = Touchstone(stream)
        fits = np.shape(network.z0) in (network.s.shape[:2], (1, network.rank))
        if fits and all(np.isfinite(np.abs(a).sum()) for a in (network.f, network.s, network.z0)):
            return network
    return None


def _bad_number(lines: Lines, data: list[int], starts: list[int], *, in_db: bool) -> InputError:
    """Raise for a word that is no finite number, or else return the error for the largest."""
    largest, firsts = {}, set(starts)  # These lines begin with a frequency, which may be large.
    for index in data:
        text = _MINUS_INFINITY.sub("0", lines.rows[index]) if in_db else lines.rows[index]
        sizes = [abs(lines.number(word, index)) for word in text.split()]
        largest[index] = max(sizes[1:] if index in firsts else sizes, default=0)
    return lines.error("a number is too large; correct it", max(data, key=largest.__getitem__))


def _ohms(lines: Lines, words: str, ports: int) -> Complexes:
    """Each port's impedance, from one word for all ports or one for each."""
    with suppress(ValueError):
        ohms = np.broadcast_to([complex(word) for word in words.split()], ports)
        if np.isfinite(ohms).all():
            return ohms
    raise lines.error(f"{words.strip()[:30]!r} is not a resistance for each port; correct it")

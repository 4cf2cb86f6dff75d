"""Which file holds each port's far field, by HFSS's lists or by the files in a folder."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from os.path import isfile  # Unlike Path's, it does not raise for a name that is too long.
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from qbeam.antenna.frequency import parse_frequency
from qbeam.files.readers.fields.samples import Efficiencies, efficiency_of
from qbeam.files.readers.fields.simulators import READERS, SUFFIXES
from qbeam.files.tables.formats import Format
from qbeam.files.tables.rows import Lines
from qbeam.files.tables.source import MALFORMED, Source, files_in, in_numeric_order, start_of
from qbeam.support.checks import finite
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_LISTS = (Format.PYAEDT, Format.HFSS_XML, Format.ELEMENT_MAP)
_HEADER = re.compile(r"source ?name\s+file ?name\s+x\s+y\s+z((?:\s+\S+)*)", re.I)
_MONITOR = re.compile(r"\(f ?= ?([^)]*)\)")  # CST's `farfield (f=10) [1]`

_Powers = list[tuple[Any, Any, Any]]  # A frequency, and the radiated and accepted power there.


class Port(NamedTuple):
    """`metres` is its position, if that is stated. `efficiencies` are as `Samples` has them."""

    name: str
    file: Path
    metres: list[float] | None = None
    efficiencies: Efficiencies = ()


def listed_ports(source: Source) -> list[Port]:
    """The ports of an element map, or of the antenna metadata that HFSS and PyAEDT write."""
    found, path = source.format, Path(source.name)
    if found in (Format.PYAEDT, Format.HFSS_XML):
        return _from_metadata(source.text, path, found)
    if found not in (None, Format.ELEMENT_MAP):
        raise found.refusal(str(path), "a list of ports")
    return _from_map(Lines.of(source.text, source.name), path.parent)


def list_in(folder: Path) -> Path | None:
    """The file in a folder that lists its ports, if there is one."""
    formats = {file: start_of(file).format for file in files_in(folder)}
    for wanted in _LISTS:
        if len(lists := [file for file, found in formats.items() if found is wanted]) > 1:
            raise InputError(f"{folder} has {lists[0].name} and {lists[1].name}; name one of them")
        if lists:
            return lists[0]
    return None


def ports_in(folder: Path) -> list[Port]:
    """A port for each far field in a folder, in the numeric order of their names."""
    listed = files_in(folder)
    files = [f for f in listed if f.suffix.lower() in SUFFIXES or start_of(f).format in READERS]
    files = files or [f for f in listed if re.search(r"(?i)\(r?etheta\)", start_of(f).text[:1000])]
    if not files:
        if other := next((f for f in listed if start_of(f).format is Format.CST_LUDWIG_2), None):
            raise Format.CST_LUDWIG_2.refusal(str(other), "a pattern that qbeam reads")
        raise InputError(
            f"{folder} has no far fields; put one for each port in it, as .ffd, .ffs or .ffe files"
        )
    if len({file.suffix.lower() for file in files}) > 1:
        raise InputError(f"{folder} has far fields in several formats; keep one for each port")
    if len({tuple(_MONITOR.findall(file.name)) for file in files}) > 1:
        raise InputError(f"{folder} has files for several frequencies; keep one for each port")
    return [Port(file.stem, file) for file in in_numeric_order(files)]


def _from_metadata(text: str, path: Path, found: Format) -> list[Port]:
    ports = []
    try:
        for name, file, location, powers in (_json_ports if found is Format.PYAEDT else _xml_ports)(
            text
        ):
            x, y, z = (finite("a location", value) for value in location)
            beside = path.parent / file.strip().replace("\\", "/")
            ports.append(Port(str(name), beside, [x, y, z], _efficiencies(powers)))
    except (*MALFORMED, SyntaxError) as error:  # XML's parser raises a SyntaxError.
        raise InputError(f"{path} is damaged ({error!s:.100}); export it again") from error
    if not ports:
        raise InputError(f"{path} lists no ports; export the element patterns again")
    return [port._replace(file=_find_file(port.file, path)) for port in ports]


def _json_ports(text: str) -> Iterator[tuple[object, str, list[str], _Powers]]:
    for name, entry in json.loads(text)["element_pattern"].items():
        radiated, accepted = (entry.get(f"{kind}_power") or {} for kind in ("radiated", "accepted"))
        powers = [(hertz, watts, accepted.get(hertz)) for hertz, watts in radiated.items()]
        yield name, entry["file_name"], entry["location"], powers


def _xml_ports(text: str) -> Iterator[tuple[object, str, list[str], _Powers]]:
    for source in ElementTree.fromstring(text.strip()).iterfind(".//ElementPatterns/Source"):
        file, location = (source.findtext(tag, "") for tag in ("Filename", "ReferenceLocation"))
        powers = [
            (power.get("Freq"), power.findtext("RadiatedPower"), power.findtext("AcceptedPower"))
            for power in source.iterfind("PowerInfo/Power")
        ]
        yield source.attrib["name"], file, location.split(","), powers


def _efficiencies(powers: _Powers) -> Efficiencies:
    found: Efficiencies = ()
    for hertz, radiated, accepted in powers:
        with suppress(TypeError, ValueError):  # PyAEDT writes None for what it did not compute.
            found += efficiency_of(parse_frequency(hertz), float(radiated), float(accepted))
    return found


def _find_file(file: Path, listing: Path) -> Path:
    """HFSS writes the files into a folder below its list, and PyAEDT moves them up beside it."""
    below = (folder / file.name for folder in files_in(listing.parent))
    for candidates in ([file], [listing.parent / file.name], below):
        if len(found := list(filter(isfile, candidates))) == 1:
            return found[0]
    raise InputError(f"{listing}: there is no file {file.name[:100]!r}; put it in the same folder")


def _from_map(lines: Lines, folder: Path) -> list[Port]:
    if not (header := _HEADER.fullmatch(lines.rows[0])):
        raise lines.error(
            "an element map starts with Source Name, File Name, X, Y and Z; give the .txt file "
            "that HFSS writes beside the .ffd files, a folder of far fields, or an .npz",
            0,
        )
    if len(lines) == 1:
        raise lines.cut_short("any element")
    ports, indices = [], dict[str, int]()
    for index in range(1, len(lines)):
        ports.append(port := _map_row(lines, index, folder, len(header[1].split())))
        if indices.setdefault(port.name, index) != index:
            first = lines.line_numbers[indices[port.name]]
            raise lines.error(f"duplicate of the source on line {first}; remove one", index)
    _warn_of_unlisted(lines.name, [port.file for port in ports])
    return ports


def _map_row(lines: Lines, index: int, folder: Path, unused_columns: int) -> Port:
    words = lines.rows[index].split()
    if len(words) < 5 + unused_columns:
        raise lines.error("expected a source, a file, X, Y and Z; export the map again", index)
    *names, x, y, z = words[: len(words) - unused_columns]
    position = [lines.number(word, index) for word in (x, y, z)]
    # Both names may have spaces, so the file that exists shows where the source's ends.
    for cut in range(len(names) - 1, 0, -1):
        stem = " ".join(names[cut:]).strip('"').removesuffix(".ffd")
        if isfile(file := folder / f"{stem}.ffd"):  # noqa: PTH113
            return Port(" ".join(names[:cut]).strip('"'), file, position)
    missing = f"{names[-1][:100].removesuffix('.ffd')}.ffd"
    raise lines.error(f"there is no file {missing!r}; put it in the map's folder", index)


def _warn_of_unlisted(name: str, files: list[Path]) -> None:
    """A map that lost its last rows is still a valid one."""

    def family(file: Path) -> str:
        return file.stem.rstrip("0123456789")

    siblings = {file for file in files[0].parent.glob("*.ffd") if family(file) == family(files[0])}
    if unlisted := sorted(siblings - set(files)):
        log.warning(
            "%s does not list %s (%d such files in all); check that the map is complete",
            name,
            unlisted[0].name,
            len(unlisted),
        )

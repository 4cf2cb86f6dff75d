"""Reading the states from one file, several files or a folder."""

import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qbeam.antenna.frequency import parse_frequency
from qbeam.antenna.hardware.illumination import Feed, PlaneWave
from qbeam.antenna.hardware.ports import SParameters
from qbeam.antenna.hardware.states import MAX_STATES, Incidence, States
from qbeam.files.atomic import StrPath
from qbeam.files.readers.states.columns import port_pair
from qbeam.files.readers.states.conditions import Conditions
from qbeam.files.readers.states.cst import curves_as_table
from qbeam.files.readers.states.table import HEADINGS, Contents, states_in
from qbeam.files.readers.touchstone import is_touchstone, parse_touchstone
from qbeam.files.tables.formats import Format
from qbeam.files.tables.source import Source, files_in, in_numeric_order, naming_file, start_of
from qbeam.files.tables.table import Table, read_table
from qbeam.support.arrays import Complexes, Floats
from qbeam.support.checks import instance
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory

log = logging.getLogger("qbeam")

_MAX_PORTS = 64
_SAME_FREQUENCY = 1e-9  # relative
# Keysight's block for one channel: its header, its rows, and its end.
_CHANNEL = re.compile(r'^"?BEGIN \w+_DATA.*\n(.*)(?s:(.*?))(^"?END\b|\Z)', re.I | re.M)


def read_states(
    path: StrPath | Sequence[StrPath],
    *,
    frequency: str | float | None = None,
    parameter: str | None = None,
    incident: PlaneWave | Feed | None = None,
    polarisation: str | None = None,
) -> States:
    """The weight of each state, that of state k at index k.

    Parameters
    ----------
    path : path, or sequence of paths
        A table, sweep or report with all the states; or a file for each state, in their order;
        or a folder of Touchstone, CST or Keysight files, taken in the numeric order of their names.
    frequency : str or float, optional
        Such as "5.8GHz", or in hertz. A sweep needs it.
    parameter : str, optional
        Such as "S21". A file with several S-parameters needs it.
    incident : PlaneWave or Feed, optional
        Of a sweep over the angle of incidence, the angle nearest to a plane wave's is read, or else
        that nearest to the normal. The others are kept too: under a feed, each cell gets its own.
    polarisation : str, optional
        Such as "TM", for a file that has the states for several. The default is TE.
    """
    hertz = None if frequency is None else parse_frequency(frequency)
    if incident is not None:
        instance("incident", incident, PlaneWave, Feed)
    if polarisation is not None:
        instance("polarisation", polarisation, str)
    conditions = Conditions(incident, polarisation)
    given = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(p) for p in path]
    files = [file for entry in given for file in state_files(entry)]
    if not files:
        raise InputError("the list of states' files is empty; name a table, files or a folder")
    name = str(given[0]) if len(given) == 1 else f"{given[0]} to {given[-1]}"
    if len(files) > MAX_STATES:
        raise TooLargeError(
            f"{name}: {len(files):,} files are over the limit of {MAX_STATES} states; use fewer"
        )
    parts = [_read_file(file, hertz, parameter, conditions, len(files) == 1) for file in files]
    if polarisation and not any(part.polarised for part in parts):
        log.warning("%s names no polarisation, so --polarisation has no effect", name)
    part = parts[0] if len(parts) == 1 else _join_files(name, files, parts, hertz)
    if part.weights.shape[1] < 2:
        raise InputError(
            f"{name} holds one state; give a table of all states, a folder, or --states for "
            "each state's file"
        )
    loads = [each.load for each in parts if each.load]
    with naming_file(name):
        states = _as_states(part, part.weights, hertz)
        if part.by_angle and len(part.by_angle) > 1:
            theta, phi = np.nan_to_num(np.array(list(part.by_angle), float)).T
            rows = np.stack(list(part.by_angle.values()), axis=1)
            states.incidence = Incidence(theta, phi, _as_states(part, rows, hertz))
        if states.sweep and len(loads) == len(states):
            _set_impedances(states, loads, states.sweep.frequencies, hertz)
        return states


def _as_states(part: Contents, weights: Complexes, frequency: float | None) -> States:
    """`weights`, with the labels and at the frequencies of `part`."""
    if part.frequencies is None:
        return States(weights[0], labels=part.labels)
    kept = part.frequencies > 0  # A simulator's sweep may start at DC.
    return States(
        weights[kept], labels=part.labels, frequencies=part.frequencies[kept], frequency=frequency
    )


def _set_impedances(
    states: States, loads: list[SParameters], frequencies: Floats, frequency: float | None
) -> None:
    """Record the impedances that the `loads` were measured against, for a coupling to convert.

    If one is complex or varies with frequency, the `states` get a renormalised copy instead.
    """
    ohms = [load.usual_impedance(frequency) for load in loads]
    if all(map(SParameters.is_against, loads, ohms)):
        states.impedance = np.array(ohms)
        return
    weights = [load.at(frequencies).against(z)[:, 0] for load, z in zip(loads, ohms, strict=True)]
    states.renormalised = States(
        np.hstack(weights), frequencies=frequencies, frequency=frequency, impedance=ohms
    )


def state_files(path: Path) -> list[Path]:
    """The file itself, or those in a folder that each hold a state, in their order."""
    if not os.path.isdir(path):  # noqa: PTH112  Path's raises for a name that is too long.
        return [path]
    listed = files_in(path)
    files = list(filter(is_touchstone, listed)) or [
        file for file in listed if start_of(file).format in (Format.CST_CURVES, Format.KEYSIGHT)
    ]
    if not files:
        raise InputError(
            f"{path} is a folder with no Touchstone files (.s1p, .s2p, ...), CST curves or "
            "Keysight CSV; name a table's file"
        )
    return in_numeric_order(files)


def _read_file(
    path: Path,
    frequency: float | None,
    parameter: str | None,
    conditions: Conditions,
    alone: bool,
) -> Contents:
    """The states in a file of any format, which is `alone` or one of several."""
    source = Source.read(path)
    if source.format is Format.TOUCHSTONE or (source.format is None and is_touchstone(path)):
        return _from_touchstone(source, parameter)
    if source.format is Format.CST_CURVES:
        table = curves_as_table(source.text, source.name)
    elif source.format is Format.KEYSIGHT:
        table = _keysight_table(source.text, source.name, parameter)
    else:
        table = read_table(source, names=HEADINGS)
    return states_in(table, frequency, parameter, conditions, alone=alone)


def _from_touchstone(source: Source, parameter: str | None) -> Contents:
    """One state: one S-parameter over frequency."""
    name = source.name
    network = parse_touchstone(source.text, name, max_ports=_MAX_PORTS)
    ports = network.matrices.shape[1]
    if parameter is None and ports > 1:
        raise InputError(
            f"{name} has {ports} ports; add --parameter S21 if the state is a transmission, "
            "or --parameter S11 if it is a reflection"
        )
    if (pair := port_pair("S11" if parameter is None else str(parameter))) is None:
        raise InputError(f"cannot read the parameter {parameter!r}; write it as S21 or S(2,1)")
    if not all(1 <= port <= ports for port in pair):
        raise InputError(f"{name} is a {ports}-port, with no {parameter}; correct --parameter")
    row, column = pair
    if not (weights := network.matrices[:, row - 1, [column - 1]]).any():
        raise InputError(
            f"{name}: S{row}{column} is 0 throughout, so not measured; check --parameter"
        )
    is_load = row == column and (network.impedances[:, row - 1].real > 0).all()
    load = network.of_ports([row - 1]) if is_load else None
    return Contents(name, weights, network.frequencies, load=load)


def _keysight_table(text: str, name: str, parameter: str | None) -> Table:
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
    return read_table(Source(name, in_place.encode()), names=HEADINGS)


def _join_files(
    name: str, files: list[Path], parts: list[Contents], frequency: float | None
) -> Contents:
    """The states of several files side by side, at the frequencies and angles that all have."""
    tables = [part for part in parts if part.weights.shape[1] > 1]
    if len(tables) == len(parts):
        log.warning("each file holds several states, so only the last is used: %s", files[-1])
        return parts[-1]
    if tables:
        raise InputError(f"{tables[0].name} holds several states; give it alone")
    for index, file in enumerate(files):
        if file in files[:index]:
            raise InputError(f"{file} is given twice; give each state's file once")
    stems = [file.stem for file in files]
    labels = stems if len(set(stems)) == len(stems) else [str(file) for file in files]
    shared = _shared_frequencies(parts, frequency)

    def side_by_side(weights: list[Complexes]) -> Complexes:
        pairs = zip(weights, parts, strict=True)
        return np.column_stack([_resampled(w[:, 0], part.frequencies, shared) for w, part in pairs])

    swept = [part.by_angle or {} for part in parts]
    angles = [angle for angle in swept[0] if all(angle in each for each in swept)]
    if len(angles) < max(map(len, swept)):
        log.warning("%s: only %d angles of incidence are in every state's file", name, len(angles))
    by_angle = {angle: side_by_side([each[angle] for each in swept]) for angle in angles}
    return Contents(name, side_by_side([part.weights for part in parts]), shared, labels, by_angle)


def _shared_frequencies(parts: list[Contents], frequency: float | None) -> Floats | None:
    """All the frequencies of `parts`, within the band that every one of them covers."""
    if all(part.frequencies is None for part in parts):
        return None
    bands, slack = [], 1 + _SAME_FREQUENCY
    for part in parts:
        if (band := part.frequencies) is None:
            raise InputError(
                f"{part.name} has no frequencies, unlike other states' files; add them"
            )
        if frequency and not band[0] / slack <= frequency <= band[-1] * slack:
            raise InputError(
                f"{part.name} covers {band[0] / 1e9:g} to {band[-1] / 1e9:g} GHz, and "
                f"{frequency / 1e9:g} GHz is outside that; check --frequency, and that the file is "
                "complete"
            )
        bands.append(band)
    ends = [band[-1] for band in bands]
    low, high = max(band[0] for band in bands), min(ends)
    shortest = f"{parts[ends.index(high)].name} ends at {high / 1e9:g} GHz"
    if low > high * slack:
        raise InputError(
            f"{shortest}, and another state starts at {low / 1e9:g} GHz; sweep all states "
            "over one band"
        )
    if max(ends) > high * slack:
        log.warning("%s, before other states do; check that it is complete", shortest)
    shared = np.unique(np.clip(np.concatenate(bands), low, max(low, high)))
    require_memory(100 * len(shared) * len(parts), "joining the sweeps", "use fewer frequencies")
    return shared


def _resampled(weights: Complexes, known: Floats | None, wanted: Floats | None) -> Complexes:
    """One state's `weights` at the `wanted` frequencies, linear in magnitude and in phase."""
    if known is None or wanted is None or np.array_equal(known, wanted):
        return weights
    magnitude = np.interp(wanted, known, np.abs(weights))
    return magnitude * np.exp(1j * np.interp(wanted, known, np.unwrap(np.angle(weights))))

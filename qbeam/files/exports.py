"""Writing a result for other programs: weights for simulators, states for controllers."""

from __future__ import annotations

import io
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.result import Result, as_result
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.files.atomic import StrPath, replacing, without_formula
from qbeam.problem import Problem
from qbeam.support.arrays import Floats, Integers, Numbers
from qbeam.support.checks import one_of
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory
from qbeam.support.threads import chunks

log = logging.getLogger("qbeam")

_ROWS_AT_ONCE = 10_000
_C_VALUES_PER_LINE = 16
_MAX_MAT_STATES = 250_000_000  # as doubles, in a variable of under 2 GB
_BY_SUFFIX = {".csv": "csv", ".npz": "npz", ".mat": "mat", ".h": "c", ".c": "c"}
_SIGNED_NUMBER = re.compile(r"[-+]\d+(\.\d*)?([eE][-+]?\d+)?")
_LENGTHS = "lengths are in metres if the problem has a frequency, else in wavelengths"
# For each unit of HFSS's sources, the names of the ports that take the other one.
_PORTS_OF_OTHER_UNIT = {
    "W": (re.compile(r"(?<![A-Za-z])T\d+$"), "a terminal, which takes volts", "hfss-volts"),
    "V": (re.compile(r":\d+$"), "a modal port, which takes watts", "hfss-sources"),
}
_CONJUGATE = "MATLAB's Weights take conj(weights)"


class Patterns(NamedTuple):
    """A row of `states` for each pattern, and a codebook's (θ, φ) in degrees for each."""

    problem: Problem
    states: Integers
    directions: Floats | None


@dataclass(frozen=True)
class Format:
    """An export format. `check` raises `InputError` for a problem that it cannot hold.

    `write` takes a `Result`, or also `Patterns` if the format `holds_lists`.
    """

    suffix: str
    note: str
    write: Callable[[Any, BinaryIO], None]
    check: Callable[[Problem], object] = lambda problem: None
    holds_lists: bool = False


def export(result: Beam, path: StrPath, *, format: str | None = None) -> None:
    """Write `result` for a simulator or a controller, atomically.

    `format` is "csv", "matrix", "npz", "mat", "hfss", "hfss-sources", "hfss-volts", "feko",
    "opensourceris" or "c". By default, the suffix .csv, .npz, .mat, .h or .c decides.
    """
    result, chosen = as_result(result), FORMATS[format_for(path, format)]
    chosen.check(result.problem)
    with replacing(path) as file:
        chosen.write(result, file)


def export_list(
    problem: Problem, states: Integers, path: StrPath, format: str, directions: Floats | None = None
) -> None:
    """Write a pattern for each row of `states`, atomically and into one file."""
    if not FORMATS[format].holds_lists:
        able = ", ".join(name for name, each in FORMATS.items() if each.holds_lists)
        raise InputError(f"the format {format} holds one pattern; for a list, use one of {able}")
    with replacing(path) as file:
        FORMATS[format].write(Patterns(problem, states, directions), file)


def suffix_format(path: StrPath) -> str | None:
    """The format that the suffix of `path` stands for, if any does."""
    return _BY_SUFFIX.get(Path(path).suffix.lower())


def format_for(path: StrPath, format: str | None) -> str:
    """The `format` that was asked for, or else that of the path's suffix."""
    implied = suffix_format(path)
    if format is None:
        if implied is None:
            raise InputError(
                f"the name {path} does not tell the format; end it in {', '.join(_BY_SUFFIX)}, "
                f"or add --format, one of {', '.join(FORMATS)}"
            )
        return implied
    one_of("format", format, FORMATS)
    both_text = implied == "csv" and FORMATS[format].suffix in (".csv", ".txt")
    if implied not in (None, format) and not both_text:
        log.warning("%s gets the %s format, though its name suggests %s", path, format, implied)
    return format


def _positions(array: Array) -> Floats:
    """In metres, or else in wavelengths. Adding 0 keeps "-0" out of the files."""
    return array.positions * (array.wavelength or 1.0) + 0.0


def _write_rows(file: BinaryIO, row_format: str, *columns: Numbers) -> None:
    """Format many rows in one operation, which is several times faster than `np.savetxt`."""
    for part in chunks(len(columns[0]), _ROWS_AT_ONCE):
        block = np.column_stack([column[part] for column in columns])
        file.write((row_format * len(block) % tuple(block.ravel().tolist())).encode())


def _polar(result: Result) -> tuple[Floats, Floats]:
    """Amplitudes, and phases in degrees from 0 up to 360, without rounding noise."""
    weights = result.weights
    phases = np.angle(weights, deg=True).round(9) % 360
    return np.abs(weights), np.where(weights == 0, 0.0, phases)


def _text_cell(text: str) -> str:
    """A user's text as a CSV cell that no spreadsheet runs as a formula."""
    if not _SIGNED_NUMBER.fullmatch(text):  # A label such as -5 is a bias, for a program to read.
        text = without_formula(text)
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[,;"\t\r\n]', text) else text


def _write_csv(given: Result | Patterns, file: BinaryIO) -> None:
    if isinstance(given, Patterns):
        file.writelines(f"{','.join(map(str, row.tolist()))}\n".encode() for row in given.states)
        return
    array = given.problem.array
    header, row = "element,x,y,z,state,amplitude,phase_deg", "%d,%.15g,%.15g,%.15g,%d,%.12g,%.12g"
    columns = [np.arange(len(array)), _positions(array), given.states, *_polar(given)]
    if (labels := given.problem.state_labels) is not None:
        header, row = f"{header},label", f"{row},%s"
        columns.append(np.array([_text_cell(label) for label in labels], object)[given.states])
    file.write(f"{header}\n".encode())
    _write_rows(file, f"{row}\n", *columns)


def _variables(given: Result | Patterns) -> dict[str, Any]:
    """What an npz or a mat file holds."""
    array = given.problem.array
    variables: dict[str, Any] = {"positions": _positions(array), "units": "wavelengths"}
    if array.frequency is not None:
        variables |= {"units": "m", "frequency": array.frequency}
    if isinstance(given, Result):
        variables["weights"] = given.weights
    elif given.directions is not None:
        variables["theta"], variables["phi"] = given.directions.T
    return variables | {"states": given.states}


def _write_npz(given: Result | Patterns, file: BinaryIO) -> None:
    np.savez(file, **_variables(given))


def _write_mat(given: Result | Patterns, file: BinaryIO) -> None:
    from scipy.io import savemat

    if given.states.size > _MAX_MAT_STATES:
        raise TooLargeError(f"a mat file holds at most {_MAX_MAT_STATES:,} states; use npz")
    require_memory(24 * given.states.size, "the states as a mat file", "use npz")
    buffer = io.BytesIO()  # savemat seeks, and a pipe cannot.
    # MATLAB's integers round every quotient, and do not multiply with complex numbers.
    savemat(buffer, _variables(given) | {"states": given.states.astype(float)}, oned_as="column")
    file.write(buffer.getbuffer())


def _write_c(given: Result | Patterns, file: BinaryIO) -> None:
    """Define ``qbeam_states[QBEAM_ELEMENTS]``, or for a list ``[QBEAM_BEAMS][QBEAM_ELEMENTS]``."""
    problem, order = given.problem, "Elements are in the layout's order"
    if size := problem.array.grid_size:
        order = f"Element ix * {size[1]} + iy is at the ix-th x and the iy-th y, both ascending"
    guard = "QBEAM_STATES_H" if isinstance(given, Result) else "QBEAM_CODEBOOK_H"
    file.write(
        f"/* States from qbeam. {order}. */\n"
        f"#ifndef {guard}\n#define {guard}\n\n#include <stdint.h>\n\n"
        f"#define QBEAM_ELEMENTS {len(problem.array)}\n"
        f"#define QBEAM_NUM_STATES {problem.num_states}\n".encode()
    )
    if isinstance(given, Result):
        _write_c_array(file, "uint8_t qbeam_states[QBEAM_ELEMENTS]", given.states)
    else:
        file.write(b"#define QBEAM_BEAMS %d\n" % len(given.states))
        if given.directions is not None:
            for name, angles in zip(("theta", "phi"), given.directions.T, strict=True):
                _write_c_array(file, f"float qbeam_{name}_deg[QBEAM_BEAMS]", angles, suffix="f")
        _write_c_array(file, "uint8_t qbeam_states[QBEAM_BEAMS][QBEAM_ELEMENTS]", given.states)
    file.write(b"\n#endif\n")


def _write_c_array(file: BinaryIO, declaration: str, values: Numbers, suffix: str = "") -> None:
    """Define a constant vector or matrix. Each number is followed by `suffix`."""

    def lines(row: Numbers, indent: str) -> str:
        parts = (map(str, row[part].tolist()) for part in chunks(len(row), _C_VALUES_PER_LINE))
        return "".join(f"{indent}{f'{suffix}, '.join(part)}{suffix},\n" for part in parts)

    file.write(f"\nstatic const {declaration} = {{\n".encode())
    if values.ndim == 1:
        file.write(lines(values, " " * 4).encode())
    else:
        file.writelines(f"    {{\n{lines(row, ' ' * 8)}    }},\n".encode() for row in values)
    file.write(b"};\n")


def _warn_of_wavelengths(array: Array) -> None:
    if array.frequency is None:
        log.warning(
            "the problem has no frequency, so positions are in wavelengths; "
            "solve it with --frequency to export real lengths"
        )


def _write_hfss(result: Result, file: BinaryIO) -> None:
    array = result.problem.array
    _warn_of_wavelengths(array)
    # A bare length would be taken in the model's units, whatever those are.
    scale, length = (1, "%.15g ") if array.frequency is None else (1000, "%.15gmm ")
    amplitudes, phases = _polar(result)
    file.write(b"%d\n" % len(array))
    row = 3 * length + "%.12g %.12g\n"
    _write_rows(file, row, scale * _positions(array), amplitudes, np.radians(phases))


def _ports(problem: Problem) -> tuple[str, ...]:
    if (ports := getattr(problem.array, "ports", None)) is None:
        raise InputError(
            "HFSS's sources need the ports' names; solve with --embedded and an HFSS "
            "element map, or use the hfss format"
        )
    return ports


def _write_hfss_sources(result: Result, file: BinaryIO, unit: str) -> None:
    ports, (amplitudes, phases) = _ports(result.problem), _polar(result)
    array = result.problem.array
    assert isinstance(array, EmbeddedArray)
    if array.ports_are_files:
        log.warning(
            "the sources are named after their files, such as %r, and HFSS needs its own names; "
            "rename them, or solve with HFSS's element map or metadata as --embedded",
            ports[0],
        )
    if idle := array.idle_ports:  # HFSS would keep whatever excitation they had.
        log.warning("the %d ports that --ports left out are written as 0 %s", len(idle), unit)
        ports += idle
        amplitudes, phases = np.pad([amplitudes, phases], ((0, 0), (0, len(idle))))
    other_names, kind, format = _PORTS_OF_OTHER_UNIT[unit]
    if port := next(filter(other_names.search, ports), None):
        log.warning("%r is named like %s; for that, use --format %s", port, kind, format)
    sizes = amplitudes**2 if unit == "W" else amplitudes
    file.write(b"Source,Magnitude,Phase\n")
    for port, size, phase in zip(ports, sizes, phases, strict=True):
        file.write(f"{_text_cell(port)},{size:.12g}{unit},{phase:.12g}deg\n".encode())


def _write_feko(result: Result, file: BinaryIO) -> None:
    array = result.problem.array
    _warn_of_wavelengths(array)
    _write_rows(file, "%.15g, %.15g, %.15g, %.12g, %.12g\n", _positions(array), *_polar(result))


def _matrix_view(problem: Problem) -> Integers:
    if (view := front_view(problem.array)) is None:
        raise InputError("the matrix format needs elements in rows and columns; use the csv format")
    return view


def _write_matrix(result: Result, file: BinaryIO) -> None:
    view = _matrix_view(result.problem)
    for elements in view:
        row = ",".join(map(str, np.where(elements < 0, -1, result.states[elements]).tolist()))
        file.write(row.replace("-1", "").encode() + b"\n")


def _board_view(problem: Problem) -> Integers:
    view = front_view(problem.array)
    if view is None or view.shape != (16, 16) or (view < 0).any():
        raise InputError(
            "the opensourceris format needs a full 16x16 grid; "
            "use --array 16x16 --pitch 20x13mm, or another format"
        )
    if problem.num_states != 2:
        raise InputError(
            f"the opensourceris format needs 2 states, not {problem.num_states}; "
            "use --phases 2, or another format"
        )
    return view


def _write_opensourceris(given: Result | Patterns, file: BinaryIO) -> None:
    from_front = np.atleast_2d(given.states)[:, _board_view(given.problem).ravel()]
    for bits in np.packbits(from_front == 1, axis=1):
        file.write(f"!0x{bits.tobytes().hex().upper()}\n".encode())


FORMATS: dict[str, Format] = {
    "csv": Format(".csv", f"phases are in degrees; {_LENGTHS}", _write_csv, holds_lists=True),
    "matrix": Format(
        ".csv",
        "states seen from the front (+z): x to the right, y up, top row first",
        _write_matrix,
        _matrix_view,
    ),
    "npz": Format(".npz", f"{_LENGTHS}; {_CONJUGATE}", _write_npz, holds_lists=True),
    "mat": Format(".mat", f"{_CONJUGATE}; {_LENGTHS}", _write_mat, holds_lists=True),
    "hfss": Format(
        ".txt",
        "phases are in radians; lengths are in mm if the problem has a frequency, "
        "else in wavelengths",
        _write_hfss,
    ),
    "hfss-sources": Format(
        ".csv",
        "magnitudes are powers, as modal ports take them; phases are in degrees",
        partial(_write_hfss_sources, unit="W"),
        _ports,
    ),
    "hfss-volts": Format(
        ".csv",
        "magnitudes are incident voltages, as terminals take them; phases are in degrees",
        partial(_write_hfss_sources, unit="V"),
        _ports,
    ),
    "feko": Format(".csv", f"phases are in degrees; {_LENGTHS}", _write_feko),
    "opensourceris": Format(
        ".txt",
        "state 1 is ON; the first bit is the top left element, seen from the front",
        _write_opensourceris,
        _board_view,
        holds_lists=True,
    ),
    "c": Format(".h", "qbeam_states is in element order", _write_c, holds_lists=True),
}

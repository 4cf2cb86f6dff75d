"""Writing a result for other programs: weights for simulators, states for controllers."""

from __future__ import annotations

import io
import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.result import Result, as_result
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import front_view
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.files.atomic import StrPath, replacing
from qbeam.problem import Problem
from qbeam.support.arrays import Floats, Integers, Numbers
from qbeam.support.checks import one_of
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory
from qbeam.support.threads import chunks

log = logging.getLogger("qbeam")

_ROWS_AT_ONCE = 10_000
_MAX_MAT_STATES = 250_000_000  # as doubles, in a variable of under 2 GB
_BY_SUFFIX = {".csv": "csv", ".npz": "npz", ".mat": "mat", ".h": "c", ".c": "c"}
_SIGNED_NUMBER = re.compile(r"[-+]\d+(\.\d*)?([eE][-+]?\d+)?")
_LENGTHS = "lengths are in metres if the problem has a frequency, else in wavelengths"
# For each unit of HFSS's sources, the names of the ports that take the other one.
_OTHER_PORTS = {
    "W": (re.compile(r"(?<![A-Za-z])T\d+$"), "a terminal, which takes volts", "hfss-volts"),
    "V": (re.compile(r":\d+$"), "a modal port, which takes watts", "hfss-sources"),
}
_CONJUGATE = "MATLAB's Weights take conj(weights)"

_Save = Callable[[dict[str, Any], BinaryIO], None]


_VALUES_PER_LINE = 16


@dataclass(frozen=True)
class Format:
    """An export format. `check` raises `InputError` for a problem that it cannot hold.

    `write_book`, where there is one, puts many patterns in one file, with a codebook's directions
    if the format has a place for them.
    """

    suffix: str
    note: str
    write: Callable[[Result, BinaryIO], None]
    check: Callable[[Problem], object] = lambda problem: None
    write_book: Callable[[Problem, Floats | None, Integers, BinaryIO], None] | None = None


def export(result: Beam, path: StrPath, *, format: str | None = None) -> None:
    """Write `result` atomically, in one of `FORMATS`: by default, that of the path's suffix."""
    result, chosen = as_result(result), FORMATS[format_for(path, format)]
    chosen.check(result.problem)
    with replacing(path) as file:
        chosen.write(result, file)


def export_list(
    problem: Problem, states: Integers, path: StrPath, format: str, directions: Floats | None = None
) -> None:
    """Write a pattern for each row of `states`, atomically and into one file."""
    if (write := FORMATS[format].write_book) is None:
        able = ", ".join(name for name, each in FORMATS.items() if each.write_book)
        raise InputError(f"the format {format} holds one pattern; for a list, use one of {able}")
    with replacing(path) as file:
        write(problem, directions, states, file)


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
    return array.positions * (array.wavelength or 1.0)


def _write_rows(file: BinaryIO, row_format: str, *columns: Numbers) -> None:
    """Format many rows in one operation, which is several times faster than `np.savetxt`."""
    for part in chunks(len(columns[0]), _ROWS_AT_ONCE):
        block = np.column_stack([column[part] for column in columns]) + 0.0  # no "-0"
        file.write((row_format * len(block) % tuple(block.ravel().tolist())).encode())


def _polar(result: Result) -> tuple[Floats, Floats]:
    """Amplitudes, and phases in degrees from 0 up to 360, without rounding noise."""
    weights = result.weights
    phases = np.angle(weights, deg=True).round(9) % 360
    return np.abs(weights), np.where(weights == 0, 0.0, phases)


def _text_cell(text: str) -> str:
    """A user's text as a CSV cell that no spreadsheet runs as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) and not _SIGNED_NUMBER.fullmatch(text):
        text = "'" + text
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[,;"\t\r\n]', text) else text


def _write_csv(result: Result, file: BinaryIO) -> None:
    problem, array = result.problem, result.problem.array
    heading, row = "element,x,y,z,state,amplitude,phase_deg", "%d,%.15g,%.15g,%.15g,%d,%.12g,%.12g"
    numbers = (np.arange(len(array)), _positions(array), result.states, *_polar(result))
    if (labels := problem.state_labels) is None:
        file.write(f"{heading}\n".encode())
        _write_rows(file, f"{row}\n", *numbers)
        return
    cells = [_text_cell(label) for label in labels]
    file.write(f"{heading},label\n".encode())
    for values, state in zip(np.column_stack(numbers) + 0.0, result.states, strict=True):
        file.write(f"{row % tuple(values.tolist())},{cells[state]}\n".encode())


def _write_csv_book(
    problem: Problem, directions: Floats | None, states: Integers, file: BinaryIO
) -> None:
    file.writelines(f"{','.join(map(str, row.tolist()))}\n".encode() for row in states)


def _geometry(array: Array) -> dict[str, Any]:
    if array.frequency is None:
        return {"positions": _positions(array), "units": "wavelengths"}
    return {"positions": _positions(array), "units": "m", "frequency": array.frequency}


def _write_arrays(save: _Save, result: Result, file: BinaryIO) -> None:
    beam = {"weights": result.weights, "states": result.states}
    save(_geometry(result.problem.array) | beam, file)


def _write_arrays_book(
    save: _Save, problem: Problem, directions: Floats | None, states: Integers, file: BinaryIO
) -> None:
    angles = {} if directions is None else {"theta": directions[:, 0], "phi": directions[:, 1]}
    save(_geometry(problem.array) | angles | {"states": states}, file)


def _array_format(suffix: str, note: str, save: _Save) -> Format:
    write, write_book = partial(_write_arrays, save), partial(_write_arrays_book, save)
    return Format(suffix, note, write, write_book=write_book)


def _save_npz(variables: dict[str, Any], file: BinaryIO) -> None:
    np.savez(file, **variables)


def _save_mat(variables: dict[str, Any], file: BinaryIO) -> None:
    from scipy.io import savemat

    if (states := variables["states"]).size > _MAX_MAT_STATES:
        raise TooLargeError(f"a mat file holds at most {_MAX_MAT_STATES:,} states; use npz")
    require_memory(24 * states.size, "the states as a mat file", "use npz")
    buffer = io.BytesIO()  # savemat seeks, and a pipe cannot.
    # MATLAB's integers round every quotient, and do not multiply with complex numbers.
    savemat(buffer, variables | {"states": states.astype(np.float64)}, oned_as="column")
    file.write(buffer.getbuffer())


def _write_c(result: Result, file: BinaryIO) -> None:
    write_beam(result.problem, result.states, file)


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
    other_names, kind, format = _OTHER_PORTS[unit]
    if port := next(filter(other_names.search, ports), None):
        log.warning("%r is named like %s; for that, use --format %s", port, kind, format)
    file.write(b"Source,Magnitude,Phase\n")
    for port, size, phase in zip(ports, amplitudes ** (1 + (unit == "W")), phases, strict=True):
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


def _write_opensourceris(result: Result, file: BinaryIO) -> None:
    _write_opensourceris_book(result.problem, None, result.states[None], file)


def _write_opensourceris_book(
    problem: Problem, directions: Floats | None, states: Integers, file: BinaryIO
) -> None:
    for bits in np.packbits(states[:, _board_view(problem).ravel()] == 1, axis=1):
        file.write(f"!0x{bits.tobytes().hex().upper()}\n".encode())


def write_beam(problem: Problem, states: Integers, file: BinaryIO) -> None:
    """Define ``qbeam_states[QBEAM_ELEMENTS]``."""
    _begin(problem, "QBEAM_STATES_H", file)
    _write_array("uint8_t qbeam_states[QBEAM_ELEMENTS]", [_lines(states.tolist(), 1)], file)
    file.write(b"\n#endif\n")


def write_book(
    problem: Problem, directions: Floats | None, states: Integers, file: BinaryIO
) -> None:
    """Define ``qbeam_states[QBEAM_BEAMS][QBEAM_ELEMENTS]``, and any beams' angles."""
    _begin(problem, "QBEAM_CODEBOOK_H", file)
    file.write(b"#define QBEAM_BEAMS %d\n" % len(states))
    for name, angles in zip(
        ("theta", "phi"), () if directions is None else directions.T, strict=False
    ):
        floats = [f"{angle!r}f" for angle in angles.tolist()]
        _write_array(f"float qbeam_{name}_deg[QBEAM_BEAMS]", [_lines(floats, 1)], file)
    beams = (f"    {{\n{_lines(beam.tolist(), 2)}    }},\n" for beam in states)
    _write_array("uint8_t qbeam_states[QBEAM_BEAMS][QBEAM_ELEMENTS]", beams, file)
    file.write(b"\n#endif\n")


def _begin(problem: Problem, guard: str, file: BinaryIO) -> None:
    order = "Elements are in the layout's order"
    if size := problem.array.grid_size:
        order = f"Element ix * {size[1]} + iy is at the ix-th x and the iy-th y, both ascending"
    file.write(
        f"/* States from qbeam. {order}. */\n"
        f"#ifndef {guard}\n#define {guard}\n\n#include <stdint.h>\n\n"
        f"#define QBEAM_ELEMENTS {len(problem.array)}\n"
        f"#define QBEAM_NUM_STATES {problem.num_states}\n".encode()
    )


def _write_array(declaration: str, parts: Iterable[str], file: BinaryIO) -> None:
    file.write(f"\nstatic const {declaration} = {{\n".encode())
    file.writelines(part.encode() for part in parts)
    file.write(b"};\n")


def _lines(values: list[int] | list[str], depth: int) -> str:
    rows = (", ".join(map(str, values[part])) for part in chunks(len(values), _VALUES_PER_LINE))
    return "".join(f"{'    ' * depth}{row},\n" for row in rows)


FORMATS: dict[str, Format] = {
    "csv": Format(
        ".csv", f"phases are in degrees; {_LENGTHS}", _write_csv, write_book=_write_csv_book
    ),
    "matrix": Format(
        ".csv",
        "states seen from the front (+z): x to the right, y up, top row first",
        _write_matrix,
        _matrix_view,
    ),
    "npz": _array_format(".npz", f"{_LENGTHS}; {_CONJUGATE}", _save_npz),
    "mat": _array_format(".mat", f"{_CONJUGATE}; {_LENGTHS}", _save_mat),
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
        _write_opensourceris_book,
    ),
    "c": Format(".h", "qbeam_states is in element order", _write_c, write_book=write_book),
}

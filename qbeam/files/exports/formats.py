"""Writing a result for other programs: weights for simulators, states for controllers."""

from __future__ import annotations

import io
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from qbeam.analysis.beam import Beam
from qbeam.analysis.result import Result, as_result
from qbeam.antenna.array import Array
from qbeam.antenna.front import front_view
from qbeam.files.atomic import StrPath, replacing
from qbeam.problem import Problem
from qbeam.support.arrays import Floats, Integers, Numbers
from qbeam.support.checks import one_of
from qbeam.support.errors import InputError
from qbeam.support.threads import chunks

log = logging.getLogger("qbeam")

_ROWS_AT_ONCE = 10_000
_LENGTHS = "lengths are in metres if the problem has a frequency, else in wavelengths"
_CONJUGATE = "MATLAB's Weights take conj(weights)"


@dataclass(frozen=True)
class Format:
    """An export format. `check` raises `InputError` for a problem that it cannot hold."""

    suffix: str
    note: str
    write: Callable[[Result, BinaryIO], None]
    check: Callable[[Problem], object] = lambda problem: None


def export(result: Beam, path: StrPath, *, format: str) -> None:
    """Write `result` atomically, in one of `FORMATS`."""
    result, chosen = as_result(result), FORMATS[one_of("format", format, FORMATS)]
    chosen.check(result.problem)
    with replacing(path) as file:
        chosen.write(result, file)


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


def _write_csv(result: Result, file: BinaryIO) -> None:
    array = result.problem.array
    file.write(b"element,x,y,z,state,amplitude,phase_deg\n")
    row = "%d,%.15g,%.15g,%.15g,%d,%.12g,%.12g\n"
    _write_rows(file, row, np.arange(len(array)), _positions(array), result.states, *_polar(result))


def _variables(result: Result) -> dict[str, Any]:
    array = result.problem.array
    variables = {
        "positions": _positions(array),
        "units": "wavelengths" if array.frequency is None else "m",
        "weights": result.weights,
        "states": result.states,
    }
    return variables if array.frequency is None else variables | {"frequency": array.frequency}


def _write_npz(result: Result, file: BinaryIO) -> None:
    np.savez(file, **_variables(result))


def _write_mat(result: Result, file: BinaryIO) -> None:
    from scipy.io import savemat

    # MATLAB's integers round every quotient, and do not multiply with complex numbers.
    variables = _variables(result) | {"states": result.states.astype(np.float64)}
    buffer = io.BytesIO()  # savemat seeks, and a pipe cannot.
    savemat(buffer, variables, oned_as="column")
    file.write(buffer.getbuffer())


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
    bits = np.packbits(result.states[_board_view(result.problem)] == 1)
    file.write(f"!0x{bits.tobytes().hex().upper()}\n".encode())


FORMATS: dict[str, Format] = {
    "csv": Format(".csv", f"phases are in degrees; {_LENGTHS}", _write_csv),
    "matrix": Format(
        ".csv",
        "states seen from the front (+z): x to the right, y up, top row first",
        _write_matrix,
        _matrix_view,
    ),
    "npz": Format(".npz", f"{_LENGTHS}; {_CONJUGATE}", _write_npz),
    "mat": Format(".mat", f"{_CONJUGATE}; {_LENGTHS}", _write_mat),
    "hfss": Format(
        ".txt",
        "phases are in radians; lengths are in mm if the problem has a frequency, "
        "else in wavelengths",
        _write_hfss,
    ),
    "feko": Format(".csv", f"phases are in degrees; {_LENGTHS}", _write_feko),
    "opensourceris": Format(
        ".txt",
        "state 1 is ON; the first bit is the top left element, seen from the front",
        _write_opensourceris,
        _board_view,
    ),
}

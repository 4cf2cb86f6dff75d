"""States as a C header, for a microcontroller."""

from collections.abc import Iterable
from typing import BinaryIO

from qbeam.problem import Problem
from qbeam.support.arrays import Floats, Integers
from qbeam.support.threads import chunks

_VALUES_PER_LINE = 16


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

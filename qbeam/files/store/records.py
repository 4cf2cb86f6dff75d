"""Problems and results as JSON values, and the versioned documents that hold them."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from qbeam.antenna.array import Array
from qbeam.antenna.illumination import Feed, PlaneWave
from qbeam.files.atomic import StrPath, write_text
from qbeam.goals.targets import Avoid, Cap
from qbeam.problem import Problem
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory

FORMAT = 1

_ILLUMINATIONS = {"plane_wave": PlaneWave, "feed": Feed}
_PARSED_BYTES_PER_BYTE = 12


def problem_record(problem: Problem) -> dict[str, Any]:
    """Everything that defines `problem`, with lengths in wavelengths."""
    array, lit, phases = problem.array, problem.illumination, problem.phases
    if size := array.grid_size:
        geometry: dict[str, Any] = {"grid": list(size[:2]), "spacing": list(size[2:])}
    else:
        geometry = {"positions": array.positions.tolist()}
    kinds = {kind: name for name, kind in _ILLUMINATIONS.items()}
    return {
        "array": geometry | {"frequency": array.frequency},
        "target": {k: v for k, v in asdict(problem.target).items() if k != "level_db"},
        "phases": phases if isinstance(phases, int) else np.c_[phases.real, phases.imag].tolist(),
        "element": problem.element,
        "illumination": lit and {"kind": kinds[type(lit)]} | asdict(lit),
        "stuck": [list(pair) for pair in problem.stuck.items()],
        "objective": problem.objective,
        "avoid": [asdict(region) for region in problem.avoid],
    }


def problem_from(record: Mapping[str, Any]) -> Problem:
    """The inverse of `problem_record`."""
    geometry, lit, phases = record["array"], record["illumination"], record["phases"]
    if "grid" in geometry:
        nx, ny = geometry["grid"]
        array = Array.grid(nx, ny, geometry["spacing"], frequency=geometry["frequency"])
    else:
        array = Array(geometry["positions"], frequency=geometry["frequency"])
    if lit is not None:
        lit = _ILLUMINATIONS[lit["kind"]](**{key: lit[key] for key in lit if key != "kind"})
    target = record["target"]
    return Problem(
        array,
        Cap(target["theta"], target["phi"], target["half_angle"]),
        [complex(real, imag) for real, imag in phases] if isinstance(phases, list) else phases,
        element=record["element"],
        illumination=lit,
        stuck=dict(record["stuck"]),
        objective=record["objective"],
        avoid=[Avoid(**region) for region in record["avoid"]],
    )


def document_text(record: Mapping[str, Any]) -> str:
    """`record` as versioned JSON with a line for each key, which stays readable at any size."""
    lines = (
        f'  "{key}": {json.dumps(value, allow_nan=False, separators=(",", ":"))}'
        for key, value in {"format": FORMAT, **record}.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_document(path: StrPath, record: Mapping[str, Any]) -> None:
    """Write `record` atomically, under the current format's number."""
    write_text(path, document_text(record))


@contextmanager
def reading_document(path: StrPath, kind: str) -> Iterator[dict[str, Any]]:
    """Give a block the record in `path`. Whatever it finds amiss is reported as damage."""
    path = Path(path)
    try:
        require_memory(_PARSED_BYTES_PER_BYTE * path.stat().st_size, str(path), "check the path")
        if not (path.is_file() or path.is_fifo()):
            raise InputError(f"cannot read {path}: it is not a file; name a {kind}")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error
    with _damage_reported(path, kind):
        record = json.loads(content)
        version = record["format"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its format is {version!r:.20}")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, newer than the format {FORMAT} that this qbeam reads; "
            "upgrade qbeam"
        )
    with _damage_reported(path, kind):
        yield record


@contextmanager
def _damage_reported(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except TooLargeError:
        raise
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error).split(";")[0]
        raise InputError(
            f"{path} is damaged or is no {kind} ({cause:.200}); restore it or compute it again"
        ) from error

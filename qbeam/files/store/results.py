"""Result files. Each is complete in itself."""

from dataclasses import asdict
from typing import Any

from qbeam.analysis.beam import Beam
from qbeam.analysis.result import Result, Step, as_result
from qbeam.files.atomic import StrPath
from qbeam.files.store.records import problem_from, problem_record, reading_document, write_document
from qbeam.support.checks import finite

_NUMBER, _NOTHING = (int, float), type(None)
# The fields that are stored as they are, with the types that they may have.
_RUN_FIELDS: dict[str, tuple[type, ...]] = {
    "status": (str,),
    "solver": (str,),
    "options": (dict,),
    "preset": (str, _NOTHING),
    "seed": (int, _NOTHING),
    "cold": (bool,),
    "start_efficiency": (*_NUMBER, _NOTHING),
    "avoid_scale": _NUMBER,
    "seconds": _NUMBER,
    "versions": (dict,),
}
_STEP_FIELDS: dict[str, tuple[type, ...]] = {
    "t": _NUMBER,
    "verdict": (str,),
    "best_energy": (*_NUMBER, _NOTHING),
    "explored_bits": (int, _NOTHING),
    "stop_reason": (str,),
    "seconds": _NUMBER,
    "best_ratio": _NUMBER,
    "details": (dict,),
}


def result_record(result: Result) -> dict[str, Any]:
    """What a result file holds, as JSON values."""
    return {
        "efficiency": result.efficiency,
        "gain_dbi": result.gain_dbi,
        "avoided_db": list(result.avoided_db),
        **{name: getattr(result, name) for name in _RUN_FIELDS},
        "problem": problem_record(result.problem),
        "steps": [asdict(step) for step in result.steps],
        "states": result.states.tolist(),
    }


def save(result: Beam, path: StrPath) -> None:
    """Write `result` atomically, as JSON."""
    write_document(path, result_record(as_result(result)))


def load(path: StrPath) -> Result:
    """Read a result file. Its figures are computed again from its states, when they are read."""
    with reading_document(path, "qbeam result file") as record:
        return result_from(record)


def result_from(record: dict[str, Any]) -> Result:
    """The inverse of `result_record`."""
    for figure in ("efficiency", "gain_dbi"):
        finite(figure, record[figure])
    return Result.from_states(
        problem_from(record["problem"]),
        record["states"],
        steps=tuple(Step(**_typed(step, _STEP_FIELDS)) for step in record["steps"]),
        **_typed(record, _RUN_FIELDS),
    )


def _typed(record: dict[str, Any], fields: dict[str, tuple[type, ...]]) -> dict[str, Any]:
    for name, kinds in fields.items():
        if not isinstance(value := record[name], kinds):
            raise TypeError(f"its {name} is {value!r:.20}")
        if isinstance(value, float):
            finite(name, value)
    return {name: record[name] for name in fields}

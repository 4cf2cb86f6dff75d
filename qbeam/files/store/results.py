"""Result files: the figures, every field of the `Run`, the problem and the states."""

import logging
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.result import Result, as_result
from qbeam.analysis.run import Run, Step
from qbeam.files.atomic import StrPath, check_writable, is_stream
from qbeam.files.store.problems import problem_from, problem_record, write_companion
from qbeam.files.store.records import reading_document, write_document
from qbeam.problem import Problem
from qbeam.support.checks import finite

log = logging.getLogger("qbeam")

# Earlier formats left out the structure's scattering and the cells' reception.
_WHOLE_FIELD_FORMAT = 4
# The stored figures that a notice compares, each with the least change that it reports.
_COMPARED = {"efficiency": 1e-4} | dict.fromkeys(
    ("gain_dbi", "level_db", "sidelobe_db", "excess_db"), 0.01
)
_LATER_FIELDS = ("block", "planned_steps", "start_figures")  # Earlier formats lack these.


def _json_types(hint: Any) -> tuple[type, ...]:
    """The types that a field with this annotation may have in JSON."""
    kinds = get_args(hint) if isinstance(hint, UnionType) else (get_origin(hint) or hint,)
    return (*kinds, int) if float in kinds else kinds


_RUN_FIELDS, _STEP_FIELDS = (
    {name: _json_types(hint) for name, hint in get_type_hints(kind).items() if name != "steps"}
    for kind in (Run, Step)
)


def result_record(result: Result) -> dict[str, Any]:
    """What a result file holds, as JSON values."""

    def figures(*names: str) -> dict[str, Any]:
        return {name: getattr(result, name) for name in names}

    request, record = result.problem.request, figures("efficiency", "gain_dbi", "level_db")
    record["avoided_db"] = list(result.avoided_db)
    if result.problem.illumination:
        record |= figures("realised_gain_dbi", "link_db")
    if not request.is_single_ratio:
        record |= figures("levels_db", "ripple_db", "sidelobe_db", "ceiling_met")
        if request.floors or request.counted_in("excess_db"):
            record |= figures("excess_db", "mask_met")
        record["rounding_level_db"] = result.rounding.level_db
        record["rounding_levels_db"] = result.rounding.levels_db
    return record | _run_record(result)


def _run_record(result: Result) -> dict[str, Any]:
    return {
        **{name: getattr(result, name) for name in _RUN_FIELDS},
        "problem": problem_record(result.problem),
        "steps": [dict(vars(step)) for step in result.steps],
        "states": result.states.tolist(),
    }


def save(result: Beam, path: StrPath) -> None:
    """Write `result` atomically, as JSON."""
    result = as_result(result)
    _write(path, result.problem, result_record(result))


def save_states(result: Result, path: StrPath) -> None:
    """Write a result file without its figures, which can take seconds. It loads like any other."""
    _write(path, result.problem, {"efficiency": None, "gain_dbi": None} | _run_record(result))


def _write(path: StrPath, problem: Problem, record: dict[str, Any]) -> None:
    if "patterns" in record["problem"] and not is_stream(Path(path)):
        write_companion(problem, check_writable(path).parent)
    write_document(path, record)


def load(path: StrPath) -> Result:
    """Read a result file. Its figures are computed again from its states, when they are read.

    Where an older qbeam stored other figures for a lit or a coupled surface, a notice is logged.
    """
    with reading_document(path, "qbeam result file") as record:
        result = result_from(record, Path(path).parent)
    if is_corrected(record, result.problem):
        _note_changes(path, record, result)
    return result


def load_quietly(path: StrPath) -> Result:
    """`load`, without the notice of changed figures."""
    with reading_document(path, "qbeam result file") as record:
        return result_from(record, Path(path).parent)


def is_corrected(record: dict[str, Any], problem: Problem) -> bool:
    """Whether a record's figures are from before the model of lit or coupled surfaces changed."""
    surface = bool(problem.illumination or problem.antenna.network)
    return surface and record["format"] < _WHOLE_FIELD_FORMAT


def _note_changes(path: StrPath, record: dict[str, Any], result: Result) -> None:
    antenna = result.problem.antenna
    if antenna.network:
        cause = "the structure's own scattering is now included"
    elif (antenna.reception.pattern != 1).any():
        cause = "each cell now receives with its own pattern"
    else:
        return
    changes = [
        f"{name} from {stored:.4g} to {now:.4g}"
        for name, least in _COMPARED.items()
        if isinstance(stored := record.get(name), int | float)
        and (now := getattr(result, name)) is not None
        and abs(now - stored) >= least
    ]
    if changes:
        log.warning(
            "%s is from an older qbeam, and its figures have changed, as %s: %s; its states are "
            "as they were stored, so solve it again for better ones",
            path,
            cause,
            ", ".join(changes),
        )


def result_from(record: dict[str, Any], folder: Path) -> Result:
    """The inverse of `result_record`. Its companion file, if it has one, is in `folder`."""
    for figure in ("efficiency", "gain_dbi"):
        if record[figure] is not None or record["format"] == 1:
            finite(figure, record[figure])
    figures = dict(record.get("start_figures") or {})
    _typed(figures, dict.fromkeys(figures, (int, float)))
    lacking = set(_LATER_FIELDS) - record.keys()
    fields = {name: kinds for name, kinds in _RUN_FIELDS.items() if name not in lacking}
    return Result.from_states(
        problem_from(record["problem"], folder),
        record["states"],
        steps=tuple(Step(**_typed(step, _STEP_FIELDS)) for step in record["steps"]),
        **_typed(record, fields),
    )


def _typed(record: dict[str, Any], fields: dict[str, tuple[type, ...]]) -> dict[str, Any]:
    """The values of `fields` in `record`, each checked to have one of its types."""
    for name, kinds in fields.items():
        if not isinstance(value := record[name], kinds):
            raise TypeError(f"its {name} is {value!r:.20}")
        if isinstance(value, float):
            finite(name, value)
    return {name: record[name] for name in fields}

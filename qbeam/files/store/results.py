"""Result files. Each is complete in itself."""

import logging
from pathlib import Path
from typing import Any

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.result import Result, as_result
from qbeam.analysis.run import Step
from qbeam.files.atomic import StrPath
from qbeam.files.store.problems import problem_from, problem_record
from qbeam.files.store.records import reading_document, write_document
from qbeam.problem import Problem
from qbeam.support.checks import finite

log = logging.getLogger("qbeam")

_NUMBER, _NOTHING = (int, float), type(None)
# Earlier formats left out the structure's scattering and the cells' reception.
_WHOLE_FIELD_FORMAT = 4
# The stored figures that a notice compares, each with the least change that it tells of.
_COMPARED = {"efficiency": 1e-4} | dict.fromkeys(
    ("gain_dbi", "level_db", "sidelobe_db", "excess_db"), 0.01
)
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
# Files of earlier formats lack these.
_LATER_FIELDS: dict[str, tuple[type, ...]] = {
    "block": (int, _NOTHING),
    "planned_steps": (int, _NOTHING),
    "start_figures": (dict,),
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
        "level_db": result.level_db,
        "avoided_db": list(result.avoided_db),
        **{
            name: getattr(result, name)
            for name in ("realised_gain_dbi", "link_db")
            if result.problem.illumination
        },
        **({} if result.problem.request.is_single_ratio else _goal_figures(result)),
        **_run_record(result),
    }


def _run_record(result: Result) -> dict[str, Any]:
    return {
        **{name: getattr(result, name) for name in _RUN_FIELDS | _LATER_FIELDS},
        "problem": problem_record(result.problem),
        "steps": [dict(vars(step)) for step in result.steps],
        "states": result.states.tolist(),
    }


def _goal_figures(result: Result) -> dict[str, Any]:
    """Each target's level beside rounding's, and what else the goal asked for."""
    names = ["levels_db", "ripple_db", "sidelobe_db", "ceiling_met"]
    request = result.problem.request
    names += ["excess_db", "mask_met"] * bool(request.floors or request.counted_in("excess_db"))
    return {
        **{name: getattr(result, name) for name in names},
        "rounding_level_db": result.rounding.level_db,
        "rounding_levels_db": result.rounding.levels_db,
    }


def save(result: Beam, path: StrPath) -> None:
    """Write `result` atomically, as JSON."""
    write_document(path, result_record(as_result(result)))


def save_states(result: Result, path: StrPath) -> None:
    """Write a result file without its figures, which can take seconds. It loads like any other."""
    write_document(path, {"efficiency": None, "gain_dbi": None} | _run_record(result))


def load(path: StrPath) -> Result:
    """Read a result file. Its figures are computed again from its states, when they are read.

    Where an older qbeam stored other figures for a lit or a coupled surface, a notice is logged.
    """
    result, record = _read(path)
    if is_corrected(record, result.problem):
        _note_changes(path, record, result)
    return result


def load_quietly(path: StrPath) -> Result:
    """`load`, without the notice."""
    return _read(path)[0]


def _read(path: StrPath) -> tuple[Result, dict[str, Any]]:
    with reading_document(path, "qbeam result file") as record:
        return result_from(record, Path(path).parent), record


def is_corrected(record: dict[str, Any], problem: Problem) -> bool:
    """Whether a record is of a surface that its qbeam modelled only in part."""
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
        if isinstance(stored := record.get(name), _NUMBER)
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


def result_from(record: dict[str, Any], folder: Path = Path()) -> Result:
    """The inverse of `result_record`. Its companion file, if it has one, is in `folder`."""
    for figure in ("efficiency", "gain_dbi"):
        if record[figure] is not None or record["format"] == 1:
            finite(figure, record[figure])
    later = {name: kinds for name, kinds in _LATER_FIELDS.items() if name in record}
    figures = dict(record.get("start_figures") or {})
    _typed(figures, dict.fromkeys(figures, _NUMBER))
    return Result.from_states(
        problem_from(record["problem"], folder),
        record["states"],
        steps=tuple(Step(**_typed(step, _STEP_FIELDS)) for step in record["steps"]),
        **_typed(record, _RUN_FIELDS | later),
    )


def _typed(record: dict[str, Any], fields: dict[str, tuple[type, ...]]) -> dict[str, Any]:
    for name, kinds in fields.items():
        if not isinstance(value := record[name], kinds):
            raise TypeError(f"its {name} is {value!r:.20}")
        if isinstance(value, float):
            finite(name, value)
    return {name: record[name] for name in fields}

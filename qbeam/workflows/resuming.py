"""What a job of many runs finds again in its folder, and what it leaves there of a failure.

Each piece of work has a file of its own, written atomically. A file that is missing, damaged or
unfinished counts as work still to do, so repeating a command resumes it.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from qbeam.analysis.result import Result
from qbeam.files.store.records import reading_document
from qbeam.files.store.results import result_from, save
from qbeam.support.errors import InputError

Value = TypeVar("Value")

# "budget spent" is left out, as a larger budget gives that run another try.
_FINISHED = ("optimal", "converged", "time limit")


def stored(path: Path, read: Callable[[dict[str, Any]], Value]) -> Value | None:
    """What `read` makes of the record in `path`; None if the file is missing or damaged."""
    with suppress(InputError), reading_document(path, "record") as record:
        return read(record)
    return None


def finished_result(record: dict[str, Any], folder: Path) -> Result | None:
    """The result in a record from `folder`, unless its run needs repeating."""
    result = result_from(record, folder)
    return result if result.status in _FINISHED else None


def failure_path(path: Path) -> Path:
    """Where the part of a failed piece of work goes, so that no resume takes it for the whole."""
    return path.with_suffix(".failed.json")


def save_failed_run(path: Path, error: BaseException) -> None:
    """Save the steps that the run meant for `path` finished, as they may have been paid for."""
    if (partial := getattr(error, "result", None)) and partial.steps:
        save(partial, failure_path(path))

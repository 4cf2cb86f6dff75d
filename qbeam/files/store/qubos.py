"""A run's QUBOs as a folder of benchmarks: a file in dimod's format for each step, and an index."""

from __future__ import annotations

import logging
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qbeam.analysis.run import Step
from qbeam.files.atomic import StrPath, make_folder, write_csv, write_unsynced
from qbeam.qubo.variables import check_bqm_memory
from qbeam.solvers.ocean.limits import dense_file_bytes
from qbeam.support.errors import InputError

if TYPE_CHECKING:
    import dimod

log = logging.getLogger("qbeam")

INDEX = "index.csv"
COLUMNS = ("step", "file", "variables", "threshold", "best_energy", "verdict")

_SMALLER = "save smaller QUBOs with --block"
_SPARE_BYTES = 20_000_000  # Left free for the index and the run's result.


class QuboFolder:
    """Saves the QUBOs of one run. `counts` says how many QUBOs of each size to expect.

    Raises
    ------
    InputError
        If they would not fit the memory or the disk, or would mix with another run's.
    """

    def __init__(self, path: StrPath, counts: dict[int, int]) -> None:
        check_bqm_memory(max(counts, default=0), _SMALLER)
        self.folder = make_folder(path)
        if _has_rows(self.folder / INDEX) or any(self.folder.glob("step-*.bqm")):
            raise InputError(
                f"{path} already holds an {INDEX} or saved QUBOs; choose another folder"
            )
        needed = sum(count * dense_file_bytes(size) for size, count in counts.items())
        if needed > (room := self._room()):
            raise InputError(
                f"about {sum(counts.values()):,} QUBOs of up to {max(counts):,} variables would "
                f"take {needed / 1e6:,.1f} MB, and the disk of {path} has room for "
                f"{room / 1e6:,.1f} MB; choose another disk, or {_SMALLER}"
            )
        self.rows: list[dict[str, Any]] = []
        self._given_up = False

    def _room(self) -> int:
        return max(0, shutil.disk_usage(self.folder).free - _SPARE_BYTES)

    def add(self, bqm: dimod.BinaryQuadraticModel, step: Step) -> None:
        """Save the next step's model. A failure ends the saving, and not the run."""
        if self._given_up:
            return
        number = len(self.rows) + 1
        name = f"step-{number:06}.bqm"
        try:
            if dense_file_bytes(bqm.num_variables) > self._room():
                raise OSError("the disk is nearly full")
            with bqm.to_file() as file:
                write_unsynced(self.folder / name, file.read())
        except OSError as error:
            log.warning("no QUBO is saved from step %d on: %s", number, error.strerror or error)
            self._given_up = True
        else:
            values = number, name, bqm.num_variables, step.t, step.best_energy, step.verdict
            self.rows.append(dict(zip(COLUMNS, values, strict=True)))

    def write_index(self) -> None:
        """List what was saved. A failure is a warning, as the run's result is still to be kept."""
        try:
            write_csv(self.folder / INDEX, COLUMNS, self.rows)
        except (OSError, InputError) as error:
            log.warning("the saved QUBOs have no index: %s", error)


def _has_rows(index: Path) -> bool:
    """Whether an index has more than its header, which is all that a run of no steps leaves."""
    return index.exists() and index.stat().st_size > len(",".join(COLUMNS)) + 1

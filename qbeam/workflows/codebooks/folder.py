"""A codebook's folder: its manifest, a result file for each beam, and the index."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qbeam.analysis.result import Result
from qbeam.files.atomic import PARTIAL_SUFFIX, StrPath, make_folder, write_csv
from qbeam.files.exports.formats import FORMATS, export
from qbeam.files.store.records import reading_document, write_document
from qbeam.files.store.results import load, result_from, result_record
from qbeam.plots.canvas import save_figure
from qbeam.support.checks import finite, one_of
from qbeam.support.errors import InputError

MANIFEST, INDEX, BEAMS, COVERAGE, LEDGER = (
    "codebook.json",
    "index.csv",
    "beams",
    "coverage.png",
    "qpu-time.json",
)
_FIGURES = ("efficiency", "gain_dbi", "rounding_efficiency", "rounding_gain_dbi")
COLUMNS = ("theta", "phi", *_FIGURES, "file")
_FINISHED = ("optimal", "converged", "time limit")


def beam_record(result: Result) -> dict[str, Any]:
    """A result file's record, with the figures of rounded steering that the index lists."""
    rounding = result.rounding
    beside = {"rounding_efficiency": rounding.efficiency, "rounding_gain_dbi": rounding.gain_dbi}
    return beside | result_record(result)


def beam_file(theta: float, phi: float) -> str:
    """Where a direction's result file is, inside the folder."""
    return f"{BEAMS}/theta{theta:010.6f}_phi{phi:010.6f}.json"


def _is_our_index(path: Path) -> bool:
    heading = ",".join(COLUMNS).encode()
    with path.open("rb") as file:
        return file.read(len(heading)) == heading


class Codebook:
    """The codebook in `folder`. Iterating over it loads one beam's `Result` at a time.

    After `codebook`, `computed` counts the new beams and `timed_out` those of them that met the
    time limit, `failures` maps each direction that failed to its message, and `interrupted` says
    whether Ctrl-C ended the work.
    """

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        self.computed = self.timed_out = 0
        self.failures: dict[tuple[float, float], str] = {}
        self.interrupted = False
        if not (self.folder / MANIFEST).is_file():
            raise InputError(f"{folder} is no codebook: it has no {MANIFEST}; check the path")
        with reading_document(self.folder / MANIFEST, "codebook's manifest") as manifest:
            self._recipe = dict(manifest["recipe"])

    @classmethod
    def claim(cls, folder: StrPath, recipe: Mapping[str, Any]) -> Codebook:
        """Start the book of `recipe` in `folder`, or take it up again. Any other is refused."""
        folder = make_folder(folder)
        if not (folder / MANIFEST).exists():
            if taken := [name for name in (INDEX, BEAMS, COVERAGE) if (folder / name).exists()]:
                raise InputError(
                    f"{folder} has {taken[0]} but no {MANIFEST}; choose another folder"
                )
            write_document(folder / MANIFEST, {"recipe": recipe})
        book, wanted = cls(folder), json.loads(json.dumps(recipe))
        if differing := [key for key in wanted if book._recipe.get(key) != wanted[key]]:
            raise InputError(
                f"{folder} holds another problem's codebook, which differs in its "
                f"{', '.join(differing)}; choose another folder, or repeat the first command"
            )
        for place in (folder, make_folder(folder / BEAMS)):
            for leftover in place.glob(f".*{PARTIAL_SUFFIX}"):
                leftover.unlink(missing_ok=True)
        return book

    def finished_row(self, theta: float, phi: float) -> dict[str, Any] | None:
        """A direction's row of the index; None if its file is missing, damaged or unfinished."""
        name = beam_file(theta, phi)
        try:
            with reading_document(self.folder / name, "beam") as record:
                result = result_from(record)
                figures = {key: finite(key, record[key]) for key in _FIGURES}
        except InputError:
            return None
        target = result.problem.target
        if (target.theta, target.phi) != (theta, phi) or result.status not in _FINISHED:
            return None
        return {"theta": theta, "phi": phi, **figures, "file": name}

    def write_index(self, directions: Iterable[tuple[float, float]]) -> None:
        """List the finished beams among `directions`, and draw their coverage map."""
        rows = (self.finished_row(*direction) for direction in directions)
        write_csv(self.folder / INDEX, COLUMNS, filter(None, rows))
        names = ("theta", "phi", "gain_dbi", "rounding_gain_dbi")
        points = np.fromiter(([row[name] for name in names] for row in self.rows()), (float, 4))
        if len(points) and not self.interrupted:
            from qbeam.plots.coverage import coverage_figure

            save_figure(coverage_figure(*points.T), self.folder / COVERAGE)

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of index.csv, one at a time."""
        path = self.folder / INDEX
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                for row in csv.DictReader(file):
                    numbers = {name: finite(name, row[name]) for name in COLUMNS[:-1]}
                    yield numbers | {"file": beam_file(numbers["theta"], numbers["phi"])}
        except (OSError, KeyError, ValueError, csv.Error) as error:
            raise InputError(
                f"{path} is missing or damaged; run the codebook command again, which rebuilds it"
            ) from error

    def __iter__(self) -> Iterator[Result]:
        return (load(self.folder / row["file"]) for row in self.rows())

    def __len__(self) -> int:
        return sum(1 for _ in self.rows())

    def unlisted(self) -> int:
        """How many beams the folder holds beside those of the index."""
        return sum(1 for _ in self.folder.glob(f"{BEAMS}/theta*[0-9].json")) - len(self)

    def export(self, folder: StrPath, *, format: str) -> None:
        """Write a file for each beam into `folder`, with an index.csv that names them."""
        suffix = FORMATS[one_of("format", format, FORMATS)].suffix
        if (Path(folder) / MANIFEST).exists():
            raise InputError(
                f"{folder} holds a codebook, whose index would be lost; choose another"
            )
        folder = make_folder(folder)
        if (folder / INDEX).exists() and not _is_our_index(folder / INDEX):
            raise InputError(
                f"{folder / INDEX} is not qbeam's, and would be lost; choose another folder"
            )

        def exported(row: dict[str, Any]) -> dict[str, Any]:
            name = Path(row["file"]).with_suffix(suffix).name
            export(load(self.folder / row["file"]), folder / name, format=format)
            return row | {"file": name}

        write_csv(folder / INDEX, COLUMNS, map(exported, self.rows()))

    @property
    def qpu_seconds(self) -> float:
        """The QPU time that this book has used, over all its runs."""
        if not (self.folder / LEDGER).exists():
            return 0.0
        with reading_document(self.folder / LEDGER, "record of QPU time") as ledger:
            return finite("spent_seconds", ledger["spent_seconds"])

    def record_qpu_seconds(self, seconds: float) -> None:
        """Store a new total for `qpu_seconds`."""
        write_document(self.folder / LEDGER, {"spent_seconds": seconds})

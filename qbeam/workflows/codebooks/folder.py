"""A codebook's folder: its manifest, a result file for each beam, and the index."""

from __future__ import annotations

import csv
import json
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.result import Result
from qbeam.antenna.hardware.states import checked_states
from qbeam.files.atomic import (
    PARTIAL_SUFFIX,
    StrPath,
    is_stream,
    make_folder,
    write_csv,
    write_unsynced,
)
from qbeam.files.exports import FORMATS, export, export_list, format_for, suffix_format
from qbeam.files.store.records import document_text, reading_document, write_document
from qbeam.files.store.results import is_corrected, load, load_quietly
from qbeam.plots.render.canvas import save_figure
from qbeam.problem import Problem
from qbeam.support.arrays import Floats, Integers
from qbeam.support.checks import finite
from qbeam.support.console import counted
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory
from qbeam.workflows.codebooks.beams import (
    BEAMS,
    COLUMNS,
    FIGURES,
    FIRST_COLUMNS,
    LIT_FIGURES,
    Angles,
    beam_figures,
    beam_file,
    beam_warnings,
    folded,
)
from qbeam.workflows.resuming import finished_result, stored

log = logging.getLogger("qbeam")

MANIFEST = "codebook.json"
INDEX = "index.csv"
COVERAGE = "coverage.png"
LEDGER = "qpu-time.json"

_QUICK_SECONDS = 0.1


def _is_our_index(path: Path) -> bool:
    heading = ",".join(FIRST_COLUMNS).encode()
    with path.open("rb") as file:
        return file.read(len(heading)) == heading


def _same(first: Any, second: Any) -> bool:
    """Equal but for the last bits, in which interpolated states differ between machines."""
    if first == second:
        return True
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_same, first, second))
    floats = isinstance(first, float) and isinstance(second, float)
    return floats and math.isclose(first, second, rel_tol=1e-12, abs_tol=1e-14)


def format_in(folder: StrPath) -> int | None:
    """The format in which the book in `folder` was begun; None if there is none."""
    if not (path := Path(folder, MANIFEST)).is_file():
        return None
    with reading_document(path, "codebook's manifest") as manifest:
        return int(manifest["format"])


class Index:
    """The figures of the finished beams among `directions`, which are as the user gave them."""

    def __init__(self, directions: Floats) -> None:
        self.directions = directions
        self.finished = np.zeros(len(directions), bool)
        self._figures = np.full((len(directions), len(FIGURES)), np.nan)
        self._examined = 0
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, tuple[int, int, str]] = {}

    def angles(self, place: int) -> Angles:
        theta, phi = self.directions[place].tolist()
        return theta, phi

    def add(self, place: int, record: Mapping[str, Any]) -> None:
        """Enter the figures and the warnings of the beam for ``directions[place]``."""
        self._figures[place] = [record[name] for name in FIGURES]
        self.finished[place] = True
        self._examined += "warnings" in record
        for rank, (kind, text) in enumerate(record.get("warnings", {}).items()):
            self._counts[kind] += 1
            # The first in the index, whichever was finished first.
            example = place, rank, text
            self._examples[kind] = min(self._examples.get(kind, example), example)

    def column(self, name: str) -> Floats:
        """One figure of every finished beam."""
        return self._figures[self.finished, FIGURES.index(name)]

    def rows(self) -> Iterator[dict[str, Any]]:
        """A row for each finished beam. A figure that has no meaning for the goal is left out."""
        for place in np.flatnonzero(self.finished).tolist():
            theta, phi = self.angles(place)
            figures = zip(FIGURES, self._figures[place].tolist(), strict=True)
            known = {name: value for name, value in figures if not np.isnan(value)}
            yield {"theta": theta, "phi": phi, "file": beam_file(theta, phi), **known}

    def warnings(self) -> list[str]:
        """Each kind of warning once, with the number of beams that got it."""
        among = counted(self._examined, "beam")
        if self._examined < self.finished.sum():
            among += " sampled"
        lines = []
        for kind, (place, _, text) in sorted(self._examples.items(), key=lambda item: item[1]):
            example = "theta {:g}, phi {:g}".format(*self.angles(place))
            lines.append(f"in {self._counts[kind]:,} of {among}, as at {example}: {text}")
        return lines


class Codebook:
    """The codebook in `folder`. Iterating over it loads one beam's `Result` at a time.

    After `codebook`, `computed` counts the new beams and `timed_out` those of them that met the
    time limit, `failures` maps each direction that failed to its message, and `interrupted` says
    whether Ctrl-C ended the work. `warnings` has each kind of the beams' warnings, with a count.
    """

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        self.computed = self.timed_out = 0
        self.failures: dict[tuple[float, float], str] = {}
        self.interrupted = False
        self.warnings: list[str] = []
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
        found = book._recipe  # A key that an older qbeam did not write counts as unset.
        keys = wanted | found
        if differing := [k for k in keys if not _same(found.get(k) or None, wanted.get(k) or None)]:
            raise InputError(
                f"{folder} holds another problem's codebook, which differs in its "
                f"{', '.join(differing)}; choose another folder, or repeat the first command"
            )
        for place in (folder, make_folder(folder / BEAMS)):
            for leftover in place.glob(f".*{PARTIAL_SUFFIX}"):
                leftover.unlink(missing_ok=True)
        return book

    def finished_entry(
        self, angles: Angles, examines: Callable[[Angles], bool]
    ) -> dict[str, Any] | None:
        """What `Index.add` takes of a stored beam; None if it is missing, damaged or unfinished."""

        def entry_of(record: dict[str, Any]) -> dict[str, Any] | None:
            if (result := finished_result(record, self.folder / BEAMS)) is None:
                return None
            if (result.problem.target.theta, result.problem.target.phi) != folded(*angles):
                return None
            record = dict.fromkeys(LIT_FIGURES) | record
            if is_corrected(record, result.problem):
                record |= beam_figures(result)
                record.pop("warnings", None)
            elif not record.keys() >= set(FIGURES):  # It is from an older qbeam.
                record = beam_figures(result) | record
            if record["sidelobe_db"] is None:  # Older ones listed it only under a ceiling.
                record["sidelobe_db"] = result.sidelobe_db
            entry: dict[str, Any] = {
                key: None if record[key] is None else finite(key, record[key]) for key in FIGURES
            }
            if "warnings" in record:
                entry["warnings"] = {k: str(text) for k, text in record["warnings"].items()}
            elif examines(angles):
                entry["warnings"] = beam_warnings(result)
            return entry

        return stored(self.folder / beam_file(*angles), entry_of)

    def write_beam(self, angles: Angles, record: Mapping[str, Any]) -> None:
        """Store a finished beam atomically.

        A quick one does not wait for the disk, which takes longer than solving it again. After
        a power cut, a resume finds any that was lost.
        """
        path = self.folder / beam_file(*angles)
        if record["seconds"] < _QUICK_SECONDS:
            write_unsynced(path, document_text(record))
        else:
            write_document(path, record)
        self.computed += 1
        self.timed_out += record["status"] == "time limit"

    def write_index(self, index: Index) -> None:
        """List the finished beams, and draw their coverage map."""
        write_csv(self.folder / INDEX, COLUMNS, index.rows())
        self.warnings = index.warnings()
        if self.interrupted or not index.finished.any():
            return
        from qbeam.plots.render.coverage import coverage_figure

        directions = index.directions[index.finished]
        files = [beam_file(theta, phi) for theta, phi in directions.tolist()]
        problem = load(self.folder / files[0]).problem

        def beam(row: int) -> Beam:
            return Beam.of(problem, self._states(files[row], problem))

        levels = index.column("level_db"), index.column("rounding_level_db")
        save_figure(coverage_figure(problem, directions, *levels, beam), self.folder / COVERAGE)

    def _states(self, file: str, problem: Problem) -> Integers:
        """A stored beam's states, without the cost of building its problem."""
        with reading_document(self.folder / file, "beam") as record:
            states = np.array(record["states"])
            return checked_states(states, len(problem.array), problem.num_states)

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of index.csv, one at a time. A figure that it does not give is None."""
        path = self.folder / INDEX
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                for cells in csv.DictReader(file):
                    row: dict[str, Any] = dict.fromkeys(COLUMNS)
                    for name in ("theta", "phi", *FIGURES):
                        if name in FIRST_COLUMNS or cells.get(name):
                            row[name] = finite(name, cells[name])
                    yield row | {"file": beam_file(row["theta"], row["phi"])}
        except (OSError, KeyError, ValueError, csv.Error) as error:
            raise InputError(
                f"{path} is missing or damaged; run the codebook command again, which rebuilds it"
            ) from error

    def __iter__(self) -> Iterator[Result]:
        for place, row in enumerate(self.rows()):  # One notice of changed figures stands for all.
            yield (load_quietly if place else load)(self.folder / row["file"])

    def __len__(self) -> int:
        return sum(1 for _ in self.rows())

    def unlisted(self) -> int:
        """How many beams the folder holds beside those of the index."""
        return sum(1 for _ in self.folder.glob(f"{BEAMS}/theta*[0-9].json")) - len(self)

    def export(self, folder: StrPath, *, format: str | None = None) -> None:
        """Write a file for each beam into `folder`, with an index.csv that names them.

        A path that ends in .npz, .mat, .h or .c, and the format "c", get all beams in one file. So
        does one in .txt or .csv for "opensourceris" and "csv", with a beam on each line.
        """
        path, format = Path(folder), format_for(folder, format)
        is_text = {path.suffix.lower(), FORMATS[format].suffix} <= {".csv", ".txt"}
        fits = is_text or suffix_format(path) == format or is_stream(path)
        names_a_file = fits and not path.is_dir()
        if format == "c" or (FORMATS[format].holds_lists and names_a_file):
            self._export_whole(path, format)
            return
        self._export_each(path, format)
        if path.suffix.lower() in (".csv", ".txt"):
            log.warning(
                "%s is a folder, with a file for each beam; for one file, use another format",
                path,
            )

    def _export_whole(self, path: Path, format: str) -> None:
        if (first := next(iter(self), None)) is None:
            raise InputError(f"{self.folder} has no finished beam; run the codebook command again")
        problem, count = first.problem, len(self)
        size = len(problem.array)
        require_memory(2 * count * size, f"the states of {count:,} beams", "export a folder")
        directions, states = np.empty((count, 2)), np.empty((count, size), np.uint8)
        if path.resolve() == (self.folder / INDEX).resolve():
            raise InputError(f"{path} is the codebook's index, and would be lost; choose another")
        for place, row in enumerate(self.rows()):
            directions[place] = row["theta"], row["phi"]
            states[place] = self._states(row["file"], problem)
        export_list(problem, states, path, format, directions)

    def _export_each(self, folder: Path, format: str) -> None:
        suffix = FORMATS[format].suffix
        if first := next(iter(self), None):
            FORMATS[format].check(first.problem)
        if (folder / MANIFEST).exists():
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
            export(load_quietly(self.folder / row["file"]), folder / name, format=format)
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

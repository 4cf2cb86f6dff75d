"""The rows of a file with their line numbers, so that every message can say where it applies."""

import logging
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np

from qbeam.files.tables.source import warn_if_cut
from qbeam.support.arrays import Floats
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

log = logging.getLogger("qbeam")

_BYTES_PER_LINE = 150

_Row = TypeVar("_Row")


@contextmanager
def held_messages() -> Iterator[list[logging.LogRecord]]:
    """Collect a block's messages instead of logging them. `log.handle` logs one later."""
    held: list[logging.LogRecord] = []

    def hold(record: logging.LogRecord) -> bool:
        held.append(record)
        return False

    log.addFilter(hold)
    try:
        yield held
    finally:
        log.removeFilter(hold)


@dataclass
class Rows(Generic[_Row]):
    """The `rows` of the file `name` that hold something. `line_numbers` count from 1."""

    name: str
    rows: list[_Row]
    line_numbers: list[int]

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, kept: Iterable[int]) -> Self:
        """The same file with just the rows at these indices."""
        kept = list(kept)
        numbers = [self.line_numbers[row] for row in kept]
        return replace(self, rows=[self.rows[row] for row in kept], line_numbers=numbers)

    def place(self, row: int | None = None) -> str:
        """The file's name, with the line of a row if one is given."""
        return self.name if row is None else f"{self.name}, line {self.line_numbers[row]}"

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error about the file, or about one of its rows."""
        return InputError(f"{self.place(row)}: {message}")

    def warn(self, message: str, row: int | None = None) -> None:
        """Log a warning about the file, or about one of its rows."""
        log.warning("%s: %s", self.place(row), message)


class Lines(Rows[str]):
    """A file that a program wrote in a strict layout, so each row is a line's whole text."""

    @classmethod
    def of(cls, text: str, name: str, *, comment: str | None = None) -> "Lines":
        """Split the text of the file `name`. A `comment` mark hides the rest of its line."""
        warn_if_cut(text, name)
        needed = 2 * len(text) + _BYTES_PER_LINE * text.count("\n")
        require_memory(needed, f"reading {name}", "export fewer samples")
        lines = text.split("\n")
        if comment:
            lines = [line.partition(comment)[0] for line in lines]
        lines = list(map(str.strip, lines))
        numbers = [number for number, line in enumerate(lines, 1) if line]
        if not numbers:
            raise InputError(f"{name} is empty; check that it is the right file")
        return cls(name, list(filter(None, lines)), numbers)

    def cut_short(self, missing: str) -> InputError:
        """The error for a file that ends too soon."""
        return self.error(f"the file ends before {missing}; export it again", -1)

    def numbers(self, index: int) -> list[float]:
        """The finite numbers that make up a line."""
        return [self.number(word, index) for word in self.rows[index].split()]

    def number(self, word: str, index: int) -> float:
        """A `word` of a line as a finite number."""
        with suppress(ValueError):
            if math.isfinite(number := float(word)) and "_" not in word:
                return number
        raise self.error(f"{word[:30]!r} is not a finite number; export the file again", index)

    def row(self, index: int, width: int, what: str) -> list[float]:
        """A line that must be `width` numbers, which are `what`."""
        if index >= len(self):
            raise self.cut_short(what)
        if len(self.rows[index].split()) != width:
            found = self.rows[index][:40]
            raise self.error(f"expected {what}, not {found!r}; export the file again", index)
        return self.numbers(index)

    def count(self, number: float, index: int) -> int:
        """A `number` of a line that must count something."""
        if number < 1 or not number.is_integer():
            raise self.error(f"{number:g} is not a count; export the file again", index)
        return int(number)

    def block(self, start: int, rows: int, width: int, what: str) -> Floats:
        """`rows` lines of `width` numbers each."""
        if (present := len(self) - start) < rows:
            raise self.cut_short(f"row {present + 1:,} of {min(rows, 10**15):,}")
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            block = np.loadtxt(self.rows[start : start + rows], comments=None, ndmin=2)
            if block.shape == (rows, width) and np.isfinite(block).all():
                return block
        # The slow way finds the line at fault.
        return np.array([self.row(index, width, what) for index in range(start, start + rows)])

    def expect_end(self, index: int) -> None:
        """Refuse anything from `index` on."""
        if index < len(self):
            raise self.error("there are more rows than the header says; export it again", index)

"""The lines of a file that a program wrote, and errors that say where they are."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from qbeam.files.tables.source import warn_if_cut
from qbeam.support.arrays import Floats
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

_BYTES_PER_LINE = 150


@dataclass(frozen=True)
class Lines:
    """The `texts` of the lines that hold something, and their `places`, counted from 1."""

    name: str
    texts: list[str]
    places: list[int]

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
        places = [place for place, line in enumerate(lines, 1) if line]
        if not places:
            raise InputError(f"{name} is empty; check that it is the right file")
        return cls(name, list(filter(None, lines)), places)

    def __len__(self) -> int:
        return len(self.texts)

    def error(self, message: str, index: int | None = None) -> InputError:
        """An error about the file, or about one of its lines."""
        line = "" if index is None else f", line {self.places[index]}"
        return InputError(f"{self.name}{line}: {message}")

    def cut_short(self, missing: str) -> InputError:
        """The error for a file that ends too soon."""
        return self.error(f"the file ends before {missing}; export it again", -1)

    def numbers(self, index: int) -> list[float]:
        """The finite numbers that make up a line."""
        return [self.number(word, index) for word in self.texts[index].split()]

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
        if len(self.texts[index].split()) != width:
            found = self.texts[index][:40]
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
            block = np.loadtxt(self.texts[start : start + rows], comments=None, ndmin=2)
            if block.shape == (rows, width) and np.isfinite(block).all():
                return block
        # The slow way finds the line at fault.
        return np.array([self.row(index, width, what) for index in range(start, start + rows)])

    def expect_end(self, index: int) -> None:
        """Refuse anything from `index` on."""
        if index < len(self):
            raise self.error("there are more rows than the header says; export it again", index)

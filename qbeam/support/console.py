"""The terminal: results go to stdout; progress, warnings and errors to stderr."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def note(text: str) -> None:
    """Write a line to stderr. Control characters, as from a file's name, become spaces."""
    print("".join(c if c.isprintable() else " " for c in text), file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    """Such as "1 beam" or "1,000 beams"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def report_error(message: str, status: int) -> int:
    """Write an error's line to stderr, and return `status`."""
    note(f"error: {message}")
    return status


class LogHandler(logging.Handler):
    """Shows the library's log. A warning that many beams repeat is shown once."""

    def __init__(self) -> None:
        super().__init__()
        self._last = ""

    def emit(self, record: logging.LogRecord) -> None:
        text = ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        if text != self._last:
            note(text)
        self._last = text


def filled_columns(rows: Sequence[Mapping[str, Any]], keys: Iterable[str]) -> list[str]:
    """Those of `keys` for which some row has a value."""
    return [key for key in keys if any(row[key] is not None for row in rows)]


def print_table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, tuple[str, str]]) -> None:
    """Print `rows` under `columns`, which gives a heading and a format for each key.

    A column that holds only None is left out. The first is aligned left, and no cell is cut short.
    """
    keys = filled_columns(rows, columns)
    heading = [columns[key][0] for key in keys]
    lines = [heading]
    for row in rows:
        lines.append(["" if row[key] is None else columns[key][1].format(row[key]) for key in keys])
    widths = [max(len(line[k]) for line in lines) for k in range(len(heading))]
    for line in lines:
        cells = [line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]
        click.secho("  ".join(cells).rstrip(), bold=line is heading)


@contextmanager
def progress(title: str) -> Iterator[Callable[..., None]]:
    """A bar on a terminal's stderr. Yields ``update(done, total, remark="")``."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total, remark="": bar.update(
            task, completed=done, total=total, description=f"{title} {remark}"
        )

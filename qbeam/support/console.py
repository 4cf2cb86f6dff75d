"""The terminal: results go to stdout; progress, warnings and errors to stderr."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def note(text: str) -> None:
    """Write a line to stderr. A file's name or content cannot send the terminal commands."""
    print("".join(c if c.isprintable() else " " for c in text), file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    """Such as "1 beam" or "1,000 beams"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def complain(message: str, status: int) -> int:
    """Report an error, and pass its exit status on."""
    note(f"error: {message}")
    return status


class Notices(logging.Handler):
    """Shows the library's log. A warning that many beams repeat is shown once."""

    def __init__(self) -> None:
        super().__init__()
        self._last = ""

    def emit(self, record: logging.LogRecord) -> None:
        text = ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        if text != self._last:
            note(text)
        self._last = text


def print_table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns, the first to the left. No cell is ever cut short."""
    lines = [heading, *rows]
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

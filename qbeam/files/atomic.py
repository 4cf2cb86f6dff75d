"""Writing files so that a crash leaves the old content or the new, never a mix."""

import csv
import errno
import io
import itertools
import os
import re
import stat
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from qbeam.support.errors import InputError

StrPath = str | os.PathLike[str]

PARTIAL_SUFFIX = ".qbeam-partial"

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")


class KeptAsideError(OSError):
    """A finished file could not replace `filename`, so it has the name `kept`."""

    kept: Path


def check_writable(path: StrPath) -> Path:
    """Raise `InputError` unless a file can be written at `path`. Call it before long work."""
    path = Path(path)
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            path.stat()  # Unlike `exists` and `resolve`, it reports a loop of links.
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only; choose another path")
        if not is_stream(path):
            _try_writing_in(path.resolve().parent)
    except OSError as error:
        cause = "its links loop" if error.errno == errno.ELOOP else error.strerror
        raise InputError(f"cannot write {path}: {cause}; choose another path") from error
    return path


def make_folder(path: StrPath) -> Path:
    """Create a folder for output if it is missing, and check that it takes files."""
    path = Path(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        _try_writing_in(path)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write in {path}: {cause}; choose another folder") from error
    return path


def _partial_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}"


def _try_writing_in(folder: Path) -> None:
    """One attempt. On Windows, `tempfile` takes a refusal for a clash of names and tries on."""
    probe = _partial_in(folder)
    probe.touch(exist_ok=False)
    probe.unlink(missing_ok=True)


def _descriptor(path: Path) -> int | None:
    """The open file that a path such as /dev/stdout stands for, wherever the shell pointed it."""
    name = os.path.normpath(path)
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,9})", name)
    return int(numbered[1]) if numbered else {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def is_stream(path: Path) -> bool:
    """Whether `path` is a device or a pipe, which must be written to and never replaced."""
    special = path.exists() and not (path.is_file() or path.is_dir())
    return special or _descriptor(path) is not None


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` once the block ends without error."""
    path = check_writable(path)
    if is_stream(path):
        # Opened again by its name, a redirected stream would start at another position.
        number = _descriptor(path)
        with path.open("wb") if number is None else os.fdopen(os.dup(number), "wb") as file:
            yield file
        return
    target = path.resolve()
    with _partial_for(target, known_as=path) as partial:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # The target may be new, and some file systems have no modes.
            partial.chmod(stat.S_IMODE(target.stat().st_mode))
    try:
        partial.replace(target)
    except OSError as error:
        raise _kept_aside(partial, target, error, known_as=path) from error


def _kept_aside(partial: Path, target: Path, error: OSError, known_as: Path) -> KeptAsideError:
    """Give a finished file a free name beside `target`, or else leave it under its own."""
    names = (target.with_name(f"{target.stem}-{k}{target.suffix}") for k in itertools.count(2))
    with suppress(OSError):
        partial = partial.rename(next(name for name in names if not os.path.lexists(name)))
    cause = f"{error.strerror or error}, as if another program has it open"
    own = KeptAsideError(
        error.errno, f"{cause}, so the new file is kept as {partial}", str(known_as)
    )
    own.kept = partial
    return own


@contextmanager
def _partial_for(target: Path, known_as: Path) -> Iterator[Path]:
    """A name beside `target` to write under, which is removed if the writing fails."""
    partial = _partial_in(target.parent)
    try:
        yield partial
    except BaseException as error:
        partial.unlink(missing_ok=True)
        if isinstance(error, OSError):
            error.filename = str(known_as)
        raise


def write_unsynced(path: Path, content: str | bytes) -> None:
    """Write atomically in a folder of our own, without waiting for the disk."""
    with _partial_for(path, known_as=path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as file:
        file.write(text.encode())


def write_csv(path: StrPath, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write a table atomically, a row at a time. Missing and None values are empty cells."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([without_formula(row.get(column)) for column in columns] for row in rows)
        text.detach()


def without_formula(cell: Any) -> Any:
    """Keep a spreadsheet from taking text for a formula or a signed number."""
    if isinstance(cell, str) and _FORMULA.match(cell):
        return "'" + cell
    return cell

"""Bulky patterns and coupling matrices, in one file beside the results that use them.

A problem's record holds only the file's name, which follows from its content. `write_document`
writes the file beside any record that `problem_record` made, unless it is there already. A record
that came from another process has only the name: call `write_companion` for its folder.
"""

import hashlib
import re
import zipfile
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from qbeam.files.atomic import replacing
from qbeam.support.arrays import Numbers
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

_NAME = re.compile(r"qbeam-patterns-[0-9a-f]{16}\.npz")


class MissingCompanionError(InputError):
    """A result file is sound, but its companion is missing or damaged."""


class Companion(str):
    """A companion file's name, which also carries the arrays until they are written."""

    arrays: Mapping[str, Numbers]

    @classmethod
    def of(cls, arrays: Mapping[str, Numbers]) -> "Companion":
        companion = cls(_name_of(arrays))
        companion.arrays = arrays
        return companion

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def write(self, folder: Path) -> None:
        """Write the file, unless a sound one is there."""
        path = folder / self
        if not (path.is_file() and _is_sound(path.absolute(), _version_of(path))):
            with replacing(path) as file:
                np.savez(file, **self.arrays)  # type: ignore[arg-type]


def _version_of(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=8)
def _is_sound(path: Path, version: tuple[int, ...]) -> bool:
    """Whether a file holds what its name says. A codebook asks for each beam, so it is cached."""
    try:
        read_companion(path.parent, path.name)
    except InputError:
        return False
    return True


def _name_of(arrays: Mapping[str, Numbers]) -> str:
    digest = hashlib.sha256()
    for name, values in sorted(arrays.items()):
        digest.update(f"{name}{values.shape}".encode())
        digest.update(np.ascontiguousarray(values).data)
    return f"qbeam-patterns-{digest.hexdigest()[:16]}.npz"


def read_companion(folder: Path, name: str) -> dict[str, Numbers]:
    """The arrays of the file that a record names."""
    if not _NAME.fullmatch(name):
        raise ValueError(f"it names the patterns {name!r:.40}")
    path = folder / name
    if not path.is_file():
        raise MissingCompanionError(
            f"the result's patterns or coupling are in {name}, which is not in {folder}; "
            "keep the two together"
        )
    damaged = MissingCompanionError(f"{path} is damaged; restore it, or delete it and solve again")
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        require_memory(4 * unpacked, str(path), "free some memory")
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The zip and npy parsers have many of their own.
        raise damaged from error
    if _name_of(arrays) != name:
        raise damaged
    return arrays

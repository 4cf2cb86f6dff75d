"""Our two kinds of file: versioned JSON documents, and the companions that hold bulky arrays.

A companion is an `.npz` beside the documents that name it. Its name is a hash of its content, so
results share one, and damage shows.
"""

import hashlib
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from qbeam.files.atomic import StrPath, write_text
from qbeam.files.tables.source import MALFORMED
from qbeam.support.arrays import Numbers
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory

FORMAT = 4

_PARSED_BYTES_PER_BYTE = 12
_COMPANION = re.compile(r"qbeam-patterns-[0-9a-f]{16}\.npz")
_compact = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


class UnusableError(InputError):
    """A document is sound, but it is too new, or its companion is missing or damaged."""


def document_text(record: Mapping[str, Any]) -> str:
    """`record` as versioned JSON with a line for each key, which stays readable at any size."""
    lines = (f'  "{key}": {_compact(value)}' for key, value in {"format": FORMAT, **record}.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_document(path: StrPath, record: Mapping[str, Any]) -> None:
    """Write `record` atomically, under the current format's number."""
    write_text(path, document_text(record))


@contextmanager
def reading_document(path: StrPath, kind: str) -> Iterator[dict[str, Any]]:
    """Give a block the record in `path`. If it meets a missing or wrong value, report damage."""
    path = Path(path)
    try:
        require_memory(_PARSED_BYTES_PER_BYTE * path.stat().st_size, str(path), "check the path")
        if not (path.is_file() or path.is_fifo()):
            raise InputError(f"cannot read {path}: it is not a file; name a {kind}")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error
    try:
        record = json.loads(content)
        if type(version := record["format"]) is not int or version < 1:
            raise ValueError(f"its format is {version!r:.20}")
        if version > FORMAT:
            raise UnusableError(
                f"{path} has format {version}, newer than the format {FORMAT} that this qbeam "
                "reads; upgrade qbeam"
            )
        yield record
    except (TooLargeError, UnusableError):
        raise
    except MALFORMED as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error).split(";")[0]
        raise InputError(
            f"{path} is damaged or is no {kind} ({cause:.200}); restore it or compute it again"
        ) from error


def companion_name(arrays: Mapping[str, Numbers]) -> str:
    """The name of the companion that holds `arrays`."""
    digest = hashlib.sha256()
    for name, values in sorted(arrays.items()):
        digest.update(f"{name}{values.shape}".encode())
        digest.update(np.ascontiguousarray(values).data)
    return f"qbeam-patterns-{digest.hexdigest()[:16]}.npz"


def read_companion(folder: Path, name: str) -> dict[str, Numbers]:
    """The arrays of the companion that a document in `folder` names."""
    if not _COMPANION.fullmatch(name):
        raise ValueError(f"it names the patterns {name!r:.40}")
    if not (path := folder / name).is_file():
        raise UnusableError(
            f"the result's patterns or coupling are in {name}, which is not in {folder}; "
            "keep the two together"
        )
    damaged = UnusableError(f"{path} is damaged; restore it, or delete it and solve again")
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        require_memory(4 * unpacked, str(path), "free some memory")
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The zip and npy parsers raise many kinds.
        raise damaged from error
    if companion_name(arrays) != name:
        raise damaged
    return arrays

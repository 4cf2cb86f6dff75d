"""The versioned JSON documents that hold our records."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qbeam.files.atomic import StrPath, check_writable, is_stream, write_text
from qbeam.files.store.companion import Companion, MissingCompanionError
from qbeam.files.tables.source import MALFORMED
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory

FORMAT = 4

_PARSED_BYTES_PER_BYTE = 12
_compact = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def document_text(record: Mapping[str, Any]) -> str:
    """`record` as versioned JSON with a line for each key, which stays readable at any size."""
    lines = (f'  "{key}": {_compact(value)}' for key, value in {"format": FORMAT, **record}.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_document(path: StrPath, record: Mapping[str, Any]) -> None:
    """Write `record` atomically, under the current format's number."""
    companion = record["problem"].get("patterns") if "problem" in record else None
    if isinstance(companion, Companion) and not is_stream(Path(path)):
        companion.write(check_writable(path).parent)
    write_text(path, document_text(record))


@contextmanager
def reading_document(path: StrPath, kind: str) -> Iterator[dict[str, Any]]:
    """Give a block the record in `path`. Whatever it finds amiss is reported as damage."""
    path = Path(path)
    try:
        require_memory(_PARSED_BYTES_PER_BYTE * path.stat().st_size, str(path), "check the path")
        if not (path.is_file() or path.is_fifo()):
            raise InputError(f"cannot read {path}: it is not a file; name a {kind}")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error
    with _damage_reported(path, kind):
        record = json.loads(content)
        version = record["format"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its format is {version!r:.20}")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, newer than the format {FORMAT} that this qbeam reads; "
            "upgrade qbeam"
        )
    with _damage_reported(path, kind):
        yield record


@contextmanager
def _damage_reported(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (TooLargeError, MissingCompanionError):
        raise
    except MALFORMED as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error).split(";")[0]
        raise InputError(
            f"{path} is damaged or is no {kind} ({cause:.200}); restore it or compute it again"
        ) from error

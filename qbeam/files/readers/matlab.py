"""Checking the structure of a MATLAB file, since SciPy's reader crashes Python on a damaged one."""

import struct
import zlib
from collections.abc import Iterator

from qbeam.files.tables.source import MAX_BYTES
from qbeam.support.errors import InputError, TooLargeError

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800


def numeric_part(data: bytes, name: str) -> bytes:
    """A `.mat` file of level 5, with only the full numeric arrays of `data`, each of them sound."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    kept = bytearray(data[:_HEADER_BYTES])
    try:
        for kind, content in _elements(data[_HEADER_BYTES:], order):
            if kind == _COMPRESSED:
                [(kind, content)] = _elements(_unpacked(content, name), order)
            if kind == _MATRIX and _is_numeric(content, order):
                kept += struct.pack(f"{order}II", kind, len(content)) + content
            _check_size(len(kept), name)
    except TooLargeError:
        raise
    except (ValueError, struct.error, zlib.error) as error:
        raise InputError(f"{name} is damaged, or in format 7.3; save it again with -v7") from error
    return bytes(kept)


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and content of each tagged element."""
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if small_size := kind >> 16:  # Up to four bytes fit inside the tag.
            yield kind & 0xFFFF, data[start + 4 : start + 4 + small_size]
            start += 8
            continue
        if (end := start + 8 + size) > len(data):
            raise ValueError("an element runs past the end")
        yield kind, data[start + 8 : end]
        start = end if kind == _COMPRESSED else end + -size % 8


def _is_numeric(matrix: bytes, order: str) -> bool:
    (_, description), *rest = _elements(matrix, order)
    flags, _ = struct.unpack(f"{order}II", description)
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return False
    _shape, _name, *parts = (kind for kind, _ in rest)
    if len(parts) != (2 if flags & _COMPLEX_FLAG else 1) or not set(parts) <= _NUMBER_TYPES:
        raise ValueError("an array's parts do not match its flags")
    return True


def _unpacked(content: bytes, name: str) -> bytes:
    unpacked = zlib.decompressobj().decompress(content, MAX_BYTES + 1)
    _check_size(len(unpacked), name)
    return unpacked


def _check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(f"{name} unpacks to over {MAX_BYTES / 1e6:g} MB; remove unused arrays")

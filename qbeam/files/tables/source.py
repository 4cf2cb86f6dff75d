"""A user's file: its bytes, its text and its format."""

import codecs
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from qbeam.files.atomic import StrPath
from qbeam.files.tables.formats import Format, format_of
from qbeam.support.errors import InputError, TooLargeError

log = logging.getLogger("qbeam")

MAX_BYTES = 256 * 10**6
NPY, MAT, _ZIP = b"\x93NUMPY", b"MATLAB ", b"PK\x03\x04"  # how such files start
MALFORMED = (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError)
"""What parsing JSON and picking values from it can raise, if it has another structure."""

_START_BYTES = 20_000
_COMPARED_LINES = 30
_ENOUGH_DECIMALS = 6  # A cut beyond these does no harm.

# UTF-32's marks go first, as one of them begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_COMPRESSED = (b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")  # gzip, xz, 7z, zstd
_CONTROLS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x20))]
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060]")
# A hyphen between words is no minus, and `1p5` is how file names spell 1.5.
_NUMBER_IN_NAME = re.compile(r"((?:(?<![^ _=(])-)?\d+(?:[.,p]\d+)?)")


@dataclass(frozen=True)
class Source:
    """A file's name and content. It is read once, so a pipe can serve."""

    name: str
    data: bytes

    @classmethod
    def read(cls, path: StrPath) -> Self:
        """Read a file or a pipe, of up to `MAX_BYTES`."""
        file, data = Path(path), bytearray()
        try:
            if file.is_dir():
                raise InputError(f"cannot read {file}: it is a folder; name a file")
            size = file.stat().st_size
            with file.open("rb") as stream:
                while size <= MAX_BYTES and (block := stream.read(2**20)):
                    data += block
                    size = len(data)  # A pipe has no size until it is read.
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}; check the path") from error
        if size > MAX_BYTES:
            raise TooLargeError(
                f"{file} is over the limit of {MAX_BYTES / 1e6:g} MB; remove unused columns or rows"
            )
        return cls(str(path), bytes(data))

    @cached_property
    def text(self) -> str:
        """The content as text. A binary file is refused."""
        return _decode(self.data, self.name)

    @cached_property
    def format(self) -> Format | None:
        """What the content shows the file to be. None stands for a table, as text or xlsx."""
        is_zip = self.data.startswith(_ZIP)
        if self.data.startswith((NPY, MAT)) or (is_zip and b".npy" in self.data[:300]):
            return Format.ARRAYS
        return None if is_zip else format_of(self.text)

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith(_ZIP) and self.format is None


def start_of(path: Path) -> Source:
    """The beginning of a folder's file, to recognise it by. It is empty unless that is text."""
    with suppress(OSError, InputError):
        if path.is_file():
            with path.open("rb") as file:
                if (start := Source(str(path), file.read(_START_BYTES))).text:
                    return start
    return Source(str(path), b"")


def files_in(folder: Path) -> list[Path]:
    """A folder's entries, sorted, without the hidden ones."""
    try:
        return sorted(file for file in folder.iterdir() if file.name[0] != ".")
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}; check the path") from error


def _decode(data: bytes, name: str) -> str:
    """The text in `data`, with every kind of line end as a line feed."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an .xls or encrypted workbook; save it as plain .xlsx or CSV")
    if data.startswith(_COMPRESSED):
        raise InputError(f"{name} is compressed; unpack it, and name the file inside")
    encoding = next(
        (known for mark, known in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None
    )
    # Digits and separators are the same in every code page, so a wrong guess can only garble
    # labels, and a garbled unit is refused.
    try:
        text = data.decode(encoding or _unmarked_encoding(data))
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\x1a")  # DOS's end-of-file mark
    # A search for each is ten times faster than one regular expression.
    if places := [place for place in map(text.find, _CONTROLS) if place >= 0]:
        control, line = text[min(places)], text.count("\n", 0, min(places)) + 1
        raise InputError(
            f"{name}, line {line}: the control character {control!r} is binary data, not text; "
            "save the table as CSV or .xlsx"
        )
    return text if text.isascii() else _INVISIBLE.sub("", text)


def warn_if_cut(text: str, name: str) -> None:
    """Warn if `text` stops without a line end, in a number that is shorter than those above it.

    Nothing else shows that a file was cut inside its last number.
    """
    if not text[-1:].isdigit() and not text.endswith("."):
        return
    *above, last = text[-20_000:].split("\n")[-_COMPARED_LINES:]
    mark = "[.,]" if ";" in last or "\t" in last else r"\."
    ending = re.compile(rf"(?<![\d.])(?<![eE][-+])\d+(?:{mark}(\d*))?([eE][-+]?\d+)?$")

    def digits(line: str) -> tuple[int, int] | None:
        """The lengths of the exponent and of the decimals. Programs may write a zero bare."""
        found = ending.search(line.rstrip()[-40:])
        if not found or (line is not last and found[0] == "0"):
            return None
        return len(found[2] or ""), min(len(found[1] or ""), _ENOUGH_DECIMALS)

    others = [each for each in map(digits, above) if each is not None]
    # People type a bare 0 among decimals, so that takes more rows to suspect.
    fewest = 3 if re.search(r"(?<![-+\d.eE])0$", last) else 1
    if len(others) >= fewest and (own := digits(last)) is not None and own < min(others):
        log.warning(
            "%s, line %d: the file stops in a number that is shorter than those above it, so it "
            "may have been cut short; if it is complete, end that line with a line break",
            name,
            text.count("\n") + 1,
        )


def _unmarked_encoding(data: bytes) -> str:
    """In UTF-16, every other byte of Latin text is zero."""
    head = data[:1000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def check_unpacked(size: float, name: str) -> None:
    """Refuse an archive of arrays whose `size` in bytes, once unpacked, is over the limit."""
    if size > MAX_BYTES:
        raise TooLargeError(
            f"{name} unpacks to over the limit of {MAX_BYTES / 1e6:g} MB; remove unused arrays"
        )


@contextmanager
def naming_file(name: object) -> Iterator[None]:
    """Start the message of any `InputError` with `name`, unless it gives that file's line."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{name}, line "):
            raise
        raise type(error)(f"{name}: {error}") from None


def in_numeric_order(files: Sequence[Path]) -> list[Path]:
    """Sort by the numbers in the names: V-1, V2, V8.5, V10; and state-1 before state-2."""
    names = [file.stem.lower() for file in files]
    shared = re.split(r"\d", os.path.commonprefix(names))[0]  # noqa: RUF071

    def key(file: Path) -> tuple[list[str | float], str]:
        parts = _NUMBER_IN_NAME.split(file.stem.lower().removeprefix(shared))
        # The split puts the numbers at the odd places.
        values = [float(re.sub("[,p]", ".", p)) if i % 2 else p for i, p in enumerate(parts)]
        return values, file.name

    return sorted(files, key=key)

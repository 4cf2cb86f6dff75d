"""A user's file: its bytes, its text and its format."""

import codecs
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from qbeam.files.atomic import StrPath
from qbeam.support.errors import InputError, TooLargeError

log = logging.getLogger("qbeam")

MAX_BYTES = 256 * 10**6
_COMPARED_LINES = 30
_ENOUGH_DECIMALS = 6  # A cut beyond these does no harm.

# UTF-32's marks go first, as one of them begins with UTF-16's.
_MARKS = {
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


def read_bytes(path: StrPath) -> bytes:
    """The content of a file or a pipe, up to `MAX_BYTES`."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"cannot read {path}: it is a folder; name a file")
        size = path.stat().st_size
        with path.open("rb") as file:
            data = bytearray()
            while size <= MAX_BYTES and (block := file.read(2**20)):
                data += block
                size = len(data)  # A pipe has no size until it is read.
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error
    if size > MAX_BYTES:
        raise TooLargeError(
            f"{path} is over the limit of {MAX_BYTES / 1e6:g} MB; remove unused columns or rows"
        )
    return bytes(data)


def decode(data: bytes, name: str) -> str:
    """The text in `data`, with every kind of line end as a line feed."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an .xls or encrypted workbook; save it as plain .xlsx or CSV")
    if data.startswith(_COMPRESSED):
        raise InputError(f"{name} is compressed; unpack it, and name the file inside")
    encoding = next((known for mark, known in _MARKS.items() if data.startswith(mark)), None)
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


def read_text(path: StrPath) -> str:
    """The text in a file or a pipe."""
    return decode(read_bytes(path), str(path))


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
    fewest = (
        3 if re.search(r"(?<![-+\d.eE])0$", last) else 1
    )  # People type a bare 0 among decimals.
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
def blaming(name: object) -> Iterator[None]:
    """Start the message of any `InputError` with `name`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def in_numeric_order(files: Sequence[Path]) -> list[Path]:
    """V-1 before V2, V8.5 and V10; and state-1 before state-2."""
    names = [file.stem.lower() for file in files]
    shared = re.split(r"\d", os.path.commonprefix(names))[0]  # noqa: RUF071

    def key(file: Path) -> tuple[list[str | float], str]:
        parts = _NUMBER_IN_NAME.split(file.stem.lower().removeprefix(shared))
        # The split puts the numbers at the odd places.
        values = [float(re.sub("[,p]", ".", p)) if i % 2 else p for i, p in enumerate(parts)]
        return values, file.name

    return sorted(files, key=key)

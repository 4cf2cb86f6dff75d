"""Naming the file in an error about what it held."""

from collections.abc import Iterator
from contextlib import contextmanager

from qbeam.support.errors import InputError


@contextmanager
def blaming(name: object) -> Iterator[None]:
    """Start the message of any `InputError` with `name`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None

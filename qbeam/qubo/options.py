"""Solver options: declared as dataclass fields, given as Python values or as text."""

import dataclasses
import json
import re
import typing
from collections.abc import Collection, Mapping
from typing import Any

from qbeam.support.checks import whole
from qbeam.support.errors import InputError

MAX_READS = 100_000
MAX_SWEEPS = 10_000_000
_SECRET_NAME = re.compile("token|secret|password|credential|api_?key", re.IGNORECASE)


def option(default: Any, description: str) -> Any:
    """Declare an option of a dataclass solver, for `qbeam solvers` to list."""
    return dataclasses.field(default=default, metadata={"description": description})


def declared_options(solver: Any) -> dict[str, dataclasses.Field[Any]]:
    """The options that a dataclass solver, or its class, declares."""
    if not dataclasses.is_dataclass(solver):
        return {}
    return {f.name: f for f in dataclasses.fields(solver) if "description" in f.metadata}


def check_names(solver: str, given: Collection[str], known: Collection[str]) -> None:
    """Refuse an option that the solver lacks, which Ocean would silently ignore."""
    for name in given:
        if name not in known:
            choices = f"its options are {', '.join(known)}" if known else "it has no options"
            raise InputError(f"unknown option {name!r} for solver {solver}; {choices}")


def check_effort(reads: int | None, sweeps: int | None) -> None:
    """Check the two options that the annealers share."""
    if reads is not None:
        whole("reads", reads, most=MAX_READS)
    if sweeps is not None:
        whole("sweeps", sweeps, most=MAX_SWEEPS)


def parse_values(factory: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Read text as the JSON value that it spells, unless `factory` declares the option as text."""
    hints = typing.get_type_hints(factory) if declared_options(factory) else {}
    return {
        name: value if hints.get(name) in (str, str | None) else _parse(value)
        for name, value in options.items()
    }


def _parse(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    for read in (int, float, json.loads):
        try:
            return read({"True": "true", "False": "false", "None": "null"}.get(value, value))
        except ValueError:
            continue
    return value


def recordable(options: Mapping[Any, Any]) -> dict[str, Any]:
    """Options as JSON values that are safe to store: no secrets, and no objects."""
    return {
        str(name): "<hidden>" if _SECRET_NAME.search(str(name)) else _plain(value)
        for name, value in options.items()
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return recordable(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return str(value) if isinstance(value, float) else f"<{type(value).__name__}>"
    return value


def without_secrets(message: str, options: Mapping[str, Any]) -> str:
    """Blank out of `message` the value of every option that is named like a secret."""
    for name, value in options.items():
        if _SECRET_NAME.search(name) and str(value):
            message = message.replace(str(value), "<hidden>")
    return message

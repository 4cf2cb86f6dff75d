"""Checks of single arguments, with messages that name them."""

import math
import operator
from collections.abc import Collection
from typing import Any

from qbeam.support.errors import InputError, TooLargeError


def finite(name: str, value: Any) -> float:
    """Return `value` as a float that is neither NaN nor infinite."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return number


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, not {number:g}")
    return number


def whole(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int from `least` to `most`."""
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if number < least or (most is not None and number > most):
        span = f"at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise InputError(f"{name} must be {span}, not {number:,}")
    return number


def within_capacity(solver: str, most: int, count: int, unit: str = "variables") -> None:
    """Refuse a model of `count` variables if a solver takes at most `most`."""
    if count > most:
        raise TooLargeError(f"{solver} takes at most {most:,} {unit}, not {count:,}", most)


def one_of(kind: str, value: Any, known: Collection[str]) -> str:
    """Return `value` if it is among the `known` names."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {kind} {value!r}; choose from {', '.join(known)}")
    return value


def instance(name: str, value: Any, *kinds: type) -> Any:
    """Return `value` if it is of one of our classes."""
    if not isinstance(value, kinds):
        wanted = " or ".join(f"qbeam.{kind.__name__}" for kind in kinds)
        raise InputError(f"{name} must be a {wanted}, not {type(value).__name__}")
    return value

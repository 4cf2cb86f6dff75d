"""The weights that an element can take, and checks of the states that users give."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from qbeam.support.arrays import Complexes, Integers, frozen
from qbeam.support.checks import whole
from qbeam.support.errors import InputError

IDEAL_PHASES = (2, 4, 8, 16)
MAX_STATES = 64
_WEAKEST, _STRONGEST = 1e-6, 1e6


def state_values(phases: Any) -> Complexes:
    """The complex weight of each state, from a count of ideal phases or from the weights."""
    if np.ndim(phases) == 0:
        if phases not in IDEAL_PHASES:
            raise InputError(
                f"unsupported phases {phases!r}; use 2, 4, 8 or 16, or give each state's weight "
                "(--states FILE)"
            )
        # Rounded, so that 1, j, −1 and −j are exact.
        return frozen(np.exp(2j * np.pi * np.arange(phases) / phases).round(15) + 0.0)
    try:
        values = np.array(phases, dtype=complex)
    except (TypeError, ValueError) as error:
        raise InputError("the states' weights must be complex numbers") from error
    if values.ndim != 1 or not 2 <= len(values) <= MAX_STATES:
        raise InputError(f"give the weights of 2 to {MAX_STATES} states, not of {values.size}")
    if not np.isfinite(values).all():
        raise InputError("a state's weight is NaN or infinite; correct it")
    if not _WEAKEST <= (largest := np.abs(values).max()) <= _STRONGEST:
        raise InputError(
            f"the strongest state's amplitude must be from {_WEAKEST:g} to {_STRONGEST:g}, "
            f"not {largest:g}; scale the states"
        )
    twins = np.argwhere(np.triu(np.abs(values[:, None] - values) < 1e-9 * largest, 1))
    if len(twins):
        raise InputError("states {} and {} have the same weight; remove one".format(*twins[0]))
    return frozen(values)


def checked_states(states: ArrayLike, elements: int, count: int) -> Integers:
    """`states` as a whole number below `count` for each element."""
    try:
        given = np.asarray(states)
    except ValueError as error:
        raise InputError("states must be a flat list of whole numbers") from error
    if given.shape != (elements,):
        raise InputError(f"give one state for each of the {elements:,} elements, not {given.shape}")
    if given.dtype.kind not in "biuf":
        raise InputError(f"states must be whole numbers from 0 to {count - 1}")
    if len(wrong := np.flatnonzero(~np.isin(given, np.arange(count)))):
        raise InputError(
            f"element {wrong[0]} has state {given[wrong[0]]}, but the {count} states are "
            f"numbered 0 to {count - 1}; check the phases"
        )
    return given.astype(int)


def checked_stuck(
    stuck: Mapping[int, int | Literal["off"]], elements: int, count: int
) -> dict[int, int | Literal["off"]]:
    """The stuck elements in ascending order, each with a state that exists."""
    if not isinstance(stuck, Mapping):
        raise InputError('stuck must map elements to states, such as {3: 1, 7: "off"}')
    checked: dict[int, int | Literal["off"]] = {}
    for element, state in stuck.items():
        index = whole("a stuck element's number", element, least=0, most=elements - 1)
        name = f"the state of stuck element {index}, if not 'off',"
        checked[index] = "off" if state == "off" else whole(name, state, least=0, most=count - 1)
    return dict(sorted(checked.items()))

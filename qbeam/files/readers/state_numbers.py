"""The states that the numbers in a pattern stand for: they may be indices, signs or phases."""

import logging

import numpy as np

from qbeam.antenna.hardware.states import MAX_STATES
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

SAME_PHASE = 1.0  # degrees
_CLEARLY_NEARER = 3.0  # times
# With fewer elements than these, a state may be unused by chance.
_FEWEST_ELEMENTS, _FEWEST_FOR_EACH_STATE = 16, 3


def states_of(numbers: Floats, values: Complexes | None, name: str) -> Integers:
    """The state that each of a file's different numbers stands for."""
    count = MAX_STATES if values is None else values.shape[-1]
    if np.isin(numbers, np.arange(count)).all():
        return numbers.astype(np.uint8)
    if values is None or values.ndim > 1:
        raise InputError(
            f"{name} must list states as whole numbers from 0 to {count - 1}; convert any phases"
        )
    if count == 2 and np.isin(numbers, (-1, 1)).all():
        return (numbers < 0).astype(np.uint8)
    if np.isin(numbers, np.arange(count) + 1).all():
        log.warning(
            "%s has states from 1 to %d, which are taken for 0 to %d", name, count, count - 1
        )
        return (numbers - 1).astype(np.uint8)
    if np.isfinite(numbers).all() and np.abs(numbers).max() > 2 * np.pi + 0.01:
        states, misses, is_clear = nearest_states(numbers, values)
        if is_clear.all():
            if misses.max() > SAME_PHASE:
                log.warning(
                    "%s: its numbers are taken for phases in degrees, and are up to %.3g° from the "
                    "states'; if they are states, give the --phases or --states that they are for",
                    *(name, misses.max()),
                )
            return states.astype(np.uint8)
        # A phase that all elements share changes no power, so any that fits will do.
        shared = (numbers.min() - np.angle(values[0], deg=True)) % (360 / count)
        states, misses, _ = nearest_states(numbers - shared, values)
        if shared and misses.max() <= SAME_PHASE:
            log.warning(
                "%s: its phases are those of the states plus %.3g°, which changes no power and is "
                "left out",
                *(name, shared),
            )
            return states.astype(np.uint8)
    shown = ", ".join(f"{number:g}" for number in np.unique(numbers)[:8])
    raise InputError(
        f"{name} has patterns of {shown}{', ...' * (len(set(numbers)) > 8)}, which are neither "
        f"states from 0 to {count - 1} nor their phases in degrees; give the array and the "
        "--phases or --states that it was made for"
    )


def nearest_states(degrees: Floats, values: Complexes) -> tuple[Integers, Floats, Numbers]:
    """For each phase: the nearest state, the degrees to it, and whether no other is nearly as near.

    `values` are the states' weights, or a row of them for each phase.
    """
    which: Integers | slice = slice(None)
    if values.ndim == 1:  # A large array repeats few phases.
        degrees, which = np.unique(degrees, return_inverse=True)
    misses = np.abs((degrees[:, None] - np.angle(values, deg=True) + 180) % 360 - 180)
    misses[..., values == 0] = np.inf  # A state that radiates nothing has no phase.
    nearest, second = np.sort(misses, axis=1)[which, :2].T
    return misses.argmin(axis=1)[which], nearest, _CLEARLY_NEARER * nearest < second


def check_range(states: Integers, count: int, name: str, *, from_zero: bool = False) -> None:
    """Refuse states beyond `count`, and warn if they seem to be for fewer or to count from 1.

    `from_zero` says that they are sure to count from 0, as a result file's do.
    """
    used = int(states.max()) + 1
    from_one = not from_zero and used > 2 and np.array_equal(np.unique(states), np.arange(1, used))
    if from_one and used == count + 1:
        raise InputError(f"{name} has the states 1 to {count}, and qbeam counts from 0; subtract 1")
    if used > count:
        raise InputError(
            f"{name} has state {used - 1}, and the problem's {count} states count from 0 to "
            f"{count - 1}; give the --phases or --states that it was made for"
        )
    if from_one and states.size >= _FEWEST_FOR_EACH_STATE * (used - 1):
        log.warning(
            "%s has the states 1 to %d and no state 0; if it counts from 1, as MATLAB does, "
            "subtract 1, and give the --phases or --states that it was made for",
            name,
            used - 1,
        )
    elif 1 < used <= count / 2 and states.size >= _FEWEST_ELEMENTS:
        log.warning(
            "%s uses only states 0 to %d of the problem's %d; if it was made for fewer, "
            "give those --phases or --states",
            name,
            used - 1,
            count,
        )

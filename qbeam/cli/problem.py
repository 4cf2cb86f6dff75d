"""From the problem flags to a `Problem`."""

import qbeam
from qbeam.cli.combinations import check_combinations
from qbeam.cli.reading.array import array_of, element_of
from qbeam.cli.reading.beam import beam_of
from qbeam.cli.reading.hardware import hardware_of
from qbeam.cli.reading.values import Flags


def build_problem(flags: Flags) -> qbeam.Problem:
    """The problem that `flags` describe."""
    check_combinations(flags)
    array = array_of(flags)
    hardware = {"element": element_of(flags["element"], array), **hardware_of(flags, array)}
    return qbeam.Problem(array, **hardware, **beam_of(flags, array, hardware))

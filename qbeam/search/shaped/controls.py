"""The states that can be chosen, and what a move of each does to the weights."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.hardware.tracking import tracker_of
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers

_R2_STRIDES = np.array([0.7548776662, 0.5698402910, 0.4142135624])  # of a low-discrepancy sequence


class Controls:
    """Each free element, or each group of them, with the numbering of the antenna's variables.

    Attributes
    ----------
    members, starts
        Control c sets the elements ``members[starts[c]:starts[c + 1]]``.
    leaders
        Each control's first element.
    of_element
        Each element's control; any for one that is stuck.
    """

    def __init__(self, antenna: Antenna) -> None:
        self._variables, sites = antenna.variables, antenna.sites
        self._positions = antenna.array.positions
        free = np.flatnonzero(sites.gains)
        self.grouped = sites.groups is not None
        owners = np.arange(len(free))
        if sites.groups is not None:
            owners = np.unique(sites.groups[free], return_inverse=True)[1]
        self.members = free[np.argsort(owners, kind="stable")]
        self.starts = np.append(0, np.cumsum(np.bincount(owners)))
        self.leaders = self.members[self.starts[:-1]]
        self.of_element = np.zeros(len(sites.gains), int)
        self.of_element[free] = owners
        self._one_each = not self.grouped and len(free) == len(sites.gains)

    def __len__(self) -> int:
        return len(self.leaders)

    def spread(self, values: Numbers) -> Numbers:
        """Each control's value, along the last axis, for each of its elements."""
        return values if self._one_each else values.take(self.of_element, axis=-1)

    def summed(self, values: Numbers) -> Numbers:
        """The sum of each control's elements' values, along the last axis."""
        if self._one_each:
            return values
        return np.add.reduceat(values.take(self.members, axis=-1), self.starts[:-1], axis=-1)

    def distances(self, number: int) -> Floats:
        """Each control's distance from one of a series of points, in units of the array's width.

        The points cover the array evenly at every count.
        """
        places, sides = self._places
        offsets = places - ((number * _R2_STRIDES) % 1 * sides).astype(np.float32)[:, None]
        return np.sqrt(np.einsum("ij,ij->j", offsets, offsets))

    @cached_property
    def _places(self) -> tuple[Floats, Floats]:
        """A row of x, y and z from the corner of the controls' box, and that box's sides."""
        places = self._positions[self.leaders].T
        places = (places - places.min(axis=1)[:, None]) / (np.ptp(places, axis=1).max() or 1.0)
        return places.astype(np.float32, "C"), places.max(axis=1)

    def states_of(self, chosen: Integers) -> Integers:
        """The states of all elements, for those of the controls."""
        return self._variables.with_stuck(self.spread(chosen))

    def elements_of(self, controls: Integers) -> tuple[Integers, Integers]:
        """The members of some controls, and where each control's run of them starts."""
        if not self.grouped:
            return self.members[controls], np.arange(len(controls))
        counts = np.diff(self.starts)[controls]
        firsts = np.cumsum(counts) - counts
        places = np.repeat(self.starts[controls] - firsts, counts) + np.arange(counts.sum())
        return self.members[places], firsts


class Moves:
    """The weights of one walk's states on each antenna, and each element's steps from them.

    A step is the change that one move makes to its element's own weight. With coupling the network
    passes it on to the others, so the steps that a tracker gives hold for one move at a time.
    A move leads to a neighbouring state, or if `far`, to states around the whole circle.
    """

    def __init__(self, antennas: list[Antenna], controls: Controls, *, far: bool) -> None:
        sites = antennas[0].sites
        self._controls, self.table = controls, _far_moves(sites.table[0]) if far else sites.moves
        self._here_and_ahead = np.vstack([np.arange(self.table.shape[1]), self.table]).astype("u1")
        self._trackers = [tracker_of(each.network) for each in antennas if each.network]
        self._sites = [each.sites.single for each in antennas]

    def at(self, states: Integers) -> tuple[Complexes, Complexes]:
        """The weights, shaped (1, antennas, n), and the steps, shaped (antennas, moves, n)."""
        ahead = self._here_and_ahead.take(states, axis=1)
        if not self._trackers:
            found = np.array([sites.weights(ahead, np.complex64) for sites in self._sites])
            return found[None, :, 0].copy(), found[:, 1:] - found[:, :1]
        weights = np.array([[tracker.weights(states) for tracker in self._trackers]], np.complex64)
        controls, free = self._controls, self._controls.members
        groups = controls.of_element[free] if controls.grouped else None
        steps = np.zeros((len(self._trackers), len(self.table), len(states)), np.complex64)
        for own, tracker in zip(steps, self._trackers, strict=True):
            own[:, free] = tracker.steps(free, ahead[1:, free], groups)
        return weights, steps

    def slope_in_steps(self, slope: Complexes) -> Complexes:
        """A slope in each antenna's weights, as one in its steps."""
        if not self._trackers:
            return slope
        pairs = zip(self._trackers, slope, strict=True)
        return np.array([tracker.adjoint(own) for tracker, own in pairs], np.complex64)

    def effects(self, elements: Integers, steps: Complexes) -> tuple[Complexes, Complexes | None]:
        """What some elements' `steps` do to their own weights; and to all, if that is known.

        They are shaped (antennas, elements) and (antennas, elements, n).
        """
        if not self._trackers:
            return steps, None
        own = np.array([tracker.own_responses()[elements] for tracker in self._trackers]) * steps
        responses = [tracker.responses(elements) for tracker in self._trackers]
        everywhere = None if responses[0] is None else np.array(responses) * steps[..., None]
        return own.astype(np.complex64), everywhere


def _far_moves(values: Complexes) -> Integers:
    """Where each state goes by 1, 2, 4 and so on places either way, in order of phase."""
    order, count = np.argsort(np.angle(values)), len(values)
    places = 2 ** np.arange(int(np.log2(count)))
    shifts = np.unique(np.append(places, count - places))
    return order[(np.argsort(order) + shifts[:, None]) % count].astype(np.uint8)

"""What is built: the elements, their states, and all that fixes their weights."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.array import Array
from qbeam.antenna.element import IdealElement
from qbeam.antenna.illumination import Feed, PlaneWave
from qbeam.antenna.radiator import Radiator
from qbeam.antenna.states import checked_states, checked_stuck, state_values
from qbeam.qubo.encoding import Encoding
from qbeam.qubo.factored import Sites
from qbeam.qubo.variables import Variables
from qbeam.support.arrays import Complexes, Integers, frozen
from qbeam.support.checks import instance
from qbeam.support.errors import InputError


class Antenna:
    """The hardware of a `Problem`, which documents the arguments."""

    def __init__(
        self,
        array: Array,
        phases: int | ArrayLike,
        *,
        element: str,
        illumination: PlaneWave | Feed | None,
        stuck: Mapping[int, int | Literal["off"]] | None,
    ) -> None:
        self.values = state_values(phases)
        self.phases: int | Complexes = self.values if np.ndim(phases) else len(self.values)
        self.array = instance("array", array, Array)
        self.element = element
        self.radiator = Radiator(array, IdealElement.named(element))
        self.illumination = illumination and instance("illumination", illumination, PlaneWave, Feed)
        self.stuck = MappingProxyType(checked_stuck(stuck or {}, len(array), len(self.values)))
        self._check_illumination()
        self._encoding = Encoding.of(self.values)
        self.sites = self._sites()

    def check_in_front(self, what: str, theta: float) -> None:
        """Refuse a direction that a backplane hides."""
        if self.radiator.element.half_space and theta > 90:
            raise InputError(
                f"{what} is behind the backplane; theta is measured from the array's normal, "
                "so keep it at 90 degrees or less, or use the isotropic element"
            )

    def _check_illumination(self) -> None:
        lit = self.illumination
        if isinstance(lit, PlaneWave):
            self.check_in_front("the incident wave", lit.theta)
        elif (
            lit and self.radiator.element.half_space and lit.z <= self.array.positions[:, 2].mean()
        ):
            raise InputError("the feed is not in front of the backplane; give it a larger z")

    def _sites(self) -> Sites:
        positions, lit = self.array.positions, self.illumination
        gains = lit.field(positions) if lit else np.ones(len(positions), complex)
        pinned = np.zeros_like(gains)
        for index, state in self.stuck.items():
            pinned[index] = 0 if state == "off" else gains[index] * self.values[state]
            gains[index] = 0
        if not gains.any():
            raise InputError("every element is stuck, so there is nothing to choose; free one")
        return Sites(self.values, self._encoding.moves, frozen(gains), frozen(pinned))

    @cached_property
    def variables(self) -> Variables:
        """The spins that stand for the states."""
        held = np.zeros(len(self.array), np.uint8)
        held[list(self.stuck)] = [0 if state == "off" else state for state in self.stuck.values()]
        return Variables(self.sites, self._encoding, held)

    def checked(self, states: ArrayLike) -> Integers:
        """A user's `states`, as a valid one for each element."""
        return checked_states(states, len(self.array), len(self.values))

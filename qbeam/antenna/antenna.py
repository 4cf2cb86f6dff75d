"""What is built: the elements, their states, and all that fixes their weights."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qbeam.antenna.frequency import uncached_copy
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.front import checked_groups, from_front
from qbeam.antenna.hardware.coupling import Coupling
from qbeam.antenna.hardware.illumination import Feed, PlaneWave
from qbeam.antenna.hardware.network import Network
from qbeam.antenna.hardware.reception import Reception, cell_area, reception
from qbeam.antenna.hardware.states import (
    States,
    as_array,
    checked_states,
    checked_stuck,
    state_values,
    states_at_incidence,
)
from qbeam.antenna.patterns.element import ElementPattern, IdealElement
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.antenna.radiation.radiator import ArrayFactor, Radiator
from qbeam.qubo.encoding import Encoding
from qbeam.qubo.factored import Sites
from qbeam.qubo.variables import Variables
from qbeam.support.arrays import Complexes, Integers, frozen
from qbeam.support.checks import instance
from qbeam.support.errors import InputError

_LARGEST_FACTOR = 1e6


class Antenna:
    """The hardware of a `Problem`, which documents the arguments.

    Attributes
    ----------
    values
        The weight of each state; with coupling, its reflection against the ports' impedance.
        It has a row for each element, if their states differ.
    sites
        The weight that each element has in each state, if the elements do not couple.
    network
        What makes the weights depend on each other; None without coupling.
    """

    def __init__(
        self,
        array: Array,
        phases: int | ArrayLike,
        *,
        element: str | ElementPattern,
        illumination: PlaneWave | Feed | None,
        stuck: Mapping[int, int | Literal["off"]] | None,
        calibration: ArrayLike | None,
        groups: str | ArrayLike | None,
        coupling: Coupling | ArrayLike | None = None,
    ) -> None:
        if coupling is not None and not isinstance(coupling, Coupling):
            coupling = Coupling(coupling)
        if coupling and isinstance(array, EmbeddedArray):
            coupling, array = coupling.with_patterns(array)
        # `at` scales `array`, but a coupling is matched to the array as it was given.
        self.array = self._nominal_array = instance("array", array, Array)
        self.coupling: Coupling | None = coupling
        self.phases: int | Complexes
        if isinstance(phases, States):
            self.phases = phases.at(array.frequency) if array.frequency else phases
            state_values(self.phases)
        else:
            values = state_values(phases)
            self.phases = values if np.ndim(phases) else len(values)
        if isinstance(element, ElementPattern) and array.frequency:
            element = element.at(array.frequency)
        self.element = element
        self.radiator = self._radiator()
        self.illumination = illumination and instance("illumination", illumination, PlaneWave, Feed)
        self._check_illumination()
        self.values = self._values_of(self.phases)
        self.num_states = self.values.shape[-1]
        self.stuck = MappingProxyType(checked_stuck(stuck or {}, len(array), self.num_states))
        self.calibration = None if calibration is None else _checked_factors(calibration, array)
        self.groups = None if groups is None else checked_groups(groups, array)
        self._encoding = Encoding.of(self.values)
        self._set_sites_and_network()
        if self.network:
            self.network.check_stable()

    def weights(self, states: Integers, dtype: DTypeLike = np.complex128) -> Complexes:
        """Each element's complete weight, for each row of `states`.

        Every figure and export uses these. A search may follow a cheaper model between its scores.
        """
        return (self.network or self.sites).weights(states, dtype)

    @property
    def typical_values(self) -> Complexes:
        """The `values` of the element nearest the centre, by which reports name the states."""
        if self.values.ndim == 1:
            return self.values
        return self.values[np.linalg.norm(self.array.offsets, axis=1).argmin()]

    def has_weights_of(self, other: Antenna) -> bool:
        """Whether `other`, which `at` made, gives all states the same weights as this one."""
        return other.sites is self.sites

    def check_in_front(self, what: str, theta: float) -> None:
        """Refuse a direction that a backplane hides."""
        if self.radiator.half_space and theta > 90:
            raise InputError(
                f"{what} is behind the backplane; theta is measured from the array's normal, "
                "so keep it at 90 degrees or less, or use the isotropic element"
            )

    def _check_illumination(self) -> None:
        lit, positions = self.illumination, self.array.positions
        if not (lit and self.radiator.half_space):
            return
        if isinstance(lit, Feed) and lit.z == positions[:, 2].mean():
            raise InputError(
                "the feed is in the array's plane; give it a larger z for a reflectarray, "
                "or a smaller one for a transmitarray"
            )
        if lit.is_behind(positions) and not self.transmits:
            raise InputError(
                "the source is behind the surface, and the coupling is that of one that reflects; "
                "light it from the front, or leave out --coupling for a transmitarray"
            )

    @property
    def transmits(self) -> bool:
        """Whether it is a transmitarray: lit from behind, with states that are transmissions."""
        lit, coupling = self.illumination, self.coupling
        coupled = coupling is not None and not coupling.is_zero
        return lit is not None and lit.is_behind(self.array.positions) and not coupled

    @property
    def reception(self) -> Reception:
        """What the cells receive, if they are lit."""
        assert self.illumination is not None
        return reception(self.radiator, self.illumination, mirrored=self.transmits)

    def _values_of(self, states: int | Complexes) -> Complexes:
        if isinstance(states, States) and states.incidence and isinstance(self.illumination, Feed):
            values = states_at_incidence(
                states.incidence, self.illumination.rays(self.array.positions)
            )
        elif isinstance(states, States):
            values = states.against(self.coupling.impedance if self.coupling else None)
        else:
            values = state_values(states) if isinstance(states, int) else states
        if values.ndim == 2 and len(values) != len(self.array):
            raise InputError(
                f"the table of states has {len(values):,} rows; give a row for each of the "
                f"{len(self.array):,} elements, with a column for each state"
            )
        return frozen(values[0] if values.ndim == 2 and (values == values[0]).all() else values)

    def _radiator(self) -> Radiator:
        array, element, coupling = self.array, self.element, self.coupling
        if coupling and coupling.patch:
            if element != "backplane" or isinstance(array, EmbeddedArray):
                raise InputError("every element has the patch's pattern; give them no other")
            element = coupling.element.at(array.frequency) if array.frequency else coupling.element
        if isinstance(array, EmbeddedArray):
            from qbeam.antenna.radiation.embedded_radiator import EmbeddedRadiator

            if element != "backplane":
                raise InputError("embedded patterns take the place of the element; leave that out")
            return EmbeddedRadiator(array)
        pattern = element if isinstance(element, ElementPattern) else IdealElement.named(element)
        return ArrayFactor(array, pattern)

    def _set_sites_and_network(self) -> None:
        """Both depend on the frequency, through the illumination, states and coupling."""
        positions, lit, coupling = self.array.positions, self.illumination, self.coupling
        self.network: Network | None = None
        if coupling:
            scattering = coupling.scattering(self._nominal_array, self.array.frequency)
        ones = np.ones(len(positions), complex)
        incident = self.reception.waves if lit else ones
        self.sites = self._sites(incident)
        if coupling and not coupling.is_zero:
            self.network = Network(scattering, incident, self._sites(ones))
            self.sites = self.network.uncoupled

    def _sites(self, incident: Complexes) -> Sites:
        gains = incident * (1 if self.calibration is None else self.calibration)
        pinned = np.zeros_like(gains)
        table = np.broadcast_to(self.values, (len(gains), self.num_states))
        for index, state in self.stuck.items():
            pinned[index] = 0 if state == "off" else gains[index] * table[index, state]
            gains[index] = 0
        if not gains.any():
            raise InputError("every element is stuck, so there is nothing to choose; free one")
        return Sites(self.values, self._encoding.moves, frozen(gains), frozen(pinned), self.groups)

    @property
    def efficiency(self) -> float:
        """A port's radiated over its accepted power; 1 unless its pattern gives a value."""
        return getattr(self.radiator.element or self.array, "efficiency", 1.0)

    @property
    def port_gain(self) -> float:
        """A port's realised gain at the peak of its pattern, where |E|² is 1.

        Patterns come in any unit, so their level comes from the power that the ports radiate.
        """
        accepted = self.network.scattering.accepted if self.network else 1.0
        return 4 * np.pi * max(accepted, 0) * self.efficiency / self.radiator.solid_angle

    @property
    def gain_per_intensity(self) -> float | None:
        """The factor from |E|² to the gain against the power that falls on the surface.

        It is None without coupling, and if nothing falls on the surface's area.
        """
        if not (self.coupling and self.illumination) or (received := self.reception).grazes:
            return None
        return self.port_gain**2 / (4 * np.pi * cell_area(self.array) * received.flux)

    @cached_property
    def variables(self) -> Variables:
        """The spins that stand for the states."""
        stuck = np.zeros(len(self.array), np.uint8)
        stuck[list(self.stuck)] = [0 if state == "off" else state for state in self.stuck.values()]
        return Variables(self.sites, self._encoding, stuck)

    def checked(self, states: ArrayLike) -> Integers:
        """A valid state for each element, from a list or from rows as seen from the front."""
        if (given := as_array(states)).ndim == 2:
            given = from_front(given, self.array)
        valid = checked_states(given, len(self.array), self.num_states)
        if self.groups is not None:
            apart = self.variables.tied(valid) != self.variables.with_stuck(valid)
            if apart.any():
                raise InputError(
                    f"element {np.argmax(apart)} is in another state than the rest of its group; "
                    "give a group one state, or leave out --groups"
                )
        return valid

    @property
    def snapped(self) -> Antenna:
        """This antenna, with elements that lie very nearly on a lattice moved onto it.

        A search is much faster on a lattice. Figures are measured on the true positions.
        """
        # Caching `self` would make a reference cycle, which delays freeing the large arrays.
        return self if self.array.snapped is self.array else self._on_lattice

    @cached_property
    def _on_lattice(self) -> Antenna:
        twin = uncached_copy(self)
        twin.array, twin.variables = self.array.snapped, self.variables  # The weights are the same.
        twin.radiator = twin._radiator()
        return twin

    @property
    def states_are_swept(self) -> bool:
        """Whether the states, or the coupling that loads them, follow the frequency."""
        sweep = getattr(self.phases, "sweep", None)
        return any(each is not None and each.varies for each in (sweep, self.coupling))

    def at(self, frequency: float) -> Antenna:
        """The same hardware at another frequency, in hertz."""
        if (own := self.array.frequency) is None or frequency == own:
            return self
        other = uncached_copy(self)
        other.array = self.array.at(frequency)
        element = self.element
        if isinstance(element, ElementPattern) and element.sweep and element.sweep.varies:
            other.element = element.at(frequency)
        other.radiator = other._radiator()
        if isinstance(lit := self.illumination, Feed):
            x, y, z = (length * frequency / own for length in (lit.x, lit.y, lit.z))
            other.illumination = Feed(x, y, z, lit.exponent)
        if isinstance(self.phases, States) and self.phases.sweep and self.phases.sweep.varies:
            other.values = other._values_of(self.phases.at(frequency))
        if lit or self.states_are_swept:
            other._set_sites_and_network()
        return other


def _checked_factors(calibration: ArrayLike, array: Array) -> Complexes:
    try:
        factors = np.array(calibration, complex)
    except (TypeError, ValueError):
        factors = np.empty(0, complex)
    if factors.shape != (len(array),) or not (np.abs(factors) <= _LARGEST_FACTOR).all():
        raise InputError(
            f"the calibration must be a complex factor for each of the {len(array):,} elements, "
            f"none NaN or over {_LARGEST_FACTOR:g}"
        )
    if not factors.any():
        raise InputError(
            "the calibration is zero for every element; its factors multiply, so use 1"
        )
    return frozen(factors)

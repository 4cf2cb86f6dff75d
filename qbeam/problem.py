"""An array, its hardware and a target: everything that fixes which states are best."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.array import Array
from qbeam.antenna.directions import Direction
from qbeam.antenna.element import Element
from qbeam.antenna.forms import power_toward, total_power
from qbeam.antenna.illumination import Feed, PlaneWave
from qbeam.antenna.quadrature import cap_rule
from qbeam.antenna.states import checked_states, checked_stuck, state_values
from qbeam.goals.ratio import Ratio
from qbeam.goals.targets import Avoid, Cap
from qbeam.qubo.encoding import BYTES_PER_COUPLING, Encoding
from qbeam.qubo.factored import Sites
from qbeam.qubo.matrices import Matrix, weighted_sum
from qbeam.support.arrays import Complexes, Integers, frozen
from qbeam.support.checks import finite, one_of
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

if TYPE_CHECKING:
    import dimod

OBJECTIVES = ("efficiency", "gain")


class Problem:
    """What to optimise. It is immutable, and builds its matrices when they are first needed.

    Parameters
    ----------
    array, target
        The elements' positions, and the cap to put the power in.
    phases
        2, 4, 8 or 16 ideal phases, state k having the weight exp(j 2π k / K); or the complex
        weight of each state, as measured.
    element
        "backplane", "isotropic" or "cos:Q" (a power pattern).
    illumination
        A `PlaneWave` or a `Feed`. Without one, all elements are driven alike.
    stuck
        The state of each element that cannot be set, or "off" if it is dead.
    objective
        "efficiency" for the share of the power in the cap, "gain" for directivity at its centre.
    avoid
        Regions to keep power out of.
    """

    def __init__(
        self,
        array: Array,
        target: Cap,
        phases: int | ArrayLike = 4,
        *,
        element: str = "backplane",
        illumination: PlaneWave | Feed | None = None,
        stuck: Mapping[int, int | Literal["off"]] | None = None,
        objective: str = "efficiency",
        avoid: Iterable[Avoid] = (),
    ) -> None:
        values = state_values(phases)
        self.array = _instance("array", array, Array)
        self.half_angle = _instance("target", target, Cap).half_angle or _first_null(array)
        self.target = replace(target, half_angle=self.half_angle)
        self.phases: int | Complexes = values if np.ndim(phases) else len(values)
        self.num_states = len(values)
        self.element = element
        self.element_pattern = Element.named(element)
        self.illumination = illumination and _instance(
            "illumination", illumination, PlaneWave, Feed
        )
        self.stuck = MappingProxyType(checked_stuck(stuck or {}, len(array), len(values)))
        self.objective = one_of("objective", objective, OBJECTIVES)
        regions = [avoid] if isinstance(avoid, Avoid) else avoid
        self.avoid = tuple(_instance("each of avoid", region, Avoid) for region in regions)
        self._check_directions()
        self.encoding = Encoding.of(values)
        self.sites = self._sites(values)
        self._built = True

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(self, "_built"):
            raise AttributeError(f"a Problem cannot change; use problem.replace({name}=...)")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._arguments(),)

    def __repr__(self) -> str:
        return f"<Problem: {self.array!r}, {self.num_states} states, {self.target!r}>"

    def _arguments(self) -> dict[str, Any]:
        names = ("array", "target", "phases", "element", "illumination", "objective", "avoid")
        return {name: getattr(self, name) for name in names} | {"stuck": dict(self.stuck)}

    def replace(self, **changes: Any) -> Problem:
        """This problem with some arguments changed."""
        return Problem(**(self._arguments() | changes))

    def _check_directions(self) -> None:
        for region in self.avoid:
            if region.holds(self.target.theta, self.target.phi):
                raise InputError(
                    f"the avoided region at theta {region.theta:g}, phi {region.phi:g} holds the "
                    "target; move it, or make it narrower"
                )
        if not self.element_pattern.half_space:
            return
        lit = self.illumination
        behind = {
            "the target": self.target.theta > 90,
            "an avoided region": any(region.theta > 90 for region in self.avoid),
            "the incident wave": isinstance(lit, PlaneWave) and lit.theta > 90,
        }
        for what in filter(behind.get, behind):
            raise InputError(
                f"{what} is behind the backplane; theta is measured from the array's normal, "
                "so keep it at 90 degrees or less, or use the isotropic element"
            )
        if isinstance(lit, Feed) and lit.z <= self.array.positions[:, 2].mean():
            raise InputError("the feed is not in front of the backplane; give it a larger z")

    def _sites(self, values: Complexes) -> Sites:
        positions, lit = self.array.positions, self.illumination
        gains = lit.field(positions) if lit else np.ones(len(positions), complex)
        pinned = np.zeros_like(gains)
        for index, state in self.stuck.items():
            pinned[index] = 0 if state == "off" else gains[index] * values[state]
            gains[index] = 0
        if not gains.any():
            raise InputError("every element is stuck, so there is nothing to choose; free one")
        return Sites(values, self.encoding.moves, frozen(gains), frozen(pinned))

    @cached_property
    def free(self) -> Integers:
        """The elements whose state matters and can be chosen."""
        return frozen(np.flatnonzero(self.sites.gains))

    @cached_property
    def _fixed_states(self) -> Integers:
        states = np.zeros(len(self.array), np.uint8)
        states[list(self.stuck)] = [0 if state == "off" else state for state in self.stuck.values()]
        return states

    def with_stuck(self, states: Integers) -> Integers:
        """`states` with each stuck element in its own state, and each dead one in state 0."""
        return np.where(self.sites.gains == 0, self._fixed_states, states)

    @property
    def num_variables(self) -> int:
        """The spins of this problem's BQMs."""
        return len(self.free) * self.encoding.bits

    def weights(self, states: ArrayLike) -> Complexes:
        """Each element's complete weight: illumination × state, whatever is stuck."""
        return self.sites.weights(checked_states(states, len(self.array), self.num_states))

    def bqm(self, threshold: float) -> dimod.BinaryQuadraticModel:
        """The spin model of threshold·g − f: negative for just the states that beat `threshold`."""
        self.check_bqm_memory()
        return self.encoding.bqm(self.ratio.qubo(finite("the threshold", threshold)))

    def check_bqm_memory(self) -> None:
        """Refuse a problem whose dense BQM would not fit."""
        require_memory(
            BYTES_PER_COUPLING * max(self.num_variables, len(self.array)) ** 2 / 2,
            f"a BQM of {self.num_variables:,} variables",
            "use the solver sa, which needs none",
        )

    def encode(self, states: ArrayLike) -> Integers:
        """The spins of `states`, for the BQM's variables 0, 1, 2 and so on."""
        checked = checked_states(states, len(self.array), self.num_states)
        return self.encoding.encode(checked[self.free])

    def decode(self, sample: Mapping[int, int] | ArrayLike) -> Integers:
        """The states of one sample of the BQM, in spins or in bits."""
        count = self.num_variables
        if isinstance(sample, Mapping):
            sample = [sample[variable] for variable in range(count) if variable in sample]
        spins = np.asarray(sample)
        if spins.shape != (count,) or not np.isin(spins, (-1, 0, 1)).all():
            raise InputError(f"a sample must give each of the {count:,} variables a spin or a bit")
        states = self.decode_valid(spins[None])
        if not len(states):
            raise InputError("the sample breaks the domain-wall encoding, so it means no states")
        return states[0].astype(int)

    def decode_valid(self, spins: Integers) -> Integers:
        """The states of each row of `spins` that has a meaning."""
        decoded = self.encoding.decode(spins)
        decoded = decoded[(decoded >= 0).all(axis=1)]
        states = np.tile(self._fixed_states, (len(decoded), 1))
        states[:, self.free] = decoded
        return states

    @property
    def total_form(self) -> Matrix:
        """B: all radiated power."""
        return total_power(self.array, self.element_pattern)

    @cached_property
    def cap_form(self) -> Matrix:
        """A: the power in the target cap."""
        return self._form_of(self.target, self.half_angle)

    @cached_property
    def avoid_forms(self) -> list[Matrix]:
        """The power in each avoided region."""
        return [self._form_of(region, region.half_angle) for region in self.avoid]

    def build_forms(self) -> None:
        """Build every form now, so that one past a limit is refused before any long work."""
        _ = self.total_form, self.cap_form, self.avoid_forms, self.plain_ratio

    def _form_of(self, centre: Direction, half_angle: float) -> Matrix:
        rule = cap_rule(centre, half_angle, self.array.diameter, self.element_pattern)
        return power_toward(self.array, *rule)

    @cached_property
    def plain_ratio(self) -> Ratio:
        """The objective without the avoided regions."""
        if self.objective == "efficiency":
            return Ratio(self.cap_form, self.total_form, self.sites)
        # Directivity over 4n times an element's own, which puts it near an efficiency's range.
        scale = np.array([1 / (4 * len(self.array))])
        numerator = power_toward(self.array, self.target.axis[None], scale)
        return Ratio(numerator, self.total_form, self.sites)

    def ratio_with(self, weights: Iterable[float]) -> Ratio:
        """The objective with these weights on the avoided regions."""
        terms = zip(weights, self.avoid_forms, strict=True)
        return replace(self.plain_ratio, denominator=weighted_sum((1.0, self.total_form), *terms))

    @cached_property
    def ratio(self) -> Ratio:
        """The whole objective."""
        weights = [region.full_weight for region in self.avoid]
        return self.ratio_with(weights) if weights else self.plain_ratio


def _rebuild(arguments: dict[str, Any]) -> Problem:
    return Problem(**arguments)


def _instance(name: str, value: Any, *kinds: type) -> Any:
    if not isinstance(value, kinds):
        wanted = " or ".join(f"qbeam.{kind.__name__}" for kind in kinds)
        raise InputError(f"{name} must be a {wanted}, not {type(value).__name__}")
    return value


def _first_null(array: Array) -> float:
    """The angle from a uniform aperture's peak to its first null, to four digits."""
    return float(f"{math.degrees(math.asin(1 / max(1, array.aperture))):.4g}")

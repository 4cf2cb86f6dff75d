"""The weights that an element can take, and checks of the states that users give."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.frequency import Sweep, between, hertz_of
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers, frozen
from qbeam.support.checks import positive, whole
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

MAX_STATES = 256
_WEAKEST, _STRONGEST = 1e-6, 1e6
_BYTES_PER_ENTRY = 200


class States(np.ndarray):
    """The complex weight of each state: an array that also knows their labels and their sweep.

    Parameters
    ----------
    weights : (K,) or (n, K) array_like
        Those of all elements, or of each. With `frequencies`, there is a first axis for them.
    labels : sequence of str, optional
        What selects each state, such as a voltage, a size or a code.
    frequencies : (F,) array_like, optional
        In hertz, ascending. Over a band, the weights follow them.
    frequency : float or str, optional
        Where the array's own values are read.
    impedance : float or (K,) array_like, optional
        The ohms that reflections were measured against. A `Coupling` converts them to its own.
    """

    # These defaults hold for any array that NumPy computes from this one.
    labels: tuple[str, ...] | None = None
    sweep: Sweep | None = None
    impedance: Floats | None = None
    renormalised: States | None = None
    """The same loads against real, fixed impedances, if they were measured against others."""
    incidence: Incidence | None = None
    """The states at several angles of incidence. Under a feed, each cell uses its own angle."""

    def __new__(
        cls,
        weights: ArrayLike,
        *,
        labels: Iterable[object] | None = None,
        frequencies: ArrayLike | None = None,
        frequency: str | float | None = None,
        impedance: ArrayLike | None = None,
    ) -> States:
        values, sweep = _complex(weights), None
        if frequencies is not None:
            sweep = Sweep(frequencies, np.atleast_2d(values), "the states")
            values = sweep.at(sweep.chosen(hertz_of(frequency)))
        states = _checked_weights(values).copy().view(cls)
        states.sweep, count = sweep, states.shape[-1]
        if labels is not None:
            states.labels = tuple(map(str, labels))
            if len(states.labels) != count:
                raise InputError(f"give a label for each of the {count} states")
        if impedance is not None:
            ohms = [positive("the states' impedance", each) for each in np.ravel(impedance)]
            if len(ohms) not in (1, count):
                raise InputError(f"give one impedance, or one for each of the {count} states")
            states.impedance = np.resize(ohms, count)
        return states

    def __reduce__(self) -> tuple[Any, ...]:
        return _with_attributes, (np.array(self), vars(self))

    def at(self, frequency: float) -> States:
        """These states at another frequency of their sweep."""
        if self.sweep is None:
            return self
        other = _with_attributes(_checked_weights(self.sweep.at(frequency)), vars(self))
        other.renormalised = None if self.renormalised is None else self.renormalised.at(frequency)
        other.incidence = self.incidence and self.incidence.at(frequency)
        return other

    def against(self, impedance: float | None) -> Complexes:
        """The same loads as reflections against another impedance, if both impedances are known."""
        if impedance is not None and self.renormalised is not None:
            return self.renormalised.against(impedance)
        values = np.array(self)
        if impedance is None or self.impedance is None:
            return values
        mismatch = (impedance - self.impedance) / (impedance + self.impedance)
        return (values - mismatch) / (1 - mismatch * values)


def _with_attributes(values: Complexes, attributes: dict[str, Any]) -> States:
    states = values.view(States)
    vars(states).update(attributes)
    return states


class Incidence(NamedTuple):
    """`states` has a row for a wave from each (`theta`, `phi`), in degrees."""

    theta: Floats
    phi: Floats
    states: States

    def at(self, frequency: float) -> Incidence:
        """The same table at another frequency of its sweep."""
        return self._replace(states=self.states.at(frequency))


def states_at_incidence(table: Incidence, rays: Floats) -> Complexes:
    """A row of states for each unit vector from a cell toward its source.

    Magnitude and unwrapped phase are linear in θ and in φ, and constant past the table's ends.
    """
    count = table.states.shape[1]
    needed = _BYTES_PER_ENTRY * len(rays) * count
    require_memory(needed, "a table of states for each element", "use fewer states")
    cuts, period = _cuts(table)
    phis = np.array(list(cuts))
    theta, phi = off_normal(rays), np.degrees(np.arctan2(rays[:, 1], rays[:, 0]))
    if phis[-1] > 90:
        phi, phis = (phi - phis[0]) % period + phis[0], np.append(phis, phis[0] + period)
    else:  # A sweep over a quarter or an eighth of a turn is that of a symmetric cell.
        half = 45 if phis[-1] <= 45 else 90
        phi = np.abs((phi + half) % (2 * half) - half)
    lower, upper, share = _neighbours(phi, phis)
    sides = np.empty((2, len(rays), count), complex)
    for number, (thetas, rows) in enumerate(cuts.values()):
        for side, cut in zip(sides, (lower, upper % len(cuts)), strict=True):
            below, above, part = _neighbours(theta[cut == number], thetas)
            side[cut == number] = between(rows[below], rows[above], part[:, None])
    return between(sides[0], sides[1], share[:, None])


def _cuts(table: Incidence) -> tuple[dict[float, tuple[Floats, Complexes]], float]:
    """For each φ in rising order, its θ's and their rows; and the period in φ.

    By reciprocity, φ stands for φ + 180° where the sweep leaves out half of the turn.
    """
    # A negative θ lies across the normal, and θ = 0 then belongs to both sides.
    upright = np.flatnonzero(table.theta >= 0)
    across = np.flatnonzero((table.theta <= 0) & (table.theta.min() < 0))
    entries = np.append(upright, across)
    theta, rows = np.abs(table.theta[entries]), np.asarray(table.states)[entries]
    phi = np.append(table.phi[upright], table.phi[across] + 180).round(3) % 360
    period = 360 if np.diff(np.sort(phi), append=phi.min() + 360).max() < 179 else 180
    phi, cuts = (phi % period).round(3), {}
    for angle in np.unique(phi).tolist():
        thetas, first = np.unique(theta[phi == angle], return_index=True)
        cuts[angle] = thetas, rows[phi == angle][first]
    return cuts, period


def off_normal(rays: Floats) -> Floats:
    """Each unit vector's angle from the normal on its own side of the surface, in degrees."""
    return np.degrees(np.arctan2(np.hypot(rays[:, 0], rays[:, 1]), np.abs(rays[:, 2])))


def _neighbours(wanted: Floats, known: Floats) -> tuple[Integers, Integers, Floats]:
    """The places of the `known` values on both sides, and the share of the way between them."""
    lower, share = np.divmod(np.interp(wanted, known, np.arange(len(known))), 1)
    return lower.astype(int), np.minimum(lower + 1, len(known) - 1).astype(int), share


def state_values(phases: Any) -> Complexes:
    """The complex weight of each state, from a count of ideal phases or from the weights."""
    if np.ndim(phases) == 0:
        if phases not in range(2, MAX_STATES + 1):
            raise InputError(
                f"unsupported phases {phases!r}; use a count from 2 to {MAX_STATES}, "
                "or give each state's weight (--states FILE)"
            )
        # Rounded, so that 1, j, −1 and −j are exact.
        return frozen(np.exp(2j * np.pi * np.arange(phases) / phases).round(15) + 0.0)
    values = _checked_weights(_complex(phases))
    if values.ndim == 2:
        if np.abs(values - values[:, :1]).max() < 1e-9 * np.abs(values).max():
            raise InputError("no element's states differ; give a row of states for each element")
        return frozen(values)
    same = np.abs(values[:, None] - values) < 1e-9 * np.abs(values).max()
    # A measured device may saturate, and its labels still tell such states apart.
    if same.all() or (same.sum() > len(values) and not isinstance(phases, States)):
        first, second = np.argwhere(np.triu(same, 1))[0]
        raise InputError(f"states {first} and {second} have the same weight; remove one")
    return frozen(values)


def _complex(weights: ArrayLike) -> Complexes:
    try:
        values = np.array(weights, dtype=complex, order="C")
    except (TypeError, ValueError) as error:
        raise InputError("the states' weights must be complex numbers") from error
    if not np.isfinite(values).all():
        raise InputError("a state's weight is NaN or infinite; correct it")
    return values


def _checked_weights(values: Complexes) -> Complexes:
    if values.ndim not in (1, 2) or not values.size or not 2 <= values.shape[-1] <= MAX_STATES:
        given = values.size if values.ndim < 2 else f"the shape {values.shape}"
        hint = "; a table has a row for each element, and a column for each state"
        hint = hint if values.ndim > 1 else ""
        raise InputError(f"give the weights of 2 to {MAX_STATES} states, not of {given}{hint}")
    if not _WEAKEST <= (largest := np.abs(values).max()) <= _STRONGEST:
        raise InputError(
            f"the strongest state's amplitude must be from {_WEAKEST:g} to {_STRONGEST:g}, "
            f"not {largest:g}; scale the states"
        )
    return values


def as_array(states: ArrayLike) -> Numbers:
    """A user's states, with any shape and values."""
    try:
        return np.asarray(states)
    except ValueError as error:
        raise InputError("states must be a flat list of whole numbers, or equal rows") from error


def checked_states(given: Numbers, elements: int, count: int) -> Integers:
    """`given` as a whole number below `count` for each element."""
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

"""The power pattern of one element."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.frequency import Sweep, hertz_of, uncached_copy
from qbeam.antenna.patterns.sphere import SphereGrid
from qbeam.support.arrays import Floats, frozen
from qbeam.support.checks import finite
from qbeam.support.errors import InputError

MAX_EXPONENT = 100

_MAX_DECIBELS = 300
_FINE_STEPS = (0.5, 1.0)  # degrees of θ and of φ


def checked_exponent(name: str, value: float | str) -> float:
    """`value` as the Q of a cos^Q power pattern. An error about it calls it `name`."""
    exponent = finite(name, value)
    if not 0 <= exponent <= MAX_EXPONENT:
        raise InputError(f"{name} must be from 0 to {MAX_EXPONENT}, not {exponent:g}")
    return exponent


@dataclass(frozen=True)
class IdealElement:
    """An element whose power pattern is a formula.

    With `half_space` it is cos^exponent θ in front (z ≥ 0), and nothing behind. Without, it is the
    same in all directions.
    """

    half_space: bool
    exponent: float = 0.0

    @classmethod
    def named(cls, name: str) -> IdealElement:
        if name in ("backplane", "isotropic"):
            return cls(half_space=name == "backplane")
        if isinstance(name, str) and name.startswith("cos:"):
            return cls(True, checked_exponent("the element's exponent Q", name[4:]))
        raise InputError(
            f"unknown element {name!r}; choose from backplane, isotropic, cos:Q, "
            "or a tabulated pattern"
        )

    @property
    def solid_angle(self) -> float:
        """The pattern's integral over the sphere."""
        return 2 * math.pi / (self.exponent + 1) if self.half_space else 4 * math.pi

    def power(self, directions: Floats) -> Floats:
        """The pattern toward each unit vector; 1 at its peak."""
        z = directions[..., 2]
        return (z > -1e-12) * np.abs(z) ** self.exponent if self.half_space else np.ones(z.shape)


class ElementPattern:
    """One tabulated power pattern for all elements. Only its shape matters, not its level.

    Parameters
    ----------
    theta, phi : (T,) and (P,) array_like
        Degrees, ascending. θ runs from 0 to 90 or beyond, and nothing radiates past its end.
        φ covers a turn, or is None for a pattern that is the same all round.
    gain_dbi : (T, P) or (T,) array_like
        With `frequencies`, these gain a first axis.
    frequencies : (F,) array_like, optional
        In hertz, ascending. Over a band, the pattern follows them.
    frequency : float or str, optional
        The operating frequency. A pattern with several `frequencies` needs it.
    name : str
        What a summary calls the pattern.
    efficiency : float or (F,) array_like, optional
        The radiated over the accepted power. A lit surface loses it on the way in and out.
    """

    def __init__(
        self,
        theta: ArrayLike,
        phi: ArrayLike | None,
        gain_dbi: ArrayLike,
        *,
        frequencies: ArrayLike | None = None,
        frequency: str | float | None = None,
        name: str = "table",
        efficiency: ArrayLike | None = None,
    ) -> None:
        self.grid, self.name = SphereGrid(theta, [0] if phi is None else phi), str(name)
        try:
            gains = np.array(gain_dbi, float)
        except (TypeError, ValueError):
            raise InputError("a pattern's gains must be numbers, in dBi") from None
        gains = gains[..., None] if phi is None else gains
        if gains.shape[-2:] != self.grid.given_shape or gains.ndim > 2 + (frequencies is not None):
            raise InputError(f"a pattern needs a gain for each theta and phi, not {gains.shape}")
        if not (gains <= _MAX_DECIBELS).all():
            raise InputError("a pattern's gain is NaN, or too large for dBi; correct it")
        gains = np.maximum(gains[..., : len(self.grid.phi)], -_MAX_DECIBELS)
        self.gain_dbi: Floats = frozen(gains.reshape(-1, *gains.shape[-2:]))
        self.efficiencies = checked_efficiencies(efficiency, self.gain_dbi.shape[:1])
        amplitudes = 10 ** (self.gain_dbi / 20)
        self.sweep, self.frequency = None, None
        if frequencies is not None:
            self.sweep = Sweep(frequencies, amplitudes, "the element's patterns")
            self.frequency = self.sweep.chosen(hertz_of(frequency))
            amplitudes = self.sweep.at(self.frequency)[None]
        self._table = amplitudes[0] ** 2

    def __repr__(self) -> str:
        return f"<ElementPattern {self.name}>"

    def __str__(self) -> str:
        return self.name

    @property
    def efficiency(self) -> float:
        """The radiated over the accepted power, at `frequency`."""
        return efficiency_at(self.efficiencies, self.sweep, self.frequency)

    def at(self, frequency: float) -> ElementPattern:
        """This pattern at another frequency of its sweep."""
        if self.sweep is None or frequency == self.frequency:
            return self
        other = uncached_copy(self)
        other.frequency, other._table = frequency, self.sweep.at(frequency) ** 2
        return other

    @cached_property
    def half_space(self) -> bool:
        """Whether nothing radiates behind z = 0."""
        return self.grid.is_dark_behind(self._table, self._table.max())

    @cached_property
    def _fine(self) -> tuple[Floats, Floats, Floats]:
        """θ, φ and the power pattern, resampled so finely that linear interpolation will do.

        The resampling is by monotone cubics, which neither ring at a step nor fall below zero.
        """
        from scipy.interpolate import PchipInterpolator

        grid, theta, table = self.grid, self.grid.theta, self._table
        if self.half_space and theta[grid.front_rows - 1] > 89.999:
            theta, table = theta[: grid.front_rows], table[: grid.front_rows]
        fine_theta, fine_phi = map(_refined, (theta, grid.closed_phi), _FINE_STEPS)
        table = PchipInterpolator(theta, table / table.max())(fine_theta)
        table = PchipInterpolator(grid.three_turns, np.tile(table, 3), axis=1)(fine_phi)
        return fine_theta, fine_phi, table

    @cached_property
    def solid_angle(self) -> float:
        """The pattern's integral over the sphere."""
        theta, phi, table = self._fine
        rings = np.trapezoid(table, np.radians(phi)) * np.sin(np.radians(theta))
        return float(np.trapezoid(rings, np.radians(theta)))

    @cached_property
    def exponent(self) -> float:
        """How finely an integral over directions must sample this pattern, as the Q of cos^Q θ.

        It is the pattern's directivity, about twice the Q of an equally narrow cosine, and at
        least 16, since a table may have ripples that a cosine lacks.
        """
        return float(round(max(16, 4 * math.pi / self.solid_angle)))

    def power(self, directions: Floats) -> Floats:
        """The pattern toward each unit vector; 1 at its peak."""
        from scipy.ndimage import map_coordinates

        *axes, table = self._fine
        angles = self.grid.angles_of(directions.reshape(-1, 3))
        places = [
            np.interp(a, axis, np.arange(len(axis))) for a, axis in zip(angles, axes, strict=True)
        ]
        power = map_coordinates(table, places, order=1, mode="nearest")
        power = np.maximum(power, 0)  # Beside a null, rounding can leave it just under.
        return (power * (angles[0] <= axes[0][-1] + 1e-3)).reshape(directions.shape[:-1])


def checked_efficiencies(given: ArrayLike | None, shape: tuple[int, ...]) -> Floats | None:
    """Radiation efficiencies of a `shape` whose first axis is the frequency; None if all are 1."""
    try:
        shares = np.broadcast_to(np.array(1 if given is None else given, float), shape)
    except (TypeError, ValueError):
        raise InputError(f"the efficiency must be one number, or have the shape {shape}") from None
    if not ((shares > 0) & (shares <= 1)).all():
        raise InputError("an efficiency must be above 0 and at most 1; give it as a plain ratio")
    return None if (shares == 1).all() else frozen(shares.copy())


def efficiency_at(shares: Floats | None, sweep: Sweep | None, frequency: float | None) -> float:
    """The mean at `frequency` of `checked_efficiencies`, which follow a pattern's `sweep`."""
    if shares is None:
        return 1.0
    means = shares.reshape(len(shares), -1).mean(axis=1)
    return float(np.interp(frequency or 0, sweep.frequencies if sweep else [0], means))


def _refined(angles: Floats, step: float) -> Floats:
    """`angles`, with each gap cut evenly into pieces of about `step` at most."""
    pieces = math.ceil(np.median(np.diff(angles)) / step)
    places = np.arange((len(angles) - 1) * pieces + 1) / pieces
    return np.interp(places, np.arange(len(angles)), angles)


Element: TypeAlias = IdealElement | ElementPattern

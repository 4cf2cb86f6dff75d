"""An array whose elements each have a far field of their own, from a simulator or a range."""

from __future__ import annotations

import copy
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.frequency import Sweep, hertz_of
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.patterns.element import checked_efficiencies, efficiency_at
from qbeam.antenna.patterns.sphere import SphereGrid
from qbeam.support.arrays import Complexes, frozen
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

_BYTES_PER_SAMPLE = 80  # Both polarisations: as given, interpolated, and in working copies.


class EmbeddedArray(Array):
    """Elements with their embedded patterns F, so that E(u) = Σ wₙ Fₙ(u) exp(+j 2π rₙ·u).

    Parameters
    ----------
    positions : (n, 2) or (n, 3) array_like
        In wavelengths at `frequency`. Each pattern's phase must refer to its element's position,
        or to a point at the same offset from it for all elements. Ports may share a position.
    theta, phi : (T,) and (P,) array_like
        Degrees, ascending. θ runs from 0 to 90 or beyond, and φ covers a turn.
    e_theta, e_phi : (n, T, P) array_like
        The complex fields, in any one unit. With `frequencies`, these gain a first axis.
    frequency : float or str, optional
        The operating frequency.
    frequencies : (F,) array_like, optional
        In hertz, ascending. Over a band, the patterns follow them.
    ports : sequence of str, optional
        Each element's name in the simulator.
    efficiency : float, (n,) or (F, n) array_like, optional
        Each port's radiated over its accepted power. A lit surface loses it on the way in and out.
    """

    lattice = None  # Its elements differ, so no overlap depends on the lag alone.
    may_share_positions = True  # An element may have a port for each polarisation.
    lender: EmbeddedArray | None = None
    """If `at` made this array and the patterns do not vary with frequency, the original.

    The two then share one table of interpolated patterns.
    """
    impedance: float | None = None
    """The ohms that all ports end in, if a coupling has renormalised the simulator's patterns."""
    idle_ports: tuple[str, ...] = ()
    """The simulator's other ports, which are not driven."""
    ports_are_files: bool = False
    """Whether `ports` are only the names of the patterns' files."""

    def __init__(
        self,
        positions: ArrayLike,
        theta: ArrayLike,
        phi: ArrayLike,
        e_theta: ArrayLike,
        e_phi: ArrayLike,
        *,
        frequency: str | float | None = None,
        frequencies: ArrayLike | None = None,
        ports: Iterable[object] | None = None,
        efficiency: ArrayLike | None = None,
    ) -> None:
        super().__init__(positions, frequency=frequency)
        self.sphere = SphereGrid(theta, phi)
        if len(self.sphere.phi) < 4:
            raise InputError("embedded patterns need four or more values of phi; export more")
        self.ports = None if ports is None else tuple(map(str, ports))
        if self.ports is not None and len(self.ports) != len(self):
            raise InputError(f"give a port's name for each of the {len(self):,} elements")
        fields = self._checked(e_theta, e_phi, swept=frequencies is not None)
        self.efficiencies = checked_efficiencies(efficiency, fields.shape[:2])
        self.sweep = None
        if frequencies is not None:
            self.sweep = Sweep(frequencies, fields, "the embedded patterns")
            self.frequency = self.sweep.chosen(hertz_of(frequency))
            fields = self.sweep.at(self.frequency)[None]
        self.fields: Complexes = frozen(fields[0])
        """The patterns at `frequency`, shaped (n, θ, φ, 2), with Eθ before Eφ."""

    def _checked(self, e_theta: ArrayLike, e_phi: ArrayLike, *, swept: bool) -> Complexes:
        shape = (len(self), *self.sphere.given_shape)
        try:
            parts = [np.asarray(part) for part in (e_theta, e_phi)]
            first, second = (part.shape for part in parts)
            if first != second or first[-3:] != shape or len(first) > 3 + swept:
                raise ValueError
            require_memory(
                _BYTES_PER_SAMPLE * parts[0].size,
                f"{parts[0].size:,} samples of embedded patterns",
                "export a coarser grid, or fewer frequencies",
            )
            kept = [part.reshape(-1, *shape)[..., : len(self.sphere.phi)] for part in parts]
            with np.errstate(over="ignore"):
                fields = np.stack(kept, axis=-1, dtype=np.complex64, casting="unsafe")
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(
                f"e_theta and e_phi must be complex arrays of the shape (n, theta, phi) = {shape}"
            ) from None
        if len(broken := np.flatnonzero(~np.isfinite(fields).all(axis=(0, 2, 3, 4)))):
            raise InputError(f"the pattern of element {broken[0]} has NaN or infinity; correct it")
        if not fields.any(axis=(1, 2, 3, 4)).all():
            raise InputError("the embedded patterns are zero everywhere; check their export")
        return fields

    @property
    def snapped(self) -> Array:
        """The array itself: its elements differ, so a lattice would make nothing faster."""
        return self

    @property
    def efficiency(self) -> float:
        """The ports' mean radiated over accepted power, at `frequency`."""
        return efficiency_at(self.efficiencies, self.sweep, self.frequency)

    def __repr__(self) -> str:
        return f"<EmbeddedArray of {len(self):,} elements>"

    def with_fields(self, fields: Complexes, impedance: float) -> EmbeddedArray:
        """This array with the `fields` (F, n, θ, φ, 2) of ports that end in `impedance`."""
        other = copy.copy(self)
        other.impedance, other.lender, other.fields = impedance, None, frozen(fields[0])
        if self.sweep:
            other.sweep = Sweep(self.sweep.frequencies, fields, "the embedded patterns")
            other.fields = frozen(other.sweep.at(other.sweep.chosen(self.frequency)))
        return other

    def at(self, frequency: float) -> EmbeddedArray:
        """The same hardware at another frequency."""
        other = super().at(frequency)
        other.sphere, other.ports, other.sweep = self.sphere, self.ports, self.sweep
        other.impedance, other.efficiencies = self.impedance, self.efficiencies
        other.idle_ports, other.ports_are_files = self.idle_ports, self.ports_are_files
        if self.sweep and self.sweep.varies:
            other.fields = self.sweep.at(frequency)
        else:
            other.fields, other.lender = self.fields, self.lender or self
        return other

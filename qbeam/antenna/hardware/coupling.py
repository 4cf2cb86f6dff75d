"""The coupling between the cells of a passive surface, as a field solver gives it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.frequency import Sweep, frequency_text
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.lattice import Lattice
from qbeam.antenna.hardware.ports import SParameters, terminated
from qbeam.antenna.hardware.scattering import FullScattering, LatticeScattering, Scattering
from qbeam.antenna.patterns.element import ElementPattern
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.support.arrays import Complexes, Integers, frozen, powers
from qbeam.support.checks import instance, positive
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory

MAX_PORTS = 8192
PASSIVE = 1.01
"""The largest gain in amplitude that is put down to a simulator's or an analyser's error."""

_PITCH_ERROR = 0.02
_BYTES_PER_ENTRY = 64
_MODE = re.compile(r":1$")

# Problems that differ in other hardware share the checked matrix, for as long as one of them lives.
_in_use: WeakValueDictionary[tuple[object, ...], Scattering] = WeakValueDictionary()


class Coupling:
    """The scattering matrix S of the cells' ports. Each port is loaded by its element's state.

    With the states' reflections Γ, and the waves b₀ that the illumination sends out of matched
    ports, the weights are w = (Γ⁻¹ − S)⁻¹ b₀ − Sᴴ (I − S Sᴴ)⁻¹ b₀. The second term is what the
    structure scatters with its ports matched.

    Parameters
    ----------
    matrix : (n, n) or (F, n, n) array_like
        S, which must be passive. With `frequencies`, there is one for each.
    frequencies : (F,) array_like, optional
        In hertz, ascending. S is read at the array's frequency, and follows them over a band.
    ports : sequence of str, optional
        Each port's name. If the embedded patterns name theirs alike, the ports may be in any
        order, and those with no pattern count as matched.
    impedance : float, optional
        The ports' reference impedance in ohms. States that name another are converted to it.
    patch : EmbeddedArray, optional
        The small piece of the lattice that S belongs to. Every element of the problem's array
        takes the pattern and the row of S of its middle element.
    """

    simulated: SParameters | None = None
    """The network as its file gave it, if its ports had no one real impedance."""

    def __init__(
        self,
        matrix: ArrayLike,
        *,
        frequencies: ArrayLike | None = None,
        ports: Iterable[object] | None = None,
        impedance: float | None = None,
        patch: EmbeddedArray | None = None,
    ) -> None:
        self.matrices = _checked_matrices(matrix, swept=frequencies is not None)
        """Shaped (F, n, n), with one matrix if there are no frequencies."""
        self.sweep = None
        if frequencies is not None:
            self.sweep = Sweep(frequencies, self.matrices, "the coupling's S-parameters")
        self.ports = None if ports is None else tuple(map(str, ports))
        if self.ports is not None and len(self.ports) != len(self):
            raise InputError(f"give a name for each of the coupling's {len(self):,} ports")
        self.impedance = None if impedance is None else positive("the impedance", impedance)
        self.patch = None if patch is None else instance("patch", patch, EmbeddedArray)

    @classmethod
    def of(cls, network: SParameters, impedance: float, patch: EmbeddedArray | None) -> Coupling:
        """A `network`, and the patterns of its `patch`, against one real `impedance`."""
        coupling = cls(
            network.against(impedance),
            frequencies=network.frequencies,
            ports=network.ports,
            impedance=impedance,
            patch=patch,
        )
        if not network.is_against(impedance):
            coupling.simulated = network
            if patch is not None:
                coupling, patch = coupling.with_patterns(patch)
                coupling.patch, coupling.simulated = patch, None
        return coupling

    def with_patterns(self, array: EmbeddedArray) -> tuple[Coupling, EmbeddedArray]:
        """This coupling and the patterns simulated with it, both against the same impedance."""
        if self.simulated is None or self.impedance is None:
            return self, array
        if (order := self._order(array.ports)) is None:
            self._check_size(array)
            order = list(range(len(self)))
        network = self.simulated.of_ports(order)
        # A port with no pattern must stay as it was simulated.
        coupling = self if len(order) == len(self) else Coupling.of(network, self.impedance, None)
        return coupling, terminated(array, network, self.impedance)

    def __len__(self) -> int:
        return self.matrices.shape[-1]

    def __repr__(self) -> str:
        return f"<Coupling of {len(self):,} ports{' in a patch' * (self.patch is not None)}>"

    @property
    def varies(self) -> bool:
        """Whether S follows the frequency."""
        return self.sweep is not None and self.sweep.varies

    @cached_property
    def is_zero(self) -> bool:
        """Whether no wave ever comes back, so that there is no network to solve."""
        return not self.matrices.any()

    @cached_property
    def element(self) -> ElementPattern:
        """The power pattern of the patch's middle element."""
        patch = self.patch
        assert patch is not None
        sweep = patch.sweep if patch.sweep and patch.sweep.varies else None
        shares = patch.efficiencies
        fields = sweep.values if sweep else patch.fields
        power = powers(fields[..., _middle(patch), :, :, :].astype(complex))
        if not power.any():
            raise InputError("the patch's middle element radiates nothing; check its export")
        return ElementPattern(
            patch.sphere.theta,
            patch.sphere.phi,
            10 * np.log10(np.maximum(power / power.max(), 1e-30)),
            frequencies=sweep.frequencies if sweep else None,
            frequency=patch.frequency,
            name="the patch's middle",
            efficiency=None if shares is None else shares[:, _middle(patch)],
        )

    def scattering(self, array: Array, frequency: float | None) -> Scattering:
        """S between the elements of `array`, in their order, at `frequency`."""
        if self.sweep is None:
            frequency = None
        elif frequency is None or (frequency != array.frequency and not self.varies):
            frequency = self.sweep.chosen(array.frequency or (self.patch or array).frequency)
        key = self, array, frequency
        if (found := _in_use.get(key)) is None:
            found = _in_use[key] = self._scattering(array, frequency)
        return found

    def _scattering(self, array: Array, frequency: float | None) -> Scattering:
        simulated = self.patch or array
        if (order := self._order(getattr(simulated, "ports", None))) is None:
            self._check_size(simulated)
        matrix = self.sweep.at(frequency) if self.sweep and frequency else self.matrices[0]
        full = FullScattering(matrix, order)
        if full.norm > PASSIVE:
            where = f" at {frequency_text(frequency)}" if frequency else ""
            raise InputError(
                f"the coupling is active{where}: it returns up to {full.norm**2:.3g} times the "
                "power that goes in, which no passive surface does; check that it holds "
                "S-parameters, not Z, Y or dB, and that the simulation has converged"
            )
        if self.patch is None:
            return full
        if (lattice := array.snapped.lattice) is None:
            raise InputError(
                "a patch's coupling applies only to a flat lattice, and this array is not one; "
                "give the patterns and the S-parameters of all its elements"
            )
        row = full.to_array()[_middle(self.patch)]
        return LatticeScattering(lattice, _lags(self.patch, lattice), row)

    def _check_size(self, simulated: Array) -> None:
        if len(simulated) == len(self):
            return
        may_be_patch = not isinstance(simulated, EmbeddedArray) and len(simulated) > len(self)
        hint = ", or the embedded patterns of the patch that it belongs to" if may_be_patch else ""
        raise InputError(
            f"the coupling has {len(self):,} ports, and the {'patch' if self.patch else 'array'} "
            f"{len(simulated):,} elements; give a matrix with one port for each element{hint}"
        )

    def _order(self, elements: tuple[str, ...] | None) -> list[int] | None:
        """The port of each named element; None if names are missing, repeated or all unknown."""
        if elements is None or self.ports is None:
            return None
        numbers = {_without_mode(name): number for number, name in enumerate(self.ports)}
        order = [numbers.get(_without_mode(name), -1) for name in elements]
        if max(order) < 0 or len(numbers) < len(self):
            return None
        if min(order) < 0 or len(set(order)) < len(order):
            raise InputError(
                f"some elements have a port of their name in the coupling, but "
                f"{elements[int(np.argmin(order))][:60]!r} has none of its own; export the "
                "patterns and the S-parameters from the same design"
            )
        return order


def _without_mode(port: str) -> str:
    """HFSS adds the mode to a source's name, and not always to its port's."""
    return _MODE.sub("", port.strip().casefold())


def _middle(patch: Array) -> int:
    return int(np.argmin(np.linalg.norm(patch.positions - patch.positions.mean(axis=0), axis=1)))


def _lags(patch: Array, lattice: Lattice) -> Integers:
    """The rows and columns of `lattice` from the patch's middle element to each of its others."""
    steps = patch.positions[:, :2] - patch.positions[_middle(patch), :2]
    exact = steps @ np.linalg.inv(lattice.basis)
    lags = np.rint(exact).astype(int)
    allowed = _PITCH_ERROR * np.maximum(np.abs(lags).max(axis=1, keepdims=True), 1)
    needed = np.eye(2, dtype=int)[np.greater(lattice.shape, 1)]
    has_neighbours = all((np.abs(lags) == step).all(axis=1).any() for step in needed)
    if (np.abs(exact - lags) > allowed).any() or not has_neighbours:
        nearest = np.sort(np.hypot(*steps.T))[min(1, len(steps) - 1)]
        pitches = " and ".join(f"{pitch:.4g}" for pitch in np.hypot(*lattice.basis.T))
        raise InputError(
            f"the patch is not a piece of the array's lattice: its nearest elements are "
            f"{nearest:.4g} wavelengths apart, and the array's pitches are {pitches}; give both "
            "the same pitches along the same axes"
        )
    return lags


def _checked_matrices(matrix: ArrayLike, *, swept: bool) -> Complexes:
    try:
        given = np.asarray(matrix)
    except ValueError:
        given = np.empty(0, object)
    if given.dtype.kind not in "iufc":
        raise InputError(
            "the coupling must be a square matrix of complex numbers; read a file with "
            "read_coupling"
        )
    square = given.ndim in (2, 3) and given.size and given.shape[-1] == given.shape[-2]
    if not square:
        raise InputError(
            f"the coupling must be a square matrix, with a row and a column for each port, "
            f"not one of the shape {given.shape}"
        )
    if given.ndim == 3 and len(given) > 1 and not swept:
        raise InputError(f"the coupling holds {len(given)} matrices; give their frequencies too")
    if (ports := given.shape[-1]) > MAX_PORTS:
        raise TooLargeError(
            f"the coupling has {ports:,} ports, and the limit is {MAX_PORTS:,}; "
            "give that of a small patch"
        )
    needed = 16 * given.size + _BYTES_PER_ENTRY * ports**2
    require_memory(needed, f"a coupling of {ports:,} ports", "give that of a small patch")
    if not (np.abs(given) < 1e100).all():
        raise InputError("the coupling holds NaN or infinity; export it again")
    return frozen(np.array(given, complex, order="C", ndmin=3))

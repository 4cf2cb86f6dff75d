"""A passive surface as a circuit: ports that scatter into each other, each loaded by a state.

The illumination sends the waves b₀ out of the ports. With the loads' reflections Γ, the waves that
reach the loads are b = b₀ + S·a, and those that go back in are a = Γ·b.

With all ports matched, a = 0, and the structure still scatters. If it reflects without loss, the
matrix of all its waves, in the ports and in space, is unitary. That makes its field the one that
the waves −Sᴴ·(I − S·Sᴴ)⁻¹·b₀ would radiate, but for any part that no port can. The weights are the
sum of both, which does not depend on the ports' reference impedance.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.hardware.coupling import PASSIVE
from qbeam.antenna.hardware.scattering import Scattering, rematched
from qbeam.qubo.factored import Sites
from qbeam.support.arrays import Complexes, Integers
from qbeam.support.errors import InputError

MOST_FACTORED = 600
"""Above this many ports, iterations cost less than dense algebra."""

_MOST_FACTORED_AS_FALLBACK = 4096
_MOST_BUILD_UP = 1e5  # of the waves' amplitude, over the illumination's
_LEAST_PIVOT = 1e-6
_MOST_MISMATCH = 0.98
_MOST_UNIFORM_CHECKS = 8
_MOST_ITERATIONS = 2000
# Relative to the illumination. Figures use double precision, and the ranking of states single.
_FIGURE_RESIDUAL, _RANKING_RESIDUAL = 1e-11, 1e-5


class Network:
    """The ports' `scattering`, the `incident` waves b₀, and the `loads`, whose weights are Γ."""

    offset: complex = 0j
    """Added to Γ in the weights. It is 0 unless `matched` has changed the reference impedance."""

    def __init__(self, scattering: Scattering, incident: Complexes, loads: Sites) -> None:
        self.scattering, self.incident, self.loads = scattering, incident, loads

    def check_stable(self) -> None:
        """Refuse loads that could oscillate, or that resonate without loss if they are all alike.

        Lossless loads in other patterns may resonate too, which is refused when they are solved.
        """
        loads, norm = self.loads, self.scattering.norm
        amplitudes = np.abs(loads.table).max(axis=0)
        strongest = loads.strongest().max()
        if strongest * min(norm, 1) > PASSIVE**2:
            raise InputError(
                f"a state reflects {strongest:.3g} times the wave that reaches it, so with this "
                "coupling the network can be singular, and oscillate; give the states, with any "
                "calibration, as reflections of at most 1"
            )
        if strongest * norm * PASSIVE >= 1 and self.scattering.size <= MOST_FACTORED:
            for state in np.argsort(-amplitudes, kind="stable")[:_MOST_UNIFORM_CHECKS]:
                self.weights(np.full(self.scattering.size, state))

    def weights(self, states: Integers, dtype: DTypeLike = np.complex128) -> Complexes:
        """The weights for each row of `states`, from a = (Γ⁻¹ − S)⁻¹ b₀."""
        reflections = self.loads.weights(states, dtype)
        rows = reflections.reshape(-1, self.scattering.size)
        tolerance = _RANKING_RESIDUAL if reflections.dtype == np.complex64 else _FIGURE_RESIDUAL
        waves = [self.waves(row, self.incident.astype(dtype), tolerance) for row in rows]
        return self.weights_from(reflections, np.array(waves, dtype).reshape(reflections.shape))

    def weights_from(self, reflections: Complexes, waves: Complexes) -> Complexes:
        """The weights of the whole scattered field, if these `waves` reach the loads."""
        return (reflections + self.offset) * waves + self.structural.astype(waves.dtype)

    @cached_property
    def structural(self) -> Complexes:
        """The weights that radiate what the surface scatters with all its ports matched."""
        solved = self.scattering.divided_by_radiated(self.incident)
        return -self.scattering.apply(solved.conj(), transposed=True).conj()

    @cached_property
    def mismatch(self) -> complex:
        """The ports' active reflection s, when they are driven as the illumination does."""
        incident = self.incident
        found = np.vdot(incident, self.scattering.apply(incident)) / np.vdot(incident, incident)
        return complex(found / max(1, abs(found) / _MOST_MISMATCH))

    @cached_property
    def matched_loads(self) -> Sites:
        """The loads against the reference that matches the ports, where they act as in a unit cell.

        Against another, such as 50 ohms, a load's phase is far from that of its cell's reflection.
        """
        loads, turned = self.loads, self.mismatch.conjugate()
        free = loads.gains != 0
        calibrated = (loads.gains[free] != 1).any()
        values = loads.gains[:, None] * loads.values if calibrated else loads.values
        pinned = np.where(free, 0, rematched(loads.pinned, turned))
        return replace(loads, values=rematched(values, turned), gains=free + 0j, pinned=pinned)

    @property
    def uncoupled(self) -> Sites:
        """The weights that the cells would have, if S were `mismatch` times the identity."""
        loads, waves = self.matched_loads, self.incident / (1 - abs(self.mismatch) ** 2)
        return replace(loads, gains=loads.gains * waves, pinned=loads.pinned * waves)

    def matched(self) -> Network:
        """The same surface with `matched_loads`. Its weights are nearly linear in them."""
        mismatch, incident = self.mismatch, self.incident
        scattering = self.scattering.rematched(mismatch)
        incident = incident + mismatch.conjugate() * scattering.apply(incident)
        other = Network(scattering, incident / (1 - abs(mismatch) ** 2), self.matched_loads)
        other.offset, other.structural = mismatch.conjugate(), self.structural
        return other

    def waves(
        self,
        reflections: Complexes,
        source: Complexes,
        tolerance: float,
        *,
        guess: Complexes | None = None,
        transposed: bool = False,
    ) -> Complexes:
        """The b for which b = source + S·Γ·b, or the same with Sᵀ."""
        scattering, waves = self.scattering, None
        if scattering.size > MOST_FACTORED:

            def product(b: Complexes) -> Complexes:
                return b - scattering.apply(reflections * b, transposed=transposed)

            waves = _iterated(product, source, guess, tolerance)
        if waves is None and scattering.size <= _MOST_FACTORED_AS_FALLBACK:
            entries = scattering.to_array()
            waves = _factored((entries.T if transposed else entries) * reflections, source)
        if waves is None or not np.linalg.norm(waves) <= _MOST_BUILD_UP * np.linalg.norm(source):
            raise InputError(
                "the network is singular for some states: the coupling and their reflections trap "
                "a wave without loss; give the states their real loss, such as an amplitude of "
                "0.95, and check the coupling's ports"
            )
        return waves


def _factored(loop: Complexes, source: Complexes) -> Complexes | None:
    """(I − loop)⁻¹·source in the precision of `source`, or None if that is singular."""
    from scipy.linalg import get_lapack_funcs

    system = np.negative(loop, dtype=source.dtype, order="F")
    system[np.diag_indices(len(loop))] += 1
    (solve,) = get_lapack_funcs(["gesv"], [system])
    factors, _, found, failed = solve(system, source, overwrite_a=True)
    return None if failed or np.abs(factors.diagonal()).min() < _LEAST_PIVOT else found


def _iterated(
    product: Callable[[Complexes], Complexes],
    source: Complexes,
    guess: Complexes | None,
    tolerance: float,
) -> Complexes | None:
    """The x whose `product` is `source`, or None if the iterations do not converge."""
    from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk

    if not (scale := float(np.linalg.norm(source))):
        return source
    operator = LinearOperator((len(source),) * 2, product, dtype=source.dtype)
    unit, start = source / scale, (source if guess is None else guess) / scale
    with np.errstate(all="ignore"):
        found, failed = bicgstab(operator, unit, start, rtol=tolerance, maxiter=_MOST_ITERATIONS)
        if failed:  # This method is slower, but cannot break down.
            found, failed = gcrotmk(operator, unit, rtol=tolerance, maxiter=_MOST_ITERATIONS // 10)
    return None if failed else found * scale

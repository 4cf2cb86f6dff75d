"""A passive surface as a circuit: ports that scatter into each other, each loaded by a state.

The illumination sends the waves b₀ out of the ports. With the loads' reflections Γ, the waves that
reach the loads are b = b₀ + S·w, and the weights are the waves that go back in, w = Γ·b.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.hardware.coupling import PASSIVE
from qbeam.antenna.hardware.scattering import Scattering
from qbeam.qubo.factored import Sites
from qbeam.support.arrays import Complexes, Integers
from qbeam.support.errors import InputError

MOST_FACTORED = 600
"""Above this many ports, iterations cost less than dense algebra."""

_MOST_FACTORED_AT_NEED = 4096
_MOST_BUILD_UP = 1e5  # of the waves' amplitude, over the illumination's
_LEAST_PIVOT = 1e-6
_MOST_UNIFORM_CHECKS = 8
_MOST_ITERATIONS = 2000
# Residuals, relative to the illumination: for figures, and for ranking states.
_EXACT, _RANKED = 1e-11, 1e-5


class Network:
    """The ports' `scattering`, the `incident` waves b₀, and the `loads`, whose weights are Γ."""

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
        """w = (Γ⁻¹ − S)⁻¹ b₀, for each row of `states`."""
        reflections = self.loads.weights(states, dtype)
        rows = reflections.reshape(-1, self.scattering.size)
        tolerance = _RANKED if reflections.dtype == np.complex64 else _EXACT
        waves = [self.waves(row, self.incident.astype(dtype), tolerance) for row in rows]
        return reflections * np.array(waves, dtype).reshape(reflections.shape)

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
        if waves is None and scattering.size <= _MOST_FACTORED_AT_NEED:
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

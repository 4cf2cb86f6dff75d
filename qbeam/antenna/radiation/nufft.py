"""Sums of plane waves between any points and any directions, in about n log n, by FINUFFT."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from qbeam.support.arrays import Complexes, Floats, Numbers

EXACT, ROUGH = 1e-9, 2e-4
"""The relative errors of sums in double and in single precision."""

_Plan = tuple[Any, list[Any]]
"""FINUFFT's plan, and the pairs of `layers`."""


def layers(
    heights: Floats, cosines: Floats, tolerance: float
) -> Iterator[tuple[Numbers | float, Numbers | float]]:
    """Pairs (a, b) for which exp(j 2π height·cosine) = Σ a[height]·b[cosine].

    They interpolate between a few cosines, so that a thin array needs only plane transforms.
    """
    low, span = float(cosines.min()), float(np.ptp(cosines))
    if np.abs(heights).max() < tolerance / 10:
        yield 1.0, 1.0
        return
    count = layer_count(2 * float(np.abs(heights).max()) * span, tolerance)
    nodes = chebyshev.chebpts1(count)
    places = 2 * (cosines - low) / (span or 1) - 1
    for node, only_here in zip(nodes, np.eye(count), strict=True):
        share = chebyshev.chebval(places, chebyshev.chebfit(nodes, only_here, count - 1))
        yield np.exp(2j * np.pi * heights * (low + span * (node + 1) / 2)), share


def layer_count(turns: float, tolerance: float) -> int:
    """The `layers` that interpolate a phase of so many `turns` to this tolerance."""
    count, error = 1, math.pi * turns / 2
    while error > tolerance and count < 1000:
        count += 1
        error *= math.pi * turns / (4 * count)
    return count


def on_grid(
    x: Floats, y: Floats, strengths: Complexes, shape: tuple[int, ...], tolerance: float
) -> Complexes:
    """Σ strength·exp(j 2π (a·x + b·y)), for whole a and b around zero."""
    import finufft

    dtype, tolerance = _precision(strengths.dtype, max(shape) / 2, tolerance)
    real = np.finfo(dtype).dtype
    across, up = ((2 * np.pi * ((turns + 0.5) % 1 - 0.5)).astype(real) for turns in (x, y))
    given = strengths.astype(dtype, copy=False)
    sums = finufft.nufft2d1(across, up, given, shape, eps=tolerance, isign=1, nthreads=1)
    return sums.astype(strengths.dtype, copy=False)


def _precision(dtype: np.dtype[Any], turns: float, tolerance: float) -> tuple[np.dtype[Any], float]:
    """The type to compute in, and the tolerance that it can keep, for phases of so many `turns`.

    A phase's rounding error grows with its size, and FINUFFT refuses a tolerance below that.
    """
    if turns * np.finfo(dtype).eps > tolerance:
        dtype = np.dtype(np.complex128)
    return dtype, max(tolerance, turns * float(np.finfo(dtype).eps))


class Transform:
    """The matrix exp(j 2π u·r), with a row for each direction u and a column for each point r.

    Products take one operand or a stack of them, and keep its precision: `EXACT` in double, and
    `ROUGH` in single.
    """

    def __init__(self, points: Floats, directions: Floats) -> None:
        self._points, self._directions = points, directions
        self._idle: dict[np.dtype[Any], list[_Plan]] = defaultdict(list)

    @contextmanager
    def _borrowed(self, dtype: np.dtype[Any]) -> Iterator[_Plan]:
        """A plan has working memory, so it serves one thread at a time."""
        try:
            plan = self._idle[dtype].pop()
        except IndexError:
            plan = self._planned(dtype)
        yield plan
        self._idle[dtype].append(plan)

    def _planned(self, dtype: np.dtype[Any]) -> _Plan:
        import finufft

        turns = float(np.ptp(self._points[:, :2], axis=0).max())
        dtype, tolerance = _precision(dtype, turns, ROUGH if dtype == np.complex64 else EXACT)
        real = np.finfo(dtype).dtype
        plan = finufft.Plan(3, 2, eps=tolerance, isign=1, dtype=dtype.name, nthreads=1)
        x, y = np.ascontiguousarray(self._points[:, :2].T, real)
        s, t = np.ascontiguousarray(2 * np.pi * self._directions[:, :2].T, real)
        plan.setpts(x, y, s=s, t=t)
        pairs = layers(self._points[:, 2], self._directions[:, 2], tolerance)
        return plan, [[np.asarray(f, dtype) for f in pair] for pair in pairs]

    def forward(self, weights: Complexes) -> Complexes:
        """The sum over the points, for each direction."""
        if weights.ndim > 1:
            return np.array([self.forward(row) for row in weights])
        with self._borrowed(weights.dtype) as (plan, pairs):
            sums = sum(share * plan.execute(delay * weights) for delay, share in pairs)
        return np.asarray(sums, weights.dtype)

    def adjoint(self, fields: Complexes) -> Complexes:
        """The conjugate sum over the directions, for each point."""
        if fields.ndim > 1:
            return np.array([self.adjoint(row) for row in fields])
        with self._borrowed(fields.dtype) as (plan, pairs):
            sums = sum(d.conj() * plan.execute_adjoint(share * fields) for d, share in pairs)
        return np.asarray(sums, fields.dtype)

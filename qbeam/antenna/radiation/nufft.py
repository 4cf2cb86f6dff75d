"""Sums of plane waves between any points and any directions, in about n log n, by FINUFFT."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from qbeam.qubo.matrices import Term
from qbeam.qubo.pieces import tiles_of
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers
from qbeam.support.threads import chunks, parallel_map

EXACT, ROUGH = 1e-9, 2e-4
_MOST_LAYERS = 10
_MAX_CELLS = 6e7
_CELLS_PER_WAVELENGTH = 4
_LAGS_AT_ONCE = 2**18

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
    count = _layer_count(2 * float(np.abs(heights).max()) * span, tolerance)
    nodes = chebyshev.chebpts1(count)
    places = 2 * (cosines - low) / (span or 1) - 1
    for node, only_here in zip(nodes, np.eye(count), strict=True):
        share = chebyshev.chebval(places, chebyshev.chebfit(nodes, only_here, count - 1))
        yield np.exp(2j * np.pi * heights * (low + span * (node + 1) / 2)), share


def _layer_count(turns: float, tolerance: float) -> int:
    count, error = 1, math.pi * turns / 2
    while error > tolerance and count < 1000:
        count += 1
        error *= math.pi * turns / (4 * count)
    return count


def is_worthwhile(points: Floats, most_layers: int = _MOST_LAYERS) -> bool:
    """Whether the points are flat and compact enough for these transforms."""
    width, length, depth = np.ptp(points, axis=0)
    cells = math.prod(16 + _CELLS_PER_WAVELENGTH * side for side in (width, length))
    return cells <= _MAX_CELLS and _layer_count(depth, EXACT) <= most_layers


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


class PlaneWaves:
    """The matrix exp(j 2π u·r), with a row for each direction u and a column for each point r.

    Products keep their operand's precision: `EXACT` in double, and `ROUGH` in single.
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
        with self._borrowed(weights.dtype) as (plan, pairs):
            sums = sum(share * plan.execute(delay * weights) for delay, share in pairs)
        return np.asarray(sums, weights.dtype)

    def adjoint(self, fields: Complexes) -> Complexes:
        """The conjugate sum over the directions, for each point."""
        with self._borrowed(fields.dtype) as (plan, pairs):
            sums = sum(d.conj() * plan.execute_adjoint(share * fields) for d, share in pairs)
        return np.asarray(sums, fields.dtype)


class WaveSum(Term):
    """The matrix for which wᴴ·M·w = Σ weight·|E(direction)|², with no entry stored."""

    gives_rows_alone = False

    def __init__(self, points: Floats, directions: Floats, weights: Floats) -> None:
        self._points, self._directions, self._weights = points, directions, weights
        self.size = len(points)
        # Each half of the directions needs half of the grid, and can have a thread of its own.
        halves = np.array_split(np.argsort(directions[:, 0], kind="stable"), 2)
        self._halves = [(PlaneWaves(points, directions[half]), weights[half]) for half in halves]

    def apply(self, vectors: Complexes) -> Complexes:
        def product(half: tuple[PlaneWaves, Floats]) -> list[Complexes]:
            waves, weights = half[0], half[1].astype(vectors.real.dtype)
            return [waves.adjoint(weights * waves.forward(v)) for v in vectors]

        return np.sum(parallel_map(product, self._halves), axis=0)

    def quadratic(self, vectors: Complexes) -> Floats:
        def power(half: tuple[PlaneWaves, Floats]) -> list[float]:
            waves, weights = half
            return [weights @ np.abs(waves.forward(v)) ** 2 for v in vectors]

        return np.sum(parallel_map(power, self._halves), axis=0)

    def block(self, span: slice | Integers) -> Numbers:
        return self._blocks([span], np.complex128)[0]

    @cached_property
    def diagonal(self) -> Floats:
        return np.full(self.size, self._weights.sum())

    @cached_property
    def tiles(self) -> list[Numbers]:
        spans = tiles_of(self.size)
        batches = [
            spans[some] for some in chunks(len(spans), 2 * _LAGS_AT_ONCE // spans[0].stop ** 2)
        ]
        found = parallel_map(lambda batch: self._blocks(batch, np.complex64), batches)
        return [block for blocks in found for block in blocks]

    def _blocks(self, spans: Sequence[slice | Integers], dtype: Any) -> list[Numbers]:
        """An entry depends only on its lag, so one transform to all the lags gives them all."""
        lowers = [np.tri(len(self._points[span]), dtype=bool) for span in spans]
        lags = np.concatenate(
            [
                np.column_stack(
                    [np.subtract.outer(axis, axis)[lower] for axis in self._points[span].T]
                )
                for span, lower in zip(spans, lowers, strict=True)
            ]
        )
        entries = PlaneWaves(lags, self._directions).adjoint(self._weights.astype(dtype))
        blocks = []
        for lower in lowers:
            own, entries = np.split(entries, [np.count_nonzero(lower)])
            block = np.empty(lower.shape, dtype)
            block.T[lower], block[lower] = own.conj(), own
            blocks.append(block)
        return blocks

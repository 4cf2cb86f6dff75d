"""Annealing a factored QUBO piece by piece, so that a move's cost does not grow with its size.

Each piece is annealed exactly, with all other sites held.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qbeam.qubo.factored import Sites
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.pieces import TILE_SIZE, Columns, Part
from qbeam.qubo.toeplitz import Toeplitz
from qbeam.solvers.sa.batches import Walk
from qbeam.solvers.sa.kernels import (
    BEST_ENERGY,
    ENERGY,
    EXPLORED,
    FLOOR,
    TileScratch,
    WindowScratch,
    sweep_box,
    sweep_sites,
)
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.threads import parallel_map

_WINDOW_SIDE = math.isqrt(TILE_SIZE)
# A schedule of s sweeps is run in √s times this many passes over the pieces. More passes carry
# changes between the pieces sooner; those of a partition cost products of the whole matrix.
_BOX_PASSES, _PATCH_PASSES, _TILE_PASSES = 6.0, 0.8, 0.3
_SHORTEST_PASS = 4  # sweeps, which cost about as much as a partition's products


def region_of(
    matrix: Matrix, sites: Sites, members: Integers | slice, *, real: bool
) -> Tile | Box | Partition:
    """The way to anneal some of `sites`, whose block of the whole is `matrix`.

    If `real`, the fields follow only the matrix's real part until they are computed afresh.
    """
    own = sites.single.part(members)
    if parts := matrix.parts:
        return Partition(matrix, own, parts, real)
    if isinstance(matrix, Toeplitz) and math.prod(matrix.convolution.shape) > TILE_SIZE:
        return Box(matrix, own, real)
    return Tile(matrix, own, real)


def _columns(matrix: Matrix, real: bool) -> Columns:
    columns = matrix.columns
    return columns._replace(imag=columns.imag[:0]) if real else columns


class _Region:
    def __init__(self, matrix: Matrix, sites: Sites) -> None:
        self.matrix, self._sites = matrix, sites
        self._states = sites.table, sites.moves.astype(np.uint8)

    def weights(self, states: Integers) -> Complexes:
        return self._sites.weights(states, np.complex64)


class Tile(_Region):
    """Few enough sites for every move to update all their fields."""

    def __init__(self, matrix: Matrix, sites: Sites, real: bool) -> None:
        super().__init__(matrix, sites)
        self._columns = _columns(matrix, real)
        self._choices = (sites.gains, sites.rows, *self._states)

    def anneal(self, walk: Walk, temperatures: Floats, field: Complexes) -> None:
        """Sweep at each temperature. `field` is what all sites, inside or not, cause here."""
        state = (np.ascontiguousarray(field), walk.states, walk.best_states)
        scratch = TileScratch.of(self._columns.slot_count, len(self._sites.moves))
        sweep_sites(
            *self._columns, scratch, *self._choices, *state, *walk.kernel_arguments(temperatures)
        )


class Box(_Region):
    """A lattice whose table of couplings stays in the cache."""

    def __init__(self, matrix: Toeplitz, sites: Sites, real: bool) -> None:
        super().__init__(matrix, sites)
        self._lattice, convolution = matrix, matrix.convolution
        height = min(_WINDOW_SIDE, convolution.shape[0])
        width = min(TILE_SIZE // max(height, 8), convolution.shape[1])
        window = Toeplitz(convolution.cropped(height, width), np.arange(height * width))
        table_real, table_imag = (part.ravel() for part in convolution.single_table)
        table = table_real, table_imag[:0] if real else table_imag
        self._window_size = height * width
        self._couplings = (*table, tuple(_columns(window, real)), width)
        self._choices = (matrix.scatter(sites.gains), matrix.scatter(sites.rows), *self._states)

    def anneal(self, walk: Walk, temperatures: Floats, field: Complexes) -> None:
        """As `Tile.anneal`. Its best states are its last ones."""
        lattice = self._lattice
        sweeps_per_visit = max(3, round(walk.budget.sweeps**0.5 / _BOX_PASSES))
        states, field = lattice.scatter(walk.states), lattice.scatter(field)
        walk.tally[BEST_ENERGY] = -math.inf
        sweep_box(
            *self._couplings,
            sweeps_per_visit,
            TileScratch.of(self._window_size, len(self._sites.moves)),
            WindowScratch.of(self._window_size),
            *self._choices,
            field.real.copy(),
            field.imag.copy(),
            states,
            *walk.kernel_arguments(temperatures),
        )
        walk.states[:] = walk.best_states[:] = lattice.gather(states)


class Partition(_Region):
    """Tiles or boxes in turn, with a product of the whole matrix to find the field on each.

    The boxes of a group are too far apart to feel each other's changes much, so they share one
    FFT and run side by side.
    """

    def __init__(self, matrix: Matrix, sites: Sites, groups: list[list[Part]], real: bool) -> None:
        super().__init__(matrix, sites)
        self._groups: list[list[tuple[Integers, Any]]] = [
            [(members, region_of(block, sites, members, real=real)) for members, block in group]
            for group in groups
        ]

    def passes(self, temperatures: Floats) -> list[Floats]:
        """The schedule, cut into one stretch for each pass over the pieces."""
        rate = _PATCH_PASSES if isinstance(self.matrix, Toeplitz) else _TILE_PASSES
        passes = min(rate * len(temperatures) ** 0.5, len(temperatures) / _SHORTEST_PASS)
        return np.array_split(temperatures, math.ceil(passes))

    def anneal(self, walk: Walk, temperatures: Floats, linear: Complexes | None) -> None:
        """Anneal each piece once."""
        weights = self.weights(walk.states)
        for group in self._groups:
            if walk.tally[ENERGY] < walk.tally[FLOOR] or walk.budget.expired:
                break
            fields = self.matrix.apply_on(weights, [members for members, _ in group])
            if linear is not None:
                fields = [
                    f + linear[members] for f, (members, _) in zip(fields, group, strict=True)
                ]
            branches = [_branch(walk, members) for members, _ in group]
            jobs = zip((piece for _, piece in group), branches, fields, strict=True)
            parallel_map(lambda job: job[0].anneal(job[1], temperatures, job[2]), jobs)
            before = walk.tally[ENERGY]
            for (members, piece), branch in zip(group, branches, strict=True):
                walk.states[members], weights[members] = branch.states, piece.weights(branch.states)
                walk.tally[ENERGY] += branch.tally[ENERGY] - before
                walk.tally[EXPLORED] += branch.tally[EXPLORED]
        walk.best_states[:] = walk.states


def _branch(walk: Walk, members: Integers) -> Walk:
    """The walk of one piece. It keeps no best state, which only the whole can judge."""
    states, tally = walk.states[members], walk.tally.copy()
    tally[BEST_ENERGY], tally[EXPLORED] = -math.inf, 0
    return Walk(states, states, tally, walk.rng.spawn(1)[0], walk.budget)

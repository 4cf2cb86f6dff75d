"""What an array radiates when each element has a far field of its own."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from qbeam.antenna import sampling
from qbeam.antenna.directions import Direction, unit_vector
from qbeam.antenna.embedded import EmbeddedArray
from qbeam.antenna.far_field import Sky, empty_sky
from qbeam.antenna.pattern_table import PatternTable
from qbeam.antenna.probes import Rows, powers
from qbeam.antenna.radiator import Radiator
from qbeam.qubo.matrices import Matrix
from qbeam.qubo.terms import Dense
from qbeam.qubo.tiled import Tiled
from qbeam.support.arrays import Complexes, Floats, Numbers
from qbeam.support.threads import chunks, parallel_map, using_threads

_ENTRIES_PER_CHUNK = 2**18
_TERMS_PER_ELEMENT = 30  # What an interpolated field costs, in plain terms of a sky map.

_known: WeakKeyDictionary[EmbeddedArray, PatternTable] = WeakKeyDictionary()


class EmbeddedRadiator(Radiator):
    """Power is summed over both polarisations, and the strongest element's peak is 1."""

    array: EmbeddedArray
    exponent = 64.0  # Coupling and edges put ripples on the patterns.

    def __init__(self, array: EmbeddedArray) -> None:
        if array not in _known:
            with using_threads():
                _known[array] = PatternTable(array)
        self.array, self._patterns = array, _known[array]
        self.half_space, self.solid_angle = self._patterns.half_space, self._patterns.solid_angle
        self.two_sided = not self.half_space

    def _pieces(self, count: int) -> list[slice]:
        return chunks(count, _ENTRIES_PER_CHUNK // len(self.array))

    @cached_property
    def total_form(self) -> Matrix:
        """By summation over the patterns' own grid, which needs no interpolation."""
        patterns, sphere = self._patterns, self.array.sphere
        if patterns.total is None:
            directions = sphere.directions.reshape(-1, 3)
            patterns.total = self._form(directions, sphere.areas.ravel() / self.solid_angle)
        return patterns.total

    def cap_form(self, centre: Direction, half_angle: float) -> Matrix:
        return self._form(*self.cap_rule(centre, half_angle))

    def _form(self, nodes: Floats, shares: Floats) -> Matrix:
        order = self.array.order
        sampling.check_sample_count(len(order), 48 * len(order))
        total = np.zeros((len(order), len(order)), complex)
        with using_threads():
            for piece in self._pieces(len(nodes)):
                rows = self._patterns.toward(nodes[piece]) * np.sqrt(shares[piece])[:, None, None]
                rows = rows.reshape(-1, len(order))
                total += rows.conj().T @ rows
        return Tiled.of(Dense(total[np.ix_(order, order)]), order)

    def form_toward(self, direction: Floats, scale: float) -> Matrix:
        own = max(float(self.element_power(direction)), 1e-30)
        return self.toward(direction[None]).form(np.array([scale / own]))

    def intensity(self, weights: Complexes, directions: Floats) -> Floats:
        flat = directions.reshape(-1, 3)
        found = parallel_map(
            lambda piece: powers(self._patterns.toward(flat[piece]) @ weights),
            self._pieces(len(flat)),
        )
        return np.concatenate(found).reshape(directions.shape[:-1])

    def element_power(self, directions: Floats) -> Floats:
        rows = self._patterns.toward(directions.reshape(-1, 3))
        return np.sum(np.abs(rows) ** 2, axis=1).mean(axis=1).reshape(directions.shape[:-1])

    def sky(self, weights: Complexes, side: float, fewest: int) -> Sky:
        sky = empty_sky(self.array, side, fewest, _TERMS_PER_ELEMENT * len(self.array))
        sky.power[:] = self.intensity(weights, sky.directions(sky.u[:, None], sky.v).astype(float))
        return sky

    def toward(self, directions: Floats) -> Rows:
        sampling.check_sample_count(len(directions), 120 * len(self.array))
        return Rows(self.array, self._patterns.toward(directions))

    def _elements_toward(self, rays: Floats) -> Numbers:
        """In x, y and z, as each ray has unit vectors θ and φ of its own."""
        patterns, count = self._patterns, len(rays)
        rows, weights = patterns.taps(rays)
        near = patterns.table.reshape(-1, 2, count)[rows, :, np.arange(count)[:, None]]
        e_theta, e_phi = np.einsum("nt,ntp->pn", weights, near)
        theta, phi = patterns.sphere.angles_of(rays)
        field = e_theta * unit_vector(theta + 90, phi).T + e_phi * unit_vector(90, phi + 90).T
        # The shift that all share is only the simulator's choice of origin.
        own_shifts = patterns.shifts - np.median(patterns.shifts, axis=0)
        return field * np.exp(2j * np.pi * np.vecdot(own_shifts, rays))

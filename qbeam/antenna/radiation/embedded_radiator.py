"""What an array radiates when each element has a far field of its own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from qbeam.antenna.geometry.directions import Direction, single_waves, unit_vector
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.antenna.patterns.pattern_table import PatternTable
from qbeam.antenna.radiation import sampling
from qbeam.antenna.radiation.probes import Rows, gram
from qbeam.antenna.radiation.radiator import Radiator
from qbeam.antenna.radiation.sky import Sky, empty_sky
from qbeam.qubo.matrices import Dense, Matrix, Tiled
from qbeam.support.arrays import Complexes, Floats, Numbers, powers
from qbeam.support.threads import chunks, parallel_map, using_threads

_ENTRIES_PER_CHUNK = 2**18
_TERMS_PER_ELEMENT = 30  # The cost of an interpolated field, in terms of a direct sum.

# All problems on one array share its table.
_tables: WeakKeyDictionary[EmbeddedArray, PatternTable] = WeakKeyDictionary()


class EmbeddedRadiator(Radiator):
    """Power is summed over both polarisations, and the strongest element's peak is 1."""

    array: EmbeddedArray
    exponent = 64.0  # Coupling and edges put ripples on the patterns.

    def __init__(self, array: EmbeddedArray) -> None:
        if (owner := array.lender or array) not in _tables:
            with using_threads():
                _tables[owner] = PatternTable(owner.sphere, owner.fields)
        self.array, self._patterns = array, _tables[owner]
        self.half_space, self.solid_angle = self._patterns.half_space, self._patterns.solid_angle
        self.two_sided = not self.half_space
        centres = array.positions + self._patterns.shifts
        self._centres = centres - (centres.max(axis=0) + centres.min(axis=0)) / 2

    def _pieces(self, count: int) -> list[slice]:
        return chunks(count, _ENTRIES_PER_CHUNK // len(self.array))

    def _rows(self, directions: Floats) -> Complexes:
        """Fₙ(u)·exp(j 2π rₙ·u), shaped (M, 2, n)."""
        rows = self._patterns.toward(directions)
        rows *= single_waves(self._centres, directions)[:, None]
        return rows

    def _own_samples(self) -> Iterator[tuple[Complexes, Floats]]:
        """`_rows` on the patterns' own grid, a piece at a time, with their shares of the sphere."""
        patterns, sphere = self._patterns, self.array.sphere
        directions = sphere.directions[: patterns.rows].reshape(-1, 3)
        shares = sphere.areas.ravel() / self.solid_angle
        for piece in self._pieces(len(directions)):
            waves = single_waves(self._centres, directions[piece])
            yield patterns.table[piece] * waves[:, None], shares[piece]

    def _total_form(self) -> Matrix:
        """By summation over the patterns' own grid, which needs no interpolation."""
        return self._form(self._own_samples())

    def total_power(self, weights: Complexes) -> float:
        if self._has_total_form:
            return super().total_power(weights)
        # Building B costs n such sums, and most frequencies of a band need only this one.
        return sum(float(shares @ powers(rows @ weights)) for rows, shares in self._own_samples())

    def cap_form(self, centre: Direction, half_angle: float) -> Matrix:
        nodes, shares = self.cap_rule(centre, half_angle)
        return self._form((self._rows(nodes[p]), shares[p]) for p in self._pieces(len(nodes)))

    def _form(self, pieces: Iterable[tuple[Complexes, Floats]]) -> Matrix:
        order = self.array.order
        sampling.check_sample_count(len(order), 48 * len(order))
        with using_threads():
            total = sum(gram(rows, shares) for rows, shares in pieces)
        return Tiled.of(Dense(np.asarray(total)[np.ix_(order, order)]), order)

    def form_toward(self, direction: Floats, scale: float) -> Matrix:
        own = max(float(self.element_power(direction)), 1e-30)
        return self.toward(direction[None]).form(np.array([scale / own]))

    def intensity(self, weights: Complexes, directions: Floats) -> Floats:
        flat = directions.reshape(-1, 3)
        found = parallel_map(
            lambda piece: powers(self._rows(flat[piece]) @ weights),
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
        sampling.check_sample_count(len(directions), 64 * len(self.array))
        return Rows(self.array, self._rows(directions))

    def element_fields(self, rays: Floats) -> Numbers:
        """In x, y and z, as each ray has unit vectors θ and φ of its own."""
        patterns, count = self._patterns, len(rays)
        rows, weights = patterns.taps(rays)
        near = patterns.table[rows, :, np.arange(count)[:, None]]
        e_theta, e_phi = np.einsum("nt,ntp->pn", weights, near)
        theta, phi = patterns.sphere.angles_of(rays)
        field = e_theta * unit_vector(theta + 90, phi).T + e_phi * unit_vector(90, phi + 90).T
        # The shift that all share is only the simulator's choice of origin.
        own_shifts = patterns.shifts - np.median(patterns.shifts, axis=0)
        return field * np.exp(2j * np.pi * np.vecdot(own_shifts, rays))

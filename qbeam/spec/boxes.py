"""Boxes in azimuth and elevation, which count from the normal: u = cos el · sin az, v = sin el."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.directions import Direction, angle_between, angles_of
from qbeam.spec.areas import ON_THE_EDGE, Area
from qbeam.support.arrays import Floats, Numbers
from qbeam.support.threads import chunks

_SLACK = 10 * math.degrees(ON_THE_EDGE)
_ENTRIES_PER_CHUNK = 2**20


def from_az_el(az: ArrayLike, el: ArrayLike) -> Floats:
    """Unit vectors along a new last axis, for angles in degrees."""
    a, e = np.broadcast_arrays(np.radians(az), np.radians(el))
    return np.stack([np.cos(e) * np.sin(a), np.sin(e), np.cos(e) * np.cos(a)], axis=-1)


def az_el_of(directions: Floats) -> tuple[Floats, Floats]:
    """The inverse of `from_az_el`."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(x, z)), np.degrees(np.arctan2(y, np.hypot(x, z)))


def az_el_text(direction: Floats) -> str:
    """A direction, to a tenth of a degree."""
    return "az {:z.1f}, el {:z.1f}".format(*map(float, az_el_of(direction)))


class Boxes(Area):
    """Boxes that all hold together, so that the strictest bound counts where they overlap.

    A row of `table` is az_from, az_to, el_from and el_to in degrees, and the bound in dB at each
    end of the azimuths, with a straight line between. A box may be a line or a point.
    """

    def __init__(self, table: Floats, *, upper: bool = False) -> None:
        self.table, self._upper = table, upper
        self.lowest_db = float(table[:, 4:].min())
        middle = [(table[:, k].min() + table[:, k + 1].max()) / 2 for k in (0, 2)]
        self.centre = Direction(*angles_of(from_az_el(*middle)))
        self.enclosure = None
        if ((table[:, 1] > table[:, 0]) & (table[:, 3] > table[:, 2])).any():
            farthest = angle_between(np.vstack(self.edges(0.02)), self.centre.axis).max() + 1
            self.enclosure = self.centre, float(farthest) if farthest < 90 else 180.0

    def bounds_db(self, directions: Floats) -> Floats:
        """Each box's own bound along a new last axis, and NaN outside it."""
        az, el = (angle[..., None] for angle in az_el_of(directions))
        az_from, az_to, el_from, el_to, first, last = self.table.T
        middle = (az_from + az_to) / 2
        turn = (az - middle + 180) % 360 - 180
        inside = (np.abs(turn) <= az_to - middle + _SLACK) | (np.abs(el) > 90 - _SLACK)
        inside &= (el_from - _SLACK <= el) & (el <= el_to + _SLACK)
        share = np.clip(0.5 + turn / np.maximum(az_to - az_from, _SLACK), 0, 1)
        return np.where(inside, first + share * (last - first), np.nan)

    def bound(self, directions: Floats) -> Floats:
        flat, strictest = directions.reshape(-1, 3), np.fmin if self._upper else np.fmax
        found = np.empty(len(flat))
        for piece in chunks(len(flat), _ENTRIES_PER_CHUNK // len(self.table)):
            found[piece] = strictest.reduce(self.bounds_db(flat[piece]), axis=-1)
        return 10 ** (found.reshape(directions.shape[:-1]) / 10)

    def holds(self, directions: Floats) -> Numbers:
        return ~np.isnan(self.bound(directions))

    def edges(self, step: float) -> list[Floats]:
        runs = []
        for az_from, az_to, el_from, el_to in self.table[:, :4]:
            corners = [(az_from, el_from), (az_to, el_to)]
            if az_from < az_to and el_from < el_to:
                corners = [corners[0], (az_to, el_from), corners[1], (az_from, el_to), corners[0]]
            sides = [np.array(corners[:1])]
            for start, end in pairwise(corners):
                count = math.ceil(math.radians(math.dist(start, end)) / step)
                sides.append(np.linspace(start, end, count + 1)[1:])
            runs.append(from_az_el(*np.vstack(sides).T))
        return runs

    def pieces(self) -> list[Area]:
        from scipy.sparse.csgraph import connected_components

        count, piece = connected_components(overlapping(self.table, self.table))
        return [Boxes(self.table[piece == k], upper=self._upper) for k in range(count)]


def overlapping(first: Floats, second: Floats) -> Numbers:
    """Whether each box of one table meets each of another, if only along an edge."""
    a, b = first[:, None], second[None]
    return (
        (a[..., 0] <= b[..., 1])
        & (b[..., 0] <= a[..., 1])
        & (a[..., 2] <= b[..., 3])
        & (b[..., 2] <= a[..., 3])
    )

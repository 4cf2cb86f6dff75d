"""Boxes in azimuth and elevation, which count from the normal: u = cos el · sin az, v = sin el."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.geometry.directions import Direction, angle_between, angles_of
from qbeam.spec.areas import ON_THE_EDGE, Area, Enclosure
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers

SLACK = 10 * math.degrees(ON_THE_EDGE)
"""`ON_THE_EDGE` in degrees of azimuth and elevation."""

_ENTRIES_PER_CHUNK = 2**16
_FEW_BOXES, _FEW_EDGE_SAMPLES = 32, 4000
_MOST_PIECES = 64


def from_az_el(az: ArrayLike, el: ArrayLike) -> Floats:
    """Unit vectors along a new last axis, for angles in degrees."""
    a, e = np.broadcast_arrays(np.radians(az), np.radians(el))
    return np.stack([np.cos(e) * np.sin(a), np.sin(e), np.cos(e) * np.cos(a)], axis=-1)


def direction_at(az: float, el: float) -> Direction:
    """One direction, for angles in degrees."""
    return Direction(*angles_of(from_az_el(az, el)))


def az_el_of(directions: Floats) -> tuple[Floats, Floats]:
    """The inverse of `from_az_el`."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(x, z)), np.degrees(np.arctan2(y, np.hypot(x, z)))


def along_sides(starts: Complexes, ends: Complexes, step: float) -> tuple[Complexes, Integers]:
    """Points az + j·el from each start to short of its end, with the number of their side.

    They are in degrees, and at most `step` radians apart.
    """
    counts = np.ceil(np.radians(np.abs(ends - starts)) / step).astype(int)
    sides = np.repeat(np.arange(len(starts)), counts)
    shares = (np.arange(len(sides)) - (np.cumsum(counts) - counts)[sides]) / counts[sides]
    return starts[sides] + shares * (ends - starts)[sides], sides


def enclosure_of(rim: Floats, centre: Direction) -> Enclosure:
    """A cap around `centre` that holds all inside a `rim` of unit vectors."""
    farthest = float(angle_between(rim, centre.axis).max()) + 1
    return centre, farthest if farthest < 90 else 180.0


class Boxes(Area):
    """Boxes that all hold together, so that the strictest bound counts where they overlap.

    A row of `table` is az_from, az_to, el_from and el_to in degrees, and the bound in dB at each
    end of the azimuths, with a straight line between. A box may be a line or a point.
    """

    def __init__(self, table: Floats, *, upper: bool = False) -> None:
        self.table, self._upper = table, upper
        self.lowest_db = float(table[:, 4:].min())
        self.highest_db = float(table[:, 4:].max())
        middle = [(table[:, k].min() + table[:, k + 1].max()) / 2 for k in (0, 2)]
        self.centre = direction_at(*middle)
        self.enclosure = None
        if ((table[:, 1] > table[:, 0]) & (table[:, 3] > table[:, 2])).any():
            points, _ = self._outlines(0.02)
            self.enclosure = enclosure_of(from_az_el(points.real, points.imag), self.centre)

    def bounds_db(self, directions: Floats) -> Floats:
        """Each box's own bound along a new last axis, and NaN outside it."""
        return _bounds_db(self.table, *az_el_of(directions))

    def bound(self, directions: Floats) -> Floats:
        az, el = az_el_of(directions.reshape(-1, 3))
        sign = 1 if self._upper else -1
        found = sign * _least_db(self.table * [1, 1, 1, 1, sign, sign], az, el)
        return self._level * 10 ** (found.reshape(directions.shape[:-1]) / 10)

    def edge_bound(self, directions: Floats) -> Floats:
        return self.bound(directions)

    def holds(self, directions: Floats) -> Numbers:
        return ~np.isnan(self.bound(directions))

    def _outlines(self, step: float) -> tuple[Complexes, Integers]:
        """Points az + j·el around each box in turn, and their boxes. A line is run along once."""
        az_from, az_to, el_from, el_to = self.table[:, :4].T
        first, far = az_from + 1j * el_from, az_to + 1j * el_to
        around = [first, az_to + 1j * el_from, far, az_from + 1j * el_to, first]
        flat = (az_from == az_to) | (el_from == el_to)
        corners = np.where(flat, [first, far, far, far, far], around).T
        points, sides = along_sides(corners[:, :-1].ravel(), corners[:, 1:].ravel(), step)
        boxes = np.append(sides // 4, np.arange(len(corners)))
        order = np.argsort(boxes, kind="stable")
        return np.append(points, corners[:, -1])[order], boxes[order]

    def edges(self, step: float) -> list[Floats]:
        points, boxes = self._outlines(step)
        return np.split(from_az_el(points.real, points.imag), np.flatnonzero(np.diff(boxes)) + 1)

    def rim(self, step: float) -> Floats:
        """Where very many edges crowd, the strictest sample stands for those around it."""
        points, boxes = self._outlines(step)
        if self.enclosure and len(self.table) > _FEW_BOXES and len(points) > _FEW_EDGE_SAMPLES:
            order = np.argsort(self.table[boxes, 4] * (1 if self._upper else -1), kind="stable")
            # Upper bounds ask for twice as many samples on their edges as inside.
            cells = np.round(points[order] / math.degrees(step * (1 + self._upper)))
            points = points[order[np.unique(cells.real * 1e7 + cells.imag, return_index=True)[1]]]
        return from_az_el(points.real, points.imag)

    def pieces(self) -> list[Area]:
        """The sets of boxes that touch. With over `_MOST_PIECES` such sets, all count as one."""
        touching, left = overlapping(self.table, self.table), np.ones(len(self.table), bool)
        found: list[Floats] = []
        while left.any() and len(found) <= _MOST_PIECES:
            before, reached = left.copy(), np.array([left.argmax()])
            while len(reached):
                left[reached] = False
                reached = np.flatnonzero(touching[reached].any(axis=0) & left)
            found.append(self.table[before & ~left])
        if not 1 < len(found) <= _MOST_PIECES:
            return [self]
        return [Boxes(table, upper=self._upper) for table in found]


def _bounds_db(table: Floats, az: Floats, el: Floats) -> Floats:
    az, el = az[..., None], el[..., None]
    az_from, az_to, el_from, el_to, first, last = table.T
    middle = (az_from + az_to) / 2
    turn = (az - middle + 180) % 360 - 180
    inside = (np.abs(turn) <= az_to - middle + SLACK) | (np.abs(el) > 90 - SLACK)
    inside &= (el_from - SLACK <= el) & (el <= el_to + SLACK)
    share = np.clip(0.5 + turn / np.maximum(az_to - az_from, SLACK), 0, 1)
    return np.where(inside, first + share * (last - first), np.nan)


def _least_db(table: Floats, az: Floats, el: Floats) -> Floats:
    """The least bound at each point, or NaN. The points are split until few boxes reach them."""
    if len(table) > 1 and len(az):
        span = np.array([az.min(), az.max(), el.min(), el.max()])
        # At the poles and at ±180°, a point has other azimuths too.
        wraps = np.abs(span[:2]).max() > 180 - SLACK or np.abs(span[2:]).max() > 90 - SLACK
        reach = np.array([-180, 180, *span[2:]]) if wraps else span
        table = table[overlapping(table, reach[None] + SLACK * np.array([-1, 1, -1, 1]))[:, 0]]
        covers = ((table[:, :4] - span) * [1, -1, 1, -1] <= 0).all(axis=1)
        table = table[table[:, 4:].min(axis=1) <= table[covers, 4:].max(axis=1).min(initial=np.inf)]
    if len(table) <= 1 or len(az) <= 1 or len(table) * len(az) <= _ENTRIES_PER_CHUNK:
        return np.fmin.reduce(_bounds_db(table, az, el), axis=-1, initial=np.nan)
    found, half = np.empty(len(az)), len(az) // 2
    order = np.argpartition(az if np.ptp(az) > np.ptp(el) else el, half)
    for part in (order[:half], order[half:]):
        found[part] = _least_db(table, az[part], el[part])
    return found


def overlapping(first: Floats, second: Floats) -> Numbers:
    """Whether each box of one table meets each of another, if only along an edge."""
    a, b = first[:, None], second[None]
    return (
        (a[..., 0] <= b[..., 1])
        & (b[..., 0] <= a[..., 1])
        & (a[..., 2] <= b[..., 3])
        & (b[..., 2] <= a[..., 3])
    )

"""Parts of the sky, each with a bound on the pattern in it."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qbeam.antenna.geometry.array import Array, line_of
from qbeam.antenna.geometry.directions import Direction, angles_of, around
from qbeam.antenna.radiation.sampling import ring
from qbeam.support.arrays import Floats, Numbers

ON_THE_EDGE = 1e-7
"""Radians. An edge's own samples count as inside their area, in spite of rounding."""

Enclosure = tuple[Direction, float]


class Area(ABC):
    """Directions, and a power that the pattern is held to toward each.

    The caller decides whether that is a lower or an upper bound, and what it is relative to.
    """

    enclosure: Enclosure | None = (Direction(0, 0), 180.0)
    """A cap around the area, with its half-angle; None if the area is only lines and points."""

    _level = 1.0

    @abstractmethod
    def holds(self, directions: Floats) -> Numbers:
        """Whether each unit vector lies in the area."""

    @abstractmethod
    def edges(self, step: float) -> list[Floats]:
        """Its outline, as runs of unit vectors at most `step` radians apart."""

    def rim(self, step: float) -> Floats:
        """Unit vectors that sample its edges, in no order."""
        return np.vstack([np.zeros((0, 3)), *self.edges(step)])

    def bound(self, directions: Floats) -> Floats:
        """The bound toward each unit vector as a ratio of powers, and NaN outside the area."""
        return np.where(self.holds(directions), self._level, np.nan)

    def edge_bound(self, directions: Floats) -> Floats:
        """The bound toward unit vectors that `edges` gave."""
        return np.full(len(directions), self._level)

    def pieces(self) -> "list[Area]":
        """The parts that do not touch, each of which needs a beam of its own."""
        return [self]

    def at_level(self, level_db: float) -> "Area":
        """The same directions, with their bounds counted from `level_db` in place of 0."""
        area = copy.copy(self)
        area._level = 10 ** (level_db / 10)
        return area


class Disc(Area):
    """All within `half_angle` degrees of `centre`."""

    def __init__(self, centre: Direction, half_angle: float) -> None:
        self.enclosure = centre, half_angle
        self._centre, self._radius = centre, math.radians(min(half_angle, 180))

    def holds(self, directions: Floats) -> Numbers:
        return directions @ self._centre.axis >= math.cos(min(math.pi, self._radius + ON_THE_EDGE))

    def edges(self, step: float) -> list[Floats]:
        rim = ring(self._centre, self._radius, step)
        return [np.vstack([rim, rim[:1]])]


class Fan(Area):
    """The directions whose angle to a line array is within `half_angle` degrees of `centre`'s."""

    def __init__(self, line: Floats, centre: Direction, half_angle: float) -> None:
        self._line, middle = line, math.acos(np.clip(centre.axis @ line[0], -1, 1))
        self._angles = middle + np.radians([-half_angle, half_angle])

    def holds(self, directions: Floats) -> Numbers:
        angles = np.arccos(np.clip(directions @ self._line[0], -1, 1))
        return (self._angles[0] - ON_THE_EDGE <= angles) & (angles <= self._angles[1] + ON_THE_EDGE)

    def edges(self, step: float) -> list[Floats]:
        along, normal, _ = self._line
        return [
            np.cos(angle) * along + np.sin(angle) * np.array([normal, -normal])
            for angle in self._angles
            if 0 < angle < math.pi
        ]


def cone(array: Array, centre: Direction, half_angle: float) -> Area:
    """All within so many degrees of `centre`, or on a line array, of the fan through it."""
    line = line_of(array)
    return Disc(centre, half_angle) if line is None else Fan(line, centre, half_angle)


class Vicinity(Area):
    """All within `reach` first-null distances of the unit vectors `core`, and all `inside`.

    `lengths` turns a change of direction into those distances, so the vicinity of one direction is
    an ellipse in direction cosines, and a fan for a line array.
    """

    def __init__(
        self, lengths: Floats, core: Floats, reach: float, inside: Area | None = None
    ) -> None:
        self._lengths, self._core, self._reach, self._inside = lengths, core, reach, inside
        self._places = core @ lengths

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._places)

    def _within(self, directions: Floats, reach: float) -> Numbers:
        places = directions @ self._lengths
        middle = self._places.mean(axis=0)
        radius = np.linalg.norm(self._places - middle, axis=1).max() + reach
        places -= middle
        near = np.asarray(np.vecdot(places, places) <= radius**2)
        if len(self._core) > 1:
            near[near] = self._tree.query(places[near] + middle)[0] <= reach
        return near | self._inside.holds(directions) if self._inside else near

    def holds(self, directions: Floats) -> Numbers:
        return self._within(directions, self._reach * (1 + 1e-4))

    def edges(self, step: float) -> list[Floats]:
        """Where great circles from each direction of the core leave the area, in no order."""
        longest = max(1.0, float(np.linalg.norm(self._lengths, 2)))
        count = 4 * math.ceil(math.pi / 2 * self._reach / (step * longest))
        turns = np.arange(count) * (2 * math.pi / count)
        core = self._core[:, None]
        quarter = np.array([around(*angles_of(each), math.pi / 2, turns) for each in self._core])
        # Each circle's first crossing is bracketed by doubling, and then by halving.
        low, high = np.zeros(quarter.shape[:2]), np.full(quarter.shape[:2], np.inf)
        for _ in range(24 + math.ceil(math.log2(longest))):
            onward = np.minimum(low + np.minimum(0.4, low + 1 / longest), math.pi)
            angle = np.where(high > math.pi, onward, (low + high) / 2)
            found = np.cos(angle)[..., None] * core + np.sin(angle)[..., None] * quarter
            beyond = np.linalg.norm((found - core) @ self._lengths, axis=-1) > self._reach
            low, high = np.where(beyond, low, angle), np.where(beyond, angle, high)
        found = found[high <= math.pi]
        return [found[~self._within(found, self._reach * (1 - 1e-4))]]


class Outside(Area):
    """The sky but for some `holes`.

    `side` is the sign of z of the one hemisphere that counts, or 0 for both.
    """

    def __init__(self, holes: Sequence[Area], side: int) -> None:
        self._holes, self._side = holes, side
        self.enclosure = Direction(180 * (side < 0), 0), 90.0 if side else 180.0

    def holds(self, directions: Floats, ignored: Area | None = None) -> Numbers:
        outside = directions[..., 2] * self._side >= -1e-12
        for hole in self._holes:
            if hole is not ignored:
                outside &= ~hole.holds(directions)
        return outside

    def edges(self, step: float) -> list[Floats]:
        runs = ((hole, run) for hole in self._holes for run in hole.edges(step))
        return [run[self.holds(run, ignored=hole)] for hole, run in runs]

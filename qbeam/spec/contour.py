"""A target that is a polygon in azimuth and elevation, such as a service area."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.directions import Direction
from qbeam.spec.areas import Area
from qbeam.spec.boxes import SLACK, along_sides, az_el_of, direction_at, enclosure_of, from_az_el
from qbeam.spec.region import SkyTarget, Target, checked_level
from qbeam.support.arrays import Complexes, Floats, Numbers
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.threads import chunks

MAX_CORNERS = 2000
_ENTRIES_PER_CHUNK = 2**18
_CENTRE_GRID = 25


class Polygon(Area):
    """All inside some `corners`, each az + j·el in degrees, with straight sides in that plane."""

    def __init__(self, corners: Complexes) -> None:
        self._starts, self._ends = corners, np.roll(corners, -1)
        az, el = corners.real, corners.imag
        self._middle = complex(az.min() + az.max(), el.min() + el.max()) / 2
        self._half = complex(np.ptp(az), np.ptp(el)) / 2
        middle = direction_at(self._middle.real, self._middle.imag)
        self.enclosure = enclosure_of(self.rim(0.02), middle)

    def _depths(self, points: Complexes) -> Floats:
        """The degrees from each point to the outline, which are negative outside it."""
        sides, depths = self._ends - self._starts, np.empty(len(points))
        for piece in chunks(len(points), _ENTRIES_PER_CHUNK // len(sides)):
            offsets = points[piece, None] - self._starts
            along = offsets / sides
            distances = np.abs((along - along.real.clip(0, 1)) * sides).min(axis=1)
            # A ray toward rising azimuth crosses the outline an odd number of times from inside.
            spans = (offsets.imag < 0) != (points[piece, None].imag < self._ends.imag)
            inside = np.sum(spans & (along.imag * sides.imag > 0), axis=1) % 2
            depths[piece] = np.where(inside, distances, -distances)
        return depths

    def holds(self, directions: Floats) -> Numbers:
        az, el = az_el_of(directions.reshape(-1, 3))
        offsets = (az - self._middle.real + 180) % 360 - 180 + 1j * (el - self._middle.imag)
        near = np.abs(offsets.real) <= self._half.real + SLACK
        near &= np.abs(offsets.imag) <= self._half.imag + SLACK
        near[near] = self._depths(offsets[near] + self._middle) >= -SLACK
        return near.reshape(directions.shape[:-1])

    def edges(self, step: float) -> list[Floats]:
        points = np.append(along_sides(self._starts, self._ends, step)[0], self._starts[0])
        return [from_az_el(points.real, points.imag)]

    @cached_property
    def centre(self) -> Direction:
        """A point deep inside, as the middle of a concave polygon may be outside it."""
        shares = np.linspace(-1, 1, _CENTRE_GRID)
        grid = np.add.outer(shares * self._half.real, 1j * shares * self._half.imag).ravel()
        points = np.append(self._middle + grid, self._starts[0])
        # Of equally deep points, the one nearest the middle.
        merits = self._depths(points) - 1e-6 * np.abs(points - self._middle)
        deepest = points[merits.argmax()]
        return direction_at(deepest.real, deepest.imag)


@dataclass(frozen=True, init=False)
class Contour(SkyTarget):
    """A target whose weakest direction is raised: a polygon, which may be concave.

    Parameters
    ----------
    az, el
        The corners in order, either way round, in degrees from the array's normal:
        u = cos el · sin az, v = sin el. The last is joined to the first.
    level_db
        Among several targets, it asks for this one to be so much stronger.
    names
        What a message calls each corner, such as its line in a file.
    """

    az: tuple[float, ...]
    el: tuple[float, ...]
    level_db: float
    _names: tuple[str, ...] = field(repr=False, compare=False)

    stored_by = "corners"

    def __init__(
        self,
        az: ArrayLike,
        el: ArrayLike,
        level_db: float = 0.0,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        corners = _corners(az, el)
        names = names or [f"corner {k + 1} of the contour" for k in range(len(corners))]
        if len(lost := np.flatnonzero(~((abs(corners.real) <= 180) & (abs(corners.imag) <= 90)))):
            raise InputError(
                f"{names[lost[0]]}: the corner is outside the sky; angles count in degrees from "
                "the array's normal, azimuth up to ±180 and elevation up to ±90"
            )
        # Many tools close a polygon by repeating its first corner.
        kept = np.flatnonzero(corners != np.roll(corners, -1))
        corners, names = corners[kept], [names[k] for k in kept.tolist()]
        _check_outline(corners, names)
        vars(self).update(
            az=tuple(corners.real.tolist()),
            el=tuple(corners.imag.tolist()),
            level_db=checked_level(level_db),
            _names=tuple(names),
        )

    def __str__(self) -> str:
        az, el = (f"{min(angles):g}:{max(angles):g}" for angles in (self.az, self.el))
        return f"contour of {len(self.az):,} corners in az {az}, el {el}"

    @cached_property
    def area(self) -> Polygon:
        return Polygon(_corners(self.az, self.el))

    @property
    def centre(self) -> Direction:
        return self.area.centre

    def check(self, antenna: Antenna) -> None:
        if antenna.radiator.half_space and len(behind := np.flatnonzero(np.abs(self.az) > 90)):
            raise InputError(
                f"{self._names[behind[0]]}: the corner is outside the visible sky, behind the "
                "backplane; azimuth counts from the array's normal, so keep it from -90 to 90"
            )

    def record(self) -> dict[str, Any]:
        level = {"level_db": self.level_db} if self.level_db else {}
        return {"corners": np.column_stack([self.az, self.el]).tolist(), **level}

    @classmethod
    def _from_record(cls, record: Mapping[str, Any]) -> Target:
        az, el = np.transpose(record["corners"])
        return cls(az, el, record.get("level_db", 0.0))


def _corners(az: ArrayLike, el: ArrayLike) -> Complexes:
    try:
        corners = np.column_stack([np.array(az, float), np.array(el, float)])
    except (TypeError, ValueError):
        corners = np.zeros((0, 0))
    if corners.shape[1] != 2:
        raise InputError("a contour takes a list of azimuths, and a list of as many elevations")
    if len(corners) > MAX_CORNERS:
        raise TooLargeError(
            f"the contour has {len(corners):,} corners, and the limit is {MAX_CORNERS:,}; "
            "thin them out"
        )
    return np.ascontiguousarray(corners).view(complex)[:, 0]


def _check_outline(corners: Complexes, names: Sequence[str]) -> None:
    """Refuse an outline that encloses nothing, or that crosses or touches itself."""
    ends = np.roll(corners, -1)
    sides, count = ends - corners, len(corners)
    if count < 3 or np.abs(((corners - corners[0]) / sides[0]).imag).max() < 1e-9:
        raise InputError(
            "a contour needs three corners that are not in one line; for a line of directions, "
            "use a sector"
        )
    for k in range(count - 2):
        # The later sides that are no neighbours, in a frame where this one runs from 0 to 1.
        later = slice(k + 2, count - (k == 0))
        a, b = ((points[later] - corners[k]) / sides[k] for points in (corners, ends))
        on_line = np.maximum(abs(a.imag), abs(b.imag)) < 1e-12
        overlaps = (np.maximum(a.real, b.real) >= 0) & (np.minimum(a.real, b.real) <= 1)
        rise = np.where(a.imag == b.imag, 1, a.imag - b.imag)
        place = a.real + (b.real - a.real) * a.imag / rise
        crosses = (a.imag * b.imag <= 0) & (place >= 0) & (place <= 1)
        if len(met := np.flatnonzero(np.where(on_line, overlaps, crosses))):
            raise InputError(
                f"{names[k]}: the edge from this corner crosses or touches the one from "
                f"{names[k + 2 + met[0]]}; list the corners in order around the area"
            )

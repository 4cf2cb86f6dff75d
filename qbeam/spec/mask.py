"""Lower and upper bounds on the pattern, as engineers draw them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.directions import Direction
from qbeam.spec.bounds import UpperBound
from qbeam.spec.boxes import Boxes, overlapping
from qbeam.spec.region import SkyTarget, Target
from qbeam.support.arrays import Floats, frozen
from qbeam.support.errors import InputError, TooLargeError

MAX_ROWS = 4000
_MOST_DB = 200


class Mask:
    """Bounds on the pattern, in dB over the goal's level. NaN or None is no bound.

    Parameters
    ----------
    az
        For boxes, which all hold together, a pair (from, to) of azimuths for each. For a profile
        in the cut el = 0, one ascending azimuth for each row: straight lines join the rows, and a
        repeated angle is a step. Degrees count from the normal: u = cos el · sin az, v = sin el.
    el
        For boxes, a pair of elevations for each.
    lower_db, upper_db
        A bound for each row, or one for all.
    names
        What a message calls each row, such as its line in a file.
    """

    def __init__(
        self,
        az: ArrayLike,
        el: ArrayLike | None = None,
        *,
        lower_db: ArrayLike | None = None,
        upper_db: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self.az, self.el, self.lower_db, self.upper_db = _columns(az, el, lower_db, upper_db)
        self._names = names or [f"row {row + 1} of the mask" for row in range(len(self.az))]
        self._check_rows()
        self.lower, lower_names = self._boxes(self.lower_db, upper=False)
        self.upper, self._upper_names = self._boxes(self.upper_db, upper=True)
        if self.lower is None and self.upper is None:
            raise InputError("the mask has no bound; fill in lower_db or upper_db")
        if self.lower and self.upper:
            _check_order(self.lower, lower_names, self.upper, self._upper_names)

    def __str__(self) -> str:
        count = len(self.az)
        if self.el is None:
            return f"a mask of {count:,} point{'s' * (count > 1)} in the cut el = 0"
        return f"a mask of {count:,} box{'es' * (count > 1)}"

    def __repr__(self) -> str:
        return f"<Mask: {self}>"

    def _refuse(self, wrong: ArrayLike, reason: str) -> None:
        if len(rows := np.flatnonzero(np.reshape(wrong, (len(self.az), -1)).any(axis=1))):
            raise InputError(f"{self._names[rows[0]]}: {reason}")

    def _check_rows(self) -> None:
        sky = "is outside the sky; angles count in degrees from the array's normal, up to"
        self._refuse(~(np.abs(self.az) <= 180), f"an azimuth {sky} ±180")
        if self.el is None:
            self._refuse(np.diff(self.az, prepend=-180) < 0, "the azimuth falls; sort the rows")
        else:
            self._refuse(~(np.abs(self.el) <= 90), f"an elevation {sky} ±90")
            backward = np.diff([self.az, self.el]).min(axis=0) < 0
            self._refuse(backward, "a range of angles runs backward; give its lower end first")
        huge = np.fmax(np.abs(self.lower_db), np.abs(self.upper_db)) > _MOST_DB
        self._refuse(huge, f"a bound is past ±{_MOST_DB} dB; for no bound, leave it empty")
        crossed = self.lower_db > self.upper_db
        self._refuse(crossed, "the lower bound is over the upper one; swap or correct them")

    def _boxes(self, db: Floats, *, upper: bool) -> tuple[Boxes | None, list[str]]:
        """The area of one side's bounds, and the name of the row that each box starts at."""
        given = ~np.isnan(db)
        if self.el is not None:
            rows = np.flatnonzero(given)
            table = np.column_stack([self.az, self.el, db, db])[rows]
        else:
            joined = given & np.append(given[1:] & (np.diff(self.az) > 0), False)
            rows = np.flatnonzero(joined | (given & ~np.roll(joined, 1)))
            ends, flat = rows + joined[rows], np.zeros(len(rows))
            table = np.column_stack([self.az[rows], self.az[ends], flat, flat, db[rows], db[ends]])
        names = [self._names[k] for k in rows.tolist()]
        return Boxes(table, upper=upper) if names else None, names

    def check(self, antenna: Antenna, targets: Sequence[SkyTarget]) -> None:
        """Refuse rows that the antenna cannot see, and those that forbid one of the `targets`."""
        if antenna.radiator.half_space:
            bounded = ~(np.isnan(self.lower_db) & np.isnan(self.upper_db))
            self._refuse(
                (np.abs(self.az).T > 90).T & bounded.reshape(-1, *[1] * (self.az.ndim - 1)),
                "it reaches outside the visible sky, behind the backplane; azimuth counts from the "
                "array's normal, so keep it from -90 to 90 degrees",
            )
        if (boxes := self.upper) is None:
            return
        for target in targets:
            under = (boxes.bounds_db(target.landmarks(0.01)) < target.level_db).any(axis=0)
            if target.area:
                edges = boxes.edges(0.01)
                firsts = np.cumsum([0, *map(len, edges[:-1])])
                within = np.logical_or.reduceat(target.area.holds(np.vstack(edges)), firsts)
                under |= within & (boxes.table[:, 4:].max(axis=1) < target.level_db)
            if under.any():
                raise InputError(
                    f"{self._upper_names[under.argmax()]} holds the target {target} under "
                    f"its own level of {target.level_db:g} dB; move one, or raise the bound"
                )

    def record(self) -> dict[str, Any]:
        """The arguments, as JSON values."""
        return {
            name: np.where(np.isnan(values), np.array(None), values).tolist()
            for name in ("az", "el", "lower_db", "upper_db")
            if (values := getattr(self, name)) is not None
        }

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> Mask:
        """The inverse of `record`."""
        bounds = {name: record[name] for name in ("lower_db", "upper_db")}
        return Mask(record["az"], record.get("el"), **bounds)


@dataclass(frozen=True)
class MaskFloor(SkyTarget):
    """A mask's lower bounds, as one more target."""

    boxes: Boxes
    mask: Mask
    level_db = 0.0

    def __str__(self) -> str:
        return "the mask's lower bounds"

    @property
    def asked(self) -> str:
        """What it asks, for a description of the problem."""
        return f"within {self.mask}"

    @property
    def area(self) -> Boxes:
        return self.boxes

    @property
    def centre(self) -> Direction:
        """The middle of the box that asks for the most."""
        table = self.boxes.table
        return Boxes(table[[table[:, 4:].sum(axis=1).argmax()]]).centre

    def check(self, antenna: Antenna) -> None:
        self.mask.check(antenna, ())


class MaskTop(UpperBound):
    """A mask's upper bounds."""

    name, in_az_el = "mask", True

    def __init__(self, boxes: Boxes, mask: Mask) -> None:
        self._boxes, self._mask, self.asked = boxes, mask, f"within {mask}"
        self.lowest_db, self.highest_db = boxes.lowest_db, boxes.highest_db

    def area(self, antenna: Antenna, scale: float) -> Boxes:
        return self._boxes

    def check(self, antenna: Antenna, wanted: Sequence[Target]) -> None:
        in_sky = (each for each in wanted if isinstance(each, SkyTarget))
        self._mask.check(antenna, [each for each in in_sky if not isinstance(each, MaskFloor)])


def _check_order(
    lower: Boxes, lower_names: list[str], upper: Boxes, upper_names: list[str]
) -> None:
    """Bounds are straight along the azimuth, so two cross at an end of their overlap."""
    doubtful = overlapping(lower.table, upper.table)
    doubtful &= lower.table[:, 4:].max(axis=1)[:, None] > upper.table[:, 4:].min(axis=1)
    for first in np.flatnonzero(doubtful.any(axis=1)):
        second = np.flatnonzero(doubtful[first])
        a, b = lower.table[[first]], upper.table[second]
        for az in (np.maximum(a[:, 0], b[:, 0]), np.minimum(a[:, 1], b[:, 1])):
            low, high = (
                at_from + (at_to - at_from) * (az - az_from) / (az_to - az_from + 1e-12)
                for az_from, az_to, _, _, at_from, at_to in (a.T, b.T)
            )
            if len(crossed := np.flatnonzero(low > high + 1e-6)):
                k = crossed[0]
                raise InputError(
                    f"{lower_names[first]} asks for at least {low[k]:.4g} dB at azimuth "
                    f"{az[k]:g}, and {upper_names[second[k]]} for at most {high[k]:.4g}; leave a "
                    "gap between them, in which the pattern can fall"
                )


def _columns(
    az: ArrayLike, el: ArrayLike | None, *bounds: ArrayLike | None
) -> tuple[Floats, Floats | None, Floats, Floats]:
    try:
        azimuths, elevations = np.array(az, float), None
        if el is None:
            azimuths = azimuths.reshape(azimuths.size if azimuths.ndim < 2 else -2)
        else:
            pairs = np.broadcast_arrays(np.atleast_2d(azimuths), np.array(el, float))
            azimuths, elevations = (np.array(each).reshape(len(each), 2) for each in pairs)
        lower, upper = (np.broadcast_to(np.array(db, float), len(azimuths)) for db in bounds)
    except (TypeError, ValueError):
        raise InputError(
            "a mask takes a pair of azimuths and a pair of elevations for each box, or azimuths "
            "alone for a profile, and as many bounds in dB"
        ) from None
    if len(azimuths) > MAX_ROWS:
        raise TooLargeError(
            f"the mask has {len(azimuths):,} rows, and the limit is {MAX_ROWS:,}; thin them out"
        )
    if not len(azimuths):
        raise InputError("the mask has no rows; give it a bound")
    lower = np.where(lower == -np.inf, np.nan, lower)
    upper = np.where(upper == np.inf, np.nan, upper)
    return frozen(azimuths), elevations, frozen(lower), frozen(upper)

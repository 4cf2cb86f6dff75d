"""Where the elements are."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from qbeam.antenna.frequency import SPEED_OF_LIGHT, hertz_of
from qbeam.antenna.geometry.lattice import Lattice, find_lattice, grid_lattice
from qbeam.support.arrays import Floats, Integers, frozen
from qbeam.support.checks import positive, whole
from qbeam.support.errors import InputError, TooLargeError
from qbeam.support.memory import require_memory

MAX_ELEMENTS = 2**24
MAX_DIAMETER = 1e6
MIN_DISTANCE = 1e-6
# A search ignores position errors this small, in wavelengths: they are 2° of phase at most.
_SNAP_TOLERANCE = 6e-3
_FEWEST_SNAPPED = 1024
# Position errors of this many wavelengths lower a grating lobe by about 1 dB at most.
_ROUGH_TOLERANCE = 0.04
_BYTES_PER_ELEMENT = 100
_THINNEST = 1e-3  # of its length: a thinner array is a line


class Array:
    """Element positions in wavelengths.

    Parameters
    ----------
    positions : (n, 2) or (n, 3) array_like
        x, y and optionally z of each element, in wavelengths. Their order is kept.
    frequency : float or str, optional
        In hertz, or such as "28GHz". It fixes the wavelength for exports, sweeps and bands.
    """

    may_share_positions = False

    def __init__(self, positions: ArrayLike, *, frequency: str | float | None = None) -> None:
        self._place(_as_points(positions), frequency)
        if not self.may_share_positions:
            _refuse_duplicates(self.positions)

    def _place(self, points: Floats, frequency: str | float | None) -> None:
        self.positions: Floats = frozen(points)
        self.frequency = hertz_of(frequency)
        self.grid_size: tuple[int, int, float, float] | None = None
        if (span := np.ptp(points, axis=0).max()) > MAX_DIAMETER:
            raise TooLargeError(
                f"the array spans {span:.3g} wavelengths, and the limit is {MAX_DIAMETER:,.0f}; "
                "check the units of its spacing or positions"
            )

    @classmethod
    def grid(
        cls,
        nx: int,
        ny: int,
        spacing: float | tuple[float, float] = 0.5,
        *,
        frequency: str | float | None = None,
    ) -> Array:
        """A grid centred on the origin, with element ``ix * ny + iy`` at the ix-th x and iy-th y.

        `spacing` is in wavelengths: one pitch, or those along x and y.
        """
        nx, ny = whole("the array's size along x", nx), whole("the array's size along y", ny)
        _check_count(nx * ny)
        pitches = list(spacing) if isinstance(spacing, tuple | list | np.ndarray) else [spacing] * 2
        if len(pitches) != 2:
            raise InputError(f"spacing must be one number or two, not {len(pitches)}")
        dx, dy = (positive("spacing", pitch) for pitch in pitches)
        if min(dx, dy) < MIN_DISTANCE or max(dx, dy) > MAX_DIAMETER:
            raise InputError(
                f"spacing must be from {MIN_DISTANCE:g} to {MAX_DIAMETER:g} wavelengths; "
                "check its units"
            )
        require_memory(_BYTES_PER_ELEMENT * nx * ny, "such a grid", "use a smaller one")
        ix, iy = np.divmod(np.arange(nx * ny), ny)
        x, y = (ix - (nx - 1) / 2) * dx, (iy - (ny - 1) / 2) * dy
        array = cls.__new__(cls)  # A grid has no duplicates, and the search for them is slow.
        array._place(np.column_stack([x, y, np.zeros_like(x)]), frequency)
        array.grid_size = (nx, ny, dx, dy)
        return array

    def at(self, frequency: float) -> Self:
        """The same hardware at another frequency."""
        assert self.frequency is not None
        scale = frequency / self.frequency
        other = object.__new__(type(self))
        other._place(self.positions * scale, frequency)
        if self.grid_size:
            nx, ny, dx, dy = self.grid_size
            other.grid_size = (nx, ny, dx * scale, dy * scale)
        lattice = self.lattice
        other.lattice = lattice and replace(lattice, basis=lattice.basis * scale)
        return other

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        if self.grid_size:
            return "Array.grid({}, {}, spacing=({:g}, {:g}))".format(*self.grid_size)
        return f"<Array of {len(self):,} elements>"

    @property
    def description(self) -> str:
        """Such as "32x32 grid" or "120 elements", for a title."""
        if self.grid_size:
            return "{}x{} grid".format(*self.grid_size)
        return f"{len(self):,} element{'s' * (len(self) > 1)}"

    @property
    def wavelength(self) -> float | None:
        """In metres, if the array has a frequency."""
        return None if self.frequency is None else SPEED_OF_LIGHT / self.frequency

    @cached_property
    def _corners(self) -> Floats:
        # Along the long axis of an n × 3 array, NumPy reduces ten times as slowly.
        return np.array([(each.min(), each.max()) for each in self.positions.T]).T

    @property
    def centre(self) -> Floats:
        return self._corners.mean(axis=0)

    @cached_property
    def offsets(self) -> Floats:
        """The positions relative to the centre of their bounding box.

        No power depends on the origin, and phases computed from these keep their precision.
        """
        return self.positions - self.centre

    @cached_property
    def diameter(self) -> float:
        """An upper bound on the distance between two elements."""
        return 2 * math.sqrt(np.einsum("ij,ij->i", self.offsets, self.offsets).max())

    @cached_property
    def planar(self) -> bool:
        """Whether all elements have the same z."""
        return bool(sides_of(self)[2] < 1e-9)

    @cached_property
    def aperture(self) -> float:
        """The array's longest side in wavelengths, with half a pitch beyond each end."""
        if self.grid_size:
            nx, ny, dx, dy = self.grid_size
            return max(nx * dx * (nx > 1), ny * dy * (ny > 1))
        sides = np.sort(sides_of(self))
        per_side = len(self) if sides[1] < 1e-3 * sides[2] else math.sqrt(len(self))
        return float(sides[2] * per_side / max(1, per_side - 1))

    @property
    def typical_spacing(self) -> float:
        """Roughly the side of the square that each element has to itself."""
        if self.lattice:
            return math.sqrt(abs(np.linalg.det(self.lattice.basis)))
        return self.aperture / math.sqrt(len(self))

    @cached_property
    def order(self) -> Integers:
        """The elements' numbers, sorted so that any run of them is a compact patch."""
        return neighbour_order(self.offsets)

    @property
    def snapped(self) -> Array:
        """This array with its elements moved onto a lattice, on which a search can use FFTs.

        That is done for over 1,024 elements that are all within 0.006 wavelengths of one, as after
        a file has rounded them. Any other array is returned as it is.
        """
        return self if self._on_lattice is None else self._on_lattice

    @cached_property
    def _on_lattice(self) -> Array | None:
        if self.lattice or len(self) <= _FEWEST_SNAPPED:
            return None
        if (lattice := find_lattice(self.offsets, _SNAP_TOLERANCE)) is None:
            return None
        places = np.column_stack(lattice.indices()) @ lattice.basis
        points = np.pad(places - places.mean(axis=0), ((0, 0), (0, 1)))
        twin = Array.__new__(Array)
        twin._place(points + self.positions.mean(axis=0), self.frequency)
        twin.lattice = lattice
        return twin

    @cached_property
    def lattice(self) -> Lattice | None:
        """The plane lattice that all elements are on exactly, if there is one."""
        return grid_lattice(*self.grid_size) if self.grid_size else find_lattice(self.offsets)

    @cached_property
    def rough_lattice(self) -> Lattice | None:
        """The lattice that sets the grating lobes, even if the positions are rounded or shared."""
        if lattice := self.snapped.lattice:
            return lattice
        return find_lattice(np.unique(self.offsets, axis=0), _ROUGH_TOLERANCE)


def sides_of(array: Array) -> Floats:
    """The lengths of the array's bounding box along x, y and z."""
    return array._corners[1] - array._corners[0]


def lengths_of(array: Array, amplitudes: Floats | None = None) -> Floats:
    """The array's principal axes as columns, each as long as a uniform aperture of that spread.

    A change of direction times this matrix is in units of the distance to a beam's first null.
    """
    spread = np.cov(array.offsets.T, aweights=amplitudes, bias=True)
    variances, axes = np.linalg.eigh(spread)
    return axes * np.sqrt(12 * np.maximum(variances, 0))


def line_of(array: Array) -> Floats | None:
    """For elements on a line: unit vectors along it, along its normal nearest +z, and across."""
    if len(array) < 2 or (array.grid_size and min(array.grid_size[:2]) > 1):
        return None
    axes = lengths_of(array).T
    _, breadth, length = np.linalg.norm(axes, axis=1)
    if breadth > _THINNEST * length:
        return None
    along = axes[2] / length * np.sign(axes[2, np.abs(axes[2]).argmax()])
    normal = np.eye(3)[0 if abs(along[2]) > 0.999 else 2]
    normal = normal - (normal @ along) * along
    normal /= np.linalg.norm(normal)
    return np.array([along, normal, np.cross(normal, along)])


def first_null(array: Array) -> float:
    """The angle from a uniform aperture's peak to its first null, to four digits."""
    return float(f"{math.degrees(math.asin(1 / max(1, array.aperture))):.4g}")


def neighbour_order(points: Floats) -> Integers:
    """The points' indices, sorted so that any run of them is compact: a k-d tree's leaves."""
    from scipy.spatial import cKDTree

    return cKDTree(points).indices.copy()


def _check_count(count: int) -> None:
    if count > MAX_ELEMENTS:
        raise TooLargeError(
            f"the array has {count:,} elements, and the limit is {MAX_ELEMENTS:,}; "
            "use a smaller one"
        )


def _as_points(positions: ArrayLike) -> Floats:
    try:
        points = np.array(positions, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError("positions must be rows of two or three numbers") from error
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise InputError(f"positions must have the shape (n, 2) or (n, 3), not {points.shape}")
    _check_count(len(points))
    if len(broken := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(f"the position of element {broken[0]} is NaN or infinite; correct it")
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _refuse_duplicates(points: Floats) -> None:
    from scipy.spatial import KDTree

    # Find exact duplicates by sorting, as many of them would make the tree search quadratic.
    order = np.lexsort(points.T)
    same = np.flatnonzero(~np.diff(points[order], axis=0).any(axis=1))
    if len(same):
        pair = order[same[0] : same[0] + 2]
    else:
        distances, nearest = KDTree(points).query(points, 2, distance_upper_bound=MIN_DISTANCE)
        if not len(close := np.flatnonzero(np.isfinite(distances[:, 1]))):
            return
        pair = nearest[close[0]]
    raise InputError(f"elements {min(pair)} and {max(pair)} have duplicate positions; remove one")

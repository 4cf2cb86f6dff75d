"""What the cells of a lit surface receive from its illumination."""

from typing import NamedTuple

import numpy as np

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.geometry.lattice import find_lattice
from qbeam.antenna.hardware.illumination import Feed, PlaneWave
from qbeam.antenna.radiation.radiator import Radiator
from qbeam.support.arrays import Complexes, Floats, Numbers

_DARK = 1e-12  # of a pattern's peak. A cell receives at least this, so that its state still counts.
_ROUGHLY_ON_LATTICE = 0.02  # wavelengths


class Reception(NamedTuple):
    """The illumination at each cell.

    Attributes
    ----------
    field
        The wave itself. Its |field|² is the power on a square wavelength across its ray.
    pattern
        The cell's own field toward the source, in the source's polarisation.
    cosines
        Of the ray's angle from the normal, on whichever side.
    """

    field: Complexes
    pattern: Numbers
    cosines: Floats

    @property
    def waves(self) -> Complexes:
        """What each cell receives: with coupling, the waves b₀ out of matched ports."""
        return self.field * self.pattern

    @property
    def grazes(self) -> bool:
        """Whether the wave runs along the surface, so that nothing falls on it."""
        return bool(self.cosines.max() < _DARK)

    @property
    def flux(self) -> float:
        """The power that falls on the surface, over a cell's area."""
        return float(np.abs(self.field) ** 2 @ self.cosines)


def reception(radiator: Radiator, source: PlaneWave | Feed, *, mirrored: bool) -> Reception:
    """By reciprocity, each cell receives as it radiates toward the source.

    The back of a transmitting cell has the pattern of its front, `mirrored`. The source has the one
    polarisation that the cells receive most of.
    """
    positions = radiator.array.positions
    field, rays = source.field(positions), source.rays(positions)
    if mirrored:
        rays = rays * [1, 1, -1]
    patterns = radiator.element_fields(rays)
    if len(patterns) == 1:
        taken = patterns[0]
    else:
        lit = patterns * np.abs(field)
        polarisation = np.linalg.eigh(lit @ lit.conj().T)[1][:, -1]
        # Only the part across a ray can travel along it, and the source gives that its full power.
        across = np.sqrt(np.maximum(1 - np.abs(rays @ polarisation) ** 2, _DARK))
        taken = polarisation.conj() @ patterns / across
        taken = taken * np.exp(-1j * np.angle(taken @ np.abs(field) ** 2))
    return Reception(
        field, np.where(np.abs(taken) ** 2 > _DARK, taken, _DARK**0.5), abs(rays[:, 2])
    )


def cell_area(array: Array) -> float:
    """In square wavelengths: a lattice's cell, or else an even share of the outline."""
    flat = array.offsets * [1, 1, 0]
    if lattice := array.lattice or find_lattice(flat, _ROUGHLY_ON_LATTICE):
        return abs(float(np.linalg.det(lattice.basis)))
    from scipy.spatial import ConvexHull, QhullError

    try:
        hull = ConvexHull(flat[:, :2])
    except QhullError:  # The elements are on one line.
        return (max(array.aperture, 0.5) / len(array)) ** 2
    # The outline runs half a cell outside the hull: n·s² = area + perimeter·s / 2 + s².
    return float(np.roots([len(array) - 1, -hull.area / 2, -hull.volume]).max() ** 2)

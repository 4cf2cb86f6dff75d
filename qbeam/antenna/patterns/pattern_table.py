"""Interpolating embedded patterns between the directions that they were sampled in."""

import math

import numpy as np
from scipy import sparse

from qbeam.antenna.geometry.directions import single_waves
from qbeam.antenna.patterns.sphere import SphereGrid
from qbeam.support.arrays import Complexes, Floats, Integers, powers

_TAPS = 4
_MOST_FITTED_STEPS = 2000


class PatternTable:
    """An array's embedded patterns, prepared for interpolation toward any direction.

    A pattern's phase turns quickly from sample to sample if it refers to a point far from where
    the element radiates. So each is referred to its phase centre, the point about which its phase
    varies least. To get the given field back, multiply by exp(+j 2π shift·u).

    Parameters
    ----------
    sphere
        The sampled directions.
    fields : (n, θ, φ, 2)
        Eθ and Eφ of each element.

    Attributes
    ----------
    shifts : (n, 3)
        From each element's position to its phase centre, in wavelengths.
    table : (θ·φ, 2, n)
        The fields about the phase centres, scaled so that the strongest element's peak power is 1.
    solid_angle
        The elements' mean power pattern on that scale, integrated over the sphere.
    half_space
        Whether nothing radiates behind z = 0.
    rows
        How many of the first values of θ are used: with `half_space`, those up to 90°.
    """

    def __init__(self, sphere: SphereGrid, fields: Complexes) -> None:
        self.sphere, count = sphere, len(fields)
        self.table = np.moveaxis(fields.reshape(count, -1, 2), 0, -1).copy()
        self.table /= np.abs(self.table).max()
        power = powers(self.table.transpose(0, 2, 1))
        peak, mean = float(power.max()), power.mean(axis=1).reshape(sphere.areas.shape)
        self.solid_angle = float(np.sum(mean * sphere.areas)) / peak
        self.half_space = sphere.is_dark_behind(mean, peak)
        self.rows = sphere.front_rows if self.half_space else len(mean)
        directions = sphere.directions.reshape(-1, 3)
        self.shifts = phase_centres(self.table, directions, len(sphere.phi))
        self.table *= single_waves(-self.shifts, directions)[:, None] / peak**0.5

    def taps(self, directions: Floats) -> tuple[Integers, Floats]:
        """The bicubic interpolation toward M unit vectors, as two arrays of the shape (M, 16).

        They are the rows of `table` for the 4 × 4 samples around each direction, and the weight
        of each. Beyond the last θ that radiates, the weights are 0.
        """
        sphere = self.sphere
        theta, phi = sphere.angles_of(directions)
        count = len(sphere.phi)
        down, down_weights = _lagrange(sphere.theta[: self.rows], theta)
        around, around_weights = _lagrange(sphere.three_turns, phi)
        down_weights *= (theta <= (90 if self.half_space else sphere.theta[-1]) + 1e-3)[:, None]
        rows = down[:, :, None] * count + around[:, None, :] % count
        weights = down_weights[:, :, None] * around_weights[:, None, :]
        shape = len(theta), math.prod(rows.shape[1:])
        return rows.reshape(shape), weights.reshape(shape)

    def toward(self, directions: Floats) -> Complexes:
        """The fields about their phase centres toward M unit vectors, shaped (M, 2, n)."""
        rows, weights = self.taps(directions)
        starts = np.arange(len(rows) + 1) * rows.shape[1]
        shape = (len(rows), len(self.table))
        mix = sparse.csr_array((weights.astype(np.float32).ravel(), rows.ravel(), starts), shape)
        parts = self.table.reshape(len(self.table), -1).view(np.float32)
        return (mix @ parts).view(np.complex64).reshape(len(rows), *self.table.shape[1:])


def phase_centres(table: Complexes, directions: Floats, around: int) -> Floats:
    """Each element's phase centre, in wavelengths from the point that its phase refers to.

    `table` holds the fields toward `directions`, shaped (θ·φ, 2, n), with `around` values of φ. A
    source at r changes its phase by 2π r·Δu between neighbouring samples, and r is fitted to those
    changes by least squares, weighted by power. The samples are drawn at random, as a stride could
    fall in step with the grid.
    """
    some = np.random.default_rng(0).permutation(len(table) - around)[:_MOST_FITTED_STEPS]
    next_phi = some - some % around + (some + 1) % around
    here, there = np.tile(some, 2), np.concatenate([some + around, next_phi])
    steps = directions[there] - directions[here]
    turned = np.sum(table[here].conj() * table[there], axis=1).T
    weights, turns = np.abs(turned), np.angle(turned) / (2 * np.pi)
    normal = (weights @ (steps[:, :, None] * steps[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)
    return (np.linalg.pinv(normal, 1e-9) @ ((weights * turns) @ steps)[..., None])[..., 0]


def _lagrange(samples: Floats, places: Floats) -> tuple[Integers, Floats]:
    """Cubic interpolation at `places`: the indices of the four nearest `samples`, and weights."""
    count = min(_TAPS, len(samples))
    first = np.clip(np.searchsorted(samples, places) - count // 2, 0, len(samples) - count)
    indices = first[:, None] + np.arange(count)
    near, weights = samples[indices], np.ones(indices.shape)
    for own in range(count):
        for other in set(range(count)) - {own}:
            weights[:, own] *= (places - near[:, other]) / (near[:, own] - near[:, other])
    return indices, weights

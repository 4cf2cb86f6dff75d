"""Embedded patterns between their samples."""

import numpy as np
from scipy import sparse

from qbeam.antenna.embedded import EmbeddedArray
from qbeam.antenna.far_field import plane_waves
from qbeam.antenna.probes import powers
from qbeam.qubo.matrices import Matrix
from qbeam.support.arrays import Complexes, Floats, Integers

_TAPS = 4
_NOTHING_BEHIND = 1e-9


class PatternTable:
    """The patterns, made smooth enough to interpolate. The beams of a codebook share them."""

    def __init__(self, array: EmbeddedArray) -> None:
        sphere, fields = array.sphere, array.fields
        self.sphere, directions = sphere, sphere.directions
        fields = fields / np.abs(fields).max()
        power = powers(fields)
        peak, mean = float(power.max()), power.mean(axis=0)
        self.solid_angle = float(np.sum(mean * sphere.areas)) / peak
        self.half_space = bool((mean[sphere.theta > 90.001] <= _NOTHING_BEHIND * peak).all())
        self.rows = np.count_nonzero(sphere.theta <= 90.001) if self.half_space else len(mean)
        shifts = np.array([_phase_centre(each, directions) for each in fields])
        self.shifts = shifts
        centres = array.positions + shifts
        self.centres = centres - (centres.max(axis=0) + centres.min(axis=0)) / 2
        for each, shift in zip(fields, shifts, strict=True):
            each *= (np.exp(-2j * np.pi * (directions @ shift)) / peak**0.5)[..., None]
        self.table = np.ascontiguousarray(fields.transpose(1, 2, 3, 0)).reshape(mean.size, -1)
        self.total: Matrix | None = None

    def taps(self, directions: Floats) -> tuple[Integers, Floats]:
        """For each unit vector, the rows of `table` around it and their cubic weights."""
        sphere = self.sphere
        theta, phi = sphere.angles_of(directions)
        count = len(sphere.phi)
        down, down_weights = _lagrange(sphere.theta[: self.rows], theta)
        thrice = np.concatenate([sphere.phi - 360, sphere.phi, sphere.phi + 360])
        around, around_weights = _lagrange(thrice, phi)
        down_weights *= (theta <= (90 if self.half_space else sphere.theta[-1]) + 1e-3)[:, None]
        rows = down[:, :, None] * count + around[:, None, :] % count
        weights = down_weights[:, :, None] * around_weights[:, None, :]
        return rows.reshape(len(theta), -1), weights.reshape(len(theta), -1)

    def toward(self, directions: Floats) -> Complexes:
        """Fₙ(u)·exp(j 2π rₙ·u), shaped (M, 2, n)."""
        rows, weights = self.taps(directions)
        starts = np.arange(len(rows) + 1) * rows.shape[1]
        shape = (len(rows), len(self.table))
        mix = sparse.csr_array((weights.astype(np.float32).ravel(), rows.ravel(), starts), shape)
        smooth = (mix @ self.table.view(np.float32)).view(np.complex64).reshape(len(rows), 2, -1)
        return smooth * plane_waves(self.centres, directions)[:, None]


def _phase_centre(fields: Complexes, directions: Floats) -> Floats:
    """The shift whose plane wave best explains how the phase turns from sample to sample."""
    steps = [np.diff(directions, axis=axis).reshape(-1, 3) for axis in (0, 1)]
    turned = [np.vecdot(fields[:-1], fields[1:]), np.vecdot(fields[:, :-1], fields[:, 1:])]
    step, turn = np.concatenate(steps), np.concatenate([each.ravel() for each in turned])
    weighted = step.T * np.abs(turn)
    return np.linalg.lstsq(weighted @ step, weighted @ np.angle(turn) / (2 * np.pi), rcond=1e-9)[0]


def _lagrange(samples: Floats, places: Floats) -> tuple[Integers, Floats]:
    """The indices of the four `samples` around each place, and their weights."""
    count = min(_TAPS, len(samples))
    first = np.clip(np.searchsorted(samples, places) - count // 2, 0, len(samples) - count)
    indices = first[:, None] + np.arange(count)
    near, weights = samples[indices], np.ones(indices.shape)
    for own in range(count):
        for other in set(range(count)) - {own}:
            weights[:, own] *= (places - near[:, other]) / (near[:, own] - near[:, other])
    return indices, weights

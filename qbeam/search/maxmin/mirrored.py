"""A recipe for a cover that two states cannot keep apart from its own mirror image.

Their field at −u is the conjugate of that at u, counted from the specular direction. So its phase
must be odd. The usual quadratic one is even, and leaves rings of nulls that no move can remove.
"""

from __future__ import annotations

import math

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.hardware.illumination import PlaneWave
from qbeam.spec.areas import Area
from qbeam.support.arrays import Complexes, Floats

_SAMPLES_PER_LOBE = 6
_WIDTHS, _DITHERS = (0.85, 1.25), (0.0, 0.6)
_MOST_SPREAD = 0.9  # of the aperture


class MirroredCover:
    """Real weights whose field is flat over an area and its image, with a cubic phase."""

    def __init__(self, antenna: Antenna, offsets: Floats) -> None:
        axes = np.linalg.eigh(offsets.T @ offsets)[1].T
        self._places = axes @ antenna.array.offsets[:, :2].T
        self._reaches = np.abs(offsets @ axes.T).max(axis=0)
        self._carrier = antenna.sites.gains * (antenna.values[0] - antenna.values[1])
        self._lattice = antenna.array.lattice

    @classmethod
    def of(cls, antenna: Antenna, area: Area) -> MirroredCover | None:
        """The recipe, if the area comes within a beamwidth of its image."""
        lit = antenna.illumination
        if len(antenna.values) != 2 or not (lit is None or isinstance(lit, PlaneWave)):
            return None
        specular = lit.axis * [-1, -1, 1] if lit else np.array([0.0, 0.0, 1.0])
        offsets = (np.vstack(area.edges(0.01)) - specular)[:, :2]
        near = np.hypot(*offsets.T).min() <= 1 / max(1, antenna.array.aperture)
        return cls(antenna, offsets) if near or area.holds(specular) else None

    def draw(self, rng: np.random.Generator) -> Complexes:
        """Weights of mean power 1."""
        along, across = (
            _airy(places, reach * rng.uniform(*_WIDTHS), rng.uniform(-_MOST_SPREAD, _MOST_SPREAD))
            for places, reach in zip(self._places, self._reaches, strict=True)
        )
        taper = along * across
        # Dither keeps the taper through the rounding. A chequered one radiates least.
        signs = rng.choice([-1, 1], len(taper))
        if self._lattice is not None:
            rows, columns = np.divmod(self._lattice.cells, self._lattice.shape[1])
            signs = np.where((rows + columns) % 2, -1, 1)
        dither = signs * rng.uniform(0, rng.uniform(*_DITHERS), len(taper))
        weights = (taper / np.abs(taper).max() + dither) * self._carrier
        return weights / np.sqrt(np.mean(np.abs(weights) ** 2))


def _airy(places: Floats, reach: float, spread: float) -> Floats:
    """Real weights on a line that fill the sines within ±`reach`, from `spread` of its length."""
    length = max(float(np.ptp(places)), 1e-9)
    count = math.ceil(_SAMPLES_PER_LOBE * (reach * length + 1))
    shares = (np.arange(count) + 0.5) / count
    knots = np.linspace(places.min(), places.max(), 2 * count)
    centre = knots.mean() + spread * length * (shares**2 / 3 - 0.5)
    profile = np.cos(2 * np.pi * reach * shares * (knots[:, None] - centre)).sum(axis=1)
    return np.interp(places, knots, profile)

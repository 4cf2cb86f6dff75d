"""The classic recipes for several beams, shaped beams and bands. They pick a search's basin."""

import math
from typing import NamedTuple

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import line_of
from qbeam.antenna.hardware.illumination import PlaneWave
from qbeam.spec.areas import Area
from qbeam.spec.region import SkyTarget, Target
from qbeam.spec.request import Request
from qbeam.spec.sampling import delays, matched
from qbeam.support.arrays import Complexes, Floats

_KNOTS = 64


class _Beam(NamedTuple):
    """Weights, and phases in turns that spread them, each with its two senses.

    `turned` are the `chirps` along the diagonals. `folds` spread the specular beam to both sides at
    once, if the area needs that.
    """

    weights: Complexes
    chirps: list[Floats]
    turned: list[Floats]
    folds: list[Floats]


class Recipes:
    """Random sums of a beam for each target, each spread over its area and the band."""

    def __init__(self, antenna: Antenna, request: Request) -> None:
        self._size = len(antenna.array)
        swing = antenna.sites.weights(np.arange(2)[:, None].repeat(self._size, 1), np.complex64)
        self._specular = np.exp(1j * np.angle(swing[1] - swing[0]))
        beams = [
            _over_band(beam, antenna, request, target)
            for target in request.wanted
            for beam in _beams(antenna, target)
        ]
        largest = max((np.abs(beam.weights).max() for beam in beams), default=0) or 1.0
        self._beams = [
            beam._replace(weights=(beam.weights / largest).astype(np.complex64)) for beam in beams
        ]

    def draw(self, rng: np.random.Generator, number: int, sweep: tuple[float, float]) -> Complexes:
        """The continuous weights of a run's start with this `number`. With no target, noise.

        Each chirp sweeps a share of its area or band from the range `sweep`, and the first start's
        all of it. Even starts curve the same way along each axis, like bowls; odd ones are saddles,
        of which every other lies along the diagonals.
        """
        if not self._beams:
            return np.exp(2j * np.pi * rng.random(self._size)).astype(np.complex64)
        total = np.zeros(self._size, np.complex64)
        for weights, chirps, turned, folds in self._beams:
            chirps = turned if number % 4 == 3 else chirps
            turns, sense = np.full(self._size, rng.random(), np.float32), rng.integers(2)
            if folds and number % 3 < 2:
                weights, chirps = np.abs(weights).max() * self._specular, []
                for senses in folds:
                    fold = senses[rng.integers(2)] * rng.uniform(*sweep)
                    weights *= np.cos(2 * np.pi * fold + np.pi / 4)
                turns[:] = 0
            for axis, senses in enumerate(chirps):
                share = rng.uniform(*sweep) if number else 1.0
                turns += share * senses[(sense + axis * number) % 2]
            turns *= 2 * np.pi
            total += weights * (np.cos(turns) + 1j * np.sin(turns))
        return total


def _beams(antenna: Antenna, target: Target) -> list[_Beam]:
    amplitude = 10 ** (target.level_db / 20)
    if not (isinstance(target, SkyTarget) and target.area):
        return [_Beam(amplitude * matched(target.probe(antenna)), [], [], [])]
    return [_spread_over(piece, antenna, amplitude) for piece in target.area.pieces()]


def _spread_over(area: Area, antenna: Antenna, amplitude: float) -> _Beam:
    """By the method of stationary phase, each part of the aperture lights a part of the area.

    That leaves no vortex in the area, which no later move could remove.
    """
    outline = area.rim(1 / (8 * max(antenna.array.aperture, 8)))
    demand = area.edge_bound(outline)
    centre = np.average(outline, 0, demand)
    across = (outline - centre)[:, :2]
    line = line_of(antenna.array)
    axes = np.linalg.eigh(across.T @ across)[1].T if line is None else line[:1, :2]
    # The mean of an outline lies inside the sphere, with the sines that are wanted.
    centre[2] = math.copysign(math.sqrt(max(0, 1 - float(centre[:2] @ centre[:2]))), centre[2])
    weights = amplitude * math.sqrt(demand.mean()) * matched(antenna.radiator.toward(centre[None]))
    chirps, folds = [], []
    for axis in axes:
        places, sines = antenna.array.offsets[:, :2] @ axis, across @ axis
        if (length := math.sqrt(12) * places.std()) > 1e-6:
            chirps.append(_chirp(places, length, sines, demand))
            if (image := _image_point(antenna, area, outline)) is not None:
                up, down = _chirp(places, length, np.abs((outline[:, :2] - image) @ axis), demand)
                folds.append(np.array([up - up.max(), down.min() - down]))
            # A beam that is spread over many beamwidths needs more of the drive.
            weights *= math.hypot(1, length * np.ptp(sines)) ** 0.5
    if len(chirps) < 2:
        return _Beam(weights, chirps, chirps, folds)
    turned = []
    for axis in np.array([[1, 1], [1, -1]]) @ axes / math.sqrt(2):
        places = antenna.array.offsets[:, :2] @ axis
        turned.append(_chirp(places, math.sqrt(12) * places.std(), across @ axis, demand))
    return _Beam(weights, chirps, turned, folds)


def _image_point(antenna: Antenna, area: Area, outline: Floats) -> Floats | None:
    """The sines about which two states mirror their far field, if they lie in or by the area.

    The field's phase must then be odd. A chirp's is even, and leaves rings of nulls for good.
    """
    lit = antenna.illumination
    if antenna.num_states != 2 or not (lit is None or isinstance(lit, PlaneWave)):
        return None
    specular = lit.axis * [-1, -1, 1] if lit else np.array([0.0, 0.0, 1.0])
    near = np.hypot(*(outline - specular)[:, :2].T).min() * antenna.array.aperture <= 1
    return specular[:2] if near or area.holds(specular) else None


def _chirp(places: Floats, length: float, sines: Floats, demand: Floats) -> Floats:
    """Phases whose slopes run through `sines`, dwelling on each by its `demand`: up, and down."""
    order, knots = np.argsort(sines), np.linspace(0, 1, _KNOTS)
    grid = sines.min() + knots * np.ptp(sines)
    dwell = np.interp(grid, sines[order], demand[order])
    so_far = np.cumsum(dwell) - dwell / 2
    slopes = np.interp(knots, (so_far - so_far[0]) / np.ptp(so_far), grid)
    # The corners of a square reach past its length along a diagonal.
    along = np.linspace(places.min(), places.max(), 4 * _KNOTS)
    shares = 0.5 + (along - places.mean()) / length
    phases = []
    for sense in (slopes, slopes[::-1]):
        slope = np.interp(shares, knots, sense) + (sense[-1] - sense[0]) * (
            shares - shares.clip(0, 1)
        )
        turns = -(np.cumsum(slope) - slope / 2) * (along[1] - along[0])
        phases.append(np.interp(places, along, turns))
    return np.array(phases, np.float32)


def _over_band(beam: _Beam, antenna: Antenna, request: Request, target: Target) -> _Beam:
    """The beam aimed at the band's middle, with a chirp along the delays."""
    if not (request.band and antenna.array.frequency):
        return beam
    low, high = np.array(request.band) / antenna.array.frequency
    paths = delays(antenna, target)
    paths -= (paths.max() + paths.min()) / 2
    chirp = ((high - low) * paths**2 / (2 * np.ptp(paths) or 1)).astype(np.float32)
    weights = beam.weights * np.exp(2j * np.pi * paths * ((low + high) / 2 - 1))
    senses = np.array([-chirp, chirp])
    return _Beam(weights, [*beam.chirps, senses], [*beam.turned, senses], beam.folds)

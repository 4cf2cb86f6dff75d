"""A request's bounds as probes, and the frequencies at which they hold."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.extent import line_of
from qbeam.antenna.radiation import sampling
from qbeam.antenna.radiation.probes import Probes, Rows
from qbeam.spec.areas import Area
from qbeam.spec.region import SkyTarget, Target
from qbeam.spec.request import Request
from qbeam.spec.targets import Channel
from qbeam.support.arrays import Complexes, Floats, Integers, powers

# Samples from a beam's peak to its first null: in the search of a band, in that of an area, and
# in the figures of both. With three, a cover dips 0.1 to 0.3 dB between its samples.
SEARCHED, COVERED, REPORTED = 3, 5, 12
_FEWEST_FREQUENCIES = 5
_MOST_SAMPLES = 9e6  # of a grid over the sky
_HIDDEN_RISE = 1.6  # No lobe peaks more than this over its highest sample.
_GRAZING_RISE, _SHORT_LIST = 0.06, 8
_STENCIL = np.mgrid[-1:2, -1:2].reshape(2, -1).T


class Bounded(NamedTuple):
    """Probes that each have a bound on their |E|², as a multiple of some level.

    Attributes
    ----------
    directions
        Their unit vectors; None in the near field.
    direct
        What each receives without the array.
    """

    probes: Probes
    bounds: Floats
    directions: Floats | None = None
    direct: Complexes | None = None

    def fields(self, weights: Complexes) -> Complexes:
        """E at each probe, shaped (M, P)."""
        fields = self.probes.fields(weights)
        return fields if self.direct is None else fields + self.direct


def affordable(antenna: Antenna, per_lobe: float) -> float:
    """So many samples from a peak to its null, or fewer on a huge array."""
    return max(SEARCHED, min(per_lobe, (_MOST_SAMPLES / len(antenna.array)) ** 0.5))


def sampled(antenna: Antenna, area: Area, per_lobe: float, *, upper: bool) -> list[Bounded]:
    """Probes over an area's inside and along its edges, `per_lobe` from a peak to its null."""
    radiator, found = antenna.radiator, []
    if area.enclosure:
        inside = Bounded(*radiator.over(*area.enclosure, per_lobe, area.bound, bright=upper))
        found += [inside] * bool(len(inside.bounds))
    # A pattern is steep where a ceiling starts, and where edges are all, they cost little.
    closer = upper or not found or line_of(antenna.array) is not None
    runs = area.edges(sampling.angular_step(antenna.array.aperture, per_lobe * (1 + closer)))
    if len(edge := np.vstack([np.zeros((0, 3)), *runs])):
        found.append(Bounded(radiator.toward(edge), area.edge_bound(edge), edge))
    return found


def lower_probes(
    antenna: Antenna, request: Request, scale: float, per_lobe: float
) -> list[tuple[Bounded, Integers]]:
    """All that is wanted at one frequency, with each probe's number in `request.wanted`.

    The bounds are without the targets' own `level_db`.
    """
    found: list[tuple[Bounded, Integers]] = []
    points = defaultdict(list)
    for number, target in enumerate(request.wanted):
        if isinstance(target, SkyTarget) and target.area:
            parts = sampled(antenna, target.area, per_lobe, upper=False)
            found += [(part, np.full(len(part.bounds), number)) for part in parts]
        else:
            points[isinstance(target, SkyTarget), isinstance(target, Channel)].append(number)
    for numbers in points.values():
        targets = [request.wanted[number] for number in numbers]
        found.append((_centres(antenna, targets, scale), np.array(numbers)))
    return found


def _centres(antenna: Antenna, targets: list[Target], scale: float) -> Bounded:
    """The centres of targets of one kind."""
    ones = np.ones(len(targets))
    if axes := [each.centre.axis for each in targets if isinstance(each, SkyTarget)]:
        return Bounded(antenna.radiator.toward(np.array(axes)), ones, np.array(axes))
    sampling.check_sample_count(len(targets), 80 * len(antenna.array))
    rows = np.concatenate([rows_of(each.probe(antenna, scale)) for each in targets])
    direct = [[each.direct] for each in targets if isinstance(each, Channel)]
    return Bounded(Rows(antenna.array, rows), ones, None, np.array(direct) if direct else None)


class UpperProbes:
    """Probes over an area with upper bounds, at one frequency."""

    def __init__(self, antenna: Antenna, area: Area, per_lobe: float) -> None:
        self._radiator, self._area = antenna.radiator, area
        per_lobe = affordable(antenna, per_lobe) if area.enclosure else per_lobe
        self._step = sampling.angular_step(antenna.array.aperture, per_lobe)
        self.parts = sampled(antenna, area, per_lobe, upper=True)

    def _directions(self, numbers: Integers) -> Floats:
        """The unit vectors of some probes, which are numbered through all parts."""
        found, first = np.zeros((len(numbers), 3)), 0
        for part in self.parts:
            assert part.directions is not None
            own = (first <= numbers) & (numbers < first + len(part.bounds))
            found[own] = part.directions[numbers[own] - first]
            first += len(part.bounds)
        return found / np.sqrt(np.vecdot(found, found))[:, None]

    def ratios(self, weights: Complexes) -> Floats:
        """|E|² over its bound, for every probe."""
        parts = (powers(part.fields(weights)) / part.bounds for part in self.parts)
        return np.concatenate([np.zeros(0, np.float32), *parts])

    def highest(
        self, weights: Complexes, ratios: Floats, candidates: int, zooms: int
    ) -> tuple[float, Floats]:
        """The highest ratio and its unit vector, found by zooming in on the highest `ratios`."""
        if not len(ratios):
            return 0.0, np.zeros(3)
        top = np.flatnonzero(ratios >= ratios.max() / _HIDDEN_RISE)
        top = top[np.argsort(-ratios[top])[: _SHORT_LIST * candidates]]
        places, levels = self._directions(top), ratios[top].astype(float)
        # The horizon cuts lobes off on their slopes, where a sample misses more than at a peak.
        grazing = places[:, 2] ** 2 < 2 * self._step
        leaders = np.argsort(-levels * (1 + _GRAZING_RISE * grazing))[:candidates]
        places, levels, each = places[leaders], levels[leaders], np.arange(len(leaders))
        for zoom in range(zooms if self._area.enclosure else 0):
            trials = _around(places, _STENCIL * self._step * 0.45 ** (zoom + 1))
            found = self._radiator.intensity(weights, trials) / self._area.bound(trials)
            best = np.nan_to_num(found).argmax(axis=1)
            rose = found[each, best] > levels
            places[rose], levels[rose] = trials[each, best][rose], found[each, best][rose]
        return float(levels.max()), places[levels.argmax()]


def _around(directions: Floats, offsets: Floats) -> Floats:
    """Each unit vector moved by each pair of small angles, the first along its meridian."""
    theta = np.arccos(np.clip(directions[:, 2:], -1, 1))
    phi = np.arctan2(directions[:, 1:2], directions[:, :1])
    # Toward the horizon a flat array's lobes stretch along the meridian.
    polar = theta + offsets[:, 0] / np.maximum(np.abs(np.cos(theta)), 0.3)
    polar = np.where(theta <= np.pi / 2, np.minimum(polar, np.pi / 2), polar)
    outward, sideways = np.sin(polar), offsets[:, 1]
    x, y = (
        outward * np.cos(phi) - sideways * np.sin(phi),
        outward * np.sin(phi) + sideways * np.cos(phi),
    )
    moved = np.stack([x, y, np.cos(polar)], axis=-1)
    return moved / np.linalg.norm(moved, axis=-1, keepdims=True)


def rows_of(probes: Probes) -> Complexes:
    """Every coefficient of a few probes, shaped (M, P, n)."""
    if isinstance(probes, Rows):
        return probes.rows
    return np.array(
        [probes.adjoint(unit[:, None]).conj() for unit in np.eye(len(probes), dtype=complex)]
    )[:, None]


def matched(probe: Probes) -> Complexes:
    """The weights that are best for one probe, scaled to give it a field of 1."""
    rows = rows_of(probe)[0]
    if len(rows) > 1:  # Take the strongest polarisation.
        rows = np.linalg.eigh(rows @ rows.conj().T)[1][:, -1:].conj().T @ rows
    return rows[0].conj() / max(np.vdot(rows[0], rows[0]).real, 1e-300)


def delays(antenna: Antenna, target: Target) -> Floats:
    """The length of each element's path to a target, in wavelengths, from the source onward."""
    lit = antenna.illumination
    return target.paths(antenna) + (lit.paths(antenna.array.positions) if lit else 0)


def frequency_scales(antenna: Antenna, request: Request, per_lobe: float) -> Floats:
    """Frequencies that sample the band, as multiples of the array's own."""
    if request.band is None:
        return np.ones(1)
    array = antenna.array
    assert array.frequency is not None
    low, high = np.array(request.band) / array.frequency
    spread = max((float(np.ptp(delays(antenna, each))) for each in request.wanted), default=0.0)
    for target in request.sky_targets:
        width = np.hypot(*(target.outline(0.05) - target.centre.axis)[:, :2].T).max()
        spread = max(spread, np.ptp(delays(antenna, target)) + width * array.diameter)
    if request.diffuse or request.mask:
        spread = max(spread, array.aperture)
    if request.objective == "gain":  # The total power changes as lobes cross the horizon.
        spread = max(spread, array.aperture / 3)
    fewest = _FEWEST_FREQUENCIES * (2 if antenna.states_are_swept else 1)
    count = max(fewest, math.ceil(SEARCHED * spread * (high - low)) + 2)
    sampling.check_sample_count(count, 100 * len(array))
    return np.linspace(low, high, round((count - 1) * per_lobe / SEARCHED) + 1)


def at_scale(antenna: Antenna, scale: float) -> Antenna:
    """The antenna at a multiple of its frequency."""
    return antenna.at(scale * (antenna.array.frequency or 1))

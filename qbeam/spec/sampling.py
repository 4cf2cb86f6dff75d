"""Targets and bounds as probes, and the pattern's extremes between those samples."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import line_of
from qbeam.antenna.radiation import sampling
from qbeam.antenna.radiation.probes import Probes, Rows
from qbeam.spec.areas import Area
from qbeam.spec.peaks import moved_in_az_el, moved_in_theta_phi, square_stencil, zoom_in
from qbeam.spec.region import SkyTarget, Target
from qbeam.spec.targets import Channel
from qbeam.support.arrays import Complexes, Floats, Integers, powers

# Samples from a beam's peak to its first null: in the search of a band, in that of an area, and
# in the figures of both. With three, a cover dips 0.1 to 0.3 dB between its samples.
SEARCHED, COVERED, REPORTED = 3, 5, 12
_MOST_SAMPLES = 9e6  # of a grid over the sky
_HIDDEN_RISE = 1.6  # No lobe peaks more than this over its highest sample.
_GRAZING_RISE = 0.06  # By this share, a lobe at the horizon may peak higher than others.
_SHORT_LIST = 8  # samples that are looked at, for each that is refined
_WEAKEST_CANDIDATES, _SMOOTH_ZOOMS, _NULL_ZOOMS = 48, 2, 10
_SMOOTH = 0.3  # of an area's median: a sample over this is beside no null
_SHRINK = 0.45
_STENCIL = _SHRINK * square_stencil(1)  # in steps between the samples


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


def at_scale(antenna: Antenna, scale: float) -> Antenna:
    """The antenna at a multiple of its frequency."""
    return antenna.at(scale * (antenna.array.frequency or 1))


def affordable(antenna: Antenna, per_lobe: float) -> float:
    """`per_lobe` samples from a peak to its null, or fewer if the sky's grid would be huge."""
    return min(per_lobe, max(SEARCHED, (_MOST_SAMPLES / len(antenna.array)) ** 0.5))


def sampled(antenna: Antenna, area: Area, per_lobe: float, *, upper: bool) -> list[Bounded]:
    """Probes over an area's inside and along its edges, `per_lobe` from a peak to its null."""
    radiator, found = antenna.radiator, []
    if area.enclosure:
        inside = Bounded(*radiator.over(*area.enclosure, per_lobe, area.bound, upper=upper))
        found += [inside] * bool(len(inside.bounds))
    # Edges get twice the samples where the pattern is steep, and where there are few others.
    closer = upper or not found or line_of(antenna.array) is not None
    step = sampling.angular_step(antenna.array.aperture, per_lobe * (1 + closer))
    if len(edge := area.rim(step)):
        found.append(Bounded(radiator.toward(edge), area.edge_bound(edge), edge))
    return found


def lower_probes(
    antenna: Antenna, wanted: Sequence[Target], scale: float, per_lobe: float
) -> list[tuple[Bounded, Integers]]:
    """All that is wanted at one frequency, with each probe's number in `wanted`.

    The bounds are without the targets' own `level_db`.
    """
    found: list[tuple[Bounded, Integers]] = []
    for number, target in enumerate(wanted):
        if target.area:
            parts = sampled(antenna, target.area, per_lobe, upper=False)
            found += [(part, np.full(len(part.bounds), number)) for part in parts]
    points = np.flatnonzero([not target.area for target in wanted])
    centres = at_centres(antenna, [wanted[k] for k in points.tolist()], scale)
    return found + [(part, points[numbers]) for part, numbers in centres]


def at_centres(
    antenna: Antenna, targets: Sequence[Target], scale: float, bound_db: float = 0.0
) -> Iterator[tuple[Bounded, Integers]]:
    """A probe at the centre of each target: a set for each kind, with their places in `targets`."""
    kinds = defaultdict(list)
    for number, target in enumerate(targets):
        kinds[SkyTarget if isinstance(target, SkyTarget) else type(target)].append(number)
    for numbers in map(np.array, kinds.values()):
        own, bounds = [targets[k] for k in numbers], np.full(len(numbers), 10 ** (bound_db / 10))
        if len(axes := np.array([each.centre.axis for each in own if isinstance(each, SkyTarget)])):
            yield Bounded(antenna.radiator.toward(axes), bounds, axes), numbers
            continue
        sampling.check_sample_count(len(own), 80 * len(antenna.array))
        rows = Rows(antenna.array, np.concatenate([rows_of(t.probe(antenna, scale)) for t in own]))
        direct = [[each.direct] for each in own if isinstance(each, Channel)]
        yield Bounded(rows, bounds, None, np.array(direct) if direct else None), numbers


def rows_of(probes: Probes) -> Complexes:
    """Every coefficient of a few probes, shaped (M, P, n)."""
    if isinstance(probes, Rows):
        return probes.rows
    units = np.eye(len(probes), dtype=complex)
    return np.array([probes.adjoint(unit[:, None]).conj() for unit in units])[:, None]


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


class UpperProbes:
    """Probes with upper bounds at one frequency: over an area of the sky, or at given points."""

    def __init__(self, antenna: Antenna, where: Area | list[Bounded], per_lobe: float) -> None:
        self._radiator, self._area = antenna.radiator, where if isinstance(where, Area) else None
        if self._area and self._area.enclosure:
            per_lobe = affordable(antenna, per_lobe)
        self._step = sampling.angular_step(antenna.array.aperture, per_lobe)
        self.parts = (
            sampled(antenna, where, per_lobe, upper=True) if isinstance(where, Area) else where
        )

    def _directions(self, numbers: Integers) -> Floats:
        """The unit vectors of some probes, numbered through all parts; NaN where there is none."""
        found, first = np.full((len(numbers), 3), np.nan), 0
        for part in self.parts:
            own = (first <= numbers) & (numbers < first + len(part.bounds))
            if part.directions is not None:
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
        """The highest ratio and its unit vector, found by zooming in on the highest `ratios`.

        Of given points it is the highest, whose vector is NaN if it has no direction.
        """
        if not len(ratios):
            return 0.0, np.zeros(3)
        if self._area is None:
            return float(ratios.max()), self._directions(ratios.argmax(0, keepdims=True))[0]
        top = _short_list(ratios, candidates)
        # A search also holds down samples just past the horizon. Here they count at the horizon.
        if len(past := top[self._directions(top)[:, 2] == 0]):
            ratios, horizon = ratios.copy(), self._directions(past)
            found = self._radiator.intensity(weights, horizon) / self._area.bound(horizon)
            ratios[past] = np.where(np.isnan(found), ratios[past], found)
            top = _short_list(ratios, candidates)
        places, levels = self._directions(top), ratios[top].astype(float)
        # The horizon cuts lobes off on their slopes, where a sample misses more than at a peak.
        grazing = places[:, 2] ** 2 < 2 * self._step
        leaders = np.argsort(-levels * (1 + _GRAZING_RISE * grazing))[:candidates]
        places, levels, area = places[leaders], levels[leaders], self._area

        def ratio(trials: Floats) -> Floats:
            return self._radiator.intensity(weights, trials) / area.bound(trials)

        if area.enclosure:
            places, levels = zoom_in(
                ratio,
                places,
                moved_in_theta_phi,
                _STENCIL * self._step,
                shrink=_SHRINK,
                zooms=zooms,
                levels=levels,
            )
        return float(levels.max()), places[levels.argmax()]


def weakest_in(
    antenna: Antenna, area: Area, weights: Complexes, ratios: Floats, places: Floats, step: float
) -> tuple[float, Floats]:
    """The least |E|² over an area's lower bound, and its unit vector.

    It is found by zooming in on the least `ratios`, which were sampled at the unit vectors
    `places`, `step` radians apart.
    """
    leaders = np.argsort(ratios)[:_WEAKEST_CANDIDATES]
    is_smooth = ratios[leaders[0]] > _SMOOTH * np.median(ratios)

    def depth(trials: Floats) -> Floats:
        return -antenna.radiator.intensity(weights, trials) / area.bound(trials)

    zooms = _SMOOTH_ZOOMS if is_smooth else _NULL_ZOOMS
    places, depths = zoom_in(
        depth,
        places[leaders],
        moved_in_az_el,
        _STENCIL * step,
        shrink=_SHRINK,
        zooms=zooms,
        levels=-ratios[leaders],
    )
    return float(-depths.max()), places[depths.argmax()]


def _short_list(ratios: Floats, candidates: int) -> Integers:
    top = np.flatnonzero(ratios >= ratios.max() / _HIDDEN_RISE)
    return top[np.argsort(-ratios[top])[: _SHORT_LIST * candidates]]

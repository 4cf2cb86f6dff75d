"""Finding a pattern's peak, its width and its highest sidelobe."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.geometry.array import line_of
from qbeam.antenna.geometry.directions import angle_between, angles_of, around
from qbeam.antenna.radiation.radiator import Radiator
from qbeam.antenna.radiation.sky import Sky
from qbeam.spec.areas import Area
from qbeam.spec.peaks import square_stencil, zoom_in
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers

_CANDIDATES, _MOST_AIMS = 32, 8  # Under a ceiling, very many lobes are nearly equal.
_CANDIDATE_SHARE = 0.6  # of the highest sample: a lower one cannot be of the highest lobe
_ZOOMS = 6
_WIDTH_SAMPLES = 64
_FINER, _MOST_FLANK_CELLS = 5, 400  # samples across a cell of the map, and the cells that get them
# Lobes within 0.01 dB are equals, such as a beam and its mirror image.
_EQUAL = 10**-0.001


Intensity = Callable[[Floats], Floats]


class Lobes(NamedTuple):
    """The peak's unit vector and intensity, and those of the highest sidelobe, if any."""

    direction: Floats
    peak: float
    sidelobe: float | None = None
    sidelobe_direction: Floats | None = None


def sky_of(radiator: Radiator, weights: Complexes, side: float, fewest: int = 65) -> Sky:
    """A map of |E|² over the hemisphere whose z has the sign of `side`, zero beyond the horizon."""
    sky = radiator.sky(weights, side, fewest)
    # Samples just outside stay, so that a lobe which the horizon cuts is still found.
    sky.power[:] *= np.add.outer(sky.u**2, sky.v**2) < 1 + 2 / min(len(sky.u), len(sky.v))
    return sky


def find_lobes(
    antenna: Antenna, weights: Complexes, aims: Floats, beams: Sequence[Area] = ()
) -> Lobes:
    """The peak and the highest sidelobe, as |E|².

    Among equal peaks, the one nearest a unit vector of `aims` counts. A sidelobe is a local maximum
    outside both `beams` and the peak's half-power region. A line's beam is a fan, so its sidelobes
    are those in the plane through the line and its normal.
    """
    # Lobes are sought where that is cheap, and measured on the true positions.
    radiator, searched, axes = antenna.radiator, antenna.snapped.radiator, aims[:_MOST_AIMS]
    side = -1.0 if axes[0, 2] < -1e-9 else 1.0
    skies = [sky_of(radiator, weights, each) for each in (side, -side)[: 1 + radiator.two_sided]]

    intensity = partial(searched.intensity, weights)

    def refined(sky: Sky, starts: Floats) -> tuple[Floats, Floats]:
        found, heights = _peaks_near(sky, starts, intensity, axes[0])
        return found, heights if searched is radiator else radiator.intensity(weights, found)

    maxima = [_local_maxima(sky) for sky in skies]
    tops = [
        refined(sky, np.vstack([axes[:, :2], _candidates(sky, cells)]))
        for sky, cells in zip(skies, maxima, strict=True)
    ]
    directions, levels = (np.concatenate(part) for part in zip(*tops, strict=True))
    distances = angle_between(directions[:, None], axes).min(axis=1)
    distances[levels < _EQUAL * levels.max()] = np.inf
    direction, peak = directions[np.argmin(distances)], float(levels.max())

    def outside_beams(found: Floats) -> Numbers:
        return np.all([np.ones(len(found), bool), *(~beam.holds(found) for beam in beams)], axis=0)

    def off_beams(sky: Sky, cells: Integers) -> Integers:
        cells = cells[outside_beams(sky.directions(*_places(sky, cells).T))]
        return cells[~_in_main_lobe(sky, cells, direction, peak)]

    def is_sidelobe(sky: Sky, found: Floats) -> Numbers:
        """A candidate on a slope can climb into a beam or onto the peak."""
        apart = angle_between(found, direction) > np.degrees(_steps(sky).min())
        return apart & outside_beams(found)

    sidelobes: list[tuple[float, Floats]] = []
    for sky, cells in zip(skies, maxima, strict=True):
        if (line := line_of(antenna.array)) is not None:
            normal = line[1] * sky.side
            found, heights = _peaks_in_plane(antenna, weights, line[0], normal, direction, peak)
            genuine = outside_beams(found)
            sidelobes.extend(zip(heights[genuine], found[genuine], strict=True))
            continue
        waiting = off_beams(sky, cells)
        while len(waiting):
            found, heights = refined(sky, _candidates(sky, waiting))
            if (genuine := is_sidelobe(sky, found)).any():
                sidelobes.extend(zip(heights[genuine], found[genuine], strict=True))
                break
            waiting = waiting[len(found) :]
        flanks = _flank_cells(sky, max((height for height, _ in sidelobes), default=0.0))
        found = _shallow_lobes(sky, off_beams(sky, flanks)[:_MOST_FLANK_CELLS], intensity)
        if len(found := found[is_sidelobe(sky, found)]):
            sidelobes.extend(zip(radiator.intensity(weights, found), found, strict=True))
    if not sidelobes:
        return Lobes(direction, peak)
    height, toward = max(sidelobes, key=lambda lobe: lobe[0])
    return Lobes(direction, peak, float(min(peak, height)), toward)


def _flank_cells(sky: Sky, least: float) -> Integers:
    """The cells over `least` where a fall in dB slows down, highest first.

    A plain lobe falls ever faster, so a peak can hide between the samples only near these.
    """
    power, width = sky.power.ravel(), len(sky.v)
    cells = np.flatnonzero(power > least)
    convex = np.zeros(len(cells), bool)
    for shift in (1, width - 1, width, width + 1):
        before, after = (power.take(cells + each, mode="clip") for each in (-shift, shift))
        convex |= (before / power[cells]) * (after / power[cells]) > 1
    cells = cells[convex]
    return cells[np.argsort(-power[cells], kind="stable")]


def _shallow_lobes(sky: Sky, cells: Integers, intensity: Intensity) -> Floats:
    """The unit vectors of the peaks within a cell and a half of some cells, on a finer grid."""
    if not len(cells):
        return np.zeros((0, 3))
    reach, fine = 3 * _FINER // 2 + 1, _steps(sky) / _FINER
    middles = _FINER * np.column_stack(np.divmod(cells, len(sky.v))) + reach
    width = _FINER * len(sky.v) + 2 * reach
    patch = np.add.outer(np.arange(-reach, reach + 1) * width, np.arange(-reach, reach + 1))
    numbers, patches = np.unique((middles @ [width, 1])[:, None, None] + patch, return_inverse=True)
    places = (np.column_stack(np.divmod(numbers, width)) - reach) * fine - 1
    levels = intensity(sky.directions(*places.T))
    patches = patches.reshape(len(cells), *patch.shape)
    inner = patches[:, 1:-1, 1:-1]
    tops = np.unique(inner[levels[inner] >= _highest_around(levels[patches])])
    if not len(tops := tops[np.argsort(-levels[tops])[:_CANDIDATES]]):
        return np.zeros((0, 3))
    found, heights = _peaks_near(sky, places[tops], intensity, np.zeros(3), 1 / _FINER)
    # A grid also shows peaks along a ridge that only rises toward the beam.
    turns = np.linspace(0, 2 * np.pi, _WIDTH_SAMPLES, endpoint=False)
    ring = found[:, None, :2] + np.column_stack([np.cos(turns), np.sin(turns)]) * fine / 2
    nearby = intensity(sky.directions(ring[..., 0], ring[..., 1])).max(axis=1)
    return found[heights * (1 + 1e-6) > nearby]


def _highest_around(levels: Floats) -> Floats:
    """The highest of each three by three samples, along the last two axes."""
    rows = np.maximum(np.maximum(levels[..., :-2, :], levels[..., 1:-1, :]), levels[..., 2:, :])
    return np.maximum(np.maximum(rows[..., :-2], rows[..., 1:-1]), rows[..., 2:])


def _peaks_in_plane(
    antenna: Antenna, weights: Complexes, along: Floats, normal: Floats, beam: Floats, peak: float
) -> tuple[Floats, Floats]:
    """The unit vectors and heights of a line's peaks, but for those in the fan through `beam`."""

    def toward(cosines: Floats) -> Floats:
        cosines = cosines.clip(-1, 1)[..., None]
        return cosines * along + np.sqrt(1 - cosines**2) * normal

    cosines, step = np.linspace(-1, 1, 200 + round(24 * antenna.array.diameter), retstep=True)
    heights = np.pad(antenna.radiator.intensity(weights, toward(cosines)), 1)
    tops = np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:]))
    if beam @ normal > -1e-9:
        lobe_of = np.cumsum(heights[1:-1] < min(peak, heights.max()) / 2)
        tops = tops[lobe_of[tops] != lobe_of[np.abs(cosines - beam @ along).argmin()]]
    if not len(tops):
        return np.zeros((0, 3)), np.zeros(0)
    places, heights = zoom_in(
        lambda trials: antenna.radiator.intensity(weights, toward(trials[..., 0])),
        cosines[tops, None],
        lambda places, offsets: places[:, None] + offsets,
        np.linspace(-step, step, 9)[:, None],
        shrink=1 / 4,
        zooms=_ZOOMS // 2,
    )
    return toward(places[:, 0]), heights


def _in_main_lobe(sky: Sky, cells: Integers, direction: Floats, peak: float) -> Numbers:
    """Whether each cell is in the half-power region around the peak."""
    bright = sky.power.ravel()[cells] > peak / 2
    if sky.side * direction[2] < 0 or not bright.any():
        return np.zeros(len(cells), bool)
    if (np.abs(_places(sky, cells[bright]) - direction[:2]) <= _steps(sky)).all():
        return bright  # The usual case, which saves importing ndimage.
    from scipy import ndimage

    regions, _ = ndimage.label(sky.power > peak / 2, np.ones((3, 3)))
    main = regions[np.abs(sky.u - direction[0]).argmin(), np.abs(sky.v - direction[1]).argmin()]
    return (regions.ravel()[cells] == main) & (main > 0)


def half_power_widths(
    intensity: Intensity, peak: Floats, aperture: float
) -> tuple[float | None, float | None]:
    """The degrees between the half-power points around `peak`, along θ and across it."""
    theta, phi = angles_of(peak)
    # At the pole any φ would do, and the cuts follow x and y.
    phi, half = phi * (theta > 1e-3 / max(1, aperture) ** 0.5), intensity(peak) / 2
    turns = np.arange(4)[:, None] * np.pi / 2
    # Each side's first crossing is bracketed on a scale that starts fine, and then zoomed in on.
    offsets = np.tile(
        np.append(0, np.geomspace(0.1 / max(1, aperture), np.pi, _WIDTH_SAMPLES)), (4, 1)
    )
    sides, fell = np.arange(4), np.ones(4, bool)
    for _ in range(3):
        under = intensity(around(theta, phi, offsets, turns)) < half
        fell &= under.any(axis=1)
        first = np.maximum(under.argmax(axis=1), 1)
        offsets = np.linspace(offsets[sides, first - 1], offsets[sides, first], 17, axis=1)
    edges = np.degrees(offsets.mean(axis=1))
    along, across = (float(edges[k::2].sum()) if fell[k::2].all() else None for k in (0, 1))
    return along, across


def peaks_of(sky: Sky) -> tuple[Floats, Floats]:
    """The unit vectors and the values of a map's local maxima, highest first."""
    rows, columns = np.divmod(_local_maxima(sky), len(sky.v))
    return sky.directions(sky.u[rows], sky.v[columns]), sky.power[rows, columns]


def _local_maxima(sky: Sky) -> Integers:
    """The flat indices of the samples that no neighbour exceeds, highest first."""
    nearby = _highest_around(np.pad(sky.power, 1))
    cells = np.flatnonzero((sky.power == nearby) & (sky.power > 0))
    return cells[np.argsort(-sky.power.ravel()[cells], kind="stable")]


def _candidates(sky: Sky, cells: Integers) -> Floats:
    """The places of those first `cells` that the map is too coarse to rank."""
    heights = sky.power.ravel()[cells[:_CANDIDATES]]
    return _places(sky, cells[:_CANDIDATES][heights >= _CANDIDATE_SHARE * heights[:1]])


def _places(sky: Sky, cells: Integers) -> Floats:
    rows, columns = np.divmod(cells, len(sky.v))
    return np.column_stack([sky.u[rows], sky.v[columns]]).astype(np.float64)


def _steps(sky: Sky) -> Floats:
    return np.array([2 / (len(sky.u) - 1), 2 / (len(sky.v) - 1)])


def _peaks_near(
    sky: Sky, places: Floats, intensity: Intensity, axis: Floats, cells: float = 1.0
) -> tuple[Floats, Floats]:
    """Zoom in on the maximum within some `cells` of each (u, v): unit vectors and intensities."""

    def tilt(directions: Floats) -> Floats:
        """On a ridge, such as a line array's, this slight factor leads toward `axis`."""
        return 1 - 1e-9 * np.linalg.norm(directions - axis, axis=-1)

    def moved(directions: Floats, offsets: Floats) -> Floats:
        return sky.directions(*np.moveaxis(directions[:, None, :2] + offsets, -1, 0))

    directions, levels = zoom_in(
        lambda trials: intensity(trials) * tilt(trials),
        np.column_stack([places, np.zeros(len(places))]),
        moved,
        square_stencil(2) * _steps(sky) * cells / 2,
        shrink=1 / 3,
        zooms=_ZOOMS,
    )
    return directions, levels / tilt(directions)

"""Maps of the far field with the targets, the mask and the avoided regions on them."""

import math
from collections import defaultdict

import numpy as np
from scipy import ndimage

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.metrics.lobes import peaks_of
from qbeam.antenna.geometry.array import first_null
from qbeam.antenna.geometry.directions import angle_between
from qbeam.antenna.radiation.sky import Sky
from qbeam.plots import units
from qbeam.plots.chart import (
    AVOIDED,
    BROKEN,
    LOWER,
    SIDELOBE,
    Axis,
    Chart,
    Curve,
    Limits,
    Note,
    Raster,
    Scale,
    Style,
    joined,
    markers,
)
from qbeam.plots.charts.bounds import Place, bounds_of, places_of, style_of
from qbeam.spec.areas import Area
from qbeam.spec.boxes import az_el_of, from_az_el
from qbeam.spec.peaks import moved_in_az_el
from qbeam.spec.region import SkyTarget
from qbeam.support.arrays import Floats

_PIXELS = 301
_CLOSE_UP_PIXELS = 81
_SMALLEST_OUTLINE = 0.045  # of a map's half-width: a smaller one would cover its own lobe
_MOST_NUMBERED, _MOST_MARKED, _MOST_OUTLINED = 16, 40, 32
_VISIBLE_STEP = 2.0  # of a bound, as a ratio of powers
_BESIDE = 1e-4 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])  # radians
_U, _V = "u = sin θ cos φ", "v = sin θ sin φ"


def sky_chart(beam: Beam, limits: Limits | None = None, *, opposite: bool = False) -> Chart:
    """The first target's hemisphere, or the other. No lobe is lost, however narrow."""
    sky = beam.sky(fewest=_PIXELS, opposite=opposite)
    u, v, power = _pooled(sky)
    if beam.problem.array.aperture > _PIXELS / 2:  # A lobe of one pixel would go unseen.
        power = ndimage.maximum_filter(power, 3)
    side = ", z > 0" if sky.side > 0 else ", z < 0"
    title = "Pattern" + side * (not beam.problem.antenna.radiator.half_space)
    frame = _frame(beam, sky.side)
    colouring = _raster(beam, *frame.raster(Sky(u, v, sky.side, power)), limits)
    chart = Chart(title, *frame.axes(), colouring=colouring, to_scale=True)
    _outline(chart, beam, frame, sky.side, 1.0)
    if len(broken := _broken(beam, sky)):
        chart.curves.append(Curve(*frame.project(broken), markers(BROKEN, "+", 8)))
    elif (lobe := _marked_lobe(beam)) and lobe[0][2] * sky.side >= 0:
        chart.curves.append(Curve(*frame.project(lobe[0][None]), lobe[1]))
    return chart


class _Sines:
    """A map's coordinates: the direction cosines."""

    def axes(self) -> tuple[Axis, Axis]:
        return Axis(_U, (-1, 1)), Axis(_V, (-1, 1))

    def project(self, directions: Floats) -> tuple[Floats, Floats]:
        return directions[:, 0], directions[:, 1]

    def raster(self, sky: Sky) -> tuple[Floats, Floats, Floats]:
        visible = np.add.outer(sky.u**2, sky.v**2) <= 1
        return sky.u, sky.v, np.where(visible, sky.power, np.nan)

    def window(self, place: Place, margin: float) -> tuple[Floats, Floats, Floats]:
        """The pixels around a place, to `margin` degrees past it, and their unit vectors."""
        x, y, z = place.centre
        reach = angle_between(np.vstack(place.area.edges(0.01)), place.centre).max()
        sine = math.sin(math.radians(min(90, 1.3 * reach + margin)))
        span = sine * np.linspace(-1, 1, _CLOSE_UP_PIXELS)
        sky = Sky(x + span, y + span, math.copysign(1, z), np.empty(0))
        seen = np.add.outer(sky.u**2, sky.v**2)[..., None] <= 1
        return sky.u, sky.v, np.where(seen, sky.directions(sky.u[:, None], sky.v), np.nan)


class _AzEl(_Sines):
    """Azimuth and elevation, over the front hemisphere."""

    def axes(self) -> tuple[Axis, Axis]:
        return Axis("azimuth (degrees)", (-90, 90)), Axis("elevation (degrees)", (-90, 90))

    def project(self, directions: Floats) -> tuple[Floats, Floats]:
        return az_el_of(directions)

    def raster(self, sky: Sky) -> tuple[Floats, Floats, Floats]:
        # Near the normal these pixels are as fine as the map's, so that they miss none.
        angles = np.linspace(-90, 90, round(math.pi / 2 * max(sky.power.shape)) | 1)
        places = (from_az_el(angles[:, None], angles)[..., :2] + 1) / 2
        rows, columns = np.moveaxis(np.rint(places * np.subtract(sky.power.shape, 1)), -1, 0)
        return angles, angles, sky.power[rows.astype(int), columns.astype(int)]

    def window(self, place: Place, margin: float) -> tuple[Floats, Floats, Floats]:
        edges = self.project(np.vstack(place.area.edges(0.01)))
        ends = [np.clip([each.min() - margin, each.max() + margin], -90, 90) for each in edges]
        az, el = (np.linspace(low, high, 2 * _CLOSE_UP_PIXELS) for low, high in ends)
        return az, el, from_az_el(az[:, None], el)


def _frame(beam: Beam, side: float) -> _Sines:
    return _AzEl() if beam.problem.request.in_az_el and side > 0 else _Sines()


def _broken(beam: Beam, sky: Sky) -> Floats:
    """The worst place of each kind of bound that is not met, and the map's peaks over one."""
    missed = [bound for bound in beam.problem.request.upper if beam.meets(bound) is False]
    places = filter(None, map(beam.worst_against, missed))
    worst = [each.direction for each in places if each.direction is not None]
    if not worst:
        return np.zeros((0, 3))
    peaks, heights = peaks_of(sky)
    peaks, levels = peaks.astype(float), units.as_level(beam, heights)
    over = np.any([bound.broken_by(peaks, levels) for bound in bounds_of(beam)], axis=0)
    found = np.vstack([*worst, peaks[over][:_MOST_MARKED]])
    return found[found[:, 2] * sky.side >= 0]


def _marked_lobe(beam: Beam) -> tuple[Floats, Style] | None:
    """The peak if it is off the targets, or else the highest sidelobe, unless it would hide one."""
    lobe, style = beam.lobes.sidelobe_direction, SIDELOBE
    if beam.peak_is_astray:
        lobe, style = beam.lobes.direction, SIDELOBE._replace(label="peak, off target", marker="D")
    targets = beam.problem.request.sky_targets
    if lobe is None or not targets:
        return None
    nearest = min(math.dist(lobe[:2], each.centre.axis[:2]) for each in targets)
    return (lobe, style) if nearest > 2 * _SMALLEST_OUTLINE else None


def close_up_chart(beam: Beam, place: Place, limits: Limits | None = None) -> Chart:
    """One target and its surroundings."""
    side = math.copysign(1, place.centre[2])
    frame = _frame(beam, side)
    x, y, directions = frame.window(place, 2 * first_null(beam.problem.array))
    power, seen = np.full((len(x), len(y)), np.nan), ~np.isnan(directions[..., 0])
    power[seen] = beam.directivity(directions[seen])
    pairs = zip(frame.axes(), (x, y), strict=True)
    across, up = (axis._replace(limits=(each[0], each[-1])) for axis, each in pairs)
    depth = 15 if beam.problem.request.has_areas else 30  # An area's ripple is a few dB.
    top = units.peak_level(beam)
    colouring = _raster(beam, x, y, power, limits or (top - depth, top))
    chart = Chart("Around the target", across, up, colouring=colouring, to_scale=True)
    _outline(chart, beam, frame, side, float(np.ptp(directions[seen, :2], axis=0).max()) / 2)
    return chart


def _pooled(sky: Sky) -> tuple[Floats, Floats, Floats]:
    """A map of at most `_PIXELS` a side, in which each pixel has its highest sample."""
    power, centres = sky.power, []
    for axis, samples in enumerate((sky.u, sky.v)):
        count = min(len(samples), _PIXELS)
        pixel_of = np.rint(np.linspace(0, count - 1, len(samples)))
        power = np.maximum.reduceat(power, np.searchsorted(pixel_of, np.arange(count)), axis)
        centres.append(np.linspace(-1, 1, count))
    return centres[0], centres[1], power


def _raster(beam: Beam, x: Floats, y: Floats, power: Floats, limits: Limits | None) -> Raster:
    scale = Scale(units.level_label(beam.problem), limits or units.usual_limits(beam))
    return Raster(x, y, units.as_level(beam, power).T, scale)


def _outline(chart: Chart, beam: Beam, frame: _Sines, side: float, half_width: float) -> None:
    """Mark all that was asked on a map of one `side`, whose `half_width` is in sines."""
    problem = beam.problem
    # Where the back mirrors the front, one map serves for the regions of both.
    radiator = problem.antenna.radiator
    side = side if radiator.two_sided or radiator.half_space else 0.0
    smallest = _SMALLEST_OUTLINE * half_width
    areas = [(place.area, place.style) for place in places_of(problem)]
    for bound in problem.request.upper:
        if not bound.whole_sky and (held := bound.area(problem.antenna, 1.0)):
            areas.append((held, style_of(bound)))
    areas += [(floor.area, LOWER) for floor in problem.request.floors]
    pieces = defaultdict(list)
    for area, style in areas:
        runs = area.edges(smallest / 4)
        # An outline that is too small would cover its own lobe, so it gets a ring.
        if np.ptp(points := np.vstack(runs), axis=0).max() < 2 * smallest:
            runs = [(area.enclosure[0].axis if area.enclosure else points[0])[None]]
            style = markers(style, "o", 16 if style is AVOIDED else 11, filled=False)
        elif len(runs) > _MOST_OUTLINED:
            runs = [_steps_of_bound(area, runs)]
        for run in runs:
            if (seen := run[:, 2] * side >= -1e-9).any():
                pieces[style].append(frame.project(np.where(seen[:, None], run, np.nan)))
    chart.curves += [joined(own, style) for style, own in pieces.items()]
    numbered = problem.targets if 1 < len(problem.targets) <= _MOST_NUMBERED else ()
    for number, target in enumerate(numbered):
        if isinstance(target, SkyTarget) and target.centre.axis[2] * side >= 0:
            outline = target.outline(0.02)
            (left,), (bottom,) = frame.project(outline[[outline[:, :2].sum(axis=1).argmax()]])
            chart.notes.append(Note(left, bottom, str(number)))


def _steps_of_bound(area: Area, runs: list[Floats]) -> Floats:
    """Those parts of many outlines at which the bound ends or jumps, with NaN between them.

    All the outlines of a mask of many boxes would hide the map.
    """
    points = np.vstack(runs)
    bounds = np.nan_to_num(area.bound(moved_in_az_el(points, _BESIDE)), nan=0.0)
    points[bounds.max(axis=1) < _VISIBLE_STEP * bounds.min(axis=1)] = np.nan
    return np.insert(points, np.cumsum([len(run) for run in runs]), np.nan, axis=0)

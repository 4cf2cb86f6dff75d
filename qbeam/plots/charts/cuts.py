"""The far field against one angle, beside rounding's, with all that was asked of it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.result import Result
from qbeam.analysis.tolerances import WORST_PERCENT, Tolerances
from qbeam.antenna.geometry.array import first_null, line_of
from qbeam.antenna.geometry.directions import Direction, angle_between, unit_vector
from qbeam.plots import units
from qbeam.plots.chart import (
    BROKEN,
    HALF_POWER,
    RESULT,
    ROUNDING,
    Axis,
    Chart,
    Curve,
    Limits,
    Span,
    Style,
    joined,
    markers,
    with_minus,
)
from qbeam.plots.charts.bounds import Place, bounds_of, places_of
from qbeam.problem import Problem
from qbeam.spec.areas import Area, Disc
from qbeam.spec.boxes import az_el_of, from_az_el
from qbeam.support.arrays import Floats
from qbeam.support.threads import chunks

_CUT_RANGE_DB, _ZOOM_RANGE_DB, _NULL_RANGE_DB, _HEADROOM_DB = 50.0, 35.0, 70.0, 4.0
_AREA_RANGE_DB, _AREA_HEADROOM_DB = 20.0, 6.0
_FEWEST_SAMPLES, _MOST_SAMPLES, _NEAR_SAMPLES = 721, 4001, 241
_FLOOR_DBI = -15.0
_MOST_REFINED, _MOST_EDGED = 8, 32
_SAMPLES_PER_NULL = 4
_ZOOM_NULLS = 3.2
_LEAST_COSINE = 0.25  # A lobe widens as 1 / cos θ, down to this cosine.
_MAP_SAMPLES = 601
_NARROWEST_RING, _WIDEST_RING = 0.25, 1.0  # degrees
_MEDIAN = Style("median with errors", "#7b3294", width=1.0)
_RANGE = Style(f"{WORST_PERCENT}% and {100 - WORST_PERCENT}% of draws", "#c994c7", width=0.9)


class Circle(NamedTuple):
    """The circle that passes `middle` + `zero` at the angle 0, and `middle` + `quarter` at 90°."""

    zero: Floats
    quarter: Floats
    label: str
    middle: Floats = np.zeros(3)

    def directions(self, angles: Floats) -> Floats:
        radians = np.radians(angles)[:, None]
        return self.middle + np.cos(radians) * self.zero + np.sin(radians) * self.quarter

    def nearest(self, directions: Floats) -> Floats:
        """The angle at which it comes closest to each unit vector."""
        return np.degrees(np.arctan2(directions @ self.quarter, directions @ self.zero))


def along_theta(phi: float) -> Circle:
    """The plane through +z at φ. Its angle is θ, which is negative toward φ + 180°."""
    return Circle(unit_vector(0, 0), unit_vector(90, phi), f"θ (degrees) at φ = {phi:z.5g}°")


def circle_through(problem: Problem, centre: Direction, *, crosswise: bool = False) -> Circle:
    """The cut through a direction, in the user's angles. A line array's runs along it."""
    if problem.request.in_az_el:
        az, el = (round(float(angle), 9) for angle in az_el_of(centre.axis))
        if crosswise:
            label = f"elevation (degrees) at azimuth {az:z.4g}°"
            return Circle(from_az_el(az, 0), from_az_el(0, 90), label)
        middle, label = from_az_el(0, el) * [0, 1, 0], f"azimuth (degrees) at elevation {el:z.4g}°"
        return Circle(from_az_el(0, el) - middle, from_az_el(90, el) - middle, label, middle)
    if crosswise:
        quarter = unit_vector(90, centre.phi + 90)
        return Circle(centre.axis, quarter, "degrees from the target, across")
    if (line := line_of(problem.array)) is None:
        return along_theta(centre.phi)
    if abs(line[0, 2]) > 1e-9:
        return Circle(line[1], line[0], "degrees from the line's normal")
    return along_theta(round(math.degrees(math.atan2(line[0, 1], line[0, 0])), 6))


def widest(problem: Problem) -> Limits:
    """The angles of a whole cut."""
    return (-90, 90) if problem.antenna.radiator.half_space else (-180, 180)


def cut_angles(problem: Problem, window: Limits) -> Floats:
    """Angles close enough to show each lobe, up to a limit."""
    count = np.clip(24 * problem.array.diameter, _FEWEST_SAMPLES, _MOST_SAMPLES)
    return np.linspace(*window, int(count))


def cut_chart(result: Result, title: str, circle: Circle, limits: Limits | None) -> Chart:
    """A whole cut."""
    problem = result.problem
    angles = cut_angles(problem, widest(problem))
    for place in [each for each in places_of(problem) if _meets(circle, each)][:_MOST_REFINED]:
        angles = np.union1d(angles, _near_angles(problem, circle, place)[::2])
    # However large the array, its far sidelobes lie around 0 dBi.
    depth = max(_CUT_RANGE_DB, result.peak_gain_dbi - _FLOOR_DBI)
    return _chart(title, result, circle, angles, limits, depth)


def zoom_chart(result: Result, place: Place, circle: Circle, limits: Limits | None) -> Chart:
    """The main lobe and its first sidelobes."""
    problem = result.problem
    angles = _near_angles(problem, circle, place)
    if problem.request.has_areas:  # Rounding's pencil beam would flatten the ripple.
        low, high = units.usual_limits(result, _AREA_RANGE_DB)
        limits = limits or (low, high + _AREA_HEADROOM_DB)
    chart = _chart("Main lobe", result, circle, angles, limits, _ZOOM_RANGE_DB)
    if not problem.request.has_areas:
        own = next(curve for curve in chart.curves if curve.style is RESULT)
        level, directions = np.asarray(own.y), circle.directions(np.asarray(own.x))
        off_centre = angle_between(directions, place.centre)
        top = level[place.area.holds(directions) | (off_centre == off_centre.min())].max()
        chart.curves.append(Curve(angles[[0, -1]], [top - 10 * math.log10(2)] * 2, HALF_POWER))
    return chart


def avoided_chart(result: Result, number: int, limits: Limits | None) -> Chart:
    """A cut through an avoided region, which those through the beam may miss."""
    problem = result.problem
    circle = along_theta(problem.avoid[number].phi)
    angles = _near_angles(problem, circle, places_of(problem)[number - len(problem.avoid)])
    share, rounded = result.avoided_db[number], result.rounding.avoided_db[number]
    title = with_minus(f"Avoided: {share:.1f} dB of the power (rounding {rounded:.1f})")
    return _chart(title, result, circle, angles, limits, _NULL_RANGE_DB)


def add_spread(charts: list[Chart], tolerances: Tolerances) -> None:
    """On each cut, put percentiles of the level over the draws in place of rounding's curve."""
    if not (cuts := [chart for chart in charts if chart.directions is not None]):
        return
    angles = [np.asarray(next(c.x for c in cut.curves if c.style is RESULT)) for cut in cuts]
    directions = np.vstack([np.asarray(cut.directions) for cut in cuts])
    levels = [units.level_toward(beam, directions).astype("f4") for beam in tolerances.beams()]
    percentiles = np.percentile(levels, [WORST_PERCENT, 50, 100 - WORST_PERCENT], axis=0)
    parts = np.split(percentiles, np.cumsum([len(each) for each in angles])[:-1], axis=1)
    for cut, x, (low, median, high) in zip(cuts, angles, parts, strict=True):
        kept = [curve for curve in cut.curves if curve.style is not ROUNDING]
        cut.curves = [joined([(x, low), (x, high)], _RANGE), Curve(x, median, _MEDIAN), *kept]


def _meets(circle: Circle, place: Place) -> bool:
    return bool(place.area.holds(circle.directions(circle.nearest(place.centre[None])))[0])


def _near_angles(problem: Problem, circle: Circle, place: Place) -> Floats:
    """The angles around a place that hold it, and a few lobes."""
    lobe, middle = first_null(problem.array), float(circle.nearest(place.centre))
    if abs(circle.quarter @ place.centre) > 1e-9:  # The cut runs along the scan.
        lobe /= max(abs(math.cos(math.radians(middle))), _LEAST_COSINE)
    outline = circle.nearest(np.vstack(place.area.edges(0.01)))
    offsets = (outline - middle + 180) % 360 - 180
    reach = np.abs(offsets).max()
    if not isinstance(place.area, Disc):  # A mask's centre is its strongest part, often an end.
        middle, reach = middle + (offsets.min() + offsets.max()) / 2, np.ptp(offsets) / 2
    half = max(_ZOOM_NULLS * lobe, reach + 2.2 * lobe)
    first, last = (
        widest(problem) if problem.antenna.radiator.half_space else (middle - 180, middle + 180)
    )
    count = int(np.clip(_SAMPLES_PER_NULL * half / lobe, _NEAR_SAMPLES // 2, _MOST_SAMPLES // 2))
    return np.linspace(max(first, middle - half), min(last, middle + half), 2 * count + 1)


def _crossings(circle: Circle, angles: Floats, area: Area) -> Floats:
    """The angles just inside an area at which the circle enters or leaves it."""
    held = area.holds(circle.directions(angles))
    steps = np.flatnonzero(np.diff(held))
    inside, outside = angles[steps + held[steps + 1]], angles[steps + held[steps]]
    for _ in range(20 * bool(len(steps))):
        held = area.holds(circle.directions(middle := (inside + outside) / 2))
        inside, outside = np.where(held, middle, inside), np.where(held, outside, middle)
    return inside


def _chart(
    title: str, result: Result, circle: Circle, angles: Floats, limits: Limits | None, depth: float
) -> Chart:
    problem, places, bounds = result.problem, places_of(result.problem), bounds_of(result)
    edged = [each.area for each in places[:_MOST_EDGED]]
    for area in edged + [each.area for each in bounds[-_MOST_EDGED:]]:
        angles = np.union1d(angles, _crossings(circle, angles, area))
    directions = circle.directions(angles)
    rounded, level = (units.level_toward(beam, directions) for beam in (result.rounding, result))
    low, high = units.usual_limits(result, depth)
    limits = limits or (low, max(high, rounded.max()) + _HEADROOM_DB)
    first, last = angles[0], angles[-1]
    chart = Chart(
        title,
        Axis(with_minus(circle.label), (first, last)),
        Axis(units.level_label(problem), limits),
    )
    chart.directions = directions
    chart.curves += [Curve(angles, rounded, ROUNDING), Curve(angles, level, RESULT)]
    # The mark stays visible where the span is thinner than a pixel.
    top = limits[1] - 0.025 * (limits[1] - limits[0])
    for place in places:
        middle = float(circle.nearest(place.centre))
        if _meets(circle, place) and first <= middle <= last:
            chart.curves.append(Curve([middle], [top], markers(place.style, "v", 6)))
        changes = np.flatnonzero(np.diff(place.area.holds(directions), prepend=0, append=0))
        for start, end in changes.reshape(-1, 2):
            chart.spans.append(Span(angles[start], angles[end - 1], place.style))
    for bound in bounds:
        heights = bound.heights(directions)
        if not np.isnan(heights).all():
            chart.curves.append(Curve(angles, heights, bound.style))
        if (broken := bound.broken_by(directions, level)).any():
            chart.curves.append(Curve(angles, np.where(broken, level, np.nan), BROKEN))
    return chart


def envelope_chart(result: Result, limits: Limits | None) -> Chart:
    """The envelope of the result and of rounding, and the ceiling where it holds all round."""
    problem = result.problem
    chart = Chart(
        "Highest level in any plane" + " at the array's frequency" * bool(problem.band),
        Axis("degrees from the nearest target"),
        Axis(units.level_label(problem), limits),
        [Curve(*_envelope(result.rounding), ROUNDING), Curve(*_envelope(result), RESULT)],
    )
    for bound in (each for each in bounds_of(result) if each.upper and each.upper.whole_sky):
        sky = result.sky(fewest=_MAP_SAMPLES // 2)
        directions = sky.directions(sky.u[:, None], sky.v).reshape(-1, 3).astype(float)
        heights = bound.heights(directions)
        if not (spared := np.isnan(heights)).all():
            start = _distances(problem, directions[spared]).max(initial=0)
            ends = [start, np.max(chart.curves[1].x, initial=start)]
            chart.curves.append(Curve(ends, [np.nanmax(heights)] * 2, bound.style))
    if limits is None:
        low, peak = units.usual_limits(result, _ZOOM_RANGE_DB)
        tops = [np.max(curve.y, initial=-np.inf) for curve in chart.curves]
        low = min([low, *(top - _HEADROOM_DB for top in tops if np.isfinite(top))])
        chart.y = chart.y._replace(limits=(low, max(*tops, (low + peak) / 2) + _HEADROOM_DB))
    return chart


def _distances(problem: Problem, directions: Floats) -> Floats:
    """The degrees from each unit vector to the nearest target, which are 0 inside one."""
    targets = problem.request.sky_targets
    chords, _ = KDTree(np.vstack([each.outline(0.005) for each in targets])).query(directions)
    for area in filter(None, (each.area for each in targets)):
        chords[area.holds(directions)] = 0
    return np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))


def _envelope(beam: Beam) -> tuple[Floats, Floats]:
    """The middle of each ring around the targets, and the highest level in it."""
    width = float(np.clip(first_null(beam.problem.array) / 4, _NARROWEST_RING, _WIDEST_RING))
    highest = np.zeros(int(180 / width) + 1)
    for sky in beam.skies(fewest=_MAP_SAMPLES):
        for rows in chunks(len(sky.u), 200):
            directions, power = sky.directions(sky.u[rows, None], sky.v), sky.power[rows]
            distances = _distances(beam.problem, directions.astype(float))
            outside = distances > 0
            np.maximum.at(highest, (distances[outside] / width).astype(int), power[outside])
    seen = np.flatnonzero(highest)
    return (seen + 0.5) * width, units.as_level(beam, highest[seen])

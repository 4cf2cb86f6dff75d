"""The array from the front, with each element's state or its path to a receiver."""

from collections.abc import Iterable

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from qbeam.analysis.metrics.beam import Beam, decibels
from qbeam.antenna.geometry.array import Array, line_of
from qbeam.plots.chart import (
    DEAD,
    RESULT,
    STUCK,
    Axis,
    Chart,
    Curve,
    Dots,
    Raster,
    Scale,
    Style,
    markers,
)
from qbeam.plots.units import length_unit
from qbeam.support.arrays import Complexes, Floats, Integers, Numbers

MOST_LEGIBLE = 200**2
"""With more elements than this, a map of them all shows no single one."""

_MOST_SWATCHES = 16
_LONGEST_LABEL = 12
_MOST_DOTS = 20_000
_CHANNEL_RANGE_DB = 20.0
_ZOOMED = 48**2
_SLENDER = 8  # An array this many times longer than wide is stretched to fill its chart.


def states_chart(beam: Beam, *, zoom: bool = False) -> Chart:
    """Every element, or with `zoom` those in the middle."""
    problem, array = beam.problem, beam.problem.array
    x, y = array.positions[:, :2].T * length_unit(array)[1]
    values, scale = _values(beam)
    stuck = np.fromiter(problem.stuck, int)
    dead = np.array([state == "off" for state in problem.stuck.values()], bool)
    values[stuck[dead]] = np.nan

    faults = ((stuck[~dead], STUCK), (stuck[dead], DEAD))
    if (line := line_of(array)) is not None:
        return _along_line(beam, line[0], values, scale, faults)
    shown = _middle(x, y) if zoom else np.ones(len(x), bool)
    title = "Phases" if beam.states is None else "States"
    title += " from the front" if shown.all() else " in the middle"
    chart = _element_map(array, title, values, scale, shown)
    size = float(np.clip(130 / np.sqrt(shown.sum()), 0.5, 8))
    for elements, style in faults:
        if len(elements := elements[shown[elements]]):
            # Few faults among many elements must still be seen.
            visible = max(size, min(4.0, 40 / np.sqrt(len(elements))))
            chart.curves.append(Curve(x[elements], y[elements], style._replace(size=visible)))
    return chart


def channel_chart(array: Array, h: Complexes, *, phase: bool) -> Chart:
    """The phase of each element's path to the receiver, or else its strength."""
    if phase:
        scale = Scale("phase (degrees)", (0, 360), "twilight")
        return _element_map(array, "Fitted channel's phase", np.angle(h, deg=True) % 360, scale)
    levels = np.maximum(decibels(np.abs(h / np.abs(h).max()) ** 2), -_CHANNEL_RANGE_DB)
    scale = Scale("dB over the strongest", (-_CHANNEL_RANGE_DB, 0), "cividis")
    return _element_map(array, "Fitted channel's strength", levels, scale)


def _element_map(
    array: Array, title: str, values: Floats, scale: Scale, shown: Numbers | slice = slice(None)
) -> Chart:
    """A colour for the value of each element that is `shown`, as seen from the front."""
    unit, per_wavelength = length_unit(array)
    x, y = array.positions[shown, :2].T * per_wavelength
    chart = Chart(title, Axis(f"x ({unit})"), Axis(f"y ({unit})"))
    chart.colouring = _colouring(x, y, values[shown], scale)
    short, long = sorted([np.ptp(x), np.ptp(y)])
    chart.to_scale = isinstance(chart.colouring, Dots) or long < _SLENDER * short
    return chart


def _along_line(
    beam: Beam, axis: Floats, values: Floats, scale: Scale, faults: Iterable[tuple[Integers, Style]]
) -> Chart:
    """A line's states as heights, with its dead elements at the bottom."""
    array = beam.problem.array
    unit, per_wavelength = length_unit(array)
    nearest = int(np.abs(axis).argmax())
    name = "xyz"[nearest] if abs(axis[nearest]) > 1 - 1e-9 else "along the line"
    places = array.positions @ axis * np.sign(axis[nearest]) * per_wavelength
    size = float(np.clip(50 / np.sqrt(len(places)), 1, 7))
    heights = np.nan_to_num(values, nan=scale.limits[0] + 0.03 * np.ptp(scale.limits))
    curves = [Curve(places, values, markers(RESULT, "o", size))]
    curves += [Curve(places[each], heights[each], style) for each, style in faults if len(each)]
    title = "Phases" if beam.states is None else "States"
    up = Axis(scale.label, scale.limits, scale.names)
    return Chart(f"{title} along the line", Axis(f"{name} ({unit})"), up, curves)


def _values(beam: Beam) -> tuple[Floats, Scale]:
    """Each element's state, if there are few; else its phase, without the illumination."""
    problem, weights = beam.problem, beam.problem.antenna.typical_values
    sites = problem.antenna.sites
    if beam.states is None or len(weights) > _MOST_SWATCHES:
        chosen = beam.weights if beam.states is None else sites.chosen(beam.states)
        return _degrees(chosen), Scale("phase (degrees)", (0, 360), "twilight")
    phases = _degrees(weights)
    # Colours go round in the order of the phases, and stay apart where two phases are close.
    places = np.argsort(np.argsort(phases)) / len(phases)
    colours = [to_hex(colormaps["twilight"](place + 0.03)) for place in places]
    labels = problem.state_labels or map(str, range(len(phases)))
    # A weight of 0 has no phase, and a state that differs from cell to cell has no single one.
    names = [
        _shortened(label) + (f": {phase:.0f}°" if weight and sites.shared else "")
        for label, phase, weight in zip(labels, phases, weights, strict=True)
    ]
    return beam.states.astype(float), Scale("state", (-0.5, len(names) - 0.5), colours, names)


def _degrees(weights: Complexes) -> Floats:
    return np.angle(weights, deg=True).round(6) % 360


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def _middle(x: Floats, y: Floats) -> Numbers:
    """Whether each element is in the square around the centre that holds about `_ZOOMED`."""
    distances = np.maximum(np.abs(x - x.mean()), np.abs(y - y.mean()))
    last = min(_ZOOMED, len(x)) - 1
    return distances <= np.partition(distances, last)[last] * (1 + 1e-6)


def _colouring(x: Floats, y: Floats, values: Floats, scale: Scale) -> Raster | Dots:
    """A pixel for each element of a grid. Others are dots, or share pixels if they are many."""
    across, up = _even_steps(x), _even_steps(y)
    if across is None or up is None or not len(x) <= len(across) * len(up) <= 1.5 * len(x):
        if len(x) <= _MOST_DOTS:
            return Dots(x, y, values, scale)
        side = int(np.sqrt(len(x)) / 1.5)
        across, up = (np.linspace(each.min(), each.max(), side) for each in (x, y))
    columns, rows = (
        np.rint(np.interp(places, centres, np.arange(len(centres)))).astype(int)
        for places, centres in ((x, across), (y, up))
    )
    pixels = np.full((len(up), len(across)), np.nan, np.float32)
    pixels[rows, columns] = values
    return Raster(across, up, pixels, scale)


def _even_steps(places: Floats) -> Floats | None:
    """The equally spaced values on which all `places` lie, to a tenth of a step, if any."""
    distinct = np.unique(places)
    if len(distinct) == 1:
        return distinct
    gaps = np.diff(distinct)
    count = 1 + np.count_nonzero(gaps > gaps.max() / 2)
    steps = (distinct - distinct[0]) / np.ptp(distinct) * (count - 1)
    even = np.abs(steps - np.rint(steps)).max() < 0.1
    return np.linspace(distinct[0], distinct[-1], count) if even else None

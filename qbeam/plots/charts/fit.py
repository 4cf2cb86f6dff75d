"""A receiver that was fitted to readings: its predictions, and its channel over the surface."""

import numpy as np

from qbeam.analysis.metrics.beam import decibels
from qbeam.antenna.geometry.array import Array
from qbeam.plots.chart import Axis, Chart, Curve, Scale, Style
from qbeam.plots.charts.states import element_map
from qbeam.spec.fit import Fit
from qbeam.support.arrays import Complexes

_FITTED = Style("readings in the fit", "#a0a0a0", "none", "o", size=3)
_HELD_OUT = Style("readings held out", "#d95f02", "none", "o", size=4.5)
_EQUAL = Style("predicted = measured", "#000000", "dotted")
_SHOWN_DB = 20.0


def fit_chart(fit: Fit) -> Chart:
    """Each reading's prediction against its measured value."""
    unit = fit.unit if fit.unit.startswith("dB") else {"mW": "dBm", "W": "dBW"}.get(fit.unit, "dB")
    both = np.array([fit.measured_db, fit.predicted_db])
    limits = both.min() - 1, both.max() + 1
    curves = [
        Curve(limits, limits, _EQUAL),
        Curve(fit.measured_db[~fit.held_out], fit.predicted_db[~fit.held_out], _FITTED),
        Curve(fit.measured_db[fit.held_out], fit.predicted_db[fit.held_out], _HELD_OUT),
    ]
    title = f"Held-out error {fit.error_db:.2f} dB (a constant's {fit.constant_error_db:.2f})"
    return Chart(
        title, Axis(f"measured ({unit})", limits), Axis(f"predicted ({unit})", limits), curves
    )


def channel_chart(array: Array, h: Complexes, *, phase: bool) -> Chart:
    """The phase of each element's path to the receiver, or else its strength."""
    if phase:
        scale = Scale("phase (degrees)", (0, 360), "twilight")
        return element_map(array, "Fitted channel's phase", np.angle(h, deg=True) % 360, scale)
    levels = np.maximum(decibels(np.abs(h / np.abs(h).max()) ** 2), -_SHOWN_DB)
    scale = Scale("dB over the strongest", (-_SHOWN_DB, 0), "cividis")
    return element_map(array, "Fitted channel's strength", levels, scale)

"""A codebook's gain against direction."""

import numpy as np
from matplotlib.figure import Figure

from qbeam.plots.canvas import new_figure
from qbeam.support.arrays import Floats


def coverage_figure(theta: Floats, phi: Floats, gain: Floats, rounding_gain: Floats) -> Figure:
    """Each beam's gain at its own target, beside rounded steering's."""
    title = f"Gain toward each beam's target, {len(theta):,} beams"
    if len(np.unique(phi[theta > 0])) <= 1:
        return _along(theta, gain, rounding_gain, "θ (degrees)", title)
    if len(np.unique(theta)) == 1:
        return _along(phi, gain, rounding_gain, "φ (degrees)", title)

    figure = new_figure(13.5, 4.8, f"{title}; θ is the radius and φ the angle")
    low, high = min(gain.min(), rounding_gain.min()), max(gain.max(), rounding_gain.max())
    low, reach = max(low, high - 20), float(np.clip(np.abs(gain - rounding_gain).max(), 0.1, 10))
    maps = (
        ("codebook (dBi)", gain, "viridis", low, high),
        ("rounded steering (dBi)", rounding_gain, "viridis", low, high),
        ("codebook − rounded steering (dB)", gain - rounding_gain, "coolwarm_r", -reach, reach),
    )
    size = float(np.clip(20_000 / len(theta), 1, 120))
    for place, (name, values, colours, least, most) in enumerate(maps, start=1):
        axes = figure.add_subplot(1, 3, place, projection="polar")
        dots = axes.scatter(
            np.radians(phi), theta, size, values, cmap=colours, vmin=least, vmax=most, lw=0
        )
        axes.set(title=name, ylim=(0, 1.08 * theta.max()), axisbelow=True)
        figure.colorbar(dots, ax=axes, shrink=0.8)
    return figure


def _along(angle: Floats, gain: Floats, rounding_gain: Floats, label: str, title: str) -> Figure:
    figure, order = new_figure(8, 4.5, title), np.argsort(angle)
    axes = figure.subplots()
    axes.plot(angle[order], rounding_gain[order], ".-", color="0.6", label="rounded steering")
    axes.plot(angle[order], gain[order], ".-", label="codebook")
    axes.set(xlabel=label, ylabel="directivity (dBi)")
    axes.legend()
    axes.grid(alpha=0.3)
    return figure

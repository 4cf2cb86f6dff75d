"""Single Matplotlib panels, which the figures are composed of."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from qbeam.analysis.beam import Beam
from qbeam.analysis.result import Result
from qbeam.analysis.run import NEGATIVE
from qbeam.plots import samples
from qbeam.plots.samples import RANGE_DB

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GAIN_LABEL = "directivity (dBi)"
_SMALL_CAP = 4.0
_PHASE_COLOURS = colormaps["twilight"].with_extremes(bad="#7fbf7f")


def draw_pattern(axes: Axes, beam: Beam, *, top: float | None = None, zoom: bool = False) -> Any:
    """The pattern in u-v space, up to `top` dBi. With `zoom`, a small cap gets an inset."""
    top = beam.peak_gain_dbi if top is None else top
    image = _draw_map(axes, samples.hemisphere(beam), beam, top)
    axes.set(xlabel="u = sin θ cos φ", ylabel="v = sin θ sin φ")
    axes.set(xticks=[-1, -0.5, 0, 0.5, 1], yticks=[-1, -0.5, 0, 0.5, 1], xlim=(-1, 1), ylim=(-1, 1))
    if zoom and beam.problem.half_angle < _SMALL_CAP:
        u, v, _ = beam.problem.target.axis
        # The corner away from both the beam and its mirror image.
        inset = axes.inset_axes(
            (0.01 if u * v >= 0 else 0.65, 0.65, 0.34, 0.34), xticks=[], yticks=[]
        )
        _draw_map(inset, samples.close_up(beam), beam, top)
        inset.spines[:].set_color("white")
    return image


def _draw_map(axes: Axes, sky: samples.Map, beam: Beam, top: float) -> Any:
    extent = (sky.u[0], sky.u[-1], sky.v[0], sky.v[-1])
    image = axes.imshow(sky.level, origin="lower", extent=extent, vmin=top - RANGE_DB, vmax=top)
    problem = beam.problem
    axes.autoscale(False)
    axes.plot(*samples.outline(problem.target, problem.half_angle, problem), color="red", lw=1)
    for region in problem.avoid:
        axes.plot(*samples.outline(region, region.half_angle, problem), color="white", lw=1)
    return image


def draw_cut(axes: Axes, result: Result) -> None:
    """The pattern along θ through the target, beside rounded steering's."""
    problem, target = result.problem, result.problem.target
    axes.plot(*samples.cut(result.rounding), color="0.65", lw=0.8, label="rounded steering")
    theta, level = samples.cut(result)
    axes.plot(theta, level, color="C0", lw=1, label="this result")
    low, high = target.theta - problem.half_angle, target.theta + problem.half_angle
    axes.axvspan(low, high, color="red", alpha=0.15, lw=0, label="cap")
    top = max(result.peak_gain_dbi, result.rounding.gain_dbi)
    axes.set(xlim=theta[[0, -1]], ylim=(top - RANGE_DB - 15, top + 3), ylabel=GAIN_LABEL)
    axes.set_xlabel(f"θ (degrees) at φ = {target.phi:g}°")
    axes.legend(loc="upper left", fontsize="small")
    axes.grid(alpha=0.3)


def draw_phases(axes: Axes, beam: Beam) -> Any:
    """Each element's phase, seen from the front. Green is dead, or no element."""
    phases, matrix = samples.phase_map(beam)
    x, y = beam.problem.array.positions[:, :2].T
    style: dict[str, Any] = {"cmap": _PHASE_COLOURS, "vmin": 0, "vmax": 360}
    axes.set(xlabel="x (wavelengths)", ylabel="y (wavelengths)")
    if matrix is None or matrix.size > 1.5 * len(phases):
        axes.set_aspect("equal", adjustable="datalim")
        size = min(80, 25_000 / len(x))
        return axes.scatter(x, y, size, phases, lw=0, plotnonfinite=True, rasterized=True, **style)
    rows, columns = matrix.shape
    half_x, half_y = (
        np.ptp(z) / (2 * n - 2) if n > 1 else 0.25 for z, n in ((x, columns), (y, rows))
    )
    extent = (x.min() - half_x, x.max() + half_x, y.min() - half_y, y.max() + half_y)
    aspect: Any = "equal" if max(rows, columns) < 8 * min(rows, columns) else "auto"
    return axes.imshow(matrix, extent=extent, aspect=aspect, interpolation_stage="rgba", **style)


def add_phase_scale(image: Any, axes: Any) -> None:
    """A colour bar for `draw_phases`."""
    image.figure.colorbar(image, ax=axes, label="phase (degrees)", ticks=range(0, 361, 90))


def draw_convergence(axes: Axes, result: Result) -> None:
    """Each step's threshold and verdict, and the best ratio so far."""
    if not result.steps:
        axes.text(0.5, 0.5, "no solver steps", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    numbers = np.arange(1, len(result.steps) + 1)
    thresholds = np.array([step.t for step in result.steps])
    beaten = np.array([step.verdict == NEGATIVE for step in result.steps])
    axes.plot(numbers, [step.best_ratio for step in result.steps], ".-", label="best so far")
    axes.plot(numbers[beaten], thresholds[beaten], "^", color="C2", label="threshold t, beaten")
    axes.plot(
        numbers[~beaten], thresholds[~beaten], "v", color="C3", label="threshold t, not beaten"
    )
    is_efficiency = result.problem.objective == "efficiency" and not result.problem.avoid
    if is_efficiency:
        axes.axhline(result.rounding.efficiency, color="0.65", ls="--", label="rounded steering")
    axes.set(xlabel="step", ylabel="efficiency" if is_efficiency else "objective f / g")
    if result.problem.avoid:
        axes.set_xlabel("step; the avoided regions' weights rise, which lowers f / g")
    # Where nothing was gained, rounding noise must not fill the axis.
    low, high = axes.get_ylim()
    margin = max(0.0, 1e-3 * abs(high) - (high - low) / 2)
    axes.set_ylim(low - margin, high + margin)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_xlim(0.5, len(numbers) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(fontsize="small")
    axes.grid(alpha=0.3)


def draw_balloon(axes: Any, beam: Beam) -> Any:
    """The beam in three dimensions, on 3-D axes, with a red line toward the target."""
    points, level = samples.balloon(beam)
    scale = ScalarMappable(Normalize(beam.peak_gain_dbi - RANGE_DB, beam.peak_gain_dbi))
    colours = scale.to_rgba(level)
    axes.plot_surface(
        *points.transpose(2, 0, 1),
        facecolors=colours,
        rstride=1,
        cstride=2,
        shade=False,
        rasterized=True,
    )
    axes.plot(*samples.target_ray(beam.problem), color="red", lw=1, zorder=10)
    reach, bottom = max(0.6, np.abs(points[..., :2]).max()), min(0, points[..., 2].min())
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), zlim=(bottom, 1.05))
    axes.set(xlabel="x", ylabel="y", zlabel="z", xticklabels=[], yticklabels=[], zticklabels=[])
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.labelpad = -12
    axes.set_box_aspect((2 * reach, 2 * reach, 1.05 - bottom))
    axes.view_init(elev=20, azim=beam.problem.target.phi - 70)
    return scale

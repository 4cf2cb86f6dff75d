"""Charts on Matplotlib axes, and a result's views as whole figures."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from qbeam.plots import titles
from qbeam.plots.chart import TARGET, Axis, Chart, Dots, Raster, Scale, Style
from qbeam.plots.charts.balloon import Balloon, balloon_of
from qbeam.plots.render.canvas import new_figure, plain
from qbeam.plots.selection import Selection
from qbeam.support.arrays import Floats
from qbeam.support.errors import InputError

SPAN_OPACITY = 0.16
_MOST_VECTOR_POINTS = 10_000
_MOST_CRISP_PIXELS = 320
_ROW_INCHES = 3.55
_BEAM_ROW = (1.0, 1.75, 0.85)  # a map, a cut and its main lobe


def colour_map(scale: Scale) -> Colormap:
    """The scale's colours."""
    named = isinstance(scale.colours, str)
    return colormaps[str(scale.colours)] if named else ListedColormap(list(scale.colours))


def _look(style: Style) -> dict[str, Any]:
    return {
        "label": style.label,
        "color": style.colour,
        "linestyle": style.line,
        "linewidth": style.width,
        "marker": style.marker,
        "markersize": style.size,
        "markerfacecolor": style.colour if style.filled else "none",
        "markeredgewidth": 1.2 * (style.marker == "+" or not style.filled),
    }


def draw(axes: Axes, chart: Chart, *, colour_bar: bool = True) -> None:
    """Draw a chart, without its legend."""
    if (colouring := chart.colouring) is None:
        axes.grid(alpha=0.3)
    else:
        _colour(axes, colouring)
        if colour_bar:
            add_colour_bar(axes, colouring.scale)
    for low, high, style in chart.spans:
        axes.axvspan(low, high, color=style.colour, alpha=SPAN_OPACITY, lw=0)
    for x, y, style in chart.curves:
        (line,) = axes.plot(x, y, rasterized=np.size(x) > _MOST_VECTOR_POINTS, **_look(style))
        if colouring is not None and style.line != "none":  # A map may have the line's colour.
            line.set_path_effects([withStroke(linewidth=style.width + 1.2, foreground="white")])
    for left, bottom, text in chart.notes:
        note = axes.annotate(text, (left, bottom), (3, 3), textcoords="offset points", color="w")
        note.set_path_effects([withStroke(linewidth=2, foreground="black")])
    axes.set_title(plain(chart.title), fontsize="medium")
    _set_axis(axes, "x", chart.x)
    _set_axis(axes, "y", chart.y)
    if chart.to_scale:
        axes.set_aspect("equal", "datalim" if isinstance(colouring, Dots) else "box")


def _set_axis(axes: Axes, letter: str, axis: Axis) -> None:
    ticks = getattr(axes, f"{letter}axis")
    ticks.set_label_text(axis.label)
    if axis.names:
        ticks.set_ticks(range(len(axis.names)), list(map(plain, axis.names)))
    else:
        ticks.set_major_locator(
            MaxNLocator(
                "auto", steps=[1, 2, 5, 10], integer=axis.whole, min_n_ticks=3 - 2 * axis.whole
            )
        )
        ticks.get_major_formatter().set_useOffset(False)
    if axis.limits:
        axes.set(**{f"{letter}lim": axis.limits})


def _colour(axes: Axes, colouring: Raster | Dots) -> None:
    x, y, values, scale = colouring
    shared: dict[str, Any] = {"cmap": colour_map(scale), "norm": Normalize(*scale.limits)}
    if isinstance(colouring, Dots):
        area = min(80, 25_000 / len(x))
        axes.scatter(x, y, area, values, lw=0.3 * (area > 10), ec="0.4", rasterized=True, **shared)
        return
    # Levels may be blended. States may not, as the mean of two is a third.
    is_level = scale.colours == "viridis"
    crisp = not is_level and max(values.shape) <= _MOST_CRISP_PIXELS
    axes.imshow(
        values,
        origin="lower",
        extent=(*_edges(x), *_edges(y)),
        aspect="auto",
        interpolation="nearest" if crisp else "bilinear" if is_level else "hanning",
        interpolation_stage="rgba",
        **shared,
    )


def _edges(centres: Floats) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half


def add_colour_bar(axes: Axes, scale: Scale, bounds: Any = (1.03, 0, 0.045, 1)) -> None:
    """A bar beside the axes, which keeps to their height."""
    colours = ScalarMappable(Normalize(*scale.limits), colour_map(scale))
    bar = axes.figure.colorbar(colours, axes.inset_axes(bounds), label=scale.label)
    if scale.names:
        bar.set_ticks(range(len(scale.names)), labels=list(map(plain, scale.names)))
        bar.ax.tick_params(length=0, labelsize="small")
    elif scale.limits == (0, 360):
        bar.set_ticks(range(0, 361, 90))


def add_legend(figure: Figure, charts: Iterable[Chart]) -> None:
    """One legend under all the figure's charts, where it hides nothing."""
    if handles := _handles(charts):
        inches = 0.7 + 0.075 * np.mean([len(str(handle.get_label())) for handle in handles])
        columns = max(1, min(len(handles), int(figure.get_figwidth() / max(1.6, inches))))
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)


def add_own_legend(axes: Axes, chart: Chart) -> None:
    """A legend under one chart's x label."""
    if handles := _handles([chart]):
        axes.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.2,
            ncols=3,
            fontsize="small",
            frameon=False,
        )


def _handles(charts: Iterable[Chart]) -> list[Line2D]:
    styles: dict[str, Style] = {}
    for chart in charts:
        for curve in chart.curves:
            styles.setdefault(curve.style.label, curve.style)
    return [Line2D([], [], **_look(style._replace(size=7))) for style in styles.values()]


def draw_balloon(axes: Any, balloon: Balloon, *, colour_bar: bool = True) -> None:
    """Draw the surface on 3-D axes, seen from the side of its peak."""
    points, level, scale, pointers = balloon
    # A face takes its highest corner's colour, so that a narrow lobe shows its height.
    corners = [level[:-1, :-1], level[1:, :-1], level[:-1, 1:], level[1:, 1:]]
    colours = colour_map(scale)(Normalize(*scale.limits)(np.max(corners, axis=0)))
    axes.plot_surface(
        *points.transpose(2, 0, 1),
        facecolors=colours,
        rstride=1,
        cstride=1,
        linewidth=0.6,
        shade=False,
        rasterized=True,
    )
    axes.plot(*pointers.T, color=TARGET.colour, lw=1.5, zorder=10)
    reach, bottom = max(0.6, np.abs(points[..., :2]).max()), min(0, points[..., 2].min())
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), zlim=(bottom, 1.05))
    axes.set(xlabel="x", ylabel="y", zlabel="z", xticklabels=[], yticklabels=[], zticklabels=[])
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.labelpad = -12
    axes.set_box_aspect((2 * reach, 2 * reach, 1.05 - bottom))
    x, y, _ = points[0, 0]
    axes.view_init(elev=20, azim=np.degrees(np.arctan2(y, x)) - 70)
    if colour_bar:
        add_colour_bar(axes, scale, (1.06, 0.2, 0.03, 0.6))


def figure_of(selection: Selection, view: str, axes: Axes | None, *, legend: bool) -> Figure:
    """A new figure of the view, or that of the `axes` on which it is drawn."""
    if axes is not None:
        _draw_on(axes, selection, view, legend)
        figure = axes.figure.figure  # The first may be a subfigure.
        assert isinstance(figure, Figure)
        return figure
    result = selection.result
    if view == "overview":
        return _overview(selection, legend)
    if view == "3d":
        figure = new_figure(10, 7.5, titles.heading(result))
        _draw_on(figure.add_subplot(projection="3d"), selection, view, legend)
        return figure
    chart = selection.chart(view)
    # A map keeps its shape, and the layout cuts off its labels unless it has width to spare.
    figure = new_figure(*((8, 6.4) if chart.colouring else (9, 5.2)), titles.heading(result))
    draw(figure.subplots(), chart, colour_bar=legend)
    add_legend(figure, [chart] * legend)
    return figure


def _draw_on(axes: Axes, selection: Selection, view: str, legend: bool) -> None:
    if not isinstance(axes, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(axes).__name__}")
    if view == "overview":
        raise InputError('the overview is a whole figure; with ax, give a view, such as "sky"')
    if axes.name != (needed := "3d" if view == "3d" else "rectilinear"):
        raise InputError(f'the view {view} needs axes with projection="{needed}"')
    if view == "3d":
        draw_balloon(axes, balloon_of(selection.result, selection.limits), colour_bar=legend)
        return
    chart = selection.chart(view)
    draw(axes, chart, colour_bar=legend)
    if legend:
        add_own_legend(axes, chart)


def _overview(selection: Selection, legend: bool) -> Figure:
    result, rows = selection.result, selection.overview()
    title = f"{titles.heading(result)}\n{titles.achieved(result)}"
    figure = new_figure(13.5, _ROW_INCHES * len(rows) + 1, title)
    beam_rows = 2 * selection.has_beam_rows
    grid = figure.add_gridspec(len(rows), 1)
    blocks = [
        grid[number].subgridspec(1, len(rows[number])) for number in range(beam_rows, len(rows))
    ]
    if beam_rows:  # They share their columns.
        blocks.insert(0, grid[:beam_rows].subgridspec(beam_rows, 3, width_ratios=_BEAM_ROW))
    places = [block[k] for block in blocks for k in range(block.nrows * block.ncols)]
    charts = [chart for row in rows for chart in row]
    for place, chart in zip(places, charts, strict=True):
        draw(figure.add_subplot(place), chart, colour_bar=legend)
    add_legend(figure, charts * legend)
    return figure

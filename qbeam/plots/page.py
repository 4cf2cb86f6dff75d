"""A result as one interactive HTML page, which needs no network."""

from html import escape
from typing import Any

import numpy as np

from qbeam.analysis.result import Result
from qbeam.plots import samples
from qbeam.plots.samples import RANGE_DB
from qbeam.support.extras import import_extra

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
body {{ font-family: system-ui, sans-serif; margin: 1rem; }}
h1 {{ font-size: 1.15rem; }}
main {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(34rem, 100%), 1fr)); }}
main > div {{ min-width: 0; }}
</style>
</head>
<body>
<h1>{title}</h1>
{warnings}
<main>{charts}</main>
</body>
</html>
"""
# No button may send the user's data off the page.
_CONTROLS = {"displaylogo": False, "showSendToCloud": False}


def import_plotly() -> Any:
    """Plotly's figure classes, or the error that says how to get them."""
    return import_extra(
        "plotly.graph_objects", extra="html", feature="an HTML plot", alternative="or plot to .png"
    )


def interactive_page(result: Result) -> str:
    """The page's text, with Plotly's script inside it."""
    go = import_plotly()
    charts: list[str] = []
    for draw in (_pattern, _balloon, _cut, _phases, _convergence):
        figure = draw(go, result).update_layout(template="plotly_white", margin={"t": 50, "b": 50})
        charts.append(
            figure.to_html(
                _CONTROLS, full_html=False, include_plotlyjs=not charts, default_height="32rem"
            )
        )
    return _PAGE.format(
        title=escape(samples.headline(result)),
        warnings="".join(f"<p>Warning: {escape(warning)}.</p>" for warning in result.warnings),
        charts="".join(charts),
    )


def _titled(figure: Any, title: str, x: str, y: str, *, square: bool = False) -> Any:
    figure.update_layout(title=title, xaxis_title=x, yaxis_title=y)
    if square:
        figure.update_yaxes(scaleanchor="x", constrain="domain").update_xaxes(constrain="domain")
    return figure


def _pattern(go: Any, result: Result) -> Any:
    sky, problem, top = samples.hemisphere(result), result.problem, result.peak_gain_dbi
    heatmap = go.Heatmap(
        x=sky.u, y=sky.v, z=sky.level, zmin=top - RANGE_DB, zmax=top, colorscale="Viridis"
    )
    heatmap.update(
        colorbar_title="dBi", hovertemplate="u %{x:.3f}, v %{y:.3f}: %{z:.1f} dBi<extra></extra>"
    )
    figure = go.Figure(heatmap).update_layout(showlegend=False)
    regions = [(region, region.half_angle, "white") for region in problem.avoid]
    for centre, half_angle, colour in [(problem.target, problem.half_angle, "red"), *regions]:
        u, v = samples.outline(centre, half_angle, problem)
        figure.add_scatter(
            x=u, y=v, mode="lines", line={"color": colour, "width": 1}, hoverinfo="skip"
        )
    return _titled(figure, "Pattern; cap in red", "u = sin θ cos φ", "v = sin θ sin φ", square=True)


def _balloon(go: Any, result: Result) -> Any:
    points, level = samples.balloon(result)
    x, y, z = points.astype(np.float32).transpose(2, 0, 1)
    surface = go.Surface(x=x, y=y, z=z, surfacecolor=level, colorscale="Viridis", hoverinfo="skip")
    figure = go.Figure(surface.update(colorbar_title="dBi"))
    x, y, z = samples.target_ray(result.problem)
    figure.add_scatter3d(x=x, y=y, z=z, mode="lines", line_color="red", showlegend=False)
    return figure.update_layout(title="Beam; target in red", scene_aspectmode="data")


def _cut(go: Any, result: Result) -> Any:
    figure, target, half_angle = go.Figure(), result.problem.target, result.problem.half_angle
    for beam, name, colour in (
        (result.rounding, "rounded steering", "#aaa"),
        (result, "this result", "#1f77b4"),
    ):
        theta, level = samples.cut(beam)
        figure.add_scatter(x=theta, y=level, name=name, line={"color": colour, "width": 1})
    figure.add_vrect(
        target.theta - half_angle,
        target.theta + half_angle,
        fillcolor="red",
        opacity=0.15,
        line_width=0,
    )
    top = max(result.peak_gain_dbi, result.rounding.gain_dbi)
    figure.update_yaxes(range=[top - RANGE_DB - 15, top + 3])
    return _titled(figure, "Cut through the target", f"θ (degrees) at φ = {target.phi:g}°", "dBi")


def _phases(go: Any, result: Result) -> Any:
    phases, matrix = samples.phase_map(result)
    x, y = result.problem.array.positions[:, :2].T
    if matrix is None:
        trace = go.Scatter(
            x=x, y=y, mode="markers", marker={"color": phases, "coloraxis": "coloraxis"}
        )
    else:
        rows, columns = matrix.shape
        x, y = np.linspace(x.min(), x.max(), columns), np.linspace(y.max(), y.min(), rows)
        trace = go.Heatmap(x=x, y=y, z=matrix.astype(np.float32), coloraxis="coloraxis")
    scale = {"colorscale": "Twilight", "cmin": 0, "cmax": 360, "colorbar_title": "degrees"}
    figure = go.Figure(trace).update_layout(coloraxis=scale)
    return _titled(
        figure, "Phases from the front", "x (wavelengths)", "y (wavelengths)", square=True
    )


def _convergence(go: Any, result: Result) -> Any:
    figure, numbers = go.Figure(), list(range(1, len(result.steps) + 1))
    figure.add_scatter(x=numbers, y=[step.best_ratio for step in result.steps], name="best so far")
    figure.add_scatter(
        x=numbers, y=[step.t for step in result.steps], name="threshold t", mode="markers"
    )
    return _titled(figure.update_xaxes(dtick=1), "Convergence", "step", "objective f / g")

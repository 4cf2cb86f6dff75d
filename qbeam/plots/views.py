"""The pictures of one result. Matplotlib is imported only once there is something to draw."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.result import as_result
from qbeam.analysis.tolerances import Tolerances
from qbeam.files.atomic import StrPath, check_writable, write_text
from qbeam.plots.render.canvas import IMAGE_SUFFIXES, save_figure
from qbeam.support.checks import finite, one_of, whole
from qbeam.support.errors import InputError
from qbeam.support.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

VIEWS = (
    "overview",
    "3d",
    "sky",
    "far-side",
    "close-up",
    "cut",
    "cross-cut",
    "lobe",
    "cross-lobe",
    "sidelobes",
    "avoided",
    "levels",
    "band",
    "focus",
    "depth",
    "states",
    "middle",
    "fit",
    "channel",
    "convergence",
)


def check_plot_path(path: StrPath) -> Path:
    """Raise `InputError` unless `plot` could write to `path`. Call it before long work."""
    suffix = Path(path).suffix.lower()
    if suffix == ".html":
        alternative = "or plot to .png"
        import_extra(
            "plotly.graph_objects", extra="html", feature="an HTML plot", alternative=alternative
        )
    elif suffix not in IMAGE_SUFFIXES:
        raise InputError(f"cannot plot to {path}: end its name in .png, .svg, .pdf or .html")
    return check_writable(path)


def plot(
    result: Beam | Tolerances,
    path: StrPath | None = None,
    *,
    view: str = "overview",
    ax: Axes | None = None,
    db_range: Sequence[float] | None = None,
    through: int | None = None,
    legend: bool = True,
) -> Figure | None:
    """Draw `result`. Without a path, return the Matplotlib figure.

    For `Tolerances`, each cut also shows the spread over the draws.

    Parameters
    ----------
    path
        A PNG, SVG, PDF or interactive HTML file, by its suffix.
    view
        The "overview" has the charts that the goal calls for, and as HTML also the beam in "3d".
        Single charts are "sky", "far-side", "close-up", "cut", "cross-cut", "lobe", "cross-lobe",
        "sidelobes", "avoided", "levels", "band", "focus", "depth", "states", "middle", "fit",
        "channel" and "convergence".
    ax
        Axes to draw a single view on; for "3d", with that projection.
    db_range
        The lowest and the highest level shown, in dBi, or in dB for the objective "power".
    through
        The number of the target that cuts and close-ups pass through, from 0; for the view
        "avoided", that of the region.
    legend
        Whether to add the legend and the colour bars.
    """
    from qbeam.plots.selection import Selection

    spread = result if isinstance(result, Tolerances) else None
    result = result.result if isinstance(result, Tolerances) else as_result(result)
    view = one_of("view", view, VIEWS)
    if through is not None:
        choices = result.problem.avoid if view == "avoided" else result.problem.request.wanted
        through = whole("through", through, least=0, most=max(0, len(choices) - 1))
    limits = None if db_range is None else _checked_range(db_range)
    selection = Selection(result, limits, through, spread)
    if path is not None and check_plot_path(path).suffix.lower() == ".html":
        from qbeam.plots.render.page import interactive_page

        if ax is not None:
            raise InputError("an HTML page is not drawn on Matplotlib's axes; leave out ax")
        write_text(path, interactive_page(selection, view))
        return None

    from qbeam.plots.render.drawing import figure_of

    figure = figure_of(selection, view, ax, legend=legend)
    if path is None:
        return figure
    save_figure(figure, path)
    return None


def _checked_range(db_range: Any) -> tuple[float, float]:
    try:
        low, high = db_range.split(":") if isinstance(db_range, str) else db_range
    except (TypeError, ValueError):
        raise InputError(
            f"the dB range is the lowest and the highest level, such as (-10, 30), not {db_range!r}"
        ) from None
    low, high = finite("the dB range's lower end", low), finite("the dB range's upper end", high)
    if low >= high:
        raise InputError("the dB range is upside down or empty; give its lower end first")
    return low, high

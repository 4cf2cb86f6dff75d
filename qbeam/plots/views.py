"""The pictures of one result."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from qbeam.analysis.beam import Beam
from qbeam.analysis.result import Result, as_result
from qbeam.files.atomic import StrPath, check_writable, write_text
from qbeam.plots.canvas import IMAGE_SUFFIXES, new_figure, save_figure
from qbeam.plots.page import import_plotly, interactive_page
from qbeam.plots.samples import headline
from qbeam.support.checks import one_of
from qbeam.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("overview", "3d")


def check_plot_path(path: StrPath) -> Path:
    """Raise `InputError` unless `plot` could write to `path`. Call it before long work."""
    suffix = Path(path).suffix.lower()
    if suffix == ".html":
        import_plotly()
    elif suffix not in IMAGE_SUFFIXES:
        raise InputError(f"cannot plot to {path}: end its name in .png, .svg, .pdf or .html")
    return check_writable(path)


def plot(result: Beam, path: StrPath, *, view: str = "overview") -> None:
    """Draw `result` as PNG, SVG, PDF or interactive HTML, by the path's suffix.

    The "overview" has the pattern, a cut, the phases and the convergence; "3d" has the beam.
    An HTML page holds both.
    """
    result, view = as_result(result), one_of("view", view, VIEWS)
    if check_plot_path(path).suffix.lower() == ".html":
        write_text(path, interactive_page(result))
    else:
        save_figure(_overview(result) if view == "overview" else _balloon(result), path)


def _overview(result: Result) -> Figure:
    from qbeam.plots import panels

    figure = new_figure(11.5, 8.6, headline(result))
    (pattern, cut), (phases, convergence) = figure.subplots(2, 2)
    figure.colorbar(panels.draw_pattern(pattern, result, zoom=True), label=panels.GAIN_LABEL)
    panels.draw_cut(cut, result)
    panels.add_phase_scale(panels.draw_phases(phases, result), phases)
    panels.draw_convergence(convergence, result)
    pattern.set_title("Pattern; cap in red" + ", avoided in white" * bool(result.problem.avoid))
    cut.set_title("Cut through the target")
    phases.set_title("Phases from the front" + "; dead in green" * (not result.weights.all()))
    convergence.set_title("Convergence")
    return figure


def _balloon(result: Result) -> Figure:
    from qbeam.plots import panels

    figure = new_figure(10, 7.5, headline(result))
    axes = figure.add_subplot(projection="3d")
    figure.colorbar(panels.draw_balloon(axes, result), ax=axes, label=panels.GAIN_LABEL, shrink=0.6)
    return figure

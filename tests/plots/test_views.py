"""Figures: what they hold, their formats and arguments, and the HTML page in a real browser."""

import dataclasses
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import qbeam
from qbeam import Array, Avoid, Cap, Channel, Focus, Problem
from qbeam.plots.views import VIEWS
from qbeam.spec.fit import Fit

BEAM = ["Pattern", "Cut", "Main", "States", "Cross-cut", "Main"]


@pytest.fixture(scope="module")
def result():
    states = qbeam.States([1, 1j, -1, -1j], labels=["</script>", "$x^$", "c", "d"])
    problem = Problem(
        Array.grid(6, 5), Cap(30, 70), states, stuck={0: "off"}, avoid=[Avoid(60, 0, 4)]
    )
    return dataclasses.replace(qbeam.optimize(problem), solver="<b>$x^$</b>")


def rounded(target, **goal):
    return qbeam.rounded_steering(Problem(Array.grid(6, 6, frequency="28GHz"), target, **goal))


@pytest.mark.parametrize(
    ("target", "goal", "charts", "words"),
    [
        (Cap(20, 0), {}, BEAM, ["efficiency 0.", "beamwidth"]),
        (Cap(20, 0, 15), {"cover": True}, [*BEAM, "Around", "Highest"], ["ripple"]),
        (
            Cap(20, 0),
            {"band": "27GHz:29GHz", "sidelobes": -30},
            [*BEAM, "Level", "Highest"],
            ["to 29 GHz", "ceiling NOT met"],
        ),
        (
            [Cap(20, 0), Cap(30, 180)],
            {"avoid": [Avoid(60, 90, 4)]},
            [*BEAM, "Each", "Avoided:"],
            ["2 targets"],
        ),
        (Focus(0, 0, 4), {}, ["Field", "Field", "States"], ["(0, 0, 42.83) mm"]),
        ([Channel([1] * 36), Channel([1j] * 36)], {}, ["States", "Each"], ["2 receivers"]),
    ],
)
def test_the_overview_has_the_charts_that_the_goal_calls_for(target, goal, charts, words):
    figure = qbeam.plot(rounded(target, **goal))
    assert [axes.get_title().split()[0] for axes in figure.axes] == charts
    assert all(word in figure.get_suptitle() for word in words)


def test_nothing_lies_over_a_chart(result):
    figure = qbeam.plot(result)
    assert figure._repr_png_().startswith(b"\x89PNG")
    (legend,) = figure.legends
    assert {"target", "avoided", "rounding", "dead"} <= {text.get_text() for text in legend.texts}
    bars = [bar for axes in figure.axes for bar in axes.child_axes]
    boxes = [each.get_window_extent() for each in (legend, *bars, *figure.axes)]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("view", ["sky", "states", "3d"])
def test_no_label_of_a_single_view_is_cut_off(view):
    figure = qbeam.plot(rounded(None, diffuse=True), view=view)
    figure.draw_without_rendering()
    assert figure.bbox_inches.count_contains(figure.get_tightbbox().corners()) == 4


@pytest.mark.parametrize(
    ("name", "view", "magic"),
    [("p.PNG", "convergence", b"\x89PNG"), ("p.svg", "states", b"<?xml"), ("p.pdf", "3d", b"%PDF")],
)
def test_the_suffix_chooses_the_format(result, tmp_path, monkeypatch, name, view, magic):
    monkeypatch.setattr(
        "qbeam.plots.charts.balloon._TURNS", np.linspace(0, 2 * np.pi, 13)
    )  # Quicker.
    qbeam.plot(result, tmp_path / name, view=view)
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_every_single_view_is_a_chart_of_its_own():
    targets, goal = (
        [Cap(20, 0), Focus(0, 0, 4)],
        {"band": "27GHz:29GHz", "avoid": [Avoid(60, 90, 4)]},
    )
    beam = rounded(targets, element="isotropic", **goal)
    result, seen = qbeam.evaluate(beam.problem, beam.states), set()
    readings = np.linspace(-50, -40, 8)
    fit = Fit("log", "dBm", readings, readings + 1, np.arange(8) < 3)
    logged = rounded(Channel(np.exp(1j * np.arange(36)), fit=fit))
    for view in (singles := set(VIEWS) - {"overview", "3d", "middle"}):
        axes, shown = Figure().subplots(), logged if view in ("fit", "channel") else result
        assert qbeam.plot(shown, view=view, ax=axes, legend=False) is axes.figure
        assert not axes.child_axes and not axes.get_legend()
        seen.add((axes.get_title(), axes.get_xlabel()))
    assert len(seen) == len(singles)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"view": "band"}, "needs a band"),
        ({"view": "depth"}, "needs a focus"),
        ({"view": "fit"}, "fitted to readings"),
        ({"view": "far-side"}, "behind"),
        ({"ax": Figure().subplots()}, "whole figure"),
        ({"ax": Figure().subplots(), "view": "3d"}, "projection"),
        ({"ax": Figure().subplots(2), "view": "sky"}, "one Matplotlib Axes"),
        ({"db_range": 40}, "lowest and the highest"),
        ({"db_range": (30, 0)}, "upside down"),
        ({"through": 1}, "through"),
    ],
)
def test_a_view_that_cannot_be_drawn_says_why(result, arguments, message):
    with pytest.raises(qbeam.InputError, match=message):
        qbeam.plot(result, **arguments)


def test_the_command_passes_its_flags_on(cli, monkeypatch):
    qbeam.save(rounded([Cap(20, 0), Cap(30, 150)]), "r.json")
    saved = []
    monkeypatch.setattr("qbeam.plots.views.save_figure", lambda figure, _: saved.append(figure))
    assert cli("plot r.json --view cut --through 1 --db-range -10:25 --out r.png").status == 0
    (axes,) = saved[0].axes
    assert axes.get_ylim() == (-10, 25) and "φ = 150°" in axes.get_xlabel()
    assert cli("plot r.json --db-range 40 --out r.png").status == 2
    assert all(
        view in cli("plot --help").out.replace("-\n", "-").replace(" ", "") for view in VIEWS
    )


def test_the_page_draws_in_a_browser_with_no_network(result, tmp_path):
    pytest.importorskip("plotly")
    qbeam.plot(result, page := tmp_path / "beam.html")
    text = page.read_text(encoding="utf-8")
    assert "&lt;b&gt;$x^$" in text and "&lt;/script&gt;" in text
    assert f"<td>{result.efficiency:.6f}</td>" in text
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium on the PATH")
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "dump-dom",
    ]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"user-data-dir={tmp_path / 'profile'}", "host-resolver-rules=MAP * ~NOTFOUND"]
    drawn = subprocess.run(
        [browser, *(f"--{flag}" for flag in flags), page.as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    ).stdout
    assert drawn.count('class="chart js-plotly-plot"') == text.count('class="chart"') >= 8
    assert 'data-unformatted="Cut through the target"' in drawn


def test_html_without_plotly_says_what_to_install(result, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.graph_objects", None)
    with pytest.raises(qbeam.InputError, match=r'pip install "\.\[html\]"'):
        qbeam.plot(result, tmp_path / "beam.html")


def test_a_perfect_null_is_named_in_the_title_and_flattens_no_curve():
    problem = qbeam.Problem(qbeam.Array.grid(8, 8), [qbeam.Cap(0, 0), qbeam.Cap(30, 0)])
    title = qbeam.plot(qbeam.evaluate(problem, [0] * 64)).get_suptitle()
    assert "a null" in title
    cover = qbeam.optimize(problem.replace(target=qbeam.Cap(20, 0, 15), cover=True))
    assert qbeam.plot(cover, view="convergence").axes[0].get_ylim()[0] > -30

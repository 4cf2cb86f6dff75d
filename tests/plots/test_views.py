"""Pictures: their formats, their orientation, and the HTML page in a real browser."""

import dataclasses
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import qbeam
from qbeam import Array, Cap, Problem
from qbeam.plots import samples


@pytest.fixture(scope="module")
def result():
    problem = Problem(
        Array.grid(12, 9), Cap(30, 70), stuck={0: "off"}, avoid=[qbeam.Avoid(60, 0, 4)]
    )
    return dataclasses.replace(qbeam.optimize(problem), solver="<b>$x^$</b>")


@pytest.mark.parametrize(
    ("name", "view", "magic"),
    [("p.PNG", "overview", b"\x89PNG"), ("p.svg", "overview", b"<?xml"), ("p.pdf", "3d", b"%PDF")],
)
def test_the_suffix_chooses_the_format(result, tmp_path, name, view, magic):
    qbeam.plot(result, tmp_path / name, view=view)
    assert (tmp_path / name).read_bytes().startswith(magic)


@pytest.mark.parametrize(
    "array", [Array.grid(150, 20), Array(np.random.default_rng(0).random((200, 2)) * 8)]
)
def test_every_view_shows_the_beam_where_it_is(array):
    beam = qbeam.rounded_steering(Problem(array, Cap(30, 70, 3), 16))
    target = beam.problem.target.axis
    for sky in (samples.hemisphere(beam), samples.close_up(beam)):
        row, column = np.unravel_index(np.nanargmax(sky.level), sky.level.shape)
        assert (sky.u[column], sky.v[row]) == pytest.approx(target[:2], abs=0.01)
        assert np.nanmax(sky.level) == pytest.approx(beam.gain_dbi, abs=0.5)
    theta, level = samples.cut(beam)
    assert theta[np.argmax(level)] == pytest.approx(30, abs=0.3)
    points, level = samples.balloon(beam)
    assert points.reshape(-1, 3)[np.argmax(level)] == pytest.approx(target, abs=0.01)


def test_the_phase_map_is_seen_from_the_front():
    result = qbeam.evaluate(Problem(Array.grid(3, 2), Cap(0, 0)), [0, 1, 0, 0, 2, 0])
    assert samples.phase_map(result)[1].tolist() == [[90, 0, 0], [0, 0, 180]]


def test_the_page_draws_in_a_browser_with_no_network(result, tmp_path):
    pytest.importorskip("plotly")
    qbeam.plot(result, page := tmp_path / "beam.html")
    assert "&lt;b&gt;$x^$" in page.read_text(encoding="utf-8")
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
    assert drawn.count('class="plotly-graph-div js-plotly-plot"') == 5
    assert 'data-unformatted="Cut through the target"' in drawn


def test_html_without_plotly_says_what_to_install(result, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.graph_objects", None)
    with pytest.raises(qbeam.InputError, match=r'pip install "\.\[html\]"'):
        qbeam.plot(result, tmp_path / "beam.html")

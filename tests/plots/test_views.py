"""Pictures: their formats, their orientation, and the HTML page in a real browser."""

import dataclasses
import os
import shutil
import subprocess
import sys

import pytest

import qbeam
from qbeam import Array, Cap, Problem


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
    assert drawn.count('class="plotly-graph-div js-plotly-plot"') >= 8
    assert 'data-unformatted="Cut through the target"' in drawn


def test_html_without_plotly_says_what_to_install(result, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.graph_objects", None)
    with pytest.raises(qbeam.InputError, match=r'pip install "\.\[html\]"'):
        qbeam.plot(result, tmp_path / "beam.html")

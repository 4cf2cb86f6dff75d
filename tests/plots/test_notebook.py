"""A result in Jupyter, and the example notebook in a real kernel."""

import dataclasses
import shutil
from pathlib import Path

import pytest

import qbeam

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_result_shows_its_figures_and_warnings_and_keeps_text_as_text():
    states = qbeam.States([1, 1j], labels=["<img src=x>", "b"])
    problem = qbeam.Problem(qbeam.Array.grid(8, 8), qbeam.Cap(40, 0), states)
    result = qbeam.evaluate(problem, [0] * 64)
    result = dataclasses.replace(result, solver="<script>", status="converged")
    text, page = result.summary(), result._repr_html_()
    assert result.warnings and all(warning in text for warning in result.warnings)
    assert page.count("Warning") == len(result.warnings)
    for shown in (text, page):
        assert f"{result.efficiency:.6f}" in shown and f"{result.beamwidths[0]:.3g}" in shown
    assert "&lt;img src=x&gt;" in page and "<img" not in page and "<script" not in page


def test_the_notebook_goes_from_a_layout_to_an_export(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(EXAMPLES / "layout_to_export.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code)
    shutil.copytree(EXAMPLES / "data", tmp_path / "data")
    # With none of the user's kernels and profiles in sight, this Python's own is started.
    for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    shown = [output.get("data", {}) for cell in code for output in cell.outputs]
    assert sum("image/png" in data for data in shown) == 2
    result = qbeam.load(tmp_path / "two_beams.json")
    assert any(f"{result.level_db:.2f} dBi" in data.get("text/html", "") for data in shown)
    exported = qbeam.read_pattern(tmp_path / "two_beams.csv", result.problem.array)
    assert (exported == result.states).all()
    assert result.level_db > result.rounding.level_db

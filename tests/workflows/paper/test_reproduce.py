"""The paper's experiments."""

import csv
from pathlib import Path

from qbeam.workflows.paper import lab, sweeps


def rows_of(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_reproduce_computes_its_verdicts_and_resumes(cli, monkeypatch):
    monkeypatch.setattr(sweeps, "_SIDES", (4, 16))
    command = "reproduce phases 4 early-stop 7 --out paper"
    assert cli(command).status == 0
    report = Path("paper/report.md").read_text(encoding="utf-8")
    bits = [int(row["explored_bits"]) for row in rows_of("paper/6-early-stop.csv")]
    assert bits[0] == 20 * 50 * 50 * 16
    saved = max(none / both for none, both in zip(bits[::3], bits[2::3], strict=True))
    assert f"to {saved:.1f}× | {'holds' if saved >= 9 else 'does not hold'} |" in report
    assert len(list(Path("paper").glob("*.png"))) == len(list(Path("paper").glob("*.csv"))) == 4

    monkeypatch.setattr(lab, "optimize", None)
    assert cli("reproduce 4 --out paper").status == 0
    assert Path("paper/report.md").read_text(encoding="utf-8") == report


def test_the_other_experiments_run_on_small_arrays(cli, monkeypatch):
    def smaller(side, theta, phi):
        return lab.square(min(side, 2), theta, phi)

    monkeypatch.setattr("qbeam.workflows.paper.annealers.square", smaller)
    monkeypatch.setattr(sweeps, "square", smaller)
    monkeypatch.setattr("qbeam.workflows.paper.beams._SIDES", (4, 4))
    monkeypatch.setattr("qbeam.plots.panels.draw_balloon", lambda *_: None)  # The plots' tests do.
    out = cli("reproduce 1 2 5 --out paper").out
    assert "in simulation; no QPU was used" in out
    assert len(rows_of("paper/2-beams.csv")) == 8
    assert len(rows_of("paper/5-spiral.csv")) == 26


def test_an_unknown_figure_lists_the_known(cli):
    status, _, err = cli("reproduce 9 --out paper")
    assert status == 2 and "5 or spiral" in err

"""The paper's experiments from the command line, on small arrays."""

import csv
import sys
from pathlib import Path

import pytest

from qbeam.workflows.paper import early_stop, lab, reproduce, settings

TINY = settings.Scope(
    sides=(3, 4, 5),
    compared_side=4,
    settled_side=4,
    beam_side=4,
    spiral=(4, 12),
    scan=(settings.Setting(cap=10.0),),
    scan_sides=(4,),
    trade_off_sides=(4,),
    trade_off_temperatures=(),
    qaoa_grids=((2, 2),),
    timed_sides=(2, 5),
    timed_reads=8,
)


@pytest.fixture(autouse=True)
def tiny(monkeypatch):
    monkeypatch.setattr(settings, "REDUCED", TINY)
    # Rendering is most of the time, and the plots have tests of their own.
    monkeypatch.setattr(reproduce, "save_figure", lambda _, path: path.touch())
    monkeypatch.setattr("qbeam.plots.render.drawing.draw_balloon", lambda *_, **__: None)


def rows_of(path, **wanted):
    with Path(path).open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def test_reproduce_computes_its_verdicts_and_resumes(cli, monkeypatch):
    most_patient, ours, *_, least_patient = early_stop._CURVES
    monkeypatch.setattr(early_stop, "_CURVES", (most_patient, ours, least_patient))
    assert cli("reproduce 4 early-stop 7 --seed 3 --seeds 2 --out paper").status == 0
    report = Path("paper/report.md").read_text(encoding="utf-8")
    best = []
    for seed in "34":
        bits = [int(row["explored_bits"]) for row in rows_of("paper/6-early-stop.csv", seed=seed)]
        assert bits[0] == 20 * 50 * 50 * 9
        best.append(max(none / both for none, both in zip(bits[::3], bits[2::3], strict=True)))
    assert f"a factor of {sum(best) / 2:.1f} " in report
    assert f"on average; {sum(saved >= 9 for saved in best)} of 2 seeds pass" in report
    for method, largest in (("early stop", 25), ("no early stop", 16)):
        sizes = [int(row["elements"]) for row in rows_of("paper/4-scaling.csv", method=method)]
        assert max(sizes) == largest
    assert rows_of("paper/scan.csv", setting="a fixed cap of 10°")
    savings = [float(row["saving"]) for row in rows_of("paper/6-early-stop-trade-off.csv")]
    assert savings[0] < savings[-2]

    monkeypatch.setattr(lab, "optimize", None)
    monkeypatch.setattr(lab, "continuous_optimum", None)
    assert cli("reproduce 4 --seed 3 --seeds 2 --out paper").status == 0
    assert Path("paper/report.md").read_text(encoding="utf-8") == report
    assert cli("reproduce 7 --seed 3 --out paper").status == 0
    assert "## 4." not in Path("paper/report.md").read_text(encoding="utf-8")


def test_the_other_experiments_run_and_a_missing_extra_skips_ours(cli, monkeypatch):
    square = lab.Lab.square
    monkeypatch.setattr(lab.Lab, "square", lambda self, side, *rest: square(self, 2, *rest))
    monkeypatch.setitem(sys.modules, "qiskit", None)
    for name in ("4-scaling", "6-early-stop", "7-updates", "9-time-to-solution"):
        monkeypatch.delitem(reproduce.EXPERIMENTS, name)
    status, out, _ = cli("reproduce --out paper")
    assert status == 0 and "in simulation; no QPU was used" in out
    assert "skipped 8 (qaoa)" in out and 'pip install ".[qaoa]"' in out
    assert len(rows_of("paper/2-beams.csv")) == len(rows_of("paper/5-spiral.csv")) == 8
    assert len(list(Path("paper").glob("*.png"))) == 4
    assert cli("reproduce qaoa --out paper").status == 2


def test_luck_gets_as_many_shots_as_qaoa(cli):
    pytest.importorskip("qiskit")
    out = cli("reproduce qaoa --out paper").out
    ours, *others = rows_of("paper/8-qaoa.csv")
    assert ours["method"] == "qaoa (simulation)" and others
    assert {row["shots"] for row in others} == {ours["shots"]}
    assert f"ran {ours['iterations']} of 600 iterations" in out
    assert "Ours" in out and "not shown" in out  # Luck is enough for 8 variables.


@pytest.mark.parametrize(
    ("flags", "message"),
    [("10", "5 or spiral"), ("--seeds 0", "seeds must"), ("--compare-up-to 2", "up-to must")],
)
def test_a_mistake_is_caught_before_any_run(cli, flags, message):
    status, _, err = cli(f"reproduce {flags} --out paper")
    assert status == 2 and message in err and not Path("paper").exists()


def test_times_to_solution_take_each_best_effort_and_pay_only_once(cli, sapi):
    status, _, err = cli("reproduce time-to-solution --qpu --out paper")
    best = rows_of("paper/9-time-to-solution.csv")
    assert status == 0 and "up to 24 submissions" in err and len(sapi.submissions) == 12
    assert {sent["params"]["annealing_time"] for sent in sapi.submissions} == {5, 20, 100}
    free = ["sa", "neal", "sqa", "tabu", "greedy"]
    assert [row["solver"] for row in best] == [*free, "qpu", *free] * 2  # 5×5 fits no chip here.
    for row in best:
        same = {key: row[key] for key in ("spacing", "side", "solver")}
        name = "qpu_access_" * (row["solver"] == "qpu") + "seconds_to_solution"
        times = [each[name] for each in rows_of("paper/9-time-to-solution-efforts.csv", **same)]
        assert row[name] == min(filter(None, times), key=float, default="")
    assert cli("reproduce 9 --qpu --out paper").status == 0 and len(sapi.submissions) == 12
    assert "no QPU was used" in cli("reproduce 9 --out paper").out

"""Simulated against quantum annealing on a 7×7 array."""

from statistics import median

from qbeam.analysis.result import Result
from qbeam.driver.session import opened
from qbeam.plots.comparison import comparison_figure
from qbeam.solvers.registry import label_of
from qbeam.workflows.compare import Comparison
from qbeam.workflows.paper.lab import Claim, Finding, Lab, square, verdict


def annealers(lab: Lab) -> Finding:
    """The 7×7 annealer comparison."""
    problem, quantum = square(7, 14.3, 114.64), "qpu" if lab.qpu else "sqa"
    runs: dict[str, list[Result]] = {}
    for name in lab.counted([quantum, "sa", "neal"]):
        with opened(name) as session:
            runs[name] = [
                lab.run(problem, session, repeat) for repeat in range(5 if lab.full else 2)
            ]
    runs[quantum] = runs.pop(quantum)  # It ran first, to fail early, and is shown last.
    ours, theirs = (median(run.efficiency for run in runs[name]) for name in ("sa", quantum))
    claim = Claim(
        "Simulated and quantum annealing find nearly the same beam",
        "median efficiencies within 2%",
        f"sa {ours:.4f}, {label_of(quantum)} {theirs:.4f}",
        verdict(abs(theirs / ours - 1) <= 0.02)
        + ("" if lab.qpu else " in simulation; no QPU was used"),
    )
    rows = [
        {key: value for key, value in row.items() if key != "file"}
        for row in Comparison(runs).rows()
    ]
    return Finding(rows, comparison_figure(runs), [claim])

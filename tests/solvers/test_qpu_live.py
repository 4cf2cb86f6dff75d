"""One small submission to a real QPU, which costs QPU time. It runs only when asked for:

QBEAM_LIVE_QPU=1 DWAVE_API_TOKEN=... pytest tests/solvers/test_qpu_live.py
"""

import os
from contextlib import closing

import dimod
import pytest

from qbeam.solvers.qpu import QpuSolver


@pytest.mark.skipif(
    os.getenv("QBEAM_LIVE_QPU") != "1" or not os.getenv("DWAVE_API_TOKEN"),
    reason="spends QPU time: set QBEAM_LIVE_QPU=1 and DWAVE_API_TOKEN",
)
def test_a_real_qpu_finds_the_optimum_of_a_small_model(no_real_ocean, monkeypatch):
    monkeypatch.delenv("DWAVE_CONFIG_FILE")
    for name in no_real_ocean:
        monkeypatch.setenv(name, no_real_ocean[name])
    bqm = dimod.generators.ran_r(1, 8, seed=0)
    with closing(QpuSolver(reads=100, budget=0.2)) as solver:
        samples = solver.solve(bqm)
    assert samples.first.energy == dimod.ExactSolver().sample(bqm).first.energy
    assert 0 < samples.info["details"]["qpu_access_seconds"] == solver.spent_seconds

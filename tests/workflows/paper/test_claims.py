"""How readings become verdicts, and that each setting changes what it says."""

import math
from dataclasses import replace

import numpy as np
import pytest

import qbeam
from qbeam.solvers.sa import Annealer
from qbeam.solvers.sa.batches import Patience
from qbeam.workflows.paper.claims import Check, Reading, Spread
from qbeam.workflows.paper.early_stop import trade_off_claim
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.settings import (
    OURS,
    SHORT_SCAN,
    WIDE_SCAN,
    RetunedAnnealer,
    Scope,
    Setting,
    scope_for,
)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path, Scope(seeds=range(5), scan=WIDE_SCAN), 0, lambda *_: None)


@pytest.mark.parametrize(
    ("passes", "verdict"),
    [
        (lambda lab: lab.seed < 3, "reproduced"),
        (lambda lab: lab.seed < 2, "not reproduced"),
        (lambda lab: lab.setting.cap == 5 and lab.seed, "reproduced with a fixed cap of 5°"),
        (lambda lab: lab.setting.spacing > 0.5, "reproduced with spacing 0.6 λ, or spacing 0.75 λ"),
        (lambda lab: lab.setting.cap == 5 and not lab.seed, "not reproduced"),
        (lambda lab: lab.setting.regularisation > 1e-6, "not reproduced"),
        (
            lambda lab: max(lab.scope.sides) < 32,
            "reproduced with the scan's smaller arrays only",
        ),
    ],
)
def test_the_verdict_follows_the_readings(lab, passes, verdict):
    check = Check("", "", "{}", lambda lab: Reading(passes(lab), [lab.seed]), ("spacing", "cap"))
    claim = check.judge(lab)
    assert claim.verdict == verdict
    assert "2 (0 to 4); " in claim.measured
    assert len(claim.scan) == (0 if verdict == "reproduced" else 9)


def test_a_setting_that_has_the_credit_shows_its_own_figures(lab):
    def read(lab):
        return Reading(lab.seed < 8 * lab.setting.spacing - 2, [lab.setting.spacing])

    assert Check("", "", "{}", read, ("spacing",)).judge(lab).measured == (
        "with our choices, 0.5; 2 of 5 seeds pass. With spacing 0.75 λ, 0.75; 4 of 5 seeds pass"
    )


def test_a_spread_says_only_what_differs():
    assert f"{Spread([0.501, 0.502]):.0%}" == "50%"
    assert f"{Spread([15, math.inf, 18]):g}" == "18 (15 to never)"


def test_full_has_five_seeds_and_the_papers_largest_array():
    scope = scope_for(True, 3, None, None)
    assert (list(scope.seeds), max(scope.sides)) == ([3, 4, 5, 6, 7], 100)
    assert scope_for(True, 0, 1, 100).compared_side == 100


def test_no_setting_is_handed_the_run_of_another(lab, tmp_path_factory):
    def outcome(lab):
        problem = lab.square(3, 20, 0, 2)
        assert problem.array.typical_spacing == pytest.approx(lab.setting.spacing)
        assert problem.half_angle == lab.setting.cap or lab.setting.cap is None
        steps = [(step.best_ratio, step.explored_bits) for step in lab.anneal(problem).steps]
        return steps, lab.continuous(problem).weights.tolist()

    outcome(lab)
    for setting in SHORT_SCAN:  # It changes each parameter once.
        alone = Lab(tmp_path_factory.mktemp("runs"), lab.scope, 0, lab.on_progress, setting=setting)
        assert outcome(replace(lab, setting=setting)) == outcome(alone) != outcome(lab)


def test_the_temperatures_are_in_the_presets_units(lab, monkeypatch):
    problem, seen = lab.square(2, 20, 0, 2), []
    solve = Annealer.solve_factored

    def spy(self, qubo, **arguments):
        seen.append(arguments["budget"].temperature)
        return solve(self, qubo, **arguments)

    Annealer().prepare(4)
    monkeypatch.setattr(Annealer, "solve_factored", spy)
    for setting in (OURS, Setting(temperature=(0.3, 0.2))):
        seen.clear()
        result = replace(lab, setting=setting).anneal(problem)
        # With two phases the unit is t itself.
        thresholds = [step.t for step in result.steps]
        np.testing.assert_allclose(seen, np.outer(thresholds, setting.temperature))


def test_c2_waits_as_long_as_the_setting_says(lab):
    problem = lab.square(2, 20, 0, 2)  # So small that the first batch finds the optimum.
    annealer = RetunedAnnealer(Setting(patience=Patience(2, 2)), "c1+c2")
    steps = qbeam.optimize(problem, annealer, "paper").steps
    assert {step.explored_bits for step in steps if step.verdict != "negative"} == {3 * 50 * 4}


@pytest.mark.parametrize(
    ("worst_loss", "verdict"), [(0.009, "reproduced with T and hasty"), (0.011, "not reproduced")]
)
def test_a_schedule_must_serve_every_size(worst_loss, verdict):
    trades = {"slow": [(12, 0), (9, 0)], "hasty": [(11, worst_loss), (14, 0.001)]}
    rows = [
        {"temperature": "T", "curve": curve, "elements": 64, "saving": saving, "loss": loss}
        for curve, arrays in trades.items()
        for saving, loss in arrays
    ]
    assert trade_off_claim(rows).verdict == verdict

"""Gain against the target's direction."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from qbeam.analysis.metrics.beam import Beam
from qbeam.plots.render.canvas import new_figure
from qbeam.problem import Problem
from qbeam.workflows.paper.claims import Check, Finding, Reading
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.settings import ANNEALING, GEOMETRY
from qbeam.workflows.paper.tables import Row, beam_columns, column, draw_spread, where

_LAST_THETA = 45
_WEAK_DB = 1.0
# The θ from which the paper sees each kind of beam weaken, and how near to that we ask to come.
_DISCRETE_ONSET, _CONTINUOUS_ONSET, _LEEWAY = 15, 20, 5


def _problems(lab: Lab) -> list[Problem]:
    count, winding = lab.scope.spiral
    thetas = np.linspace(0, _LAST_THETA, count).tolist()
    return [lab.square(lab.scope.beam_side, theta, round(theta * winding, 6)) for theta in thetas]


def _onset(problems: list[Problem], solve: Callable[[Problem], Beam]) -> float:
    """The first θ at which the peak is weak, or infinity. It solves no more than it must."""
    weak = solve(problems[0]).peak_gain_dbi - _WEAK_DB
    thetas = (each.target.theta for each in problems if solve(each).peak_gain_dbi < weak)
    return next(thetas, math.inf)


def _beams_weaken(lab: Lab) -> Reading:
    near = [each for each in _problems(lab) if each.target.theta <= _CONTINUOUS_ONSET + _LEEWAY]
    continuous = _onset(near, lab.continuous)
    agrees = abs(continuous - _CONTINUOUS_ONSET) <= _LEEWAY
    # Once the continuous beams have failed the test, no anneal can pass it.
    discrete = _onset(near, lab.anneal) if agrees or not lab.setting.changed else math.nan
    return Reading(agrees and abs(discrete - _DISCRETE_ONSET) <= _LEEWAY, [discrete, continuous])


_CHECK = Check(
    "Discrete beams weaken from about θ = 15°, continuous ones from about 20°",
    "the first loss of 1 dB from broadside is within 5° of those",
    "the θ of that loss, looking up to 25°: discrete {:g}, continuous {:g}",
    _beams_weaken,
    (*GEOMETRY, "regularisation", *ANNEALING),
)


def spiral(lab: Lab) -> Finding:
    """The spiral of target directions at 32×32."""
    problems, rows = _problems(lab), []
    for seeded, problem in lab.with_progress(list(itertools.product(lab.each_seed(), problems))):
        run = {"seed": seeded.seed, "theta": problem.target.theta, "phi": problem.target.phi}
        for method, solve in (("continuous", lab.continuous), ("discrete", seeded.anneal)):
            beam, broadside = solve(problem), solve(problems[0])
            relative = beam.peak_gain_dbi - broadside.peak_gain_dbi
            rows.append({"method": method, **run, **beam_columns(beam), "relative_db": relative})
    return Finding(rows, _figure(rows, lab.seed), [_CHECK.judge(lab)])


def _figure(rows: list[Row], seed: int) -> Figure:
    figure = new_figure(14, 4.8, "Peak gain, relative to each method's own at θ = 0")
    profile = figure.add_subplot(1, 3, 3, xlabel="θ (degrees)", ylabel="dB")
    for place, method in enumerate(("continuous", "discrete"), start=1):
        thetas, phis, gains = (
            column(rows, key, method=method, seed=seed) for key in ("theta", "phi", "relative_db")
        )
        axes = figure.add_subplot(1, 3, place, projection="polar")
        axes.set_title(f"{method}; θ is the radius", pad=24)
        dots = axes.scatter(np.radians(phis), thetas, 60, gains, vmin=-3, vmax=0, zorder=3)
        axes.set_ylim(0, _LAST_THETA + 4)
        draw_spread(profile, where(rows, method=method), "theta", "relative_db", ".-", method)
    figure.colorbar(dots, ax=axes, label="dB", shrink=0.8)
    profile.plot(thetas, 10 * np.log10(np.cos(np.radians(thetas))), "k:", label="cos θ")
    profile.legend()
    return figure

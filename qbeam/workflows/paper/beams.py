"""Continuous, discrete and quantised solutions side by side: their beams and their phases."""

from dataclasses import replace

import numpy as np

from qbeam.analysis.metrics.beam import Beam
from qbeam.plots.charts.balloon import balloon_of
from qbeam.plots.charts.sky import sky_chart
from qbeam.plots.charts.states import states_chart
from qbeam.plots.render import drawing
from qbeam.plots.render.canvas import new_figure
from qbeam.plots.units import usual_limits
from qbeam.problem import Problem
from qbeam.workflows.paper.claims import Check, Finding, Reading
from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.settings import GEOMETRY
from qbeam.workflows.paper.tables import beam_columns

_TARGET = (12.38, 306.16)
# The paper names none. At the other target the cap holds broadside, and two phases stay uniform.
_PHASE_MAP_TARGET = (18.247, 18.247)
# Almost no regularisation, as from an eigensolver that ignores that B is singular.
_BARE_REGULARISATION = 1e-13


def gain_gap(lab: Lab, problem: Problem) -> float:
    """The dB by which the optimised states' peak is under the continuous optimum's."""
    return lab.continuous(problem).peak_gain_dbi - lab.anneal(problem).peak_gain_dbi


def quantising_collapses(lab: Lab, small: Problem, large: Problem) -> Reading:
    """Whether quantising keeps half of the optimised efficiency on `small`, but not on `large`."""
    kept = [lab.quantised(each).efficiency / lab.anneal(each).efficiency for each in (small, large)]
    return Reading(kept[0] >= 0.5 > kept[1], kept)


def _problems(lab: Lab) -> list[Problem]:
    return [lab.square(side, *_TARGET) for side in (lab.scope.settled_side, lab.scope.beam_side)]


def _beams_are_alike(lab: Lab) -> Reading:
    gaps = [gain_gap(lab, problem) for problem in _problems(lab)]
    return Reading(max(gaps) < 2, gaps)


_BEAM_CHECKS = (
    Check(
        "Four optimised phases give a beam like the continuous one at 16×16 and 32×32",
        "peak gains within 2 dB",
        "continuous minus discrete: {:.2f} and {:.2f} dB",
        _beams_are_alike,
    ),
    Check(
        "The quantised continuous solution works at 16×16 and fails at 32×32",
        "over half the discrete efficiency, then under half",
        "it keeps {:.0%}, then {:.0%}",
        lambda lab: quantising_collapses(lab, *_problems(lab)),
        (*GEOMETRY, "regularisation"),
    ),
)


def _methods(lab: Lab, problem: Problem) -> dict[str, Beam]:
    unregularised = lab.with_setting(regularisation=_BARE_REGULARISATION)
    return {
        "continuous": lab.continuous(problem),
        "discrete": lab.anneal(problem),
        "quantised": lab.quantised(problem),
        "quantised, unregularised": unregularised.quantised(problem),
    }


def beams(lab: Lab) -> Finding:
    """3-D beams and heat maps at 16×16 and 32×32."""
    rows = [
        {"method": method, "seed": seeded.seed, **beam_columns(beam)}
        for seeded in lab.with_progress(lab.each_seed())
        for problem in _problems(lab)
        for method, beam in _methods(seeded, problem).items()
    ]
    figure = new_figure(14, 13.5)
    for block, problem in enumerate(_problems(lab)):
        methods, side = _methods(lab, problem), round(len(problem.array) ** 0.5)
        limits = usual_limits(methods["continuous"])
        for place, (method, beam) in enumerate(methods.items(), start=8 * block + 1):
            balloon = figure.add_subplot(4, 4, place, projection="3d")
            drawing.draw_balloon(balloon, balloon_of(beam), colour_bar=False)
            balloon.set_title(f"{side}×{side} {method}\nefficiency {beam.efficiency:.3f}")
            sky = replace(sky_chart(beam, limits), title="")
            drawing.draw(figure.add_subplot(4, 4, place + 4), sky, colour_bar=place % 4 == 0)
    drawing.add_legend(figure, [sky])
    return Finding(rows, figure, [check.judge(lab) for check in _BEAM_CHECKS])


def _aligned_maps(lab: Lab, count: int) -> tuple[Beam, Beam]:
    """The optimised states, under the symmetry that brings them nearest to the quantised ones."""
    problem = lab.square(8, *_PHASE_MAP_TARGET, count)
    ours, rounded = lab.anneal(problem), lab.quantised(problem)
    # A common phase changes nothing, and nor does the conjugate turned by 180°.
    twins = [
        (sign * ours.states[::sign] + turn) % count for sign in (1, -1) for turn in range(count)
    ]
    nearest = min(twins, key=lambda states: np.sum(states != rounded.states))
    return Beam.of(problem, nearest), rounded


def _maps_differ(lab: Lab) -> Reading:
    pairs = [_aligned_maps(lab, count) for count in (2, 4)]
    shares = [float(np.mean(ours.states != rounded.states)) for ours, rounded in pairs]
    return Reading(min(shares) > 0.25, shares)


_PHASE_CHECK = Check(
    "At 8×8 the discrete and the quantised phases are very different",
    "over a quarter of the elements differ, once symmetries are removed",
    "{:.0%} with 2 phases, {:.0%} with 4",
    _maps_differ,
)


def phases(lab: Lab) -> Finding:
    """The 8×8 phase maps."""
    maps = {"continuous": lab.continuous(lab.square(8, *_PHASE_MAP_TARGET))}
    for count in lab.with_progress([2, 4]):
        ours, rounded = _aligned_maps(lab, count)
        maps |= {f"discrete, {count} phases": ours, f"quantised, {count} phases": rounded}

    figure = new_figure(12, 7.5)
    names = list(maps)
    layout = figure.subplot_mosaic([[names[0], *names[1::2]], [".", *names[2::2]]])
    for name, beam in maps.items():
        title = f"{name}\nefficiency {beam.efficiency:.3f}"
        drawing.draw(layout[name], replace(states_chart(beam), title=title))
    rows = [
        {
            "method": name,
            "element": element,
            "x": x,
            "y": y,
            "amplitude": abs(weight),
            "phase_deg": np.angle(weight, deg=True) % 360,
        }
        for name, beam in maps.items()
        for element, ((x, y, _), weight) in enumerate(
            zip(beam.problem.array.positions, beam.weights, strict=True)
        )
    ]
    return Finding(rows, figure, [_PHASE_CHECK.judge(lab)])

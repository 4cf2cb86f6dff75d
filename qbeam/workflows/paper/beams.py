"""Continuous, discrete and quantised solutions side by side: their beams and their phases."""

import numpy as np

from qbeam.analysis.baselines import quantised, quantised_optimum
from qbeam.analysis.beam import Beam
from qbeam.plots import panels
from qbeam.plots.canvas import new_figure
from qbeam.workflows.paper.lab import Claim, Finding, Lab, figures_of, square, verdict, where

_SIDES = (16, 32)
_TARGET = (12.38, 306.16)
# The paper names none. At the other target the cap holds broadside, and two phases stay uniform.
_PHASE_MAP_TARGET = (18.247, 18.247)
# Next to none: what an eigensolver gives when B's singularity goes unnoticed.
_BARE_REGULARISATION = 1e-13


def beams(lab: Lab) -> Finding:
    """3-D beams and heat maps at 16×16 and 32×32."""
    figure, rows = new_figure(14, 13.5), []
    for block, side in enumerate(lab.counted(_SIDES)):
        problem = square(side, *_TARGET)
        methods = {
            "continuous": lab.continuous(problem),
            "discrete": lab.run(problem),
            "quantised": quantised(lab.continuous(problem)),
            "quantised, unregularised": quantised_optimum(
                problem, regularisation=_BARE_REGULARISATION
            ),
        }
        top = methods["continuous"].peak_gain_dbi
        for place, (method, beam) in enumerate(methods.items(), start=8 * block + 1):
            rows.append({"method": method, **figures_of(beam)})
            balloon = figure.add_subplot(4, 4, place, projection="3d")
            panels.draw_balloon(balloon, beam)
            balloon.set_title(f"{side}×{side} {method}\nefficiency {beam.efficiency:.3f}")
            image = panels.draw_pattern(figure.add_subplot(4, 4, place + 4), beam, top=top)
        figure.colorbar(image, label=panels.GAIN_LABEL, shrink=0.8)

    best, discrete, rounded, bare = (
        where(rows, elements=_SIDES[-1] ** 2, method=method)[0] for method in methods
    )
    gaps = [
        ideal["peak_gain_dbi"] - ours["peak_gain_dbi"]
        for ideal, ours in zip(
            where(rows, method="continuous"), where(rows, method="discrete"), strict=True
        )
    ]
    claims = [
        Claim(
            "Four optimised phases give a beam like the continuous one at 16×16 and 32×32",
            "peak gains within 2 dB",
            "continuous minus discrete: {:.2f} and {:.2f} dB".format(*gaps),
            verdict(max(gaps) < 2),
        ),
        Claim(
            "The quantised continuous solution fails at 32×32",
            "under half the discrete efficiency",
            f"efficiency {rounded['efficiency']:.3f} against {discrete['efficiency']:.3f} "
            f"(continuous {best['efficiency']:.3f}); "
            f"{bare['efficiency']:.3f} if B is not regularised",
            verdict(rounded["efficiency"] < discrete["efficiency"] / 2),
        ),
    ]
    return Finding(rows, figure, claims)


def phases(lab: Lab) -> Finding:
    """The 8×8 phase maps."""
    maps: dict[str, Beam] = {"continuous": lab.continuous(square(8, *_PHASE_MAP_TARGET))}
    shares = []
    for count in lab.counted([2, 4]):
        problem = square(8, *_PHASE_MAP_TARGET, count)
        ours, rounded = lab.run(problem), quantised(lab.continuous(problem))
        # A common phase changes nothing, and nor does the conjugate turned by 180°.
        twins = [
            (sign * ours.states[::sign] + turn) % count for sign in (1, -1) for turn in range(count)
        ]
        nearest = min(twins, key=lambda states: np.sum(states != rounded.states))
        shares.append(float(np.mean(nearest != rounded.states)))
        maps[f"discrete, {count} phases"] = Beam.of(problem, nearest)
        maps[f"quantised, {count} phases"] = rounded

    figure = new_figure(12, 7.5)
    names = list(maps)
    layout = figure.subplot_mosaic([[names[0], *names[1::2]], [".", *names[2::2]]])
    for name, beam in maps.items():
        image = panels.draw_phases(layout[name], beam)
        layout[name].set_title(f"{name}\nefficiency {beam.efficiency:.3f}")
    panels.add_phase_scale(image, list(layout.values()))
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
    claim = Claim(
        "At 8×8 the discrete and the quantised phases are very different",
        "over a quarter of the elements differ, once symmetries are removed",
        "{:.0%} with 2 phases, {:.0%} with 4".format(*shares),
        verdict(min(shares) > 0.25),
    )
    return Finding(rows, figure, [claim])

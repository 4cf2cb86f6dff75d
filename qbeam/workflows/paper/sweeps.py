"""Gain against the array's size, and against the target's direction."""

import itertools
from collections.abc import Iterator

import numpy as np

from qbeam.analysis.baselines import quantised
from qbeam.plots.canvas import new_figure
from qbeam.problem import Problem
from qbeam.workflows.paper.lab import Claim, Finding, Lab, Row, figures_of, square, verdict, where

_ANGLE = 18.247
_SIDES, _FULL_SIDES = (4, 8, 12, 16, 24, 32), (4, 8, 12, 16, 24, 32, 48, 64, 80, 100)
# The paper itself calls smaller arrays erratic.
_SETTLED = 16**2
_WEAK_DB = 1.0


def growing_arrays(lab: Lab) -> Iterator[Problem]:
    """The paper's scaling series, with 2 and with 4 phases."""
    series = list(itertools.product(_FULL_SIDES if lab.full else _SIDES, (2, 4)))
    return (square(side, _ANGLE, _ANGLE, phases) for side, phases in lab.counted(series))


def column(rows: list[Row], name: str, **wanted: object) -> np.ndarray:
    """One column of the rows with these values."""
    return np.array([row[name] for row in where(rows, **wanted)])


def scaling(lab: Lab) -> Finding:
    """Peak gain and its direction against element count."""
    rows = []
    for problem in growing_arrays(lab):
        methods = {
            "continuous": lab.continuous(problem),
            "early stop": lab.run(problem, early_stop="c1+c2"),
            "no early stop": lab.run(problem, early_stop="none"),
            "quantised": quantised(lab.continuous(problem)),
        }
        rows += [
            {"method": method, "phases": problem.num_states, **figures_of(beam)}
            for method, beam in methods.items()
        ]

    figure = new_figure(12, 8)
    labels = {
        "peak_gain_dbi": "peak gain (dBi)",
        "efficiency": "efficiency",
        "peak_theta": "θ of the peak (degrees)",
        "peak_phi": "φ of the peak (degrees)",
    }
    lines = [("continuous", 4, "k.-")] + [
        (method, phases, colour + style)
        for phases, colour in ((4, "C0"), (2, "C1"))
        for method, style in (("early stop", "o-"), ("no early stop", "x--"), ("quantised", ":"))
    ]
    for axes, (name, label) in zip(figure.subplots(2, 2).flat, labels.items(), strict=True):
        for method, phases, style in lines:
            series = (column(rows, key, method=method, phases=phases) for key in ("elements", name))
            axes.plot(
                *series,
                style,
                label=method if method == "continuous" else f"{phases} phases, {method}",
            )
        if name in ("peak_theta", "peak_phi"):
            axes.axhline(_ANGLE, color="red", lw=1, zorder=0, label="target")
        axes.set(xscale="log", xlabel="elements", ylabel=label)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return Finding(
        rows, figure, _scaling_claims([row for row in rows if row["elements"] >= _SETTLED])
    )


def _scaling_claims(rows: list[Row]) -> list[Claim]:
    def gap_claim(phases: int, limit: int) -> Claim:
        ideal, ours = (
            column(rows, "peak_gain_dbi", method=method, phases=phases)
            for method in ("continuous", "early stop")
        )
        return Claim(
            f"With {phases} phases the peak gain is within {limit} dB of the continuous one",
            "at every size from 16×16",
            f"continuous minus discrete: {min(ideal - ours):.2f} to {max(ideal - ours):.2f} dB",
            verdict(max(ideal - ours) < limit),
        )

    early, patient = (
        column(rows, "efficiency", method=method) for method in ("early stop", "no early stop")
    )
    loss = 1 - early / patient
    errors, caps = (column(rows, name, method="early stop") for name in ("pointing_error", "cap"))
    kept = column(rows, "efficiency", method="quantised", phases=4) / column(
        rows, "efficiency", method="early stop", phases=4
    )
    largest = f"{rows[-1]['elements']:,} elements"
    return [
        gap_claim(4, 2),
        gap_claim(2, 5),
        Claim(
            "Early stopping loses nothing noticeable",
            "under 1% of the efficiency at every size from 16×16",
            f"{loss.mean():.2%} on average, {loss.max():.2%} at worst",
            verdict(loss.max() < 0.01),
        ),
        Claim(
            "Large arrays point their peak at the target",
            "inside the cap at every size from 16×16",
            f"at worst {max(errors / caps):.0%} of the half-angle off; "
            f"{max(errors[-2:]):.2f}° at {largest}",
            verdict(bool((errors < caps).all())),
        ),
        Claim(
            "Quantising gets much worse as the array grows",
            "under half the discrete efficiency at the largest size, with 4 phases",
            f"it keeps {kept[0]:.0%} at 256 elements and {kept[-1]:.0%} at {largest}",
            verdict(kept[-1] < 0.5),
        ),
    ]


def spiral(lab: Lab) -> Finding:
    """The spiral of target directions at 32×32."""
    rows = []
    for theta in lab.counted(np.linspace(0, 45, 61 if lab.full else 13).tolist()):
        problem = square(32, theta, round(theta * (32 if lab.full else 12), 6))
        for method, beam in (
            ("continuous", lab.continuous(problem)),
            ("discrete", lab.run(problem)),
        ):
            rows.append(
                {"method": method, "theta": theta, "phi": problem.target.phi, **figures_of(beam)}
            )

    figure, onsets = new_figure(14, 4.8, "Peak gain, relative to each method's own at θ = 0"), {}
    profile = figure.add_subplot(1, 3, 3, xlabel="θ (degrees)", ylabel="dB")
    for place, method in enumerate(("continuous", "discrete"), start=1):
        thetas, phis, gains = (
            column(rows, key, method=method) for key in ("theta", "phi", "peak_gain_dbi")
        )
        gains = gains - gains[0]
        onsets[method] = min(thetas[gains < -_WEAK_DB], default=np.inf)
        axes = figure.add_subplot(1, 3, place, projection="polar")
        axes.set_title(f"{method}; θ is the radius", pad=24)
        dots = axes.scatter(np.radians(phis), thetas, 60, gains, vmin=-3, vmax=0, zorder=3)
        axes.set_ylim(0, 49)
        profile.plot(thetas, gains, ".-", label=method)
    figure.colorbar(dots, ax=axes, label="dB", shrink=0.8)
    profile.plot(thetas, 10 * np.log10(np.cos(np.radians(thetas))), "k:", label="cos θ")
    profile.legend()
    profile.grid(alpha=0.3)
    claim = Claim(
        "Discrete beams weaken from about θ = 15°, continuous ones from about 20°",
        "the first loss of 1 dB from broadside is within 5° of those",
        ", ".join(
            f"{method} " + (f"at {onset:g}°" if onset < np.inf else "not up to 45°")
            for method, onset in onsets.items()
        ),
        verdict(abs(onsets["discrete"] - 15) <= 5 and abs(onsets["continuous"] - 20) <= 5),
    )
    return Finding(rows, figure, [claim])

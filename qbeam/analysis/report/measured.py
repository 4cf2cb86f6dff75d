"""How far to trust the receivers that were fitted to readings."""

from typing import Any

from qbeam.analysis.metrics.beam import Beam, decibels
from qbeam.problem import Problem
from qbeam.spec.fit import Fit
from qbeam.spec.targets import Channel

_MOST_LISTED = 8


def fitted_receivers(problem: Problem) -> list[tuple[Channel, Fit]]:
    """The targets, and then the quiet places, that come from readings."""
    places = (*problem.targets, *problem.request.quiet_points)
    return [(each, each.fit) for each in places if isinstance(each, Channel) and each.fit]


def predicted_db(beam: Beam, channel: Channel) -> float:
    """The reading that a fitted receiver should give, in dB over its log's unit."""
    return float(decibels(abs(channel.direct + channel.h @ beam.weights) ** 2))


def fit_figures(beam: Beam) -> list[dict[str, Any]]:
    """The figures of `fit_lines`, as JSON values."""
    return [
        {
            name: getattr(fit, name)
            for name in ("name", "unit", "skipped", "error_db", "constant_error_db")
        }
        | {"predicted_db": predicted_db(beam, channel), "best_logged_db": fit.measured_db.max()}
        for channel, fit in fitted_receivers(beam.problem)
    ]


def fit_lines(beam: Beam) -> list[str]:
    """For each fitted receiver: its readings, its error on unseen ones, and its prediction."""
    lines = []
    for channel, fit in fitted_receivers(beam.problem)[:_MOST_LISTED]:
        skipped = f", and {fit.skipped:,} skipped with no reading" * bool(fit.skipped)
        lines += [
            f"fit to {fit.name}: {len(fit.measured_db):,} readings{skipped}",
            f"  mean error on {fit.held_out.sum():,} held out: {fit.error_db:.2f} dB, "
            f"where a constant has {fit.constant_error_db:.2f} dB",
            f"  predicted reading: {fit.in_own_unit(predicted_db(beam, channel))}, "
            f"where the best logged is {fit.in_own_unit(fit.measured_db.max())}",
        ]
    return lines


def poor_fit_warning(problem: Problem) -> str | None:
    """Names the first receiver whose fit predicts nothing."""
    if not (poor := [fit for _, fit in fitted_receivers(problem) if not fit.is_predictive]):
        return None
    fit, others = poor[0], f" (nor do {len(poor) - 1} more)" * (len(poor) > 1)
    return (
        f"the fit to {fit.name} predicts no better than a constant, within chance{others}, so do "
        "not trust its predicted reading; there are too few readings, or the direct path is "
        "blocked; measure the patterns of `qbeam patterns --around RESULT.json`, add them to "
        "the log, and solve again"
    )

"""Warnings about a search that did little, or a beam that scores well and is not as meant."""

from collections.abc import Callable

import numpy as np

from qbeam.analysis.metrics.beam import Beam, decibels
from qbeam.analysis.metrics.pattern import FLOOR
from qbeam.analysis.report.bound_warnings import is_mirror_image
from qbeam.analysis.report.description import direction_text
from qbeam.analysis.report.figures import measure_name
from qbeam.analysis.report.measured import poor_fit_warning
from qbeam.analysis.report.search import added_nothing
from qbeam.analysis.run import NEGATIVE, Outcome
from qbeam.antenna.geometry.directions import angle_between, unit_vector
from qbeam.antenna.radiation.radiator import ArrayFactor
from qbeam.spec.sidelobes import MOST_LOSS_DB

_HOLLOW_DB = 3.0  # from the peak down to the target
_BEHIND_ROUNDING_DB = 1.0  # of directivity at the target
_WEAK_DB = 1.0  # of power at the target
# A search for gain radiates less in total, but aims so much more of it at the targets. These are
# means over random problems whose targets are points, and whose targets are areas.
_REGAINED_DB, _REGAINED_FOR_AREAS_DB = 0.7, 0.3
_HOLE_DB = 15.0  # of ripple
_MIRROR_DB = 3.0  # under the target
_FAINT_STATE = 0.7  # of the strongest state
_UNEVEN = 0.1  # of the strongest state: a larger mean of all states leaves a specular lobe
_TAPERED = 0.15  # the standard deviation of the drive's amplitudes, over their mean
_UNDONE_DB = 3.0  # the sidelobes' rise over rounding's, at which a taper counts as undone
_OVER_DIRECTIVITY_DB = 1.0
_TILTED_DB = 0.2  # of realised gain, under rounding's


def _unanswered(run: Outcome) -> str | None:
    answered = any(step.best_energy is not None for step in run.steps)
    if answered or run.status in ("evaluated", "optimal"):
        return None
    if run.steps:
        return (
            "no sample was a valid code of states, so these are only the starting states; "
            "use a stronger solver, such as sa"
        )
    return (
        "the run ended before the solver answered, so these are only the starting states; "
        "give it more time"
    )


def _nothing_added(run: Outcome) -> str | None:
    # A relaxed start is often the best there is. There, a solver that lowered any QUBO works.
    relaxed = not (run.cold or run.problem.request.is_single_ratio)
    works = relaxed and any(step.verdict == NEGATIVE for step in run.steps)
    if works or run.status == "optimal" or not added_nothing(run):
        return None
    if run.cold:
        return "the solver added nothing to the random start; use a stronger one, such as sa"
    return (
        "the solver added nothing to the starting states: either they are hard to beat, as on "
        "a small array, or the solver is too weak; --cold shows what it can do alone"
    )


def _budget_spent(run: Outcome) -> str | None:
    if run.status != "budget spent":
        return None
    return "the budget ended the search early; for a better result, raise the budget option"


def _hole(beam: Beam) -> str | None:
    if (ripple := beam.ripple_db) is None or ripple < _HOLE_DB:
        return None
    problem = beam.problem
    place = "cover" if problem.request.covers else "area" if problem.request.has_areas else "band"
    remedy = "a narrower target" if problem.request.has_areas else "a narrower band"
    if problem.antenna.groups is not None:
        remedy = f"smaller groups (a shared control cannot shape the beam along itself), {remedy}"
    return (
        f"the {place} has a hole, more than {_HOLE_DB:g} dB under "
        f"its peak; use {remedy}, more phases or --preset thorough"
    )


def _off_target(beam: Outcome) -> str | None:
    if not (beam.problem.request.single and beam.problem.request.caps):
        return None
    behind = beam.rounding.gain_dbi - beam.gain_dbi
    if behind < _BEHIND_ROUNDING_DB and _in_phase_dbi(beam) - beam.gain_dbi < _HOLLOW_DB:
        return None  # This saves the search for the peak, which is slower than a small solve.
    below_peak, cap = beam.peak_gain_dbi - beam.gain_dbi, beam.problem.request.caps[0]
    elsewhere = angle_between(beam.lobes.direction, cap.axis) > 2 * cap.reach
    if beam.problem.objective != "efficiency" or (elsewhere and behind < _BEHIND_ROUNDING_DB):
        return _stronger_lobe(beam) if below_peak >= _HOLLOW_DB else None
    if below_peak < _HOLLOW_DB and behind < _BEHIND_ROUNDING_DB:
        return None
    return (
        f"the beam is hollow or mis-aimed: the directivity at the target is {below_peak:.1f} dB "
        f"under its peak and {abs(behind):.1f} dB {'under' if behind > 0 else 'over'} "
        "rounding's, as efficiency counts power anywhere in the cap; "
        "solve with --objective gain for its centre, or with --cover to fill it"
    )


def _in_phase_dbi(beam: Beam) -> float:
    """A gain that no direction exceeds: that of all elements in phase, at their pattern's peak."""
    radiator = beam.problem.antenna.radiator
    if not isinstance(radiator, ArrayFactor):
        return np.inf
    mean_intensity = beam.total_power * radiator.solid_angle / (4 * np.pi)
    return float(decibels(np.abs(beam.weights).sum() ** 2 / mean_intensity))


def _stronger_lobe(beam: Beam) -> str:
    (theta, phi), excess = beam.peak_direction, beam.peak_gain_dbi - beam.gain_dbi
    values = beam.problem.antenna.values
    uneven = np.abs(values.mean(axis=-1)).max() > _UNEVEN * np.abs(values).max()
    specular = "states not spread evenly around 0 leave a specular lobe, and " if uneven else ""
    return (
        f"a lobe at {direction_text(theta, phi)} is {excess:.1f} dB stronger than the target; "
        f"{specular}a target near the horizon or a wide spacing favours other directions"
    )


def _gain_over_directivity(beam: Beam) -> str | None:
    """No real gain exceeds the directivity, so then a cell's area was overestimated."""
    problem = beam.problem
    if len(problem.request.wanted) != 1 or not problem.request.caps or problem.antenna.network:
        return None
    if (realised := beam.realised_gain_dbi) is None:
        return None
    if (over := realised + problem.target.level_db - beam.gain_dbi) < _OVER_DIRECTIVITY_DB:
        return None
    return (
        f"the realised gain is {over:.1f} dB over the directivity, so it is too high: each cell is "
        "assumed to use all of its area, and its pattern is too broad for that; give the cell's "
        "own pattern with --element"
    )


def _band_tilted(beam: Outcome) -> str | None:
    """|E|² leaves out that a surface's area, in square wavelengths, grows with the frequency."""
    request = beam.problem.request
    if not (request.band and request.raised == "power") or request.upper or request.avoid:
        return None
    ours, plain = beam.realised_gain_dbi, beam.rounding.realised_gain_dbi
    if beam.status == "evaluated" or ours is None or plain is None or plain - ours < _TILTED_DB:
        return None
    return (
        f"the realised gain is {plain - ours:.1f} dB under rounding's, as the weakest power "
        "favours the top of the band; try --objective gain"
    )


def _mirror(beam: Beam) -> str | None:
    problem = beam.problem
    if problem.num_states != 2 or len(problem.request.caps) != 1:
        return None
    (target,) = problem.request.caps
    # Real weights mirror the beam about the specular direction: without a source, about z.
    specular = getattr(problem.illumination, "axis", np.zeros(3))[:2] * -1
    u, v = 2 * specular - target.axis[:2]
    if (radius := np.hypot(u, v)) > 1:
        return None
    theta, phi = np.degrees(np.arcsin(radius)), np.degrees(np.arctan2(v, u)) % 360
    apart = angle_between(unit_vector(theta, phi), target.axis) > problem.half_angle
    if not apart or beam.directivity_dbi(theta, phi) < beam.gain_dbi - _MIRROR_DB:
        return None
    if not is_mirror_image(problem.antenna, unit_vector(theta, phi), target.axis[None]):
        return None  # A near feed spreads the mirror beam, so this lobe has another cause.
    return (
        f"two phases make a mirror beam at {direction_text(theta, phi)}, which takes about as "
        "much power as the target, so the efficiency stays near 0.5 at best; "
        "four phases, a --feed or fixed pre-phasing (--calibration) remove it"
    )


def _radiates_little(beam: Outcome) -> str | None:
    """With no target, rounding has every element in its strongest state."""
    problem = beam.problem
    if problem.request.wanted or problem.objective != "power":
        return None
    sizes = np.abs(problem.antenna.values)
    kept, full = (np.sum(np.abs(each.weights) ** 2) for each in (beam, beam.rounding))
    share = kept / max(full, FLOOR)
    if (sizes.min(axis=-1) > _FAINT_STATE * sizes.max(axis=-1)).all() or share > _FAINT_STATE:
        return None
    return (
        f"these states keep only {share:.0%} of the drive's power: with no target, the weakest "
        "states give the lowest peak; to spread the power out instead, use --objective gain"
    )


def _power_lost(beam: Outcome) -> str | None:
    problem, request, rounding = beam.problem, beam.problem.request, beam.rounding
    if request.raised == "power" or not request.wanted:
        return None
    if problem.objective == "efficiency":
        loss = float(decibels(rounding.cap_power) - decibels(beam.cap_power))
        text = f"the cap gets {loss:.1f} dB less power than from rounding"
    elif request.single:
        loss = _power_at_target_db(rounding) - _power_at_target_db(beam)
        text = f"the target gets {loss:.1f} dB less power than from rounding"
    else:
        # Rounding may have a null on a target, so compare the total radiated powers instead.
        # Over a band, the target gets least at the frequency that radiates least.
        less = float(decibels(beam.levels.units).max() - decibels(rounding.levels.units).mean())
        loss = less - (_REGAINED_FOR_AREAS_DB if request.has_areas else _REGAINED_DB)
        text = f"the weakest target gets about {loss:.1f} dB less power than it could"
    text += f", as these states raise the {measure_name(problem)} by radiating less power in total"
    # The taper that upper bounds ask for costs power under any objective.
    if loss < _WEAK_DB + MOST_LOSS_DB * request.bounded or not _raises_ratio(beam):
        return None
    text += ", beyond what the bounds' taper costs" * request.bounded
    drive = np.abs(problem.antenna.sites.gains[problem.antenna.sites.gains != 0])
    if drive.std() > _TAPERED * drive.mean() and not (request.bounded or request.has_areas):
        ours, plain = beam.sidelobe_db, rounding.sidelobe_db
        if ours is not None and plain is not None and ours > plain + _UNDONE_DB:
            text += f"; they undo the taper, and sidelobes rise from {plain:.1f} to {ours:.1f} dB"
    return f"{text}; where the drive is fixed and the link's power matters, use --objective power"


def _raises_ratio(beam: Outcome) -> bool:
    """Whether the states raise the objective over rounding's, which random ones do not."""
    if not beam.problem.request.single:  # Any states beat a rounding that has a null.
        return beam.status != "evaluated"
    if beam.problem.objective == "efficiency":
        return bool(beam.efficiency > beam.rounding.efficiency)
    return bool(beam.gain_dbi > beam.rounding.gain_dbi)


def _power_at_target_db(beam: Beam) -> float:
    return beam.gain_dbi - float(decibels(beam.directivity_per_intensity))


CHECKS: dict[str, Callable[[Outcome], str | None]] = {
    "unanswered": _unanswered,
    "nothing added": _nothing_added,
    "budget spent": _budget_spent,
    "off target": _off_target,
    "weak": _power_lost,
    "silent": _radiates_little,
    "band": _band_tilted,
    "mirror": _mirror,
    "sparse": _gain_over_directivity,
    "fit": lambda result: poor_fit_warning(result.problem),
    "hole": _hole,
}

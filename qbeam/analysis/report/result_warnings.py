"""Warnings about a beam that misses a bound, or that scores well and is not what was meant."""

import math
from itertools import islice

import numpy as np

from qbeam.analysis.metrics.beam import SLACK_DB, Beam, decibels
from qbeam.analysis.metrics.levels import Worst
from qbeam.analysis.metrics.pattern import FLOOR
from qbeam.analysis.report.description import in_reported_order
from qbeam.analysis.report.figures import measure_name
from qbeam.analysis.report.input_warnings import direction_text, input_warnings
from qbeam.analysis.report.measured import poor_fit_warning
from qbeam.analysis.report.search import search_warnings
from qbeam.analysis.run import Run
from qbeam.antenna.antenna import Antenna
from qbeam.antenna.frequency import frequency_text
from qbeam.antenna.geometry.directions import angle_between, angles_of, plane_waves, unit_vector
from qbeam.antenna.radiation import sampling
from qbeam.antenna.radiation.radiator import ArrayFactor
from qbeam.antenna.radiation.waves import field_power
from qbeam.problem import Problem
from qbeam.spec.bounds import UpperBound
from qbeam.spec.boxes import az_el_of
from qbeam.spec.sampling import at_scale
from qbeam.spec.sidelobes import MAIN_LOBE_END, MOST_LOSS_DB
from qbeam.spec.targets import CHOSEN_LOSS_DB
from qbeam.support.arrays import Floats

_HOLLOW_DB = 3.0
_BEHIND_ROUNDING_DB = 1.0
_WEAK_DB = 1.0
# Of the power that a search for gain does not radiate, so much comes back as directivity at the
# targets. These are means over random problems with points as targets, and with areas.
_REGAINED_DB, _REGAINED_FOR_AREAS_DB = 0.7, 0.3
_HOLE_DB = 15.0
_MIRROR_DB = 3.0
_FAINT_STATE, _UNEVEN = 0.7, 0.1  # of the strongest state: the faintest, and the mean of all
_TAPERED, _UNDONE_DB = 0.15, 3.0  # the spread of the drive's amplitudes, and the sidelobes' rise
_OVER_DIRECTIVITY_DB = 1.0
_SHALLOW_SCALE = 0.005
_SAME_FIELD = 0.4  # Two directions whose fields correlate so far cannot be set apart.
_MOST_TARGETS = 20
_ROOM_DB, _FAR_OVER_DB = 3.0, 15.0  # over the level: what ripple may use, and what no beam does


class ResultWarning(str):
    """A warning's text. Warnings of one `kind` differ only in their numbers."""

    kind: str = ""


def result_warnings(beam: Beam, rounding: Beam, run: Run) -> list[ResultWarning]:
    """Each warning that applies to a run's beam, with its remedy."""
    problem, request = beam.problem, beam.problem.request
    found = input_warnings(problem) | search_warnings(beam, run)
    # A wrong unit, a dark target or opposed groups explain whatever else looks odd.
    explained = found["spacing"] or found["angles"] or found["dark"] or found["groups"]
    if request.single and request.caps and not explained:
        found["off target"] = _off_target(beam, rounding)
    found["weak"] = None if explained else _power_lost(beam, rounding, run)
    found["silent"] = _radiates_little(beam, rounding)
    found["mirror"] = _mirror(beam) if len(request.caps) == 1 else None
    found["sparse"] = _gain_over_directivity(beam)
    found["fit"] = poor_fit_warning(problem)
    found["hole"] = _hole(beam)
    for bound in in_reported_order(problem):
        for kind, text in (
            (bound.name, _over_bound(beam, run, bound)),
            ("lobe in cap", _lobe_in_cap(beam, bound)),
            ("absolute bound", _meant_as_absolute(beam, bound)),
        ):
            if text and text not in (found.get(kind) or ""):  # Bounds of one kind share a warning.
                found[kind] = "; and ".join(filter(None, [found.get(kind), text]))
    found["held"] = _shallow_nulls(beam, run)
    warnings = []
    for kind, text in found.items():
        if text:
            warnings.append(ResultWarning(text))
            warnings[-1].kind = kind
    return warnings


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


def _off_target(beam: Beam, rounding: Beam) -> str | None:
    behind = rounding.gain_dbi - beam.gain_dbi
    if behind < _BEHIND_ROUNDING_DB and _in_phase_dbi(beam) - beam.gain_dbi < _HOLLOW_DB:
        return None  # Without the search for the peak, which takes longer than a small solve.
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
    """A realised gain is under the directivity, unless a cell can't use the area that it has."""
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


def _mirror(beam: Beam) -> str | None:
    problem, target = beam.problem, beam.problem.request.caps[0]
    if problem.num_states != 2:
        return None
    # Real weights mirror the beam about the specular direction: without a source, about z.
    specular = getattr(problem.illumination, "axis", np.zeros(3))[:2] * -1
    u, v = 2 * specular - target.axis[:2]
    if (radius := np.hypot(u, v)) > 1:
        return None
    theta, phi = np.degrees(np.arcsin(radius)), np.degrees(np.arctan2(v, u)) % 360
    apart = angle_between(unit_vector(theta, phi), target.axis) > problem.half_angle
    if not apart or beam.directivity_dbi(theta, phi) < beam.gain_dbi - _MIRROR_DB:
        return None
    if not _is_mirror_image(problem.antenna, unit_vector(theta, phi), target.axis[None]):
        return None  # A near feed spreads the mirror beam, so this lobe has another cause.
    return (
        f"two phases make a mirror beam at {direction_text(theta, phi)}, which takes about as "
        "much power as the target, so the efficiency stays near 0.5 at best; "
        "four phases, a --feed or fixed pre-phasing (--calibration) remove it"
    )


def _radiates_little(beam: Beam, rounding: Beam) -> str | None:
    """With no target, rounding has every element in its strongest state."""
    problem = beam.problem
    if problem.request.wanted or problem.objective != "power":
        return None
    sizes = np.abs(problem.antenna.values)
    share = np.sum(np.abs(beam.weights) ** 2) / max(np.sum(np.abs(rounding.weights) ** 2), FLOOR)
    if (sizes.min(axis=-1) > _FAINT_STATE * sizes.max(axis=-1)).all() or share > _FAINT_STATE:
        return None
    return (
        f"these states keep only {share:.0%} of the drive's power: with no target, the weakest "
        "states give the lowest peak; to spread the power out instead, use --objective gain"
    )


def _power_lost(beam: Beam, rounding: Beam, run: Run) -> str | None:
    problem, request = beam.problem, beam.problem.request
    if request.raised == "power" or not request.wanted:
        return None
    if problem.objective == "efficiency":
        loss = float(decibels(rounding.cap_power) - decibels(beam.cap_power))
        text = f"the cap gets {loss:.1f} dB less power than from rounding"
    elif request.single:
        loss = _power_at_target_db(rounding) - _power_at_target_db(beam)
        text = f"the target gets {loss:.1f} dB less power than from rounding"
    else:
        # Rounding's level may be a null, but all that it radiates is what the drive can give.
        # In a band, an even gain leaves the least power at the frequency that radiates least.
        less = float(decibels(beam.levels.units).max() - decibels(rounding.levels.units).mean())
        loss = less - (_REGAINED_FOR_AREAS_DB if request.has_areas else _REGAINED_DB)
        text = f"the weakest target gets about {loss:.1f} dB less power than it could"
    text += f", as these states raise the {measure_name(problem)} by radiating less power in total"
    # The taper that upper bounds ask for costs power under any objective.
    if loss < _WEAK_DB + MOST_LOSS_DB * request.bounded or not _raises_ratio(beam, rounding, run):
        return None
    text += ", beyond what the bounds' taper costs" * request.bounded
    drive = np.abs(problem.antenna.sites.gains[problem.antenna.sites.gains != 0])
    if drive.std() > _TAPERED * drive.mean() and not (request.bounded or request.has_areas):
        ours, plain = beam.sidelobe_db, rounding.sidelobe_db
        if ours is not None and plain is not None and ours > plain + _UNDONE_DB:
            text += f"; they undo the taper, and sidelobes rise from {plain:.1f} to {ours:.1f} dB"
    return f"{text}; where the drive is fixed and the link's power matters, use --objective power"


def _raises_ratio(beam: Beam, rounding: Beam, run: Run) -> bool:
    """Whether the states raise the objective over rounding's, which random ones do not."""
    if not beam.problem.request.single:  # Any states beat a rounding that has a null.
        return run.status != "evaluated"
    if beam.problem.objective == "efficiency":
        return bool(beam.efficiency > rounding.efficiency)
    return bool(beam.gain_dbi > rounding.gain_dbi)


def _power_at_target_db(beam: Beam) -> float:
    return beam.gain_dbi - float(decibels(beam.directivity_per_intensity))


def _over_bound(beam: Beam, run: Run, bound: UpperBound) -> str | None:
    problem = beam.problem
    if not problem.request.wanted or beam.meets(bound):
        return None
    if (worst := beam.worst_against(bound)) is None:
        return (
            f"the {bound.name} holds nowhere, as the main lobes and their skirts fill the sky; "
            "use a narrower target or a larger array"
        )
    if beam.level_is_null and not bound.is_open:
        return f"the {bound.name} is not met: it counts from the level, and a null crosses a target"
    cause = None if worst.direction is None else _why_lit(problem, worst.direction, worst.scale)
    if bound.is_open:
        return cause and f"the {bound.measure} cannot fall{_where(problem, worst)}: {cause}"
    missed = bound.missed(beam.judged_db(bound) or 0) + _where(problem, worst)
    if cause:
        return f"{missed}; {cause}"
    if run.status == "evaluated":
        return missed
    if run.status != "converged":
        return f"{missed}, as the run ended early; give it more time"
    if not bound.whole_sky and _is_beside_a_target(problem, worst):
        return (
            f"{missed}; that is within a beamwidth of a target or a lower bound, and no pattern "
            "falls so fast; widen the gap between them, or use a larger array"
        )
    best = "the search found nothing lower"
    if bound.most_loss_db < math.inf:
        best += f" that costs the beam under {bound.most_loss_db:g} dB"
    remedies = {
        "a looser bound": True,
        "a wider cap": bound.start,
        "smaller groups": problem.antenna.groups is not None,
        "--preset thorough": run.preset != "thorough",
    }
    ways = ", ".join(remedy for remedy, applies in remedies.items() if applies)
    return f"{missed}; {best}; use {ways}, or more phases or elements"


def _meant_as_absolute(beam: Beam, bound: UpperBound) -> str | None:
    """Bounds far over all that is wanted were probably meant in dBi."""
    request = beam.problem.request
    asked = [each.level_db for each in request.targets]
    asked += [floor.boxes.highest_db for floor in request.floors]
    if not asked or (over := bound.highest_db - max(asked)) <= _ROOM_DB or beam.level_is_null:
        return None
    if over < _FAR_OVER_DB and (beam.reached_db(bound) or 0) > -_ROOM_DB:
        return None
    return (
        f"the {bound.name}'s upper bounds reach {over:g} dB over the strongest target, and there "
        "they have no effect: bounds are relative to the level, and not in dBi; if they are meant "
        f"as absolute, subtract the level, about {beam.level_db:.0f} {request.unit}, from each"
    )


def _is_beside_a_target(problem: Problem, worst: Worst) -> bool:
    antenna = at_scale(problem.antenna, worst.scale)
    beams = islice(problem.request.vicinities(antenna, worst.scale, MAIN_LOBE_END), _MOST_TARGETS)
    return worst.direction is not None and any(beam.holds(worst.direction) for beam in beams)


def _lobe_in_cap(beam: Beam, bound: UpperBound) -> str | None:
    if not bound.start or beam.problem.request.has_areas:
        return None
    lobe, limit = beam.sidelobe_db, -math.inf if bound.is_open else bound.limit_db
    if lobe is None or lobe <= max(beam.reached_db(bound) or -math.inf, limit) + SLACK_DB:
        return None
    return (
        f"a sidelobe of {lobe:.1f} dB lies inside the cap, where the ceiling does not hold; "
        "leave out the cap's half-angle, and it holds for every sidelobe"
    )


def _where(problem: Problem, worst: Worst) -> str:
    """Such as ", at az 5.0, el 0.0 and 28 GHz"; nothing with neither a direction nor a band."""
    parts = []
    if (axis := worst.direction) is not None:
        az_el = "az {:z.1f}, el {:z.1f}".format(*map(float, az_el_of(axis)))
        parts.append(az_el if problem.request.in_az_el else direction_text(*angles_of(axis)))
    if problem.band and problem.array.frequency:
        parts.append(frequency_text(float(f"{worst.scale * problem.array.frequency:.4g}")))
    return f", at {' and '.join(parts)}" * bool(parts)


def _why_lit(problem: Problem, direction: Floats, scale: float = 1.0) -> str | None:
    """Why no states can darken a direction while a target is lit, if that is so; and the remedy."""
    antenna, request = at_scale(problem.antenna, scale), problem.request
    array, gains = antenna.array.snapped, antenna.sites.gains
    wave, step = plane_waves(array.offsets, direction), sampling.angular_step(array.aperture, 2)
    bound = _SAME_FIELD * np.sum(np.abs(gains) ** 2) ** 2
    beams = request.vicinities(antenna, scale, MAIN_LOBE_END)
    for target, beam in zip(request.sky_targets[:_MOST_TARGETS], beams, strict=False):
        if beam.holds(direction):
            continue
        lit, area = target.outline(step), target.area
        if area and area.enclosure:
            inside = sampling.rings(area.enclosure[0], math.radians(area.enclosure[1]), step)
            lit = np.vstack([lit, inside[area.holds(inside)]])
        if field_power(array, np.abs(gains) ** 2 * wave.conj(), lit).max() > bound:
            return (
                f"it is a grating lobe of the target ({target}), which no states can remove; use "
                "a closer spacing, or a target nearer the normal"
            )
        if _is_mirror_image(antenna, direction, lit):
            return (
                f"it is the mirror image of the target ({target}), which two phases cannot "
                "remove; use four phases, a --feed or fixed pre-phasing (--calibration)"
            )
    return None


def _is_mirror_image(antenna: Antenna, direction: Floats, lit: Floats) -> bool:
    """Whether, with two states, a beam toward some unit vector of `lit` also lights `direction`."""
    array, gains = antenna.array.snapped, antenna.sites.gains
    if antenna.values.shape[-1] != 2:
        return False
    mirrored = field_power(array, gains**2 * plane_waves(array.offsets, direction), lit)
    return bool(mirrored.max() > _SAME_FIELD * np.sum(np.abs(gains) ** 2) ** 2)


def _shallow_nulls(beam: Beam, run: Run) -> str | None:
    problem, scale = beam.problem, run.avoid_scale
    for region in problem.avoid:
        nodes, _ = problem.antenna.radiator.cap_rule(region, region.half_angle)
        if cause := _why_lit(problem, nodes[beam.directivity(nodes).argmax()]):
            place = f"theta {region.theta:g}, phi {region.phi:g}"
            return f"the avoided region at {place} cannot be darkened: {cause}"
    if scale < 1 and run.status != "converged":
        return (
            f"the run ended with the avoided regions at only {scale:.3g} of their weight; "
            "give it more time"
        )
    if any(region.weight is not None for region in problem.avoid):
        if scale < 1:
            return (
                f"the avoided regions got only {scale:.3g} of their weight, as more would cost the "
                f"main beam over {CHOSEN_LOSS_DB:g} dB; narrow them, or move them from the target"
            )
    elif scale < _SHALLOW_SCALE:
        return (
            "the avoided regions are only lightly suppressed, to spare the main beam; give "
            f"--avoid a weight, such as 1000, to let it lose up to {CHOSEN_LOSS_DB:g} dB"
        )
    return None

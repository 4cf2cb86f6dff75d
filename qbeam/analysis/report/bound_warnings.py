"""Warnings about an upper bound that is missed, or an avoided region that stays bright."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from qbeam.analysis.metrics.beam import SLACK_DB, Beam
from qbeam.analysis.metrics.levels import Worst
from qbeam.analysis.report.description import direction_text, in_reported_order
from qbeam.analysis.report.figures import FIGURES
from qbeam.analysis.run import Outcome
from qbeam.antenna.antenna import Antenna
from qbeam.antenna.frequency import frequency_text
from qbeam.antenna.geometry.directions import angles_of, plane_waves
from qbeam.antenna.radiation import sampling
from qbeam.antenna.radiation.waves import field_power
from qbeam.problem import Problem
from qbeam.spec.bounds import UpperBound
from qbeam.spec.boxes import az_el_of
from qbeam.spec.sampling import at_scale
from qbeam.spec.sidelobes import MAIN_LOBE_END
from qbeam.spec.targets import CHOSEN_LOSS_DB
from qbeam.support.arrays import Floats

_SHALLOW_SCALE = 0.005  # of an avoided region's full weight
_SAME_FIELD = 0.4  # Fields that correlate more than this cannot be set independently.
_MOST_TARGETS = 20
_RIPPLE_DB = 3.0  # A bound may stand this far over the level, to allow for ripple.
_NEVER_REACHED_DB = 15.0  # No beam rises this far over its level.


def checks(problem: Problem) -> Iterator[tuple[str, Callable[[Outcome], str | None]]]:
    """The checks of each upper bound, and then that of the avoided regions, with their kinds."""
    for bound in in_reported_order(problem):
        yield bound.name, partial(_over_bound, bound=bound)
        yield "lobe in cap", partial(_lobe_in_cap, bound=bound)
        yield "absolute bound", partial(_meant_as_absolute, bound=bound)
    yield "held", _shallow_nulls


def _over_bound(beam: Outcome, bound: UpperBound) -> str | None:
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
    cause = (
        None
        if worst.direction is None
        else _unavoidable_lobe(problem, worst.direction, worst.scale)
    )
    if bound.is_open:
        name = FIGURES[bound.figure].name
        return cause and f"the {name} cannot fall{_where(problem, worst)}: {cause}"
    missed = bound.missed(beam.judged_db(bound) or 0) + _where(problem, worst)
    if cause:
        return f"{missed}; {cause}"
    if beam.status == "evaluated":
        return missed
    if beam.status != "converged":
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
        "a wider cap": bound.beyond,
        "smaller groups": problem.antenna.groups is not None,
        "--preset thorough": beam.preset != "thorough",
    }
    ways = ", ".join(remedy for remedy, applies in remedies.items() if applies)
    return f"{missed}; {best}; use {ways}, or more phases or elements"


def _meant_as_absolute(beam: Beam, bound: UpperBound) -> str | None:
    """Bounds far over all that is wanted were probably meant in dBi."""
    request = beam.problem.request
    asked = [each.level_db for each in request.targets]
    asked += [floor.boxes.highest_db for floor in request.floors]
    if not asked or (over := bound.highest_db - max(asked)) <= _RIPPLE_DB or beam.level_is_null:
        return None
    if over < _NEVER_REACHED_DB and (beam.reached_db(bound) or 0) > -_RIPPLE_DB:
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
    if not bound.beyond or beam.problem.request.has_areas:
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


def _unavoidable_lobe(problem: Problem, direction: Floats, scale: float = 1.0) -> str | None:
    """If a direction is a target's grating lobe or mirror image: which, and the remedy."""
    antenna, request = at_scale(problem.antenna, scale), problem.request
    array, gains = antenna.array.snapped, antenna.sites.gains
    wave, step = plane_waves(array.offsets, direction), sampling.angular_step(array.aperture, 2)
    threshold = _SAME_FIELD * np.sum(np.abs(gains) ** 2) ** 2
    beams = request.vicinities(antenna, scale, MAIN_LOBE_END)
    for target, beam in zip(request.sky_targets[:_MOST_TARGETS], beams, strict=False):
        if beam.holds(direction):
            continue
        lit, area = target.outline(step), target.area
        if area and area.enclosure:
            inside = sampling.rings(area.enclosure[0], math.radians(area.enclosure[1]), step)
            lit = np.vstack([lit, inside[area.holds(inside)]])
        if field_power(array, np.abs(gains) ** 2 * wave.conj(), lit).max() > threshold:
            return (
                f"it is a grating lobe of the target ({target}), which no states can remove; use "
                "a closer spacing, or a target nearer the normal"
            )
        if is_mirror_image(antenna, direction, lit):
            return (
                f"it is the mirror image of the target ({target}), which two phases cannot "
                "remove; use four phases, a --feed or fixed pre-phasing (--calibration)"
            )
    return None


def is_mirror_image(antenna: Antenna, direction: Floats, lit: Floats) -> bool:
    """Whether, with two states, a beam toward some unit vector of `lit` also lights `direction`."""
    array, gains = antenna.array.snapped, antenna.sites.gains
    if antenna.values.shape[-1] != 2:
        return False
    mirrored = field_power(array, gains**2 * plane_waves(array.offsets, direction), lit)
    return bool(mirrored.max() > _SAME_FIELD * np.sum(np.abs(gains) ** 2) ** 2)


def _shallow_nulls(beam: Outcome) -> str | None:
    problem, scale = beam.problem, beam.avoid_scale
    for region in problem.avoid:
        nodes, _ = problem.antenna.radiator.cap_rule(region, region.half_angle)
        if cause := _unavoidable_lobe(problem, nodes[beam.directivity(nodes).argmax()]):
            place = f"theta {region.theta:g}, phi {region.phi:g}"
            return f"the avoided region at {place} cannot be darkened: {cause}"
    if scale < 1 and beam.status != "converged":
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

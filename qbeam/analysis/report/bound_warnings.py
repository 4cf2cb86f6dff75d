"""Warnings about bounds that a beam does not meet, each with a remedy that suits the cause."""

import math

import numpy as np

from qbeam.analysis.metrics.beam import SLACK_DB, Beam
from qbeam.analysis.metrics.levels import Worst
from qbeam.analysis.report.description import ceiling_start_text
from qbeam.analysis.report.input_warnings import direction_text
from qbeam.analysis.run import Run
from qbeam.antenna.frequency import frequency_text
from qbeam.antenna.geometry.directions import angles_of
from qbeam.antenna.radiation import sampling
from qbeam.antenna.radiation.far_field import field_power, plane_waves
from qbeam.problem import Problem
from qbeam.search.nulls import CHOSEN_LOSS_DB
from qbeam.spec.boxes import az_el_text
from qbeam.spec.sampling import at_scale
from qbeam.spec.sidelobes import MAIN_LOBE_END, MOST_LOSS_DB
from qbeam.support.arrays import Floats

_SHALLOW_SCALE = 0.005
_TIED = 0.4  # Of two directions' fields, this share of the power is the same whatever the states.
_MOST_TARGETS = 20


def bound_warnings(beam: Beam, run: Run) -> dict[str, str | None]:
    """Each kind of warning, with its message if it applies."""
    return {
        "ceiling": _over_ceiling(beam, run),
        "lobe in cap": _lobe_in_cap(beam),
        "mask": _over_mask(beam, run),
        "held": _held(beam, run),
    }


def _over_ceiling(beam: Beam, run: Run) -> str | None:
    problem, worst = beam.problem, beam.worst_sidelobe
    if problem.sidelobes is None or beam.ceiling_met:
        return None
    if worst is None:
        return (
            "the sidelobe ceiling holds nowhere, as the main lobes and their skirts fill the sky; "
            "use a narrower target or a larger array"
        )
    if problem.request.ceiling_db is None:
        tie = _tie(problem, worst.direction, worst.scale)
        return tie and f"the highest sidelobe cannot fall, at {_where(problem, worst)}: {tie}"
    start = ceiling_start_text(problem)
    highest = beam.under_ceiling_db if start else beam.sidelobe_db
    missed = (
        f"the sidelobe ceiling of {problem.sidelobes:g} dB is not met{start}: the highest is "
        f"{highest:.1f} dB, at {_where(problem, worst)}"
    )
    usual = (
        f"it is the lowest found within {MOST_LOSS_DB:g} dB of the plain level; "
        f"use {'a wider cap, ' * bool(start)}{_more_freedom(problem, run)}"
    )
    return _with_remedy(missed, beam, run, worst, usual)


def _lobe_in_cap(beam: Beam) -> str | None:
    request = beam.problem.request
    if request.sidelobes is None or request.has_areas or not any(request.spared_angles):
        return None
    lobe, beyond = beam.sidelobe_db, beam.under_ceiling_db
    if lobe is None or lobe <= max(beyond or -math.inf, request.ceiling_db or -math.inf) + SLACK_DB:
        return None
    return (
        f"a sidelobe of {lobe:.1f} dB lies inside the cap, where the ceiling does not hold; "
        "leave out the cap's half-angle, and it holds for every sidelobe"
    )


def _over_mask(beam: Beam, run: Run) -> str | None:
    problem, worst = beam.problem, beam.worst_excess
    if beam.mask_met is not False or worst is None:
        return None
    missed = (
        f"the mask is not met: the pattern is {beam.excess_db:.1f} dB over it, "
        f"at {_where(problem, worst)}"
    )
    antenna = at_scale(problem.antenna, worst.scale)
    squints = problem.request.squints(worst.scale)
    usual = (
        f"that is the least excess found; raise that bound, or use {_more_freedom(problem, run)}"
    )
    for target in problem.request.sky_targets[:_MOST_TARGETS]:
        if target.vicinity(antenna, squints, MAIN_LOBE_END).holds(worst.direction):
            usual = (
                "that is within a beamwidth of a lower bound, where the pattern can be neither "
                "flatter nor steeper; widen the gap between the bounds, or use a larger array"
            )
    return _with_remedy(missed, beam, run, worst, usual)


def _with_remedy(missed: str, beam: Beam, run: Run, worst: Worst, usual: str) -> str:
    if tie := _tie(beam.problem, worst.direction, worst.scale):
        return f"{missed}; {tie}"
    if run.status == "evaluated":
        return missed
    if run.status != "converged":
        return f"{missed}, as the run ended early; give it more time"
    return f"{missed}; {usual}"


def _more_freedom(problem: Problem, run: Run) -> str:
    groups = "smaller groups, " * (problem.antenna.groups is not None)
    return f"{groups}more phases or elements{', or --preset thorough' * (run.preset != 'thorough')}"


def _where(problem: Problem, worst: Worst) -> str:
    place = (
        az_el_text(worst.direction) if problem.mask else direction_text(*angles_of(worst.direction))
    )
    if problem.band and problem.array.frequency:
        place += f" and {frequency_text(float(f'{worst.scale * problem.array.frequency:.4g}'))}"
    return place


def _tie(problem: Problem, direction: Floats, scale: float = 1.0) -> str | None:
    """Why no states can darken a direction while a target is lit, if that is so; and the remedy."""
    antenna, squints = at_scale(problem.antenna, scale), problem.request.squints(scale)
    array, gains = antenna.array.snapped, antenna.sites.gains
    wave, step = plane_waves(array.offsets, direction), sampling.angular_step(array.aperture, 2)
    bound = _TIED * np.sum(np.abs(gains) ** 2) ** 2
    for target in problem.request.sky_targets[:_MOST_TARGETS]:
        if target.vicinity(antenna, squints, MAIN_LOBE_END).holds(direction):
            continue
        lit, area = target.outline(step), target.area
        if area and area.enclosure:
            inside = sampling.rings(area.enclosure[0], math.radians(area.enclosure[1]), step)
            lit = np.vstack([lit, inside[area.holds(inside)]])
        if field_power(array, np.abs(gains) ** 2 * wave.conj(), lit).max() > bound:
            return (
                f"it is a grating lobe of {target}, which no states can remove; use a closer "
                "spacing, or a target nearer the normal"
            )
        if problem.num_states == 2 and field_power(array, gains**2 * wave, lit).max() > bound:
            return (
                f"it is the mirror image of {target}, which two phases cannot remove; use four "
                "phases, a --feed or fixed pre-phasing (--calibration)"
            )
    return None


def _held(beam: Beam, run: Run) -> str | None:
    problem, scale = beam.problem, run.avoid_scale
    for region in problem.avoid:
        nodes, _ = problem.antenna.radiator.cap_rule(region, region.half_angle)
        if tie := _tie(problem, nodes[beam.directivity(nodes).argmax()]):
            return (
                f"the avoided region at theta {region.theta:g}, phi {region.phi:g} stays lit: {tie}"
            )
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

"""Warnings about a problem that is valid, and still may not be the one that the user meant."""

import math

import numpy as np

from qbeam.analysis.report.description import direction_text
from qbeam.antenna.frequency import frequency_text
from qbeam.antenna.geometry.array import line_of
from qbeam.antenna.geometry.directions import Direction, angles_of
from qbeam.antenna.geometry.lattice import Lattice
from qbeam.antenna.hardware.illumination import Feed, PlaneWave
from qbeam.antenna.hardware.states import States, off_normal
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.antenna.patterns.pattern_table import phase_centres
from qbeam.antenna.radiation.quadrature import cap_rule
from qbeam.problem import Problem
from qbeam.spec.region import MAX_LEVEL_DB
from qbeam.spec.request import DARK
from qbeam.spec.targets import Focus

_USUAL_SPACING = (0.05, 5.0)  # wavelengths
_LOWEST_FREQUENCY = 1e5
_FAR, _NEAR = 30.0, 0.05  # apertures
_STRONG = 0.1  # of the element's power toward the target: a weaker grating lobe does not count
_MOST_CAPS = _FITTED_ELEMENTS = 20
_GROUP_LOSS_DB = _PATH_LOSS_DB = 6.0
_SLACK_DEG = 1.0
_UNSEEN_SHARE = 0.2  # of the power: if the ports miss more, they do not tell what is scattered
_LOW_ORDERS = np.array([(a, b) for a in range(-3, 4) for b in range(-3, 4) if a or b])


def _spacing(problem: Problem) -> str | None:
    array = problem.array
    if not array.grid_size:
        # A layout's reader knows its units, and has looked. Positions given in Python have none.
        if len(array) < 2 or array.diameter >= _USUAL_SPACING[0] * math.sqrt(len(array)):
            return None
        return (
            f"the {len(array):,} elements span only {array.diameter:.3g} wavelengths; check the "
            "unit: an Array's positions are in wavelengths, even if it has a frequency"
        )
    nx, ny, dx, dy = array.grid_size
    for count, pitch in ((nx, dx), (ny, dy)):
        if count > 1 and not _USUAL_SPACING[0] <= pitch < _USUAL_SPACING[1]:
            return (
                f"neighbours are {pitch:.3g} wavelengths apart; check the unit: a grid's spacing "
                "is always in wavelengths, and a length is given as in --pitch 5mm"
            )
    return None


def _frequency(problem: Problem) -> str | None:
    if (hertz := problem.array.frequency) is None or hertz >= _LOWEST_FREQUENCY:
        return None
    return (
        f"the frequency is {frequency_text(hertz)}, which is unlikely; a number is in hertz, "
        f'so write {hertz:g}e9 or "{hertz:g}GHz"'
    )


def _distance(problem: Problem) -> str | None:
    array, size = problem.array, max(1.0, problem.array.aperture)
    for each in (problem.illumination, *problem.targets):
        if not isinstance(each, Feed | Focus):
            continue
        name = type(each).__name__.lower()
        distance = math.dist((each.x, each.y, each.z), array.centre)
        # A receiver may well stand in the far field, where a horn would light nothing.
        farthest = _FAR * size if name == "feed" else max(_FAR * size, 100 * size**2)
        if not _NEAR * size <= distance <= farthest:
            metres = f" ({distance * array.wavelength:.4g} m)" if array.wavelength else ""
            unit = "metres" if array.wavelength else "wavelengths"
            return (
                f"the {name} is {distance:,.4g} wavelengths{metres} from an array {size:.3g} "
                f"wavelengths across; check its unit: bare numbers are {unit} in --{name}, which "
                "also takes 0,0,300mm, and wavelengths in Python"
            )
    return None


def _near_and_far(problem: Problem) -> str | None:
    foci = [each for each in problem.targets if isinstance(each, Focus)]
    if not foci or not problem.request.caps or any(each.level_db for each in problem.targets):
        return None
    distance = max(math.dist(focus.point, problem.array.centre) for focus in foci)
    if (loss_db := 20 * math.log10(max(1, distance))) < _PATH_LOSS_DB:
        return None
    return (
        f"a focus's power includes {loss_db:.0f} dB of path loss and a direction's has none, so "
        "equal levels leave the directions almost nothing; for an even share, give each a level, "
        f"as in --target THETA,PHI,,{min(loss_db, MAX_LEVEL_DB):.0f}"
    )


def _angles_as_weights(problem: Problem) -> str | None:
    phases = problem.phases
    if isinstance(phases, int | States) or phases.imag.any() or np.abs(phases).max() <= 1.5:
        return None
    phases = np.atleast_2d(phases)[0]
    given = f"[{', '.join(f'{value:.4g}' for value in phases.real[:8])}]"
    angles = f"np.array({given})" if np.abs(phases).max() < 6.3 else f"np.radians({given})"
    return (
        f"the phases {given} look like angles, and were taken for amplitudes; for angles write "
        f"phases=np.exp(1j * {angles}), or give a count such as phases={len(phases)}"
    )


def _past_the_table(problem: Problem) -> str | None:
    table, lit = getattr(problem.phases, "incidence", None), problem.illumination
    if not (table and isinstance(lit, Feed) and np.ptp(table.theta)):
        return None
    seen, known = off_normal(lit.rays(problem.array.positions)), np.abs(table.theta)
    low = 0 if table.theta.min() < 0 < table.theta.max() else known.min()
    count = np.count_nonzero((seen < low - _SLACK_DEG) | (seen > known.max() + _SLACK_DEG))
    if not count:
        return None
    return (
        f"the cells see the feed at {seen.min():.0f} to {seen.max():.0f} degrees, and the states "
        f"are given from {low:g} to {known.max():g}, so {count:,} cells use the nearest angle; "
        "sweep the incidence over that range"
    )


def _dark_target(problem: Problem) -> str | None:
    cap, radiator = problem.target, problem.antenna.radiator
    if not problem.request.is_single_ratio or radiator.element_power(cap.axis) >= DARK:
        return None
    return f"the element radiates nothing toward {cap}, whatever the states; move the target"


def _line(problem: Problem) -> str | None:
    if not problem.array.planar or (line := line_of(problem.array)) is None:
        return None
    along = line[0, :2]
    phi = round(math.degrees(math.atan2(along[1], along[0])), 3) % 180
    name = {0.0: "x", 90.0: "y"}.get(phi, f"phi {phi:g}")
    for cap in problem.request.caps:
        sine = math.hypot(*cap.axis[:2])
        if sine > 0.01 and abs(cap.axis[:2] @ along) < 0.5 * sine:
            return (
                f"the array is a line along {name}, and steers only in that plane: toward {cap} "
                f"its beam is a fan through the target; use --phi {phi:g}, or turn the array"
            )
    return None


def _grating_shifts(problem: Problem, lattice: Lattice) -> np.ndarray:
    """The steps in sines from a beam to its nearest grating lobes, at the top of the band."""
    frequency = problem.array.frequency
    top = problem.band[1] / frequency if problem.band and frequency else 1.0
    if lattice.shape[0] == 1:  # A line has no period across itself.
        step = lattice.basis[1] * top
        return np.outer([-2, -1, 1, 2], step / (step @ step))
    return _LOW_ORDERS @ np.linalg.inv(lattice.basis * top).T


def _untrusted_structure(problem: Problem) -> str | None:
    """The ports tell what the structure scatters only if they can take all of the wave."""
    antenna, array = problem.antenna, problem.array
    if not antenna.network:
        return None
    doubt = "the structure's own scattering may be off by a third of a metal plate's field or more"
    remedy = "check the states in a field solver"
    radiator, front = antenna.radiator, Direction(0, 0)
    if not radiator.half_space:
        nodes, shares = cap_rule(front, 90, 1.0, half_space=True, exponent=radiator.exponent)
        behind = 1 - shares @ radiator.element_power(nodes) / radiator.solid_angle
        if behind > _UNSEEN_SHARE:
            return (
                f"{doubt}: it is derived for a surface that only reflects, and {behind:.0%} of "
                f"a cell's power goes behind this one; {remedy}"
            )
    if len(array) < 2 or (lattice := array.rough_lattice) is None:
        return None
    lit = antenna.illumination or PlaneWave(0, 0)
    sines, shares = lit.rays(array.positions)[:, :2], np.abs(antenna.network.incident) ** 2
    lobes = [np.hypot(*(sines + shift).T) < 1 for shift in _grating_shifts(problem, lattice)]
    if shares @ np.any(lobes, axis=0) < _UNSEEN_SHARE * shares.sum():
        return None
    return (
        f"{doubt}: at this spacing the incident wave has a grating lobe, so the ports take only "
        f"a part of it; light the surface nearer to its normal, or {remedy}"
    )


def _grating_lobes(problem: Problem) -> str | None:
    array = problem.array
    if not problem.request.caps or len(array) < 2 or (lattice := array.rough_lattice) is None:
        return None
    shifts, power = _grating_shifts(problem, lattice), problem.antenna.radiator.element_power
    for cap in problem.request.caps:
        sines = cap.axis[:2] + shifts
        heights = 1 - np.sum(sines**2, axis=1)
        lobes = np.column_stack([sines, np.sqrt(np.abs(heights))])[heights > -1e-9]
        if not len(lobes) or not len(lobes := lobes[power(lobes) >= _STRONG * power(cap.axis)]):
            continue
        names = [direction_text(*angles_of(lobe)) for lobe in lobes[:3]]
        names += [f"and {len(lobes) - 3} or more others"] * (len(lobes) > 3)
        # The lattice must shrink until the nearest lobe has passed the horizon.
        along, squares = shifts @ cap.axis[:2], np.sum(shifts**2, axis=1)
        room = along**2 + squares * (1 - cap.axis[:2] @ cap.axis[:2])
        shrink = float(np.min(squares / np.maximum(np.sqrt(np.abs(room)) - along, 1e-12)))
        pitch = np.hypot(*lattice.basis[lattice.shape[0] == 1 :].T).max()
        largest = math.floor(1000 * pitch * shrink - 0.1) / 1000  # The limit itself has a lobe.
        return (
            f"the spacing makes grating lobes, which no states can remove: at {'; '.join(names)}. "
            f"For {cap}, the largest spacing without any is {largest:g} wavelengths, in place of "
            f"{pitch:.4g}"
        )
    return None


def _opposed_in_groups(problem: Problem) -> str | None:
    groups, gains = problem.antenna.groups, problem.antenna.sites.gains
    if groups is None or isinstance(problem.array, EmbeddedArray):
        return None
    for cap in problem.request.caps[:_MOST_CAPS]:
        fields = gains * np.exp(2j * np.pi * problem.array.offsets @ cap.axis)
        sums = np.bincount(groups, fields.real) + 1j * np.bincount(groups, fields.imag)
        loss = -20 * math.log10(max(np.abs(sums).sum() / np.abs(gains).sum(), 1e-5))
        if loss > _GROUP_LOSS_DB:
            return (
                f"toward {cap} the elements of a group are out of phase, which costs {loss:.0f} dB "
                "whatever the states; columns steer only along x and rows along y, so move the "
                "target or use smaller groups"
            )
    return None


def _coarse_patterns(problem: Problem) -> str | None:
    if not isinstance(array := problem.array, EmbeddedArray):
        return None
    step = max(np.diff(array.sphere.theta).max(), np.diff(array.sphere.closed_phi).max())
    # Summing over the grid is exact only while it samples the fastest fringe more than once.
    needed = math.degrees(1 / (array.diameter + 1))
    if step <= needed:
        return None
    return (
        f"the patterns' grid of {step:g} degrees is too coarse for an array {array.diameter:.3g} "
        f"wavelengths across, so gains may be wrong; export them every {needed:.2g} degrees or less"
    )


def _phases_from_origin(problem: Problem) -> str | None:
    """Files are put right as they are read, but arrays given in Python are not."""
    if not isinstance(array := problem.array, EmbeddedArray) or array.diameter < 1:
        return None
    some = np.random.default_rng(0).permutation(len(array))[:_FITTED_ELEMENTS]
    table = np.moveaxis(array.fields[some].reshape(len(some), -1, 2), 0, -1).astype(complex)
    centres = phase_centres(table, array.sphere.directions.reshape(-1, 3), len(array.sphere.phi))
    misses = centres - array.positions[some]
    if misses.var(axis=0).sum() >= array.positions[some].var(axis=0).sum() / 10:
        return None
    return (
        "the embedded patterns' phases seem to refer to one origin, so each position counts twice; "
        "use --phase-reference origin, or in Python multiply each by exp(-j 2 pi r.u)"
    )


CHECKS = {
    "spacing": _spacing,
    "frequency": _frequency,
    "distance": _distance,
    "near and far": _near_and_far,
    "angles": _angles_as_weights,
    "incidence": _past_the_table,
    "dark": _dark_target,
    "line": _line,
    "grating lobes": _grating_lobes,
    "structure": _untrusted_structure,
    "groups": _opposed_in_groups,
    "coarse patterns": _coarse_patterns,
    "phase reference": _phases_from_origin,
}

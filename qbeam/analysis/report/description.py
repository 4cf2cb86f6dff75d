"""A problem in words, as it was understood."""

import numpy as np

from qbeam.antenna.frequency import frequency_text
from qbeam.antenna.geometry.array import Array, sides_of
from qbeam.antenna.hardware.illumination import Feed, PlaneWave
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.problem import Problem
from qbeam.spec.bounds import UpperBound
from qbeam.spec.region import Target
from qbeam.spec.targets import Channel, Focus

_MOST_LISTED = 8


def described(problem: Problem) -> dict[str, str]:
    """A line for each part of the problem, by its label."""
    lines = {"array": _array(problem), "states": _states(problem), "illumination": _lit(problem)}
    if problem.antenna.coupling:
        lines["coupling"] = _coupling(problem)
    targets = [_target(problem, k) for k in range(min(len(problem.targets), _MOST_LISTED))]
    if (more := len(problem.targets) - len(targets)) > 0:
        targets.append(f"and {more:,} more")
    if targets:
        lines["target" + "s" * (len(targets) > 1)] = "; ".join(targets)
    request, measure = problem.request, problem.objective
    if request.raised != measure:
        measure = "the weakest received power (levels are shown as directivity)"
    elif measure == "gain":
        measure = "gain (directivity)"
    covering = ["covering each cap"] * bool(request.covers)
    return lines | {"objective": ", ".join([measure, *covering, *conditions(problem)])}


def conditions(problem: Problem) -> list[str]:
    """What is asked beside the targets: the band and the bounds."""
    found = ["from {} to {}".format(*map(frequency_text, problem.band))] if problem.band else []
    found += [floor.asked for floor in problem.request.floors]
    found += [bound.asked for bound in problem.request.upper]
    return list(dict.fromkeys(found))  # A mask's lower and upper bounds have the same text.


def in_reported_order(problem: Problem) -> list[UpperBound]:
    """The upper bounds as titles and warnings list them, with those on the sidelobes first."""
    return sorted(problem.request.upper, key=lambda bound: bound.over_level)


def direction_text(theta: float, phi: float) -> str:
    """A lobe's direction, to a tenth of a degree."""
    return f"theta {theta:.1f}, phi {round(phi, 1) % 360:.1f}"


def target_nouns(problem: Problem) -> tuple[str, str]:
    """What to call one of the targets, and several, such as "focus" and "foci"."""
    nouns = {target.nouns for target in problem.targets}
    return nouns.pop() if len(nouns) == 1 else Target.nouns


def target_name(problem: Problem, number: int) -> str:
    """A target's short name. Channels are numbered among themselves, from 0."""
    if not isinstance(target := problem.targets[number], Channel):
        return str(target)
    return f"channel {sum(isinstance(each, Channel) for each in problem.targets[:number])}"


def _target(problem: Problem, number: int) -> str:
    target = problem.targets[number]
    if isinstance(target, Focus):
        text = "focus at " + _lengths_text(problem.array, tuple(target.point), ", ")
    elif isinstance(target, Channel):
        source = f" fitted to {target.fit.name}" if target.fit else ""
        direct = " with a direct path" * bool(target.direct)
        text = target_name(problem, number) + (source or direct)
    elif problem.request.ignores_cap(problem.request.wanted[number]):
        text = str(target)
    else:
        text = target.described()
    return text + f", {target.level_db:+g} dB" * bool(target.level_db)


def _lengths_text(array: Array, values: tuple[float, ...], separator: str) -> str:
    """Lengths in wavelengths, followed by metres or millimetres if the array has a frequency."""

    def joined(scale: float) -> str:
        return separator.join(f"{value * scale:.4g}" for value in values)

    if (metres := array.wavelength) is None:
        return f"{joined(1)} wavelengths"
    in_metres = max(map(abs, values)) * metres >= 1
    physical = f"{joined(metres)} m" if in_metres else f"{joined(1e3 * metres)} mm"
    return f"{joined(1)} wavelengths ({physical})"


def _array(problem: Problem) -> str:
    array = problem.array
    if array.grid_size:
        geometry = "pitch " + _lengths_text(array, array.grid_size[2:], " x ")
    else:
        sides = tuple(sides_of(array)[: 2 if array.planar else 3])
        geometry = "spanning " + _lengths_text(array, sides, " x ")
        if lattice := array.snapped.lattice:
            pitches = np.hypot(*lattice.basis.T)[lattice.shape[0] == 1 :]
            geometry += ", pitch " + _lengths_text(array, tuple(pitches), " and ")
    frequency = frequency_text(array.frequency) if array.frequency else "no frequency"
    element = f"{problem.element} element"
    if isinstance(array, EmbeddedArray):
        element = "embedded patterns"
    elif (coupling := problem.antenna.coupling) and coupling.patch:
        element = "the pattern of the patch's middle element"
    return f"{array.description}, {geometry}, {frequency}, {element}"


def _states(problem: Problem) -> str:
    count, values = problem.num_states, problem.antenna.typical_values
    parts = [f"{count} phases"]
    if not isinstance(problem.phases, int):
        names = [f"{label}: " for label in problem.state_labels or ()] or [""] * count
        listed = [
            f"{name}{abs(value):.3g} at {np.angle(value, deg=True):z.1f} deg"
            for name, value in zip(names, values[:_MOST_LISTED], strict=False)
        ]
        shown = ", ".join(listed + ["..."] * (count > len(listed)))
        own = "" if problem.antenna.sites.shared else "each element's own; in the middle "
        parts = [f"{count} measured states ({own}{shown})"]
    dead = sum(state == "off" for state in problem.stuck.values())
    parts.append(f"{len(problem.stuck):,} stuck" + f", of which {dead:,} dead" * bool(dead))
    if problem.groups is not None:
        named = f" ({problem.groups})" * isinstance(problem.groups, str)
        parts.append(f"{problem.antenna.variables.controls:,} groups{named}")
    if problem.calibration is not None:
        parts.append(f"{np.count_nonzero(problem.calibration != 1):,} calibrated")
    return ", ".join(parts)


def _coupling(problem: Problem) -> str:
    coupling, network = problem.antenna.coupling, problem.antenna.network
    assert coupling is not None
    parts = [f"{len(coupling):,} ports"]
    if coupling.patch:
        parts = [f"repeated from the middle of a patch of {len(coupling):,} ports"]
    if coupling.impedance:
        parts.append(f"against {coupling.impedance:g} ohms")
    if network is None:
        return ", ".join([*parts, "all zero"])
    returned = 1 - network.scattering.accepted
    return ", ".join([*parts, f"{returned:.0%} of a port's power comes back out of the ports"])


def _lit(problem: Problem) -> str:
    lit = problem.illumination
    side = ", behind a transmitarray" * problem.antenna.transmits
    if isinstance(lit, Feed):
        place = _lengths_text(problem.array, (lit.x, lit.y, lit.z), ", ")
        return f"a cos^{lit.exponent:g} feed at {place}{side}"
    if isinstance(lit, PlaneWave):
        return f"a plane wave from theta {lit.theta:g}, phi {lit.phi:g}{side}"
    return "none, all elements are driven alike"

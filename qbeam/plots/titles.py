"""What was asked, and whether it was met, in a line each."""

from collections import defaultdict
from collections.abc import Iterator

from qbeam.analysis.report import description
from qbeam.analysis.report.figures import NULL, measure_name, wordings
from qbeam.analysis.result import Result
from qbeam.antenna.frequency import frequency_text
from qbeam.antenna.geometry.array import line_of
from qbeam.plots.chart import with_minus
from qbeam.plots.units import length_unit
from qbeam.problem import Problem
from qbeam.solvers.registry import label_of
from qbeam.spec.targets import Cap, Channel, Focus
from qbeam.support.console import counted


def hardware(problem: Problem) -> str:
    """Such as "16x16 grid at 28 GHz, 4 states"."""
    array = problem.array
    frequency = f" at {frequency_text(array.frequency)}" if array.frequency else ""
    kind = ", coupled" * bool(problem.coupling) + ", transmitarray" * problem.antenna.transmits
    return f"{array.description}{frequency}, {problem.num_states} states{kind}"


def asked(problem: Problem) -> str:
    """The hardware and the goal."""
    place = "over" if problem.request.has_areas else "at"
    goal = [f"{measure_name(problem)} {place} {_targets(problem)}"] if problem.targets else []
    goal += description.conditions(problem)
    if count := len(problem.avoid):
        goal.append(counted(count, "avoided region"))
    return f"{hardware(problem)}: {with_minus(', '.join(goal))}"


def _targets(problem: Problem) -> str:
    target = problem.target
    if len(problem.targets) > 1:
        return f"{len(problem.targets):,} {description.target_nouns(problem)[1]}"
    if isinstance(target, Cap):
        has_cap = not problem.request.ignores_cap(problem.request.wanted[0])
        return f"θ = {target.theta:g}°, φ = {target.phi:g}°" + f", cap {target.reach:g}°" * has_cap
    if isinstance(target, Focus):
        unit, per_wavelength = length_unit(problem.array)
        x, y, z = target.point * per_wavelength
        return f"({x:.4g}, {y:.4g}, {z:.4g}) {unit}"
    return "one receiver" if isinstance(target, Channel) else f"the {target}"


def achieved(result: Result) -> str:
    """The figures that the goal is judged by, the first beside rounding's."""
    return with_minus(", ".join(_figures(result)))


def _figures(result: Result) -> Iterator[str]:
    problem, request, rounding = result.problem, result.problem.request, result.rounding
    words = wordings(problem)
    if problem.objective == "efficiency":
        yield f"efficiency {result.efficiency:.4f} (rounding {rounding.efficiency:.4f})"
    if result.level_db is None:
        ours, plain = (each.excess_db or 0 for each in (result, rounding))
        yield f"{words['excess_db'].label} {ours:z.2f} {request.unit} (rounding {plain:z.2f})"
        return
    several = len(problem.targets) > 1 or request.has_areas or problem.band
    name = "weakest " * bool(several) + ("power" if problem.objective == "power" else "directivity")
    name = "level" if request.floors else name  # Over a mask, it is no direction's own.
    baseline = NULL if rounding.level_is_null else f"{rounding.level_db:z.2f}"
    if result.level_is_null:
        yield f"{name}: {NULL} (rounding {baseline})"
        return
    yield f"{name} {words['level_db'].text(result.level_db)} (rounding {baseline})"
    for key, decimals in (("realised_gain_dbi", 2), ("link_db", 2), ("ripple_db", 1)):
        if (value := getattr(result, key)) is not None:
            yield words[key].phrase(value, decimals)
    # The widths and the sidelobes are those of the peak, so they mislead if it is off the target.
    if result.peak_is_astray and request.single:
        excess = result.peak_gain_dbi - result.gain_dbi
        yield f"the peak is {result.pointing_error:.3g}° away and {excess:.1f} dB higher"
        return
    pencil = len(problem.targets) == len(request.caps) == 1 and not request.has_areas
    if pencil and not result.peak_is_astray:
        widths = list(filter(None, result.beamwidths))
        if line_of(problem.array) is not None:  # A fan has a width only along the line.
            widths = sorted(widths)[:1]
        if widths:
            yield "beamwidth " + " × ".join(f"{width:.3g}°" for width in widths)
    if request.sky_targets and not request.floors and result.sidelobe_db is not None:
        yield words["sidelobe_db"].phrase(result.sidelobe_db, 1)
    yield from _verdicts(result)


def _verdicts(result: Result) -> list[str]:
    """Whether each kind of bound is met. Of several of one kind, only the worst is shown."""
    kinds = defaultdict(list)
    for bound in description.in_reported_order(result.problem):
        if (met := result.meets(bound)) is not None:
            figure = result.judged_db(bound) or 0
            kinds[bound.name].append((figure, bound.verdict(met, figure)))
    return [max(verdicts)[1] for verdicts in kinds.values()]


def heading(result: Result) -> str:
    """`asked`, with the solver if it took a step."""
    solver = f" ({label_of(result.solver):.40})" if result.steps else ""
    return asked(result.problem) + solver

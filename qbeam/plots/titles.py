"""What was asked, and whether it was met, in a line each."""

from collections import defaultdict

from qbeam.analysis.report import description
from qbeam.analysis.report.figures import NULL, excess_label, measure_name, wordings
from qbeam.analysis.result import Result
from qbeam.antenna.frequency import frequency_text
from qbeam.antenna.geometry.array import line_of
from qbeam.plots.units import length_unit
from qbeam.problem import Problem
from qbeam.solvers.registry import label_of
from qbeam.spec.targets import Cap, Channel, Focus


def hardware(problem: Problem) -> str:
    """Such as "16x16 grid at 28 GHz, 4 states"."""
    array = problem.array
    frequency = f" at {frequency_text(array.frequency)}" if array.frequency else ""
    kind = ", coupled" * bool(problem.coupling) + ", transmitarray" * problem.antenna.transmits
    return f"{array.description}{frequency}, {problem.num_states} states{kind}"


def asked(problem: Problem) -> str:
    """The hardware and the goal."""
    place = "over" if problem.request.has_areas else "at"
    wishes = [f"{measure_name(problem)} {place} {_targets(problem)}"] if problem.targets else []
    wishes += [wish.replace("-", "−") for wish in description.wishes(problem)]
    if count := len(problem.avoid):
        wishes.append(f"{count} avoided region{'s' * (count > 1)}")
    return f"{hardware(problem)}: {', '.join(wishes)}"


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
    return "one receiver" if isinstance(target, Channel) else f"the {target}".replace("-", "−")


def achieved(result: Result) -> str:
    """The figures that the goal is judged by, the first beside rounding's."""
    problem, request, rounding = result.problem, result.problem.request, result.rounding
    words, parts = wordings(problem), []

    def add(key: str, form: str = ".2f") -> None:
        if (value := getattr(result, key)) is not None:
            parts.append(f"{words[key].name} {_db(value, form)} {words[key].unit}")

    if problem.objective == "efficiency":
        parts.append(f"efficiency {result.efficiency:.4f} (rounding {rounding.efficiency:.4f})")
    if result.level_db is None:
        ours, plain = (_db(each.excess_db or 0) for each in (result, rounding))
        return f"{excess_label(problem)} {ours} {request.unit} (rounding {plain})"
    several = len(problem.targets) > 1 or request.has_areas or problem.band
    name = "weakest " * bool(several) + ("power" if problem.objective == "power" else "directivity")
    shaped = bool(request.floors)  # Its level is no direction's own.
    name = "level" if shaped else name
    baseline = NULL if rounding.level_is_null else _db(rounding.level_db)
    if result.level_is_null:
        return ", ".join([*parts, f"{name}: {NULL} (rounding {baseline})"])
    parts.append(f"{name} {_db(result.level_db)} {request.unit} (rounding {baseline})")
    add("realised_gain_dbi")
    add("link_db")
    add("ripple_db", ".1f")
    # The widths and the sidelobes are those of the peak, so they mislead if it is off the target.
    if result.peak_is_astray and request.single:
        excess = result.peak_gain_dbi - result.gain_dbi
        parts.append(f"the peak is {result.pointing_error:.3g}° away and {excess:.1f} dB higher")
        return ", ".join(parts)
    pencil = len(problem.targets) == len(request.caps) == 1 and not request.has_areas
    if pencil and not result.peak_is_astray:
        widths = [f"{width:.3g}°" for width in result.beamwidths if width is not None]
        if line_of(problem.array) is not None:  # A fan has a width only along the line.
            widths = [f"{min(filter(None, result.beamwidths)):.3g}°"] if widths else []
        parts += [f"beamwidth {' × '.join(widths)}"] * bool(widths)
    if request.sky_targets and not shaped:
        add("sidelobe_db", ".1f")
    return ", ".join([*parts, *_verdicts(result)])


def _verdicts(result: Result) -> list[str]:
    """Whether each kind of bound is met. Of several of one kind, the worst speaks for all."""
    kinds = defaultdict(list)
    for bound in description.in_reported_order(result.problem):
        if (met := result.meets(bound)) is not None:
            figure = result.judged_db(bound) or 0
            miss = f", by {figure:.1f} dB" * (bound.over_level and not met)
            verdict = f"{bound.name} {'met' if met else 'NOT met'}{bound.start}{miss}"
            kinds[bound.name].append((figure, verdict))
    return [max(verdicts)[1] for verdicts in kinds.values()]


def heading(result: Result) -> str:
    """`asked`, with the solver if it took a step."""
    solver = f" ({label_of(result.solver):.40})" if result.steps else ""
    return asked(result.problem) + solver


def _db(value: float, form: str = ".2f") -> str:
    return format(value, "z" + form).replace("-", "−")

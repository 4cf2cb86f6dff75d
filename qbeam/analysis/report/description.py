"""A problem in words, as it was understood."""

from qbeam.analysis.report.hardware import hardware_lines, lengths_text
from qbeam.antenna.frequency import frequency_text
from qbeam.problem import Problem
from qbeam.spec.bounds import UpperBound
from qbeam.spec.region import Target
from qbeam.spec.targets import Channel, Focus

_MOST_LISTED = 8


def described(problem: Problem) -> dict[str, str]:
    """A line for each part of the problem, by its label."""
    lines = hardware_lines(problem)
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
    return lines | {"objective": ", ".join([measure, *covering, *wishes(problem)])}


def wishes(problem: Problem) -> list[str]:
    """What is asked beside the targets: the band and the bounds."""
    found = ["from {} to {}".format(*map(frequency_text, problem.band))] if problem.band else []
    found += [floor.wish for floor in problem.request.floors]
    found += [bound.wish for bound in problem.request.upper]
    return list(dict.fromkeys(found))  # A mask's two sides are one wish.


def in_reported_order(problem: Problem) -> list[UpperBound]:
    """The upper bounds as titles and warnings list them, with those on the sidelobes first."""
    return sorted(problem.request.upper, key=lambda bound: bound.over_level)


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
        text = "focus at " + lengths_text(problem.array, tuple(target.point), ", ")
    elif isinstance(target, Channel):
        source = f" fitted to {target.fit.name}" if target.fit else ""
        text = target_name(problem, number) + (
            source or " with a direct path" * bool(target.direct)
        )
    elif problem.request.ignores_cap(problem.request.wanted[number]):
        text = str(target)
    else:
        text = target.described()
    return text + f", {target.level_db:+g} dB" * bool(target.level_db)

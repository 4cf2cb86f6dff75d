"""Where the figures alone would mislead.

A check takes a problem or an outcome, and returns a message with its remedy, or None. Each of the
three `*_warnings` modules lists its checks by kind, in the order in which they are shown.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from qbeam.analysis.report import bound_warnings, input_warnings, result_warnings
from qbeam.analysis.run import Outcome
from qbeam.problem import Problem

_INPUT_FAULTS = {"spacing", "angles", "dark", "groups"}
_EXPLAINED_BY = {
    "nothing added": {"unanswered"},
    "off target": _INPUT_FAULTS,
    "weak": _INPUT_FAULTS,
}
"""Each of these kinds is left out after a warning that names its cause."""

Subject = TypeVar("Subject")


class ResultWarning(str):
    """A warning's text. Warnings of one `kind` differ only in their numbers."""

    kind: str = ""


def problem_warnings(problem: Problem) -> list[ResultWarning]:
    """The warnings that need no search."""
    return _checked(problem, input_warnings.CHECKS.items())


def all_warnings(result: Outcome) -> list[ResultWarning]:
    """Those of the problem, and then those of the search, the beam and its bounds."""
    checks = [*result_warnings.CHECKS.items(), *bound_warnings.checks(result.problem)]
    return _checked(result, checks, problem_warnings(result.problem))


def _checked(
    subject: Subject,
    checks: Iterable[tuple[str, Callable[[Subject], str | None]]],
    earlier: Iterable[ResultWarning] = (),
) -> list[ResultWarning]:
    """The `earlier` warnings and those of `checks`. Messages of one kind share a warning."""
    found = {warning.kind: warning for warning in earlier}
    for kind, check in checks:
        if found.keys() & _EXPLAINED_BY.get(kind, ()):
            continue
        if (text := check(subject)) and text not in found.get(kind, ""):
            found[kind] = ResultWarning(f"{found[kind]}; and {text}" if kind in found else text)
            found[kind].kind = kind
    return list(found.values())

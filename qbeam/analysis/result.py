"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.report.summary import summary_html, summary_text
from qbeam.analysis.report.warnings import ResultWarning, all_warnings
from qbeam.analysis.run import Outcome
from qbeam.problem import Problem
from qbeam.support.errors import InputError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Outcome):
    """The best states of a run, with all the figures of a `Beam` and the record of the search."""

    @classmethod
    def from_states(cls, problem: Problem, states: ArrayLike, **record: Any) -> Result:
        beam = Beam.of(problem, problem.antenna.checked(states))
        assert beam.states is not None
        return cls(problem, beam.weights, states=beam.states, **record)

    @cached_property
    def warnings(self) -> list[ResultWarning]:
        """Where the figures alone would mislead, each with its remedy."""
        return all_warnings(self)

    def summary(self) -> str:
        """The problem as it was understood, its figures beside rounding's, and warnings."""
        return "\n".join([self.report(), *(f"warning: {warning}" for warning in self.warnings)])

    def report(self) -> str:
        """`summary` without the warnings."""
        return summary_text(self)

    def _repr_html_(self) -> str:
        return summary_html(self, self.warnings)


def evaluate(problem: Problem, states: ArrayLike | Beam) -> Result:
    """Score your own states: one for each element, a matrix as seen from the front, or a result's.

    A stuck element counts in its stuck state, whatever is given.
    """
    if isinstance(states, Beam):
        states = as_result(states).states
    elif isinstance(states, str | PathLike):
        raise InputError("evaluate takes states, not a file's name; read it with read_pattern")
    return Result.from_states(problem, states, solver="user", status="evaluated")


def as_result(beam: Beam) -> Result:
    """A result as it is, and a baseline's states as if the user had given them."""
    if isinstance(beam, Result):
        return beam
    if not isinstance(beam, Beam):
        raise InputError(f"result must be a qbeam.Result, not {type(beam).__name__}")
    if beam.states is None:
        raise InputError("this beam has weights but no states; use its `weights`, or quantise it")
    return evaluate(beam.problem, beam.states)

"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from typing import Any

from numpy.typing import ArrayLike

import qbeam
from qbeam.analysis.advice import warnings_about
from qbeam.analysis.baselines import rounded_steering
from qbeam.analysis.beam import Beam
from qbeam.antenna.states import checked_states
from qbeam.problem import Problem
from qbeam.support.arrays import Integers
from qbeam.support.errors import InputError

NEGATIVE, NONE_FOUND, PROVEN_NONE = "negative", "none found", "proven none"


@dataclass(frozen=True)
class Step:
    """One question to the solver: is t·g − f negative for some state?

    Attributes
    ----------
    verdict
        "negative", "none found", or "proven none" from a solver that gives proofs.
    best_energy
        The lowest t·g − f among the valid samples, as the driver re-scored them.
    explored_bits
        The flips that the solver considered, if it counts them.
    best_ratio
        The best f / g of the run so far.
    details
        What else the solver reported, such as a QPU's access time.
    """

    t: float
    verdict: str
    best_energy: float | None
    explored_bits: int | None
    stop_reason: str
    seconds: float
    best_ratio: float
    details: dict[str, Any] = field(default_factory=dict)


@cache
def _installed_versions() -> dict[str, str]:
    versions = {"qbeam": qbeam.__version__}
    for package in ("dimod", "dwave-samplers", "dwave-system", "numba", "numpy", "scipy"):
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Beam):
    """The best states of a run, with all the figures of a `Beam` and the record of the search.

    Attributes
    ----------
    status
        "optimal" (proven, to 1e-6), "converged", "time limit", "interrupted", "failed", or
        "evaluated" for states that the user gave.
    start_efficiency
        What the best start scored before the solver's first step.
    avoid_scale
        The share of the avoided regions' weights that the main beam could bear.
    seconds
        Wall time, with the model's set-up and without compiling or connecting.
    """

    states: Integers
    solver: str
    status: str
    options: dict[str, Any] = field(default_factory=dict)
    preset: str | None = None
    seed: int | None = None
    cold: bool = False
    steps: tuple[Step, ...] = ()
    start_efficiency: float | None = None
    avoid_scale: float = 1.0
    seconds: float = 0.0
    versions: dict[str, str] = field(default_factory=lambda: dict(_installed_versions()))

    @classmethod
    def from_states(cls, problem: Problem, states: ArrayLike, **record: Any) -> Result:
        beam = Beam.of(problem, checked_states(states, len(problem.array), problem.num_states))
        assert beam.states is not None
        return cls(problem, beam.weights, states=beam.states, **record)

    @cached_property
    def rounding(self) -> Beam:
        """Rounded steering on the same problem."""
        return rounded_steering(self.problem)

    @cached_property
    def warnings(self) -> list[str]:
        """Where the efficiency alone would mislead, each with its remedy."""
        return warnings_about(self)


def evaluate(problem: Problem, states: ArrayLike) -> Result:
    """Score your own states. A stuck element counts in its stuck state, whatever is given."""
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

"""The record of a search, and the beam that it ended with."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import qbeam
from qbeam.analysis.baselines import rounded_steering
from qbeam.analysis.metrics.beam import Beam
from qbeam.support.arrays import Integers

NEGATIVE, NONE_FOUND, PROVEN_NONE = "negative", "none found", "proven none"


@dataclass(frozen=True)
class Step:
    """One question to the solver: is the QUBO's energy negative for some state?

    In a QUBO over the whole array, that energy is t·g − f, which is negative for the states whose
    ratio f / g beats t. In a block, and so in each step of a shaped beam, t is the current ratio or
    level. The energy is then the change of what the search lowers, in units of a typical move's.

    Attributes
    ----------
    verdict
        "negative", "none found", or "proven none" from a solver that gives proofs.
    best_energy
        The lowest energy among the valid samples, as the driver re-scored them.
    explored_bits
        The flips that the solver considered, if it counts them.
    best_ratio
        The best f / g of the run so far, or its best level as a ratio.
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
class Run:
    """How a search was set up, and how it went.

    Attributes
    ----------
    status
        "optimal" (proven, to 1e-6), "converged", "time limit", "budget spent", "interrupted",
        "failed", or "evaluated" for states that the user gave.
    block
        The variables of each block; None if the solver got whole QUBOs.
    planned_steps
        The steps that the plan foresaw. A search may end sooner, or go on while that pays.
    start_efficiency
        What the best start scored before the solver's first step; None if no target is a cap, or
        if the optimum needed no search.
    start_figures
        The figures in dB that the goal pursues, by name, at that start.
    avoid_scale
        The share of the avoided regions' weights that was reached within the allowed loss.
    seconds
        Wall time, with the model's set-up and without compiling or connecting.
    """

    solver: str
    status: str
    options: dict[str, Any] = field(default_factory=dict)
    preset: str | None = None
    seed: int | None = None
    cold: bool = False
    steps: tuple[Step, ...] = ()
    block: int | None = None
    planned_steps: int | None = None
    start_efficiency: float | None = None
    start_figures: dict[str, float] = field(default_factory=dict)
    avoid_scale: float = 1.0
    seconds: float = 0.0
    versions: dict[str, str] = field(default_factory=lambda: dict(_installed_versions()))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome(Run, Beam):
    """All that a report is written from. A `Result` is this, with the report."""

    states: Integers

    @cached_property
    def rounding(self) -> Beam:
        """The baseline, `rounded_steering`, on the same problem."""
        return rounded_steering(self.problem)

"""One beam of a codebook: its file, its figures in the index, and the task that solves it."""

import hashlib
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from qbeam.analysis.metrics.beam import decibels
from qbeam.analysis.report.figures import figures_of
from qbeam.analysis.result import Result
from qbeam.antenna.geometry.directions import Direction
from qbeam.driver.optimize import execute
from qbeam.driver.plan import Plan
from qbeam.driver.session import Session, opened
from qbeam.files.store.results import result_record
from qbeam.problem import Problem
from qbeam.spec.targets import Cap
from qbeam.support.errors import QbeamError
from qbeam.support.memory import CrowdedError
from qbeam.support.threads import using_threads

Angles = tuple[float, float]
Batch = tuple[tuple[int, Angles], ...]
"""Directions that a worker gets at once, each with its place in the index."""

BEAMS = "beams"
DECIMALS = 6

_FIRST_FIGURES = ("efficiency", "gain_dbi", "rounding_efficiency", "rounding_gain_dbi")
LIT_FIGURES = ("realised_gain_dbi", "rounding_realised_gain_dbi")
# Programs read the index by position, so later figures stand after the file's name.
_LATER_FIGURES = (
    "level_db",
    "rounding_level_db",
    "cap_power_db",
    "rounding_cap_power_db",
    "ripple_db",
    "sidelobe_db",
    *LIT_FIGURES,
)
FIGURES = (*_FIRST_FIGURES, *_LATER_FIGURES)
FIRST_COLUMNS = ("theta", "phi", *_FIRST_FIGURES, "file")
COLUMNS = (*FIRST_COLUMNS, *_LATER_FIGURES)


def folded(theta: float, phi: float) -> Angles:
    """The one spelling of a direction: θ from 0, to a millionth of a degree. A pole has no φ."""
    direction = Direction(theta, phi)
    theta = round(direction.theta, DECIMALS)
    return theta, round(direction.phi, DECIMALS) % 360 if 0 < theta < 180 else 0.0


def beam_file(theta: float, phi: float) -> str:
    """Where a direction's result file is, inside the folder."""
    return "{}/theta{:010.6f}_phi{:010.6f}.json".format(BEAMS, *folded(theta, phi))


def beam_figures(result: Result) -> dict[str, Any]:
    """The index's `FIGURES` for one beam."""
    figures = figures_of(result, ("ripple_db", "sidelobe_db"))
    for prefix, beam in (("", result), ("rounding_", result.rounding)):
        own = figures_of(beam, ("efficiency", "gain_dbi", "level_db", "realised_gain_dbi"))
        own["cap_power_db"] = float(decibels(beam.cap_power))
        figures |= {prefix + key: value for key, value in own.items()}
    return figures


def beam_warnings(result: Result) -> dict[str, str]:
    """A beam's warnings, by kind."""
    return {warning.kind: str(warning) for warning in result.warnings}


@lru_cache(maxsize=1)
def _template(pickled: bytes) -> Problem:
    """One problem for all of a worker's beams, so that they share the array's overlap integrals."""
    return pickle.loads(pickled)


def moved_cap(problem: Problem, theta: float, phi: float) -> Cap:
    """The problem's one cap in another direction. A half-angle left to the default stays so."""
    (cap,) = problem.request.given_targets
    assert isinstance(cap, Cap)
    return replace(cap, theta=theta, phi=phi)


@dataclass(frozen=True)
class Task:
    """All that a worker needs, which may have no disk in common with the caller.

    `problem` is pickled, so that a worker can tell that it has it already. One beam in `sampling`
    is examined for warnings.
    """

    __name__ = "qbeam-beam"  # What Dask calls it, in its logs and on its dashboard.

    problem: bytes = field(repr=False)
    solver: str
    options: Mapping[str, Any] = field(repr=False)
    plan: Plan
    seed: int
    time_limit: float | None
    sampling: int

    def seed_for(self, angles: Angles) -> int:
        """A beam's own seed, which depends only on the book's and on its direction."""
        text = "{} {:.6f} {:.6f}".format(self.seed, *folded(*angles))
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) >> 1

    def examines(self, angles: Angles) -> bool:
        """Whether this beam is in the sample. Unlike a stride, seeds follow no grid of angles."""
        return self.seed_for(angles) % self.sampling == 0

    def solve(self, angles: Angles, session: Session, **settings: Any) -> dict[str, Any]:
        """The record of a beam's result file, with the index's figures and any warnings."""
        template, seed = _template(self.problem), self.seed_for(angles)
        problem = template.replace(target=moved_cap(template, *folded(*angles)))
        result = execute(
            problem, session, self.plan, seed, time_limit=self.time_limit, threads=1, **settings
        )
        warnings = {"warnings": beam_warnings(result)} if self.examines(angles) else {}
        return beam_figures(result) | warnings | result_record(result)

    def __call__(self, batch: Batch) -> list[dict[str, Any] | QbeamError]:
        """Each beam's record, or its error."""
        outcomes: list[dict[str, Any] | QbeamError] = []
        with opened(self.solver, self.options) as session, using_threads(1):
            for _, angles in batch:
                try:
                    outcomes.append(self.solve(angles, session))
                except CrowdedError:
                    raise  # The whole batch runs again, among fewer workers.
                except QbeamError as error:
                    outcomes.append(error)
        return outcomes

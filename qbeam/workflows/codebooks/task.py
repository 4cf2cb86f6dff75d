"""Turning directions into the records of their beams, here or in a worker."""

import hashlib
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import qbeam
from qbeam.analysis.result import Result
from qbeam.driver.optimize import execute
from qbeam.driver.plan import Plan
from qbeam.driver.session import Session, opened
from qbeam.problem import Problem
from qbeam.spec.targets import Cap
from qbeam.support.errors import QbeamError, SolverError
from qbeam.support.threads import using_threads
from qbeam.workflows.codebooks.index import Angles, beam_record, folded

Batch = tuple[tuple[int, Angles], ...]
"""Directions that a worker gets at once, each with its place in the index."""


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

    `problem` stays pickled until the worker has checked its version. One beam in `sampling`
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
    version: str = field(default_factory=lambda: qbeam.__version__)

    def seed_for(self, angles: Angles) -> int:
        """A beam's own seed, which depends only on the book's and on its direction."""
        text = "{} {:.6f} {:.6f}".format(self.seed, *folded(*angles))
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) >> 1

    def examines(self, angles: Angles) -> bool:
        """Whether this beam is in the sample. Unlike a stride, seeds follow no grid of angles."""
        return self.seed_for(angles) % self.sampling == 0

    def solve(self, angles: Angles, session: Session, **settings: Any) -> Result:
        template, seed = _template(self.problem), self.seed_for(angles)
        problem = template.replace(target=moved_cap(template, *folded(*angles)))
        return execute(
            problem, session, self.plan, seed, time_limit=self.time_limit, threads=1, **settings
        )

    def __call__(self, batch: Batch) -> list[dict[str, Any] | QbeamError]:
        """Each beam's record, or its error."""
        if self.version != qbeam.__version__:
            raise SolverError(
                f"a worker has qbeam {qbeam.__version__}; install {self.version} there"
            )
        outcomes: list[dict[str, Any] | QbeamError] = []
        with opened(self.solver, self.options) as session, using_threads(1):
            for _, angles in batch:
                try:
                    result = self.solve(angles, session)
                    outcomes.append(beam_record(result, examined=self.examines(angles)))
                except QbeamError as error:
                    outcomes.append(error)
        return outcomes

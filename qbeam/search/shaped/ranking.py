"""How states rank for the whole goal, and the best of a run."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from qbeam.search.shaped.objective import Objective, Point
from qbeam.support.arrays import Floats, Integers

Rank = tuple[int, float]

_TIE_BREAK = 0.03  # dB of excess that 1 dB of level is worth, where the excess cannot fall
_USUAL_RISE = 1.05  # of the true excess over the sampled one
_RISE_RATE = 0.3


class Ranking:
    """Under the upper bounds, the highest level wins; else the least excess, down to a `floor`.

    `keep` is called with each new best state.

    Attributes
    ----------
    aim
        The excess that meets the bounds; 0 if they are to be as low as possible.
    rank, level, excess
        Of the best state whose pattern was checked between its samples.
    rise
        The factor by which such checks have lately raised the excess.
    """

    def __init__(
        self, objective: Objective, floor: float, keep: Callable[[Integers], None]
    ) -> None:
        self._objective, self.floor, self._keep = objective, floor, keep
        is_open = any(bound.is_open for bound in objective.request.upper)
        self.aim = float(not objective.has_upper or bool(objective.lower and not is_open))
        self.rank: Rank = (-1, 0.0)
        self.level, self.excess = 0.0, math.inf
        self.rise = _USUAL_RISE if objective.has_upper else 1.0
        self._candidate: tuple[Rank, Integers, Point, int] | None = None

    @property
    def allowed(self) -> float:
        """The sampled excess to steer toward."""
        return (self.aim or 1e-30) / self.rise

    def rank_of(self, level: float, excess: float) -> Rank:
        if excess <= self.aim:
            return 2, level
        if level < self.floor:
            return 0, level
        return 1, level ** (_TIE_BREAK * bool(self._objective.lower)) / excess

    def consider(self, states: Integers) -> Floats:
        """Rank each row of `states`, and return their `Point.logs`."""
        logs = []
        for own, point in self._objective.in_pieces(states):
            for row in range(len(own)):
                self.note(own[row], point, row)
            logs.append(point.logs)
        self.check_candidate()
        return np.hstack(logs)

    def note(self, states: Integers, point: Point, row: int = 0) -> None:
        """Make one of a point's states the candidate, if its samples rank it highest so far."""
        level, excess = float(point.level[row]), float(point.strongest[row] / point.weakest[row])
        rank = self.rank_of(level, excess * self.rise)
        if rank > (self._candidate[0] if self._candidate else self.rank):
            self._candidate = rank, states, point, row
            if not self._objective.has_upper:
                self.check_candidate()

    def check_candidate(self) -> None:
        """Check the candidate between its samples, and keep it if it is the best. This is slow."""
        if self._candidate is None:
            return
        (_, states, point, row), self._candidate = self._candidate, None
        level, excess = float(point.level[row]), 0.0
        if self._objective.has_upper:
            excess, sampled = self._objective.true_excess(point, row), float(point.excess[row])
            if 0 < sampled < math.inf:
                self.rise += _RISE_RATE * (excess / sampled - self.rise)
        if (rank := self.rank_of(level, excess)) > self.rank:
            self.rank, self.level, self.excess = rank, level, excess
            self._keep(states)

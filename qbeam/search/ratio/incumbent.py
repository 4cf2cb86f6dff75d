"""Progress on one ratio: its best state, a pool of good ones, and what is proven of it."""

import math

import numpy as np

from qbeam.search.base import Answer
from qbeam.search.ratio.ratio import Fraction, quotient
from qbeam.support.arrays import Floats, Integers

TOLERANCE = 1e-6
_POOL_SIZE = 100


class Incumbent:
    """`best` scores `value`, and no state scores above `bound`. Anneals start from the `pool`."""

    def __init__(self, ratio: Fraction, first: Integers) -> None:
        self.ratio = ratio
        self.best, self.value = first, float(ratio.values(first[None])[0])
        self.bound = math.inf
        self._last_values = np.zeros(0)
        self.pool, self._pool_values = first[None], np.array([self.value])

    @property
    def proven(self) -> bool:
        """Whether `best` is optimal, to the tolerance."""
        return self.bound - self.value < TOLERANCE

    @property
    def agreeing(self) -> int:
        """How many samples of the last step reached `value`."""
        return int(np.count_nonzero(self._last_values > self.value * (1 - TOLERANCE)))

    @property
    def runner_up(self) -> float:
        """The ratio of the last step's second-best sample, or of its only one."""
        return float(self._last_values[-2:].min(initial=self.value))

    def judge(self, threshold: float, states: Integers, proven: bool) -> Answer:
        """Score a solver's samples of threshold·g − f, and take them in."""
        energy, best_sample = None, 0.0
        if len(states):
            f, g = self.ratio.terms(states)
            energy, values = float(np.min(threshold * g - f)), quotient(f, g)
            best_sample = float(values.max())
            self.offer(states, values)
            self._last_values = np.sort(values)
        answer = Answer(energy, proven, best_sample, self.value)
        if proven and not answer.negative:
            self.bound = min(self.bound, threshold)
        return answer

    def offer(self, states: Integers, values: Floats) -> None:
        """Take in rows of states with their float64 ratios."""
        if values.max() > self.value:
            self.best, self.value = states[np.argmax(values)], float(values.max())
        self.remember(states, values)

    def remember(self, states: Integers, values: Floats) -> None:
        """Add states to the pool, which is sorted best first. Of equal ratios, only one stays."""
        states, values = np.vstack([states, self.pool]), np.append(values, self._pool_values)
        _, best_first = np.unique(-values.astype(np.float32), return_index=True)
        distinct = best_first[:_POOL_SIZE]
        self.pool, self._pool_values = states[distinct], values[distinct]

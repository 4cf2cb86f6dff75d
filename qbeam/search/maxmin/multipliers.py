"""Lawson's weights, which turn the worst of many bounded probes into a weighted sum."""

from typing import NamedTuple

import numpy as np

from qbeam.support.arrays import Floats


class Rule(NamedTuple):
    """After each step, a weight becomes weight^(1 − `leak`) × violation^`rate`.

    The violation is first clipped to `least` and `most`. No weight falls under `floor` times the
    mean, or a probe that goes wrong in a quiet part would be caught too late.
    """

    rate: float
    leak: float
    floor: float
    least: float
    most: float


class LawsonWeights:
    """A weight for each probe on one side of the bounds. `values` have a mean of 1."""

    def __init__(self, first: Floats, rule: Rule) -> None:
        self.values = self._first = first.astype(np.float32)
        self._rule, self._factors = rule, np.ones(len(first), np.float32)

    def adapt(self, violations: Floats) -> None:
        """Move the weights toward the probes that are worst off, given as ratios."""
        rate, leak, floor, least, most = self._rule
        logs = rate * np.log(np.clip(violations, least, most, dtype=np.float32))
        factors = np.exp(logs + (1 - leak) * np.log(self._factors))  # NumPy's power is far slower.
        factors *= len(factors) / (factors @ self._first)
        self._factors = np.maximum(factors, floor, out=factors)
        self.values = factors * self._first
        self.values *= len(factors) / self.values.sum()

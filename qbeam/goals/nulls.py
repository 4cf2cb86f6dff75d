"""How the weights of avoided regions rise, and what they may cost the main beam."""

import math

import numpy as np

from qbeam.analysis.beam import Beam, decibels
from qbeam.problem import Problem
from qbeam.support.arrays import Floats, Integers

# The loss allowed when the user left the weights open, and when the user chose one.
OPEN_LOSS_DB, CHOSEN_LOSS_DB = 0.29, 1.0
_FIRST_WEIGHT = 10.0


def rising_scales(problem: Problem, most_steps: int) -> Floats:
    """Shares of the regions' weights that rise to 1, doubling if there are steps enough."""
    first = min(0.25, _FIRST_WEIGHT / max(region.full_weight for region in problem.avoid))
    return np.geomspace(first, 1, min(math.ceil(-math.log2(first)) + 1, most_steps))


class MainBeamGuard:
    """Compares states with the best ones found without any avoided region."""

    def __init__(self, problem: Problem, reference: Integers) -> None:
        self._problem = problem
        chosen = any(region.weight is not None for region in problem.avoid)
        self._floor = self._levels(reference) - (CHOSEN_LOSS_DB if chosen else OPEN_LOSS_DB)

    def _levels(self, states: Integers) -> Floats:
        objective = decibels(self._problem.plain_ratio.values(states[None])[0])
        return np.array([objective, Beam.of(self._problem, states).gain_dbi])

    def allows(self, states: Integers) -> bool:
        """Whether both the plain objective and the gain at the target have held up."""
        return bool((self._levels(states) >= self._floor).all())

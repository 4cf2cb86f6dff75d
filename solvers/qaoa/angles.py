"""Choosing the angles: a row of γ for the cost layers, and a row of β for the mixers."""

import numpy as np

from qbeam.support.arrays import Floats

# γ is in units of one over the typical field on a spin, so it suits any size and threshold.
_LAST_GAMMA, _FIRST_BETA = 1.1, 0.7
_PERTURBATION, _LARGEST_MOVE = 0.06, 0.03


def ramp(depth: int) -> Floats:
    """A coarse quantum anneal: the cost grows as the mixer fades."""
    progress = (np.arange(depth) + 0.5) / depth
    return np.array([_LAST_GAMMA * progress, _FIRST_BETA * (1 - progress)])


class Angles:
    """Descent on the mean energy by simultaneous perturbation (SPSA), a circuit at a time.

    Two circuits make a move. SciPy's methods first spend a circuit on each angle, which is about
    as long as an early stop lets a step last.
    """

    def __init__(self, first: Floats, rng: np.random.Generator) -> None:
        self.current, self._rng = first, rng
        self._direction = np.zeros_like(first)
        self._ahead: Floats | None = None

    def trial(self) -> Floats:
        """The angles to sample next: ahead in a random direction, and then as far behind."""
        if self._ahead is not None:
            return self.current - _PERTURBATION * self._direction
        self._direction = self._rng.choice([-1.0, 1.0], size=self.current.shape)
        return self.current + _PERTURBATION * self._direction

    def learn(self, energies: Floats) -> None:
        """Take in the energies that the last trial gave."""
        if self._ahead is None:
            self._ahead = energies
            return
        ahead, self._ahead = self._ahead, None
        rise, spread = ahead.mean() - energies.mean(), np.concatenate([ahead, energies]).std()
        if spread > 0:  # Measured against the spread, a rise has no unit, and noise moves little.
            slope = np.clip(2 * rise / spread, -1, 1)
            self.current = self.current - _LARGEST_MOVE * slope * self._direction

"""The avoided regions' weighted power, as one more term of a walk's Lagrangian."""

from __future__ import annotations

import numpy as np

from qbeam.search.shaped.objective import Form, Objective, Point
from qbeam.search.shaped.tuning import Tuning
from qbeam.support.arrays import Complexes


class Nulls:
    """Raises the avoided regions' weight by the method of multipliers, while the beam holds.

    A heavy weight in a QUBO's couplings freezes every move. So only a `share` of it goes there, and
    the rest acts through linear terms, which build up over the walk's `steps`.
    """

    def __init__(self, objective: Objective, tuning: Tuning, steps: int) -> None:
        self._objective, self._tuning, self.forms = objective, tuning, objective.avoided
        size = len(objective.antenna.array)
        random = np.exp(2j * np.pi * np.random.default_rng(0).random((4, size)))
        diagonal = sum(float(form.matrix.quadratic(random).mean()) for form in self.forms) / size
        self._most = tuning.null_barrier / max(diagonal, tuning.null_barrier)
        self._rate = min(1.0, tuning.null_reach / steps)
        self.share = self._most * self._rate
        self._products, self._pulls = np.zeros((2, len(self.forms), size), complex)
        self._weights = np.zeros((len(objective.antennas), size), complex)
        self._pulled = 0.0

    @property
    def scale(self) -> float:
        """How much of the regions' weights acts now, in both ways."""
        return min(1.0, self.share + self._pulled)

    def power_share(self, point: Point) -> float:
        """Move to `point`, and return the regions' weighted power over the radiated."""
        weights, power = point.weights[0].astype(complex), 0.0
        for product, form in zip(self._products, self.forms, strict=True):
            product += form.apply(weights[form.antenna] - self._weights[form.antenna])
            power += max(0.0, np.vdot(weights[form.antenna], product).real)
        self._weights = weights
        return power / self._objective.radiated(point)

    def update(self, spared: bool) -> None:
        """Raise the weight at the last point, or lower it if the beam was not `spared` there."""
        if not spared:
            retreat = 1 - self._rate / 2
            self._pulls *= retreat
            self._pulled *= retreat
            self.share *= retreat if self._pulled < self.share else 1
            return
        self._pulls += self._rate * self.share * self._products
        self._pulled += self._rate * self.share
        self.share = min(self._most, (1 + 3 * self._rate) * self.share)
        if self._pulled > (room := 1 - self.share):
            self._pulls *= room / self._pulled
            self._pulled = room

    def weigh_in_full(self, point: Point) -> None:
        """Move to `point`, and put all of the weight in the couplings, for a last step."""
        self.power_share(point)
        self.share, self._pulled, self._pulls = 1.0, 0.0, np.zeros_like(self._pulls)

    def add_slope(self, point: Point, slope: Complexes) -> None:
        """Add this term's slope at the last point that `power_share` saw."""
        radiated = self._objective.radiated(point)
        for form, product, pull in zip(self.forms, self._products, self._pulls, strict=True):
            slope[form.antenna] += (self.share * product + pull) / radiated

    def curved_forms(self, point: Point) -> list[tuple[Form, float]]:
        """Each form, with the Lagrangian's change for a unit of its power."""
        return [(form, self.share / (2 * self._objective.radiated(point))) for form in self.forms]

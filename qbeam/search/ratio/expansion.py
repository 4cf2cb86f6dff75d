"""A ratio as the model of a walk, for searches in which each QUBO holds only near one state."""

import numpy as np

from qbeam.qubo.matrices import Matrix, quadratics, weighted_sum
from qbeam.search.excitations import Excitations, Gradients
from qbeam.search.ratio.incumbent import TOLERANCE
from qbeam.search.ratio.ratio import Ratio
from qbeam.search.walk import Penalty, Point
from qbeam.spec.request import Request
from qbeam.support.arrays import Complexes, Integers

# Below this share of the elements' own power, the fields have cancelled to rounding noise.
_SILENT = 1e-9


class RatioModel:
    """The `LocalModel` of `ratio`. Its energy is g − f / t of `guide`, which is t at `start`."""

    def __init__(self, request: Request, ratio: Ratio, guide: Ratio, start: Integers) -> None:
        self.excitations, self._ratio = Excitations(ratio.antenna, request), ratio
        t = max(float(guide.values(start[None])[0]), TOLERANCE)
        self._beam = weighted_sum((1.0, guide.denominator), (-1 / t, guide.numerator))
        self._matrix, self._share = self._beam, 0.0

    def evaluate(self, states: Integers, weights: list[Complexes] | None = None) -> Point:
        weights = weights or self.excitations.weights(states)
        forms = [self._ratio.numerator, self._ratio.denominator]
        exact = weights[0].astype(complex)
        f, g = quadratics(forms, exact).tolist()
        if g <= _SILENT * np.vdot(exact, exact).real:
            return Point(states, weights, 0.0, 1.0)
        return Point(states, weights, f / g, g)

    def expansion(
        self, point: Point, temperature: float, penalty: Penalty | None
    ) -> tuple[Matrix, Gradients]:
        gradients = [(0, self._beam.apply(point.weights[0]))]
        if penalty is None:
            return self._beam, gradients
        if self._share != penalty.share:
            self._share = penalty.share
            self._matrix = weighted_sum((1.0, self._beam), (penalty.share, penalty.form))
        return self._matrix, gradients + penalty.gradients(point)

    def adapt(self, point: Point) -> None:
        """There is nothing to learn."""

"""The fraction that the driver maximises."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.antenna import Antenna
from qbeam.qubo.factored import FactoredQubo, Sites
from qbeam.qubo.matrices import Matrix, quadratics, weighted_sum
from qbeam.qubo.toeplitz import Toeplitz
from qbeam.support.arrays import Floats, Integers
from qbeam.support.threads import chunks, parallel_map

_ENTRIES_PER_CHUNK = 2**14
# Below this share of the elements' own power, the fields have cancelled and g is rounding noise.
_SILENT = {np.dtype(np.complex64): 1e-5, np.dtype(np.complex128): 1e-12}


def stacks(count: int, matrix: Matrix) -> list[slice]:
    """Cut `count` vectors into stacks: an FFT wants them in cache, a dense product wants many."""
    fewest = 1 if isinstance(matrix, Toeplitz) else 32
    return chunks(count, max(fewest, _ENTRIES_PER_CHUNK // matrix.size))


class Fraction(Protocol):
    """An f / g whose every threshold is a QUBO."""

    final_temperature_factor: float

    @property
    def sites(self) -> Sites: ...

    def terms(self, states: Integers, dtype: DTypeLike = ...) -> tuple[Floats, Floats]: ...

    def values(self, states: Integers, dtype: DTypeLike = ...) -> Floats: ...

    def qubo(self, threshold: float) -> FactoredQubo: ...


@dataclass(frozen=True)
class Ratio:
    """f / g = wᴴ·numerator·w / wᴴ·denominator·w, over the states of `antenna`."""

    numerator: Matrix
    denominator: Matrix
    antenna: Antenna
    final_temperature_factor = 1.0

    @property
    def sites(self) -> Sites:
        return self.antenna.sites

    def terms(self, states: Integers, dtype: DTypeLike = np.complex128) -> tuple[Floats, Floats]:
        """f and g of each row of `states`. Both are 0 for a row that radiates nothing."""

        def both(rows: slice) -> Floats:
            weights = self.antenna.weights(states[rows], dtype)
            terms = quadratics([self.numerator, self.denominator], weights)
            radiates = terms[1] > _SILENT[weights.dtype] * np.vecdot(weights, weights).real
            return terms * radiates

        f, g = np.hstack(parallel_map(both, stacks(len(states), self.denominator)))
        return f, g

    def values(self, states: Integers, dtype: DTypeLike = np.complex128) -> Floats:
        """f / g of each row of `states`."""
        return quotient(*self.terms(states, dtype))

    def qubo(self, threshold: float) -> FactoredQubo:
        """threshold·g − f, which is negative just where f / g is above the threshold."""
        matrix = weighted_sum((threshold, self.denominator), (-1.0, self.numerator))
        return FactoredQubo(matrix, self.sites)


def quotient(f: Floats, g: Floats) -> Floats:
    """f / g, and 0 where nothing is radiated."""
    return np.divide(np.maximum(f, 0), g, out=np.zeros_like(f), where=g > 0)

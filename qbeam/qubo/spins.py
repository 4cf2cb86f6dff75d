"""A binary quadratic model as arrays over spins, and arrays of spins as a sample set."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qbeam.support.arrays import Floats, Integers
from qbeam.support.errors import InputError
from qbeam.support.jit import lean_kernel

if TYPE_CHECKING:
    import dimod

# Below this share of non-zero couplings, walking a sparse row beats a vectorised dense one.
_DENSE_SHARE = 0.1
# A sample is refused if it raises the energy by more than this many temperatures for each variable.
# Thermal noise gives less, so such a sample comes from a solver's own noise.
_MOST_RISE = 0.25


@dataclass(frozen=True)
class SpinModel:
    """E(s) = offset + linear·s + ½ sᵀ couplings s.

    `couplings` is symmetric with a zero diagonal: an array, or a CSR array if it is sparse.
    """

    linear: Floats
    couplings: Any
    offset: float

    @classmethod
    def of(cls, bqm: dimod.BinaryQuadraticModel, *, dense: bool = False) -> SpinModel:
        """The model of `bqm`, in the order of its variables."""
        import dimod
        from scipy import sparse

        if bqm.vartype is not dimod.SPIN or bqm.dtype != np.float64:
            bqm = dimod.BinaryQuadraticModel(bqm, dtype=np.float64).change_vartype(dimod.SPIN)
        linear, (rows, columns, biases), offset = bqm.to_numpy_vectors(sort_labels=False)
        if not (np.isfinite(linear).all() and np.isfinite(biases).all() and np.isfinite(offset)):
            raise InputError("the model has a bias that is NaN or infinite; remove it")
        size = len(linear)
        half = sparse.coo_array((biases, (rows, columns)), shape=(size, size))
        half = (
            half.toarray() if dense or 2 * len(biases) >= _DENSE_SHARE * size**2 else half.tocsr()
        )
        return cls(linear, half + half.T, float(offset))

    def numbered(self) -> dimod.BinaryQuadraticModel:
        """A dense model as a BQM on the variables 0, 1, 2 and so on."""
        import dimod

        linear, upper = self.linear.astype(float), np.triu(self.couplings).astype(float, copy=False)
        return dimod.BinaryQuadraticModel(linear, upper, self.offset, dimod.SPIN)

    def energies(self, spins: Integers) -> Floats:
        """The energy of each row of `spins`."""
        values = spins.astype(np.float64)
        return self.offset + np.sum(values * (self.linear + values @ self.couplings / 2), axis=-1)

    def best_moves(self, samples: Integers, temperature: float) -> tuple[Integers, float]:
        """The spins to go on from, and the lowest energy among the `samples`.

        It is for a dense model of moves, where +1 makes a move and all at −1 have the energy 0.
        """
        row, energy = _lowest_moves(self.linear, self.couplings, samples)
        accepted = energy <= _MOST_RISE * len(self.linear) * temperature
        return samples[row] if accepted else np.full_like(samples[row], -1), energy

    def typical_field(self) -> float:
        """The rms field on a spin in a random state, which sets the scale of temperatures."""
        power = np.sum(self.linear**2) + (self.couplings * self.couplings).sum()
        return float(np.sqrt(power / max(1, len(self.linear)))) or 1.0


@lean_kernel
def _lowest_moves(linear: Floats, couplings: Floats, samples: Integers) -> tuple[int, float]:
    """Energies count from all at −1, so that making no move has exactly 0."""
    best, lowest = 0, np.inf
    for row in range(len(samples)):
        spins, energy = samples[row], 0.0
        for i in range(len(spins)):
            if spins[i] > 0:
                field = linear[i]
                for k in range(len(spins)):
                    field -= couplings[i, k] * (spins[k] <= 0)
                energy += 2 * field
        if energy < lowest:
            best, lowest = row, energy
    return best, lowest


def sample_set(
    bqm: dimod.BinaryQuadraticModel, spins: Integers, energies: Floats, **info: Any
) -> dimod.SampleSet:
    """Rows of spins, in the order of `bqm.variables`, as samples of `bqm`'s own type."""
    import dimod

    values = spins if bqm.vartype is dimod.SPIN else (spins + 1) // 2
    return dimod.SampleSet.from_samples(
        (values.astype(np.int8), bqm.variables), bqm.vartype, energies, info, sort_labels=False
    )

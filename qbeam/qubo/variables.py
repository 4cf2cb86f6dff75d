"""The spins of a BQM, and the states of all sites that they stand for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qbeam.qubo.encoding import Encoding
from qbeam.qubo.factored import FactoredQubo, Sites
from qbeam.support.arrays import Complexes, Integers, frozen
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

if TYPE_CHECKING:
    import dimod

# A dense model takes 32 bytes a coupling; building it and a sampler's copies take the rest.
_BYTES_PER_COUPLING = 130


def check_bqm_memory(count: int, remedy: str = "use the solver sa, which needs none") -> None:
    """Refuse a dense BQM of `count` variables that would not fit."""
    require_memory(_BYTES_PER_COUPLING * count**2 / 2, f"a BQM of {count:,} variables", remedy)


class Variables:
    """Each free site or group has `encoding.bits` spins. The others keep their `stuck_states`."""

    def __init__(self, sites: Sites, encoding: Encoding, stuck_states: Integers) -> None:
        self.encoding, self._sites, self._stuck_states = encoding, sites, stuck_states
        self._free = self._leaders = frozen(np.flatnonzero(sites.gains))
        self._merger = None
        if sites.groups is not None:
            from qbeam.qubo.merging import Merger

            self._merger = Merger(sites)
            self._leaders = self._merger.leaders

    def __len__(self) -> int:
        return self.controls * self.encoding.bits

    @property
    def controls(self) -> int:
        """How many states can be chosen."""
        return len(self._leaders)

    @property
    def factorable(self) -> bool:
        """Whether `factored` keeps the energy. Groups whose members' states differ may not."""
        return self._merger is None or self._merger.exact

    @property
    def gains(self) -> Complexes:
        """Each site's factor on the value of its site in `factored`."""
        return (self._merger or self._sites).gains

    def with_stuck(self, states: Integers) -> Integers:
        """`states` with each stuck element in its own state, and each dead one in state 0."""
        return np.where(self._sites.gains == 0, self._stuck_states, states)

    def tied(self, states: Integers) -> Integers:
        """`with_stuck`, and with each group in the state of its first free site."""
        return self._spread(states[..., self._leaders])

    def _spread(self, chosen: Integers) -> Integers:
        states = np.tile(self._stuck_states, (*chosen.shape[:-1], 1))
        states[..., self._free] = chosen[..., self._merger.group_of] if self._merger else chosen
        return states

    def factored(self, qubo: FactoredQubo) -> FactoredQubo:
        """`qubo` as a solver gets it, with a site for each group."""
        return self._merger.merged(qubo) if self._merger else qubo

    def to_factored(self, states: Integers) -> Integers:
        """The states of the sites of `factored`."""
        return states[..., self._leaders] if self._merger else states

    def from_factored(self, states: Integers) -> Integers:
        """The inverse of `to_factored`."""
        return self._spread(states) if self._merger else self.with_stuck(states)

    def check_bqm_memory(self) -> None:
        """Refuse a dense BQM that would not fit."""
        check_bqm_memory(len(self) if self.factorable else len(self._free) * self.encoding.bits)

    def bqm(self, qubo: FactoredQubo) -> dimod.BinaryQuadraticModel:
        """The same energy over these spins."""
        return self.encoding.bqm(self.factored(qubo) if self.factorable else qubo)

    def encode(self, states: Integers) -> Integers:
        """The spins of each row of `states`."""
        return self.encoding.encode(states[..., self._leaders])

    def decode(self, spins: Integers) -> Integers:
        """The states of each row of `spins` in which every code is valid."""
        decoded = self.encoding.decode(spins)
        return self._spread(decoded[(decoded >= 0).all(axis=1)])

    def decode_sample(self, sample: Mapping[int, int] | ArrayLike) -> Integers:
        """The states of a user's sample, in spins or in bits."""
        count = len(self)
        if isinstance(sample, Mapping):
            sample = [sample[variable] for variable in range(count) if variable in sample]
        spins = np.asarray(sample)
        if spins.shape != (count,) or not np.isin(spins, (-1, 0, 1)).all():
            raise InputError(f"a sample must give each of the {count:,} variables a spin or a bit")
        states = self.decode(spins[None])
        if not len(states):
            raise InputError(
                "the sample breaks the domain-wall encoding, so it stands for no states"
            )
        return states[0].astype(int)

"""Answering a QUBO of any size through small BQMs, while the other elements stay as they are."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qbeam.driver.asking import Reply, ask_spins
from qbeam.driver.session import Session
from qbeam.qubo.blocks import Cutter
from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.spins import SpinModel
from qbeam.qubo.variables import Variables
from qbeam.search.base import Subproblem
from qbeam.support.arrays import Floats, Integers


class Progress(NamedTuple):
    """One block's model, reply and best energy, and the states of all elements after it."""

    model: SpinModel
    reply: Reply
    energy: float
    states: Integers
    last: bool


class Blocks:
    """Puts `count` blocks of each subproblem to the solver, each around the last one's answer.

    Every move comes from a sample of the solver's.
    """

    def __init__(
        self, session: Session, size: int, count: int, positions: Floats, rng: np.random.Generator
    ) -> None:
        self._session, self._size, self._count = session, size, count
        self._positions, self._cutter = positions.T.astype(np.float32, "C"), Cutter(size, rng)

    def answer(
        self, subproblem: Subproblem, variables: Variables, seeds: Callable[[], int]
    ) -> Iterator[Progress]:
        """Ends early if the time runs out before a reply."""
        assert subproblem.starts is not None and isinstance(subproblem.qubo, FactoredQubo)
        qubo, budget = variables.factored(subproblem.qubo), replace(subproblem.budget, thermal=True)
        states = variables.to_factored(subproblem.starts[0])
        positions = variables.to_factored(self._positions)
        count = min(self._count, -(-variables.controls // self._size))
        for done in range(1, count + 1):
            block = self._cutter.cut(qubo, states, positions)
            staying = np.full((1, len(block.members)), -1, np.int8)
            reply = ask_spins(self._session, block.model, staying, seeds(), budget)
            if reply is None:
                return
            temperature = budget.temperature[1] if budget.temperature else 0.0
            spins, energy = block.model.best_moves(reply.states, temperature)
            states = block.applied(states, spins)
            whole = variables.from_factored(states)
            yield Progress(block.model, reply, energy, whole, done == count)

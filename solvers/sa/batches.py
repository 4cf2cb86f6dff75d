"""The paper's Algorithm 1: batches of anneals, with its two early stops."""

import itertools
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from qbeam.qubo.factored import StateSamples
from qbeam.qubo.protocol import Budget
from qbeam.solvers.sa.kernels import BEST_ENERGY, ENERGY, EXPLORED, FLOOR
from qbeam.support.arrays import Floats, Integers
from qbeam.support.threads import chunks, parallel_map, thread_count

# The fields are float32 running sums, so they are rebuilt after this many proposals.
PROPOSALS_BETWEEN_REFRESHES = 2**21
# Shorter batches are mostly Python, which threads only slow down.
_PROPOSALS_WORTH_A_THREAD = 20_000


@dataclass
class Walk:
    """One anneal in progress. `tally` holds its figures, as the kernels index them."""

    states: Integers
    best_states: Integers
    tally: Floats
    rng: np.random.Generator
    budget: Budget

    def kernel_arguments(self, temperatures: Floats) -> tuple[Floats, Floats, np.uint64]:
        """The arguments with which every kernel ends."""
        return temperatures, self.tally, np.uint64(self.rng.bit_generator.random_raw())


class Landscape(Protocol):
    """A model that can be annealed. A sweep makes `variables` proposals."""

    variables: int

    def random_states(self, rng: np.random.Generator) -> Integers: ...

    def energy(self, states: Integers) -> float:
        """The exact energy."""

    def stretches(self, temperatures: Floats) -> list[Floats]:
        """The schedule, cut into the pieces that `advance` takes."""

    def advance(self, walk: Walk, temperatures: Floats) -> None:
        """Compute the fields afresh, and sweep once at each temperature."""


def refresh_stretches(temperatures: Floats, variables: int) -> list[Floats]:
    """Cut a schedule into pieces too short for rounding errors to add up."""
    sweeps = PROPOSALS_BETWEEN_REFRESHES // max(1, variables)
    return [temperatures[piece] for piece in chunks(len(temperatures), sweeps)]


@dataclass(frozen=True)
class Patience:
    """C2's curve: the batches to wait for a better energy, from `most` at zero down to `fewest`.

    It is a sigmoid in `closeness`, which is the best energy over (variables × first temperature).
    """

    fewest: int = 5
    most: int = 15
    width: float = 0.003

    def __call__(self, closeness: float) -> int:
        sigmoid = 1 - math.tanh(max(0.0, closeness) / (2 * self.width))
        return round(self.fewest + (self.most - self.fewest) * sigmoid)


class _Batch(NamedTuple):
    states: Integers
    energy: float
    explored: int


def _anneal(landscape: Landscape, walk: Walk, temperatures: Floats, c1: bool) -> _Batch:
    """Run one batch. C1 trusts only exact energies, never the kernel's running sum."""
    tally, stretches = walk.tally, deque(landscape.stretches(temperatures))
    tally[FLOOR] = 0.0 if c1 else -math.inf
    while stretches and not walk.budget.expired:
        if c1:
            tally[ENERGY] = landscape.energy(walk.states)
            if tally[ENERGY] < 0:
                return _Batch(walk.states, tally[ENERGY], int(tally[EXPLORED]))
        stretch, before = stretches.popleft(), tally[EXPLORED]
        landscape.advance(walk, stretch)
        if tally[ENERGY] < tally[FLOOR]:
            # In case this is a false alarm from rounding: go on from here, and demand more.
            begun = max(1, math.ceil((tally[EXPLORED] - before) / landscape.variables))
            stretches.extendleft([stretch[begun:]] if begun < len(stretch) else [])
            tally[FLOOR] = 2 * tally[ENERGY]
    energy = landscape.energy(walk.best_states) if c1 else math.nan
    return _Batch(walk.best_states, energy, int(tally[EXPLORED]))


def run_batches(
    landscape: Landscape,
    starts: Integers | None,
    seed: int | None,
    budget: Budget,
    early_stop: str,
    patience: Patience,
) -> StateSamples:
    """Return each batch's best states, with the bits explored and why the search ended."""
    c1, c2 = "c1" in early_stop, "c2" in early_stop
    assert budget.temperature
    (hot, cold), steps = budget.temperature, np.arange(budget.sweeps) / max(1, budget.sweeps - 1)
    temperatures = (hot * (cold / hot) ** steps).astype(np.float32)
    entropy = np.random.SeedSequence(seed).entropy

    def run(index: int) -> _Batch:
        rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))
        states = landscape.random_states(rng) if starts is None else starts[index % len(starts)]
        tally = np.zeros(4)
        tally[BEST_ENERGY] = math.inf
        walk = Walk(states.copy(), states.copy(), tally, rng, budget)
        return _anneal(landscape, walk, temperatures, c1)

    threaded = landscape.variables * budget.sweeps >= _PROPOSALS_WORTH_A_THREAD
    at_once = thread_count() * (1 if c1 else 8) if threaded else 1
    energy_scale = max(1, landscape.variables) * hot
    done: list[_Batch] = []
    best, idle, reason = math.inf, 0, "all batches run"
    # Batches run side by side, but are judged in order, as one thread would judge them.
    waves = (parallel_map(run, range(budget.reads)[wave]) for wave in chunks(budget.reads, at_once))
    for batch in itertools.chain.from_iterable(waves):
        done.append(batch)
        idle = 0 if batch.energy < best - 1e-12 * energy_scale else idle + 1
        best = min(best, batch.energy)
        if c1 and best < 0:
            reason = "C1: negative energy"
        elif c2 and idle >= patience(best / energy_scale):
            reason = "C2: no improvement"
        elif budget.expired:
            reason = "stopped"
        else:
            continue
        break
    info = {"explored_bits": sum(batch.explored for batch in done), "stop_reason": reason}
    return StateSamples(np.array([batch.states for batch in done]), info)

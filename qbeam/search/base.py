"""What the driver asks of a goal."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.hardware.rounding import Rounder
from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel
from qbeam.search.effort import Effort, StepCounts
from qbeam.spec.request import Request
from qbeam.support.arrays import Complexes, Floats, Integers, frozen
from qbeam.support.threads import chunks, using_threads

_OFFSETS = 16
_ROUNDED_AT_ONCE = 2**16


class Answer(NamedTuple):
    """A solver's samples, as the goal scored them.

    Attributes
    ----------
    energy
        The lowest among them; None if none was valid.
    proven
        Whether the solver has proved that there is none lower.
    best_sample, best_so_far
        The objective of the best of them, and of the best state of the run.
    """

    energy: float | None
    proven: bool
    best_sample: float
    best_so_far: float

    @property
    def negative(self) -> bool:
        return self.energy is not None and self.energy < 0


class Subproblem(NamedTuple):
    """A QUBO whose negative energies improve on `threshold`, and how to put it to a solver.

    `judge` takes the solver's samples, and whether their best is proven. They and the `starts` are
    states for a factored QUBO, and spins for a model of spins.
    """

    qubo: FactoredQubo | SpinModel
    threshold: float
    starts: Integers | None
    budget: Budget
    judge: Callable[[Integers, bool], Answer]


Subproblems = Generator[Subproblem, Answer, None]


class Strategy(Protocol):
    """One run toward a goal. Its attributes hold at every moment, so it can stop at any.

    Attributes
    ----------
    start
        The best states before the solver's first step.
    cold
        Whether those are random.
    """

    start: Integers | None
    cold: bool

    @property
    def cut_short(self) -> bool:
        """Whether steps were left out, to end within the time limit."""

    @property
    def avoid_scale(self) -> float:
        """The share of the avoided regions' weights that was reached with the main beam intact."""

    @property
    def best(self) -> Integers | None:
        """The states to return if the run ended now."""

    @property
    def proven(self) -> bool:
        """Whether `best` is optimal for the whole goal."""

    def subproblems(self) -> Subproblems:
        """Each next QUBO, which may depend on the answers to the earlier ones."""


class Goal(ABC):
    """A request made of one antenna."""

    exact = False
    """Whether the optimum is known without any solver."""

    def __init__(self, antenna: Antenna, request: Request) -> None:
        self.antenna, self.request = antenna, request

    @abstractmethod
    def build(self) -> None:
        """Build the model now, so that one past a limit is refused before any long work."""

    @abstractmethod
    def scores(self, states: Integers, dtype: DTypeLike = np.complex128) -> Floats:
        """The objective of each row of `states`, without avoided regions or a ceiling."""

    @abstractmethod
    def steering(self) -> Complexes:
        """The continuous weights that steer a plain beam to each target."""

    @abstractmethod
    def strategy(self, effort: Effort, rng: np.random.Generator, limits: Budget) -> Strategy:
        """A new run."""

    @abstractmethod
    def step_counts(self, effort: Effort) -> StepCounts:
        """How many subproblems a run usually has."""

    @cached_property
    def rounded(self) -> Integers:
        """The baseline's states: `steering`, rounded."""
        return self.best_rounding(self.steering())

    def best_rounding(self, ideal: Complexes) -> Integers:
        """`ideal` weights, rounded to states at the best of 16 phase offsets."""
        antenna = self.antenna
        # Ideal states repeat after one phase step, unless a stuck element fixes the phase.
        periodic = isinstance(antenna.phases, int) and not antenna.sites.pinned.any()
        turns = np.arange(_OFFSETS) / _OFFSETS / (antenna.num_states if periodic else 1)
        offsets = np.exp(2j * np.pi * turns).astype(np.complex64)
        rounder = Rounder(antenna.sites)
        with using_threads():
            pieces = chunks(_OFFSETS, _ROUNDED_AT_ONCE // len(ideal))
            states = np.vstack([rounder(ideal * offsets[piece, None]) for piece in pieces])
            best = np.argmax(self.scores(states, np.complex64))
        return frozen(antenna.variables.with_stuck(states[best]))

    def random_states(self, rng: np.random.Generator) -> Integers:
        """A cold start."""
        antenna = self.antenna
        states = rng.integers(antenna.num_states, size=len(antenna.array), dtype=np.uint8)
        return antenna.variables.tied(states)

"""What the driver asks of a solver."""

from __future__ import annotations

import math
import threading
import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

if TYPE_CHECKING:
    import dimod

    from qbeam.support.arrays import Integers


@dataclass(frozen=True)
class Budget:
    """The effort that the driver suggests for one QUBO. A solver uses what applies to it.

    Attributes
    ----------
    reads, sweeps
        Independent anneals, and passes over all variables in each.
    temperature
        The first and last temperature in the model's energy units, or None to leave it open.
    early_stop
        True when one sample of negative energy answers the question.
    deadline
        The `time.monotonic()` at which to return what there is.
    cancelled
        Set when the user interrupts the run.
    thermal
        True when the run cools from call to call, so that a sample at the last temperature serves
        it better than the lowest one.
    """

    reads: int = 50
    sweeps: int = 50
    temperature: tuple[float, float] | None = None
    early_stop: bool = False
    deadline: float = math.inf
    cancelled: threading.Event = field(default_factory=threading.Event, compare=False, repr=False)
    thermal: bool = field(default=False, kw_only=True)

    @property
    def seconds_left(self) -> float:
        """Seconds until the deadline: infinite without one, 0 once cancelled."""
        return 0.0 if self.cancelled.is_set() else max(0.0, self.deadline - time.monotonic())

    @property
    def expired(self) -> bool:
        """Whether to stop now."""
        return self.seconds_left == 0

    def overridden(self, reads: int | None, sweeps: int | None) -> Budget:
        """This budget with the reads and sweeps that the user asked for, where given."""
        return replace(self, reads=reads or self.reads, sweeps=sweeps or self.sweeps)


class Cost(NamedTuple):
    """What a paid solver expects one call of `solve` to cost.

    Attributes
    ----------
    amount, unit
        Such as 0.07 and "s of QPU time".
    left
        What remains of its budget, in that unit.
    submissions
        The most jobs that the call sends.
    """

    amount: float
    unit: str = "s"
    left: float = math.inf
    submissions: int = 1

    @property
    def affordable(self) -> float:
        """How many more calls the budget pays for; infinite if there is no limit."""
        calls = self.left / self.amount if self.amount > 0 else math.inf
        return calls if calls == math.inf else max(0, math.floor(calls + 1e-9))


@runtime_checkable
class Solver(Protocol):
    """Anything that looks for low-energy samples of a binary quadratic model.

    Only `solve` is required. The driver also uses these, where they exist:

    ``capacity()``
        The most variables that it takes, or None for no limit.
    ``best_block``
        The size of block on which it works fastest.
    ``one_read_a_call``
        True if its samples are no independent reads, so that a time to solution counts calls.
    ``cost(num_variables)``
        The `Cost` of the next call, or None if it is free.
    ``prepare(num_variables)``
        Before the clock starts: connect, compile, or raise `TooLargeError`.
    ``close()``
        At the end of a run, if the run created the solver.
    """

    def solve(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        starts: Integers | None = None,
        seed: int | None = None,
        budget: Budget | None = None,
    ) -> dimod.SampleSet:
        """Return samples of `bqm`, leaving it unchanged.

        `starts` has a row of values for each suggested start, in the order of `bqm.variables`.
        `seed` is below 2³¹. The sample set's `info` may hold:

        ``explored_bits``
            How many flips were considered.
        ``stop_reason``
            A few words on why the search ended.
        ``proven``
            True if no sample has a lower energy than the best one returned.
        ``details``
            A dict of JSON values to record with the step.
        """
        ...

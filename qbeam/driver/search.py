"""The one loop: take a goal's next QUBO, put it to the solver, and hand the samples back."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from qbeam.analysis.run import NEGATIVE, NONE_FOUND, PROVEN_NONE, Step
from qbeam.driver.asking import ask
from qbeam.driver.plan import Plan
from qbeam.driver.session import Session
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel
from qbeam.search.base import Answer, Goal, Subproblem

if TYPE_CHECKING:
    import dimod

OnBqm: TypeAlias = Callable[["dimod.BinaryQuadraticModel", Step], None]
"""Gets each finished step with its BQM, which is built for it even if the solver needed none."""


class Search:
    """One run. `strategy` and `steps` are valid at every moment, so it can stop at any.

    `spent` says that the plan or the solver's budget allowed no further step.
    """

    def __init__(
        self,
        goal: Goal,
        session: Session,
        plan: Plan,
        seed: int,
        limits: Budget,
        on_step: Callable[[Step], None] | None,
        on_bqm: OnBqm | None = None,
    ) -> None:
        self._variables, self._session, self._plan = goal.antenna.variables, session, plan
        self._rng, self._limits, self._on_step = np.random.default_rng(seed), limits, on_step
        self._on_bqm = on_bqm
        self.strategy = goal.strategy(plan.effort, self._rng, limits)
        self.steps: list[Step] = []
        self.finished = self.spent = False

    def run(self) -> None:
        subproblems = self.strategy.subproblems()
        try:
            subproblem = next(subproblems)
            while self._may_go_on() and (answer := self._answer(subproblem)):
                subproblem = subproblems.send(answer)
        except StopIteration:
            self.finished = not (self._limits.expired or self.strategy.cut_short)

    def _may_go_on(self) -> bool:
        if self._limits.expired:
            return False
        cost = self._session.cost(self._plan.size)
        self.spent = len(self.steps) >= self._plan.most_steps or bool(cost and not cost.affordable)
        return not self.spent

    def _answer(self, subproblem: Subproblem) -> Answer | None:
        """Ask, and record the step. There is no answer if the time ran out first."""
        began, seed = time.perf_counter(), int(self._rng.integers(2**31))
        if (reply := ask(self._session, self._variables, subproblem, seed)) is None:
            return None
        answer = subproblem.judge(reply.states, reply.proven)
        step = Step(
            t=subproblem.threshold,
            verdict=NEGATIVE if answer.negative else PROVEN_NONE if answer.proven else NONE_FOUND,
            best_energy=answer.energy,
            explored_bits=reply.explored_bits,
            stop_reason=reply.stop_reason,
            seconds=time.perf_counter() - began,
            best_ratio=answer.best_so_far,
            details=reply.details,
        )
        self.steps.append(step)
        if self._on_bqm:
            qubo = subproblem.qubo
            bqm = qubo.numbered() if isinstance(qubo, SpinModel) else self._variables.bqm(qubo)
            self._on_bqm(bqm, step)
        if self._on_step:
            self._on_step(step)
        return answer

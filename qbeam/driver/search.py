"""The one loop: take a goal's next QUBO, put it to the solver, and hand the samples back."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from qbeam.analysis.run import NEGATIVE, NONE_FOUND, PROVEN_NONE, Step
from qbeam.driver.asking import Reply, ask
from qbeam.driver.blocks import Blocks
from qbeam.driver.plan import Plan
from qbeam.driver.session import Session
from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.protocol import Budget
from qbeam.qubo.spins import SpinModel
from qbeam.qubo.variables import Variables
from qbeam.search.base import Answer, Goal, Subproblem

if TYPE_CHECKING:
    import dimod

OnBqm: TypeAlias = Callable[["dimod.BinaryQuadraticModel", Step], None]
"""Gets each finished step with its BQM, which is built for it even if the solver needed none."""


class Search:
    """One run. `strategy` and `steps` are valid at every moment, so it can be given up at any.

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
        self._antenna, self._session, self._plan = goal.antenna, session, plan
        self._rng, self._limits, self._on_step = np.random.default_rng(seed), limits, on_step
        self._on_bqm = on_bqm
        self.strategy = goal.strategy(plan.effort, self._rng, limits)
        self._blocks = None
        if plan.blocks:
            positions = goal.antenna.array.positions
            self._blocks = Blocks(session, plan.size, plan.blocks, positions, self._rng)
        self.steps: list[Step] = []
        self.finished = self.spent = False
        self._began = 0.0

    def run(self) -> None:
        subproblems = self.strategy.subproblems()
        try:
            subproblem = next(subproblems)
            while self._may_go_on() and (answer := self._answer(subproblem)):
                subproblem = subproblems.send(answer)
        except StopIteration:
            self.finished = not (self._limits.expired or self.strategy.hurried)

    def _may_go_on(self) -> bool:
        if self._limits.expired:
            return False
        cost = self._session.cost(self._plan.size)
        self.spent = len(self.steps) >= self._plan.most_steps or bool(cost and not cost.affordable)
        return not self.spent

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _answer(self, subproblem: Subproblem) -> Answer | None:
        """Ask, and record the steps. There is no answer if the time or the budget ran out first."""
        self._began = time.perf_counter()
        variables = self._antenna.variables
        if self._blocks and isinstance(subproblem.qubo, FactoredQubo):
            return self._answer_in_blocks(self._blocks, variables, subproblem)
        if (reply := ask(self._session, variables, subproblem, self._seed())) is None:
            return None
        answer = subproblem.judge(reply.states, reply.proven)
        self._record(subproblem, subproblem.qubo, reply, answer)
        return answer

    def _answer_in_blocks(
        self, blocks: Blocks, variables: Variables, subproblem: Subproblem
    ) -> Answer | None:
        """The goal judges the states after the last block, or as far as the blocks came."""
        best = self.steps[-1].best_ratio if self.steps else subproblem.threshold
        unjudged = None
        try:
            for model, reply, energy, states, last in blocks.answer(
                subproblem, variables, self._seed
            ):
                if last:
                    unjudged, answer = None, subproblem.judge(states[None], False)
                    self._record(subproblem, model, reply, answer._replace(energy=energy))
                    return answer
                unjudged = states
                self._record(subproblem, model, reply, Answer(energy, False, best, best))
                if not self._may_go_on():
                    break
        finally:
            if unjudged is not None:
                subproblem.judge(unjudged[None], False)
        return None

    def _record(
        self, subproblem: Subproblem, asked: FactoredQubo | SpinModel, reply: Reply, answer: Answer
    ) -> None:
        step = Step(
            t=subproblem.threshold,
            verdict=NEGATIVE if answer.negative else PROVEN_NONE if answer.proven else NONE_FOUND,
            best_energy=answer.energy,
            explored_bits=reply.explored_bits,
            stop_reason=reply.stop_reason,
            seconds=time.perf_counter() - self._began,
            best_ratio=answer.best_so_far,
            details=reply.details,
        )
        self.steps.append(step)
        if self._on_bqm:
            variables = self._antenna.variables
            bqm = asked.numbered() if isinstance(asked, SpinModel) else variables.bqm(asked)
            self._on_bqm(bqm, step)
        if self._on_step:
            self._on_step(step)
        self._began = time.perf_counter()

"""The plan of a run: the size and the count of its steps, fitted to the solvers and budgets."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qbeam.driver.session import Session
from qbeam.driver.sizing import BlockChoice, block_size, move_count, prepare
from qbeam.problem import Problem
from qbeam.qubo.protocol import Cost
from qbeam.search.effort import Effort
from qbeam.search.ratio.search import RatioGoal
from qbeam.support.errors import SolverError

log = logging.getLogger("qbeam")

PRESETS = ("draft", "fast", "thorough", "paper")

# A solver of limited size takes 4 times fewer steps, and a paid one up to 12 times.
_SLOW_PACE, _PAID_PACE = 4.0, 12.0
_SLOW_BLOCK_PACE = 5.5  # Each control is then in about three blocks, which loses about 1%.
_UNBUDGETED_STEPS = 20  # A paid run with no budget has as many steps as a bisection.


@dataclass(frozen=True)
class Plan:
    """What a run will put to its solver.

    Attributes
    ----------
    size
        The variables of each BQM.
    steps, most_steps
        The calls of the solver that a run usually has, or at most has if they are paid for; and
        the most that a budget allows it.
    block
        `size`, if the QUBOs are cut to it or the user chose it.
    """

    effort: Effort
    size: int = 0
    steps: int = 0
    most_steps: float = math.inf
    block: int | None = None


def make_plan(
    problem: Problem,
    sessions: Sequence[Session],
    effort: Effort,
    block: BlockChoice,
    *,
    runs: int = 1,
    finished: int | None = None,
    spare: int = 0,
) -> Plan:
    """One plan that suits all the solvers, whose budgets must each last for `runs` runs.

    A job that can be resumed says how many of its runs have `finished`. Each further run then gets
    at least the plan of a run with no budget, even if the budget pays for only some of them. Only
    the job's first run may get less. Up to `spare` calls are kept back for other work, but no more
    than one run gets.
    """
    goal = problem.goal
    if goal.exact and not effort.cold:
        return Plan(effort)
    is_ratio = isinstance(goal, RatioGoal)
    block_variables = block_size(problem, sessions, effort.preset, block) if is_ratio else None
    size = block_variables or problem.num_variables
    if block_variables:
        # No block can refute a threshold, so the paper's bisection becomes a cold run.
        effort = replace(effort, block=size, cold=effort.cold or effort.preset == "paper")
    if problem.avoid or not is_ratio:
        moves = move_count(problem, sessions, effort.preset, block)
        size = size if is_ratio else moves
        effort = replace(effort, moves=min(moves, size))
    for session in sessions:
        prepare(session, problem, size, in_blocks=bool(block_variables) or not is_ratio)
    stated_size = size if block_variables or (block and not is_ratio) else None

    def planned(pace: float, most_steps: int | None = None) -> Plan:
        fitted = replace(effort, pace=pace, steps=most_steps)
        return Plan(fitted, size, sum(goal.step_counts(fitted)), block=stated_size)

    costs = [(each, cost) for each in sessions if (cost := each.cost(size))]
    if not costs:
        # A ratio gains little from the later blocks, so only blocks of the fastest size get all.
        full_speed = all(
            each.is_free_heuristic(size) and block_variables in (None, each.best_block)
            for each in sessions
        )
        slow_pace = _SLOW_BLOCK_PACE if block_variables else _SLOW_PACE
        return planned(1.0 if full_speed else slow_pace)
    most_steps = None if block_variables else _UNBUDGETED_STEPS * (1 + bool(problem.avoid))
    unbudgeted = planned(_PAID_PACE, most_steps)
    tightest, cost = min(costs, key=lambda pair: pair[1].affordable)
    if cost.affordable == math.inf:
        return unbudgeted
    affordable = int(cost.affordable)
    allowed = (affordable - min(spare, affordable // (runs + 1))) // runs
    if finished is not None:
        allowed = max(allowed, unbudgeted.steps if finished else min(unbudgeted.steps, affordable))
    if not allowed:
        raise SolverError(
            f"one step of {tightest.name} needs about {cost.amount:.3g} {cost.unit}, and its "
            f"budget leaves {max(0, cost.left) / runs:.3g} for a run; raise the budget option"
        )
    pace = min(_PAID_PACE, max(1.0, planned(1.0).steps / allowed)) if is_ratio else 1.0
    plan = planned(pace, allowed)
    return replace(plan, steps=min(plan.steps, allowed), most_steps=allowed)


def bqm_counts(problem: Problem, plan: Plan) -> dict[int, int]:
    """About how many BQMs of each size a run has. The steps toward nulls are smaller ones."""
    if not plan.steps:
        return {}
    moves = plan.effort.moves
    if not moves or moves == plan.size:
        return {plan.size: plan.steps}
    counts = problem.goal.step_counts(plan.effort)
    large = min(plan.steps, counts.plain + counts.whole_ratio)
    return {plan.size: large, moves: plan.steps - large}


def cost_text(cost: Cost, calls: int, size: int, runs: int = 1) -> str:
    """What so many calls send, and what they should cost."""
    text = f"up to {calls * cost.submissions:,} submissions of {size:,} variables"
    text += f" in {runs:,} runs" * (runs > 1)
    if cost.amount:
        text += f", which should cost {calls * cost.amount:,.4g} {cost.unit}"
    return text


def announce(session: Session, plan: Plan, runs: int = 1) -> None:
    """Say what a paid solver is about to be sent, and what that should cost."""
    if not (plan.steps and runs and (cost := session.cost(plan.size))):
        return
    steps = runs * plan.steps
    text = f"{session.name} is paid for: the plan has {cost_text(cost, steps, plan.size, runs)}"
    if cost.left == math.inf:
        text += ", with no budget to stop it"
    else:
        text += f"; its budget has {cost.left:,.4g} left"
    if steps > cost.affordable:
        text += f", which pays for about {cost.affordable // plan.steps:,} of the runs"
    log.warning("%s", text)

"""The plan of a run: its blocks and its steps, fitted to the solvers' sizes and budgets."""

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

# A solver with a limit on its size takes 4 times fewer steps, and a paid one up to 12 times.
_SLOW_PACE, _PAID_PACE = 4.0, 12.0
_SLOW_BLOCK_PACE = 5.5  # Three passes over the controls then bring one ratio within about 1%.
# A ratio's QUBO holds everywhere, so it is renewed after each block, unless that costs more.
_CONTROLS_PER_RENEWAL = 12_000
_FEWEST_SUBPROBLEMS = 40  # A small budget goes to this many before any gets a second block.
_UNBUDGETED_SUBPROBLEMS = 20  # With no budget to go by, a paid run costs what a bisection does.


@dataclass(frozen=True)
class Plan:
    """What a run will put to its solver.

    Attributes
    ----------
    size
        The variables of each BQM.
    blocks
        How many blocks answer one subproblem; 0 for whole QUBOs.
    steps, most_steps
        The calls of the solver that a run usually has, or at most has if they are paid for; and
        the most that a budget allows it.
    block
        `size`, if the QUBOs are cut to it or the user chose it.
    """

    effort: Effort
    size: int = 0
    blocks: int = 0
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

    A job that can be resumed gives the number of its runs that have `finished`. It keeps a useful
    plan for each other, though a budget then pays for only some; only its first may get less.
    Up to `spare` calls are kept for other work, but no more than a run gets.
    """
    goal, controls = problem.goal, problem.antenna.variables.controls
    if goal.exact and not effort.cold:
        return Plan(effort)
    is_ratio = isinstance(goal, RatioGoal)
    cut = block_size(problem, sessions, effort.preset, block) if is_ratio else None
    size = cut or problem.num_variables
    if problem.avoid or not is_ratio:
        moves = move_count(problem, sessions, effort.preset, block)
        size = size if is_ratio else moves
        effort = replace(effort, moves=min(moves, size))
    for session in sessions:
        prepare(session, problem, size, in_blocks=bool(cut) or not is_ratio)
    blocks = math.ceil(controls / _CONTROLS_PER_RENEWAL) if cut else 0

    def planned(pace: float, blocks: int, subproblems: int | None = None) -> Plan:
        freed = min(1.0, blocks * size / controls) if blocks else None
        fitted = replace(effort, pace=pace, steps=subproblems, freed=freed)
        steps, sized = goal.planned_steps(fitted) * max(1, blocks), cut or (block and not is_ratio)
        return Plan(fitted, size, blocks, steps, block=size if sized else None)

    costs = [(each, cost) for each in sessions if (cost := each.cost(size))]
    if not costs:
        # One ratio gains little from many blocks, so it gets them only at the size that is fastest.
        quick = all(
            each.is_free_heuristic(size) and cut in (None, each.best_block) for each in sessions
        )
        return planned(1.0 if quick else _SLOW_BLOCK_PACE if cut else _SLOW_PACE, blocks)
    few = _UNBUDGETED_SUBPROBLEMS * (1 + bool(problem.avoid))
    thrifty = planned(_PAID_PACE, blocks, None if cut else few)
    payer, cost = min(costs, key=lambda pair: pair[1].affordable)
    if cost.affordable == math.inf:
        return thrifty
    affordable = int(cost.affordable)
    allowed = (affordable - min(spare, affordable // (runs + 1))) // runs
    if finished is not None:
        allowed = max(allowed, thrifty.steps if finished else min(thrifty.steps, affordable))
    if not allowed:
        raise SolverError(
            f"one step of {payer.name} needs about {cost.amount:.3g} {cost.unit}, and its budget "
            f"leaves {max(0, cost.left) / runs:.3g} for a run; "
            "raise the budget option"
        )
    blocks = min(blocks, max(1, allowed // _FEWEST_SUBPROBLEMS))
    full, subproblems = planned(1.0, blocks), allowed // max(1, blocks)
    pace = min(_PAID_PACE, max(1.0, full.steps / allowed)) if is_ratio else 1.0
    plan = planned(pace, blocks, subproblems)
    return replace(plan, steps=min(plan.steps, allowed), most_steps=allowed)


def bqm_counts(problem: Problem, plan: Plan) -> dict[int, int]:
    """About how many BQMs of each size a run has. The steps toward nulls are smaller ones."""
    if not plan.steps:
        return {}
    moves = plan.effort.moves
    if not moves or moves == plan.size:
        return {plan.size: plan.steps}
    plain = problem.replace(avoid=()).goal.planned_steps(plan.effort)
    large = min(plan.steps, (plain + 1) * max(1, plan.blocks))
    return {plan.size: large, moves: plan.steps - large}


def bill(cost: Cost, calls: int, size: int, runs: int = 1) -> str:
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
    text = f"{session.name} is paid for: the plan has {bill(cost, steps, plan.size, runs)}"
    if cost.left == math.inf:
        text += ", with no budget to stop it"
    else:
        text += f"; its budget has {cost.left:,.4g} left"
    if steps > cost.affordable:
        text += f", which pays for about {cost.affordable // plan.steps:,} of the runs"
    log.warning("%s", text)

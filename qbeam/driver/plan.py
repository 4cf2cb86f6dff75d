"""The plan of a run: its blocks and its steps, fitted to the solvers' sizes and budgets."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qbeam.driver.session import Session
from qbeam.driver.sizing import BlockChoice, block_size, prepare, step_size
from qbeam.problem import Problem
from qbeam.search.effort import Effort
from qbeam.search.ratio.search import RatioGoal
from qbeam.support.errors import SolverError

log = logging.getLogger("qbeam")

PRESETS = ("fast", "thorough", "paper")

# A BQM takes long to build, and a step with no budget behind it is still paid for, so one stands
# for this many of sa's.
_SLOW_PACE, _PAID_PACE = 4.0, 12.0
_SLOW_BLOCK_PACE = 5.5  # Three passes over the controls then bring one ratio within about 1%.
# The blocks of one step of a walk free this share of the controls. Most others would not move.
_FREED_SHARE = 0.5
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
    """

    effort: Effort
    size: int = 0
    blocks: int = 0
    steps: int = 0
    most_steps: float = math.inf


def make_plan(
    problem: Problem,
    sessions: Sequence[Session],
    effort: Effort,
    block: BlockChoice,
    *,
    runs: int = 1,
    finished: int | None = None,
) -> Plan:
    """One plan that suits all the solvers, whose budgets must each last for `runs` runs.

    A job that can be resumed gives the number of its runs that have `finished`. It keeps a useful
    plan for each other, though a budget then pays for only some; only its first may get less.
    """
    goal, (controls, variables) = problem.goal, step_size(problem)
    if goal.exact and not effort.cold:
        return Plan(effort)
    cut = block_size(problem, sessions, effort.preset, block)
    size = cut or variables
    for session in sessions:
        prepare(session, problem, size, in_blocks=bool(cut))
    blocks, one_ratio = 0, isinstance(goal, RatioGoal) and not problem.avoid
    if cut and one_ratio:
        blocks = math.ceil(controls / _CONTROLS_PER_RENEWAL)
    elif cut:
        blocks = math.ceil(_FREED_SHARE * controls / cut)

    def planned(pace: float, blocks: int, subproblems: int | None = None) -> Plan:
        freed = min(1.0, blocks * size / controls) if blocks else None
        fitted = replace(effort, pace=pace, steps=subproblems, freed=freed)
        return Plan(fitted, size, blocks, goal.planned_steps(fitted) * max(1, blocks))

    costs = [(each, cost) for each in sessions if (cost := each.cost(size))]
    if not costs:
        quick = all(_is_quick(each, problem, cut, one_ratio=one_ratio) for each in sessions)
        slow = _SLOW_BLOCK_PACE if cut and one_ratio else _SLOW_PACE
        return planned(1.0 if quick else slow, blocks)
    few = _UNBUDGETED_SUBPROBLEMS * (1 + bool(problem.avoid))
    thrifty = planned(_PAID_PACE, blocks, None if cut and one_ratio else few)
    payer, cost = min(costs, key=lambda pair: pair[1].affordable)
    if cost.affordable == math.inf:
        return thrifty
    affordable = int(cost.affordable)
    allowed = affordable // runs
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
    if not isinstance(goal, RatioGoal):  # A walk would stretch to fill any number.
        subproblems = min(subproblems, goal.planned_steps(full.effort))
    plan = planned(min(_PAID_PACE, max(1.0, full.steps / allowed)), blocks, subproblems)
    return replace(plan, steps=min(plan.steps, allowed), most_steps=allowed)


def _is_quick(session: Session, problem: Problem, block: int | None, *, one_ratio: bool) -> bool:
    """Whether a free solver's steps cost so little that a plan need not save on them.

    One ratio gains little from many blocks, so it gets them only at the size that is fastest.
    """
    if block is None:  # A coupled surface's QUBOs are small, and hold for only a few moves.
        return session.is_factored or (bool(problem.antenna.network) and session.name != "qaoa")
    return session.is_free_heuristic(block) and (block == session.best_block or not one_ratio)


def announce(session: Session, plan: Plan, runs: int = 1) -> None:
    """Say what a paid solver is about to be sent, and what that should cost."""
    if not (plan.steps and runs and (cost := session.cost(plan.size))):
        return
    steps = runs * plan.steps
    text = (
        f"{session.name} is paid for: the plan has up to {steps * cost.submissions:,} submissions "
        f"of {plan.size:,} variables" + f" in {runs:,} runs" * (runs > 1)
    )
    if cost.amount:
        text += f", which should cost {steps * cost.amount:,.4g} {cost.unit}"
    if cost.left == math.inf:
        text += ", with no budget to stop it"
    else:
        text += f"; its budget has {cost.left:,.4g} left"
    if steps > cost.affordable:
        text += f", which pays for about {cost.affordable // plan.steps:,} of the runs"
    log.warning("%s", text)

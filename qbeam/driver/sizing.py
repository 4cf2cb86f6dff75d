"""Whether a solver gets whole QUBOs or blocks, and of what size."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from qbeam.antenna.geometry.array import Array
from qbeam.antenna.hardware.rounding import Rounder
from qbeam.antenna.radiation.overlaps import compile_overlaps
from qbeam.driver.session import Session
from qbeam.problem import Problem
from qbeam.qubo.protocol import Budget
from qbeam.qubo.variables import check_bqm_memory
from qbeam.search.effort import Effort
from qbeam.search.shaped.tuning import MOST_MOVES, TUNINGS
from qbeam.solvers.ocean.adapter import LOCAL_BLOCK
from qbeam.spec.targets import Cap
from qbeam.support.checks import whole
from qbeam.support.errors import InputError, TooLargeError

BlockChoice: TypeAlias = int | Literal["auto"] | None

# A whole BQM costs time as the square of its size. Past so many times `best_block`, blocks win.
_CLEARLY_FASTER = 4
_IN_BLOCKS = "with --block auto (block='auto' in Python)"


def checked_block(block: object) -> BlockChoice:
    """A user's `block`, which may be text."""
    if block is None or (isinstance(block, str) and block.strip().lower() == "auto"):
        return None if block is None else "auto"
    try:
        return whole("block", int(block) if isinstance(block, str) else block)
    except ValueError:
        raise InputError(
            f"block must be auto, or a whole number of variables from 1 up, not {block!r}"
        ) from None


def move_count(
    problem: Problem, sessions: Sequence[Session], preset: str, block: BlockChoice
) -> int:
    """The variables of each step of a walk, which are the same for every solver that holds them.

    A paid solver's steps are few, so each is as large as it holds.
    """
    controls = problem.antenna.variables.controls
    if isinstance(block, int):
        return min(block, controls)
    usual = min(TUNINGS[preset].moves.of(problem.antenna), controls)
    most = min(MOST_MOVES, controls)
    return min(
        _accepted_size(each, usual)
        if each.is_free_heuristic(min(usual, each.best_block or usual))
        else min(most, _preferred_size(each, most))
        for each in sessions
    )


def block_size(
    problem: Problem, sessions: Sequence[Session], preset: str, block: BlockChoice
) -> int | None:
    """The variables of each block for all these solvers; None for whole QUBOs."""
    controls, count = problem.antenna.variables.controls, problem.num_variables
    bqm_solvers = [each for each in sessions if not each.is_factored]
    if isinstance(block, int):
        size = block
    elif block == "auto":
        size = min((_preferred_size(each, count) for each in bqm_solvers), default=count)
    elif all(each.is_free_heuristic(count) for each in bqm_solvers):
        for_speed = preset != "paper"
        size = min((_automatic_size(each, count, for_speed) for each in bqm_solvers), default=count)
    else:
        size = count
    return min(size, controls) if size < count else None


def _preferred_size(session: Session, count: int) -> int:
    """What the solver holds, or what is fastest for it."""
    sizes = [size for size in (session.capacity(), session.best_block) if size]
    if not session.is_free_heuristic(min([count, *sizes])):
        size = min(sizes, default=LOCAL_BLOCK)
        return size if _fits(min(size, count)) else LOCAL_BLOCK
    return _accepted_size(session, _automatic_size(session, count, for_speed=True))


def _accepted_size(session: Session, size: int) -> int:
    """`size`, or the solver's limit if that is smaller."""
    try:
        session.prepare(size)
    except TooLargeError as error:  # A solver may state its limit only when it meets it.
        return error.max_variables or size
    return size


def _automatic_size(session: Session, count: int, for_speed: bool) -> int:
    """`count`, unless a BQM of so many would not fit in memory, or blocks would be far faster."""
    best = session.best_block
    slow = for_speed and best and count > _CLEARLY_FASTER * best
    return (best or LOCAL_BLOCK) if slow or not _fits(count) else count


def _fits(count: int) -> bool:
    try:
        check_bqm_memory(count)
    except TooLargeError:
        return False
    return True


def prepare(session: Session, problem: Problem, size: int, *, in_blocks: bool) -> None:
    """Connect and compile before the run is timed. Refuse a `size` of BQM that is too large."""
    try:
        session.prepare(size)
        # Asking a QPU for its capacity would search every chip, and its `prepare` has checked.
        if not hasattr(session.solver, "prepare") and size > (most := session.capacity() or size):
            message = f"solver {session.name} takes at most {most:,} variables, not {size:,}"
            raise TooLargeError(message, most)
    except TooLargeError as error:
        if error.max_variables is None:
            raise
        message = f"{error}; use a smaller --block, or --block auto"
        if not in_blocks:
            elements = error.max_variables // problem.antenna.variables.encoding.bits
            side = math.isqrt(elements)
            message = (
                f"{error}. With {problem.num_states} states, {session.name} fits at most "
                f"{elements:,} elements, such as {side}x{side}; the solver sa fits this "
                f"problem, and so does {session.name} {_IN_BLOCKS}"
            )
        raise TooLargeError(message, error.max_variables) from None
    if in_blocks or not session.is_factored:
        check_bqm_memory(size, f"use the solver sa without blocks, or any solver {_IN_BLOCKS}")
    Rounder.compile()
    if in_blocks or problem.avoid:
        _compile_walk()
    if problem.array.lattice is None:
        compile_overlaps()
    if problem.groups is not None:
        from qbeam.qubo.merging import compile_merging

        compile_merging()


@cache
def _compile_walk() -> None:
    """Take a step of a small search that needs every kernel, to compile them or load them."""
    problem = Problem(Array.grid(3, 1), Cap(0, 0), sidelobes="lowest")
    strategy = problem.goal.strategy(Effort("draft"), np.random.default_rng(0), Budget())
    step = next(strategy.subproblems())
    assert step.starts is not None
    step.judge(step.starts, False)

"""Presets: data that tells the one driver where to start and how hard to work."""

from dataclasses import replace
from typing import Any

from qbeam.goals.effort import Cooling, Preset, Series, Stage
from qbeam.problem import Problem
from qbeam.qubo.factored import FactoredSolver
from qbeam.support.checks import one_of

PRESETS = ("fast", "thorough", "paper")

# Up to the first size a hot anneal can still move the beam. From the second, one anneal keeps
# several cores busy by itself.
_SMALL, _LARGE = 4096, 50_000
# A BQM takes long to build, and a QPU's step is paid for, so one stands for this many of sa's.
_SLOW_PACE, _PAID_PACE = 4.0, 12.0
_CLOSE = 0.44  # wavelengths between elements


def _within(value: float, least: int, most: int) -> int:
    return int(min(max(value, least), most))


def plan_for(name: str, problem: Problem, solver: Any, *, cold: bool) -> Preset:
    """The named preset, fitted to the problem and to what a step costs on this solver."""
    preset = preset_for(name, problem)
    if not isinstance(solver, FactoredSolver):
        pace = _PAID_PACE if hasattr(solver, "spent_seconds") else _SLOW_PACE
        preset = replace(preset, series=preset.series.coarsened(pace))
    return preset.cold() if cold else preset


def preset_for(name: str, problem: Problem) -> Preset:
    """The named preset, with its effort fitted to the array's size.

    Many starts race over a few sweeps, and the leaders get long anneals. A small array gets more
    of everything, which costs it next to nothing.
    """
    series = series_for(one_of("preset", name, PRESETS), problem)
    if name == "paper":
        bisection = Stage(reads=50, sweeps=50, hot=1.5, cold=0.1, early_stop=True)
        # Rounded steering is the gain's floor, though no anneal starts from it.
        return Preset(
            (bisection,),
            Stage(4, 500),
            series,
            starts=int(problem.objective != "efficiency"),
            midpoint=True,
        )

    elements = len(problem.array)
    starts = _within(4e6 / elements, 10, 96)
    # Off a lattice, each pass over a large array costs a dense product.
    dense = elements > _SMALL and problem.array.snapped.lattice is None
    racers = 2 if dense else _within((1.2e5 if name == "thorough" else 8e4) / elements, 1, 16)
    finalists = 2 * _within(800 / elements, 1, 4) if elements < _LARGE else 1
    sweeps = _within(1.6e5 / elements**0.5, 300, 4000)
    if name == "thorough":
        stages = (
            Stage(4 * racers, _within(6e5 / elements, 40, 100), hot=0.45),
            Stage(racers, sweeps // 3, hot=0.5, cold=0.1),
            Stage(2 * finalists, 3 * sweeps, hot=0.45, cold=0.1),
            _fitted(Stage(finalists, 12 * sweeps, hot=0.34, repeats=2), problem),
        )
        avoid_stage = Stage(2 * finalists, 2 * sweeps, hot=0.45, cold=0.12)
        return Preset(stages, avoid_stage, series, starts=4 * starts, worthwhile=0.003)

    race = Stage(racers, _within(2.4e5 / elements, 24, 50))
    # Many close states accept many moves, so a second anneal of a large array costs too much.
    costly = dense or (elements > _SMALL and problem.num_states > 4)
    final = _fitted(Stage(finalists, sweeps, repeats=1 if costly else 3), problem)
    if elements > _SMALL:
        return Preset((race, final), Stage(finalists, sweeps // 4), series, starts=starts)
    shake = Stage(2 * finalists, sweeps // 6, hot=0.5, cold=0.1)
    avoid_stage = Stage(2 * finalists, sweeps // 2, hot=0.42, cold=0.1)
    return Preset((race, shake, final), avoid_stage, series, starts=starts)


def _fitted(stage: Stage, problem: Problem) -> Stage:
    """Close elements melt sooner and freeze sooner, so they anneal slowly over a narrow range."""
    if len(problem.array) > _SMALL or (spacing := problem.array.snapped.typical_spacing) >= _CLOSE:
        return stage
    hot = stage.hot * min(1, max(0.15, spacing) / 0.38) ** 0.75
    return replace(stage, hot=hot, cold=0.11, sweeps=3 * stage.sweeps)


def series_for(name: str, problem: Problem) -> Series:
    """How the named preset raises several probes. The paper has no such goal, so it is `fast`."""
    request, elements = problem.request, len(problem.array)
    thorough = name == "thorough"
    longer = 4 if thorough else 1

    if len(request.targets) == 1 and not (request.cover or request.band):
        starts, stages = 4, [Cooling(1, 12 * longer, 8, hot=0.3, cold=0.05)]  # Nothing to even out.
    else:
        starts = longer * _within(2e5 / elements, 8, 64)
        if request.cover:  # Its probes depend on each other, so it starts hot and cools slowly.
            steps, hot, cold = _within(3e6 / elements, 80, 300), 0.8, 0.08
        else:
            steps, hot, cold = _within(5e5 / elements, 100, 250), 0.5, 0.06
        sweeps = 16 if elements < _SMALL else 8
        finalists = _within(150 / elements, 1, 3)
        racers = _within(1600 / elements, 1, 12)
        stages = [Cooling(finalists, steps, sweeps, hot, cold)]
        if thorough:
            racers = _within(1.3e5 / elements, 2, 32)
            stages = [
                Cooling(_within(2.5e4 / elements, 1, 8), steps, sweeps, hot, cold),
                Cooling(finalists, 3 * steps, 2 * sweeps, 0.8 * hot, 0.5 * cold),
            ]
        if racers > 1:
            stages.insert(0, Cooling(racers, 20, 8, hot=0.4, cold=0.1))

    steps = longer * _within(1.5e6 / elements, 80, 150)
    ceiling = Cooling(1, steps, 8 * longer, hot=0.5, cold=0.05)
    second_try = replace(ceiling, steps=2 * steps)
    avoid = Cooling(1, longer * _within(4e5 / elements, 14, 90), 50, hot=0.25, cold=0.08)
    return Series(starts, tuple(stages), (ceiling, second_try), avoid)

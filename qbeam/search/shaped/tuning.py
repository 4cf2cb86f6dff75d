"""The shaped search's tuning: one record, of which each preset is a value."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from qbeam.search.effort import Work
from qbeam.search.shaped.objective import Samples

MOST_MOVES = 256


def between(ends: tuple[float, float], done: float) -> float:
    """The value of a geometric schedule, when a share of it is `done`."""
    return float(ends[0] * (ends[1] / ends[0]) ** done)


class Pressure(NamedTuple):
    lower: float
    upper: float
    rate: float


@dataclass(frozen=True)
class Tuning:
    samples: Samples = Samples(5, 4)
    relaxed_samples: Samples = Samples(2.3, 2.6)
    starts: Work = Work(6000, 2, 24)
    relaxed_steps: Work = Work(1e9, 220, 220)
    sweep: tuple[float, float] = (0.85, 1.45)
    first_relaxed: Pressure = Pressure(1.2, 28, 0.03)
    last_relaxed: Pressure = Pressure(24, 220, 0.03)
    first_price: float = 0.1
    relaxed_price_rate: float = 0.075
    first_pace: float = 0.7
    most_change: float = 0.3
    bifurcation: tuple[float, float] = (1.5, 0.3)
    melting: float = 0.2
    bifurcation_power: float = 2.5
    momentum: float = 0.955
    step_length: float = 0.25
    race_memory: float = 0.1
    racers: Work = Work(1500, 1, 6)
    race_steps: int = 50
    steps: Work = Work(8e3, 40, 550, 0.42)
    moves: Work = Work(1.6, 40, 256, -0.5)
    coupled_probes: Work = Work(5, 160, 512, -0.5)
    walked: Pressure = Pressure(26, 290, 0.17)
    price_rate: float = 1.0
    lower_power: float = 1.3
    upper_power: float = 2.0
    tangential: float = 1.4
    most_upper_change: float = 0.4
    curvature: tuple[float, float] = (0.55, 0.85)
    thaw: float = 0.15
    refreeze: float = 0.03
    least_price: float = 0.025
    reach: float = 0.7
    noise: float = 0.45
    heat: tuple[float, float] = (0.12, 0.025)
    sweeps: int = 32
    anneal: tuple[float, float] = (4.0, 0.5)
    for_points: tuple[float, float, float] = (3.0, 0.2, 0.5)
    variance: float = 0.7
    damping: tuple[float, float] = (0.7, 0.7)
    price_spread: float = 30.0
    null_steps: Work = Work(2.7e4, 40, 600, 0.6)
    null_heat: tuple[float, float] = (0.08, 0.03)
    null_barrier: float = 0.7
    null_reach: float = 18.0


TUNINGS = {"fast": Tuning(), "paper": Tuning(), "thorough": Tuning(), "draft": Tuning()}


def tuning_for(preset, request):
    tuning = TUNINGS[preset]
    if request.has_areas or request.upper or request.band or len(request.wanted) > 16:
        return tuning
    starts, steps, racers = tuning.for_points
    return replace(tuning, starts=tuning.starts.times(starts), steps=tuning.steps.times(steps), racers=tuning.racers.times(racers))

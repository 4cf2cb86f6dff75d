"""The shaped search's tuning: one record, of which each preset is a value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from qbeam.search.effort import Work
from qbeam.search.shaped.objective import Samples

MOST_MOVES = 256


class Pressure(NamedTuple):
    lower: float
    upper: float
    rate: float


@dataclass(frozen=True)
class Tuning:
    samples: Samples = Samples(5, 4)
    relaxed_samples: Samples = Samples(2.5, 3)
    starts: Work = Work(4000, 2, 16)
    relaxed_steps: Work = Work(1e9, 150, 150)
    sweep: tuple[float, float] = (0.6, 1.8)
    first_relaxed: Pressure = Pressure(2, 40, 0.03)
    last_relaxed: Pressure = Pressure(30, 40, 0.03)
    first_odds: float = 0.1
    relaxed_price_rate: float = 0.1
    first_pace: float = 0.3
    most_change: float = 0.5
    bifurcation: float = 1.3
    bifurcation_power: float = 2
    momentum: float = 0.93
    step_length: float = 0.25
    penalty: float = 3.0
    racers: Work = Work(1600, 1, 4)
    race_steps: int = 60
    steps: Work = Work(2.7e4, 40, 900, 0.6)
    moves: Work = Work(2, 64, 256, -0.5)
    coupled_probes: Work = Work(4, 128, 512, -0.5)
    walked: Pressure = Pressure(35, 420, 0.25)
    price_rate: float = 0.05
    curvature: float = 0.55
    reach: float = 0.85
    noise: float = 0.5
    heat: tuple[float, float] = (0.15, 0.03)
    sweeps: int = 12
    anneal: tuple[float, float] = (2.0, 0.5)
    null_steps: Work = Work(2.7e4, 40, 600, 0.6)
    null_heat: tuple[float, float] = (0.08, 0.03)
    null_barrier: float = 0.7
    null_reach: float = 18.0


TUNINGS = {"fast": Tuning(), "paper": Tuning(), "thorough": Tuning(), "draft": Tuning()}

"""The shaped search's tuning: one record, of which each preset is a value.

A pair of numbers is a geometric ramp, from a stage's first step to its last.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from qbeam.antenna.hardware.network import MOST_FACTORED
from qbeam.search.base import Goal
from qbeam.search.effort import Effort, ScaledCount
from qbeam.search.shaped.objective import Samples

MOST_MOVES = 256
"""The most variables in a step, unless the user asks for more."""

_FEW_POINTS = 16
_CONTROLS_PER_SLOPE = 12_000  # for each step that one slope serves, in a ratio's blocks

Ramp = tuple[float, float]


def between(ramp: Ramp, done: float) -> float:
    """A ramp's value, when a share of its stage is `done`."""
    return float(ramp[0] * (ramp[1] / ramp[0]) ** done)


@dataclass(frozen=True)
class Tuning:
    """The defaults are those of `fast`, fitted to seeded random goals of every kind."""

    samples: Samples = Samples(5, 4)
    """Those that states are ranked on. With three, a cover dips 0.1 to 0.3 dB between them."""
    first_price: float = 0.1
    """The weight of the upper bounds' excess against the level, to begin with."""
    least_price: float = 0.018
    price_damping: float = 0.8
    """The power of the excess's trend that multiplies the price."""
    floor_weight: float = 4.0
    """The dB of excess as which a dB of the level over its floor counts, in steering the price."""

    # The relaxation. Lengths are in units of the states' spread.
    starts: ScaledCount = ScaledCount(560, 1, 96, 0.62)
    sweep: tuple[float, float] = (0.85, 1.45)
    """The range of the share of its area or band that a start's chirp sweeps."""
    relaxed_steps: ScaledCount = ScaledCount(2200, 170, 420, 0.27)
    relaxed_samples: Samples = Samples(2.3, 2.6)
    """Those that several starts are relaxed on, which takes a third of the time."""
    relaxed_lower: Ramp = (1.8, 24)
    """The Lagrangian's stiffness, for the lower bounds and for the upper ones."""
    relaxed_upper: Ramp = (36, 260)
    relaxed_rate: float = 0.03
    """The share of the way that a multiplier follows its probe's force in a step."""
    relaxed_price_rate: float = 0.1
    """The power of the excess that multiplies the price in a step."""
    step_length: float = 0.25
    """What the rms slope adds to the velocity in a step."""
    momentum: float = 0.965
    most_change: tuple[float, float] = (0.3, 0.55)
    """Of the sizes that hold the lower and the upper bounds, in a step; more slows a start."""
    push: float = 1.3
    """The outward force at the end, over the rms slope. It grows as the square of the progress."""
    variance_percent: ScaledCount = ScaledCount(570, 10, 70, 0.35)
    """Of the power that a relaxed state lacks, which a gain counts as radiated anyway.

    A large array can send more of its rounding error where it radiates nothing.
    """

    # The walk. Temperatures are in units of a typical move's barrier.
    steps: ScaledCount = ScaledCount(5e3, 80, 500, 0.37)
    moves: ScaledCount = ScaledCount(1.5, 32, MOST_MOVES, -0.5)
    """The variables of each QUBO."""
    coupled_probes: ScaledCount = ScaledCount(5, 160, 512, -0.5)
    """How many probes are sampled for its couplings."""
    lower: Ramp = (26, 26)
    """The Lagrangian's stiffness for the lower bounds."""
    upper: float = 11.5
    """That for the upper ones, times the share of their extreme by which a move changes a size."""
    rate: float = 0.12
    price_rate: float = 1.0
    """As for the relaxation, but over the root of the number of steps."""
    curvature: Ramp = (0.55, 0.85)
    """The share of the Gauss–Newton curvature that a QUBO has."""
    reach: float = 0.7
    """The moves from its bound within which a probe has curvature."""
    noise: float = 0.3
    """The temperature at which moves are chosen for a QUBO."""
    locality: float = 0.0
    """What a move's rank loses at one block's width from a point that changes with each step."""
    candidates: int = 1
    """For each variable, the moves that are weighed in pairs before the best are kept."""
    far_moves: bool = False
    """Whether a move may lead past the neighbouring states."""
    steps_per_slope: int = 1
    """How many QUBOs are cut from one slope, before the states are scored again."""
    heat: Ramp = (0.13, 0.02)
    anneal: Ramp = (6.0, 0.35)
    """The temperatures that a step suggests to its solver, over the walk's own."""
    sweeps: int = 32

    # The avoided regions.
    null_steps: ScaledCount = ScaledCount(2.7e4, 40, 600, 0.6)
    null_heat: Ramp = (0.12, 0.06)
    null_barrier: float = 1.0
    """What the regions may add to the cost of one move, over what the radiated power does."""
    null_reach: float = 18.0
    """How many times their weight in the couplings the linear terms could have by the end."""

    def scaled(self, starts: float, relaxing: float, walking: float) -> Tuning:
        """The same with so many times the starts, and the steps of the relaxation and the walks."""
        return replace(
            self,
            starts=self.starts.times(starts),
            relaxed_steps=self.relaxed_steps.times(relaxing),
            steps=self.steps.times(walking),
            null_steps=self.null_steps.times(walking),
        )

    def for_blocks(self, controls: int) -> Tuning:
        """The same for one ratio, where no relaxation comes first and the QUBOs do all the work.

        Without the candidates, close elements and cold runs lose 0.1 to 0.5% of the efficiency.
        Without the locality, the blocks of one slope all push the same way, and overshoot.
        Without far moves, a cold run that can move only half of the controls loses a quarter.
        """
        return replace(
            self,
            lower=(0.1, 0.1),  # One probe needs no stiffness against another.
            noise=0.0,
            locality=0.45,
            candidates=3,
            far_moves=True,
            steps_per_slope=math.ceil(controls / _CONTROLS_PER_SLOPE),
            heat=(0.24, 0.04),
            anneal=(3.0, 0.35),
            sweeps=100,
        )

    def damped(self, more: float) -> Tuning:
        """The same for QUBOs of `more` times the moves.

        A solver would make so many at once that they raise sidelobes which the model leaves out.
        """
        (soft, stiff), (hot, cold) = self.curvature, self.heat
        return replace(
            self,
            noise=self.noise * more**0.5,
            curvature=(soft * more**0.4, stiff * more**0.4),
            heat=(hot / more**0.75, cold / more**0.75),
        )


TUNINGS = {
    "draft": Tuning().scaled(0.3, 0.4, 0.25),
    "fast": Tuning(),
    "thorough": Tuning().scaled(3, 4, 6),
    "paper": Tuning(),
}


def tuning_for(effort: Effort, goal: Goal) -> Tuning:
    """The preset's tuning, fitted to the goal and to a cold start."""
    tuning, request = TUNINGS[effort.preset], goal.request
    if effort.block:
        return tuning.for_blocks(goal.antenna.variables.controls)
    spread = request.has_areas or request.upper or request.band
    if not (spread or len(request.wanted) > _FEW_POINTS or goal.antenna.network):
        # A few points need more starts for their phases, and far fewer steps.
        tuning = replace(tuning.scaled(2, 0.6, 0.3), null_steps=tuning.null_steps)
    if request.band:  # Its relaxed states would taper, for a wider beam, at any size.
        variance = tuning.variance_percent
        tuning = replace(tuning, variance_percent=variance._replace(least=variance.most))
    if goal.antenna.network and len(goal.antenna.array) > MOST_FACTORED:
        # Such a network's QUBOs lack what each move does to the other cells, so they overshoot.
        tuning = replace(tuning, curvature=(2, 3))
    if effort.cold:
        # Random states leave nulls in an area, which only a hot and soft walk can move out.
        lower, heat = (2, tuning.lower[1]), (1, tuning.heat[1])
        tuning = replace(tuning, steps=tuning.steps.times(3), lower=lower, heat=heat)
    moves = min(effort.moves or 0, goal.antenna.variables.controls)
    if request.upper and (more := moves / tuning.moves.of(goal.antenna)) > 1:
        tuning = tuning.damped(more)
    return tuning

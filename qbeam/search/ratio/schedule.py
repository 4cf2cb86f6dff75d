"""How hard to work on one ratio.

Temperatures are in units of the threshold. The losses in the comments are shares of the efficiency,
on 10 to 40 seeded random problems, when the one choice is taken away.
"""

import math
from dataclasses import dataclass, replace

from qbeam.antenna.antenna import Antenna
from qbeam.search.effort import Effort, ScaledCount
from qbeam.spec.request import Request

# None of the other ranges that were tried gains 0.1%. The cooler one is for the largest arrays,
# whose few sweeps could not undo more heat.
_HOT, _COLD = 0.42, 0.1
_COOL_HOT, _COOL_COLD = 0.35, 0.08
# Elements. Past the first count, two anneals that disagree are not worth a longer one. From the
# second, one anneal keeps several cores busy by itself.
_SMALL, _LARGE = 4096, 50_000
# Under this many wavelengths between elements, a third of all patterns of states radiate nothing.
# Hiding the rounding error among them takes slow cooling, which is worth 1% on average.
_CLOSE_SPACING = 0.47

# Each beam that fits in the cap is a basin. Without more starts for each, the worst loses 0.5%.
_MOST_STARTS = ScaledCount(2e6, 6, 192)
_FEWEST_STARTS, _STARTS_PER_LOBE = 20, 3
# A start's own ratio hardly predicts its end, so the best race over a few sweeps. Without the race
# the worst problem loses 1.3% to 1.8%, and one that is twice as long gains under 0.05%.
_RACERS = ScaledCount(5e4, 1, 10)
_RACE_SWEEPS = ScaledCount(6300, 14, 300, power=0.6)
_ONE_BIT_RACE_SWEEPS = ScaledCount(4.8e5, 28, 600)  # Two states part later: half as many lose 0.1%.
# The two leaders get long anneals.
_FINALISTS, _SMALL_SWEEPS = 2, 800
_LARGE_SWEEPS = ScaledCount(1.8e6, 330, 2400, power=0.75)
_DENSE_SWEEPS = ScaledCount(3.6e5, 1000, 5400, power=0.5)
_CLOSE_SWEEPS = ScaledCount(2.6e5, 4500, 20_000, power=0.5)

# `thorough` takes about ten times as long as `fast`, and tries more basins.
_THOROUGH_STARTS = ScaledCount(1.6e7, 40, 384)
_THOROUGH_RACERS = ScaledCount(1.2e5, 1, 16)
_THOROUGH_RACE_SWEEPS = ScaledCount(6e5, 40, 100)
_THOROUGH_PAIRS = ScaledCount(800, 1, 4)
_THOROUGH_SWEEPS = ScaledCount(1.6e5, 300, 4000, power=0.5)


@dataclass(frozen=True)
class Stage:
    """The effort of a step, which is taken up to `repeats` times while it pays.

    Each repeat has `growth` times the sweeps of the one before.
    `hot` and `cold` are temperatures in units of the threshold, for spins of ±1.
    """

    reads: int
    sweeps: int
    hot: float = _HOT
    cold: float = _COLD
    repeats: int = 1
    growth: float = 1.0
    early_stop: bool = False


BISECTION = Stage(reads=50, sweeps=50, hot=1.5, cold=0.1, early_stop=True)


@dataclass(frozen=True)
class Schedule:
    """The steps of a search, and when to end it.

    Attributes
    ----------
    stages, avoid_stage
        The steps for the plain ratio, and for the whole one once the nulls are deep.
    starts
        How many steered starts to try; with none, the first anneals start at random.
    midpoint
        Whether the next threshold halves the bracket, and every anneal starts at random. Otherwise
        it is the best ratio so far, and the best states of each step go on to the next.
    worthwhile, scatter
        A stage is repeated if the ratio rose by `worthwhile` of itself, or if the second-best
        anneal ended more than `scatter` under the best ratio.
    agreement
        The search ends once so many anneals of one step reach the best ratio.
    """

    stages: tuple[Stage, ...]
    avoid_stage: Stage
    starts: int = 0
    midpoint: bool = False
    worthwhile: float = 0.02
    scatter: float = math.inf
    agreement: float = math.inf


def schedule_for(antenna: Antenna, request: Request, effort: Effort) -> Schedule:
    """The preset's schedule, fitted to the problem."""
    presets = {"draft": _fast, "fast": _fast, "thorough": _thorough, "paper": _paper}
    schedule = presets[effort.preset](antenna, request)
    if not effort.cold:
        return schedule
    *races, last = schedule.stages
    stages = (*races, replace(last, repeats=10, growth=1.0))
    return replace(schedule, stages=stages, starts=0, worthwhile=0.002, agreement=math.inf)


def _paper(antenna: Antenna, request: Request) -> Schedule:
    # Rounding is the gain's floor, though no anneal starts from it.
    starts = int(request.objective != "efficiency")
    return Schedule((BISECTION,), Stage(4, 500, 0.36, 0.075), starts=starts, midpoint=True)


def _fast(antenna: Antenna, request: Request) -> Schedule:
    """It ends once anneals agree, which saves small arrays 40%, and goes on while that pays."""
    elements = len(antenna.array)
    starts = _FEWEST_STARTS + _STARTS_PER_LOBE * _lobes(antenna, request)
    starts = min(starts, _MOST_STARTS.of(antenna))
    one_bit = antenna.num_states == 2 and elements <= _SMALL
    race_sweeps = (_ONE_BIT_RACE_SWEEPS if one_bit else _RACE_SWEEPS).of(antenna)
    race = Stage(_RACERS.of(antenna), race_sweeps)
    final = Stage(_FINALISTS if elements < _LARGE else 1, _LARGE_SWEEPS.of(antenna), repeats=3)

    if _is_dense(antenna):  # Matrix products take the time, so few starts get many sweeps.
        final = replace(final, sweeps=_DENSE_SWEEPS.of(antenna), hot=0.5, repeats=1)
        stages, worthwhile = [Stage(2, 100, hot=0.5), final], 0.02
    elif elements > _SMALL:
        # Many close states accept many moves, so a repeat costs too much.
        final = replace(final, repeats=1 if antenna.num_states > 4 else 3)
        hot, worthwhile = (_HOT, 0.02) if elements < _LARGE else (_COOL_HOT, 0.04)
        stages = [replace(each, hot=hot, cold=_COOL_COLD) for each in (race, final)]
    elif (heat := _temperature_if_close(antenna)) is None:
        # Scattered elements gain 0.3% from the further sweeps.
        sweeps = _SMALL_SWEEPS * (3 if antenna.array.snapped.lattice is None else 1)
        stages, worthwhile = [race, replace(final, sweeps=sweeps, growth=2.5)], 0.008
    else:
        hot, sweeps = _HOT * heat, _CLOSE_SWEEPS.of(antenna) * (1 + one_bit)
        slow = replace(final, sweeps=sweeps, hot=hot, cold=0.14, growth=1.5)
        settling = Stage(_FINALISTS, sweeps // 2, hot=0.65 * hot)  # It adds 0.1%, and up to 0.5%.
        stages, worthwhile = [replace(race, hot=hot), slow, settling], 0.004
    nulls = Stage(final.reads, min(final.sweeps, _SMALL_SWEEPS) // 4, _COOL_HOT, _COOL_COLD)
    return Schedule(
        tuple(stages), nulls, starts, worthwhile=worthwhile, scatter=worthwhile, agreement=2
    )


def _thorough(antenna: Antenna, request: Request) -> Schedule:
    """Each stage keeps fewer states than the last, and anneals them for longer."""
    racers = 2 if _is_dense(antenna) else _THOROUGH_RACERS.of(antenna)
    finalists = 2 * _THOROUGH_PAIRS.of(antenna) if len(antenna.array) < _LARGE else 1
    sweeps = _THOROUGH_SWEEPS.of(antenna)
    final = Stage(finalists, 12 * sweeps, _COOL_HOT, _COOL_COLD, repeats=2)
    if heat := _temperature_if_close(antenna):
        final = replace(final, hot=_COOL_HOT * heat, cold=0.11, sweeps=3 * final.sweeps)
    stages = (
        Stage(4 * racers, _THOROUGH_RACE_SWEEPS.of(antenna)),
        Stage(racers, sweeps // 3),
        Stage(2 * finalists, 3 * sweeps),
        final,
    )
    nulls = Stage(2 * finalists, 2 * sweeps)
    return Schedule(stages, nulls, _THOROUGH_STARTS.of(antenna), worthwhile=0.003)


def _is_dense(antenna: Antenna) -> bool:
    """Whether each pass over the array costs a product that no plain FFT can do."""
    return len(antenna.array) > _SMALL and antenna.array.snapped.lattice is None


def _temperature_if_close(antenna: Antenna) -> float | None:
    """The share of the usual temperature that close elements can bear; None if not close."""
    if (
        len(antenna.array) > _SMALL
        or (spacing := antenna.array.snapped.typical_spacing) >= _CLOSE_SPACING
    ):
        return None
    return min(1, max(0.15, spacing) / 0.4) ** 0.75


def _lobes(antenna: Antenna, request: Request) -> int:
    """About how many separate beams fit in the cap."""
    if request.objective != "efficiency":
        return 0
    radius = math.sin(math.radians(min(90, request.caps[0].reach))) * antenna.array.aperture
    return round(math.pi * radius**2)

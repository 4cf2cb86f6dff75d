"""How hard to work on the weakest of several probes. The preset `paper` does as `fast`."""

from dataclasses import dataclass, replace

from qbeam.antenna.antenna import Antenna
from qbeam.search.effort import Effort, Work
from qbeam.search.maxmin.mirrored import MirroredCover
from qbeam.search.nulls import null_cooling
from qbeam.search.walk import Cooling
from qbeam.spec.request import Request
from qbeam.spec.sidelobes import LOWEST

_RECIPES, _PLAIN_STARTS = Work(2e5, 8, 64), 4
# A large array's level stops rising after about 100 steps. A small one keeps finding better states,
# and its steps are cheap, so it gets about a second.
_AREA_STEPS, _POINT_STEPS = Work(1.4e8, 0, 1200, power=2), Work(8e7, 50, 900, power=2)
_LEAST_AREA_STEPS = Work(1.2e6, 64, 150)
# Among fewer controls, one move upsets the probes so much that it takes more heat, and more walks.
_FEW_CONTROLS = 64
_STEPS_PER_RACER, _MOST_RACERS = 100, 24
_REMATCHES = 2
_MIRRORED_RACERS = 4  # Many of their starts keep a line of nulls, and only a walk shows which.
_RACE = Cooling(walks=1, steps=65, sweeps=4, hot=1.0, cold=0.06)  # Shorter ones pick by chance.
_LEVELLING = Cooling(walks=1, steps=0, sweeps=4, hot=1.0, cold=0.06)
_ONE_PROBE = Cooling(walks=1, steps=12, sweeps=8, hot=0.3, cold=0.05)
# Bounds that can be met are met early. Only those that are not get the long second try.
_FIRST_TRY, _SECOND_TRY = Work(7e7, 70, 600, power=2), Work(5e5, 100, 1200)
_BOUNDING = Cooling(walks=1, steps=0, sweeps=0, hot=0.4, cold=0.09)
_BOUNDING_SWEEPS = Work(5000, 5, 16)  # A deep notch needs them to find moves whose fields cancel.
# Heat alone can fill a mask's notch. Pressing against that would wreck the beam.
_MASK_HOT = 0.22
# A tiny array soon has no new states to find, and a slow solver should not take minutes.
_STEPS_PER_CONTROL, _MOST_SLOW_STEPS = 20, 300
_THOROUGH_STEPS, _THOROUGH_SWEEPS, _THOROUGH_WALKS = 4, 3, 3  # factors


@dataclass(frozen=True)
class Schedule:
    """How many recipes to try as starts, and the coolings that follow.

    `levelling` raises the level. `bounding` presses on the upper bounds, and `second_try` follows
    if they are not met. `avoid` deepens the nulls. `levelling` is repeated from new starts,
    up to `rematches` times, if its result looks doubtful.
    """

    starts: int
    levelling: tuple[Cooling, ...]
    bounding: tuple[Cooling, ...]
    second_try: tuple[Cooling, ...]
    avoid: tuple[Cooling, ...]
    rematches: int = 0

    @property
    def walks(self) -> int:
        """How many walks take part."""
        return max(stage.walks for stage in (*self.levelling, *self.bounding))

    @property
    def steps(self) -> int:
        """The subproblems of a run that meets its bounds at the first try."""
        return sum(
            each.walks * each.steps for each in (*self.levelling, *self.bounding, *self.avoid)
        )

    def within(self, steps: int) -> "Schedule":
        """One walk, whose phases share `steps` as they shared their own."""
        phases = (self.levelling[-1:], self.bounding[-1:], self.avoid)
        share = steps / sum(stage.steps for phase in phases for stage in phase)
        levelling, bounding, avoid = (
            tuple(replace(each, walks=1, steps=max(1, int(each.steps * share))) for each in phase)
            for phase in phases
        )
        return Schedule(self.starts, levelling, bounding, (), avoid)


def schedule_for(antenna: Antenna, request: Request, effort: Effort) -> Schedule:
    """The preset's schedule, fitted to the problem and to the solver's pace."""
    heat = max(1.0, _FEW_CONTROLS / antenna.variables.controls) ** 0.7
    levelling = _levelling(antenna, request, effort)
    bounding: tuple[Cooling, ...] = ()
    second_try: tuple[Cooling, ...] = ()
    if request.bounded:
        stage = replace(
            _BOUNDING, walks=min(int(heat), _PLAIN_STARTS), sweeps=_BOUNDING_SWEEPS.of(antenna)
        )
        first, second = (
            _lengthened(stage, _steps(steps, antenna, effort), effort)
            for steps in (_FIRST_TRY, _SECOND_TRY)
        )
        if request.mask:
            first = replace(first, hot=_MASK_HOT)
        never_met = request.sidelobes == LOWEST or not request.wanted
        bounding, second_try = ((second,), ()) if never_met else ((first,), (second,))
    levelling, bounding, second_try = (
        tuple(_fitted(stage, heat, effort.pace) for stage in phase)
        for phase in (levelling, bounding, second_try)
    )
    starts = (
        _RECIPES.of(antenna) * (4 if effort.thorough else 1)
        if _is_uneven(request)
        else _PLAIN_STARTS
    )
    avoid = (null_cooling(antenna, effort),) if request.avoid else ()
    # On a coupled surface a rematch doubles the time, and gains nothing on average.
    rematches = _REMATCHES * (request.has_areas and not antenna.network)
    schedule = Schedule(starts, levelling, bounding, second_try, avoid, rematches)
    return schedule.within(effort.steps) if effort.steps else schedule


def _fitted(stage: Cooling, heat: float, pace: float) -> Cooling:
    return replace(stage, hot=heat * stage.hot, cold=heat * stage.cold).coarsened(pace)


def _is_uneven(request: Request) -> bool:
    """Whether there are several lower probes to even out."""
    return len(request.wanted) > 1 or request.has_areas or bool(request.band and request.wanted)


def _steps(work: Work, antenna: Antenna, effort: Effort) -> int:
    useful = min(work.of(antenna), _STEPS_PER_CONTROL * antenna.variables.controls)
    return max(work.least, min(useful, _MOST_SLOW_STEPS) if effort.pace > 1 else useful)


def _lengthened(stage: Cooling, steps: int, effort: Effort) -> Cooling:
    if not effort.thorough:
        return replace(stage, steps=steps)
    sweeps = _THOROUGH_SWEEPS * stage.sweeps
    return replace(stage, walks=_THOROUGH_WALKS, steps=_THOROUGH_STEPS * steps, sweeps=sweeps)


def _levelling(antenna: Antenna, request: Request, effort: Effort) -> tuple[Cooling, ...]:
    """Short walks from several starts, if the steps allow, and then the best one's long walk."""
    if not _is_uneven(request):
        return (_ONE_PROBE,) * len(request.wanted)
    length = _POINT_STEPS
    if request.has_areas:
        length = _AREA_STEPS._replace(least=_LEAST_AREA_STEPS.of(antenna))
    # Where there are bounds, their own walk goes on levelling.
    steps = _steps(length, antenna, effort) // (3 if request.bounded else 1)
    racers = _MOST_RACERS if effort.thorough else length.of(antenna) // _STEPS_PER_RACER
    if any(MirroredCover.of(antenna, each.area) for each in request.sky_targets if each.area):
        racers = max(racers, _MIRRORED_RACERS)
    controls = antenna.variables.controls
    race = replace(_RACE, walks=racers, steps=min(_RACE.steps, 2 * controls, steps // 3))
    steps = max(length.least, steps - min(racers * race.steps, 2 * steps // 3) * (racers > 1))
    return (*[race] * (racers > 1), _lengthened(_LEVELLING, steps, effort))

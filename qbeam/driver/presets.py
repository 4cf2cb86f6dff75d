"""Presets: data that tells the one driver where to start and how hard to work."""

from dataclasses import dataclass, replace

from qbeam.support.checks import one_of

PRESETS = ("fast", "thorough", "paper")


@dataclass(frozen=True)
class Stage:
    """The effort of a step, which may be repeated while it helps.

    `hot` and `cold` are temperatures in units of the threshold, for spins of ±1.
    """

    reads: int
    sweeps: int
    hot: float = 0.8
    cold: float = 0.03
    repeats: int = 1


@dataclass(frozen=True)
class Preset:
    """How to search.

    With `midpoint`, the next threshold halves the bracket and every anneal starts at random.
    Without, it is the best ratio so far, and the best states of each step go on to the next.
    `starts` counts steered starts, and a stage repeats while the ratio rises by `worthwhile` of it.
    """

    stages: tuple[Stage, ...]
    avoid_stage: Stage
    starts: int = 0
    midpoint: bool = False
    worthwhile: float = 1e-3

    @property
    def usual_steps(self) -> int:
        """How many steps a progress bar should expect."""
        return 20 if self.midpoint else len(self.stages) + 1

    def cold(self) -> "Preset":
        """The same effort with no steered starts, so that the solver does all the work."""
        return replace(self, starts=0)


def _within(value: float, least: int, most: int) -> int:
    return int(min(max(value, least), most))


def preset_for(name: str, elements: int) -> Preset:
    """The named preset. Small arrays get more sweeps, which cost them next to nothing."""
    sweeps = _within(2.5e6 / elements, 500, 2500)
    starts = _within(4e6 / elements, 12, 96)
    race = _within(2e5 / elements, 2, 16)
    if one_of("preset", name, PRESETS) == "paper":
        bisection = Stage(reads=50, sweeps=50, hot=3.0, cold=0.05, repeats=100)
        return Preset((bisection,), Stage(10, 250, hot=0.4), midpoint=True)
    if name == "fast":
        stages = (Stage(race, 40), Stage(2, sweeps, repeats=3))
        return Preset(stages, Stage(2, sweeps // 2, hot=0.4), starts, worthwhile=1e-2)
    stages = (Stage(4 * race, 60), Stage(race, sweeps), Stage(2, 10 * sweeps, repeats=2))
    return Preset(stages, Stage(2, 4 * sweeps, hot=0.4), 4 * starts)

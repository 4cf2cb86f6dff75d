"""Presets: data that tells the one driver where to start and how hard to work."""

from dataclasses import dataclass, replace

from qbeam.support.checks import one_of

PRESETS = ("fast", "thorough", "paper")

_SMALL, _LARGE = 4096, 50_000


@dataclass(frozen=True)
class Stage:
    """The effort of a step, which may be repeated while it helps.

    `hot` and `cold` are temperatures in units of the threshold, for spins of ±1.
    """

    reads: int
    sweeps: int
    hot: float = 0.36
    cold: float = 0.075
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
    """The named preset, with its effort fitted to the array's size.

    Many starts race over a few sweeps, and the leaders get long anneals. A small array gets more
    of everything, which costs it next to nothing.
    """
    starts = _within(4e6 / elements, 10, 96)
    racers = _within(1.2e5 / elements, 1, 16)
    finalists = _within(1e3 / elements, 2, 8) if elements < _LARGE else 1
    sweeps = _within(1.4e5 / elements**0.5, 400, 4000)
    if one_of("preset", name, PRESETS) == "paper":
        bisection = Stage(reads=50, sweeps=50, hot=3.0, cold=0.05, repeats=100)
        return Preset((bisection,), Stage(10, 250), midpoint=True)
    if name == "thorough":
        stages = [
            Stage(4 * racers, 100, hot=0.45),
            Stage(racers, sweeps // 2, hot=0.5, cold=0.1),
            Stage(2 * finalists, 4 * sweeps, hot=0.45, cold=0.1),
            Stage(finalists, 12 * sweeps, hot=0.34, repeats=2),
        ]
        return Preset(tuple(stages), Stage(finalists, 4 * sweeps), 4 * starts, worthwhile=0.003)
    stages = [Stage(racers, _within(2.4e5 / elements, 24, 50)), Stage(finalists, sweeps, repeats=3)]
    if elements <= _SMALL:  # A hotter round lets the beam move, which a large array's never does.
        stages.insert(1, Stage(2 * finalists, sweeps // 6, hot=0.5, cold=0.1))
    return Preset(tuple(stages), Stage(finalists, sweeps // 2), starts, worthwhile=0.02)

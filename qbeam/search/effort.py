"""How hard a search works. Each search turns this into a schedule of its own."""

from dataclasses import dataclass
from typing import NamedTuple

from qbeam.antenna.antenna import Antenna


@dataclass(frozen=True)
class Effort:
    """What the user's preset and the solver's cost ask of a search.

    Attributes
    ----------
    preset
        "draft", "fast", "thorough" or "paper".
    cold
        Whether to start from random states, so that the solver does all the work.
    pace
        How many times fewer steps to take, for a solver whose steps are slow or paid for.
    steps
        The most that the whole plan may have; None leaves that to the search.
    moves
        The variables of each step of a shaped goal or toward nulls; None leaves that to the preset.
    block
        The variables of each step of a ratio; None for whole QUBOs.
    """

    preset: str = "fast"
    cold: bool = False
    pace: float = 1.0
    steps: int | None = None
    moves: int | None = None
    block: int | None = None

    @property
    def thorough(self) -> bool:
        return self.preset == "thorough"


class StepCounts(NamedTuple):
    """A run's usual steps: without the avoided regions, toward those, and for a ratio with them."""

    plain: int
    nulls: int
    whole_ratio: int = 0


class ScaledCount(NamedTuple):
    """`work` / elements to the `power`, kept from `least` to `most`: it falls as an array grows."""

    work: float
    least: int
    most: int
    power: float = 1.0

    def times(self, factor: float) -> "ScaledCount":
        least, most = (max(1, round(factor * each)) for each in (self.least, self.most))
        return ScaledCount(factor * self.work, least, most, self.power)

    def of(self, antenna: Antenna) -> int:
        return int(min(max(self.work / len(antenna.array) ** self.power, self.least), self.most))

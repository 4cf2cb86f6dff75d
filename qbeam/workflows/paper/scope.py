"""How much a reproduction measures."""

from dataclasses import dataclass, replace

from qbeam.support.checks import whole
from qbeam.workflows.paper.settings import SHORT_SCAN, TEMPERATURES, WIDE_SCAN, Setting

MAX_SEEDS = 1000


@dataclass(frozen=True)
class Scope:
    """The seeds, sizes and settings. A side is that of a square array.

    Attributes
    ----------
    sides
        The series of growing arrays.
    settled_side
        Where claims about large arrays begin: the paper itself calls smaller ones erratic.
    beam_side
        The larger array of the beam plots, which is also the spiral's.
    spiral
        The number of targets, and the degrees of φ for each degree of θ.
    scan, scan_sides, scan_spiral
        The settings to try on a claim that ours do not reproduce, and the smaller series for that.
    trade_off_temperatures
        Those to try, besides the preset's, with each of C2's curves.
    qaoa_grids
        The arrays, of four phases, on which QAOA meets random sampling.
    """

    seeds: range = range(1)
    sides: tuple[int, ...] = (4, 8, 12, 16, 24, 32)
    settled_side: int = 16
    beam_side: int = 32
    spiral: tuple[int, int] = (13, 12)
    scan: tuple[Setting, ...] = SHORT_SCAN
    scan_sides: tuple[int, ...] = (8, 16)
    scan_spiral: tuple[int, int] = (13, 12)
    trade_off_temperatures: tuple[tuple[float, float], ...] = ((0.6, 0.1),)
    qaoa_grids: tuple[tuple[int, int], ...] = ((4, 2), (5, 2))

    def for_scan(self) -> "Scope":
        return replace(self, sides=self.scan_sides, spiral=self.scan_spiral)


REDUCED = Scope()
FULL = Scope(
    seeds=range(5),
    sides=(4, 8, 12, 16, 24, 32, 48, 64, 80, 100),
    spiral=(31, 32),
    scan=WIDE_SCAN,
    scan_sides=(8, 16, 24),
    trade_off_temperatures=TEMPERATURES,
)


def scope_for(full: bool, first_seed: int, seeds: int | None, largest: int | None) -> Scope:
    """The scope that the command's flags ask for."""
    scope = FULL if full else REDUCED
    first = whole("seed", first_seed, least=0)
    count = len(scope.seeds) if seeds is None else whole("seeds", seeds, most=MAX_SEEDS)
    if largest is not None:
        whole("largest", largest, least=scope.beam_side)
        scope = replace(scope, sides=tuple(side for side in scope.sides if side <= largest))
    return replace(scope, seeds=range(first, first + count))

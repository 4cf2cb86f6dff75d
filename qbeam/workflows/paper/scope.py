"""How much a reproduction measures."""

from dataclasses import dataclass, field, replace

from qbeam.support.checks import whole
from qbeam.workflows.paper.settings import SHORT_SCAN, WIDE_SCAN, Setting

MAX_SEEDS = 1000


@dataclass(frozen=True)
class Scope:
    """The seeds, sizes and settings. A side is that of a square array.

    Attributes
    ----------
    sides
        The series of growing arrays.
    compared_side
        The largest of them that is also run without early stop, which takes five times as long.
    settled_side
        Where claims about large arrays begin: the paper itself calls smaller ones erratic.
    beam_side
        The larger array of the beam plots, which is also the spiral's.
    spiral
        The number of targets, and the degrees of φ for each degree of θ.
    scan, scan_sides
        The settings to try on a claim that ours do not reproduce, and the smaller series for that.
    trade_off_sides, trade_off_temperatures
        The arrays on which to try each of C2's curves, and the temperatures besides the preset's.
    qaoa_grids
        The arrays, of four phases, on which QAOA meets random sampling.
    timed_sides, timed_reads, timed_seconds
        The arrays of the times to solution, up to the largest that a chip holds; and the reads of
        each solver at each effort, unless they take longer than those seconds.
    """

    seeds: range = range(1)
    sides: tuple[int, ...] = (4, 8, 12, 16, 24, 32)
    compared_side: int = 32
    settled_side: int = 16
    beam_side: int = 32
    spiral: tuple[int, int] = (13, 12)
    scan: tuple[Setting, ...] = SHORT_SCAN
    scan_sides: tuple[int, ...] = (8, 16)
    trade_off_sides: tuple[int, ...] = (8, 16)
    trade_off_temperatures: tuple[tuple[float, float], ...] = ((0.6, 0.1),)
    qaoa_grids: tuple[tuple[int, int], ...] = ((4, 2), (5, 2))
    # Stored sections are matched by the repr, so fields that earlier releases lacked stay out.
    timed_sides: tuple[int, ...] = field(default=(4, 5, 7, 9), repr=False)
    timed_reads: int = field(default=400, repr=False)
    timed_seconds: float = field(default=0.5, repr=False)


REDUCED = Scope()
FULL = Scope(
    seeds=range(5),
    sides=(4, 8, 12, 16, 24, 32, 48, 64, 100),
    compared_side=48,
    spiral=(19, 16),
    scan=WIDE_SCAN,
    scan_sides=(8, 16, 24),
    trade_off_sides=(8, 16, 24, 32),
    trade_off_temperatures=((6.0, 0.1), (0.6, 0.1)),
    timed_sides=(4, 5, 6, 7, 8, 9),
    timed_reads=4000,
    timed_seconds=5.0,
)


def scope_for(full: bool, first_seed: int, seeds: int | None, compare_up_to: int | None) -> Scope:
    """The scope that the command's flags ask for."""
    scope = FULL if full else REDUCED
    first = whole("seed", first_seed, least=0)
    count = len(scope.seeds) if seeds is None else whole("seeds", seeds, most=MAX_SEEDS)
    if compare_up_to is not None:
        side = whole("--compare-up-to", compare_up_to, least=max(scope.trade_off_sides))
        scope = replace(scope, compared_side=side)
    return replace(scope, seeds=range(first, first + count))

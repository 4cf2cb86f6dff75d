"""What a reproduction runs: the parameters that the paper leaves open, the sizes and the seeds."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from qbeam.analysis.baselines import DEFAULT_REGULARISATION
from qbeam.qubo.factored import FactoredQubo, StateSamples
from qbeam.qubo.protocol import Budget
from qbeam.search.ratio.schedule import BISECTION
from qbeam.solvers.sa import Annealer
from qbeam.solvers.sa.batches import Patience
from qbeam.support.checks import whole

MAX_SEEDS = 1000


@dataclass(frozen=True)
class Setting:
    """A value for each open parameter.

    Attributes
    ----------
    spacing
        In wavelengths.
    cap
        The half-angle in degrees at every size, or None to match it to each array's first null.
    regularisation
        The continuous optimum's ε.
    temperature
        The first and the last, in the units of the `paper` preset, whose values are the default.
    patience
        How many batches the early stop C2 waits for a better energy.
    """

    spacing: float = 0.5
    cap: float | None = None
    regularisation: float = DEFAULT_REGULARISATION
    temperature: tuple[float, float] = (BISECTION.hot, BISECTION.cold)
    patience: Patience = Annealer.patience

    @property
    def changed(self) -> list[str]:
        """The parameters that differ from our choice."""
        return [each.name for each in fields(self) if getattr(self, each.name) != each.default]

    def __str__(self) -> str:
        return " and ".join(map(self.describe, self.changed)) or "our choices"

    def describe(self, parameter: str) -> str:
        curve, (first, last) = self.patience, self.temperature
        match parameter:
            case "spacing":
                return f"spacing {self.spacing:g} λ"
            case "cap":
                return f"a fixed cap of {self.cap:g}°"
            case "regularisation":
                return f"ε = {self.regularisation:g}"
            case "temperature":
                return f"temperature {first:g}" + (f" to {last:g}" if last != first else "")
            case _ if curve.fewest == curve.most:
                return f"C2 waiting {curve.most}"
            case _:
                return f"C2's width {curve.width:g}"

    def file_tags(self, *parameters: str) -> list[str]:
        """Words for the name of a file that depends on `parameters`. Our choices need none."""
        curve = self.patience
        tags = {
            "spacing": f"spacing{self.spacing:g}",
            "cap": f"cap{self.cap}",
            "regularisation": f"eps{self.regularisation:g}",
            "temperature": "heat{:g}to{:g}".format(*self.temperature),
            "patience": f"wait{curve.fewest}to{curve.most}width{curve.width:g}",
        }
        return [tags[name] for name in self.changed if name in parameters]


OURS = Setting()
GEOMETRY = ("spacing", "cap")
ANNEALING = ("temperature", "patience")

# Hotter, cooler, and two constant ones, as the paper speaks of a single temperature.
_TEMPERATURES = ((6.0, 0.1), (0.6, 0.1), (0.3, 0.3), (0.15, 0.15))
# Each changes one parameter. C2 keeps to the paper's 5 to 15 batches.
WIDE_SCAN = (
    *(Setting(spacing=spacing) for spacing in (0.25, 0.4, 0.6, 0.75)),
    *(Setting(cap=cap) for cap in (2.5, 5.0, 10.0, 20.0)),
    *(Setting(regularisation=eps) for eps in (1e-3, 1e-8, 1e-10, 1e-13)),
    *(Setting(temperature=temperature) for temperature in _TEMPERATURES),
    *(Setting(patience=Patience(width=width)) for width in (3e-2, 3e-4, 3e-6)),
)
SHORT_SCAN = (
    Setting(spacing=0.75),
    Setting(cap=10.0),
    Setting(regularisation=1e-13),
    Setting(temperature=(0.3, 0.3)),
    Setting(patience=Patience(width=3e-6)),
)


class RetunedAnnealer(Annealer):
    """`sa` on whole QUBOs, with a setting's temperatures and C2 curve."""

    def __init__(self, setting: Setting, early_stop: str) -> None:
        super().__init__(early_stop)
        self.patience, self._temperature = setting.patience, setting.temperature

    def solve_factored(
        self, qubo: FactoredQubo, *, budget: Budget | None = None, **rest: Any
    ) -> StateSamples:
        assert budget is not None and budget.temperature is not None
        unit = budget.temperature[0] / OURS.temperature[0]
        first, last = self._temperature
        budget = replace(budget, temperature=(first * unit, last * unit))
        return super().solve_factored(qubo, budget=budget, **rest)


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

"""What is left of a beam's figures when its elements have random errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qbeam.analysis.metrics.beam import Beam
from qbeam.analysis.report.figures import aligned, avoided_labels, figures_of, wordings
from qbeam.analysis.result import Result, as_result
from qbeam.support.arrays import Complexes, Floats, frozen
from qbeam.support.checks import finite, whole
from qbeam.support.errors import InputError

DEFAULT_DRAWS = 200
WORST_PERCENT = 5
_FEWEST_DRAWS, _MOST_DRAWS = 100 // WORST_PERCENT, 100_000
_SHOWN = ("level_db", "realised_gain_dbi", "link_db", "excess_db", "sidelobe_db")
_DRAWN = (*_SHOWN, "surface_gain_dbi")
_MOST_PHASE_DEG, _MOST_AMPLITUDE_DB, _MOST_FAILED = 180, 10, 0.9


@dataclass(frozen=True)
class Errors:
    """Random errors on each element's weight, which `tolerances` describes."""

    phase_deg: float
    amplitude_db: float = 0.0
    failed_share: float = 0.0

    def __post_init__(self) -> None:
        limits = {
            "phase_deg": ("the phase error in degrees", _MOST_PHASE_DEG, ""),
            "amplitude_db": ("the amplitude error in dB", _MOST_AMPLITUDE_DB, ""),
            "failed_share": ("the failed share", _MOST_FAILED, "; write 2% as 0.02"),
        }
        for name, (title, most, remedy) in limits.items():
            if not 0 <= (value := finite(title, getattr(self, name))) <= most:
                raise InputError(f"{title} must be from 0 to {most:g}, not {value:g}{remedy}")
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return (
            f"{self.phase_deg:g} deg and {self.amplitude_db:g} dB rms, "
            f"{100 * self.failed_share:g}% of the elements dead"
        )

    def factors(self, count: int, rng: np.random.Generator) -> Complexes:
        """One draw: a factor on the weight of each of `count` elements."""
        phases, amplitudes = rng.normal(size=(2, count))
        alive = rng.random(count) >= self.failed_share
        turns = np.exp(1j * np.radians(self.phase_deg) * phases)
        return alive * 10 ** (self.amplitude_db * amplitudes / 20) * turns


class Spread(NamedTuple):
    """One figure without errors, and over the draws.

    Attributes
    ----------
    worst
        The value that only 5% of the draws are worse than.
    values
        The figure of each draw.
    """

    nominal: float
    median: float
    worst: float
    values: Floats


@dataclass(frozen=True, eq=False)
class Tolerances:
    """The figures of `result` under random errors. They have the names and units of its own.

    Attributes
    ----------
    level_db, realised_gain_dbi, link_db, surface_gain_dbi, excess_db, sidelobe_db
        A `Spread` each, or None if the result has no such figure.
    avoided_db
        A `Spread` for each avoided region.
    """

    result: Result
    errors: Errors
    draws: int
    seed: int
    level_db: Spread | None = field(repr=False)
    sidelobe_db: Spread | None = field(repr=False)
    surface_gain_dbi: Spread | None = field(repr=False)
    excess_db: Spread | None = field(repr=False)
    avoided_db: tuple[Spread, ...] = field(repr=False)
    realised_gain_dbi: Spread | None = field(default=None, repr=False)
    link_db: Spread | None = field(default=None, repr=False)

    def beams(self) -> Iterator[Beam]:
        """The beam of each draw, for any other figure."""
        return _drawn(self.result, self.errors, self.draws, self.seed)

    def summary(self) -> str:
        """The errors, and a row for each figure."""
        problem = self.result.problem
        words = wordings(problem)
        rows = [(words[key].label, getattr(self, key), words[key]) for key in _SHOWN]
        for label, spread in zip(avoided_labels(problem), self.avoided_db, strict=True):
            rows.append((label, spread, words["avoided_db"]))
        table = [["", "no errors", "median", f"worst {WORST_PERCENT}%"]] + [
            [label, *map(wording.text, spread[:3])] for label, spread, wording in rows if spread
        ]
        heading = f"errors: {self.errors}; {self.draws:,} draws, seed {self.seed}"
        return "\n".join([heading, *aligned(table)])

    def record(self) -> dict[str, Any]:
        """What `summary` says, as JSON values."""

        def figures(spread: Spread | None) -> dict[str, float] | None:
            return spread and dict(zip(Spread._fields[:3], spread[:3], strict=True))

        return {
            **vars(self.errors),
            "draws": self.draws,
            "seed": self.seed,
            **{name: figures(getattr(self, name)) for name in _DRAWN},
            "avoided_db": list(map(figures, self.avoided_db)),
        }


def tolerances(
    result: Beam,
    phase_deg: float,
    amplitude_db: float = 0.0,
    failed_share: float = 0.0,
    *,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    on_draw: Callable[[int], None] | None = None,
) -> Tolerances:
    """Score a result's states again and again, with independent random errors on each element.

    With coupling, the errors are on each element's reflection, which they never raise above 1, and
    the network is solved for each draw. Over a band, a draw's errors hold at every frequency.

    Parameters
    ----------
    phase_deg, amplitude_db
        The standard deviations of normal errors in the phase, and in the amplitude in dB.
    failed_share
        The chance that an element is dead, and radiates nothing.
    draws
        How many sets of errors to try.
    on_draw
        Called with the number of draws that are done.

    Raises
    ------
    KeyboardInterrupt
        At Ctrl-C. After 20 draws or more, its `result` holds their `Tolerances`.
    """
    result, errors = as_result(result), Errors(phase_deg, amplitude_db, failed_share)
    draws = whole("the number of draws", draws, least=_FEWEST_DRAWS, most=_MOST_DRAWS)
    seed = whole("the seed", seed, least=0)
    rows = [_figures(result)]
    try:
        for done, beam in enumerate(_drawn(result, errors, draws, seed), 1):
            rows.append(_figures(beam))
            if on_draw:
                on_draw(done)
    except KeyboardInterrupt as interrupt:
        if len(rows) > _FEWEST_DRAWS:
            interrupt.result = _gathered(result, errors, seed, rows)  # type: ignore[attr-defined]
        raise
    return _gathered(result, errors, seed, rows)


def _gathered(
    result: Result, errors: Errors, seed: int, rows: list[list[float | None]]
) -> Tolerances:
    """`rows` are the `_figures` without errors, and then those of each draw."""
    columns = iter(np.array(rows, float).T)
    words = wordings(result.problem)
    spreads = {
        key: None if np.isnan(column[0]) else _spread(column, words[key].sign)
        for key, column in zip(_DRAWN, columns, strict=False)
    }
    avoided = tuple(_spread(column, words["avoided_db"].sign) for column in columns)
    return Tolerances(result, errors, len(rows) - 1, seed, **spreads, avoided_db=avoided)


def _figures(beam: Beam) -> list[float | None]:
    """Those of `_DRAWN`, and then each avoided region's. A sidelobe needs a beam."""
    keys = [key for key in _DRAWN if key != "sidelobe_db" or beam.problem.request.sky_targets]
    return [*map(figures_of(beam, keys).get, _DRAWN), *beam.avoided_db]


def _spread(column: Floats, sign: int) -> Spread:
    """`column` starts with the figure without errors. A draw with no sidelobe has the lowest."""
    values = np.nan_to_num(column[1:], nan=-300.0)
    worst_percentile = WORST_PERCENT if sign > 0 else 100 - WORST_PERCENT
    median, worst = np.percentile(values, [50, worst_percentile]).tolist()
    return Spread(float(column[0]), median, worst, frozen(values))


def _drawn(result: Result, errors: Errors, draws: int, seed: int) -> Iterator[Beam]:
    problem, rng = result.problem, np.random.default_rng(seed)
    antenna, count = problem.antenna, len(problem.array)
    built = np.ones(count) if problem.calibration is None else problem.calibration
    free = antenna.sites.gains != 0
    for _ in range(draws):
        factors = errors.factors(count, rng)
        while not factors[free].any():  # An array with no element left has no figures.
            factors = errors.factors(count, rng)
        if antenna.network:
            strongest = np.minimum(np.abs(built) * np.abs(antenna.values).max(axis=-1), 1)
            factors /= np.maximum(np.abs(factors) * strongest, 1)
        yield Beam.of(problem.replace(calibration=built * factors), result.states)

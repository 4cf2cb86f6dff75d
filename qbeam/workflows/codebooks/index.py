"""What a codebook's index says of each beam, gathered as the beams come in."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qbeam.analysis.metrics.beam import decibels
from qbeam.analysis.report.figures import figures_of
from qbeam.analysis.result import Result
from qbeam.antenna.geometry.directions import Direction
from qbeam.files.store.results import result_record
from qbeam.support.arrays import Floats

Angles = tuple[float, float]

BEAMS = "beams"
DECIMALS = 6

_FIRST_FIGURES = ("efficiency", "gain_dbi", "rounding_efficiency", "rounding_gain_dbi")
LIT_FIGURES = ("realised_gain_dbi", "rounding_realised_gain_dbi")
# Programs read the index by position, so later figures stand after the file's name.
_LATER_FIGURES = (
    "level_db",
    "rounding_level_db",
    "cap_power_db",
    "rounding_cap_power_db",
    "ripple_db",
    "sidelobe_db",
    *LIT_FIGURES,
)
FIGURES = (*_FIRST_FIGURES, *_LATER_FIGURES)
FIRST_COLUMNS = ("theta", "phi", *_FIRST_FIGURES, "file")
COLUMNS = (*FIRST_COLUMNS, *_LATER_FIGURES)


def folded(theta: float, phi: float) -> Angles:
    """The one spelling of a direction: θ from 0, to a millionth of a degree. A pole has no φ."""
    direction = Direction(theta, phi)
    theta = round(direction.theta, DECIMALS)
    return theta, round(direction.phi, DECIMALS) % 360 if 0 < theta < 180 else 0.0


def beam_file(theta: float, phi: float) -> str:
    """Where a direction's result file is, inside the folder."""
    return "{}/theta{:010.6f}_phi{:010.6f}.json".format(BEAMS, *folded(theta, phi))


def beam_figures(result: Result) -> dict[str, Any]:
    """The index's `FIGURES` for one beam."""
    figures = figures_of(result, ("ripple_db", "sidelobe_db"))
    for prefix, beam in (("", result), ("rounding_", result.rounding)):
        own = figures_of(beam, ("efficiency", "gain_dbi", "level_db", "realised_gain_dbi"))
        own["cap_power_db"] = float(decibels(beam.cap_power))
        figures |= {prefix + key: value for key, value in own.items()}
    return figures


def beam_warnings(result: Result) -> dict[str, str]:
    """A beam's warnings, by kind."""
    return {warning.kind: str(warning) for warning in result.warnings}


def beam_record(result: Result, *, examined: bool = False) -> dict[str, Any]:
    """A result file's record, with the index's figures, and the warnings if it is `examined`."""
    warnings = {"warnings": beam_warnings(result)} if examined else {}
    return beam_figures(result) | warnings | result_record(result)


class Index:
    """The figures of the finished beams among `directions`, which are as the user gave them."""

    def __init__(self, directions: Floats) -> None:
        self.directions = directions
        self.finished = np.zeros(len(directions), bool)
        self._figures = np.full((len(directions), len(FIGURES)), np.nan)
        self._examined = 0
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, tuple[int, int, str]] = {}

    def angles(self, place: int) -> Angles:
        theta, phi = self.directions[place].tolist()
        return theta, phi

    def add(self, place: int, record: Mapping[str, Any]) -> None:
        """Enter the figures and the warnings of the beam for ``directions[place]``."""
        self._figures[place] = [record[name] for name in FIGURES]
        self.finished[place] = True
        self._examined += "warnings" in record
        for rank, (kind, text) in enumerate(record.get("warnings", {}).items()):
            self._counts[kind] += 1
            # The first in the index, whichever was finished first.
            example = place, rank, text
            self._examples[kind] = min(self._examples.get(kind, example), example)

    def column(self, name: str) -> Floats:
        """One figure of every finished beam."""
        return self._figures[self.finished, FIGURES.index(name)]

    def rows(self) -> Iterator[dict[str, Any]]:
        """A row for each finished beam. A figure that has no meaning for the goal is left out."""
        for place in np.flatnonzero(self.finished).tolist():
            theta, phi = self.angles(place)
            figures = zip(FIGURES, self._figures[place].tolist(), strict=True)
            known = {name: value for name, value in figures if not np.isnan(value)}
            yield {"theta": theta, "phi": phi, "file": beam_file(theta, phi), **known}

    def warnings(self) -> list[str]:
        """Each kind of warning once, with the number of beams that got it."""
        among = f"{self._examined:,} beam{'s' * (self._examined != 1)}"
        if self._examined < self.finished.sum():
            among += " sampled"
        lines = []
        for kind, (place, _, text) in sorted(self._examples.items(), key=lambda item: item[1]):
            example = "theta {:g}, phi {:g}".format(*self.angles(place))
            lines.append(f"in {self._counts[kind]:,} of {among}, as at {example}: {text}")
        return lines

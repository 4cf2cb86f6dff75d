"""Putting a claim to the test: over the seeds, and if it fails, over the open parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

from matplotlib.figure import Figure

from qbeam.workflows.paper.lab import Lab
from qbeam.workflows.paper.settings import OURS
from qbeam.workflows.paper.tables import Row

REPRODUCED, NOT_REPRODUCED = "reproduced", "not reproduced"
_IN_WORDS = {"inf": "never", "nan": "not run"}


class Claim(NamedTuple):
    """What is claimed, our test, and how that came out. `scan` has a row for each setting tried."""

    claim: str
    test: str
    measured: str
    verdict: str
    scan: Sequence[Row] = ()


class Finding(NamedTuple):
    """An experiment's table, its figure and the claims that it bears on."""

    rows: list[Row]
    figure: Figure
    claims: list[Claim]
    further_tables: Mapping[str, list[Row]] = {}


@dataclass(frozen=True)
class Spread:
    """A figure's value for each seed. It formats as ``median (least to most)``.

    Infinity stands for something that never happened, and NaN for what was not measured.
    """

    values: Sequence[float]

    def __format__(self, spec: str) -> str:
        texts = [format(pick(self.values), spec) for pick in (median, min, max)]
        middle, least, most = (_IN_WORDS.get(text, text) for text in texts)
        return middle if least == most else f"{middle} ({least} to {most})"


class Reading(NamedTuple):
    """Whether one seed passes a test, and the figures that decided it."""

    passed: bool
    figures: Sequence[float]


@dataclass(frozen=True)
class Check:
    """A claim of the paper's, and how to test it.

    Attributes
    ----------
    wording
        A format string for the figures of the readings.
    read
        Tests the claim with one seed and one setting.
    parameters
        The open parameters to scan if our own choices fail.
    """

    claim: str
    test: str
    wording: str
    read: Callable[[Lab], Reading]
    parameters: tuple[str, ...] = ()

    def judge(self, lab: Lab) -> Claim:
        """A claim is reproduced if most of the seeds pass."""
        ours = self._try(lab)
        measured = _figures_in(ours)
        if ours["reproduced"]:
            return Claim(self.claim, self.test, measured, REPRODUCED)
        scan = self._scan(lab)
        passing = [row for row in scan if row["reproduced"]]
        if passing and passing[0]["setting"] != str(OURS):
            # Our own figures alone would seem to contradict the verdict.
            best = max(passing, key=lambda row: row["passed"])
            measured = f"with {OURS}, {measured}. With {best['setting']}, {_figures_in(best)}"
        return Claim(self.claim, self.test, measured, _verdict_after(passing), scan)

    def _try(self, lab: Lab) -> Row:
        readings = [self.read(seeded) for seeded in lab.each_seed()]
        passed = sum(bool(reading.passed) for reading in readings)
        by_figure = zip(*(reading.figures for reading in readings), strict=True)
        return {
            "setting": str(lab.setting),
            "measured": self.wording.format(*map(Spread, by_figure)),
            "passed": passed,
            "seeds": len(readings),
            "reproduced": 2 * passed > len(readings),
        }

    def _scan(self, lab: Lab) -> list[Row]:
        """Our own setting at the scan's sizes, as a control, and then each of the others."""
        others = [each for each in lab.scope.scan if set(each.changed) <= set(self.parameters)]
        smaller = lab.with_sides(lab.scope.scan_sides)
        settings = [OURS, *others] if others else []
        return [self._try(replace(smaller, setting=each)) for each in lab.with_progress(settings)]


def _figures_in(row: Row) -> str:
    count = f"; {row['passed']} of {row['seeds']} seeds pass" if row["seeds"] > 1 else ""
    return row["measured"] + count


def _verdict_after(passing_rows: list[Row]) -> str:
    passing = [row["setting"] for row in passing_rows]
    if not passing:
        return NOT_REPRODUCED
    # If our own choices pass here too, the smaller arrays are the cause, and not a setting.
    if str(OURS) in passing:
        return f"{REPRODUCED} with the scan's smaller arrays only"
    return f"{REPRODUCED} with {', or '.join(passing)}"

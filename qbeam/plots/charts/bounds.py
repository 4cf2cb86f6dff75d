"""What was asked of the pattern, at the heights at which a beam's plots show it."""

from typing import NamedTuple

import numpy as np

from qbeam.analysis.metrics.beam import SLACK_DB, Beam
from qbeam.plots import units
from qbeam.plots.chart import AVOIDED, LOWER, TARGET, WEAKEST, Style
from qbeam.problem import Problem
from qbeam.spec.areas import Area, Disc
from qbeam.spec.bounds import UpperBound
from qbeam.spec.region import SkyTarget
from qbeam.spec.targets import Cap
from qbeam.support.arrays import Floats, Numbers


class Place(NamedTuple):
    """A target or an avoided region: where it is, and its centre."""

    area: Area
    centre: Floats
    style: Style


class Bound(NamedTuple):
    """An area whose bound of 1 stands at `height` on a level's axis. It is lower or `upper`."""

    area: Area
    height: float
    style: Style
    upper: UpperBound | None = None

    def heights(self, directions: Floats) -> Floats:
        """The bound toward unit vectors, and NaN where it does not hold."""
        return self.height + 10 * np.log10(self.area.bound(directions))

    def broken_by(self, directions: Floats, levels: Floats) -> Numbers:
        """Whether each level is over an upper bound that the user set."""
        is_limit = self.upper is not None and not self.upper.is_open
        return (levels > self.heights(directions) + SLACK_DB) & is_limit


def places_of(problem: Problem) -> list[Place]:
    """The targets in the sky, but for a mask's lower bounds, and the avoided regions."""
    found = []
    for target in problem.request.wanted[: len(problem.targets)]:
        area = target.area
        if isinstance(target, Cap):
            area = Disc(target, 0 if problem.request.ignores_cap(target) else target.reach)
        if area and isinstance(target, SkyTarget):
            found.append(Place(area, target.centre.axis, TARGET))
    return found + [Place(Disc(r, r.half_angle), r.axis, AVOIDED) for r in problem.avoid]


def style_of(bound: UpperBound) -> Style:
    """How an upper bound is drawn."""
    if bound.whole_sky:
        return Style(bound.legend, "#000000", "dotted" if bound.is_open else "dashed")
    return Style(bound.legend, "#000000", width=1.5)


def bounds_of(beam: Beam) -> list[Bound]:
    """The lower bounds over areas, and then the upper bounds, at the array's own frequency."""
    problem, request = beam.problem, beam.problem.request
    found = [
        Bound(target.area, beam.levels_db[number], WEAKEST)
        for number, target in enumerate(request.wanted[: len(problem.targets)])
        if target.area
    ]
    found += [Bound(floor.area, beam.level_db, LOWER) for floor in request.floors]
    for bound in request.upper:
        if area := bound.area(problem.antenna, 1.0):
            height = (beam.level_db or 0) if bound.over_level else units.faintest_level(beam)
            height += (beam.reached_db(bound) or 0) if bound.is_open else 0
            found.append(Bound(area, height, style_of(bound), bound))
    return found

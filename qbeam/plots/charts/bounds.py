"""What was asked of the pattern, at the heights at which a beam's plots show it."""

from typing import NamedTuple

import numpy as np

from qbeam.analysis.metrics.beam import SLACK_DB, Beam, decibels
from qbeam.plots import units
from qbeam.plots.chart import AVOIDED, CEILING, HIGHEST, LOWER, TARGET, UPPER, WEAKEST, Style
from qbeam.problem import Problem
from qbeam.spec.areas import Area, Disc
from qbeam.spec.caps import Pencil
from qbeam.spec.mask import MaskFloor
from qbeam.spec.region import SkyTarget
from qbeam.spec.sidelobes import MAIN_LOBE_END
from qbeam.spec.targets import Cap
from qbeam.support.arrays import Floats, Numbers


class Place(NamedTuple):
    """A target or an avoided region: where it is, and its centre."""

    area: Area
    centre: Floats
    style: Style


class Bound(NamedTuple):
    """An area whose bound of 1 stands at `height` on a level's axis."""

    area: Area
    height: float
    style: Style

    def heights(self, directions: Floats) -> Floats:
        """The bound toward unit vectors, and NaN where it does not hold."""
        return self.height + 10 * np.log10(self.area.bound(directions))

    def broken_by(self, directions: Floats, levels: Floats) -> Numbers:
        """Whether each level is over an upper bound that the user set."""
        return (levels > self.heights(directions) + SLACK_DB) & (self.style in (CEILING, UPPER))


def uses_az_el(problem: Problem) -> bool:
    """Whether the user gave some directions as azimuth and elevation."""
    return bool(problem.mask) or not all(isinstance(t, Cap) for t in problem.request.sky_targets)


def places_of(problem: Problem) -> list[Place]:
    """The targets in the sky, but for a mask's lower bounds, and the avoided regions."""
    found = []
    for target in problem.request.sky_targets:
        area = target.area
        if isinstance(target, Cap):
            # Upper bounds take no notice of a cap that was left open.
            left_open = isinstance(target, Pencil) and problem.request.bounded
            area = Disc(target, 0 if left_open else target.reach)
        if area and not isinstance(target, MaskFloor):
            found.append(Place(area, target.centre.axis, TARGET))
    return found + [Place(Disc(r, r.half_angle), r.axis, AVOIDED) for r in problem.avoid]


def bounds_of(beam: Beam) -> list[Bound]:
    """The lower bounds over areas, and then the upper bounds, at the array's own frequency."""
    problem, request = beam.problem, beam.problem.request
    found = [
        Bound(target.area, beam.level_db, LOWER)
        if isinstance(target, MaskFloor)
        else Bound(target.area, float(decibels(beam.levels.lowest[:, k].min())), WEAKEST)
        for k, target in enumerate(request.wanted)
        if isinstance(target, SkyTarget) and target.area
    ]
    for area, over_level in request.upper_bounds(problem.antenna, 1.0, MAIN_LOBE_END):
        if problem.diffuse:
            found.append(Bound(area, beam.excess_db or 0, HIGHEST))
        elif over_level:
            found.append(Bound(area, beam.level_db or 0, UPPER))
        elif request.ceiling_db is None:
            reached = units.faintest_level(beam) + (beam.under_ceiling_db or 0)
            found.append(Bound(area, reached, HIGHEST))
        else:
            found.append(Bound(area, units.faintest_level(beam), CEILING))
    return found

"""How a pattern stands against all that was asked of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qbeam.analysis.metrics import link
from qbeam.analysis.metrics.levels import Levels, Worst, levels_of, worst_in
from qbeam.analysis.metrics.pattern import FLOOR, Figure, Pattern
from qbeam.analysis.metrics.pattern import decibels as decibels
from qbeam.problem import Problem
from qbeam.spec.bounds import UpperBound
from qbeam.spec.sampling import at_scale
from qbeam.support.arrays import Floats, Integers, frozen
from qbeam.support.threads import using_threads

_NULL = 1e-5  # of the strongest direction of the same target
_PERFECT_NULL = 1e-24  # of all elements in phase
_LOBE_FREQUENCIES = 7
SLACK_DB = 0.1
"""A bound counts as met to within this."""
NOISE_DB = 250
"""A figure past this rests on a perfect null, and shows only rounding noise."""


@dataclass(frozen=True, eq=False, repr=False)
class Beam(Pattern):
    """The figures of `weights` on a problem's array. Continuous weights have no `states`.

    Every figure is computed in float64 when it is first read.
    """

    @staticmethod
    def of(problem: Problem, states: Integers) -> Beam:
        """The beam of one state for each element."""
        states = problem.antenna.variables.with_stuck(states).astype(int)
        return Beam(problem, problem.antenna.weights(states), frozen(states))

    def __repr__(self) -> str:
        if self.problem.request.is_single_ratio:
            figures = f"efficiency {self.efficiency:.6f}, directivity {self.gain_dbi:.2f} dBi"
        elif self.level_db is None:
            figures = f"excess {self.excess_db:.2f} {self.problem.request.unit}"
        else:
            figures = f"level {self.level_db:.2f} {self.problem.request.unit}"
        return f"<{type(self).__name__}: {figures}>"

    @cached_property
    def levels(self) -> Levels:
        """What each target gets, at each frequency."""
        with using_threads():
            return levels_of(self)

    @property
    def levels_db(self) -> tuple[float, ...]:
        """Each target's gain in dBi or power in dB, at its weakest over its cover and the band."""
        if self.problem.request.is_single_ratio:
            return (self.gain_dbi,)
        return tuple(decibels(self.levels.lowest.min(axis=0))[: len(self.problem.targets)].tolist())

    @property
    def level_db(self) -> Figure:
        """The least by which the pattern is over its lower bounds; None if it has none.

        A target's lower bound is the `level_db` that it asked for.
        """
        request = self.problem.request
        if request.is_single_ratio:
            return self.gain_dbi - request.wanted[0].level_db
        return self._weakest_db(self.levels.lowest)

    @property
    def raised_db(self) -> Figure:
        """What the search raised: `level_db`, or the weakest power if it raised that instead."""
        if self.problem.request.raised == "power":
            return self._weakest_db(self.levels.least)
        return self.level_db

    @cached_property
    def _realised(self) -> link.Realised | None:
        with using_threads():
            return link.realised_gain(self)

    @property
    def realised_gain_dbi(self) -> float | None:
        """The level as a gain for a feed's whole power, or for what a plane wave puts on the area.

        With `diffuse` it is the highest peak's. None if the array is not lit, and for targets that
        are all foci or channels.
        """
        return self._realised.gain_dbi if self._realised else None

    @cached_property
    def gain_budget(self) -> link.GainBudget | None:
        """The terms, in dB, that sum to `realised_gain_dbi`."""
        return link.budget_of(self, self._realised) if self._realised else None

    @cached_property
    def link_db(self) -> float | None:
        """From a feed's port to an isotropic receiver at the weakest focus; None without both."""
        return link.link_to_foci_db(self)

    @property
    def surface_gain_dbi(self) -> float | None:
        """`level_db` as a gain in dBi, for the power that falls on a passive surface's area.

        Unlike directivity, it counts what the states absorb. It is None without coupling, without
        an illumination, and unless there is a level in the far field.
        """
        problem, antenna, wanted = self.problem, self.problem.antenna, self.problem.request.wanted
        if antenna.gain_per_intensity is None or not (wanted and problem.request.in_sky):
            return None
        scales, least = self.levels.scales, self.levels.least
        factors = [at_scale(antenna, scale).gain_per_intensity or 0 for scale in scales]
        return self._weakest_db(least * np.array(factors)[:, None])

    @property
    def level_is_null(self) -> bool:
        """Whether a null crosses a target, so that the level only shows how near a sample came."""
        if self.problem.request.single or self.level_db is None:
            return (self.level_db or 0) < -NOISE_DB
        levels = self.levels
        deepest = levels.least.min(axis=0) < _NULL * levels.most.max(axis=0)
        return bool(deepest.any()) or self.level_db < -NOISE_DB

    @property
    def has_no_level(self) -> bool:
        """Whether some target is in a perfect null, so that no bound relative to it can be met."""
        if not self.problem.request.wanted:
            return False
        return bool(self.levels.least.min() <= _PERFECT_NULL * np.abs(self.weights).sum() ** 2)

    def _weakest_db(self, measures: Floats) -> float | None:
        asked = [target.level_db for target in self.problem.request.wanted]
        return float(np.min(decibels(measures) - asked)) if asked else None

    @property
    def ripple_db(self) -> float | None:
        """The most that one target's level varies over its area and the band; None without."""
        request, count = self.problem.request, len(self.problem.targets)
        if not count or not (request.band or any(each.area for each in request.wanted[:count])):
            return None
        highest = (self.levels.most * self.levels.units[:, None]).max(axis=0)
        return float(np.max(decibels(highest)[:count] - self.levels_db))

    @cached_property
    def _worsts(self) -> dict[int, Worst | None]:
        return {}

    def worst_against(self, bound: UpperBound) -> Worst | None:
        """Where the pattern is highest against one of `problem.request.upper`."""
        if (number := self.problem.request.upper.index(bound)) not in self._worsts:
            with using_threads():
                self._worsts[number] = worst_in(self, bound)
        return self._worsts[number]

    def reached_db(self, bound: UpperBound) -> float | None:
        """How high the pattern is there, on the scale on which the bound is at its `limit_db`."""
        if (worst := self.worst_against(bound)) is None:
            return None
        if self.has_no_level:  # The ratio is then one of rounding errors.
            return -float(decibels(0))
        if bound.over_level:
            return float(decibels(worst.ratio)) - (self.raised_db or 0) + bound.limit_db
        return self._over_faintest_db(worst.ratio) + bound.limit_db

    def judged_db(self, bound: UpperBound) -> float | None:
        """The figure that decides if a bound is met."""
        return self.sidelobe_db if bound.every_sidelobe else self.reached_db(bound)

    def meets(self, bound: UpperBound) -> bool | None:
        """Whether a bound is met to 0.1 dB; None if it is open, has no level or holds nowhere."""
        if bound.is_open or not self.problem.request.wanted or self.worst_against(bound) is None:
            return None
        return not self.has_no_level and (self.judged_db(bound) or 0) <= bound.limit_db + SLACK_DB

    def _highest_db(self, figure: str) -> float | None:
        found = map(self.reached_db, self.problem.request.counted_in(figure))
        return max((each for each in found if each is not None), default=None)

    def _meets_all(self, figure: str) -> bool | None:
        verdicts = set(map(self.meets, self.problem.request.counted_in(figure))) - {None}
        return all(verdicts) if verdicts else None

    @property
    def excess_db(self) -> float | None:
        """The most by which the pattern is over a mask's upper bounds, which count from the level.

        With no level they count from 0, so for `diffuse` it is the highest peak. None without any.
        """
        return self._highest_db("excess_db")

    @property
    def mask_met(self) -> bool | None:
        """Whether there is no excess, to 0.1 dB; None unless there are a level and upper bounds."""
        return self._meets_all("excess_db")

    @property
    def worst_excess(self) -> Worst | None:
        """Where the pattern is highest against a mask's upper bounds, or with `diffuse` at all."""
        return self._worst("excess_db")

    @property
    def worst_sidelobe(self) -> Worst | None:
        """Where the pattern is highest against the ceiling, as |E|² over it."""
        return self._worst("sidelobe_db")

    def _worst(self, figure: str) -> Worst | None:
        found = map(self.worst_against, self.problem.request.counted_in(figure))
        return max(filter(None, found), key=lambda worst: worst.ratio, default=None)

    @cached_property
    def sidelobe_db(self) -> float | None:
        """The highest peak but a beam's own, inside a cap or outside; None without one.

        It is relative to the peak for one plain target, and else to the weakest wanted direction,
        at its worst in a band. Under a ceiling, all that the ceiling holds for counts too.
        """
        request = self.problem.request
        if request.single or not request.sky_targets:
            lobes = self.lobes
            return lobes.sidelobe and float(decibels(lobes.sidelobe / max(lobes.peak, FLOOR)))
        if request.band:
            band = self.over_band(self.sky_scales(_LOBE_FREQUENCIES))
            peaks = [self._lobes_at(*there).sidelobe for there in band]
        elif not request.holds_sidelobes or not all(each.area for each in request.sky_targets):
            peaks = [(self.lobes.sidelobe or 0) / self.directivity_per_intensity]
        else:
            peaks = []
        found = [self._over_faintest_db(peak) for peak in peaks if peak] + [self.under_ceiling_db]
        return max((each for each in found if each is not None), default=None)

    def _over_faintest_db(self, intensity: float) -> float:
        return float(decibels(intensity / max(self.levels.faintest, FLOOR)))

    @property
    def under_ceiling_db(self) -> float | None:
        """The highest level where a ceiling holds, over the weakest wanted one.

        It leaves out any cap with a given half-angle.
        """
        return self._highest_db("sidelobe_db")

    @property
    def ceiling_met(self) -> bool | None:
        """Whether the ceiling is met to 0.1 dB, beyond any given caps; None without one."""
        return self._meets_all("sidelobe_db")

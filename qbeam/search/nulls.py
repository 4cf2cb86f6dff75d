"""Deepening avoided regions as far as the main beam can bear, for every goal."""

from collections.abc import Callable, Sequence
from typing import Generic

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.qubo.matrices import Matrix
from qbeam.search.base import Subproblems
from qbeam.search.effort import Effort, Work
from qbeam.search.excitations import Excitations, Gradients
from qbeam.search.walk import AnyPoint, Cooling, Point, Walk
from qbeam.spec.targets import Avoid

# The loss allowed when the user left the weights open, and when the user chose one.
OPEN_LOSS_DB, CHOSEN_LOSS_DB = 0.29, 1.0
# What the regions may add to the cost of one move, over what the radiated power does.
_BARRIER = 0.7
# By the end of a series, the multiplier could have this many times the matrix's weight.
_REACH = 18.0
_MOST_DOUBLINGS = 6
_RETREAT = 0.9
_STEPS = Work(4e5, 14, 90)

Forms = Sequence[tuple[int, Matrix]]
"""The regions' weighted power, in pieces, each with the number of its excitation."""


def null_cooling(antenna: Antenna, effort: Effort) -> Cooling:
    """The schedule. Its steps are long, as each must find moves whose fields cancel."""
    steps = _STEPS.of(antenna) * (4 if effort.thorough else 1)
    return Cooling(1, steps, 50, hot=0.25, cold=0.08).coarsened(effort.pace)


def allowed_share(regions: Sequence[Avoid]) -> float:
    """The share of its power that the main beam must keep."""
    chosen = any(region.weight is not None for region in regions)
    return 10 ** (-(CHOSEN_LOSS_DB if chosen else OPEN_LOSS_DB) / 10)


class NullSearch(Generic[AnyPoint]):
    """Goes on from a walk's state, and keeps the best that `allowed` lets through.

    `spares_beam` says whether the pressure on the regions may rise. `allowed` may ask for more.

    Attributes
    ----------
    best
        The state with the highest level, once the regions' weighted power counts as radiated.
    scale
        The share of the regions' weights that the beam has borne.
    """

    def __init__(
        self,
        walk: Walk[AnyPoint],
        forms: Forms,
        spares_beam: Callable[[AnyPoint], bool],
        allowed: Callable[[AnyPoint], bool] = lambda _: True,
    ) -> None:
        self._walk, self._forms = walk, forms
        self._spares_beam, self._allowed = spares_beam, allowed
        self.best, self.scale = walk.point, 0.0
        self.value = 0.0

    def subproblems(self, stage: Cooling) -> Subproblems:
        multipliers = Multipliers(self._walk.model.excitations, self._forms, stage.steps)

        def consider(point: AnyPoint) -> float:
            spared = self._spares_beam(point)
            if spared:
                self.scale = max(self.scale, multipliers.scale)
            leak = multipliers.adapt(point, spared)
            value = point.level * point.power / (point.power + leak)
            if value > self.value and (point is self.best or (spared and self._allowed(point))):
                self.best, self.value = point, value
            return self.value

        yield from self._walk.cool(stage, consider, multipliers)


class Multipliers:
    """The avoided regions' weighted power as a `Penalty`, by the method of multipliers.

    A heavy weight in a QUBO's matrix freezes every move. So only a `share` of it goes there, and
    the rest acts through linear terms, which build up over about `steps` steps.
    """

    def __init__(self, excitations: Excitations, forms: Forms, steps: int) -> None:
        self._forms, self.form = forms, excitations.nominal_form(forms)
        size = self.form.size
        random = np.exp(2j * np.pi * np.random.default_rng(0).random((4, size)))
        diagonal = float(self.form.quadratic(random).mean()) / size
        self._most = _BARRIER / max(diagonal, _BARRIER)
        self._rate = min(1.0, _REACH / steps)
        self.share = self._most / 2 ** min(_MOST_DOUBLINGS, steps // 3)
        self._fields, self._pulls = np.zeros((2, len(forms), size), np.complex64)
        self._pulled = 0.0

    @property
    def scale(self) -> float:
        """How much of the regions' weights acts now, in both ways."""
        return min(1.0, self.share + self._pulled)

    def gradients(self, point: Point) -> Gradients:
        """The slope at `point`, which `adapt` saw last."""
        slopes = self.share * self._fields + self._pulls
        return [(number, slope) for (number, _), slope in zip(self._forms, slopes, strict=True)]

    def adapt(self, point: Point, spared: bool) -> float:
        """Press harder on the regions, or ease off if the beam is hurt. Returns their power."""
        leak = 0.0
        for field, (number, form) in zip(self._fields, self._forms, strict=True):
            weights = point.weights[number].astype(complex)  # A deep null is lost in float32.
            field[:] = product = form.apply(weights)
            leak += max(0.0, np.vdot(weights, product).real)
        if not spared:
            self._pulls *= _RETREAT
            self._pulled *= _RETREAT
            self.share *= _RETREAT if self._pulled < self.share else 1
            return leak
        self._pulls += self._rate * self.share * self._fields
        self._pulled += self._rate * self.share
        self.share = min(self._most, 2 * self.share)
        if self._pulled > (room := 1 - self.share):
            self._pulls *= room / self._pulled
            self._pulled = room
        return leak

"""How states rank under upper bounds, and how hard a walk presses on them."""

from qbeam.search.maxmin.manifold import ArrayManifold, Evaluation
from qbeam.search.maxmin.surrogate import Surrogate
from qbeam.spec.sidelobes import LOWEST, MOST_LOSS_DB

Rank = tuple[float, ...]

_TIE_BREAK = 0.03  # dB of excess that 1 dB of level is worth: a mirror beam never falls
# The multiplier eases once the level has lost this much, just short of a ceiling's limit.
_EASING_DB, _MASK_EASING_DB = MOST_LOSS_DB - 0.05, 5.0
_FIRST_MULTIPLIER, _LEAST_MULTIPLIER, _MOST_MULTIPLIER, _RATE = 0.1, 0.003, 10.0, 0.5
_WORTH_A_LOOK = 1.003  # 0.013 dB
_NULLS_MAY_ADD = 1.07  # 0.3 dB, to an excess that is there anyway


class UpperBounds:
    """The judge of states, once `plain` has been reached as the level with no upper bounds.

    Attributes
    ----------
    worst
        The true excess of the best state so far, as a ratio.
    """

    def __init__(self, manifold: ArrayManifold, plain: float) -> None:
        request, self._manifold = manifold.request, manifold
        self._has_level = bool(request.wanted)
        # The lowest sidelobes and the lowest peak are bounds that are never met.
        self._aim = float(self._has_level and request.sidelobes != LOWEST)
        limited = request.sidelobes is not None and not request.mask
        self._floor = plain * 10 ** (-MOST_LOSS_DB / 10) * limited
        easing_db = _EASING_DB if limited else _MASK_EASING_DB
        self._easing = plain * 10 ** (-easing_db / 10) * self._has_level
        self._rise = 1.05  # of the true excess over the sampled one
        self._rank: Rank = ()
        self.worst = float("inf")

    @property
    def met(self) -> bool:
        return self.worst <= self._aim

    def _rank_of(self, level: float, worst: float) -> Rank:
        """First the highest level under the bounds; else the least excess at a bearable loss."""
        if worst <= self._aim:
            return 2, level
        if level < self._floor:
            return 0, level
        return 1, level ** (_TIE_BREAK * self._has_level) / worst

    def promise(self, point: Evaluation) -> Rank:
        """The rank that the samples let expect."""
        return self._rank_of(point.level, self._manifold.excess(point).worst * self._rise)

    def is_best(self, point: Evaluation) -> bool:
        """Whether this state is the best so far. Only a likely one is looked at closely."""
        sampled = self._manifold.excess(point).worst
        level, rise = point.level, self._rise**0.5
        if self.met:  # The level creeps up at most steps, and a close look is costly.
            level, rise = level / _WORTH_A_LOOK, self._rise
        if self._rank_of(level, sampled * rise) <= self._rank:
            return False
        worst = self._manifold.worst_between_samples(point)
        self._rise += 0.3 * (worst / sampled - self._rise)
        if better := (rank := self._rank_of(point.level, worst)) > self._rank:
            self._rank, self.worst = rank, worst
        return better

    def allows(self, point: Evaluation) -> bool:
        """Whether a state meets the bounds, or misses them by no more than the best one."""
        allowed, manifold = max(self._aim, self.worst * _NULLS_MAY_ADD), self._manifold
        return manifold.excess(point).worst <= allowed >= manifold.worst_between_samples(point)

    def press(self, surrogate: Surrogate, point: Evaluation, pace: float) -> None:
        """Raise the multiplier while the bounds are broken, and ease it if the level suffers."""
        over = self._manifold.excess(point).worst * self._rise / (self._aim or 1e-30)
        over = 0.5 if point.level < self._easing else min(max(over, 0.5), 2.0)
        multiplier = (surrogate.multiplier or _FIRST_MULTIPLIER) * over ** min(1, _RATE * pace)
        surrogate.multiplier = min(max(multiplier, _LEAST_MULTIPLIER), _MOST_MULTIPLIER)

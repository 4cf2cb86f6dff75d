"""A block: a few sites of a large QUBO, each of which may stay or make one move.

One spin a site needs no penalty, whatever the number of states.
"""

from typing import NamedTuple

import numpy as np

from qbeam.qubo.factored import FactoredQubo
from qbeam.qubo.spins import SpinModel
from qbeam.support.arrays import Complexes, Floats, Integers

# So many candidates for each place in a block are weighed in pairs, up to a number in all.
_CANDIDATES_PER_PLACE, _MOST_CANDIDATES = 3, 640
# A candidate is credited with what its move would save beside each other's, at this share of the
# other's cost. Cheap moves mostly come in pairs whose fields cancel.
_PARTNERS_COST, _CREDIT = 0.35, 0.6
# Distance counts as a typical move's cost at this multiple of the width that a block would fill.
_REACH = 1.5
# A survey costs a product of the whole matrix, so it serves until this share of the sites moves.
_STALE_SHARE = 0.004
# Steps of the R2 sequence, whose points cover a square evenly at every count.
_STRIDES = np.array([0.7548776662, 0.5698402910, 0.4142135624])


class Block(NamedTuple):
    """Spin k is +1 if site `members[k]` moves to state `moves[k]`, and −1 if it stays.

    The energy of `model` is the change in the whole QUBO's.
    """

    members: Integers
    moves: Integers
    model: SpinModel

    def applied(self, states: Integers, spins: Integers) -> Integers:
        """`states` after the moves that one sample chooses."""
        moved = states.copy()
        moved[self.members[spins > 0]] = self.moves[spins > 0]
        return moved


class _Survey(NamedTuple):
    """The field at some states. A free site scores its cheapest move, over a typical one."""

    qubo: FactoredQubo
    states: Integers
    field: Complexes
    free: Integers
    places: Floats
    scores: Floats


class Cutter:
    """Cuts blocks of at most `size` sites: the cheapest moves near a point that roams."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._size, self._place = size, rng.random(3)
        self._survey: _Survey | None = None

    def cut(self, qubo: FactoredQubo, states: Integers, positions: Floats) -> Block:
        """The next block around `states`. `positions` has a row of x, y and z, over the sites."""
        survey, moved = self._surveyed(qubo, states, positions)
        size = min(self._size, len(survey.free))
        count = max(size, min(_CANDIDATES_PER_PLACE * size, _MOST_CANDIDATES))
        members = survey.free[_least(survey.scores + self._distances(survey.places, size), count)]

        # The survey only proposes. The candidates' fields are brought up to date exactly.
        candidates, movers, count = qubo.sites.part(members), qubo.sites.part(moved), len(members)
        entries = qubo.matrix.to_array(np.append(members, moved)).astype(np.complex64)
        since = movers.weights(states[moved]) - movers.weights(survey.states[moved])
        field = survey.field[members] + entries[:count, count:] @ since.astype(np.complex64)
        moves, costs = _cheapest_moves(qubo, members, states[members], field)
        changes = candidates.weights(moves) - candidates.weights(states[members])
        pairs = _pair_costs(entries[:count, :count], changes)
        partners = _PARTNERS_COST * np.maximum(costs, 0)
        kept = _least(costs + _CREDIT * np.minimum(pairs + partners, 0).sum(axis=1), size)
        couplings = pairs[np.ix_(kept, kept)].astype(float) / 4
        couplings = (couplings + couplings.T) / 2
        linear = costs[kept] / 2 + couplings.sum(axis=1)
        offset = float(linear.sum() - couplings.sum() / 2)
        return Block(members[kept], moves[kept], SpinModel(linear, couplings, offset))

    def _surveyed(
        self, qubo: FactoredQubo, states: Integers, positions: Floats
    ) -> tuple[_Survey, Integers]:
        """A survey that is recent enough, and the sites that have moved since."""
        if self._survey and self._survey.qubo is qubo:
            moved = np.flatnonzero(states != self._survey.states)
            if len(moved) <= min(_STALE_SHARE * len(states), _MOST_CANDIDATES):
                return self._survey, moved
        free = np.flatnonzero(qubo.sites.gains)
        field = qubo.field(qubo.sites.weights(states, np.complex64))
        costs = _cheapest_moves(qubo, free, states[free], field[free])[1]
        scores = costs / (float(np.median(np.abs(costs))) or 1.0)
        self._survey = _Survey(qubo, states, field, free, positions.take(free, axis=1), scores)
        return self._survey, free[:0]

    def _distances(self, positions: Floats, size: int) -> Floats:
        """From the next point, in units of the reach."""
        self._place = (self._place + _STRIDES) % 1
        corner, extent = positions.min(axis=1), np.ptp(positions, axis=1)
        offsets = positions - (corner + self._place * extent)[:, None]
        reach = _REACH * extent.max() * (size / positions.shape[1]) ** 0.5
        return np.sqrt(np.einsum("ij,ij->j", offsets, offsets)) / (reach or 1.0)


def _cheapest_moves(
    qubo: FactoredQubo, members: Integers, states: Integers, field: Complexes
) -> tuple[Integers, Floats]:
    """Each member's best other state, and what moving there alone adds to the energy."""
    sites = qubo.sites.single.part(members)
    pull, here = 2 * field.conj() * sites.gains, sites.chosen(states)
    stiffness = (qubo.matrix.diagonal[members] * np.abs(sites.gains) ** 2).astype(np.float32)
    moves, least = states.copy(), np.full(len(states), np.inf, np.float32)
    for shift in range(1, sites.num_states):
        others = np.roll(np.arange(sites.num_states, dtype=states.dtype), -shift).take(states)
        steps = sites.chosen(others) - here
        powers = steps.real**2 + steps.imag**2
        costs = (pull * steps).real + stiffness * powers
        costs[powers == 0] = np.inf  # A twin state is no move.
        moves = np.where(costs < least, others, moves)
        least = np.minimum(costs, least)
    return moves, np.where(moves == states, 0, least)


def _pair_costs(entries: Complexes, changes: Complexes) -> Floats:
    """What two changes of weight cost together, beyond their own costs."""
    changes = changes.astype(np.complex64)
    entries = entries * changes
    entries *= 2 * changes.conj()[:, None]
    np.fill_diagonal(entries, 0)
    return entries.real


def _least(scores: Floats, count: int) -> Integers:
    """The places of the `count` lowest scores, in rising order of place."""
    count = min(count, len(scores))
    return np.sort(np.argpartition(scores, count - 1)[:count])

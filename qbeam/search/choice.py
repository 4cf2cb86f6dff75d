"""Which goal answers a request."""

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.search.base import Goal
from qbeam.search.exact.received import Received
from qbeam.search.ratio.objective import RayleighQuotient
from qbeam.search.shaped.goal import Shaped
from qbeam.spec.request import Request
from qbeam.spec.targets import Channel


def goal_for(antenna: Antenna, request: Request) -> Goal:
    """The goal for this request.

    A search may move elements that are nearly on a lattice onto it. An exact answer never does.
    """
    if request.is_single_ratio:
        ratio = RayleighQuotient(antenna.snapped, request)
        # With coupling, or with unlike cells in a group, no ratio is one factored QUBO.
        return ratio if antenna.variables.factorable and not antenna.network else ratio.walked
    if request.single and not request.avoid and _is_one_sum(antenna, request):
        return Received(antenna, request)
    return Shaped(antenna.snapped, request)


def _is_one_sum(antenna: Antenna, request: Request) -> bool:
    """Whether the one target's field is a sum with a term for each state, as the proof needs."""
    polarised = isinstance(antenna.array, EmbeddedArray)
    return not antenna.network and (isinstance(request.targets[0], Channel) or not polarised)

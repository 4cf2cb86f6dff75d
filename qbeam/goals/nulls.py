"""How the weights of avoided regions rise, and what they may cost the main beam."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qbeam.goals.ratio import Fraction
from qbeam.goals.targets import Avoid
from qbeam.support.arrays import Floats, Integers

# The loss allowed when the user left the weights open, and when the user chose one.
OPEN_LOSS_DB, CHOSEN_LOSS_DB = 0.29, 1.0
_FIRST_WEIGHT = 10.0


class Nulls(NamedTuple):
    """The objective at a share of the regions' weights, and whether states keep the main beam."""

    ratio_at: Callable[[float], Fraction]
    spares_beam: Callable[[Integers], bool]


def rising_scales(regions: Sequence[Avoid], most_steps: int) -> Floats:
    """Shares of the regions' weights that rise to 1, doubling if there are steps enough."""
    first = min(0.25, _FIRST_WEIGHT / max(region.full_weight for region in regions))
    return np.geomspace(first, 1, min(math.ceil(-math.log2(first)) + 1, most_steps))


def allowed_share(regions: Sequence[Avoid]) -> float:
    """The share of its power that the main beam must keep."""
    chosen = any(region.weight is not None for region in regions)
    return 10 ** (-(CHOSEN_LOSS_DB if chosen else OPEN_LOSS_DB) / 10)

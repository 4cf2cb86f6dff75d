"""A request's bounds as probes, and the frequencies at which they hold."""

import math

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.antenna.radiation import sampling
from qbeam.antenna.radiation.probes import Probes
from qbeam.spec.bounded import COVERED as COVERED
from qbeam.spec.bounded import REPORTED as REPORTED
from qbeam.spec.bounded import SEARCHED as SEARCHED
from qbeam.spec.bounded import Bounded as Bounded
from qbeam.spec.bounded import UpperProbes as UpperProbes
from qbeam.spec.bounded import affordable as affordable
from qbeam.spec.bounded import at_centres, rows_of, sampled
from qbeam.spec.region import Target
from qbeam.spec.request import Request
from qbeam.support.arrays import Complexes, Floats, Integers

_FEWEST_FREQUENCIES = 5


def lower_probes(
    antenna: Antenna, request: Request, scale: float, per_lobe: float
) -> list[tuple[Bounded, Integers]]:
    """All that is wanted at one frequency, with each probe's number in `request.wanted`.

    The bounds are without the targets' own `level_db`.
    """
    found: list[tuple[Bounded, Integers]] = []
    for number, target in enumerate(request.wanted):
        if target.area:
            parts = sampled(antenna, target.area, per_lobe, upper=False)
            found += [(part, np.full(len(part.bounds), number)) for part in parts]
    points = np.flatnonzero([not target.area for target in request.wanted])
    centres = at_centres(antenna, [request.wanted[k] for k in points], scale)
    return found + [(part, points[numbers]) for part, numbers in centres]


def matched(probe: Probes) -> Complexes:
    """The weights that are best for one probe, scaled to give it a field of 1."""
    rows = rows_of(probe)[0]
    if len(rows) > 1:  # Take the strongest polarisation.
        rows = np.linalg.eigh(rows @ rows.conj().T)[1][:, -1:].conj().T @ rows
    return rows[0].conj() / max(np.vdot(rows[0], rows[0]).real, 1e-300)


def delays(antenna: Antenna, target: Target) -> Floats:
    """The length of each element's path to a target, in wavelengths, from the source onward."""
    lit = antenna.illumination
    return target.paths(antenna) + (lit.paths(antenna.array.positions) if lit else 0)


def frequency_scales(antenna: Antenna, request: Request, per_lobe: float) -> Floats:
    """Frequencies that sample the band, as multiples of the array's own."""
    if request.band is None:
        return np.ones(1)
    array = antenna.array
    assert array.frequency is not None
    low, high = np.array(request.band) / array.frequency
    spread = max((float(np.ptp(delays(antenna, each))) for each in request.wanted), default=0.0)
    for target in request.sky_targets:
        width = np.hypot(*(target.outline(0.05) - target.centre.axis)[:, :2].T).max()
        spread = max(spread, np.ptp(delays(antenna, target)) + width * array.diameter)
    if request.floors or any(bound.over_level for bound in request.upper):
        spread = max(spread, array.aperture)
    if request.objective == "gain":  # The total power changes as lobes cross the horizon.
        spread = max(spread, array.aperture / 3)
    fewest = _FEWEST_FREQUENCIES * (2 if antenna.states_are_swept else 1)
    count = max(fewest, math.ceil(SEARCHED * spread * (high - low)) + 2)
    sampling.check_sample_count(count, 100 * len(array))
    return np.linspace(low, high, round((count - 1) * per_lobe / SEARCHED) + 1)


def at_scale(antenna: Antenna, scale: float) -> Antenna:
    """The antenna at a multiple of its frequency."""
    return antenna.at(scale * (antenna.array.frequency or 1))

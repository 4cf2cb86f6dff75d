"""A margin on a passive surface's covers, for the field that its S-parameters leave out.

The ground's edges diffract, and no port radiates as they do. Against the method of moments, that is
about what a plate's outermost tenth of a wavelength reflects, in an unknown phase. It is small
beside a pencil beam, but a cover that is made flat without it dips by decibels where it is strong.
"""

import numpy as np

from qbeam.antenna.antenna import Antenna
from qbeam.spec.sampling import Bounded
from qbeam.support.arrays import Complexes, powers

_STRIP = 0.1  # wavelengths
_FAINT = 0.01  # of the edges' peak power
_PHASES = 1j ** np.arange(4)


def edge_margins(antenna: Antenna, parts: list[Bounded]) -> list[Bounded]:
    """The probes of `parts` that the edges reach, again with the edges' field in four phases."""
    edges, found = _edge_weights(antenna), []
    for part in parts:
        peak = (np.abs(edges).sum() * part.probes.amplitudes) ** 2
        reached = np.flatnonzero(powers(part.probes.fields(edges)) > _FAINT * peak)
        if len(reached) and part.directions is not None:
            each = np.repeat(reached, len(_PHASES))
            probes = antenna.radiator.toward(part.directions[each].astype(float))
            added = probes.fields(edges) * np.resize(_PHASES, len(each))[:, None]
            found.append(Bounded(probes, part.bounds[each], direct=added))
    return found


def _edge_weights(antenna: Antenna) -> Complexes:
    """The strip's reflection, as weights on the outermost cells."""
    from scipy.spatial import ConvexHull, QhullError

    assert antenna.network
    places, pitch = antenna.array.offsets[:, :2], antenna.array.typical_spacing
    try:
        sides = ConvexHull(places).equations
    except QhullError:  # A line is all edge.
        outermost = np.ones(len(places), bool)
    else:
        outermost = (places @ sides[:, :2].T + sides[:, 2]).max(axis=1) > -pitch / 2
    return outermost * min(1, _STRIP / pitch) * antenna.network.uncoupled.gains

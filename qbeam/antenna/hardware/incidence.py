"""The states of cells that each see the source at their own angle."""

import numpy as np

from qbeam.antenna.frequency import between
from qbeam.antenna.hardware.states import Incidence
from qbeam.support.arrays import Complexes, Floats, Integers
from qbeam.support.memory import require_memory

_BYTES_PER_ENTRY = 200


def seen_along(table: Incidence, rays: Floats) -> Complexes:
    """A row of states for each unit vector from a cell toward its source.

    Magnitude and unwrapped phase are linear in θ and in φ, and constant past the table's ends.
    """
    count = table.states.shape[1]
    needed = _BYTES_PER_ENTRY * len(rays) * count
    require_memory(needed, "a table of states for each element", "use fewer states")
    cuts, period = _cuts(table)
    phis = np.array(list(cuts))
    theta, phi = off_normal(rays), np.degrees(np.arctan2(rays[:, 1], rays[:, 0]))
    if phis[-1] > 90:
        phi, phis = (phi - phis[0]) % period + phis[0], np.append(phis, phis[0] + period)
    else:  # A sweep over a quarter or an eighth of a turn is that of a symmetric cell.
        half = 45 if phis[-1] <= 45 else 90
        phi = np.abs((phi + half) % (2 * half) - half)
    lower, upper, share = _neighbours(phi, phis)
    sides = np.empty((2, len(rays), count), complex)
    for number, (thetas, rows) in enumerate(cuts.values()):
        for side, cut in zip(sides, (lower, upper % len(cuts)), strict=True):
            below, above, part = _neighbours(theta[cut == number], thetas)
            side[cut == number] = between(rows[below], rows[above], part[:, None])
    return between(sides[0], sides[1], share[:, None])


def _cuts(table: Incidence) -> tuple[dict[float, tuple[Floats, Complexes]], float]:
    """For each φ in rising order, its θ's and their rows; and the period in φ.

    By reciprocity, φ stands for φ + 180° where the sweep leaves out half of the turn.
    """
    # A negative θ lies across the normal, and θ = 0 then belongs to both sides.
    upright = np.flatnonzero(table.theta >= 0)
    across = np.flatnonzero((table.theta <= 0) & (table.theta.min() < 0))
    entries = np.append(upright, across)
    theta, rows = np.abs(table.theta[entries]), np.asarray(table.states)[entries]
    phi = np.append(table.phi[upright], table.phi[across] + 180).round(3) % 360
    period = 360 if np.diff(np.sort(phi), append=phi.min() + 360).max() < 179 else 180
    phi, cuts = (phi % period).round(3), {}
    for angle in np.unique(phi).tolist():
        thetas, first = np.unique(theta[phi == angle], return_index=True)
        cuts[angle] = thetas, rows[phi == angle][first]
    return cuts, period


def off_normal(rays: Floats) -> Floats:
    """Each unit vector's angle from the normal on its own side of the surface, in degrees."""
    return np.degrees(np.arctan2(np.hypot(rays[:, 0], rays[:, 1]), np.abs(rays[:, 2])))


def _neighbours(wanted: Floats, known: Floats) -> tuple[Integers, Integers, Floats]:
    """The places of the `known` values on both sides, and the share of the way between them."""
    lower, share = np.divmod(np.interp(wanted, known, np.arange(len(known))), 1)
    return lower.astype(int), np.minimum(lower + 1, len(known) - 1).astype(int), share

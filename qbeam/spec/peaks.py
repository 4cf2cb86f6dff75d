"""Refining a peak that lies between the samples of a pattern."""

from collections.abc import Callable

import numpy as np

from qbeam.spec.boxes import az_el_of, from_az_el
from qbeam.support.arrays import Floats


def zoom_in(
    measure: Callable[[Floats], Floats],
    places: Floats,
    move: Callable[[Floats, Floats], Floats],
    stencil: Floats,
    *,
    shrink: float,
    zooms: int,
    levels: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Move each of `places` to a nearby maximum of `measure`, by a search on ever finer stencils.

    Parameters
    ----------
    measure
        The value at each of some places, or NaN where they do not count.
    places
        Where to start, shaped (M, D).
    move
        Gives the (M, T, D) trials for such places and T offsets.
    stencil
        The offsets of the first zoom. Each later one has `shrink` times the last one's.
    levels
        The measure at `places`, if it is known.

    Returns
    -------
    places, levels
        The highest trial from each start, and its measure.
    """
    places, each = np.array(places, float), np.arange(len(places))
    levels = np.full(len(places), -np.inf) if levels is None else np.array(levels, float)
    for zoom in range(zooms if len(places) else 0):
        trials = move(places, stencil * shrink**zoom)
        found = np.nan_to_num(measure(trials), nan=-np.inf)
        best = found.argmax(axis=1)
        rose = found[each, best] > levels
        places[rose], levels[rose] = trials[each, best][rose], found[each, best][rose]
    return places, levels


def square_stencil(reach: int) -> Floats:
    """All pairs of whole numbers from −`reach` to `reach`."""
    return np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T.astype(float)


def moved_in_az_el(directions: Floats, offsets: Floats) -> Floats:
    """Each unit vector moved by each pair of small angles, so that it can follow a box's edge."""
    (az, el), (across, up) = az_el_of(directions[:, None]), np.degrees(offsets).T
    return from_az_el(az + across / np.maximum(np.cos(np.radians(el)), 0.1), el + up)


def moved_in_theta_phi(directions: Floats, offsets: Floats) -> Floats:
    """Each unit vector moved by each pair of small angles, but not across the horizon."""
    theta = np.arccos(np.clip(directions[:, 2:], -1, 1))
    phi = np.arctan2(directions[:, 1:2], directions[:, :1])
    # Toward the horizon a flat array's lobes stretch along the meridian.
    polar = theta + offsets[:, 0] / np.maximum(np.abs(np.cos(theta)), 0.3)
    polar = np.where(theta <= np.pi / 2, np.minimum(polar, np.pi / 2), polar)
    outward, sideways = np.sin(polar), offsets[:, 1]
    x, y = (
        outward * np.cos(phi) - sideways * np.sin(phi),
        outward * np.sin(phi) + sideways * np.cos(phi),
    )
    moved = np.stack([x, y, np.cos(polar)], axis=-1)
    return moved / np.linalg.norm(moved, axis=-1, keepdims=True)

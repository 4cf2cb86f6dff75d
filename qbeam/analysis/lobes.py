"""Finding a pattern's peak and its highest sidelobe."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qbeam.antenna.directions import angle_between
from qbeam.antenna.far_field import Sky
from qbeam.support.arrays import Floats, Integers

_CANDIDATES = 8
_TOO_CLOSE_TO_CALL = 0.6
_ZOOMS = 6
# Lobes within 0.01 dB are equals, such as a beam and its mirror image.
_EQUAL = 10**-0.001


class Lobes(NamedTuple):
    """The peak's unit vector and intensity, and that of the highest sidelobe, if any."""

    direction: Floats
    peak: float
    sidelobe: float | None


def find_lobes(
    skies: Sequence[Sky], intensity: Callable[[Floats], Floats], axis: Floats, half_angle: float
) -> Lobes:
    """Search maps of the intensity, and refine what they show with the exact `intensity`.

    Among equal peaks the one nearest `axis` counts. A sidelobe is a local maximum outside both
    the cap and the peak's half-power region.
    """
    from scipy import ndimage

    def climb(sky: Sky, starts: Floats) -> tuple[Floats, Floats]:
        return _climb(sky, starts, intensity, axis)

    maxima = [_local_maxima(sky) for sky in skies]
    tops = [
        climb(sky, np.vstack([axis[:2], _leaders(sky, cells)]))
        for sky, cells in zip(skies, maxima, strict=True)
    ]
    directions, levels = (np.concatenate(part) for part in zip(*tops, strict=True))
    distances = np.where(levels >= _EQUAL * levels.max(), angle_between(directions, axis), np.inf)
    direction, peak = directions[np.argmin(distances)], float(levels.max())

    sidelobes: list[float] = []
    for sky, cells in zip(skies, maxima, strict=True):
        outside = angle_between(sky.directions(*_places(sky, cells).T), axis) > half_angle
        if sky.side * direction[2] >= 0:
            regions, _ = ndimage.label(sky.power > peak / 2, np.ones((3, 3)))
            row, column = (
                np.abs(sky.u - direction[0]).argmin(),
                np.abs(sky.v - direction[1]).argmin(),
            )
            if main := regions[row, column]:
                outside &= regions.ravel()[cells] != main
        waiting = cells[outside]
        while len(waiting):
            found, heights = climb(sky, _leaders(sky, waiting))
            # A candidate on a slope can climb into the cap or onto the peak.
            apart = angle_between(found, direction) > np.degrees(_steps(sky).min())
            if (genuine := apart & (angle_between(found, axis) > half_angle)).any():
                sidelobes.extend(heights[genuine])
                break
            waiting = waiting[len(found) :]
    return Lobes(direction, peak, float(min(peak, max(sidelobes))) if sidelobes else None)


def _local_maxima(sky: Sky) -> Integers:
    """The flat indices of the samples that no neighbour exceeds, highest first."""
    from scipy import ndimage

    cells = np.flatnonzero((sky.power == ndimage.maximum_filter(sky.power, 3)) & (sky.power > 0))
    return cells[np.argsort(-sky.power.ravel()[cells], kind="stable")]


def _leaders(sky: Sky, cells: Integers) -> Floats:
    """The places of those first `cells` that the map is too coarse to rank."""
    heights = sky.power.ravel()[cells[:_CANDIDATES]]
    return _places(sky, cells[:_CANDIDATES][heights >= _TOO_CLOSE_TO_CALL * heights[:1]])


def _places(sky: Sky, cells: Integers) -> Floats:
    rows, columns = np.divmod(cells, len(sky.v))
    return np.column_stack([sky.u[rows], sky.v[columns]]).astype(np.float64)


def _steps(sky: Sky) -> Floats:
    return np.array([2 / (len(sky.u) - 1), 2 / (len(sky.v) - 1)])


def _climb(
    sky: Sky, places: Floats, intensity: Callable[[Floats], Floats], axis: Floats
) -> tuple[Floats, Floats]:
    """Zoom in on the maximum near each (u, v). Returns unit vectors and intensities."""
    stencil = np.mgrid[-2:3, -2:3].reshape(2, -1).T * _steps(sky) / 2
    each = np.arange(len(places))
    for zoom in range(_ZOOMS):
        trials = places[:, None] + stencil / 3**zoom
        directions = sky.directions(trials[..., 0], trials[..., 1])
        levels = intensity(directions)
        # On a ridge, such as a line array's, this slight tilt leads toward the target.
        best = np.argmax(levels * (1 - 1e-9 * np.linalg.norm(directions - axis, axis=-1)), axis=1)
        places = directions[each, best, :2]
    return directions[each, best], levels[each, best]

"""The plane that a surveyed layout lies in, and turning it to face +z."""

import math

import numpy as np

from qbeam.support.arrays import Floats

_X, _Y, _Z = np.eye(3)
_EARTH_RADII = (6.3e6, 6.4e6)
_FLAT = 0.1  # thickness over width
_STRAIGHT = 1e-3  # width over length


def is_earth_centred(metres: Floats) -> bool:
    """Whether the points are about one Earth radius from their origin."""
    return _EARTH_RADII[0] < math.hypot(*metres.mean(axis=0)) < _EARTH_RADII[1]


def tilt(points: Floats) -> float:
    """Degrees between the points' plane and z = 0, or 0 if they are far from any plane."""
    normal, flat = _fit(points, _Z)
    return math.degrees(math.acos(min(1.0, abs(normal[2])))) if flat else 0.0


def levelled(points: Floats, *, earth_centred: bool) -> Floats:
    """The points, centred and rotated so that their best-fit plane is z = 0.

    Earth-centred points get x east, y north and z up. Others take the smallest rotation.
    """
    centre = points.mean(axis=0)
    if earth_centred:
        z, _ = _fit(points, _unit(centre))
        east = np.cross(_Z, centre) if centre[:2].any() else _Y
        x = _unit(east - (east @ z) * z)
    else:
        z, _ = _fit(points, _Z)
        x = _X - z[0] / (1 + z[2]) * (z + _Z)
    return (points - centre) @ np.column_stack([x, np.cross(z, x), z])


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)


def _fit(points: Floats, up: Floats) -> tuple[Floats, bool]:
    """The best-fit plane's normal on the side of `up`, and whether the points are near it."""
    offsets = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    thickness, width, length = np.sqrt(np.abs(variances))
    if not length:
        return up, True
    up = up + 1e-9 * (2 * _X - _Y)  # An upright plane faces +x, or else -y.
    if width <= _STRAIGHT * length:  # Of the planes through a line, take the most level.
        return _unit(up - (up @ axes[:, 2]) * axes[:, 2]), True
    return math.copysign(1, axes[:, 0] @ up) * axes[:, 0], bool(thickness <= _FLAT * width)

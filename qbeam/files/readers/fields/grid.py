"""Bringing a grid of directions to θ from 0° to 180°, with both angles ascending."""

import numpy as np

from qbeam.support.arrays import Floats, Numbers
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

_DECIMALS = 6


def folded(
    theta: Floats, phi: Floats, values: Numbers, *, sign: int
) -> tuple[Floats, Floats, Numbers]:
    """θ, φ and `values` (..., T, P) on the usual grid.

    (−θ, φ) is the direction (θ, φ + 180°). The unit vectors of θ and φ are reversed there, so
    `sign` is −1 for the components of a field, and 1 for a power.
    """
    if max(np.abs(theta).max(), np.abs(phi).max()) > 720:
        raise InputError("an angle is beyond two turns; give θ and φ in degrees")
    theta, phi = theta.round(_DECIMALS), phi.round(_DECIMALS)
    if theta.min() >= 0 and theta.max() <= 180:
        if (np.diff(theta) > 0).all() and (np.diff(phi) > 0).all():
            return theta, phi, values
        rows, columns = np.argsort(theta), np.argsort(phi)
        return theta[rows], phi[columns], values[..., rows[:, None], columns]

    signed = ((theta + 180) % 360 - 180).round(_DECIMALS)
    at_pole = np.isin(signed, (0, -180))
    new_theta, rows = np.unique(np.abs(signed), return_inverse=True)
    both_sides = np.concatenate([phi, phi + 180]) % 360
    new_phi, columns = np.unique(both_sides.round(_DECIMALS) % 360, return_inverse=True)
    same_side, far_side = np.split(columns, 2)
    require_memory(4 * values.nbytes, "folding the pattern", "export θ from 0° to 180°")
    new = np.full((*values.shape[:-2], len(new_theta), len(new_phi)), np.nan, values.dtype)
    behind, ahead = (signed < 0) | at_pole, (signed > 0) | at_pole
    new[..., rows[behind, None], far_side] = sign * values[..., behind, :]
    new[..., rows[ahead, None], same_side] = values[..., ahead, :]
    if len(gaps := np.argwhere(np.isnan(new))):
        *_, row, column = gaps[0]
        raise InputError(
            f"there is no sample at θ = {new_theta[row]:g}°, φ = {new_phi[column]:g}°; "
            "export θ from 0° to 180° and φ over a full turn"
        )
    return new_theta, new_phi, new

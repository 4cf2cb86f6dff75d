"""A far field's samples, as the reader of every format returns them, and their regular grid."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from qbeam.support.arrays import Floats, Integers, Numbers
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

log = logging.getLogger("qbeam")

GAIN_PER_SQUARE_VOLT = 2 * math.pi / 376.730313  # of r·E, for 1 W
MAX_DECIBELS = 300

Efficiencies = tuple[tuple[float, float], ...]

_DECIMALS = 3  # HFSS writes π as 3.14159.
# Two gains disagree if one is this far above their mean, and this near to the pattern's peak.
_DIFFERENT_DB, _STRONG_DB = 1.0, 10.0
_REMEDY = "check that the file is complete, and give every θ at the same values of φ"


class Samples(NamedTuple):
    """A far field toward N directions, in the file's own order and ranges of angles.

    Attributes
    ----------
    theta, phi : (N,)
        Degrees. `phi` is None for a cut whose plane is not stated.
    values
        The complex Eθ and Eφ, shaped (2, ..., N), as r·E in volts for 1 W. Or, if the file does
        not have those, the real gain as a plain ratio, shaped (N,).
    hertz : (N,)
        None if the file states no frequency.
    lines : (N,)
        Where each sample stands, for messages.
    efficiencies
        Pairs of a frequency and the radiated over the accepted power there, if the file states it.
    origin
        The point that phases refer to, in metres.
    normalised_to
        The power that the fields are for, if it is not the incident one: "radiated" or "accepted".
    """

    name: str
    theta: Floats
    phi: Floats | None
    values: Numbers
    hertz: Floats | None = None
    lines: Integers | None = None
    efficiencies: Efficiencies = ()
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    normalised_to: str | None = None

    @property
    def has_phase(self) -> bool:
        return np.iscomplexobj(self.values)

    def gains(self) -> Floats:
        """The gain of both polarisations together, as a plain ratio."""
        if not self.has_phase:
            return self.values
        squares = np.abs(self.values.reshape(-1, len(self.theta))) ** 2
        return GAIN_PER_SQUARE_VOLT * squares.sum(axis=0)

    def place(self, sample: int) -> str:
        """The file's name, and the sample's line if it has one."""
        return self.name if self.lines is None else f"{self.name}, line {self.lines[sample]}"

    def error(self, message: str, sample: int) -> InputError:
        return InputError(f"{self.place(sample)}: {message}")


def joined(parts: list[Samples]) -> Samples:
    """The samples of one file's blocks, such as its frequencies, in one record."""
    arrays: dict[str, Any] = {
        key: np.concatenate([getattr(part, key) for part in parts], axis=-1)
        for key in ("theta", "phi", "values", "hertz", "lines")
        if getattr(parts[0], key) is not None
    }
    efficiencies = tuple(pair for part in parts for pair in part.efficiencies)
    return parts[0]._replace(**arrays, efficiencies=efficiencies)


def efficiency_of(hertz: float, radiated: float, accepted: float) -> Efficiencies:
    """The pair for one frequency, or none where a power of 0 or −1 stands for unknown."""
    is_known = 0 < radiated < math.inf and 0 < accepted < math.inf
    return ((hertz, min(radiated / accepted, 1.0)),) if is_known else ()


class Grid(NamedTuple):
    """`values` are those of the `Samples`, with the axes (F, θ, φ) in place of the last.

    Without `frequencies` F is 1, and without `phi` there is one φ.
    """

    theta: Floats
    phi: Floats | None
    values: Numbers
    frequencies: Floats | None

    def efficiencies(self, stated: Efficiencies, frequency: float | None) -> Floats:
        """The `stated` ones at the grid's frequencies, or else at `frequency`. The default is 1."""
        hertz, shares = np.array(sorted(stated) or [(0.0, 1.0)]).T
        wanted = [frequency or 0] if self.frequencies is None else self.frequencies
        return np.interp(wanted, hertz, shares)


def folded_angles(samples: Samples) -> tuple[Floats, Floats, Numbers]:
    """Each sample's θ from 0° to 180°, its φ within one turn, and whether it was mirrored.

    (−θ, φ) is the direction (θ, φ + 180°).
    """
    phi = np.zeros(len(samples.theta)) if samples.phi is None else samples.phi
    if len(wild := np.flatnonzero(np.maximum(np.abs(samples.theta), np.abs(phi)) > 720)):
        raise samples.error("an angle is beyond two turns; give θ and φ in degrees", wild[0])
    theta = samples.theta.round(_DECIMALS)
    theta = np.where(np.abs(theta) > 180, (theta + 180) % 360 - 180, theta).round(_DECIMALS)
    mirrored = theta < 0
    if samples.phi is None:
        return np.abs(theta), phi, mirrored
    start = 0 if mirrored.any() else phi.min()
    turned = (phi + 180 * mirrored - start).round(_DECIMALS) % 360
    return np.abs(theta), (turned + start).round(_DECIMALS), mirrored


def conflicting_pair(samples: Samples) -> tuple[int, int] | None:
    """Two samples of one direction whose gains differ, where the pattern is strong."""
    theta, phi, _ = folded_angles(samples)
    hertz = np.zeros(len(theta)) if samples.hertz is None else samples.hertz
    keys, gains = np.array([theta, np.where(theta % 180, phi, 0), hertz]), samples.gains()
    order = np.lexsort([gains, *keys])
    starts = np.flatnonzero(np.append(True, np.diff(keys[:, order]).any(axis=0)))
    weak, strong = order[starts], order[np.append(starts[1:], len(order)) - 1]
    excess = gains[strong] - (gains[strong] + gains[weak]) / 2 * 10 ** (_DIFFERENT_DB / 10)
    excess *= gains[strong] > gains.max() / 10 ** (_STRONG_DB / 10)
    return (strong[worst], weak[worst]) if excess[worst := excess.argmax()] > 0 else None


def on_grid(samples: Samples) -> Grid:
    """The grid that the samples fill, with θ from 0° to 180° and all axes ascending.

    Where a direction is given twice, its gains are averaged.
    """
    if pair := conflicting_pair(samples):
        _warn_of_conflict(samples, *pair)
    theta, phi, mirrored = folded_angles(samples)
    sources, signs = np.arange(len(theta)), np.where(mirrored, -1, 1)  # θ̂ and φ̂ are reversed.
    at_pole = theta % 180 == 0
    phis = np.unique(phi if at_pole.all() else phi[~at_pole])
    if samples.has_phase and mirrored.any():  # A cut's pole belongs to both of its halves.
        theta, sources = np.append(theta, theta[at_pole]), np.append(sources, sources[at_pole])
        phi = np.append(phi, ((phi[at_pole] + 180) % 360).round(_DECIMALS))
        signs = np.append(signs, -signs[at_pole])
    hertz = np.zeros(len(theta)) if samples.hertz is None else samples.hertz[sources]
    frequencies, steps = np.unique(hertz, return_inverse=True)
    thetas, rows = np.unique(theta, return_inverse=True)
    shape = len(frequencies), len(thetas), len(phis)
    cell_bytes = 40 + 2 * samples.values[..., :1].nbytes
    require_memory(cell_bytes * np.prod(shape, dtype=float), f"the grid of {samples.name}", _REMEDY)
    columns = np.searchsorted(phis, phi).clip(max=len(phis) - 1)
    cells = np.ravel_multi_index((steps, rows, columns), shape)
    # Where a field is given twice, a sample that was not mirrored comes last, and so it counts.
    kept = np.flatnonzero(phis[columns] == phi)
    kept = kept[np.argsort(signs[kept], kind="stable")]
    chosen = np.full(shape, -1)  # The sample for each cell of the grid.
    if not samples.has_phase:  # One gain is enough for a pole.
        chosen[steps[at_pole], rows[at_pole]] = np.flatnonzero(at_pole)[:, None]
    chosen.flat[cells[kept]] = kept
    if len(gaps := np.argwhere(chosen < 0)):
        step, row, column = gaps[0]
        distances = np.abs(rows - row) + np.abs(columns - column) + len(rows) * (steps != step)
        raise samples.error(
            f"θ = {thetas[row]:g}°, φ = {phis[column]:g}° is missing next to this row; {_REMEDY}",
            sources[distances.argmin()],
        )
    if samples.has_phase:
        values = samples.values[..., sources[chosen]]
        values *= signs[chosen]
    else:
        values, cells = samples.values[chosen], cells[kept]
        sums, counts = np.bincount(cells, samples.values[kept]), np.bincount(cells)
        values.flat[cells] = sums[cells] / counts[cells]
    return Grid(
        thetas,
        None if samples.phi is None else phis,
        values,
        None if samples.hertz is None else frequencies,
    )


def _warn_of_conflict(samples: Samples, first: int, second: int) -> None:
    if samples.phi is None:
        log.warning("%s: the two sides of the cut differ, and were averaged", samples.name)
        return
    both = (f"θ = {samples.theta[k]:g}°, φ = {samples.phi[k]:g}°" for k in (first, second))
    cause = "check that the file holds one pattern, with both polarisations"
    if np.abs(samples.theta).max() <= 90:
        cause = "θ is likely an elevation; give the angle from the normal, 90° − elevation"
    log.warning(
        "%s: %s and %s are one direction, given twice with two values; %s",
        samples.place(first),
        *both,
        cause,
    )

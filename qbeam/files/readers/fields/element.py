"""Reading the one pattern that all elements share."""

import logging
from pathlib import Path

import numpy as np

from qbeam.antenna.frequency import parse_frequency
from qbeam.antenna.patterns.element import ElementPattern
from qbeam.files.atomic import StrPath
from qbeam.files.readers.fields.samples import (
    Grid,
    Samples,
    conflicting_pair,
    folded_angles,
    on_grid,
)
from qbeam.files.readers.fields.simulators import read_far_field
from qbeam.files.readers.units import warn_of_other_frequency
from qbeam.files.tables.source import naming_file
from qbeam.support.arrays import Floats
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

_MOST_CUTS = 3
_DEEPEST_NULL = 1e-30  # of the peak


def read_element(path: StrPath, *, frequency: str | float | None = None) -> ElementPattern:
    """An element's pattern, from a far field of HFSS, CST or Feko, or a table `theta,phi,gain_dbi`.

    A file with several frequencies needs a `frequency`, such as "5.8GHz" or in hertz.
    """
    hertz = None if frequency is None else parse_frequency(frequency)
    samples = read_far_field(path)
    if not samples.has_phase:
        samples = _from_elevation(samples)
        if samples.hertz is not None and not np.ptp(samples.hertz):  # One frequency serves for all.
            warn_of_other_frequency(samples.name, samples.hertz[0], hertz)
            samples = samples._replace(hertz=None)
    samples, notice = _as_cuts(samples._replace(values=samples.gains()))
    theta, phi, gains, frequencies = grid = _mirrored(on_grid(samples))
    with naming_file(path):
        decibels = _decibels(gains[..., 0] if phi is None else gains)
        pattern = ElementPattern(
            theta,
            phi,
            decibels[0] if frequencies is None else decibels,
            frequencies=frequencies,
            frequency=hertz,
            name=Path(path).name,
            efficiency=grid.efficiencies(samples.efficiencies, hertz),
        )
    if notice:
        log.warning("%s has only %s; export the whole sphere for exact gains", path, notice)
    if 90.001 < theta[-1] < 180 - np.diff(theta).max(initial=0):
        log.warning(
            "%s ends at θ = %g°, so nothing radiates beyond; check that it is complete",
            path,
            theta[-1],
        )
    return pattern


def _from_elevation(samples: Samples) -> Samples:
    """Turn an elevation into θ, if the samples contradict each other unless it is one."""
    if samples.phi is None or (samples.theta.min(), samples.theta.max()) != (-90, 90):
        return samples
    turned = samples._replace(theta=90 - samples.theta)
    if (
        np.ptp(samples.phi) <= 180
        or not (pair := conflicting_pair(samples))
        or conflicting_pair(turned)
    ):
        return samples
    log.warning(
        "%s: θ = %g°, φ = %g° is given twice with two values, also as θ = %g°, φ = %g°, so θ is "
        "taken for the elevation over the array's plane; to be sure, give 90° − elevation as theta",
        samples.place(pair[0]),
        *(angles[k] for k in pair for angles in (samples.theta, samples.phi)),
    )
    return turned


def _as_cuts(samples: Samples) -> tuple[Samples, str | None]:
    """Drop the φ of a single cut. If there are only a few cuts, also say how they are completed."""
    theta, phi, _ = folded_angles(samples)
    if not np.ptp(theta):
        raise InputError(
            f"{samples.name} has only θ = {theta[0]:g}°; export a cut over θ, or the whole sphere"
        )
    sides = np.unique(phi[theta % 180 > 0])
    planes = np.unique((sides % 180).round(3) % 180)
    angles = " and ".join(f"{plane:g}°" for plane in planes[:_MOST_CUTS])
    if samples.phi is None or not 0 < len(planes) <= _MOST_CUTS:
        return samples, None
    if len(planes) == 1:
        return samples._replace(phi=None), f"the cut at φ = {angles}, which is used all round"
    if _is_quadrant(sides):
        return samples, f"half cuts at φ = {angles}, which are mirrored and filled in between"
    if len(sides) > len(planes):
        return samples, f"the cuts at φ = {angles}, and is filled in between them"
    return samples, None


def _is_quadrant(phi: Floats) -> bool:
    """Whether a few half cuts, at the rising `phi`, run from one main plane to the next."""
    return bool(len(phi) <= _MOST_CUTS and phi[0] % 90 == 0 and phi[-1] - phi[0] == 90)


def _mirrored(grid: Grid) -> Grid:
    """Complete a few cuts in one quadrant, by symmetry about the planes xz and yz."""
    if grid.phi is None or not _is_quadrant(phi := grid.phi):
        return grid
    images = np.concatenate([phi, -phi, 180 - phi, 180 + phi]).round(6) % 360
    phis, first = np.unique(images, return_index=True)
    return grid._replace(phi=phis, values=grid.values[..., first % len(phi)])


def _decibels(gain: Floats) -> Floats:
    if not (floor := gain.max() * _DEEPEST_NULL):
        raise InputError("the pattern is 0 everywhere; export it with the port excited")
    return 10 * np.log10(np.maximum(gain, floor))

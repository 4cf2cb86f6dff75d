"""Referring each embedded pattern's phase to its element, whatever the simulator referred it to.

HFSS's arrays refer a pattern to its own element. NEC, CST, Feko and openEMS refer all of them to
one origin, so that the pattern of an element at r holds the factor exp(+j 2π r·u) already.

Elements of one array have much the same pattern about their own positions. So the right reference
is the one that, once taken out, leaves the patterns most alike.
"""

import logging

import numpy as np

from qbeam.antenna.frequency import SPEED_OF_LIGHT
from qbeam.antenna.geometry.array import MAX_DIAMETER
from qbeam.antenna.geometry.directions import single_waves, unit_vector
from qbeam.antenna.patterns.pattern_table import phase_centres
from qbeam.antenna.patterns.sphere import SphereGrid
from qbeam.files.readers.fields.samples import Grid
from qbeam.support.arrays import Complexes, Floats
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

REFERENCES = ("element", "origin")

_MEANINGS = {"element": "each element's own position", "origin": "one origin"}
_COMPARED_ELEMENTS, _COMPARED_DIRECTIONS = 48, 3000
_CLEARLY_BETTER = 1.5  # times the other reference's likeness
_FITS, _MISFITS = 0.6, 0.3  # of the best likeness
_SAME_ORIGIN = 1e-9  # metres
_SAME_PLACE = 0.1  # wavelengths
# In an array of a smaller extent, coupling moves the phase centres as far as a wrong reference.
_LEAST_EXTENT = 0.45


def refer_to_one_origin(name: str, grid: Grid, origins: Floats) -> None:
    """Refer the fields of `grid` to one point, in place, if their files state several `origins`."""
    if grid.frequencies is None or grid.phi is None or not (np.abs(origins) > _SAME_ORIGIN).any():
        return
    if not np.abs(origins).max() * grid.frequencies[-1] / SPEED_OF_LIGHT < 1e3 * MAX_DIAMETER:
        raise InputError(f"{name}: a file's origin is absurdly far away; give it in metres")
    if np.ptp(origins, axis=0).max() <= _SAME_ORIGIN:
        log.warning(
            "%s: the files have their origin at (%g, %g, %g) m, and positions count from there",
            *(name, *origins[0]),
        )
        return
    log.warning("%s: each file has an origin of its own, so all are referred to (0, 0, 0)", name)
    paths = unit_vector(grid.theta[:, None], grid.phi) @ origins.T / SPEED_OF_LIGHT
    for index, hertz in enumerate(grid.frequencies):
        grid.values[:, :, index] *= np.exp(2j * np.pi * hertz * np.moveaxis(paths, -1, 0))


def referred_to_elements(
    name: str, grid: Grid, scales: Floats, positions: Floats | None, stated: str | None, usual: str
) -> Floats:
    """Refer the fields of `grid` to their elements, in place, and return the elements' positions.

    Parameters
    ----------
    grid
        Its values are shaped (2, n, F, θ, φ).
    scales : (F,)
        Each frequency over the one at which positions are in wavelengths.
    positions : (n, 3), optional
        If they are None or all the same, the patterns' phase centres take their place.
    stated, usual
        The reference that the user gave, if any, and the one that such files mostly have.
    """
    assert grid.phi is not None
    sphere, step = SphereGrid(grid.theta, grid.phi), int(np.abs(scales - 1).argmin())
    count, columns = grid.values.shape[1], len(sphere.phi)
    directions = sphere.directions.reshape(-1, 3)
    fields = grid.values[:, :, step, :, :columns].reshape(2, count, -1)
    if not 0 < (peak := np.abs(fields).max()) < 1e30:
        raise InputError("the embedded patterns are zero everywhere, or absurdly large; check them")
    if positions is not None and not np.abs(positions).max() < 1e3 * MAX_DIAMETER:
        raise InputError("a position is absurdly far away; check its unit")
    table = (fields.T / peak).swapaxes(1, 2)
    centres = phase_centres(table, directions, columns) / scales[step]
    spread = np.ptp(centres, axis=0).max()
    if positions is None or (not np.ptp(positions, axis=0).any() and spread > _SAME_PLACE):
        if stated == "element" or (count > 1 and spread <= _SAME_PLACE):
            raise InputError("its patterns do not show where the elements are; add --layout")
        log.warning(
            "%s does not say where its ports are, so the phases are taken to refer to one origin, "
            "and each port is put at its pattern's phase centre; for a folder, give --layout",
            name,
        )
        positions, reference = centres.round(3) + 0.0, "origin"
    else:
        shifts = {"element": 0 * positions, "origin": positions, "conjugate": -positions}
        shifts = {key: each * scales[step] for key, each in (shifts | {"fitted": centres}).items()}
        if np.linalg.norm(np.ptp(positions, axis=0)) > _LEAST_EXTENT:
            reference = _chosen(name, _likenesses(table, sphere, shifts), stated, usual)
        else:
            reference = stated or usual
            if not stated and np.ptp(positions, axis=0).any():
                _warn_of_doubt(name, usual)
    if reference == "origin":
        for index, scale in enumerate(scales):
            for element, position in enumerate(positions):
                waves = single_waves(-scale * position[None], directions)
                grid.values[:, element, index, :, :columns] *= waves.reshape(-1, columns)
    return positions


def _likenesses(
    table: Complexes, sphere: SphereGrid, shifts: dict[str, Floats]
) -> dict[str, float]:
    """For each set of shifts, the summed |correlation|² of pairs of patterns referred to them."""
    rng = np.random.default_rng(0)
    some = rng.permutation(table.shape[2])[:_COMPARED_ELEMENTS]
    rows = rng.permutation(len(table))[:_COMPARED_DIRECTIONS]
    weighted = table[rows][..., some] * np.sqrt(np.abs(sphere.areas.ravel()[rows, None, None]))
    weighted /= np.maximum(np.linalg.norm(weighted, axis=(0, 1)), 1e-30)
    directions = sphere.directions.reshape(-1, 3)[rows]
    found = {}
    for key, points in shifts.items():
        waves = single_waves(-points[some], directions)
        patterns = (weighted * waves[:, None]).reshape(-1, len(some))
        found[key] = float(np.sum(np.abs(np.triu(patterns.conj().T @ patterns, 1)) ** 2))
    return found


def _chosen(name: str, likeness: dict[str, float], stated: str | None, usual: str) -> str:
    """The `usual` reference unless the other is clearly right, with a notice of any doubt."""
    best = max(likeness.values())
    first = stated or usual
    (other,) = set(REFERENCES) - {first}
    is_other = likeness[other] > max(_CLEARLY_BETTER * likeness[first], _FITS * best, 0.01)
    chosen = other if is_other and not stated else first
    if stated and is_other:
        log.warning(
            "%s: the phases seem to refer to %s, and are read as --phase-reference %s says",
            *(name, _MEANINGS[other], stated),
        )
    elif likeness[chosen] < _MISFITS * best and best > 0.1:
        cause = "check the positions' order and unit"
        if likeness["conjugate"] > _FITS * best:
            cause = "they are mirrored, so reverse the order, or conjugate fields of exp(−jωt)"
        log.warning(
            "%s: the patterns' phase centres do not match the positions; %s. "
            "The phases are taken to refer to %s (--phase-reference)",
            *(name, cause, _MEANINGS[chosen]),
        )
    elif not stated and not is_other and likeness[other] > max(likeness[first], 0.01):
        _warn_of_doubt(name, usual)
    elif not stated and "origin" in (chosen, usual):
        log.warning(
            "%s: the phases refer to %s, by the patterns' phase centres, and are read so; "
            "--phase-reference %s confirms that, and --phase-reference %s overrules it",
            *(name, _MEANINGS[chosen], chosen, *set(REFERENCES) - {chosen}),
        )
    return chosen


def _warn_of_doubt(name: str, assumed: str) -> None:
    log.warning(
        "%s: the array is too small or too tightly coupled for its patterns to show whether their "
        "phases refer to each element or to one origin; --phase-reference %s is assumed",
        *(name, assumed),
    )

"""Reading an array whose elements each have their own far field."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qbeam.antenna.frequency import SPEED_OF_LIGHT, parse_frequency
from qbeam.antenna.geometry.array import Array
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.files.atomic import StrPath
from qbeam.files.readers.fields.phase_reference import (
    REFERENCES,
    refer_to_one_origin,
    referred_to_elements,
)
from qbeam.files.readers.fields.ports import Port, list_in, listed_ports, ports_in
from qbeam.files.readers.fields.samples import Grid, Samples, on_grid
from qbeam.files.readers.fields.simulators import read_far_field
from qbeam.files.readers.selection import matches_wildcard
from qbeam.files.readers.variables import read_variables
from qbeam.files.tables.formats import Format
from qbeam.files.tables.source import Source, naming_file
from qbeam.support.arrays import Floats, Numbers
from qbeam.support.checks import instance, one_of
from qbeam.support.errors import InputError
from qbeam.support.memory import require_memory

log = logging.getLogger("qbeam")

_KEYS = ("theta", "phi", "e_theta", "e_phi", "positions")


class _Export(NamedTuple):
    """What the files say of the n chosen ports, at F frequencies.

    Attributes
    ----------
    grid
        Its values are shaped (2, n, F, θ, φ).
    positions : (n, 3)
        In wavelengths at `frequency`.
    idle_ports
        The names of those that were not chosen.
    efficiency : (F, n)
    origins : (n, 3)
        Only for a bare folder: the point that each file refers its phases to, in metres.
    """

    grid: Grid
    positions: Floats | None
    frequency: float | None
    ports: list[str] | None
    idle_ports: tuple[str, ...] = ()
    efficiency: Floats | None = None
    origins: Floats | None = None


def read_embedded(
    path: StrPath,
    *,
    frequency: str | float | None = None,
    layout: Array | None = None,
    phase_reference: str | None = None,
    ports: str | Sequence[str] | None = None,
) -> EmbeddedArray:
    """An array with its embedded patterns.

    Parameters
    ----------
    path
        HFSS's element map or antenna metadata; an `.npz` or `.mat` file; or a folder with a far
        field for each port, which are taken in the numeric order of their names.
    frequency : str or float, optional
        Such as "3.5GHz", or in hertz. Files with several frequencies need it.
    layout : Array, optional
        The positions of a folder's ports. By default each is at its pattern's phase centre.
    phase_reference : {"element", "origin"}, optional
        What the files' phases refer to: each element's own position, or one origin for all.
        By default the patterns show which.
    ports : str or sequence of str, optional
        Keep only the ports with these names, in which `*` and `?` are wildcards.
    """
    hertz = None if frequency is None else parse_frequency(frequency)
    if layout is not None:
        layout = instance("layout", layout, Array)
        layout = layout.at(hertz) if hertz and layout.frequency else layout
        hertz = hertz or layout.frequency
    if phase_reference is not None:
        one_of("phase reference", phase_reference, REFERENCES)
    wanted = [ports] if isinstance(ports, str) else list(ports or ())
    export = _read(Path(path), hertz, layout, wanted)
    (theta, phi, fields, frequencies), positions, hertz, names, *_ = export
    if export.origins is not None and phase_reference != "element":
        refer_to_one_origin(str(path), export.grid, export.origins)
    usual_reference = "element" if export.origins is None else "origin"
    with naming_file(path):
        if frequencies is not None and hertz is None:
            raise InputError("its files have several frequencies; add --frequency")
        assert phi is not None
        scales = np.ones(1) if frequencies is None or not hertz else frequencies / hertz
        positions = referred_to_elements(
            str(path), export.grid, scales, positions, phase_reference, usual_reference
        )
        e_theta, e_phi = fields[:, :, 0] if frequencies is None else fields.swapaxes(1, 2)
        array = EmbeddedArray(
            *(positions, theta, phi, e_theta, e_phi),
            frequency=hertz,
            frequencies=frequencies,
            ports=names,
            efficiency=export.efficiency,
        )
    array.idle_ports, array.ports_are_files = export.idle_ports, export.origins is not None
    if not wanted and (places := len(np.unique(positions.round(6), axis=0))) < len(array):
        log.warning(
            "%s has %d ports at %d positions, and each port gets a state of its own; "
            "to drive only some, name them as in --ports '*%s'",
            *(path, len(array), places, names[0][-2:] if names else "1"),
        )
    return array


def _read(path: Path, hertz: float | None, layout: Array | None, wanted: list[str]) -> _Export:
    """The `wanted` ports of a folder, of a file that lists them, or of an archive of arrays."""
    if path.is_dir() and (path := list_in(path) or path).is_dir():
        ports = ports_in(path)
    else:
        if layout is not None:
            raise InputError(
                f"only a folder of far fields takes its positions from a layout, and {path} is "
                "none or has its own; drop --array or --layout"
            )
        source = Source.read(path)
        if source.format is Format.ARRAYS:
            return _from_arrays(source.name, read_variables(source), hertz, wanted)
        if path.suffix.lower() == ".npz":
            raise InputError(f"{path} is not an .npz archive; save it with numpy.savez")
        ports = listed_ports(source)
    kept, idle = _selected(str(path), [port.name for port in ports], wanted)
    positions = None if layout is None else layout.positions
    if positions is not None and len(positions) == len(ports):
        positions = positions[kept]
    elif positions is not None and len(positions) != len(kept):
        raise InputError(
            f"{path} has the far fields of {len(kept):,} ports, and the layout has "
            f"{len(positions):,} positions; give one for each, or choose ports with --ports"
        )
    return _from_ports(path, [ports[k] for k in kept], positions, hertz)._replace(idle_ports=idle)


def _selected(name: str, ports: list[str], wanted: list[str]) -> tuple[list[int], tuple[str, ...]]:
    """The indices of the `ports` that match a `wanted` name, or of all; and the others' names."""
    kept: set[int] = set()
    for each in wanted or ["*"]:
        if not (own := {k for k, port in enumerate(ports) if matches_wildcard(port, str(each))}):
            raise InputError(
                f"{name} has no port called {each!r}, but {' '.join(ports[:4])}"
                f"{' and others' * (len(ports) > 4)}; correct --ports"
            )
        kept |= own
    return sorted(kept), tuple(port for k, port in enumerate(ports) if k not in kept)


def _from_ports(
    path: Path, ports: list[Port], positions: Floats | None, hertz: float | None
) -> _Export:
    """The ports' far fields, each from a file of its own."""
    samples = _port_samples(ports[0].file)
    first = on_grid(samples)
    require_memory(
        3 * len(ports) * first.values.nbytes,  # Building the array copies them twice.
        f"reading {len(ports):,} patterns like {ports[0].file}",
        "export a coarser grid or fewer frequencies",
    )
    fields = np.empty((2, len(ports), *first.values.shape[1:]), complex)
    efficiencies, origins, normalised = [], [], dict[str, Path]()
    for element, port in enumerate(ports):
        samples = _port_samples(port.file) if element else samples
        grid = on_grid(samples) if element else first
        _check_alike(grid, port.file, first, ports[0].file)
        fields[:, element] = grid.values
        efficiencies.append(port.efficiencies or samples.efficiencies)
        origins.append(samples.origin)
        if samples.normalised_to:
            normalised[samples.normalised_to] = port.file
    for power, file in normalised.items():
        log.warning(
            "%s is scaled to its port's own %s power, so the ports' levels are wrong against each "
            "other; export the realised gain or the E-field, not the directivity or the gain",
            *(file, power),
        )
    if hertz is None and first.frequencies is not None and len(first.frequencies) == 1:
        hertz = float(first.frequencies[0])
    if is_listed := ports[0].metres is not None:
        if hertz is None:
            raise InputError(f"{path}: its .ffd files do not give one frequency; add --frequency")
        with np.errstate(over="ignore"):
            positions = np.array([port.metres for port in ports]) * (hertz / SPEED_OF_LIGHT)
    return _Export(
        first._replace(values=fields),
        positions,
        hertz,
        [port.name for port in ports],
        efficiency=np.column_stack([first.efficiencies(each, hertz) for each in efficiencies]),
        origins=None if is_listed else np.array(origins),
    )


def _port_samples(file: Path) -> Samples:
    if not (samples := read_far_field(file)).has_phase or samples.phi is None:
        raise InputError(
            f"{file} lacks the phases of Eθ and Eφ, which an embedded pattern needs; "
            "export both as complex fields, over θ and φ"
        )
    return samples


def _check_alike(grid: Grid, file: Path, first: Grid, first_file: Path) -> None:
    def alike(own: Floats | None, other: Floats | None) -> bool:
        if own is None or other is None:
            return own is other
        return own.shape == other.shape and np.allclose(own, other, rtol=1e-6, atol=1e-6)

    for what, axis in {"θ": "theta", "φ": "phi", "frequencies": "frequencies"}.items():
        if not alike(getattr(grid, axis), getattr(first, axis)):
            raise InputError(
                f"{file} differs from {first_file.name} in its {what}; export all ports together"
            )


def _from_arrays(
    name: str, arrays: dict[str, Numbers], frequency: float | None, wanted: list[str]
) -> _Export:
    with naming_file(name):
        theta, phi, e_theta, e_phi, positions = _checked_arrays(arrays)
        frequency = _stated_frequency(arrays.get("frequency"), frequency)
        ports = [str(port) for port in arrays["ports"].ravel()] if "ports" in arrays else None
        if ports is not None and len(ports) != len(positions):
            raise InputError(f"give a port's name for each of the {len(positions):,} elements")
    kept, idle = _selected(name, ports or list(map(str, range(len(positions)))), wanted)
    fields = np.array([e_theta[kept], e_phi[kept]], complex).reshape(2, len(kept), -1)
    theta, phi = (axis.ravel() for axis in np.meshgrid(theta * 1.0, phi * 1.0, indexing="ij"))
    grid = on_grid(Samples(name, theta, phi, fields))
    if ports is None:
        return _Export(grid, positions[kept], frequency, None)
    return _Export(grid, positions[kept], frequency, [ports[k] for k in kept], idle)


def _checked_arrays(arrays: dict[str, Numbers]) -> list[Numbers]:
    """The arrays of `_KEYS`, with z = 0 for positions that have only x and y."""
    for key in _KEYS:
        if key not in arrays:
            raise InputError(f"it has no array called {key}; it needs {', '.join(_KEYS)}")
        is_field = key.startswith("e_")
        if arrays[key].dtype.kind not in ("iufc" if is_field else "iuf"):
            raise InputError(f"{key} must hold {'complex' if is_field else 'real'} numbers")
        if not arrays[key].size or not np.isfinite(arrays[key]).all():
            raise InputError(f"{key} is empty, or holds NaN or infinity; correct it")
    theta, phi, e_theta, e_phi, positions = (arrays[key] for key in _KEYS)
    is_flat = theta.squeeze().ndim <= 1 and phi.squeeze().ndim <= 1
    if not is_flat or positions.ndim != 2 or positions.shape[1] not in (2, 3):
        raise InputError("theta and phi must be lists of angles, and positions must be n × 3")
    shape = (len(positions), theta.size, phi.size)
    for key in ("e_theta", "e_phi"):
        if arrays[key].shape != shape:
            raise InputError(
                f"{key} has the shape {arrays[key].shape}; positions, theta and phi need {shape}"
            )
    return [theta, phi, e_theta, e_phi, np.pad(positions * 1.0, ((0, 0), (0, 1)))[:, :3]]


def _stated_frequency(stated: Numbers | None, given: float | None) -> float | None:
    if stated is None:
        return given
    if stated.size != 1:
        raise InputError("frequency must be one number, in hertz")
    hertz = parse_frequency(stated.item())
    if given is not None and not math.isclose(hertz, given, rel_tol=1e-6):
        raise InputError(f"it is for {hertz / 1e9:g} GHz, not {given / 1e9:g}; drop --frequency")
    return hertz

"""Reading the S-parameters between a surface's cells."""

import json
import logging
from pathlib import Path, PureWindowsPath

import numpy as np

from qbeam.antenna.frequency import hertz_of, parse_frequency
from qbeam.antenna.hardware.coupling import MAX_PORTS, Coupling
from qbeam.antenna.hardware.ports import SParameters
from qbeam.antenna.patterns.embedded import EmbeddedArray
from qbeam.files.atomic import StrPath
from qbeam.files.readers.touchstone import is_touchstone, parse_touchstone
from qbeam.files.readers.variables import read_variables
from qbeam.files.tables.formats import Format
from qbeam.files.tables.source import Source, naming_file
from qbeam.support.arrays import Numbers
from qbeam.support.checks import instance
from qbeam.support.errors import InputError

log = logging.getLogger("qbeam")

# What the arrays of an .npz or .mat file may be called, in lower case.
_MATRIX = ("s", "coupling", "s_params", "sparams", "parameters")
_FREQUENCIES = ("frequencies", "frequency", "freq", "f")
_IMPEDANCE = ("impedance", "z0")


def read_coupling(
    path: StrPath, *, patch: EmbeddedArray | None = None, frequency: str | float | None = None
) -> Coupling:
    """The scattering matrix of a surface's ports, for `Problem(coupling=...)`.

    Parameters
    ----------
    path
        A Touchstone file; PyAEDT's metadata, which names one; or an `.npy`, `.npz` or `.mat` file
        with the matrix. An archive may also hold `frequencies` in hertz, `z0` and `ports`.
    patch
        The embedded patterns of the small patch that the file belongs to, if it is not the array's.
    frequency : str or float, optional
        If the ports' impedances vary with frequency, all is renormalised to their median here.
    """
    if patch is not None:
        frequency = frequency or instance("patch", patch, EmbeddedArray).frequency
    hertz = hertz_of(frequency)
    source = Source.read(path)
    if (kind := source.format) is Format.ARRAYS:
        arrays = read_variables(source)
        with naming_file(path):
            return _from_arrays(arrays, patch)
    if kind is Format.PYAEDT:
        source = Source.read(path := _named_by_metadata(source.text, Path(path)))
    elif not is_touchstone(Path(path)) and kind is not Format.TOUCHSTONE:
        if kind is Format.CST_CURVES:
            raise InputError(
                f"{path} is {kind.title}, which may lack the phases or some of the matrix; "
                "export the S-parameters as Touchstone, under Post-Processing, Import/Export"
            )
        if kind:
            raise kind.refusal(str(path), "a file of S-parameters")
        raise InputError(
            f"{path} is no file of S-parameters; give Touchstone, named as in surface.s256p, "
            "an .npy, .npz or .mat file, or PyAEDT's metadata"
        )
    network = parse_touchstone(source.text, source.name, max_ports=MAX_PORTS)
    with naming_file(path):
        return _from_network(network, str(path), hertz, patch)


def _named_by_metadata(text: str, path: Path) -> Path:
    try:
        name = json.loads(text).get("touchstone_file")
    except (ValueError, RecursionError):
        raise InputError(f"{path} is damaged JSON; export it again") from None
    if not name or not isinstance(name, str):
        raise InputError(
            f"{path} names no touchstone_file; export it from PyAEDT with export_touchstone=True, "
            "or give the Touchstone file itself"
        )
    # It lies beside the metadata, whatever folder it had on the machine that wrote it.
    return path.with_name(PureWindowsPath(name).name or "?")


def _from_network(
    network: SParameters, name: str, frequency: float | None, patch: EmbeddedArray | None
) -> Coupling:
    if not (kept := network.frequencies > 0).any():  # A simulator's sweep may start at DC.
        raise InputError("it has only the frequency 0; export it at the operating frequency")
    network = network.at(network.frequencies[kept]) if not kept.all() else network
    if not (network.impedances.real > 0).all():
        raise InputError("a port's reference impedance is not above 0 ohms; correct it")
    impedance = network.usual_impedance(frequency)
    if not network.is_against(impedance):
        log.warning(
            "the ports of %s have no one real impedance, so it is renormalised to %g ohms, with "
            "any embedded patterns; a table of states is taken to be against that too",
            name,
            impedance,
        )
    return Coupling.of(network, impedance, patch)


def _from_arrays(arrays: dict[str, Numbers], patch: EmbeddedArray | None) -> Coupling:
    named = {name.lower(): values for name, values in arrays.items()}

    def first_of(names: tuple[str, ...]) -> Numbers | None:
        return next((named[name] for name in names if name in named), None)

    if (matrix := first_of(_MATRIX)) is None:
        matrices = [values for values in arrays.values() if np.squeeze(values).ndim > 1]
        if len(arrays) != 1 and len(matrices) != 1:
            raise InputError("it has no array called S; save the matrix under that name")
        matrix = (matrices or list(arrays.values()))[0]
    hertz, ohms, ports = first_of(_FREQUENCIES), first_of(_IMPEDANCE), named.get("ports")
    frequencies = None if hertz is None else [parse_frequency(each) for each in hertz.flat]
    if matrix.ndim == 3 and matrix.shape[0] == matrix.shape[1] != matrix.shape[2]:
        matrix = np.moveaxis(matrix, 2, 0)  # MATLAB has the frequency last.
    if ohms is not None:
        if ohms.dtype.kind not in "iufc" or len(np.unique(ohms)) != 1 or ohms.imag.any():
            raise InputError("its ports must share one real impedance; renormalise the matrix")
        ohms = ohms.real.flat[0]
    return Coupling(
        matrix,
        frequencies=frequencies,
        ports=None if ports is None else ports.ravel(),
        impedance=None if ohms is None else float(ohms),
        patch=patch,
    )

"""The named arrays in a NumPy or MATLAB file."""

import io
import zipfile

import numpy as np

from qbeam.files.readers.matlab import read_matlab
from qbeam.files.tables.source import check_unpacked
from qbeam.support.errors import InputError

_NPY, _MAT, _ZIP = b"\x93NUMPY", b"MATLAB ", b"PK\x03\x04"


def holds_variables(data: bytes) -> bool:
    """Whether `data` is the content of an .npy, .npz or .mat file."""
    return data.startswith((_NPY, _MAT)) or (data.startswith(_ZIP) and b".npy" in data[:300])


def read_variables(data: bytes, name: str) -> dict[str, np.ndarray]:
    """The arrays by name. Nothing is unpickled."""
    try:
        if data.startswith(_NPY):
            return {"": np.load(io.BytesIO(data))}
        return read_matlab(data, name) if data.startswith(_MAT) else _from_npz(data, name)
    except InputError:
        raise
    except Exception as error:  # The libraries let through whatever their parsers raise.
        raise InputError(f"{name} is damaged, or holds more than numbers; save it again") from error


def _from_npz(data: bytes, name: str) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), name)
    with np.load(io.BytesIO(data)) as arrays:
        return {key: np.asarray(arrays[key]) for key in arrays}

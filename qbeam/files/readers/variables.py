"""The named arrays in a NumPy or MATLAB file."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator

import numpy as np

from qbeam.files.tables.source import MAT, MAX_BYTES, NPY, Source, check_unpacked
from qbeam.support.errors import InputError
from qbeam.support.extras import import_extra

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # the types of an element
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}  # miINT8 to miUINT64
_NUMERIC_CLASSES = range(6, 16)  # mxDOUBLE to mxUINT64
_COMPLEX_FLAG = 0x800
_HDF5, _HDF5_OFFSET = b"\x89HDF", 512


def read_variables(source: Source) -> dict[str, np.ndarray]:
    """The arrays by name. Nothing is unpickled.

    MATLAB's text, cells, structures and sparse arrays are left out.
    """
    data, name = source.data, source.name
    try:
        if data.startswith(NPY):
            return {"": np.load(io.BytesIO(data))}
        if not data.startswith(MAT):
            return _from_npz(data, name)
        return (_from_hdf5 if data.startswith(_HDF5, _HDF5_OFFSET) else _from_level_5)(data, name)
    except InputError:
        raise
    except Exception as error:  # The libraries let through whatever their parsers raise.
        raise InputError(f"{name} is damaged, or holds more than numbers; save it again") from error


def _from_npz(data: bytes, name: str) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), name)
    with np.load(io.BytesIO(data)) as arrays:
        return {key: np.asarray(arrays[key]) for key in arrays}


def _from_hdf5(data: bytes, name: str) -> dict[str, np.ndarray]:
    """`-v7.3` stores each array with its axes reversed, and a complex number as a pair."""
    h5py = import_extra(
        "h5py",
        extra="matlab",
        feature=f"{name}, a MATLAB file of version 7.3,",
        alternative="or save it again with -v7",
    )
    with h5py.File(io.BytesIO(data)) as file:
        # Links and external storage would lead to other files.
        own = {key: file[key] for key in file if type(file.get(key, getlink=True)) is h5py.HardLink}
        stored = {
            key: item
            for key, item in own.items()
            if isinstance(item, h5py.Dataset)
            and not (item.external or item.is_virtual or "MATLAB_empty" in item.attrs)
            and item.attrs.get("MATLAB_class") != b"char"
            and (item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag"))
        }
        check_unpacked(sum(item.nbytes for item in stored.values()), name)
        arrays = {key: np.asarray(item[()]).T for key, item in stored.items()}
    return {key: a["real"] + 1j * a["imag"] if a.dtype.names else a for key, a in arrays.items()}


def _from_level_5(data: bytes, name: str) -> dict[str, np.ndarray]:
    """MATLAB's `-v6` and `-v7`.

    SciPy reads the numbers, but is given only the numeric arrays, unpacked and checked: it ends
    Python with a segmentation fault where a part's type is damaged, and it unpacks any size.
    """
    from scipy.io import loadmat, whosmat

    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    kept = bytearray(data[:_HEADER_BYTES])
    for kind, content in _elements(data[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, MAX_BYTES + 1)
            check_unpacked(max(len(kept), len(unpacked)), name)
            [(kind, content)] = _elements(unpacked, order)
        if kind == _MATRIX and _is_numeric(content, order):
            kept += struct.pack(f"{order}II", kind, len(content)) + content
    # MATLAB stores small whole numbers as bytes, which become floats.
    shapes = {key: shape for key, shape, _ in whosmat(io.BytesIO(kept))}
    check_unpacked(sum(8 * np.prod(shape, dtype=float) for shape in shapes.values()), name)
    loaded = loadmat(io.BytesIO(kept))
    return {key: np.asarray(loaded[key]) for key in shapes}


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and content of each tagged element."""
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if small_size := kind >> 16:  # Up to four bytes fit inside the tag.
            yield kind & 0xFFFF, data[start + 4 : start + 4 + small_size]
            start += 8
            continue
        if (end := start + 8 + size) > len(data):
            raise ValueError("an element runs past the end")
        yield kind, data[start + 8 : end]
        start = end if kind == _COMPRESSED else end + -size % 8


def _is_numeric(matrix: bytes, order: str) -> bool:
    """Whether an array is full and numeric. If so, its parts must match its flags."""
    (_, description), *rest = _elements(matrix, order)
    flags, _ = struct.unpack(f"{order}II", description)
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return False
    _shape, _name, *parts = (kind for kind, _ in rest)
    if len(parts) != (2 if flags & _COMPLEX_FLAG else 1) or not set(parts) <= _NUMBER_TYPES:
        raise ValueError("an array's parts do not match its flags")
    return True

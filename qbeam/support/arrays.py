"""Names for the NumPy array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Numbers = NDArray[Any]


def frozen(array: Numbers) -> Numbers:
    """Mark an array read-only, so that what was cached from it stays true."""
    array.flags.writeable = False
    return array


def powers(fields: Complexes) -> Floats:
    """|E|², summed over the polarisations on the last axis."""
    squares = fields.real**2 + fields.imag**2
    return squares[..., 0] if squares.shape[-1] == 1 else squares.sum(axis=-1)


def sparse_product(vectors: Numbers, matrix: Numbers) -> Numbers:
    """vectors @ matrix, which for one vector of mostly zeros reads only the rows that count."""
    if vectors.size == len(matrix):
        used = vectors.ravel().nonzero()[0]
        if 3 * len(used) < len(matrix):
            return vectors.take(used, axis=-1) @ matrix[used]
    return vectors @ matrix

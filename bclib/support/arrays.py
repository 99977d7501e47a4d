"""The types of arrays, and what tells one array from another."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Numbers = NDArray[np.number | np.bool_]

ROUNDING = 1e-12  # a relative error this small is put down to floating-point arithmetic
DIGEST_LENGTH = 16  # the hexadecimal digits that are kept of a digest


def centres(cells: int) -> Floats:
    """The middles of equal cells over [0, 1]."""
    return (np.arange(cells) + 0.5) / cells


def checksum(values: ArrayLike) -> str:
    """A digest of some numbers, which is the same once they have been through a file."""
    array = np.asarray(values).ravel()
    if array.dtype.kind == "f" and np.isnan(array).any():
        array = np.where(np.isnan(array), np.nan, array)  # NaN has many bit patterns
    wide = np.ascontiguousarray(array, "<f8" if array.dtype.kind == "f" else "<i8")
    return hashlib.sha256(wide.data).hexdigest()[:DIGEST_LENGTH]

"""A sparse matrix from stored parts, which compiled code would trust blindly."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sparseqp.arrays import Sparse
from sparseqp.errors import InputError

__all__ = ["checked_csc"]


def checked_csc(
    name: str, data: NDArray[Any], indices: NDArray[Any], indptr: NDArray[Any], shape: tuple[int, int]
) -> Sparse:
    """The CSC array with these parts. `data` and `indices` may have unused room at the end."""
    integral = indices.dtype.kind in "iu" and indptr.dtype.kind in "iu"
    if integral and indptr.size == shape[1] + 1 and indptr[0] == 0 and (indptr[:-1] <= indptr[1:]).all():
        count = int(indptr[-1])
        data, indices = data[:count], indices[:count]
        if data.size == indices.size == count and (count == 0 or 0 <= indices.min() <= indices.max() < shape[0]):
            return sp.csc_array((data.astype(np.float64), indices.astype(np.int64), indptr.astype(np.int64)), shape)
    raise InputError(f"the stored parts of {name} do not make a sparse matrix of shape {shape}")

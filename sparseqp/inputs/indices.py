"""Check the indices of a caller's sparse array, in any of SciPy's formats.

SciPy checks them only when an array is made, and its compiled conversions then trust them. An array that was edited or
assembled by hand could make them write outside their memory.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sparseqp.arrays import Sparse
from sparseqp.errors import InputError
from sparseqp.kernels import checks


def check_indices(name: str, value: Sparse) -> bool:
    """Refuse indices that do not fit the shape or the values. Returns whether it is CSR or CSC in canonical form."""
    is_canonical = False
    if value.format in ("csr", "csc"):
        rows, columns = value.shape if value.ndim == 2 else (1, *value.shape)
        outer, inner = (rows, columns) if value.format == "csr" else (columns, rows)
        is_valid, is_canonical = _inspect_compressed(value, outer, inner, data_rank=1)
    else:
        is_valid = _FITS[value.format](value) if value.format in _FITS else True
    if not is_valid:
        raise InputError(f"{name} has indices outside its shape {value.shape}, or indices that do not match its values")
    return is_canonical


def _is_array(part: Any, rank: int) -> bool:
    return isinstance(part, np.ndarray) and part.ndim == rank


def _is_index_vector(part: Any) -> bool:
    return _is_array(part, 1) and part.dtype.kind in "iu"


def _all_within(indices: Any, size: int) -> bool:
    return bool(indices.size == 0 or (indices.min() >= 0 and indices.max() < size))


def _inspect_compressed(value: Sparse, outer: int, inner: int, data_rank: int) -> tuple[bool, bool]:
    """Whether the pointers and indices are in range, and whether the indices ascend."""
    if not (_is_index_vector(value.indptr) and _is_index_vector(value.indices) and _is_array(value.data, data_rank)):
        return False, False
    if value.indptr.size != outer + 1 or value.indptr[-1] > len(value.data):
        return False, False
    index: Any = np.int32 if value.indptr.dtype == value.indices.dtype == np.int32 else np.int64
    indptr = np.ascontiguousarray(value.indptr, index)
    indices = np.ascontiguousarray(value.indices, index)
    return checks.inspect_pattern(indptr, indices, inner)


def _bsr_fits(value: Sparse) -> bool:
    if not _is_array(value.data, 3) or 0 in value.data.shape[1:]:
        return False
    block_rows, rows_left = divmod(value.shape[0], value.data.shape[1])
    block_columns, columns_left = divmod(value.shape[1], value.data.shape[2])
    if rows_left or columns_left:
        return False
    return _inspect_compressed(value, block_rows, block_columns, data_rank=3)[0]


def _coo_fits(value: Sparse) -> bool:
    coordinates = value.coords if hasattr(value, "coords") else (value.row, value.col)  # new in SciPy 1.13
    if not _is_array(value.data, 1) or len(coordinates) != len(value.shape):
        return False
    return all(
        _is_index_vector(indices) and indices.size == value.data.size and _all_within(indices, size)
        for indices, size in zip(coordinates, value.shape, strict=True)
    )


def _dia_fits(value: Sparse) -> bool:
    """A diagonal may lie outside the matrix, but not so far that SciPy's 32-bit arithmetic wraps round."""
    offsets = value.offsets
    if not (_is_index_vector(offsets) and _is_array(value.data, 2)) or offsets.size != len(value.data):
        return False
    farthest = max(2**30, *value.shape)
    is_near = offsets.size == 0 or (int(offsets.min()) >= -farthest and int(offsets.max()) <= farthest)
    return is_near and np.unique(offsets).size == offsets.size


def _lil_fits(value: Sparse) -> bool:
    rows, columns = value.shape
    if not all(_is_array(part, 1) and part.size == rows for part in (value.rows, value.data)):
        return False
    for indices, entries in zip(value.rows, value.data, strict=True):
        if not (isinstance(indices, list) and isinstance(entries, list)) or len(indices) != len(entries):
            return False
    return _listed_within([index for indices in value.rows for index in indices], columns)


def _dok_fits(value: Sparse) -> bool:
    positions = [key if isinstance(key, tuple) else (key,) for key in value.keys()]  # noqa: SIM118 (it iterates by rows)
    if any(len(position) != len(value.shape) for position in positions):
        return False
    return all(_listed_within([at[axis] for at in positions], size) for axis, size in enumerate(value.shape))


def _listed_within(indices: list[Any], size: int) -> bool:
    return all(isinstance(index, int | np.integer) and 0 <= index < size for index in indices)


_FITS = {"bsr": _bsr_fits, "coo": _coo_fits, "dia": _dia_fits, "lil": _lil_fits, "dok": _dok_fits}

"""The caller's P and A, as finite CSC arrays with sorted indices and no duplicates."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector, assembled
from sparseqp.errors import InputError
from sparseqp.inputs.indices import check_indices
from sparseqp.inputs.vectors import on_host, real, shown, vector
from sparseqp.kernels import checks


def _index_type(*sizes: int) -> type[np.integer[Any]]:
    return np.int32 if max(sizes) < 2**31 else np.int64


def _first_entry(matrix: Sparse, bad: Any) -> tuple[str, Any]:
    """The position and value of the first flagged entry of a CSC array, reading row by row."""
    at = np.flatnonzero(bad)
    first = at[matrix.indices[at].argmin()]
    return f"[{matrix.indices[first]}, {np.searchsorted(matrix.indptr, first, side='right') - 1}]", matrix.data[first]


def _from_sparse(name: str, value: Sparse) -> Sparse:
    if check_indices(name, value) and value.dtype.kind in "biuf":
        m, n = value.shape
        count = int(value.indptr[-1])
        index = _index_type(count, m, n)
        copied = np.array if value.format == "csc" else np.ascontiguousarray
        data = copied(value.data[:count], np.float64)
        indices = copied(value.indices[:count], index)
        indptr = copied(value.indptr, index)
        if value.format == "csc":
            return assembled("csc", indptr, indices, data, (m, n))
        result = assembled("csc", np.empty(n + 1, index), np.empty(count, index), np.empty(count), (m, n))
        checks.transpose(indptr, indices, data, result.indptr, result.indices, result.data)
        return result
    if value.dtype.kind in "biuf" and value.dtype != np.float64:
        # Built from the raw parts, so that duplicates are summed in float64 and small integers cannot overflow.
        entries = value.tocoo(copy=True)
        value = sp.coo_array((entries.data.astype(np.float64), (entries.row, entries.col)), shape=value.shape)
    source = value.tocsc()
    if source.dtype.kind == "c":
        where = _first_entry(source, source.data.imag != 0)[0] if source.data.imag.any() else ""
        raise InputError(f"{name}{where} is complex; the data must be real")
    index = _index_type(source.nnz, *source.shape)
    parts = source.data.astype(np.float64), source.indices.astype(index), source.indptr.astype(index)
    result = sp.csc_array(parts, shape=source.shape)
    result.sum_duplicates()
    return result


def _from_dense(dense: Vector) -> Sparse:
    indptr = np.empty(dense.shape[1] + 1, _index_type(dense.size, *dense.shape))
    indices, data = checks.compress(dense, indptr)
    return assembled("csc", indptr, indices, data, dense.shape)


def matrix(name: str, value: Any, columns: int, rows: int | None = None) -> Sparse:
    """A finite CSC array with sorted indices and no duplicates. A flat vector is one row."""
    if value is None:
        index = _index_type(columns)
        return assembled("csc", np.zeros(columns + 1, index), np.empty(0, index), np.empty(0), (rows or 0, columns))
    value = on_host(value)
    if not (sparse := sp.issparse(value) and value.ndim == 2):
        value = real(name, value, copy=False)
        if value.ndim > 2:
            raise InputError(f"{name} must be a matrix, but has shape {value.shape}")
        value = np.zeros((0, columns)) if value.shape in ((0,), (0, 0)) else np.atleast_2d(value)
    if value.shape[1] != columns or rows not in (None, value.shape[0]):
        wanted = f"{columns} columns" if rows is None else f"shape {(rows, columns)}"
        raise InputError(f"{name} must have {wanted}, as there are {columns} variables, but has shape {value.shape}")
    result = _from_sparse(name, value) if sparse else _from_dense(value)
    if not checks.all_finite(result.data):
        where, entry = _first_entry(result, ~np.isfinite(result.data))
        raise InputError(f"{name}{where} is {shown(entry)}; it must be finite")
    return result


def _diagonal(entries: Vector, n: int) -> Sparse:
    if entries.size != n:
        raise InputError(
            f"P must have shape {(n, n)}, or be a diagonal of {n} entries, as there are {n} variables, "
            f"but has shape {entries.shape}"
        )
    entries = vector("P", entries)
    stored = np.flatnonzero(entries)
    return assembled("csc", np.searchsorted(stored, np.arange(n + 1)), stored, entries[stored], (n, n))


def hessian(value: Any, n: int) -> Sparse:
    """The symmetric part of P. A flat vector is its diagonal."""
    value = on_host(value)
    if value is not None and not (sp.issparse(value) and value.ndim == 2):
        value = real("P", value, copy=False)
        if value.ndim == 1:
            return _diagonal(value, n)
    P = matrix("P", value, n, n)
    if checks.symmetrise(P.indptr, P.indices, P.data):
        return P
    below_diagonal = (P.indices - np.repeat(np.arange(n), np.diff(P.indptr)))[P.data != 0]
    has_lower = (below_diagonal > 0).any()
    has_upper = (below_diagonal < 0).any()
    if has_lower != has_upper:
        raise InputError(
            f"P holds only its {'lower' if has_lower else 'upper'} triangle, which is ambiguous.\n"
            "  If it is half of a symmetric matrix, pass  P + P.T - scipy.sparse.diags_array(P.diagonal())\n"
            "  If the objective is 1/2 x'Px with P as it stands, pass  (P + P.T) / 2"
        )
    symmetric = sp.csc_array(0.5 * P + 0.5 * P.T)
    symmetric.sum_duplicates()
    return symmetric

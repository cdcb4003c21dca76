"""Turn whatever a caller passes into clean, private, read-only arrays, or say what is wrong with it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Sparse, Vector, same_matrix
from sparseqp.errors import InputError

INFINITE = 1e20  # the stand-in for infinity in MPS files and most solvers' interfaces


def _on_host(value: Any) -> Any:
    """CuPy's dense and sparse arrays refuse implicit transfers; both have `get`."""
    return value.get() if type(value).__module__.partition(".")[0] in ("cupy", "cupyx") else value


def _position(flat: int, shape: tuple[int, ...]) -> str:
    return f"[{', '.join(str(i) for i in np.unravel_index(flat, shape))}]" if shape else ""


def _refuse_masked(name: str, value: Any) -> None:
    """NumPy's conversions drop a mask, and would use whatever lies under it."""
    if np.ma.is_masked(value):
        raise InputError(f"{name}{_position(int(value.mask.argmax()), value.shape)} is masked; fill it first")


def _real(name: str, value: Any) -> Vector:
    """A new float64 array of any shape."""
    value = _on_host(value)
    _refuse_masked(name, value)
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind in "biufO":
            return np.array(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if array.dtype.kind == "c" and array.size:
        first = _position(int((array.imag != 0).argmax()), array.shape)
        raise InputError(f"{name}{first} is complex; the data must be real")
    raise InputError(f"{name} must hold real numbers, not {array.dtype}")


def _flat(name: str, array: Vector, size: int | None) -> Vector:
    if sum(length > 1 for length in array.shape) > 1 or array.ndim > 2:
        raise InputError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise InputError(f"{name} must have {size} entries, but has shape {array.shape}")
    return array.ravel()


def _show(number: float) -> str:
    return "NaN" if np.isnan(number) else repr(float(number))


def frozen(array: Any) -> Any:
    """The same dense or sparse array, made read-only."""
    for part in (array.data, array.indices, array.indptr) if sp.issparse(array) else (array,):
        part.setflags(write=False)
    return array


def vector(name: str, value: Any, size: int | None = None) -> Vector:
    """A finite vector."""
    array = _flat(name, _real(name, value), size)
    finite = np.isfinite(array)
    if not finite.all():
        first = int(finite.argmin())
        raise InputError(f"{name}[{first}] is {_show(array[first])}; it must be finite")
    return array


def costs(value: Any) -> Vector:
    """q, which also gives the number of variables."""
    if value is None:
        raise InputError("q is required; pass zeros if the objective has no linear term")
    q = vector("q", value)
    if q.size == 0:
        raise InputError("q is empty; a problem needs at least one variable")
    return q


def right_hand_side(name: str, value: Any, size: int) -> Vector:
    """The finite values of some equalities: one for each, or one for all."""
    array = _real(name, value)
    array = vector(name, np.full(size, array) if array.ndim == 0 else array, size)
    if (huge := np.abs(array) >= INFINITE).any():
        raise InputError(f"{name}[{huge.argmax()}] is {array[huge.argmax()]}, which counts as infinite")
    return array


def refuse_row_limits(*limits: Any) -> None:
    """Without A a scalar limit would apply to no row, and silently do nothing."""
    if any(limit is not None and (np.abs(_real("a row limit", limit)) < INFINITE).any() for limit in limits):
        raise InputError("limits for the rows of A were given, but A is None; the bounds on x are lb and ub")


def _limit(name: str, value: Any, size: int, absent: float) -> Vector:
    if value is None:
        return np.full(size, absent)
    array = _real(name, value)
    array = np.full(size, array) if array.ndim == 0 else _flat(name, array, size)
    array[array >= INFINITE] = np.inf
    array[array <= -INFINITE] = -np.inf
    bad = np.isnan(array) | (array == -absent)
    if bad.any():
        first = int(bad.argmax())
        raise InputError(f"{name}[{first}] is {_show(array[first])}; use a number, or {absent} for no limit")
    return array


def limits(low_name: str, low: Any, high_name: str, high: Any, size: int) -> tuple[Vector, Vector]:
    """Lower and upper limits, in order, with the absent ones infinite."""
    lower, upper = _limit(low_name, low, size, -np.inf), _limit(high_name, high, size, np.inf)
    crossed = lower > upper
    if crossed.any():
        i = int(crossed.argmax())
        raise InputError(f"{low_name}[{i}] = {_show(lower[i])} is above {high_name}[{i}] = {_show(upper[i])}")
    return lower, upper


def _first_entry(matrix: Sparse, bad: Any) -> tuple[str, Any]:
    """The position and value of the first flagged entry of a CSC array, reading row by row."""
    at = np.flatnonzero(bad)
    first = at[matrix.indices[at].argmin()]
    return f"[{matrix.indices[first]}, {np.searchsorted(matrix.indptr, first, side='right') - 1}]", matrix.data[first]


def _copy_sparse(name: str, value: Sparse) -> Sparse:
    if value.format in ("csr", "csc"):
        # Compiled code trusts these indices, so a hand-assembled matrix could crash the interpreter.
        inner, used = value.shape[value.format == "csr"], value.indices[: value.indptr[-1]]
        if (value.indptr[1:] < value.indptr[:-1]).any() or (used.size and not 0 <= used.min() <= used.max() < inner):
            raise InputError(f"{name} has indices outside its shape {value.shape}")
    if value.dtype.kind in "biuf" and value.dtype != np.float64:
        # Built from the raw parts, so that duplicates are summed in float64 and small integers cannot overflow.
        entries = value.tocoo(copy=True)
        value = sp.coo_array((entries.data.astype(np.float64), (entries.row, entries.col)), shape=value.shape)
    source = value.tocsc()
    if source.dtype.kind == "c":
        where = _first_entry(source, source.data.imag != 0)[0] if source.data.imag.any() else ""
        raise InputError(f"{name}{where} is complex; the data must be real")
    index = np.int32 if max(source.nnz, *source.shape) < 2**31 else np.int64
    parts = source.data.astype(np.float64), source.indices.astype(index), source.indptr.astype(index)
    return sp.csc_array(parts, shape=source.shape)


def _compress(dense: Vector) -> Sparse:
    """A CSC array from a dense one, several times faster than SciPy's route through COO."""
    by_column = np.ascontiguousarray(dense.T)
    stored = by_column != 0
    index = np.int32 if dense.size < 2**31 else np.int64
    indptr = np.zeros(dense.shape[1] + 1, dtype=index)
    np.cumsum(stored.sum(axis=1), out=indptr[1:])
    rows = np.broadcast_to(np.arange(dense.shape[0], dtype=index), stored.shape)[stored]
    return sp.csc_array((by_column[stored], rows, indptr), shape=dense.shape)


def matrix(name: str, value: Any, columns: int, rows: int | None = None) -> Sparse:
    """A finite CSC array with sorted indices and no duplicates. A flat vector is one row."""
    value = _on_host(value)
    if value is None:
        return sp.csc_array((rows or 0, columns))
    if sp.issparse(value) and value.ndim == 2:
        result = _copy_sparse(name, value)
    else:
        dense = _real(name, value)
        if dense.ndim > 2:
            raise InputError(f"{name} must be a matrix, but has shape {dense.shape}")
        result = _compress(np.zeros((0, columns)) if dense.shape in ((0,), (0, 0)) else np.atleast_2d(dense))
    if result.shape[1] != columns or rows not in (None, result.shape[0]):
        wanted = f"{columns} columns" if rows is None else f"shape {(rows, columns)}"
        raise InputError(f"{name} must have {wanted}, as q has {columns} entries, but has shape {result.shape}")
    result.sum_duplicates()
    finite = np.isfinite(result.data)
    if not finite.all():
        where, entry = _first_entry(result, ~finite)
        raise InputError(f"{name}{where} is {_show(entry)}; it must be finite")
    return result


def _is_symmetric(P: Sparse) -> bool:
    if P.nnz == P.shape[0] ** 2:
        full = P.data.reshape(P.shape)
        return bool(np.array_equal(full, full.T))
    return same_matrix(P, P.tocsr())  # its rows are stored just as its columns are


def hessian(value: Any, n: int) -> Sparse:
    """The symmetric part of P."""
    P = matrix("P", value, n, n)
    if _is_symmetric(P):
        return P
    below_diagonal = (P.indices - np.repeat(np.arange(n), np.diff(P.indptr)))[P.data != 0]
    has_lower, has_upper = (below_diagonal > 0).any(), (below_diagonal < 0).any()
    if has_lower != has_upper:
        raise InputError(
            f"P holds only its {'lower' if has_lower else 'upper'} triangle, which is ambiguous.\n"
            "  If it is half of a symmetric matrix, pass  P + P.T - scipy.sparse.diags_array(P.diagonal())\n"
            "  If the objective is 1/2 x'Px with P as it stands, pass  (P + P.T) / 2"
        )
    symmetric = sp.csc_array(0.5 * P + 0.5 * P.T)
    symmetric.sum_duplicates()
    return symmetric


def names(name: str, value: Iterable[str] | None, size: int) -> tuple[str, ...] | None:
    """One text label for each variable or row."""
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a sequence of names, not {value!r}")
    labels = tuple(str(label) for label in value)
    if len(labels) != size:
        raise InputError(f"{name} must have {size} entries, but has {len(labels)}")
    return labels


def group_numbers(groups: Any, n: int) -> tuple[Indices, int]:
    """Each variable's group, numbered in the sorted order of the labels, and the number of groups."""
    _refuse_masked("groups", groups)
    try:
        labels = _flat("groups", np.asarray(_on_host(groups)), n)
        if labels.dtype.kind == "f":
            vector("groups", labels)
        distinct, numbers = np.unique(labels, return_inverse=True)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"groups must hold labels of one kind: {error}") from None
    return numbers, distinct.size

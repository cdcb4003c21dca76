"""The problem as OSQP holds it. `update` addresses the entries of P and A by their places in these arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector
from sparseqp.errors import InputError
from sparseqp.inputs import costs, limits, matrix, refuse_row_limits, vector
from sparseqp.inputs.vectors import real


def checked(P: Any, q: Any, A: Any, l: Any, u: Any) -> dict[str, Any]:
    """Checked copies, in which P is its upper triangle. Stored zeros keep their places, for later updates."""
    q = costs({"P": P, "q": q, "A": A})
    if A is None:
        refuse_row_limits(l, u)
    P = sp.triu(matrix("P", P, q.size, q.size), format="csc")
    A = matrix("A", A, q.size)
    l = limits("l", l, "u", None, A.shape[0])[0]
    u = limits("l", None, "u", u, A.shape[0])[1]
    return {"P": P, "q": q, "A": A, "l": l, "u": u}


def in_osqp_order(P: Any, A: Any) -> dict[str, Sparse]:
    """Copies of those of the caller's matrices that OSQP would take entry by entry. They must have been checked.

    As in OSQP, a CSC matrix has its indices sorted in place, so that its `data` are in the order that `update` takes,
    and an entry that is stored twice keeps both places. A P with entries below the diagonal is left alone.
    """
    taken = {}
    if _is_compressed(P) and sp.tril(P, -1).nnz == 0:
        taken["P"] = _sorted_copy(P)
    if _is_compressed(A):
        taken["A"] = _sorted_copy(A)
    return taken


def _is_compressed(value: Any) -> bool:
    return sp.issparse(value) and value.ndim == 2 and value.format in ("csc", "csr")


def _sorted_copy(given: Sparse) -> Sparse:
    columns = given.tocsc()  # the caller's own, if it is CSC already
    if not (columns.data.flags.writeable and columns.indices.flags.writeable):
        columns = columns.copy()
    columns.sort_indices()
    parts = columns.data.astype(np.float64), columns.indices.copy(), columns.indptr.copy()
    return sp.csc_array(parts, shape=columns.shape)


def start_vector(name: str, value: Any, size: int) -> Vector | None:
    """A warm start. The NaNs of a result without a solution say nothing: if all are NaN, there is no start."""
    given = real(name, value)
    is_unknown = np.isnan(given)
    known = vector(name, np.where(is_unknown, 0.0, given), size)
    return None if is_unknown.all() and size else known


def symmetric(upper: Sparse) -> Sparse:
    return upper + sp.triu(upper, k=1, format="csr").T


def revalued(name: str, stored: Sparse, values: Any, at: Any) -> Sparse:
    stored = stored.copy()
    if at is None or (np.size(at) == 0 and np.size(values)):  # before version 1, no indices meant all of them
        stored.data[:] = vector(f"{name}x", values, stored.nnz)
        return stored
    at = vector(f"{name}x_idx", at)
    if (bad := (at < 0) | (at >= stored.nnz) | (at % 1 != 0)).any():
        raise InputError(f"{name}x_idx[{bad.argmax()}] is {at[bad.argmax()]:g}, but {name} stores {stored.nnz} entries")
    stored.data[at.astype(np.intp)] = vector(f"{name}x", values, at.size)
    return stored

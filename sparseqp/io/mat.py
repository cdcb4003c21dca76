"""The two .mat layouts in which public test problems are passed around: OSQP's and PIQP's."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp import inputs
from sparseqp.arrays import Sparse, Vector
from sparseqp.errors import InputError
from sparseqp.io import matlab, source
from sparseqp.io.limits import check_size
from sparseqp.problem import Problem

__all__ = ["load"]

NEARLY_INFINITE = 9e19  # converters shifted their 1e20 by a right-hand side, leaving it a little short
_OSQP = ("P", "q", "A", "l", "u")
_PIQP = ("P", "c", "A", "b", "G", "h_l", "h_u", "x_l", "x_u")


def load(path: Path) -> Problem:
    found = matlab.variables(source.contents(path), {*_OSQP, *_PIQP, "r"})
    name = path.name[: path.name.lower().rfind(".mat")]
    if all(key in found for key in _PIQP):
        return _from_piqp(found, name)
    if all(key in found for key in _OSQP):
        return _from_osqp(found, name)
    raise InputError(
        f"expected the variables {', '.join(_OSQP)} (OSQP's layout) or {', '.join(_PIQP)} (PIQP's), "
        f"but of these found {', '.join(found) or 'none'}"
    )


def _from_osqp(found: dict[str, Any], name: str) -> Problem:
    """l <= Ax <= u, where the last n rows are bounds if they are the identity. r is the objective's constant."""
    q = _vector(found, "q")
    l, n = _limit(found, "l"), q.size
    u, A = _limit(found, "u", l.size), _matrix(found, "A", l.size, n)
    P, m = _hessian(found, n), l.size - n
    offset = _vector(found, "r", 1).item() if "r" in found else 0.0
    if m >= 0 and (A[m:] != sp.identity(n, format="csc")).nnz == 0:
        return Problem(P, q, A[:m], l[:m], u[:m], l[m:], u[m:], offset, name=name)
    return Problem(P, q, A, l, u, offset=offset, name=name)


def _from_piqp(found: dict[str, Any], name: str) -> Problem:
    """Ax = b, h_l <= Gx <= h_u and x_l <= x <= x_u. Only the upper triangle of P counts."""
    c, b, low = _vector(found, "c"), _vector(found, "b"), _limit(found, "h_l")
    n, high = c.size, _limit(found, "h_u", low.size)
    A = sp.vstack([_matrix(found, "A", b.size, n), _matrix(found, "G", low.size, n)], format="csc")
    P = _mirrored(_matrix(found, "P", n, n))
    bounds = _limit(found, "x_l", n), _limit(found, "x_u", n)
    return Problem(P, c, A, np.concatenate([b, low]), np.concatenate([b, high]), *bounds, name=name)


def _hessian(found: dict[str, Any], n: int) -> Sparse:
    """OSQP takes the upper triangle alone, or the whole matrix."""
    P = _matrix(found, "P", n, n)
    return P if sp.tril(P, -1).count_nonzero() else _mirrored(P)


def _mirrored(P: Sparse) -> Sparse:
    return sp.triu(P) + sp.triu(P, 1).T


def _vector(found: dict[str, Any], key: str, size: int | None = None) -> Vector:
    value = found[key]
    rows, columns = value.shape
    if min(rows, columns) > 1 or size not in (None, rows * columns):
        wanted = "a vector" if size is None else f"a vector of {size} entries"
        raise InputError(f"{key} must be {wanted}, but has shape {value.shape}")
    if sp.issparse(value):  # its length is only a claim, with no bytes behind it
        check_size(8 * rows * columns, 8 * value.nnz)
        value = value.toarray()
    return np.ravel(value)


def _limit(found: dict[str, Any], key: str, size: int | None = None) -> Vector:
    values = _vector(found, key, size)
    return np.where(np.abs(values) > NEARLY_INFINITE, np.copysign(np.inf, values), values)


def _matrix(found: dict[str, Any], key: str, rows: int, columns: int) -> Sparse:
    value = found[key]
    if rows == 0 and 0 in value.shape:
        return sp.csc_array((0, columns))
    if value.shape != (rows, columns):
        raise InputError(f"{key} must have shape {(rows, columns)} to match the vectors, but has shape {value.shape}")
    return inputs.matrix(key, value, columns, rows)

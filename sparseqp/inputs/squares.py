"""The caller's G, b and weights, of a term |Gx - b|^2 / 2. A dense G stays dense, and an operator is not copied."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from sparseqp.arrays import Vector, assembled, dot, norm
from sparseqp.errors import InputError
from sparseqp.inputs.matrices import matrix
from sparseqp.inputs.operators import CheckedOperator
from sparseqp.inputs.vectors import on_host, real, shown, vector
from sparseqp.kernels import checks

# How far u'(Gv) may be from (G'u)'v, as a share of their usual size. It leaves room for products in single precision.
MISMATCH = 1e-4


def design(value: Any, columns: int | None = None) -> Any:
    """G, as a finite CSC array, a finite dense array in C order, or a real LinearOperator with a true transpose."""
    if value is None:
        raise InputError("G is required; a problem without it is a plain Problem")
    is_operator = hasattr(value, "matvec")
    value = on_host(value)
    if not (is_operator or sp.issparse(value)):
        value = real("G", value)
    shape = tuple(getattr(value, "shape", ()))
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"G must be a matrix with at least one row and one column, but has shape {shape}")
    if columns not in (None, shape[1]):
        raise InputError(f"G must have {columns} columns, as there are {columns} variables, but has shape {shape}")
    if is_operator:
        return _operator(value)
    return matrix("G", value, shape[1]) if sp.issparse(value) else _dense(np.ascontiguousarray(value))


def targets(value: Any, size: int) -> Vector:
    """b: a number for each row of G, or one for all. It is zero if absent."""
    b = real("b", 0.0 if value is None else value)
    return vector("b", np.full(size, b) if b.ndim == 0 else b, size)


def weights(value: Any, size: int) -> Vector | None:
    """The weight of each squared residual, from a number for each or one for all. It is None if absent."""
    if value is None:
        return None
    given = real("weights", value)
    given = vector("weights", np.full(size, given) if given.ndim == 0 else given, size)
    if (negative := given < 0).any():
        raise InputError(f"weights[{negative.argmax()}] is {shown(given[negative.argmax()])}; it must be zero or more")
    return given


def weighted(part: Any, weights: Vector | None) -> Any:
    """G or b with each row times the square root of its weight, since w r^2 = (sqrt(w) r)^2."""
    if weights is None:
        return part
    roots = np.sqrt(weights)
    if isinstance(part, CheckedOperator):
        return CheckedOperator(part, roots)
    with np.errstate(over="ignore"):
        if sp.issparse(part):
            scaled = assembled("csc", part.indptr, part.indices, part.data * roots[part.indices], part.shape)
        else:
            scaled = part * (roots if part.ndim == 1 else roots[:, None])
    if not checks.all_finite(scaled.data if sp.issparse(scaled) else scaled.ravel()):
        raise InputError("the weights are so large that G or b overflows; divide them by a common factor")
    return scaled


def _dense(G: Vector) -> Vector:
    if not checks.all_finite(G.ravel()):
        i, j = np.unravel_index(np.isfinite(G).argmin(), G.shape)
        raise InputError(f"G[{i}, {j}] is {shown(G[i, j])}; it must be finite")
    return G


def _operator(value: Any) -> Any:
    """Try one product each way. With a wrong transpose the gradient is wrong, and a wrong answer would be certified."""
    try:
        G = aslinearoperator(value)
        if G.dtype is not None and G.dtype.kind == "c":
            raise InputError("G is complex; the data must be real")
        u, v = np.split(np.random.default_rng(0).standard_normal(sum(G.shape)), [G.shape[0]])
        Gv = vector("G.matvec(x)", G.matvec(v), u.size)
        Gtu = vector("G.rmatvec(r)", G.rmatvec(u), v.size)
    except NotImplementedError:
        raise InputError("G is an operator without rmatvec; give it one that multiplies by G's transpose") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"G is an operator of shape {value.shape}, but a product with it failed: {error}") from error
    if abs(dot(u, Gv) - dot(Gtu, v)) > MISMATCH * (norm(Gv) + norm(Gtu)):
        raise InputError(
            "G.rmatvec is not the transpose of G.matvec: for random x and r, "
            f"r'(Gx) is {dot(u, Gv):.6g} but (G'r)'x is {dot(Gtu, v):.6g}"
        )
    return CheckedOperator(G)

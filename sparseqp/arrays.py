"""The array types that the package passes around, and the few operations that every layer needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sparseqp.kernels.products import Lines
from sparseqp.kernels.products import largest as largest

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sides: TypeAlias = NDArray[np.int8]  # -1 at the lower limit, 0 at neither, +1 at the upper limit
Sparse: TypeAlias = Any  # a CSR or CSC array; SciPy ships no types for them


T = TypeVar("T")
_CANONICAL = {"csc": sp.csc_array((1, 1)), "csr": sp.csr_array((1, 1))}
for _matrix in _CANONICAL.values():
    _matrix.has_canonical_format = True


class cached(Generic[T]):
    """functools.cached_property without the lock that Python 3.11 shares between all instances and threads."""

    def __init__(self, make: Callable[[Any], T]) -> None:
        self._make = make
        self.__doc__ = make.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._make.__name__] = self._make(instance)
        return value


def assembled(kind: str, indptr: Indices, indices: Indices, data: Vector, shape: tuple[int, int]) -> Sparse:
    """A "csr" or "csc" array from sorted parts. SciPy's constructor would take longer than a small solve."""
    result = object.__new__(type(_CANONICAL[kind]))
    index = np.int32 if max(data.size, *shape) < 2**31 else np.int64
    indices = indices.astype(index, copy=False)
    indptr = indptr.astype(index, copy=False)
    vars(result).update(vars(_CANONICAL[kind]), data=data, indices=indices, indptr=indptr, _shape=shape)
    return result


def dot(a: Vector, b: Vector) -> float:
    return float(a.dot(b))


def norm(vector: Vector) -> float:
    return float(dot(vector, vector) ** 0.5)


def same_matrix(a: Sparse, b: Sparse) -> bool:
    """Whether two compressed matrices have the same shape and store the same arrays."""
    parts = ("indptr", "indices", "data")
    return a is b or (a.shape == b.shape and all(np.array_equal(getattr(a, part), getattr(b, part)) for part in parts))


def compact(at: Indices) -> Indices | slice:
    """Ascending indices as a slice where that means the same, since slicing copies nothing."""
    return slice(at[0], at[-1] + 1) if at.size and at[-1] - at[0] + 1 == at.size else at


def clip(values: Vector, lower: Vector | float, upper: Vector | float) -> Vector:
    """np.clip, without the argument handling that dominates its cost on short vectors."""
    clipped: Vector = np.maximum(values, lower)
    return np.minimum(clipped, upper, out=clipped)


def parts_of(matrix: Sparse) -> tuple[Indices, Indices, Vector]:
    """A compressed matrix's arrays, in the types that the kernels take."""
    return matrix.indptr.astype(np.int64, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data


def lines_of(matrix: Sparse) -> Lines:
    """A CSR or CSC array for the kernels. Its `@` is the matrix's own."""
    by_column = matrix.format == "csc"
    return Lines(*parts_of(matrix), matrix.shape[not by_column], by_column)

"""The caller's vectors, limits, names and groups."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Vector
from sparseqp.errors import InputError
from sparseqp.inputs.indices import check_indices
from sparseqp.kernels import checks

INFINITE = 1e20  # the stand-in for infinity in MPS files and most solvers' interfaces
# Limits that cross by this share of their size differ by rounding alone: that of summing some hundreds of terms.
CROSSING = 64 * float(np.finfo(np.float64).eps)


class CrossedLimits(InputError):
    """A lower limit above its upper one. An interface whose other solvers call this infeasible catches it."""


def on_host(value: Any) -> Any:
    """CuPy's dense and sparse arrays refuse implicit transfers; both have `get`."""
    return value.get() if type(value).__module__.partition(".")[0] in ("cupy", "cupyx") else value


def _position(flat: int, shape: tuple[int, ...]) -> str:
    return f"[{', '.join(str(i) for i in np.unravel_index(flat, shape))}]" if shape else ""


def _refuse_masked(name: str, value: Any) -> None:
    """NumPy's conversions drop a mask, and would use whatever lies under it."""
    if np.ma.is_masked(value):
        raise InputError(f"{name}{_position(int(value.mask.argmax()), value.shape)} is masked; fill it first")


def real(name: str, value: Any, copy: bool = True) -> Vector:
    """A float64 array of any shape. It is a new one, unless `copy` is false."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.aligned:
        return value.copy() if copy else value
    if type(value) is float:
        return np.array(value)
    value = on_host(value)
    _refuse_masked(name, value)
    if sp.issparse(value):
        check_indices(name, value)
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
    if array.ndim == 1 and size in (None, array.size):
        return array
    if sum(length > 1 for length in array.shape) > 1 or array.ndim > 2:
        raise InputError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise InputError(f"{name} must have {size} entries, but has shape {array.shape}")
    return array.ravel()


def shown(number: float) -> str:
    return "NaN" if np.isnan(number) else repr(float(number))


def vector(name: str, value: Any, size: int | None = None) -> Vector:
    """A finite vector."""
    array = _flat(name, real(name, value), size)
    if not checks.all_finite(array):
        first = int(np.isfinite(array).argmin())
        raise InputError(f"{name}[{first}] is {shown(array[first])}; it must be finite")
    return array


def number(name: str, value: Any) -> float:
    """A finite number."""
    return value if type(value) is float and math.isfinite(value) else float(vector(name, value, 1)[0])


def right_hand_side(name: str, value: Any, size: int) -> Vector:
    """The finite values of some equalities: one for each, or one for all."""
    array = real(name, value)
    array = vector(name, np.full(size, array) if array.ndim == 0 else array, size)
    if (huge := np.abs(array) >= INFINITE).any():
        raise InputError(f"{name}[{huge.argmax()}] is {array[huge.argmax()]}, which counts as infinite")
    return array


def refuse_row_limits(*limits: Any) -> None:
    """Without A a scalar limit would apply to no row, and silently do nothing."""
    if any(limit is not None and (np.abs(real("a row limit", limit)) < INFINITE).any() for limit in limits):
        raise InputError("limits for the rows of A were given, but A is None; the bounds on x are lb and ub")


def _limit(name: str, value: Any, size: int, absent: float) -> Vector:
    if value is None:
        return np.full(size, absent)
    array = real(name, value)
    if array.ndim and not _is_numeric(value) and np.isnan(array).any():  # NumPy turns None into NaN
        array[np.equal(np.array(value, dtype=object), np.array(None))] = absent
    return np.full(size, array) if array.ndim == 0 else _flat(name, array, size)


def _is_numeric(value: Any) -> bool:
    """Whether this is an array of numbers, which cannot hold None."""
    return getattr(getattr(value, "dtype", None), "kind", "O") != "O"


def limits(low_name: str, low: Any, high_name: str, high: Any, size: int) -> tuple[Vector, Vector]:
    """Lower and upper limits, in order, and infinite where they are None. Two that cross by rounding meet halfway."""
    lower = _limit(low_name, low, size, -np.inf)
    upper = _limit(high_name, high, size, np.inf)
    if checks.clean_limits(lower, upper, INFINITE):
        return lower, upper
    for name, array, absent in ((low_name, lower, -np.inf), (high_name, upper, np.inf)):
        if (bad := np.isnan(array) | (array == -absent)).any():
            i = bad.argmax()
            raise InputError(f"{name}[{i}] is {shown(array[i])}; use a number, or {absent} or None for no limit")
    crossed = np.flatnonzero(lower > upper)
    above, below = lower[crossed], upper[crossed]
    if (apart := above - below > CROSSING * np.abs(above)).any():
        i = crossed[apart.argmax()]
        raise CrossedLimits(f"{low_name}[{i}] = {shown(lower[i])} is above {high_name}[{i}] = {shown(upper[i])}")
    lower[crossed] = upper[crossed] = (above + below) / 2
    return lower, upper


def names(name: str, value: Iterable[str] | None, size: int | None = None) -> tuple[str, ...] | None:
    """One text label for each variable or row."""
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a sequence of names, not {value!r}")
    labels = tuple(str(label) for label in value)
    if size not in (None, len(labels)):
        raise InputError(f"{name} must have {size} entries, but has {len(labels)}")
    return labels


def groups_of(groups: Any, n: int) -> tuple[np.ndarray, Indices]:
    """The groups' labels in sorted order, and the place of each variable's label among them."""
    if groups is None:
        raise InputError("groups is required; it gives each variable's simplex")
    _refuse_masked("groups", groups)
    try:
        labels = _flat("groups", np.asarray(on_host(groups)), n)
        if labels.dtype.kind == "f":
            vector("groups", labels)
        distinct, numbers = np.unique(labels, return_inverse=True)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"groups must hold labels of one kind: {error}") from None
    return distinct, numbers
